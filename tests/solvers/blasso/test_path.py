import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from stageboost.losses import Huber, LogLoss, Loss, Poisson, SquaredError
from stageboost.solvers import blasso_path
from stageboost.solvers.blasso.penalties import Bridge, Penalty

pytestmark = pytest.mark.filterwarnings("error")


def correlated(n=50, p=5, seed=3):
    """Its last column is a noisy sum of two others: the Lasso takes it first, then drops it."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, -1] = 0.7 * (X[:, 0] + X[:, 1]) + 0.4 * X[:, -1]
    return X + 3, X[:, 0] + X[:, 1] - 0.4 * X[:, 2] + 0.3 * rng.normal(size=n) + 5


def half_square(y, raw):
    return (y - raw) ** 2 / 2


def naive_algorithm_1(mean_loss, p, step, backward):
    """The paper's listing, evaluating every candidate from scratch."""
    counts, alpha, rows = np.zeros(p), np.inf, []
    steps = np.vstack([np.eye(p), -np.eye(p)])
    while True:
        gains = np.array([mean_loss(step * counts) - mean_loss(step * (counts + s)) for s in steps])
        back = np.where(steps @ counts < 0, gains, -np.inf)
        if backward and rows and back.max() + alpha * step > 1e-12:
            counts = counts + steps[back.argmax()]
        else:
            alpha = min(alpha, gains.max() / step)
            if alpha <= 0:
                return np.array(rows)
            counts = counts + steps[gains.argmax()]
        rows.append([alpha, *(step * counts)])


@pytest.mark.parametrize("method", ["blasso", "stagewise"])
@pytest.mark.parametrize("loss", [SquaredError(), Huber(0.5), LogLoss(), Poisson(), half_square])
def test_steps_are_those_of_the_papers_listing(loss, method):
    X, y = correlated()
    X, y = X - 3, y - 5
    if loss in (LogLoss(), Poisson()):
        y = (y + np.random.default_rng(0).normal(size=len(y)) > 0) * 1.0
    value = getattr(loss, "value", loss)
    rows = naive_algorithm_1(lambda b: value(y, X @ b).mean(), 5, 0.02, method == "blasso")
    path = blasso_path(
        X, y, loss=loss, step=0.02, method=method, fit_intercept=False, joint_moves=False
    )
    np.testing.assert_allclose(np.c_[path.alphas, path.coefs][1:-1], rows, atol=1e-8)
    assert path.n_steps == len(rows)
    norms = np.abs(path.coefs).sum(axis=1)
    assert path.n_backward == (np.sum(np.diff(norms) < 0) if method == "blasso" else 0)


def distances(X, y, path):
    """From the exact Lasso, at each point that the walk settled on before alpha moved."""
    alphas, _, coefs = lars_path(X - X.mean(axis=0), y - y.mean(), method="lasso")
    settled = np.flatnonzero(np.diff(path.alphas) < 0)
    exact = [np.interp(path.alphas[settled], alphas[::-1], coef[::-1]) for coef in coefs]
    return np.linalg.norm(path.coefs[settled] - np.transpose(exact), axis=1)


@pytest.mark.parametrize("start", ["zero", "least_squares"])
def test_distance_from_the_lasso_is_proportional_to_the_step_and_within_theorem_1(start):
    X, y = correlated()
    least, *_, most = np.linalg.eigvalsh(np.cov(X.T, bias=True))
    steps = np.array([1e-2, 1e-3, 1e-4, 1e-5])
    worst = np.array([distances(X, y, blasso_path(X, y, step=s, start=start)).max() for s in steps])
    assert (worst <= most / least * np.sqrt(5) * steps).all()
    assert np.polyfit(np.log(steps), np.log(worst), 1)[0] == pytest.approx(1, abs=0.07)


def test_stagewise_does_not_converge_to_the_lasso():
    X, y = correlated()
    assert distances(X, y, blasso_path(X, y, step=1e-4, method="stagewise")).max() > 0.05


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(2, 12), st.sampled_from([1e-8, 1.0, 1e8]))
def test_settled_points_are_optimal_to_half_a_step_on_degenerate_columns(seed, n, scale):
    rng = np.random.default_rng(seed)
    X = rng.integers(-1, 2, (n, 6)).astype(float)
    X = np.c_[X, X[:, 0], -X[:, 1], X[:, 2] + X[:, 3], np.zeros(n), np.ones(n)]
    y, weight = scale * rng.integers(0, 4, n), rng.integers(1, 4, n)
    path = blasso_path(X, y, step=0.003 * scale, sample_weight=weight)
    assert (np.diff(path.alphas) <= 0).all() and path.alphas[-1] == 0
    allowed = path.step / 2 * np.cov(X.T, aweights=weight, bias=True).diagonal() + 1e-9 * scale
    for alpha in np.unique(path.alphas)[::5]:
        coef, pull = path.coef_at(alpha), weight * (y - path.predict(X, alpha)) / weight.sum()
        inner = pull @ X
        breach = np.where(coef == 0, np.abs(inner) - alpha, np.abs(inner - alpha * np.sign(coef)))
        assert (breach <= allowed).all()


