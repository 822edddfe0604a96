"""Losses by name."""

from .base import Loss
from .likelihood import Exponential, Gamma, LogLoss, NegativeBinomial, Poisson, Tweedie
from .ordinal import Ordinal
from .piecewise import (
    AbsoluteError,
    Hinge,
    Huber,
    HuberizedHinge,
    Quantile,
    SquaredError,
    SquaredHinge,
)

LOSSES: dict[str, type[Loss]] = {
    "squared_error": SquaredError,
    "huber": Huber,
    "absolute_error": AbsoluteError,
    "quantile": Quantile,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "gamma": Gamma,
    "tweedie": Tweedie,
    "log_loss": LogLoss,
    "ordinal": Ordinal,
    "exponential": Exponential,
    "hinge": Hinge,
    "squared_hinge": SquaredHinge,
    "huberized_hinge": HuberizedHinge,
}


def resolve_loss(loss: object, task: str = "any") -> Loss:
    """The loss object for a ``loss`` argument, refused unless it suits ``task``."""
    if isinstance(loss, str) and loss in LOSSES:
        loss = LOSSES[loss]()
    if not isinstance(loss, Loss):
        names = [name for name, kind in LOSSES.items() if task in ("any", kind.task)]
        raise ValueError(f"loss must be a Loss object or one of {names}; got {loss!r}.")
    if "any" not in (task, loss.task) and loss.task != task:
        raise ValueError(f"loss={loss.name!r} is for {loss.task}, not {task}.")
    return loss
