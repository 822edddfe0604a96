import numpy as np
import pytest

from stageboost.data.bins import Bins, merge_summaries, summarise
from stageboost.data.training import read_training_table


@pytest.mark.parametrize("max_bins", [2, 16, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_rows_lie_in_their_bins_however_the_table_is_cut(seed, max_bins):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random(400) < 0.3, 0.0, rng.standard_cauchy(400))
    x[:6] = np.nan, np.nan, np.inf, -np.inf, 1.0, np.nextafter(1.0, 2)
    weight = rng.integers(1, 4, 400).astype(float)
    schema, table = read_training_table(x[:, None])
    bins = Bins(summarise(table, weight, schema), schema, [0], max_bins)
    codes = bins.codes(table)[:, 0]
    assert len(bins.upper) - 1 == min(max_bins, len(np.unique(x[2:])))
    assert (codes[:2] == len(bins.upper) - 1).all()
    for b in range(len(bins.upper) - 1):
        inside, shares = x[codes == b], weight[codes == b]
        assert (inside.min(), inside.max()) == (bins.lower[b], bins.upper[b])
        mean = np.average(inside.clip(bins.low[0], bins.high[0]), weights=shares)
        assert bins.low[0] + bins.rise[b] == pytest.approx(mean, abs=1e-9)

    pieces = [slice(0), slice(0, 90), slice(90, None)]
    merged = merge_summaries([summarise(table.take(p), weight[p], schema) for p in pieces], schema)
    np.testing.assert_array_equal(Bins(merged, schema, [0], max_bins).upper, bins.upper)
