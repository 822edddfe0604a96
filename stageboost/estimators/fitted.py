"""What a fitted booster offers: its scores, its terms and its path."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.exceptions import NotFittedError

from .._docs import shares_docs
from ..data.table import Table, row_blocks
from ..data.targets import check_offset, check_weights, warn_if_reordered
from ..explain import tables
from ..explain.describe import describe_terms
from ..explain.observed import Observed
from ..losses import Loss
from ..model.model import Model
from ..model.path import Stage, StagePath
from ..model.surprises import warn_of_surprises
from .arguments import check_alpha, check_count, count_threads
from .parameters import Parameters
from .state.encoder import Inputs
from .state.left_out import LeftOutTerms
from .state.record import Record
from .state.targets import Target

# A sparse transform goes through dense blocks of this many values.
_BLOCK_VALUES = 2**22


class FittedBooster(TransformerMixin, Parameters):
    """All that follows from the record of a fit."""

    def __sklearn_is_fitted__(self) -> bool:
        return "_record" in vars(self)

    @cached_property
    def _record(self) -> Record:
        """A fit puts its record in the place of this."""
        raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit first.")

    def _new_target(self) -> Target:
        """The kind of y that this estimator fits."""
        raise NotImplementedError

    def _with_record(self, record: Record) -> Self:
        other = copy.copy(self)
        other._record = record
        return other

    @property
    def _model(self) -> Model:
        return self._record.model

    @property
    def _path(self) -> StagePath:
        return self._record.path

    @property
    def loss_(self) -> Loss:
        """The loss, with any parameter that was estimated from the data."""
        return self._record.loss

    @property
    def alpha_(self) -> float:
        """The strength of the penalty, as given or chosen."""
        return self._record.alpha

    @property
    def relax_(self) -> float:
        """The share of the shrinkage that was undone."""
        return self._record.relax

    @property
    def rescale_(self) -> float:
        """The factor by which the penalised coefficients were multiplied, to undo shrinkage."""
        return self._record.rescale

    @property
    def duality_gap_(self) -> float | None:
        """A bound on how far the objective is above its least value, if one is known."""
        return self._record.gap

    @property
    def n_features_in_(self) -> int:
        """The number of columns of the training rows."""
        return len(self._model.schema.inputs)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the training columns, if they had any."""
        schema = self._model.schema
        if not schema.named:
            raise AttributeError("feature_names_in_ exists only if X had column names.")
        return np.array([feature.name for feature in schema.inputs], dtype=object)

    @feature_names_in_.setter
    def feature_names_in_(self, names: Any) -> None:
        """Rename the columns. With None, as shap sets on a copy, they are matched by position."""
        schema = self._model.schema
        schema = schema if names is None else schema.renamed(names, "feature_names_in_")
        model = replace(self._model, schema=replace(schema, named=names is not None))
        self._record = replace(self._record, model=model)

    @property
    def n_terms_(self) -> int:
        """The number of terms."""
        return len(self._model.terms)

    @property
    def coef_(self) -> np.ndarray:
        """One for each term, not each feature: of shape (terms,) or (terms, classes).

        Tools that take ``coef_`` for a linear model's would misread it. Give ``SelectFromModel``
        and ``RFE`` ``importance_getter="feature_importances_"``, and give shap ``model.predict``.
        """
        coef = self._model.coef
        if self._record.gives_zero_column:  # so that it still multiplies what transform gives
            coef = np.zeros((len(coef), 1))
        return coef[0].copy() if len(coef) == 1 else coef.T.copy()

    @property
    def intercept_(self) -> float | np.ndarray:
        """The raw score where every term is zero."""
        intercept = self._model.intercept
        return float(intercept[0]) if len(intercept) == 1 else intercept.copy()

    @property
    def terms_(self) -> pd.DataFrame:
        """One row a term, the most important first: as a formula, and as a rule with its effect."""
        target = self._record.target
        frame = tables.terms_frame(self._model, target.output_names)
        effects = {"effect": frame["effect"].to_numpy()} if "effect" in frame else {}
        return frame.assign(**target.ratios(effects, self._model.link, asked=False))

    @property
    def table_spreads_(self) -> pd.Series:
        """For each table of levels: the estimated standard deviation of the levels' true effects.

        It is on the scale of the raw score, as a mixed model's is. A slope's is for each unit.
        """
        return tables.table_spreads(self._model)

    @property
    def path_(self) -> pd.DataFrame:
        """One row a stage: alpha, terms, L1 norm, losses, and the steps since the stage before."""
        return self._path.frame()

    @property
    def feature_importances_(self) -> np.ndarray:
        """Each feature's share of the terms' standard deviations."""
        return tables.feature_importances(self._model)

    def _encode(self, X: Any) -> Table:
        return self._model.schema.encode(X, self._model.features, owner=type(self).__name__)

    def _read(
        self, X: Any, offset: Any = None, purpose: str | None = None
    ) -> tuple[Table, np.ndarray | None]:
        """Where every fitted method reads X. One that takes an offset gives its ``purpose``."""
        model, table = self._model, self._encode(X)
        warn_of_surprises(model.schema, model.watched, table)
        if purpose:
            self._record.check_offset_given(offset, purpose)
        checked = check_offset(offset, table.n_rows, len(model.intercept), link=model.link)
        if checked is not None:
            warn_if_reordered(X=X, offset=offset)
            self._record.check_offset_size(checked)
        return table, checked

    @shares_docs
    def raw_score(self, X: Any, offset: Any = None) -> np.ndarray:
        """Score each row before the link: ``intercept_ + transform(X) @ coef_ + offset``.

        Parameters
        ----------
        $X $offset

        Returns
        -------
        $raw_scores
        """
        return self._score_table(self._model, *self._read(X, offset, "to predict with"))

    def _score_table(self, model: Model, table: Table, offset: np.ndarray | None) -> np.ndarray:
        scores = model.raw_scores(table, lambda: count_threads(self.n_jobs))
        if offset is not None:
            scores += offset
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @shares_docs
    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Measure the model on some rows, as scikit-learn's estimators do.

        Parameters
        ----------
        $X $y $sample_weight $offset

        Returns
        -------
        float
            A regressor's R², or a classifier's accuracy.
        """
        predicted = self.predict(X, self._offset_to_score(offset))
        return self._record.target.score(predicted, *self._read_outcomes(X, y, sample_weight))

    def _offset_to_score(self, offset: Any) -> Any:
        routing = "sklearn.set_config(enable_metadata_routing=True)"
        advice = f" In a search or a cross-validation, call {routing}."
        self._record.check_offset_given(offset, "to score with", advice)
        return 0.0 if offset is None else offset

    def _read_outcomes(self, X: Any, y: Any, weight: Any) -> tuple[np.ndarray, np.ndarray]:
        """y and the weights, to judge predictions by."""
        rows = Inputs(X, y, weight).check(target := self._record.target)
        return target.complete(rows.y, rows.weight, X, self._model.schema), rows.weight

    def _read_rows(
        self, X: Any, y: Any, weight: Any, offset: Any, purpose: str | None
    ) -> tuple[Table, Inputs]:
        """For totals over rows, with their outcomes if there is a y. All else is made an array."""
        table, offset = self._read(X, offset, purpose)
        if y is None:
            warn_if_reordered(X=X, sample_weight=weight)
            weight = check_weights(weight, table.n_rows)
        else:
            y, weight = self._read_outcomes(X, y, weight)
        return table, Inputs(X, y, weight, offset).with_exposure(self._model.link)

    def _observe(self, table: Table, rows: Inputs) -> Observed:
        """The rows as ``_read_rows`` gave them."""
        record = self._record
        exposed = rows.offset is not None and record.model.link == "log"
        with np.errstate(over="ignore"):
            exposure = np.exp(rows.offset[:, 0]) if exposed else None
        observed = Observed(record.scale, rows.weight, exposure)
        if rows.y is None:
            return observed
        raw = self._score_table(record.model, table, rows.offset)
        return record.target.observe(record.loss, raw, rows.y, observed)

    def _staged_raw_scores(self, X: Any, offset: Any) -> Iterator[np.ndarray]:
        return (scores for _, scores in self._staged(X, offset))

    def _staged(self, X: Any, offset: Any) -> Iterator[tuple[Loss, np.ndarray]]:
        """Each stage's loss, which has any cut points, and its raw scores."""
        table, offset = self._read(X, offset, "to predict with")
        final = self._score_table(self._model, table, offset)
        for stage in self._path.stages:
            scores = self._score_table(self._model_at(stage), table, offset)
            yield stage.own_loss(self.loss_), scores
        if not np.array_equal(scores, final):
            yield self.loss_, final

    def _model_at(self, stage: Stage) -> Model:
        return self._path.model_at(stage, self._model.schema, self._model.link)

    def at(
        self, *, alpha: float | None = None, n_terms: int | None = None, stage: int | None = None
    ) -> Self:
        """Make a copy that is one stage of ``path_``, with no refit and no relaxing.

        Give exactly one of the parameters.

        Parameters
        ----------
        alpha : float, optional
            Take the stage whose alpha is nearest to this.
        n_terms : int, optional
            Take the last stage with at most this many terms.
        stage : int, optional
            Take this row of ``path_``. The last is -1.

        Returns
        -------
        estimator
            The fitted copy. This model stays as it was.
        """
        frame = self.path_
        if [alpha, n_terms, stage].count(None) != 2:
            raise ValueError("at needs exactly one of alpha, n_terms and stage.")
        if alpha is not None:
            check_alpha(alpha)
            last = frame["alpha"].iloc[-1]
            if alpha < last * (1 - 1e-9):
                raise ValueError(
                    f"The path ends at alpha={last:g}, above {alpha:g}. To go on, set alpha and "
                    "warm_start=True, and fit again."
                )
            stage = int((frame["alpha"] - alpha).abs()[::-1].idxmin())
        elif n_terms is not None:
            check_count("n_terms", n_terms)
            stage = int(max(np.flatnonzero(frame["n_terms"] <= n_terms), default=-1))
            if stage < 0:
                raise ValueError(f"No stage has at most n_terms={n_terms} terms.")
        elif not isinstance(stage, int | np.integer) or not -len(frame) <= stage < len(frame):
            raise ValueError(f"stage must be a row of path_, below {len(frame)}; got {stage!r}.")
        stages = self._path.stages[: stage % len(frame) + 1]
        model, path = self._model_at(stages[-1]), replace(self._path, stages=stages)
        record = replace(self._record, model=model, path=path, alpha=stages[-1].alpha, relax=0.0)
        record = replace(record, loss=stages[-1].own_loss(record.loss))
        target, noise = record.target.at_another_stage(), record.only_noise and not model.terms
        record = replace(record, rescale=1.0, gap=None, target=target, only_noise=noise, edits=())
        lineage = record.lineage and record.lineage._replace(changes=None)
        record = replace(record, signed=None, population=None, lineage=lineage)
        same = model.has_effects_of(self._model)
        return self._with_record(record if same else replace(record, covariances=None))

    @shares_docs
    def transform(self, X: Any) -> Any:
        """Compute the terms' values, to use as features in another model.

        Parameters
        ----------
        $X

        Returns
        -------
        ndarray or sparse matrix of shape (rows, terms)
            One column for each row of ``terms_``. With ``sparse_output=True`` it is a CSR matrix.
        """
        return self._term_columns(self._read(X)[0])

    def _term_columns(self, table: Table, left_out: LeftOutTerms | None = None) -> Any:
        def columns(rows: slice, block: Table) -> np.ndarray:
            if self._record.gives_zero_column:
                return np.zeros((block.n_rows, 1))
            values = self._model.term_values(block)
            if left_out:
                left_out.replace_in(values, self._model, block, rows)
            return values

        if not self.sparse_output:
            return columns(slice(None), table)
        blocks = row_blocks(table, max(1, _BLOCK_VALUES // (self.n_terms_ + 1)))
        return sparse.vstack([sparse.csr_matrix(columns(*block)) for block in blocks], "csr")

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns of ``transform``.

        Parameters
        ----------
        input_features : list of str, optional
            Names for the columns of X, if the model was fitted to an array.

        Returns
        -------
        ndarray of str
            Each term's formula.
        """
        schema = self._model.schema
        if input_features is not None:
            renamed = schema.renamed(input_features, "input_features")
            if schema.named and renamed != schema:
                raise ValueError("input_features is not equal to feature_names_in_.")
            schema = renamed
        names = describe_terms(self._model.terms, schema)
        return np.array(["(no term)"] if self._record.gives_zero_column else names, dtype=object)
