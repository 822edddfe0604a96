"""Every stage of a boosting run, as plain data."""

from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True, eq=False)
class Path:
    """The stages, and every term that is in any of them, with its training statistics."""

    stages: tuple[Stage, ...]
    terms: tuple[Term, ...]
    support: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
