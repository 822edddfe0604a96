import warnings
from dataclasses import replace
from fractions import Fraction
from math import factorial

import cvxpy as cp
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from stageboost.solvers import InexactWarning, optimality_violation, tv_spline_path
from stageboost.solvers.splines import events, sliding

pytestmark = pytest.mark.filterwarnings("error")
ORDERS = [1, 2, 3, 4, 5]


def tolerance(order):
    return 1e-8 if order <= 2 else 1e-4


def wave(n=60, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 2, n)
    return x, np.sin(4 * x) + 0.2 * rng.normal(size=n)


def powers(x, knots, order):
    distance = x[:, None] - knots
    return np.where(distance > 0, distance ** (order - 1), 0.0) / factorial(order - 1)


def some_alphas(path, count=6, lowest=1e-5):
    """Alphas of the path, and others between them."""
    own = path.alphas[path.alphas >= lowest * path.alphas[0]]
    own = own[np.linspace(0, len(own) - 1, count).astype(int)]
    return np.concatenate([own, np.sqrt(own[1:] * own[:-1]) * 1.03])


@pytest.mark.parametrize("order", ORDERS)
def test_condition_holds_by_plain_sums_over_a_fine_grid_of_knots(order):
    x, y = wave()
    weight = np.random.default_rng(1).uniform(0.2, 3, len(x))
    path = tv_spline_path(x, y, order, sample_weight=weight)
    grid = powers(x, np.append(np.linspace(-1, 2, 20_001), x), order)
    for alpha in some_alphas(path):
        spline = path.spline_at(alpha)
        pull = weight * (y - spline(x)) / weight.sum()
        assert np.abs(pull @ grid).max() <= alpha * (1 + tolerance(order))
        at_knots = pull @ powers(x, spline.knots, order)
        np.testing.assert_allclose(at_knots, alpha * np.sign(spline.jumps), rtol=tolerance(order))
        np.testing.assert_allclose(pull @ np.vander(x, order), 0, atol=1e-12)


@pytest.mark.parametrize("order", [3, 5])
def test_condition_holds_in_exact_arithmetic_at_the_end_of_the_path(order):
    x, y = wave(30)
    path = tv_spline_path(x, y, order, alpha_min=0)
    alpha, spline = path.alphas[-1], path.spline_at(path.alphas[-1])
    assert alpha < 1e-8 * path.alphas[0]
    rows = [(Fraction(a), Fraction(b) - Fraction(c)) for a, b, c in np.c_[x, y, spline(x)]]
    for knot, jump in zip(map(Fraction, spline.knots), spline.jumps, strict=True):
        side = 1 if knot > np.median(x) else -1
        total = side * sum(r * (a - knot) ** (order - 1) for a, r in rows if side * (a - knot) > 0)
        g = float(total) / factorial(order - 1) / len(x)
        assert g == pytest.approx(alpha * np.sign(jump), rel=1e-4, abs=0)


@pytest.mark.parametrize("order", ORDERS)
def test_spline_is_a_polynomial_plus_its_jumps_also_beyond_the_data(order):
    path = tv_spline_path(*wave(), order, max_knots=8)
    spline = path.spline_at(path.alphas[-1])
    x = np.append(np.linspace(-2, 3, 200), spline.knots)
    rest = spline(x) - powers(x, spline.knots, order) @ spline.jumps
    np.testing.assert_allclose(np.polyval(np.polyfit(x, rest, order - 1), x), rest, atol=1e-7)


@pytest.mark.parametrize("order", [1, 2])
def test_breakpoints_are_those_of_scikit_learns_lasso(order):
    x, y = wave(25)
    knots = np.sort(x)[order - 1 : -1]
    basis = np.linalg.qr(np.vander(x, order))[0]
    rest = np.eye(len(x)) - basis @ basis.T
    alphas = lars_path(rest @ powers(x, knots, order), rest @ y, method="lasso")[0]
    path = tv_spline_path(x, y, order, alpha_min=0)
    np.testing.assert_allclose(path.alphas[path.alphas > 1e-5], alphas[alphas > 1e-5], rtol=1e-7)
    np.testing.assert_allclose(path.predict(x, 0), y, atol=1e-12)
    assert np.isin(path.knots_at(0), x).all()


