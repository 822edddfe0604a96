"""BLasso beside ε-boosting, on the same data, folds and dictionary."""

import copy
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import check_cv

from ._docs import shares_docs
from .estimators import arguments
from .estimators.base import Booster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("blasso", "stagewise")
#: With alpha="auto", both paths run to this share of BLasso's choice, to show the far side of it.
REACH = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The two paths that ``compare_methods`` followed.

    Attributes
    ----------
    paths : DataFrame
        Both methods' ``path_`` tables, indexed by method and stage.
    best : DataFrame
        Each method's stage of least validation loss, with all the steps taken to reach it.
    """

    paths: pd.DataFrame

    @property
    def best(self) -> pd.DataFrame:
        """Each method's stage of least held-out loss, with all the steps taken to reach it."""
        totals, steps = self.paths.copy(), ["forward_steps", "backward_steps"]
        totals[steps] = totals.groupby("method")[steps].cumsum()
        return totals.loc[totals.groupby("method")["validation_loss"].idxmin()].reset_index("stage")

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
        table = self.best.rename_axis(None).to_string(float_format="{:.4g}".format)
        return f"Each method at its least held-out loss:\n{table}"


@shares_docs
def compare_methods(estimator: Booster, X: Any, y: Any, **fit_params: Any) -> Comparison:
    """Follow the paths of BLasso and of ε-boosting, and cross-validate every stage.

    Both end at the estimator's ``alpha`` or, if that is "auto", near half the alpha that BLasso
    chooses. They are the plain paths: neither is relaxed or pruned.

    Parameters
    ----------
    estimator : StageBoostRegressor, StageBoostClassifier or StageBoostSurvival
        Gives the learners, loss, step, constraints and folds. It is left as it is.
    $training_X $y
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
    >>> comparison = compare_methods(StageBoostRegressor(), *load_diabetes(return_X_y=True))
    >>> (comparison.best["backward_steps"] > 0).to_dict()
    {'blasso': True, 'stagewise': False}
    """
    if not isinstance(estimator, Booster):
        raise TypeError(
            "estimator must be a StageBoostRegressor or a StageBoostClassifier; "
            f"got {type(estimator).__name__}."
        )
    template = _repeatable(estimator, X, y, fit_params.get("groups"))
    automatic = isinstance(template.alpha, str)
    if automatic:
        pilot = clone(template).set_params(method="blasso").fit(X, y, **fit_params)
        template.set_params(alpha=REACH * pilot.alpha_)
    frames = {}
    for method in METHODS:
        model = clone(template).set_params(method=method, max_terms=None)
        model._scores_path = True
        frame = model.fit(X, y, **fit_params).path_
        if frame["validation_loss"].isna().all():
            raise ValueError("X has too few rows to hold any out, so there is nothing to compare.")
        # BLasso alone polishes the stage at a given alpha, which nobody asked for here.
        frames[method] = frame.iloc[:-1] if automatic and len(frame) > 1 else frame
    return Comparison(pd.concat(frames, names=["method"]))


def _repeatable(estimator: Booster, X: Any, y: Any, groups: Any) -> Booster:
    """An unfitted copy whose every fit draws the same folds."""
    arguments.check_parameters(estimator)
    template = copy.copy(estimator).set_params(relax=False, warm_start=False)
    if not isinstance(template.random_state, Integral):
        template.set_params(random_state=arguments.read_seed(template.random_state))
    if not isinstance(template.cv, str | Integral):
        template.set_params(cv=list(check_cv(template.cv).split(X, y, groups)))
    return clone(template)
