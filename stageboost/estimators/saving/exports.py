"""A fitted booster in other forms."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ...export.feed import build_feed
from ...export.sql.expression import to_sql
from ..fitted import FittedBooster
from .document import save_estimator

if TYPE_CHECKING:
    from onnx import ModelProto


class Exports(FittedBooster):
    def save(self, path: str | os.PathLike) -> None:
        """Write the whole estimator as JSON, for ``stageboost.load``."""
        save_estimator(self, path)

    def to_sql(
        self, dialect: str = "sqlite", *, label: Any = None, raw: bool = False, offset: Any = None
    ) -> str:
        """One SQL expression that equals ``predict``, or the positive class's probability.

        With more than two classes, ``label`` is the class. ``raw`` gives the raw score instead,
        and ``offset`` names a column to add to it.
        """
        model, output = self._model, None
        if len(model.intercept) > 1:
            labels = np.asarray(self._record.target.output_names).tolist()
            if label not in labels:
                raise ValueError(f"label must be one of the classes {labels}; got {label!r}.")
            output = labels.index(label)
        elif label is not None:
            raise ValueError("label is only for a model of more than two classes.")
        return to_sql(model, dialect, output=output, raw=raw, offset=offset)

    def to_onnx(self, *, offset: str | None = None) -> "ModelProto":
        """An ONNX model whose first output equals ``predict``, or a classifier's ``predict_proba``.

        It has an input for each column that the terms use. ``offset`` names one more, which is
        added to the raw score. Needs the extra ``onnx``.
        """
        from ...export.onnx import to_onnx

        model, classes = self._model, getattr(self, "classes_", None)
        return to_onnx(model, None if classes is None else classes.tolist(), offset)

    def onnx_feed(self, X: Any) -> dict[str, np.ndarray]:
        return build_feed(self._model, X, type(self).__name__)
