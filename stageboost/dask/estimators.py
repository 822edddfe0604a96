"""The regressor and the classifier, for Dask collections."""

import copy
import math
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.metaestimators import available_if

from .._threads import Threads
from ..boosting.recipe import Recipe
from ..boosting.resampling.data import Data
from ..boosting.resampling.workers import Workers
from ..boosting.rows.shard import Census, Shard
from ..data.bins import Summary
from ..data.schema import Schema
from ..data.table import Table
from ..data.training import schema_from_summary
from ..estimators.arguments import declare_columns
from ..estimators.base import Booster
from ..estimators.boosters import (
    StageBoostClassifier,
    StageBoostRegressor,
    _has_probabilities,
)
from ..estimators.descriptions import OF_CLASSIFIER, OF_REGRESSOR
from ..estimators.state.encoder import Encoder, Inputs, learn_target
from ..estimators.state.grades import Grades
from ..estimators.state.record import Record
from ..estimators.state.targets import Classes, Target
from ..explain.statistics.population import (
    MOST_ROWS,
    Population,
    merged_population,
    summarise_rows,
)
from ..learners.named import listed
from ..losses import Loss
from ..losses.names import resolve_loss
from ..model.model import Model
from . import reading
from .cluster import Cluster
from .holder import GIVEN
from .partitions import Partitions, is_collection
from .prediction import predict_lazily, score_partitions
from .reading import Digest, Reader, Survey
from .rows import Parts, Shares

_ON_DASK = """, fitted on a Dask cluster.

``fit`` takes Dask DataFrames or arrays that are partitioned alike, but no ``groups``, and uses the
current ``distributed.Client``. The rows stay on the workers. ``cv`` is "auto" or a number of folds,
and ``n_jobs`` counts threads on each worker.

Given a Dask collection, the methods that predict return a lazy Dask array, and ``score`` brings y
and the predictions to the client. The other methods take rows in memory. Once fitted, it is saved
and pickled as the ordinary estimator, which needs no Dask.
"""