@pytest.mark.parametrize("order", [3, 4, 5])
def test_free_knots_match_a_conic_solver_on_a_grid_and_beat_knots_at_the_data(order):
    x, y = wave(20)
    path = tv_spline_path(x, y, order)
    alpha = path.alphas[0] / 70
    spline = path.spline_at(alpha)
    ours = np.mean((y - spline(x)) ** 2) / 2 + alpha * np.abs(spline.jumps).sum()

    def optimum(knots):
        jumps, polynomial = cp.Variable(len(knots)), cp.Variable(order)
        fit = powers(x, knots, order) @ jumps + np.vander(x, order) @ polynomial
        objective = cp.sum_squares(y - fit) / (2 * len(x)) + alpha * cp.norm1(jumps)
        return cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")

    assert -1e-6 < optimum(np.linspace(-1, 2, 600)) / ours - 1 < 1e-4
    assert optimum(x) > ours * (1 + 1e-4)
    assert np.abs(spline.knots[:, None] - x).min() > 1e-6


def hard_sample(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    n = rng.integers(2, 31)
    even, tied = np.arange(n), rng.integers(0, 12, n)
    clusters = rng.normal(size=n) + 30 * (tied % 2)
    x = pick(rng.random(n), even, tied, rng.lognormal(0, 1.5, n), clusters)
    z = (x - x.mean()) / (x.std() or 1)
    y = pick(rng.normal(size=n), even % 2, abs(z), z**2, np.round(2 * z), 0 * z)
    weight = pick(None, rng.integers(1, 4, n), rng.lognormal(0, 3, n))
    x, y = ((values + pick(0.0, 1e6)) * pick(1.0, 1e-8, 1e8) for values in (x, y))
    return x, y, weight


ROUNDING_LIMIT = pytest.mark.xfail(
    raises=InexactWarning, reason="misses by 2e-8, at an alpha as small as the rounding of g"
)


@pytest.mark.parametrize(
    ("order", "seeds"),
    [
        *((order, range(25)) for order in ORDERS if order != 2),
        (2, [0, 1, 2, *range(4, 25)]),
        pytest.param(2, [3], marks=ROUNDING_LIMIT),
    ],
)
@pytest.mark.slow
def test_hard_samples_are_optimal_along_the_whole_path(order, seeds):
    for x, y, weight in map(hard_sample, seeds):
        if len(np.unique(x)) < order:
            continue
        path = tv_spline_path(x, y, order, sample_weight=weight, alpha_min=0)
        assert (np.diff(path.alphas) < 0).all()
        alphas = np.append(path.alphas, (path.alphas[1:] + path.alphas[:-1]) / 2)
        for alpha in alphas[:: 1 if order <= 2 else 7]:
            spline = path.spline_at(alpha)
            violation = optimality_violation(x, y, spline, alpha=alpha, sample_weight=weight)
            assert violation <= tolerance(order)


@pytest.mark.slow
def test_a_spline_that_swings_far_beyond_y_warns_just_when_it_is_not_optimal():
    x = [0.82139728, 0.48956644, 7.2888103, 0.4690341, 0.13412354, 2.80194177, 0.1335706, 0.0840219]
    y = np.array([-135526166, -27755933.9, -55576691.9, -31941046.9])
    y = np.append(y, [8843083.34, -66850480.6, 20011555.3, 101845480])
    # Rounding decides whether the last knots settle, and each scale rounds differently.
    for scaled in np.outer(1 + 1e-9 * np.arange(10), y):
        with warnings.catch_warnings(record=True, action="always") as caught:
            path = tv_spline_path(x, scaled, 5, alpha_min=0)
        worst = max(
            optimality_violation(x, scaled, path.spline_at(alpha), alpha=alpha)
            for alpha in path.alphas
        )
        assert bool(caught) == (worst > tolerance(5))
        assert worst < 10 * tolerance(5)


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_skipping_blocks_misses_no_event_on_a_long_sample(noise):
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    y = np.sin(3 * x) + noise * rng.normal(size=len(x))
    path = tv_spline_path(x, y, 2, max_knots=30)
    assert len(path) > 300
    for alpha in path.alphas[:: len(path) // 100]:
        assert optimality_violation(x, y, path.spline_at(alpha), alpha=alpha) < 1e-8


@pytest.mark.parametrize("order", ORDERS)
def test_units_repeats_and_zero_weights_change_nothing(order):
    x, y = wave(30)
    x = np.round(x * 1024) / 1024
    counts = np.random.default_rng(2).integers(0, 4, len(x))
    path = tv_spline_path(x.repeat(counts), y.repeat(counts), order, max_knots=8)
    alpha = path.alphas[-1] * 1.1
    wild_x = np.where(counts > 0, 1e9 + 3 * x, np.inf)
    wild_y = np.where(counts > 0, 1e-8 * (y + 100), np.nan)
    scaled = alpha * 1e-8 * 3 ** (order - 1)
    other = tv_spline_path(wild_x, wild_y, order, sample_weight=7 * counts, alpha_min=scaled)
    assert other.alphas[-1] == scaled
    fitted = other.predict(1e9 + 3 * x, scaled) * 1e8 - 100
    np.testing.assert_allclose(fitted, path.predict(x, alpha), atol=1e-4 if order > 2 else 1e-9)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_neighbouring_floats_are_as_good_as_whole_numbers(order):
    ranks, y = np.arange(20.0), wave(20)[1]
    x, unit = 1 + ranks * 2.0**-52, 2.0 ** (-52 * (order - 1))
    plain, tight = tv_spline_path(ranks, y, order), tv_spline_path(x, y, order)
    alpha = plain.alphas[3]
    np.testing.assert_allclose(tight.predict(x, alpha * unit), plain.predict(ranks, alpha))


@pytest.mark.parametrize("order", ORDERS)
def test_limits(order):
    x, y = wave()
    path = tv_spline_path(x, y, order, max_knots=6)
    assert 4 <= max(len(path.knots_at(alpha)) for alpha in path.alphas) <= 6
    assert len(path.knots_at(np.inf)) == len(path.knots_at(path.alphas[0])) == 0
    assert len(path.knots_at(path.alphas[0] * 0.999)) > 0
    with pytest.raises(ValueError, match="below the end of this path"):
        path.predict(x, path.alphas[-1] / 2)
    assert tv_spline_path(x, y, order, alpha_min=1e3).alphas.tolist() == [1e3]


@pytest.mark.parametrize("order", [1, 2])
def test_a_path_whose_events_are_late_is_reported(monkeypatch, order):
    make = events.Events

    def late_events(sample, order, alphas, *rest):
        return make(sample, order, alphas / 2, *rest)

    monkeypatch.setattr(events, "Events", late_events)
    with pytest.warns(InexactWarning, match=f"order {order}"):
        tv_spline_path(*wave(), order, max_knots=8)


def test_knots_that_do_not_settle_are_reported(monkeypatch):
    path = tv_spline_path(*wave(), 3, max_knots=8)
    monkeypatch.setattr(sliding, "_MAX_ROUNDS", 1)
    with pytest.warns(InexactWarning, match="order 3") as caught:
        path.spline_at(path.alphas[0] * 0.9)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("order", [1, 2])
def test_as_few_points_as_the_order_allows_are_interpolated(order):
    x, y = wave(order)
    np.testing.assert_allclose(tv_spline_path(x, y, order).predict(x, 0), y)


def test_alpha_min_that_rounding_hides_is_reported():
    with pytest.warns(ConvergenceWarning, match="above alpha_min"):
        tv_spline_path(*wave(10), 4, alpha_min=1e-30)


@pytest.mark.parametrize("order", ORDERS)
def test_violation_sees_wrong_solutions(order):
    x, y = wave()
    path = tv_spline_path(x, y, order, max_knots=8)
    alpha = path.alphas[-1]
    spline = path.spline_at(alpha)
    for wrong in (alpha * 1.01, alpha / 1.01):
        assert optimality_violation(x, y, spline, alpha=wrong) == pytest.approx(0.01, rel=0.05)
    assert optimality_violation(x, y + 0.1, spline, alpha=alpha) > 0.01
    assert optimality_violation(x, y + 0.1, path.spline_at(np.inf), alpha=1e9) > 0.01
    flipped = replace(spline, inner_jumps=-spline.inner_jumps)
    assert optimality_violation(x, y, flipped, alpha=alpha) > 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 0}, "order must be a whole number"),
        ({"order": 2.5}, "order must be a whole number"),
        ({"order": 4}, "at least 4 distinct x"),
        ({"x": [0, np.nan, 1]}, "x must be finite"),
        ({"y": [0, np.inf, 1]}, "y must be finite"),
        ({"y": [0, 1]}, "y has 2 values"),
        ({"x": np.eye(3)}, "x must have one dimension"),
        ({"x": [], "y": []}, "no rows"),
        ({"x": [0, 1e200, 2e200], "order": 3}, "rescale"),
        ({"sample_weight": [1, -1, 1]}, "must not be negative"),
        ({"alpha_min": -1}, "alpha_min"),
        ({"max_knots": -1}, "max_knots"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        tv_spline_path(**{"x": [0, 1, 2], "y": [0, 1, 0], **change})
