"""BLasso beside ε-boosting, on the same data, folds and dictionary."""

import copy
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import check_cv

from ._docs import shares_docs
from .estimators import arguments
from .estimators.base import Booster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("blasso", "stagewise")
#: The fixed steps that are tried, over the mean size of a coefficient in BLasso's best model. With
#: the first a term takes about one step, and beyond the last the path hardly changes.
STEP_SHARES = (1, 1 / 4, 1 / 16)
COUNTS = ["forward_steps", "backward_steps"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What ``compare_methods`` found.

    Attributes
    ----------
    trials : DataFrame
        One row for each method and step: the path's stage of least validation loss, all the steps
        taken to reach that, and the ``seconds`` that the whole path and its validation took.
    best : DataFrame
        Each method's best trial, with its ``step``.
    paths : DataFrame
        The ``path_`` tables of those two trials, indexed by method and stage.
    """

    paths: pd.DataFrame
    trials: pd.DataFrame

    @property
    def best(self) -> pd.DataFrame:
        """Each method at its best step, and at its stage of least held-out loss."""
        best = self.trials.loc[_best_trials(self.trials)].reset_index("step")
        return best[[*self.trials.columns, "step"]]

    @shares_docs
    def plot(
        self, x: str = "n_terms", y: str = "validation_loss", *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one column of ``paths`` against another, with a ring at each ``best`` stage.

        Parameters
        ----------
        x, y : str, default "n_terms" and "validation_loss"
            Any of "alpha", "n_terms", "l1_norm", "train_loss" and "validation_loss".
        $ax

        Returns
        -------
        $axes
        """
        from .plot.paths import method_curves  # matplotlib is optional

        return method_curves(self.paths, self.best, x, y, ax)

    def __repr__(self) -> str:
        shown = self.trials[["validation_loss", "n_terms", *COUNTS, "seconds"]].round(
            {"seconds": 1}
        )
        marks = np.where(shown.index.isin(_best_trials(self.trials)), "*", "")
        table = shown.assign(**{"": marks}).to_string(float_format="{:.4g}".format)
        return f"Each path at its least held-out loss; * marks a method's best step.\n{table}"


@shares_docs
def compare_methods(
    estimator: Booster, X: Any, y: Any, *, steps: Any = None, **fit_params: Any
) -> Comparison:
    """Follow the paths of BLasso and of ε-boosting, each at several steps, on the same folds.

    Each path ends at the estimator's ``alpha`` or, if that is "auto", once its own held-out loss
    has turned. None is relaxed or pruned. By default this takes nine fits.

    Parameters
    ----------
    estimator : StageBoostRegressor, StageBoostClassifier or StageBoostSurvival
        Gives the learners, loss, constraints and folds. It is left as it is.
    $training_X $y
    steps : list of float or "auto", optional
        The values of ``step`` that both methods try. By default, the estimator's own if that is a
        number; and otherwise "auto" and three fixed steps that suit the scale of y.
    **fit_params
        The other arguments of ``fit``.

    Returns
    -------
    Comparison
        Print it, or call its ``plot``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from stageboost import StageBoostRegressor, compare_methods
    >>> X, y = load_diabetes(return_X_y=True)
    >>> comparison = compare_methods(StageBoostRegressor(), X, y, steps=["auto", 1.0])
    >>> len(comparison.trials), comparison.best.index.tolist()
    (4, ['blasso', 'stagewise'])
    """
    if not isinstance(estimator, Booster):
        raise TypeError(
            "estimator must be a StageBoostRegressor, StageBoostClassifier or StageBoostSurvival; "
            f"got {type(estimator).__name__}."
        )
    steps = None if steps is None else _read_steps(steps)
    template = _repeatable(estimator, X, y, fit_params.get("groups"))

    def follow(method: str, step: str | float) -> tuple[pd.DataFrame, float]:
        model, start = clone(template).set_params(method=method, step=step), perf_counter()
        model._whole_path = True
        return model.fit(X, y, **fit_params).path_, perf_counter() - start

    # This one is not timed, since the first fit in a process also loads the compiled code.
    pilot = follow("blasso", template.step)[0]
    if pilot["validation_loss"].isna().all():
        raise ValueError(
            "There is nothing to compare: X has too few rows to hold any out, or the learners are "
            "only smooths, which take no steps."
        )
    steps = steps or (suitable_steps(pilot) if template.step == "auto" else [template.step])
    paths, rows = {}, []
    for method, step in product(METHODS, steps):
        paths[method, step], seconds = follow(method, step)
        rows.append(_best_stage(paths[method, step]).assign(seconds=seconds))
    index = pd.MultiIndex.from_tuples(paths, names=["method", "step"])
    trials = pd.concat(rows).set_axis(index)
    best = {method: paths[method, step] for method, step in _best_trials(trials)}
    return Comparison(pd.concat(best, names=["method"]), trials)


def suitable_steps(path: pd.DataFrame) -> list[str | float]:
    """The automatic step, and fixed ones that suit the coefficients at this path's best stage."""
    entered = path[path["l1_norm"] > 0].dropna(subset="validation_loss")
    if entered.empty:
        return ["auto"]
    best = entered.loc[entered["validation_loss"].idxmin()]
    size = best["l1_norm"] / best["n_terms"]
    return ["auto", *(float(f"{share * size:.1g}") for share in STEP_SHARES)]


def _read_steps(steps: Any) -> list[str | float]:
    each = [steps] if isinstance(steps, str) or not np.iterable(steps) else list(steps)
    holds = bool(each) and all(map(arguments.is_step, each))
    arguments.require(holds, "steps", "a list of numbers above 0, or of those and 'auto'", steps)
    return list(dict.fromkeys(step if isinstance(step, str) else float(step) for step in each))


def _best_stage(path: pd.DataFrame) -> pd.DataFrame:
    """That one row, with all the steps that were taken to reach it."""
    totals = path.assign(**path[COUNTS].cumsum())
    return totals.loc[[path["validation_loss"].idxmin()]].reset_index()


def _best_trials(trials: pd.DataFrame) -> list[tuple[str, Any]]:
    return trials.groupby("method")["validation_loss"].idxmin().tolist()


def _repeatable(estimator: Booster, X: Any, y: Any, groups: Any) -> Booster:
    """An unfitted copy whose every fit draws the same folds."""
    arguments.check_parameters(estimator)
    template = copy.copy(estimator).set_params(relax=False, max_terms=None, warm_start=False)
    if not isinstance(template.random_state, Integral):
        template.set_params(random_state=arguments.read_seed(template.random_state))
    if not isinstance(template.cv, str | Integral):
        template.set_params(cv=list(check_cv(template.cv).split(X, y, groups)))
    return clone(template)