class DaskBooster(Booster):
    """What the regressor and the classifier share."""

    _ordinary: ClassVar[type[Booster]]

    def _learn(
        self,
        rows: Inputs,
        earlier: Record | None,
        held_out: Inputs | None = None,
        groups: Any = None,
    ) -> Record:
        self._refuse_unshardable(rows.y, groups)
        sources = [Partitions(*given) for given in (rows, held_out) if given]
        with closing(Cluster()) as cluster:
            target, recipe, data = self._load(Parts(cluster, sources), earlier)
            result = self._run(recipe, data, earlier)
            population = _population(result.model, target, data)
        record = Record.of(result, target, rows.offset is not None, rows.weighted)
        return replace(record, population=population)

    def _refuse_unshardable(self, y: Any, groups: Any) -> None:
        if y is None:
            self._new_target().check(y, 0)
        for learner in listed(self.learners):
            if not learner.shardable:
                raise ValueError(
                    f"The learner {type(learner).__name__} needs all rows in one place, so it "
                    "cannot run on Dask."
                )
        loss = resolve_loss(self.loss)
        # The built-in losses are known to make do with a summary of y.
        if not type(loss).for_target.__module__.startswith(Loss.__module__.rpartition(".")[0]):
            raise ValueError(
                f"loss={loss.name!r} has a for_target that needs all of y in one place, so it "
                "cannot run on Dask. Give it fixed parameters instead."
            )
        advice = "Hold rows out yourself, and pass them as X_val and y_val."
        if groups is not None:
            raise ValueError(f"groups is not supported on Dask. {advice}")
        if not isinstance(self.cv, str | Integral):
            raise ValueError(
                f"On Dask, cv must be 'auto' or a number of folds; got a {type(self.cv).__name__}. "
                + advice
            )

    def _load(self, parts: Parts, earlier: Record | None) -> tuple[Target, Recipe, Data]:
        """Learn what the rows hold, and share them out among the workers."""
        surveys = {suffix: self._survey(parts, suffix, bool(earlier)) for suffix in parts.sources}
        reader = self._reader(self._schema(parts, surveys[""]), surveys, earlier)
        shared = parts.cluster.share(reader)
        digests = {s: _digest(parts, s, surveys[s].counts, shared) for s in parts.sources}
        y, encoder = digests[""].target[0], reader.encoder
        loss = encoder.loss.for_target(np.append(y.lower, y.upper), np.tile(y.weight, 2))
        sizes, given = digests[""].fold_sizes, "_val" in surveys
        encoder = encoder._replace(loss=loss)
        recipe = self._recipe(encoder, digests[""].features, int(sizes.sum()), earlier)
        folds = (
            [GIVEN] if given else self._choose_folds(sizes) if recipe.needs_folds(self.cv) else []
        )
        shares = Shares(parts, {s: found.contents for s, found in digests.items()}, shared)
        whole, *openers = (partial(shares.open, rows) for rows in [None, *folds])
        workers = Workers(Threads(), joblib=False)
        return (
            encoder.target,
            recipe,
            Data(whole, openers, shares.open, workers, fold_is_whole=given),
        )

    def _survey(self, parts: Parts, suffix: str, resume: bool) -> Survey:
        source = parts.sources[suffix]
        function = partial(
            reading.survey,
            target=self._new_target(),
            link=resolve_loss(self.loss).link,
            learn_columns=not (resume or suffix),
        )
        futures = parts.get(suffix, range(len(source)))
        found = parts.cluster.summarise(function, futures, reading.merge_surveys)
        if not found.counts:
            raise ValueError(f"X{suffix} has no rows, or sample_weight{suffix} is all zero.")
        return found

    def _schema(self, parts: Parts, found: Survey) -> Schema:
        def count_words(texts: list[int]) -> dict[int, Counter]:
            target, link = self._new_target(), resolve_loss(self.loss).link
            function = partial(reading.count_words, target=target, link=link, texts=texts)
            futures = parts.get("", sorted(found.counts))
            return parts.cluster.summarise(function, futures, reading.merge_word_counts)

        if found.columns is None:
            return self._model.schema
        return schema_from_summary(
            found.columns, text_features=self.text_features, count=count_words
        )

    def _reader(self, schema: Schema, surveys: dict[str, Survey], earlier: Record | None) -> Reader:
        found, target = surveys[""], self._new_target()
        if isinstance(target, Grades):
            if len(found.orders) > 1:
                raise ValueError("The partitions of y must all give its classes the same order.")
            target = replace(target, order=next(iter(found.orders)))
        reading.warn_of_text(schema)
        schema = declare_columns(self, schema, refits=bool(earlier))
        labels = np.array(list(found.labels), dtype=np.result_type(*found.label_types))
        totals = np.array([found.totals[label] for label in found.labels])
        labels = target.check(labels, len(labels))
        learnt = learn_target(target, schema, labels, totals, self.loss, earlier)
        encoder = Encoder(schema, *learnt, type(self).__name__)
        classes = encoder.target.labels.tolist() if isinstance(encoder.target, Classes) else []
        homes = [found.labels[label] for label in classes]
        heaviest = {suffix: one.heaviest for suffix, one in surveys.items()}
        n_rows = sum(found.counts.values())
        return Reader(
            encoder,
            heaviest,
            homes,
            n_rows,
            encoder.resampling(self.cv, self.random_state),
            self.n_jobs,
        )

    def _choose_folds(self, sizes: np.ndarray) -> list[int]:
        n_rows = sizes.sum()
        folds = np.flatnonzero((sizes[:-1] > 0) & (sizes[:-1] < n_rows)).tolist()
        if len(folds) < len(sizes) - 1 and not isinstance(self.cv, str):
            raise ValueError(f"cv={self.cv} leaves a fold empty: X has only {n_rows} rows.")
        return folds

    def _as(self, kind: type) -> Any:
        other: Any = object.__new__(kind)
        vars(other).update(vars(self))
        return other

    def __copy__(self) -> Self:
        return self._as(type(self))

    def __deepcopy__(self, memo: dict) -> Self:
        other = memo[id(self)] = self._as(type(self))
        vars(other).update(copy.deepcopy(vars(self), memo))
        return other

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A fitted model unpickles where there is no Dask. A user's subclass stays itself."""
        if self.__sklearn_is_fitted__() and type(self).__module__ == __name__:
            return self._ordinary, (), self.__getstate__()
        return super().__reduce_ex__(protocol)

    def _apply(self, method: str, X: Any, offset: Any) -> Any:
        bound = getattr(self._as(self._ordinary), method)
        if not is_collection(X):
            return bound(X, offset)
        self._record.check_offset_given(offset, "to predict with")  # here, and not on each worker
        n_classes = len(getattr(self, "classes_", ()))
        n_outputs = len(self._model.intercept)
        if method == "predict":
            empty = self.classes_[:0] if n_classes else np.empty(0)  # type: ignore[attr-defined]
        else:
            width = n_classes if method == "predict_proba" else n_outputs
            empty = np.empty((0, width) if width > 1 else 0)
        return predict_lazily(bound, X, 0.0 if offset is None else offset, empty)

    def _encode(self, X: Any) -> Table:
        _refuse_collection(X)
        return super()._encode(X)

    def drop_terms(
        self,
        terms: Any,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
    ) -> Self:
        _refuse_collection(X)
        edited = self._as(self._ordinary).drop_terms(terms, X, y, sample_weight, offset, groups)
        return self._with_record(edited._record)

    def raw_score(self, X: Any, offset: Any = None) -> Any:
        return self._apply("raw_score", X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        return self._apply("predict", X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        ordinary = self._as(self._ordinary)
        if not is_collection(X):
            return ordinary.score(X, y, sample_weight, offset)
        partitions = Partitions(X, y, sample_weight, self._offset_to_score(offset))
        return score_partitions(self._record.target, ordinary.predict, partitions)


def _population(model: Model, target: Target, data: Data) -> Population:
    class_weight = target.class_weight if isinstance(target, Classes) else None
    with closing(data.whole()) as rows:
        total = Census(*rows.sum(Shard.census)).weight
        pieces = rows.sum(_summarise_shard, model, class_weight, total)
    return merged_population(model, pieces)


def _summarise_shard(
    shard: Shard, model: Model, class_weight: Any, total: float
) -> list[list[Summary]]:
    """Without the class weights, which later rows will not have."""
    factors = 1.0 if class_weight is None else class_weight[shard.y.astype(np.intp)]
    weight = np.divide(shard.weight, factors, out=np.zeros(len(shard.y)), where=shard.weight > 0)
    # Each keeps to its share of the sample, so that what comes back does not grow with the rows.
    most = math.ceil(MOST_ROWS * shard.weight.sum() / total)
    return [summarise_rows(model, shard.table, weight, most)] if weight.any() else []


def _refuse_collection(X: Any) -> None:
    if is_collection(X):
        raise TypeError(
            "This method would gather all of the Dask collection X. Pass it rows in memory, or "
            "apply it with X.map_partitions or X.map_blocks."
        )


def _digest(parts: Parts, suffix: str, counts: dict[int, int], reader: Any) -> Digest:
    futures = parts.get(suffix, sorted(counts))
    found = parts.cluster.summarise(reading.digest, futures, reading.merge_digests, reader=reader)
    for number, count in counts.items():
        if found.contents[number][0] != count:
            raise reading.changed(number, suffix)
    return found


class DaskStageBoostRegressor(DaskBooster, StageBoostRegressor):
    __doc__ = "StageBoostRegressor" + _ON_DASK + OF_REGRESSOR

    _ordinary = StageBoostRegressor


class DaskStageBoostClassifier(DaskBooster, StageBoostClassifier):
    __doc__ = "StageBoostClassifier" + _ON_DASK + OF_CLASSIFIER

    _ordinary = StageBoostClassifier

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: Any = None) -> Any:
        return self._apply("predict_proba", X, offset)
