"""The boosters' parameters, and fitting."""

import copy
import warnings
from contextlib import closing
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from .._threads import Threads
from ..boosting.finish.refinement import LEAST_SHARE
from ..boosting.finish.result import Fit
from ..boosting.fit import Data, fit
from ..boosting.recipe import Goal, Recipe
from ..boosting.rows.local import LocalRows, count_shards, open_fold
from ..boosting.validation.splits import Split, make_splits
from ..boosting.validation.workers import Workers
from ..data.bins import Summary, note_precision, summarise
from ..data.containers import count_rows
from ..data.sample import Sample
from ..data.schema import Schema, read_training_table
from ..data.table import Table
from ..data.targets import check_offset, check_weights, warn_if_reordered
from ..learners.base import Context
from ..learners.given import Given
from ..losses import Loss
from ..losses.names import resolve_loss
from ..model.constraints import Constraints
from . import arguments
from .explanations import ONLY_NOISE, Explanations
from .exports import Exports

_LOSS = """    loss : str or Loss
        A name, or an object from ``stageboost.losses`` or of your own.
"""
_PARAMETERS = """

    Parameters
    ----------
    learners : "auto", "wide" or list of Learner
        The dictionary of terms. "auto" is ``[Products(max_factors=4)]``: products of steps, level
        sets and hinges. "wide" adds ``Prototypes`` and ``Projections``, which read many features.
{loss}    alpha : "auto" or float
        The objective is mean loss + alpha × penalty. "auto" chooses on held-out rows, then refits
        on all rows.
    max_terms : int or None
        The best model with at most this many terms.
    method : "blasso" or "stagewise"
        "stagewise" is ε-boosting: the same run without backward steps.
    step : "auto" or float
        ε, as a change of the penalty. "auto" halves it as alpha falls.
    relax : "auto", bool or float
        The share of the L1 shrinkage to undo, keeping the same terms. False is the plain Lasso.
        "auto" follows the held-out rows.
    standardize : bool
        Weigh each term's penalty by its standard deviation, rarity and complexity. False is the
        plain L1 norm of the coefficients, with no minimum support.
    monotonic_cst : dict, list or None
        For each feature 1 (never falling), -1 (never rising) or 0.
    interaction_cst : "no_interactions", "pairwise", list of groups of features, or None
        Which features may share a term.
    cv : "auto", int, splitter or list of splits
        The held-out rows. "auto" takes up to five folds, and fewer the larger the table is.
    n_jobs : int or None
        Threads to fit and predict on; None is every available core. It never changes the model.
    random_state : int, RandomState or None
        Seeds the folds, and any learner that draws random numbers.
    verbose : bool
        Show a progress bar.
    warm_start : bool
        Go on from the fitted model's path, with its columns and levels.
    sparse_output : bool
        Make ``transform`` return a sparse matrix.
{more}
    Attributes
    ----------
    terms_, path_ : DataFrame
        The terms, the most important first; and the stages of the run.
    n_terms_, coef_, intercept_
        raw score = ``intercept_ + transform(X) @ coef_`` (+ offset).
    alpha_, relax_ : float
        As given or chosen.
    duality_gap_ : float or None
        The objective is at most this far above its least value over the whole dictionary. None if
        a learner's search is greedy, or the model was relaxed or pruned.
    loss_ : Loss
    feature_importances_, n_features_in_, feature_names_in_
    """


def describe_parameters(more: str = "", loss: bool = True) -> str:
    """The end of a booster's docstring, with any parameters that only it has."""
    return _PARAMETERS.format(more=more, loss=_LOSS * loss)