def worst_gap(path, X, loss, penalty):
    """The most that the path's objective exceeds a conic solver's, over the empty model's."""
    coef, intercept, alpha = cp.Variable(X.shape[1]), cp.Variable(), cp.Parameter(nonneg=True)
    objective = cp.sum(loss(X @ coef + intercept)) / len(X) + alpha * penalty(coef)
    problem, optima, ours = cp.Problem(cp.Minimize(objective)), [], []
    for alpha.value in path.alphas[0] * np.array([10, 1.3, 0.9, 0.5, 0.2, 0.05, 0.01]):
        optima.append(problem.solve(solver="CLARABEL"))
        coef.value, intercept.value = path.coef_at(alpha.value), path.intercept_at(alpha.value)
        ours.append(objective.value)
    return np.max(np.subtract(ours, optima)) / optima[0]


PENALTIES = [
    (1.1, lambda b: cp.norm(b, 1.1)),
    ("l2", cp.norm2),
    (4, lambda b: cp.norm(b, 4)),
    ("max", cp.norm_inf),
    (lambda b: np.abs(b).sum() + b @ b, lambda b: cp.norm1(b) + cp.sum_squares(b)),
    (
        lambda b: np.abs(b).sum() + np.abs(np.diff(b)).sum(),
        lambda b: cp.norm1(b) + cp.norm1(cp.diff(b)),
    ),
    (
        lambda b: np.linalg.norm(b[:2]) + np.linalg.norm(b[2:]),
        lambda b: cp.norm2(b[:2]) + cp.norm2(b[2:]),
    ),
]


@pytest.mark.parametrize(("penalty", "conic"), PENALTIES)
@pytest.mark.slow
def test_penalties_against_a_conic_solver(penalty, conic):
    X, y = correlated()
    path = blasso_path(X, y, penalty=penalty, step=0.01)
    assert worst_gap(path, X, lambda raw: (y - raw) ** 2 / 2, conic) < 2e-3


@pytest.mark.parametrize("loss", ["hinge", "absolute_error", "log_loss", "callable", "scalar"])
@pytest.mark.slow
def test_losses_against_a_conic_solver(loss):
    X, y = correlated()
    labels = np.where(y + np.random.default_rng(0).normal(size=len(y)) > 5.5, 1.0, -1.0)
    loss, target, conic = {
        "hinge": (loss, labels, lambda raw: cp.pos(1 - cp.multiply(labels, raw))),
        "log_loss": (loss, labels, lambda raw: cp.logistic(-cp.multiply(labels, raw))),
        "absolute_error": (loss, y, lambda raw: cp.abs(y - raw)),
        "callable": (lambda y, raw: np.abs(y - raw), y, lambda raw: cp.abs(y - raw)),
        "scalar": (lambda y, raw: np.abs(y - raw).max(), y, lambda raw: 50 * cp.norm_inf(y - raw)),
    }[loss]
    path = blasso_path(X, target, loss=loss, step=0.01)
    assert worst_gap(path, X, conic, cp.norm1) < 1e-2


@pytest.mark.parametrize("penalty", [1, 2, "max"])
def test_joint_moves_cross_flat_faces_and_leave_constant_columns_alone(penalty):
    X = np.array(
        [[-1, 1, 0, -1, 0, 1], [0, 0, 1, 0, 0, 1], [-1, 0, -1, -1, 0, 1], [0, 1, 0, 0, 0, 1]]
    )
    y = np.array([100, 103, 103, 103])
    path = blasso_path(X, y, loss=lambda y, raw: np.abs(y - raw), penalty=penalty, step=0.02)
    np.testing.assert_allclose(path.predict(X, 0), y, atol=0.05)
    assert not path.coefs[:, 4:].any()


def test_single_steps_stall_under_the_max_norm_however_small():
    X, y = correlated()
    path = blasso_path(X, y, penalty="max", step=0.002, joint_moves=False)
    assert worst_gap(path, X, lambda raw: (y - raw) ** 2 / 2, cp.norm_inf) > 0.1


@pytest.mark.parametrize("power", [1, 2])
def test_unpenalized_columns_are_fitted_from_the_first_row(power):
    X, y = correlated()
    path = blasso_path(X, y, penalty=power, unpenalized=[0, 2], step=0.005)
    assert np.flatnonzero(path.coefs[0]).tolist() == [0, 2]
    gap = worst_gap(path, X, lambda raw: (y - raw) ** 2 / 2, lambda b: cp.norm(b[[1, 3, 4]], power))
    assert gap < 1e-3


def test_an_infinite_penalty_is_a_constraint():
    X, y = correlated()
    path = blasso_path(X, y, penalty=lambda b: b.sum() if b.min() >= 0 else np.inf, step=0.02)
    assert path.coefs.min() == 0 and path.coefs[-1, 0] > 0.5


