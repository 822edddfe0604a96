"""BLasso and forward stagewise on the columns of a matrix (Zhao and Yu, 2007)."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from sklearn.exceptions import ConvergenceWarning

from ..._docs import shares_docs
from ...losses import Loss, SquaredError
from ...losses.likelihood import LinkedLoss
from ...losses.names import resolve_loss
from ...losses.piecewise import PiecewiseQuadratic
from ..problem import (
    Problem,
    check_count,
    check_number,
    check_option,
    check_problem,
    loss_for_problem,
)
from .general import Walker
from .gram import BACKWARD, BLASSO, STAGEWISE, walk_least_squares
from .objective import AnyLoss, LossFunction, LossOfScores, Objective, SquaredLoss
from .penalties import PenaltyLike, resolve_penalty
from .squares import SquaredErrorSteps
from .steps import StepLog, StepPath, falling_rows, reversed_rows

_AUTO_STEP = 0.002


@shares_docs
def blasso_path(
    X: ArrayLike,
    y: ArrayLike,
    *,
    loss: str | Loss | LossFunction = "squared_error",
    penalty: PenaltyLike = "l1",
    step: float | Literal["auto"] = "auto",
    method: Literal["blasso", "stagewise"] = "blasso",
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    unpenalized: ArrayLike | None = None,
    alpha_min: float = 0.0,
    start: Literal["zero", "least_squares"] = "zero",
    alpha_max: float = np.inf,
    joint_moves: bool | Literal["auto"] = "auto",
    max_steps: int = 1_000_000,
) -> StepPath:
    """Approximate the path of mean loss + alpha × penalty by steps of one size (Zhao and Yu).

    It needs only values of the loss and the penalty, so either can be any convex function.

    Parameters
    ----------
    $matrix $response
    loss : str, Loss or callable, default "squared_error"
        A callable is a convex ``loss(y, raw)`` that returns each row's loss or, without
        ``sample_weight``, their mean.
    penalty : str, float or callable, default "l1"
        Or "l2", "max", a number γ ≥ 1 for the γ-norm, or a convex function of the coefficients.
    step : float or "auto", default "auto"
        ε, in the coefficients' units. "auto" moves the scores by at most 0.002 standard deviations
        of y, or by 0.002 under a link or a margin.
    method : {"blasso", "stagewise"}, default "blasso"
        "stagewise" takes no backward steps, and needs the L1 penalty.
    $fit_intercept $sample_weight
    unpenalized : array of int, optional
        The positions of columns that the penalty does not see.
    $alpha_min
    start : {"zero", "least_squares"}, default "zero"
        "least_squares" walks backward from the unpenalised fit. It is for squared error under the
        L1 penalty.
    alpha_max : float, default inf
        Where a backward walk stops.
    joint_moves : bool or "auto", default "auto"
        Before alpha falls, look for a move of several coefficients that descends, as is needed at
        corners. "auto" does so unless the penalty is L1 and the loss is one of the package's smooth
        ones.
    max_steps : int, default 1000000
        Stop, with a warning, after this many moves.

    Returns
    -------
    StepPath
        One row for each step, and constant between them.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from stageboost.solvers import blasso_path
    >>> path = blasso_path(*load_diabetes(return_X_y=True), step=1.0)
    >>> path.coef_at(1.0).nonzero()[0].tolist()
    [2, 3, 8]
    """
    check_option("method", method, ["blasso", "stagewise"])
    check_option("start", start, ["zero", "least_squares"])
    alpha_min = check_number("alpha_min", alpha_min)
    alpha_max = check_number("alpha_max", alpha_max, finite=False)
    max_steps = check_count("max_steps", max_steps)
    problem = check_problem(X, y, sample_weight, fit_intercept)
    if isinstance(loss, type) or not callable(loss) or isinstance(loss, Loss):
        loss = loss_for_problem(resolve_loss(loss), problem, sample_weight)
        if loss.link == "softmax":
            raise ValueError(f"blasso_path fits one score a row; loss={loss.name!r} needs several.")
    norm = resolve_penalty(penalty)
    penalized = _penalized(unpenalized, problem.X.shape[1])
    stagewise, squared = method == "stagewise", type(loss) is SquaredError
    if not isinstance(joint_moves, bool | np.bool_):
        if not (isinstance(joint_moves, str) and joint_moves == "auto"):
            raise ValueError(f"joint_moves must be 'auto', True or False; got {joint_moves!r}.")
        smooth = isinstance(loss, PiecewiseQuadratic | LinkedLoss)
        joint_moves = not (stagewise or (norm.is_l1 and smooth))
    if stagewise and (joint_moves or not norm.is_l1):
        raise ValueError("method='stagewise' takes only penalty='l1', and no joint_moves.")
    plain = squared and norm.is_l1 and penalized.all() and not joint_moves
    if start == "zero" and alpha_max < np.inf:
        raise ValueError("alpha_max is for start='least_squares'; a walk from zero has alpha_min.")
    if start != "zero" and (stagewise or alpha_min or not plain):
        raise ValueError(
            "start='least_squares' needs the defaults of loss, penalty, method, unpenalized, "
            "joint_moves and alpha_min."
        )

    squares = SquaredErrorSteps.of(problem)
    spreads = _root_sum_of_squares(squares.columns)
    if isinstance(step, str) and step == "auto":
        step = _AUTO_STEP * _score_scale(loss, squares) / (spreads.max() or 1.0)
    step = check_number("step", step, positive=True)
    if start == "least_squares":
        return _backward_path(squares, spreads, step, alpha_max, max_steps)

    n_features, constant, intercept_step = len(spreads), squares.y_mean, 0.0
    if plain:
        zeros, mode = np.zeros(n_features, dtype=np.int64), STAGEWISE if stagewise else BLASSO
        walk = walk_least_squares(squares, zeros, step, mode, alpha_min, max_steps)
    else:
        differences: AnyLoss | SquaredLoss
        if squared:
            differences = SquaredLoss(squares, step)
        else:
            # The intercept is one more coordinate, whose step moves the scores as a column's does.
            if fit_intercept:
                typical = np.median(spreads[spreads > 0]) if spreads.any() else 1.0
                intercept_step = step * float(typical)
                penalized = np.append(penalized, False)
            differences = _any_loss(loss, problem, step, intercept_step)
            constant = differences.constant
        objective = Objective(differences, norm, penalized, n_features, step)
        walk = Walker(objective, stagewise, bool(joint_moves)).walk(alpha_min, max_steps)

    alphas, moves = falling_rows(walk, alpha_min)
    effects = np.append(-step * squares.x_mean, intercept_step)[: moves.shape[1]]
    intercepts = constant + np.cumsum(moves @ effects)
    _warn_if_unfinished(walk, step)
    if walk.finished and not len(walk.alphas) and not alpha_min:
        _warn_if_step_too_large(loss, problem, step, constant, walk)
    return StepPath(alphas, moves[:, :n_features], intercepts, step, walk)


def _penalized(unpenalized: ArrayLike | None, n_features: int) -> np.ndarray:
    penalized = np.ones(n_features, dtype=bool)
    columns = np.atleast_1d([] if unpenalized is None else unpenalized)
    if columns.size:
        if columns.dtype.kind not in "iu" or columns.min() < 0 or columns.max() >= n_features:
            raise ValueError(
                f"unpenalized must hold column numbers from 0 to {n_features - 1}; "
                f"got {unpenalized!r}."
            )
        penalized[columns] = False
    return penalized


def _root_sum_of_squares(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", values, values))


def _score_scale(loss: Loss | LossFunction, squares: SquaredErrorSteps) -> float:
    if isinstance(loss, Loss) and (loss.link != "identity" or getattr(loss, "margin", False)):
        return 1.0
    return float(_root_sum_of_squares(squares.target)) or 1.0


def _any_loss(
    loss: Loss | LossFunction, problem: Problem, step: float, intercept_step: float
) -> AnyLoss:
    # Centred columns spare the intercept from chasing every step.
    columns = np.multiply(problem.centre(problem.X)[0].T, step, order="C")
    mean_loss = LossOfScores(loss, problem.y, problem.weight)
    if not problem.fit_intercept:
        return AnyLoss(mean_loss, columns, 0.0)
    ones = np.ones((1, len(problem.y)))
    if isinstance(loss, Loss):
        constant = loss.best_constant(problem.y, problem.weight)
    else:
        # The function may be of y's units or of a link's, so search from the better guess.
        guesses = np.array([0.0, problem.weight @ problem.y])
        guess = guesses[np.argmin(mean_loss(guesses[:, None] * ones))]
        with np.errstate(invalid="ignore", over="ignore"):
            found = minimize_scalar(
                lambda steps: mean_loss((guess + steps * intercept_step) * ones)[0], (0.0, 1.0)
            )
        constant = guess + (found.x * intercept_step if found.success else 0.0)
    return AnyLoss(mean_loss, np.vstack([columns, intercept_step * ones]), constant)


def _backward_path(
    squares: SquaredErrorSteps, spreads: np.ndarray, step: float, alpha_max: float, max_steps: int
) -> StepPath:
    scale = np.where(spreads > 0, spreads, 1.0)
    coef, _, rank, _ = np.linalg.lstsq(squares.columns.T / scale, squares.target, rcond=1e-10)
    if rank < np.count_nonzero(spreads):
        raise ValueError(
            "start='least_squares' needs a unique least-squares fit, but the columns of X are "
            f"linearly dependent (rank {rank})."
        )
    counts = np.rint(coef / scale / step)
    if np.abs(counts).max() > 2**52:
        raise ValueError(f"step={step} is too small to change the least-squares coefficients.")
    walk = walk_least_squares(
        squares, counts.astype(np.int64), step, BACKWARD, alpha_max, max_steps
    )
    _warn_if_unfinished(walk, step)
    reached = float(walk.alphas.max(initial=0))
    empty = walk.finished and not (walk.start + walk.moves.sum(axis=0)).any()
    highest = alpha_max if walk.finished and not empty else reached
    alphas, moves = reversed_rows(walk, highest)
    intercepts = squares.y_mean - step * np.cumsum(moves @ squares.x_mean)
    return StepPath(alphas, moves, intercepts, step, walk, (0.0, np.inf if empty else highest))


def _warn_if_unfinished(walk: StepLog, step: float) -> None:
    if not walk.finished:
        warnings.warn(
            f"blasso_path reached max_steps before the end of its path. Raise max_steps or step "
            f"(now {step:.3g}), set a limit on alpha, or give the columns of X a common scale.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _warn_if_step_too_large(
    loss: Loss | LossFunction, problem: Problem, step: float, constant: float, walk: StepLog
) -> None:
    """Tell a path that is empty because every step overshoots from one with nothing to fit."""
    if walk.start.any():
        return
    columns = problem.centre(problem.X)[0].T
    for share in (1e-2, 1e-4, 1e-8):
        finer = AnyLoss(
            LossOfScores(loss, problem.y, problem.weight), share * step * columns, constant
        )
        finer.move_to(np.zeros(len(columns)))
        if finer.singles().min() < -1e-9 * abs(finer.value):
            warnings.warn(
                f"No step of size {step:.3g} lowers the loss, so the path is empty. Lower step.",
                ConvergenceWarning,
                stacklevel=3,
            )
            return
