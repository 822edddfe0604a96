"""What a fitted distribution offers: its predictions, its parts and its exports."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import NotFittedError

from ..._docs import shares_docs
from ...data.table import Table
from ...data.targets import check_numeric_target, warn, warn_if_reordered
from ...explain.spread import describe_noise
from ...export.feed import build_feed
from ...export.json.fields import Field
from ...export.json.noise import noise_from_data, noise_to_data
from ...export.sql.quantiles import quantile_to_sql
from ...model.distributions.distribution import Distributions, Noise
from ...model.model import Model
from ...model.surprises import warn_of_surprises
from ..arguments import read_level, read_levels
from ..boosters import StageBoostRegressor
from ..parameters import Parameters
from ..saving.document import estimator_from_data, estimator_to_data
from ..saving.exports import Saving

if TYPE_CHECKING:
    from onnx import ModelProto


class Parts(NamedTuple):
    location: StageBoostRegressor
    scale: StageBoostRegressor
    noise: Noise


def _warn_of_later_dates(model: Model, table: Table) -> None:
    for j in model.inputs:
        feature = model.schema.features[j]
        known = feature.profile.extremes if feature.kind == "datetime" and feature.profile else None
        if known and np.mean(table.column(j) > known[1]) > 0.5:
            warn(
                f"Most of these rows are later than any {feature.name!r} in training, but the "
                "intervals were calibrated on shuffled rows, and may be far too narrow. To "
                "forecast, pass stretches of time to fit as groups."
            )


class FittedDistribution(Saving, RegressorMixin, Parameters):
    def __sklearn_is_fitted__(self) -> bool:
        return "_parts" in vars(self)

    @cached_property
    def _parts(self) -> Parts:
        """A fit puts its parts in the place of this."""
        raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit first.")

    @property
    def location_(self) -> StageBoostRegressor:
        """The model of y."""
        return self._parts.location

    @property
    def scale_(self) -> StageBoostRegressor:
        """The model of the mean absolute residual."""
        return self._parts.scale

    @property
    def n_features_in_(self) -> int:
        """The number of columns of the training rows."""
        return self.location_.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the training columns, if they had any."""
        return self.location_.feature_names_in_

    def _read(self, X: Any, offset: Any) -> tuple[Table, Distributions]:
        location, scale, noise = self._parts
        table, offset = location._read(X, offset, "to predict with")
        warn_of_surprises(scale._model.schema, scale._model.watched, table)
        if noise.shuffled:
            _warn_of_later_dates(location._model, table)
        raw = location._score_table(location._model, table, offset)
        log_scale = scale._score_table(scale._model, table, None)
        return table, Distributions(noise, raw, np.exp(log_scale))

    def _read_with(self, X: Any, y: Any, offset: Any) -> tuple[Distributions, np.ndarray]:
        table, found = self._read(X, offset)
        warn_if_reordered(X=X, y=y)
        y = np.full(table.n_rows, y) if np.isscalar(y) else y
        return found, check_numeric_target(y, table.n_rows)

    @shares_docs
    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict y as ``location_`` does: its mean, or under a quantile loss that quantile.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        ndarray of shape (rows,)
            The predictions.
        """
        return self.location_.predict(X, offset)

    @shares_docs
    def predict_interval(self, X: Any, level: float = 0.9, offset: Any = None) -> np.ndarray:
        """Predict a range for y, with an equal chance of missing on either side.

        Parameters
        ----------
        $X
        level : float, default 0.9
            The chance that y lies in the range. A count's includes both ends, and so holds more.
        $offset

        Returns
        -------
        ndarray of shape (rows, 2)
            The lower and the upper end.
        """
        level = read_level("level", level)
        return self._read(X, offset)[1].interval(level)

    @shares_docs
    def predict_quantiles(self, X: Any, quantiles: Any, offset: Any = None) -> np.ndarray:
        """Predict quantiles of y. They never cross.

        Parameters
        ----------
        $X
        quantiles : float or list of float
            Each between 0 and 1, such as ``[0.1, 0.5, 0.9]``.
        $offset

        Returns
        -------
        ndarray of shape (rows, quantiles)
            A column for each, in the order given. For a single number, of shape (rows,).
        """
        levels = read_levels("quantiles", quantiles)
        found = self._read(X, offset)[1].quantiles(levels)
        return found if np.ndim(quantiles) else found[:, 0]

    @shares_docs
    def predict_cdf(self, X: Any, y: Any, offset: Any = None) -> np.ndarray:
        """Predict the chance of an outcome of at most y.

        Parameters
        ----------
        $X $outcomes $offset

        Returns
        -------
        ndarray of shape (rows,)
            The probabilities.
        """
        found, y = self._read_with(X, y, offset)
        return found.cdf(y)

    @shares_docs
    def predict_log_density(self, X: Any, y: Any, offset: Any = None) -> np.ndarray:
        """Predict the log of the density at y or, for counts, of its probability.

        Parameters
        ----------
        $X $outcomes $offset

        Returns
        -------
        ndarray of shape (rows,)
            Minus their mean is the negative log likelihood. An impossible y has -inf.
        """
        found, y = self._read_with(X, y, offset)
        return found.log_density(y)

    @shares_docs
    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Measure ``predict`` on some rows, as scikit-learn's regressors do.

        Parameters
        ----------
        $X $y $sample_weight $offset

        Returns
        -------
        float
            R², which says nothing of the spread. ``predict_log_density`` judges that too.
        """
        return self.location_.score(X, y, sample_weight, offset)

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__():
            return repr(self)
        location, scale, noise = self._parts
        return "\n\n".join(
            [
                f"{type(self).__name__}\n" + "\n".join(describe_noise(noise)),
                f"location_, which predicts y\n{location}",
                f"scale_, which predicts the size of a residual\n{scale}",
            ]
        )

    def _fit_to_data(self) -> dict[str, Any]:
        location, scale, noise = self._parts
        parts = {"location": estimator_to_data(location), "scale": estimator_to_data(scale)}
        return parts | {"noise": noise_to_data(noise)}

    def _read_fit(self, data: Field) -> None:
        location, scale = (
            estimator_from_data(data[name], [StageBoostRegressor]) for name in ("location", "scale")
        )
        if scale._model.link != "log" or scale._model.schema != location._model.schema:
            raise data["scale"].refuse("a model with a log link, and the location's features")
        self._parts = Parts(location, scale, noise_from_data(data["noise"], location._model.link))

    def to_sql(self, dialect: str = "sqlite", *, quantile: Any = None, offset: Any = None) -> str:
        """Write a quantile as one SQL expression over the columns that the model was fitted to.

        Parameters
        ----------
        dialect : {"sqlite", "duckdb", "postgresql"}, default "sqlite"
            The database.
        quantile : float, optional
            Between 0 and 1. Without it, the expression equals ``predict``.
        offset : str, optional
            The name of a column to add to the location's raw score.

        Returns
        -------
        str
            The expression. A count's is a subquery that counts up to it, as far as a million.
        """
        location, scale, noise = self._parts
        if quantile is None:
            return location.to_sql(dialect, offset=offset)
        level = read_level("quantile", quantile)
        return quantile_to_sql(location._model, scale._model, noise, level, dialect, offset)

    def to_onnx(self, *, quantile: Any = None, offset: str | None = None) -> "ModelProto":
        """Write quantiles as an ONNX graph, with an input for each column that they depend on.

        Parameters
        ----------
        quantile : float or list of float, optional
            Each between 0 and 1. Without it, the graph's first output equals ``predict``.
        offset : str, optional
            The name of one more input, which is added to the location's raw score.

        Returns
        -------
        onnx.ModelProto
            Its first output equals ``predict_quantiles``. Counts go as far as a million.

        See Also
        --------
        onnx_feed : Build the graph's inputs from a table.
        """
        from ...export.onnx.quantiles import quantiles_to_onnx

        location, scale, noise = self._parts
        levels = None
        if quantile is not None:
            levels = read_levels("quantile", quantile).reshape(np.shape(quantile))
        return quantiles_to_onnx(location._model, scale._model, noise, levels, offset)

    @shares_docs
    def onnx_feed(self, X: Any) -> dict[str, np.ndarray]:
        """Build the inputs of the ``to_onnx`` graph from a table.

        Parameters
        ----------
        $X

        Returns
        -------
        dict of str to ndarray
            The second argument of an onnxruntime session's ``run``. If the graph takes an offset,
            add that under its name.
        """
        return build_feed(self.location_._model, self._read(X, 0.0)[0], self.scale_._model)

    @shares_docs
    def report(
        self,
        path: str | os.PathLike,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        offset: Any = None,
    ) -> None:
        """Write one HTML file that shows whether the intervals hold: by level, and by feature.

        It needs the extra ``report``. ``location_`` and ``scale_`` have reports of their own.

        Parameters
        ----------
        path : str or path
            The file to write.
        X : DataFrame or array of shape (rows, features)
            The rows to judge the model on. They should be new to it.
        y : array of shape (rows,)
            Their outcomes.
        $sample_weight $offset
        """
        from ...report.distribution import Part, write_distribution_report

        (table, found), (location, scale, _) = self._read(X, offset), self._parts
        y, weight = location._read_outcomes(X, y, sample_weight)
        location.loss_.check_target(y[weight > 0])
        parts = [Part(one._heading(), one._model, one._record.scale) for one in (location, scale)]
        settings = self.get_params(deep=False)
        write_distribution_report(path, parts, table, found, y, weight, settings)
