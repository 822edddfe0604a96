"""The estimator of a whole distribution."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._docs import shares_docs
from ...data.reading.containers import count_rows
from ...data.targets import check_numeric_target, warn
from ...losses.names import resolve_loss
from ...model.distributions.families import Counts
from .. import arguments
from ..boosters import StageBoostRegressor
from ..descriptions import OF_DISTRIBUTION
from ..state.held_out import HeldOut
from .fitted import FittedDistribution, Parts
from .residuals import family_for, find_residuals
from .spread import ENOUGH_ROWS, fit_spread

#: With fewer held-out rows, none need lie beyond either end of a 90% interval.
FEW_ROWS = 19
#: The scale has the location's learners and budgets. These are about y, or about its rows.
NOT_FOR_SCALE = "alpha", "step", "relax", "method", "monotonic_cst", "cv", "warm_start"


class StageBoostDistribution(FittedDistribution):
    __doc__ = f"""A whole distribution of y for each row: intervals, quantiles and densities.

One regressor predicts y. A second predicts the size of its errors on held-out rows, and the shape
of those errors is learnt too. Coverage holds while later rows are like the held-out ones.
{OF_DISTRIBUTION}
Examples
--------
>>> import numpy as np
>>> from stageboost import StageBoostDistribution
>>> X = np.resize([0, 1], (20_000, 1))
>>> y = np.random.default_rng(0).normal(100, np.where(X[:, 0], 6, 1.2))
>>> model = StageBoostDistribution().fit(X, y + 50 * X[:, 0])
>>> model.predict_interval([[0], [1]], level=0.9).round().tolist()
[[98.0, 102.0], [140.0, 160.0]]
"""

    @shares_docs
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        X_val: Any = None,
        y_val: Any = None,
        sample_weight_val: Any = None,
        offset_val: Any = None,
    ) -> Self:
        """Fit the location, and then the scale and the shape to its held-out residuals.

        Parameters
        ----------
        $training_X
        y : array of shape (rows,)
            The target. Under a loss for counts it must hold whole numbers.
        $sample_weight $offset $groups
        X_val, y_val : optional
            A validation set, in place of cross-validation. The location is then fitted to X alone,
            and the scale and the shape to these rows alone.
        sample_weight_val, offset_val : array, optional
            The validation set's weights and offset.

        Returns
        -------
        $self
        """
        if any(hasattr(given, "__dask_graph__") for given in (X, y, X_val, y_val)):
            raise TypeError("StageBoostDistribution does not run on Dask: compute X and y first.")
        arguments.check_parameters(self)
        if family_for(resolve_loss(self.loss, "regression")) is Counts:
            _check_counts(X, y, "y")
            if X_val is not None:
                _check_counts(X_val, y_val, "y_val")
        location = self._regressor()
        if self.warm_start and self.__sklearn_is_fitted__():
            location._record = self.location_._record
        rows = X, y, sample_weight, offset
        held_out = _fit_location(
            location, *rows, groups, X_val, y_val, sample_weight_val, offset_val
        )
        if "cell" in held_out.sample.data:  # the folds shared out each row's events
            whole = self._regressor().set_params(verbose=False)
            held_out = _fit_location(whole, *rows, np.arange(count_rows(X)))
        _check_enough(held_out)
        seed, model = arguments.read_seed(self.random_state), location._model
        family, residuals = find_residuals(location.loss_, model, held_out, seed)
        scale = self._regressor(without=NOT_FOR_SCALE).set_params(loss="gamma")
        noise = fit_spread(scale, model.schema.with_profiles({}), family, residuals, held_out)
        self._parts = Parts(location, scale, noise)
        return self

    def _regressor(self, without: Sequence[str] = ()) -> StageBoostRegressor:
        given = self.get_params(deep=False)
        names = StageBoostRegressor().get_params(deep=False)
        return StageBoostRegressor(**{name: given[name] for name in names if name not in without})


def _fit_location(location: StageBoostRegressor, *given: Any) -> HeldOut:
    location._rows_to_score = ENOUGH_ROWS
    held_out = location.fit(*given)._record.held_out
    del location._rows_to_score
    location._record = replace(location._record, held_out=None)
    assert held_out is not None
    return held_out


def _check_counts(X: Any, y: Any, name: str) -> None:
    y = check_numeric_target(y, count_rows(X), name)
    if (fractional := y % 1 != 0).any():
        raise ValueError(
            f"A distribution of counts needs whole numbers, but {name} holds {y[fractional][0]:g}. "
            "If it is a rate, pass the counts, with the log of the exposure as offset."
        )


def _check_enough(rows: HeldOut) -> None:
    if len(rows.raw) < 2:
        raise ValueError(
            "A distribution is learnt from held-out rows, but there is no more than 1 sample to "
            "hold out."
        )
    if rows.effective_rows < FEW_ROWS:
        warn(
            f"The held-out rows are worth only {rows.effective_rows:.0f} of equal weight, which is "
            "too few to calibrate an interval. Its ends are a guess."
        )
