"""Work arrays that each thread keeps. Fresh ones of this size would be paged in on every call."""

import threading

import numpy as np

from .._simd import aligned_empty

_kept = threading.local()


def scratch(name: str, size: int, dtype: type = np.float64) -> np.ndarray:
    """An array of any contents, which holds until this thread asks for the name again."""
    array = getattr(_kept, name, None)
    if array is None or len(array) < size:
        array = aligned_empty(size + size // 4, dtype)
        setattr(_kept, name, array)
    return array[:size]
