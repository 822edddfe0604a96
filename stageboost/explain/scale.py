"""The scale of a raw score, and the ratios that go with its effects."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Scale(NamedTuple):
    """What the raw score is, and what exp(``power`` × effect) multiplies, if anything."""

    name: str
    ratio: str | None = None
    power: float = 1.0

    def ratios(self, columns: Mapping[str, np.ndarray], label: str) -> dict[str, np.ndarray]:
        """The ratios, if it has any, that go with an effect and with the ends of a band."""
        names = {"effect": label, "low": f"{label}_low", "high": f"{label}_high"}
        with np.errstate(over="ignore"):
            return {names[k]: np.exp(self.power * v) for k, v in columns.items() if self.ratio}


SCALES = {
    "identity": Scale("score"),
    "log": Scale("log of the prediction", "prediction"),
    "logit": Scale("log odds", "odds"),
    "half_logit": Scale("half the log odds", "odds", 2.0),
    "softmax": Scale("score"),
}
