"""All that a fit leaves behind."""

from dataclasses import dataclass
from typing import Any

from ...explain.summary import Scale
from ...losses import Loss
from ...model.model import Model
from ...model.path import Path
from .durations import Durations
from .targets import Classes, Numbers, Target


@dataclass(frozen=True, eq=False)
class Record:
    """A booster is its parameters and, once fitted, one of these. A change makes a new one."""

    model: Model
    path: Path
    alpha: float
    relax: float
    gap: float | None
    loss: Loss
    target: Target
    had_offset: bool = False
    #: Validation left the model with no term.
    only_noise: bool = False

    @property
    def scale(self) -> Scale:
        return self.target.scale(self.model.link)

    @property
    def score_names(self) -> list[str]:
        """What each output's raw score is."""
        return self.target.score_names(self.scale)


def gather_record(state: dict[str, Any]) -> dict[str, Any]:
    """An unpickled booster's attributes, where releases 0.1 and 0.2 kept a fit loose."""
    if "_model" not in state:
        return state
    state = dict(state)
    target: Target = Numbers()
    if "classes_" in state:
        target = Classes(state.pop("classes_"), len(state["_model"].intercept))
    elif "_baseline" in state:
        target = Durations(state.pop("_baseline"))
    fit = map(state.pop, ("_model", "_path", "alpha_", "relax_", "duality_gap_", "loss_"))
    flags = {name: state.pop(f"_{name}", False) for name in ("had_offset", "only_noise")}
    state["_record"] = Record(*fit, target=target, **flags)  # type: ignore[misc]
    return state
