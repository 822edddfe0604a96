"""All that a fit leaves behind."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...boosting.finish.result import Fit
from ...boosting.validation.exposure import ABSURD
from ...data.targets import warn
from ...explain.effects.posterior import Posterior
from ...explain.scale import Scale
from ...explain.statistics.population import Population
from ...learners.penalty import Penalty
from ...losses import Loss
from ...model.model import Model
from ...model.path import StagePath
from ...model.posterior import Covariance
from ...rating.edits import Edit
from ...rating.signed import Signed
from .durations import Durations
from .held_out import HeldOut
from .left_out import LeftOutTerms
from .lineage import Lineage
from .seen import SeenRows
from .targets import Classes, Numbers, Target

NOT_SIGNED = (
    "with_tables signs a model. One from a release before 0.4 did not keep its tables as they "
    "were signed: refit it, or sign it again."
)


@dataclass(frozen=True, eq=False)
class Record:
    """A booster is its parameters and, once fitted, one of these. A change makes a new one."""

    model: Model
    path: StagePath
    alpha: float
    relax: float
    gap: float | None
    loss: Loss
    target: Target
    had_offset: bool = False
    #: The rows had a weight each.
    had_weights: bool = False
    #: Validation left the model with no term.
    only_noise: bool = False
    #: The user chose the terms, with ``drop_terms``, so a refit looks for no others.
    edited: bool = False
    #: What ``with_tables`` has changed. If more than the base, the terms are the tables.
    edits: tuple[Edit, ...] = ()
    #: The factor on the Lasso's penalised coefficients.
    rescale: float = 1.0
    #: The weights of its Lasso. Releases before 0.4 did not keep them.
    penalty: Penalty | None = None
    #: Of its smooths; None if it was not fitted with any learner of those, or has changed since.
    covariances: tuple[Covariance, ...] | None = None
    #: Of the rows that it was fitted to, or signed on. Releases before 0.4 did not keep it.
    population: Population | None = None
    #: If it came from ``with_tables``, since release 0.4.
    signed: Signed | None = None
    #: If it came from ``combine`` or ``update``.
    lineage: Lineage | None = None
    #: Some rows of the fit, and of each update. Releases before 0.4 and fits on Dask keep none.
    seen: tuple[SeenRows, ...] = ()
    #: It was fitted by ``fit_transform``, as a pipeline's steps are, so ``transform`` must give the
    #: next step a column even if there is no term.
    feeds_a_step: bool = False
    #: For ``fit_transform``. It is about the training rows, so it is neither saved nor pickled.
    left_out: LeftOutTerms | None = None
    #: For a distribution, which asks for them and takes them away.
    held_out: HeldOut | None = None

    @classmethod
    def of(
        cls, fit: Fit, target: Target, offset: bool, weights: bool, buckets: Any = None
    ) -> "Record":
        """``buckets`` are those of the training rows, if they were in this process."""
        known = fit.left_out and buckets is not None
        left_out = LeftOutTerms(fit.left_out, buckets) if known else None
        fitted = fit.model, fit.path, fit.alpha, fit.relax, fit.gap, fit.loss
        record = cls(*fitted, target, offset, weights, covariances=fit.covariances)
        return replace(record, rescale=fit.rescale, penalty=fit.penalty, left_out=left_out)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"left_out": None}

    @property
    def gives_zero_column(self) -> bool:
        """Whether ``transform`` gives a column of zeros, for want of any term."""
        return self.feeds_a_step and not self.model.terms

    @property
    def tables_edited(self) -> bool:
        return any(edit.features for edit in self.edits)

    @property
    def posterior(self) -> Posterior | None:
        unknown = self.covariances is None or self.tables_edited
        return None if unknown else Posterior(self.model, self.covariances or ())

    @property
    def scale(self) -> Scale:
        return self.target.scale(self.model.link)

    @property
    def score_names(self) -> list[str]:
        """What each output's raw score is."""
        return self.target.score_names(self.scale)

    @property
    def cut_points(self) -> dict[Any, float]:
        return self.target.cut_points(self.loss)

    def check_offset_given(self, offset: Any, purpose: str, advice: str = "") -> None:
        if self.had_offset and offset is None:
            warn(
                f"The model was fitted with an offset, but was given none {purpose}, so every "
                f"row's counts as 0. Pass offset, or offset=0 if that is meant.{advice}"
            )

    def check_offset_size(self, offset: np.ndarray) -> None:
        if self.model.link == "log" and self.model.intercept[0] + offset.max() > ABSURD:
            warn(
                f"offset reaches {offset.max():g}, and is added to the log of the prediction. If "
                "it is the exposure itself, pass np.log(exposure)."
            )

    def check_can_refit(self, method: str) -> None:
        if self.lineage:
            raise ValueError(
                f"{method} would refit the model to one set of rows, but it came from "
                f"{'update' if self.lineage.n_updates else 'combine'}, and rests on several. Use "
                "it on a model from fit."
            )
        if self.tables_edited:
            raise ValueError(
                f"{method} would refit, and so undo the edits that with_tables made. Use it on the "
                "model from before the edits."
            )

    def check_refit(self, weight: Any, offset: Any, method: str) -> None:
        """A refit without what the fit had would quietly answer another question."""
        self.check_offset_given(offset, f"to refit with in {method}")
        if self.had_weights and weight is None:
            warn(
                f"The model was fitted with sample_weight, but {method} was given none, so all "
                "rows count alike. Pass sample_weight, or sample_weight=1 if that is meant."
            )


def seems_edited(alpha: Any, model: Model, path: StagePath) -> bool:
    """For releases that kept no note of it: only ``drop_terms`` has an unvalidated "auto" alpha."""
    return isinstance(alpha, str) and bool(model.terms) and not path.validated


def gather_record(state: dict[str, Any]) -> dict[str, Any]:
    """An unpickled booster's attributes, where releases 0.1 and 0.2 kept a fit loose."""
    if "_model" not in state:
        return state
    state = dict(state)
    target: Target = Numbers()
    if "classes_" in state:
        target = Classes(state.pop("classes_"), len(state["_model"].intercept))
    elif "_baseline" in state:
        baseline = state.pop("_baseline")
        target = Durations("breslow", (), baseline and {(): baseline})
    edited = seems_edited(state["alpha"], state["_model"], state["_path"])
    fit = map(state.pop, ("_model", "_path", "alpha_", "relax_", "duality_gap_", "loss_"))
    flags = {name: state.pop(f"_{name}", False) for name in ("had_offset", "only_noise")}
    state["_record"] = Record(*fit, target=target, edited=edited, **flags)  # type: ignore[misc]
    return state
