"""Tables in which a row stands for many observations: counts as weights, and Poisson cells.

Holding such a row out whole asks the wrong question. The rest of a cell is then all of the other
outcome, and a level with one cell is never seen. So its observations are shared out among the
buckets at random, as the rows that it stands for would be, and it becomes one row in each bucket.
The mean loss stays the same function of the scores, up to a constant.
"""

import numpy as np

from ...data.outcomes import row_counts
from ...data.sample import Sample
from ...data.schema import Schema
from ...learners.rows import BUCKET_PARTS
from ...losses import Loss, Poisson
from .copies import Repeats, count_equal
from .dispersion import LEVEL, estimate_dispersion

#: Rows are split less finely, down to one for each fold, rather than make more rows than this.
MOST_ROWS = 50_000
#: Among more Poisson cells than this, whole ones are evidence enough to hold out.
MOST_CELLS = 1000


def split_counts(
    sample: Sample,
    weight: np.ndarray,
    schema: Schema,
    loss: Loss,
    n_folds: int,
    n_rows: int,
    rng: np.random.Generator,
) -> tuple[Sample, np.ndarray] | None:
    """A table of counts as rows in buckets, and the row that each came from; None for any other.

    ``weight`` is as the user gave it. The sample may be one partition of ``n_rows`` rows.
    """
    n_parts = int(np.clip(MOST_ROWS // (n_rows * n_folds), 1, BUCKET_PARTS))
    if weights_are_counts(sample, weight):
        counts, buckets = _share_out(weight, n_folds, n_parts, rng)
        source, counts, buckets = counts.nonzero()[0], counts[counts > 0], buckets[counts > 0]
        rows = sample.take(source).with_data(bucket=buckets, observations=counts)
        rows = rows.with_data(count=1.0 * counts) if "count" in rows.data else rows
        return rows._replace(weight=rows.weight * counts / weight[source]), source
    if not (isinstance(loss, Poisson) and len(weight) == n_rows <= MOST_CELLS):
        return None
    if (events := _independent_events(sample, schema)).mean() < n_folds:
        return None
    # Each bucket has an equal share of the exposure, and the rate of its own events.
    counts, buckets = _share_out(events, n_folds, n_parts, rng)
    y = sample.y[:, None] * counts.shape[1] * counts / np.maximum(events, 1)[:, None]
    source = np.arange(n_rows).repeat(counts.shape[1])
    rows = sample.take(source).with_data(bucket=buckets.ravel(), cell=source)
    return rows._replace(y=y.ravel()), source


def _share_out(
    totals: np.ndarray, n_folds: int, n_parts: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's counts in so many parts of every fold, and the buckets of those."""
    places = np.arange(n_folds * n_parts)
    counts = rng.multinomial(totals.astype(np.int64), np.full(len(places), 1 / len(places)))
    parts = (places + rng.integers(BUCKET_PARTS, size=(len(totals), 1))) % BUCKET_PARTS
    return counts, (places // n_parts * BUCKET_PARTS + parts).astype(np.int32)


def weights_are_counts(sample: Sample, weight: np.ndarray) -> bool:
    """Whether the table has one row for each cell and outcome, with its frequency as the weight.

    Survey weights and class weights can be whole numbers too. But their rows are individuals, of
    whom some are equal by chance where the columns have few values. In a table of counts none are.
    """
    if np.ptp(weight) == 0 or not _are_whole(weight):
        return False
    if np.array_equal(count_equal(sample.y), count_equal(sample.y + 1j * weight)):
        return False  # weights that follow from y are class weights
    repeats = Repeats(sample)
    # If a column of the table was left out, every row recurs just as often.
    if np.ptp(repeats.equal) > 0 or not repeats.other_outcomes.any():
        return False
    distinct = sample.take(np.unique(repeats.hashes, return_index=True)[1])
    n_rows = len(distinct.y)
    equal_pairs = n_rows * (n_rows - 1) / 2 * _chance_of_a_tie(distinct.y)
    for feature in range(sample.table.n_features):
        equal_pairs *= _chance_of_a_tie(distinct.table.column(feature))
    # Individuals would have no tie with the chance exp(-equal_pairs). A few rows cannot prove much
    # that way, but a full grid of them, which expects over n_rows / 8, is no survey either.
    return bool(equal_pairs >= min(-np.log(LEVEL), n_rows / 8))


def _chance_of_a_tie(column: np.ndarray) -> float:
    return float((count_equal(column) - 1).mean() / (len(column) - 1))


def _independent_events(sample: Sample, schema: Schema) -> np.ndarray:
    """How many independent events each cell's claims are worth; zero if the rows are not cells."""
    y, events = sample.y, np.zeros(len(sample.y))
    log_exposure = events if sample.offset is None else sample.offset[:, 0]
    if _are_whole(y):
        events = y
    else:  # rates, with their exposures as the weights
        events[y > 0] = row_counts((y * sample.weight)[y > 0])
        log_exposure = log_exposure + np.log(sample.weight)
    return np.ceil(events / estimate_dispersion(sample.table, schema, events, log_exposure))


def _are_whole(values: np.ndarray) -> bool:
    return bool(values.max() < 2**53 and (values == values.round()).all())
