"""The last word on the intercept."""

from functools import partial

import numpy as np
import pytest

from stageboost._threads import Threads
from stageboost.boosting.finish.balance import _mean_error
from stageboost.boosting.rows.local import LocalRows
from stageboost.boosting.rows.shard import Shard
from stageboost.data.sample import Sample
from stageboost.data.table import table_of


@pytest.mark.parametrize("n_rows", [100, 50_000])
def test_the_leeways_unit_does_not_grow_with_the_shards(n_rows):
    y = np.random.default_rng(0).normal(size=n_rows)
    sample = Sample(table_of({0: y}, 1), y, np.ones(n_rows), None)
    rows = LocalRows(sample, sample.take(slice(0)), 1, Threads())
    assert _mean_error(partial(rows.sum, Shard.on_training)) == pytest.approx(np.abs(y).mean())