class Booster(Explanations, Exports):
    """What all the boosters share."""

    _task: ClassVar[str]
    #: Score the path on held-out rows even if they have nothing to choose.
    _scores_path = False

    def __init__(
        self,
        learners: Any = "auto",
        *,
        loss: str | Loss = "squared_error",
        alpha: str | float = "auto",
        max_terms: int | None = None,
        method: str = "blasso",
        step: str | float = "auto",
        relax: str | bool | float = "auto",
        standardize: bool = True,
        monotonic_cst: Any = None,
        interaction_cst: Any = None,
        cv: Any = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        warm_start: bool = False,
        sparse_output: bool = False,
    ) -> None:
        self.learners = learners
        self.loss = loss
        self.alpha = alpha
        self.max_terms = max_terms
        self.method = method
        self.step = step
        self.relax = relax
        self.standardize = standardize
        self.monotonic_cst = monotonic_cst
        self.interaction_cst = interaction_cst
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.warm_start = warm_start
        self.sparse_output = sparse_output

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags

    def _check_target(self, y: Any, n_rows: int, name: str) -> np.ndarray:
        """One value or label a row."""
        raise NotImplementedError

    def _learn_target(self, y: np.ndarray, loss: Loss, resume: bool) -> tuple[Loss, int]:
        """Note any classes, and return the loss for them and the number of outputs."""
        return loss, 1

    def _encode_target(self, y: np.ndarray, name: str) -> np.ndarray:
        return y

    def _learn_class_weight(self, totals: np.ndarray) -> None:
        """``totals`` is the weight that each class holds."""

    def _weigh_classes(self, sample: Sample) -> Sample:
        return sample

    def _refuse_bootstrap(self) -> None:
        """Raise if the rows cannot be reweighted in this process."""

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
        """Fit to a table of numbers, text, categories, dates and missing values.

        ``offset`` is added to the raw score. Rows with equal ``groups`` are held out together.
        With ``X_val`` and ``y_val``, those rows choose alpha, and only X is fitted.
        """
        # A copy does the work, so that an error or Ctrl-C leaves this one as it was.
        draft = copy.copy(self)
        resume = draft._begin(groups, X_val, y_val, offset, sample_weight_val, offset_val)
        schema, sample, keep = draft._read_training_rows(X, y, sample_weight, offset, resume)
        warn_if_reordered(X=X, groups=groups)
        goal, outputs = arguments.read_goal(self), draft._n_outputs
        splits: list[Split] = []
        if X_val is None and self._validates(goal):
            classes, seed = self._task == "classification", arguments.read_seed(self.random_state)
            sample, splits = make_splits(self.cv, X, sample, keep, groups, classes, seed)
        summaries = summarise(sample.table, sample.weight, schema)
        recipe = draft._recipe(schema, summaries, len(sample.y))
        with closing(Threads(arguments.count_threads(self.n_jobs))) as threads:
            # Threads share a run's shards or, if it has only one, the folds.
            sharded = count_shards(len(sample.y) * 4 // 5) > 1
            workers = Workers(Threads() if sharded else threads)
            inner = threads if sharded and not workers.remote else Threads()
            if X_val is not None:
                held_out = draft._read_held_out(schema, X_val, y_val, sample_weight_val, offset_val)
                data = Data([partial(LocalRows, sample, held_out, outputs, inner)], None)
            else:
                folds = [partial(open_fold, sample, split, outputs, inner) for split in splits]
                whole = partial(LocalRows, sample, sample.take(slice(0)), outputs, threads)
                data = Data(folds, whole, sparing=isinstance(self.cv, str))
            earlier = self._path if resume else None
            draft._adopt(fit(recipe, goal, data, workers, earlier, bool(self.verbose)), sample)
        return self._become(draft)

    def _become(self, draft: Self) -> Self:
        """Take on the state of a copy that has been fitted."""
        chosen = isinstance(self.alpha, str) and self.max_terms != 0 and draft.alpha_ > 0
        draft._only_noise = chosen and not draft.n_terms_
        self.__dict__.update(vars(draft))
        if self._only_noise:
            advice = "To fit terms all the same, give alpha a number below"
            warnings.warn(f"{ONLY_NOISE} {advice} {self.alpha_:.3g}.", UserWarning, stacklevel=3)
        return self

    def _begin(
        self, groups: Any, X_val: Any, y_val: Any, offset: Any, weight_val: Any, offset_val: Any
    ) -> bool:
        """Check what can be checked without the data, and say whether this is a warm start."""
        arguments.check_parameters(self)
        arguments.read_learners(self.learners)
        arguments.read_seed(self.random_state)
        resolve_loss(self.loss, self._task)
        if (X_val is None) != (y_val is None):
            raise ValueError("X_val and y_val must be given together.")
        if X_val is None and (weight_val is not None or offset_val is not None):
            raise ValueError("sample_weight_val and offset_val need X_val and y_val.")
        if X_val is not None and (groups is not None or not isinstance(self.cv, str)):
            raise ValueError("X_val takes the place of cv and groups: give one or the other.")
        if X_val is not None and (offset is None) != (offset_val is None):
            raise ValueError("With X_val, offset and offset_val must be given together.")
        self._had_offset = offset is not None
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _read_training_rows(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, resume: bool
    ) -> tuple[Schema, Sample, np.ndarray]:
        """The rows of nonzero weight, and their mask in X. This sets ``loss_``."""
        n_rows = count_rows(X)
        warn_if_reordered(X=X, y=y, sample_weight=sample_weight, offset=offset)
        y = self._check_target(y, n_rows, "y")
        keep = check_weights(sample_weight, n_rows) > 0
        if resume:
            schema = self._model.schema
            table = schema.encode(X, owner=type(self).__name__)
        else:
            schema, table = read_training_table(X, keep)
        self._learn_loss(y[keep], resume)
        sample = self._sample(table, y, sample_weight, offset)
        self.loss_ = self.loss_.for_target(sample.y, sample.weight)
        if self._task == "classification":
            self._learn_class_weight(np.bincount(sample.y.astype(int), sample.weight))
        return schema, self._weigh_classes(sample), keep

    def _read_held_out(self, schema: Schema, X: Any, y: Any, weight: Any, offset: Any) -> Sample:
        warn_if_reordered(X_val=X, y_val=y, sample_weight_val=weight, offset_val=offset)
        table = schema.encode(X, owner=type(self).__name__)
        return self._weigh_classes(self._sample(table, y, weight, offset, "_val"))

    def _learn_loss(self, y: np.ndarray, resume: bool) -> None:
        """Set ``loss_`` and any classes. ``y`` need hold each label only once."""
        loss, self._n_outputs = self._learn_target(y, resolve_loss(self.loss), resume)
        if resume and loss.link != self._model.link:
            raise ValueError(f"warm_start cannot go on from {self.loss_.name} with {loss.name}.")
        self.loss_ = loss

    def _sample(self, table: Table, y: Any, weight: Any, offset: Any, suffix: str = "") -> Sample:
        if suffix:
            y = self._check_target(y, table.n_rows, "y" + suffix)
        weight = check_weights(weight, table.n_rows, "sample_weight" + suffix)
        offset = check_offset(offset, table.n_rows, self._n_outputs, "offset" + suffix)
        sample = Sample(table, y, weight / weight.max(), offset)
        if not weight.all():
            sample = sample.take(weight.nonzero()[0])
        sample = sample._replace(y=self._encode_target(sample.y, "y" + suffix))
        self.loss_.check_target(sample.y)
        return sample

    def _recipe(self, schema: Schema, summaries: list[Summary], n_rows: int) -> Recipe:
        schema = note_precision(schema, summaries) if summaries else schema
        constraints = Constraints(schema, self.monotonic_cst, self.interaction_cst)
        if constraints.monotone and self._n_outputs > 1:
            raise ValueError("monotonic_cst cannot be honoured with more than two classes.")
        seed, standardize = arguments.read_seed(self.random_state), bool(self.standardize)
        context = Context(
            schema, summaries, n_rows, self._n_outputs, standardize, constraints, seed
        )
        step = None if isinstance(self.step, str) else float(self.step)
        learners = arguments.read_learners(self.learners, context)
        backward, capped = self.method == "blasso", self.max_terms is not None
        # A name stands for several learners only if it is "wide", and the first is the default.
        fallback = learners[:1] if isinstance(self.learners, str) and len(learners) > 1 else ()
        recipe = Recipe(context, learners, self.loss_, backward, step, capped, fallback)
        recipe.check(self.max_terms)
        return recipe

    def _validates(self, goal: Goal) -> bool:
        """Whether anything is left for held-out rows to choose."""
        if goal.alpha is None or self._scores_path:
            return True
        return goal.relax is None and (goal.max_terms is not None or not isinstance(self.cv, str))

    def _adopt(self, result: Fit, sample: Sample | None = None) -> None:
        """``sample`` is the training rows, unless they are on a cluster."""
        self._model, self._path, self.alpha_, self.relax_, self.duality_gap_, self.loss_ = result
        del self._n_outputs

    def drop_terms(
        self, terms: Any, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> Self:
        """A copy without these terms, with the rest refitted to X and y under the same shrinkage.

        ``terms`` lists rows of ``terms_`` by number, or by the text of their term or rule.
        """
        model, frame = self._fitted, self.terms_
        rows = {
            key: j
            for column in (frame.index, frame["term"], frame["rule"])
            for j, key in enumerate(column)
        }
        dropped = set()
        for term in [terms] if isinstance(terms, str) or not np.iterable(terms) else terms:
            if isinstance(term, bool | np.bool_) or term not in list(rows):
                raise ValueError(f"terms holds {term!r}, which is not a row or a term of terms_.")
            dropped.add(rows[term])
        rest = [term for j, term in enumerate(model.terms) if j not in dropped]
        free = {self._path.terms[i] for i in self._path.stages[0].ids}
        other = copy.copy(self)
        other.learners = [Given([t for t in rest if t not in free], [t for t in rest if t in free])]
        other.method, other.step, other.max_terms = "blasso", "auto", None
        other._had_offset = offset is not None
        schema, sample, keep = other._read_training_rows(X, y, sample_weight, offset, resume=True)
        recipe = other._recipe(schema, [], len(sample.y))
        goal = Goal(self.alpha_ * max(1 - self.relax_, LEAST_SHARE), None, 0.0)
        whole = partial(LocalRows, sample, sample.take(slice(0)), other._n_outputs, Threads())
        other._adopt(fit(recipe, goal, Data([], whole), Workers(Threads()), None, False), sample)
        return other.set_params(**self.get_params(deep=False))
