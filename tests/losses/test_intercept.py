"""The one routine for an intercept, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from stageboost.losses import Poisson, Quantile, SquaredError
from stageboost.losses.intercept import best_shift, find_zero, total_of
from stageboost.losses.likelihood import Multinomial

RNG = np.random.default_rng(0)
Y, WEIGHT, RAW = 1.0 * RNG.poisson(3, 201), RNG.random(201), RNG.normal(size=201)
SHARES = WEIGHT[np.argsort(Y - RAW)].cumsum() / WEIGHT.sum()


@pytest.mark.parametrize("width", [1e-6, 1, 1e3])
@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (SquaredError(), np.average(Y - RAW, weights=WEIGHT)),
        (Poisson(), np.log(WEIGHT @ Y / (WEIGHT @ np.exp(RAW)))),
        (Quantile(0.8), np.sort(Y - RAW)[SHARES.searchsorted(0.8)]),
    ],
)
def test_one_output_from_any_guess_of_the_distance(loss, expected, width):
    shift = best_shift(loss.gradient, total_of(Y, WEIGHT, RAW[:, None]), width)
    assert_allclose(shift, [expected], atol=1e-9)


def test_the_chances_of_many_classes_add_up_to_their_counts():
    y, raw = Y % 3, np.outer(RAW, [3, 0, -3]) + [8, 0, -8]
    shift = best_shift(Multinomial().gradient, total_of(y, WEIGHT, raw), 1.0, 3)
    assert_allclose(WEIGHT @ softmax(raw + shift, axis=1), np.bincount(y.astype(int), WEIGHT))


def test_a_loss_that_falls_for_ever_is_refused():
    with pytest.raises(ValueError, match="no best constant"):
        find_zero(lambda at: -1.0, 0.0, 1.0)