@pytest.mark.parametrize("power", [1, 1.1, 2, 700, np.inf])
def test_bridge_shortcut_equals_evaluating_each_neighbour(power):
    coef, norm = np.array([0, 3e5, -3e5, 1e5, -7e5]), Bridge(power)
    slow = Penalty(lambda b: 1e6 * np.linalg.norm(b / 7e5, power) * 0.7).neighbours(coef, 1e5)
    np.testing.assert_allclose(norm.neighbours(coef, 1e5), slow, rtol=1e-12)


@pytest.mark.parametrize("loss", ["squared_error", Huber(0.5)])
@pytest.mark.slow
def test_whole_weights_equal_repeated_rows(loss):
    X, y = correlated()
    counts = np.arange(len(y)) % 3
    weighted = blasso_path(X, y, loss=loss, sample_weight=counts)
    repeated = blasso_path(X.repeat(counts, axis=0), y.repeat(counts), loss=loss)
    np.testing.assert_allclose(weighted.coefs, repeated.coefs)
    np.testing.assert_allclose(weighted.intercepts, repeated.intercepts)


def test_a_loss_subclass_sees_one_score_a_row():
    class Quartic(Loss):
        def value(self, y, raw):
            assert raw.shape == y.shape
            return (y - raw) ** 4

        def gradient(self, y, raw):
            return 4 * (raw - y) ** 3

    X, y = correlated()
    path = blasso_path(X, y, loss=Quartic(), step=0.01, joint_moves=False)
    assert worst_gap(path, X, lambda raw: (y - raw) ** 4, cp.norm1) < 1e-3


def test_wide_paths_hold_neither_a_gram_matrix_nor_dense_rows():
    X, y = correlated(20, 4000)
    blasso_path(X[:, :3], y)
    tracemalloc.start()
    path = blasso_path(X, y, step=0.001)
    path.coef_at(0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(path) > 2000 and peak < 8 * 4000 * 500


def test_limits_on_alpha():
    X, y = correlated()
    whole, early = blasso_path(X, y), blasso_path(X, y, alpha_min=0.3)
    assert early.alphas[-1] == 0.3 and early.n_steps < whole.n_steps
    np.testing.assert_array_equal(early.coef_at(0.3), whole.coef_at(0.3))
    back = blasso_path(X, y, start="least_squares")
    short = blasso_path(X, y, start="least_squares", alpha_max=0.05)
    assert short.n_steps < back.n_steps / 3 and not back.coef_at(np.inf).any()
    for alpha in (0, 0.02, 0.05):
        np.testing.assert_allclose(short.predict(X, alpha), back.predict(X, alpha))
        np.testing.assert_allclose(short.predict(X, alpha), whole.predict(X, alpha), atol=0.05)
    with pytest.raises(ValueError, match="outside this path"):
        short.coef_at(0.06)


@pytest.mark.parametrize("options", [{}, {"loss": "huber"}, {"start": "least_squares"}])
def test_max_steps_warns(options):
    with pytest.warns(ConvergenceWarning, match="max_steps"):
        assert blasso_path(*correlated(), max_steps=7, **options).n_steps == 7


@pytest.mark.parametrize("options", [{}, {"loss": "huber"}, {"penalty": 2}, {"loss": half_square}])
def test_an_empty_path_warns_only_if_the_step_is_to_blame(options):
    X, y = correlated()
    with pytest.warns(ConvergenceWarning, match="Lower step"):
        blasso_path(X, y, step=100, **options)
    path = blasso_path(X, np.full(len(y), 2.0), **options)
    np.testing.assert_allclose(path.predict(X, 0), 2.0)


def test_separable_classes_stop_with_finite_coefficients():
    X = np.array([[-2.0], [-1], [1], [2]])
    path = blasso_path(X, [0, 0, 1, 1], loss="log_loss", step=0.1)
    assert 10 < path.coef_at(0)[0] < 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0}, "step must be"),
        ({"step": "small"}, "step must be"),
        ({"method": "lars"}, "method must be"),
        ({"penalty": 0.5}, "not convex"),
        ({"penalty": np.abs}, "one number"),
        ({"penalty": 2, "method": "stagewise"}, "only penalty='l1'"),
        ({"loss": "l2"}, "loss must be"),
        ({"loss": Huber}, "loss must be"),
        ({"loss": "hinge"}, "0 and 1"),
        ({"loss": lambda y, raw: raw[:3]}, "one value a row"),
        ({"loss": lambda y, raw: raw * np.nan}, "NaN"),
        ({"loss": lambda y, raw: 1.0, "sample_weight": np.arange(1, 51)}, "sample_weight"),
        ({"unpenalized": [5]}, "column numbers"),
        ({"unpenalized": [True] * 5}, "column numbers"),
        ({"start": "least_squares", "loss": "huber"}, "needs the defaults"),
        ({"start": "least_squares", "X": np.ones((50, 2)).cumsum(axis=0)}, "linearly dependent"),
        ({"alpha_max": 1.0}, "alpha_max is for"),
        ({"joint_moves": "yes"}, "joint_moves"),
    ],
)
def test_bad_input(options, message):
    X, y = correlated()
    with pytest.raises(ValueError, match=message):
        blasso_path(**{"X": X, "y": y, **options})
