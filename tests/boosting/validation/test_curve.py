"""The stopping rule, on made-up curves whose last stage is plain from their numbers."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from stageboost.boosting.recipe import Recipe
from stageboost.boosting.validation.curve import Curve

pytestmark = pytest.mark.filterwarnings("error")

AUTO = Recipe(context=None, loss=None)
#: Least at stage 3.
VALLEY = np.array([1.0, 0.8, 0.6, 0.5, 0.52, 0.54, 0.56, 0.58, 0.6, 0.62])
FALLING = 0.9 ** np.arange(10)


def last_stage(losses, sizes=range(10), recipe=AUTO, idle=(), noise=np.inf, **table):
    """Where the path ends, or None if it would go on. The first and the ``idle`` take no step."""
    context = SimpleNamespace(**{"n_rows": 1000, "n_outputs": 1, "old_terms": None} | table)
    curve = Curve(recipe._replace(context=context), noise)
    for stage, (loss, size) in enumerate(zip(losses, sizes, strict=False)):
        curve.add(loss, size, telling=stage > 0 and stage not in idle)
        if curve.ends():
            return stage
    return None


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1000), (1, -1000)])
def test_the_path_ends_three_stages_after_the_best_at_any_scale(unit, shift):
    assert last_stage(unit * VALLEY + shift) == 6
    assert last_stage(unit * FALLING + shift) is None


@pytest.mark.parametrize(("least", "expected"), [(0.1, 4), (0.01, 6), (0.001, 8)])
def test_the_less_noise_is_left_the_longer_a_level_stretch_may_be(least, expected):
    assert last_stage([1.0, *[least] * 9]) == expected


def test_a_better_stage_starts_the_count_again():
    assert last_stage([1.0, 0.5, 0.6, 0.6, 0.4, 0.6, 0.6, 0.6, 0.6]) == 7


def test_stages_that_take_no_step_do_not_count():
    losses, sizes = [1.0, *[0.5] * 9], [0, *[1] * 9]
    assert last_stage(losses, sizes) == 4
    assert last_stage(losses, sizes, idle={2, 3, 4}) == 7


def test_a_path_that_only_fits_noise_ends_after_three_stages():
    assert last_stage(1 + 0.01 * np.arange(10)) == 3


@pytest.mark.parametrize(("gain", "expected"), [(0.009, 4), (0.0115, None)])
def test_e_times_the_terms_must_gain_one_in_a_hundred(gain, expected):
    growth = 0.2 * np.arange(9)
    losses, sizes = [1.0, *0.5 * np.exp(-gain * growth)], [0, *20 * np.exp(growth) - 1]
    assert last_stage(losses, sizes) == expected


def test_in_an_update_the_price_is_for_the_growth_of_the_whole_model():
    losses = [1.0, *0.5 - 2e-4 * np.arange(9)]
    assert last_stage(losses) == 4 and last_stage(losses, old_terms=range(100)) is None


@pytest.mark.parametrize(("noise", "expected"), [(1e-3, 4), (1e-6, None)])
def test_a_small_gain_that_is_beyond_doubt_pays_for_its_term(noise, expected):
    assert last_stage([1.0, *0.5 - 2e-4 * np.arange(9)], noise=noise) == expected


def test_sixty_terms_past_the_best_end_the_path_unless_it_is_going_downhill():
    sizes = [0, 100, 200, 230, 270, 310, 350]
    assert last_stage([1.0, 0.6, 0.5, 0.51, 0.52, 0.53, 0.54], sizes) == 4
    sizes = [0, 100, 200, 210, 220, 270, 300]
    assert last_stage([1.0, 0.6, 0.5, 0.55, 0.53, 0.51, 0.4], sizes, idle={3}) is None


def test_a_given_alpha_is_reached_whatever_the_loss_does():
    assert last_stage(VALLEY, 200 * np.arange(10), AUTO._replace(alpha=0.1), n_rows=10**6) is None


@pytest.mark.parametrize(("max_terms", "enough"), [(5, 120), (100, 500), (1000, 1500)])
def test_max_terms_ends_the_path_once_there_are_enough_to_prune(max_terms, enough):
    sizes, recipe = [0, enough - 1, enough, enough + 1], AUTO._replace(max_terms=max_terms)
    assert last_stage(FALLING, sizes, recipe, n_rows=10**6) == 2


@pytest.mark.parametrize(
    ("n_rows", "n_outputs", "most"), [(20_000, 1, 2000), (20_000, 4, 4000), (10**7, 1, 1000)]
)
def test_the_work_limit_ends_the_path_and_warns_only_if_the_loss_was_falling_fast(
    n_rows, n_outputs, most
):
    sizes, table = [0, most, most + 1, most + 2], {"n_rows": n_rows, "n_outputs": n_outputs}
    assert last_stage([1.0, 0.5, 0.499, 0.498], sizes, **table) == 2
    with pytest.warns(ConvergenceWarning, match="still falling"):
        assert last_stage(FALLING, sizes, **table) == 2


def test_no_path_goes_far_past_six_thousand_terms():
    with pytest.warns(ConvergenceWarning, match="over 6000 terms"):
        assert last_stage(FALLING, [0, 6000, 6001, 6002], AUTO._replace(alpha=0.1)) == 2
