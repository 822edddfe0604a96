"""64-bit hashes of rows. They follow from the values alone, so they are the same on any worker."""

import numpy as np

from .codes import is_blank
from .table import BLOCK_VALUES, Table, batches, row_blocks

#: So many rows are hashed at a time, and stay in the cache until all their columns are done.
BLOCK_ROWS = 2**13


def mix(bits: np.ndarray) -> np.ndarray:
    """Shifts carry high bits down, and a product with 2⁶⁴ over the golden ratio carries them up."""
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return bits


def hash_columns(columns: np.ndarray, first: int = 0) -> np.ndarray:
    """Of an array of shape (columns, rows), numbered from ``first``. Pieces of a row add up."""
    plain = np.where(columns == columns, columns + np.float64(0), np.nan)  # one zero and one NaN
    if (absent := columns != columns).any():
        plain[absent] = np.where(is_blank(columns[absent]), np.nan, columns[absent])
    places = mix(np.arange(first + 1, first + 1 + len(columns), dtype=np.uint64))
    return mix(mix(plain.view(np.uint64)) + places[:, None]).sum(axis=0)


def hash_rows(table: Table) -> np.ndarray:
    hashes = np.zeros(table.n_rows, dtype=np.uint64)
    for rows, block in row_blocks(table, BLOCK_ROWS):
        for features in batches(range(table.n_features), block.n_rows, BLOCK_VALUES):
            hashes[rows] += hash_columns(block.columns(features), features[0])
    return hashes
