"""Every stage of a boosting run, as plain data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.schema import Schema
from ..losses.base import Link, Loss
from ..losses.ordinal import Ordinal
from .model import Model
from .terms import Term


@dataclass(frozen=True, eq=False)
class Stage:
    """The model at one alpha. Steps are counted since the stage before."""

    alpha: float
    ids: np.ndarray  # its terms' positions in the path's list
    coef: np.ndarray  # (outputs, terms), in the user's units
    intercept: np.ndarray  # (outputs,)
    l1_norm: float  # the penalty: each coefficient's size times its term's weight
    train_loss: float
    validation_loss: float  # NaN where no rows were held out
    forward_steps: int
    backward_steps: int
    #: While a run lasts, its smooths are kept here and not among its terms.
    blocks: tuple = ()
    #: Between ordered classes. The first is 0.
    cut_points: tuple[float, ...] = ()

    def own_loss(self, loss: Loss) -> Loss:
        """The fit's loss, with this stage's cut points if it has any."""
        return Ordinal(self.cut_points) if self.cut_points else loss


@dataclass(frozen=True, eq=False)
class StagePath:
    """The stages, and every term that is in any of them, with its training statistics."""

    stages: tuple[Stage, ...]
    terms: tuple[Term, ...]
    support: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def of_model(cls, model: Model, cut_points: tuple[float, ...] = ()) -> "StagePath":
        """With one stage, for a model that no run has led to."""
        ids, nan = np.arange(len(model.terms)), np.nan
        stage = Stage(nan, ids, model.coef, model.intercept, nan, nan, nan, 0, 0, (), cut_points)
        return cls((stage,), model.terms, model.support, model.mean, model.spread)

    @property
    def validated(self) -> bool:
        return any(np.isfinite(stage.validation_loss) for stage in self.stages)

    def model_at(self, stage: Stage, schema: Schema, link: Link) -> Model:
        """A stage as a model, with its most important term first."""
        if not np.isfinite(stage.coef).all():
            raise ValueError("A coefficient overflows in the units of X and y: rescale them.")
        ids = stage.ids
        terms = tuple(self.terms[i] for i in ids.tolist())
        statistics = self.support[ids], self.mean[ids], self.spread[ids]
        return Model(schema, link, terms, stage.coef, stage.intercept, *statistics).by_importance()

    def frame(self) -> pd.DataFrame:
        """One row a stage."""
        names = "l1_norm", "train_loss", "validation_loss", "forward_steps", "backward_steps"
        columns = {
            "alpha": [stage.alpha for stage in self.stages],
            "n_terms": [len(stage.ids) for stage in self.stages],
        } | {name: [getattr(stage, name) for stage in self.stages] for name in names}
        return pd.DataFrame(columns).rename_axis("stage")
