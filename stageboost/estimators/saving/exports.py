"""A fitted booster in other forms."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._docs import shares_docs
from ...export.feed import build_feed
from ...export.json.fields import Field
from ...export.sql.expression import to_sql
from ...rating.sql import points_to_sql, reason_to_sql
from ..arguments import check_count, require
from ..rating import RatingTables
from ..state.record import NOT_SIGNED
from .document import record_from_data, record_to_data, save_estimator

if TYPE_CHECKING:
    from onnx import ModelProto


class Saving:
    """For an estimator that has ``_fit_to_data`` and ``_read_fit``."""

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole estimator as JSON, for ``stageboost.load``.

        Parameters
        ----------
        path : str or path
            The file to write. If writing fails, any file that was there stays.

        Raises
        ------
        TypeError
            If the model holds a learner, factor or loss of your own. Pickle it instead.
        """
        save_estimator(self, path)


class Exports(Saving, RatingTables):
    def _fit_to_data(self) -> dict[str, Any]:
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        return {"transform_output": output, **record_to_data(self._record)}

    def _read_fit(self, data: Field) -> None:
        if data["transform_output"].value is not None:
            self.set_output(transform=data["transform_output"].text())
        self._record = record_from_data(data, self)

    def to_sql(
        self,
        dialect: str = "sqlite",
        *,
        label: Any = None,
        raw: bool = False,
        offset: Any = None,
        points: bool = False,
        reason: int | None = None,
    ) -> str:
        """Write the model as one SQL expression over the columns that it was fitted to.

        Parameters
        ----------
        dialect : {"sqlite", "duckdb", "postgresql"}, default "sqlite"
            The database.
        label : optional
            With more than two classes, the class whose probability or score is wanted. Ordered
            classes have one raw score, which needs none.
        raw : bool, default False
            Give the raw score, before the link.
        offset : str or list of str, optional
            The name of a column to add to the raw score; with more than two classes, one a class.
        points : bool, default False
            Give the total points of a scorecard that was signed with ``with_tables``.
        reason : int, optional
            Give the text of such a card's first reason code, or its second and so on, as
            ``Tables.score`` does. It is NULL where a case has fewer.

        Returns
        -------
        str
            An expression that equals ``predict``, or for a classifier the probability of
            ``classes_[1]`` or of ``label``.

        Examples
        --------
        >>> import sqlite3
        >>> from contextlib import closing
        >>> from stageboost import StageBoostRegressor
        >>> model = StageBoostRegressor(max_terms=1).fit([[0], [1]] * 20, [5, 7] * 20)
        >>> query = f"SELECT round({model.to_sql()}) FROM (SELECT 1 AS x0)"
        >>> with closing(sqlite3.connect(":memory:")) as database:
        ...     database.execute(query).fetchone()
        (7.0,)
        """
        require(isinstance(points, bool | np.bool_), "points", "True or False", points)
        if points or reason is not None:
            if raw or (points and reason is not None) or label is not None or offset is not None:
                raise ValueError("points and reason each go alone: with no label, raw or offset.")
            return self._card_to_sql(dialect, reason)
        model, cuts = self._model, list(self._record.cut_points.values())
        labels = np.asarray(getattr(self, "classes_", ())).tolist()
        if len(model.intercept) == 1 and len(cuts) < 2 and label is not None:
            raise ValueError("label is only for a model of more than two classes.")
        if len(model.intercept) == 1 and (len(cuts) < 2 or (raw and label is None)):
            return to_sql(model, dialect, raw=raw, offset=offset)
        if label not in labels:
            raise ValueError(f"label must be one of the classes {labels}; got {label!r}.")
        if not cuts:
            return to_sql(model, dialect, output=labels.index(label), raw=raw, offset=offset)
        low, high = [-np.inf, *cuts, np.inf][labels.index(label) :][:2]
        return to_sql(model, dialect, between=(low, high), raw=raw, offset=offset)

    def _card_to_sql(self, dialect: str, reason: Any) -> str:
        if not ((signed := self._record.signed) and signed.points):
            raise ValueError(
                "points and reason need a model that was signed with tables that have points, as "
                f"from tables(X, y, points=(600, 50, 20)). {NOT_SIGNED}"
            )
        book = self._book(None, None)
        if reason is None:
            return points_to_sql(book, dialect)
        check_count("reason", reason, 1)
        return reason_to_sql(book, dialect, int(reason))

    def to_onnx(self, *, offset: str | None = None) -> "ModelProto":
        """Write the model as an ONNX graph, with an input for each column that its terms use.

        It needs the extra ``onnx``, and runs in onnxruntime 1.16 or later; with text, 1.17.

        Parameters
        ----------
        offset : str, optional
            The name of one more input, which is added to the raw score.

        Returns
        -------
        onnx.ModelProto
            Its first output equals ``predict``, or a classifier's ``predict_proba``.

        See Also
        --------
        onnx_feed : Build the graph's inputs from a table.
        """
        from ...export.onnx import to_onnx

        model, classes = self._model, getattr(self, "classes_", None)
        cuts = list(self._record.cut_points.values())
        return to_onnx(model, None if classes is None else classes.tolist(), offset, cuts)

    @shares_docs
    def onnx_feed(self, X: Any) -> dict[str, np.ndarray]:
        """Build the inputs of the ``to_onnx`` graph from a table.

        The graph takes only doubles and text, so dates and durations become seconds, and missing
        values and new levels get spellings of their own.

        Parameters
        ----------
        $X

        Returns
        -------
        dict of str to ndarray
            The second argument of an onnxruntime session's ``run``. If the graph takes an offset,
            add that under its name.

        Examples
        --------
        >>> import pandas as pd
        >>> from stageboost import StageBoostRegressor
        >>> X = pd.DataFrame({"sold": pd.to_datetime(["1970-01-02", "1970-01-03"] * 20)})
        >>> model = StageBoostRegressor().fit(X, [5, 7] * 20)
        >>> model.onnx_feed(X[:2])
        {'sold': array([ 86400., 172800.])}
        """
        return build_feed(self._model, self._read(X)[0])
