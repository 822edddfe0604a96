"""Known functions to draw samples from, each with the formula that a user of mgcv would want."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import abs, cos, exp, pi, sin, sqrt
from scipy.special import expit


class Truth(NamedTuple):
    """The sum of ``parts``, each a function of the columns that its key names."""

    parts: Mapping[str, Callable[..., np.ndarray]]
    formula: str
    n_rows: int
    #: The standard deviation of normal noise, or else a family.
    noise: float | str

    @property
    def family(self) -> str:
        return self.noise if isinstance(self.noise, str) else "gaussian"

    def rows(self, count: int, random: np.random.Generator) -> pd.DataFrame:
        """A column is uniform on (0, 1); but "g" has three levels, and "skewed" is log-normal."""
        special = {
            "g": lambda: random.choice(["a", "b", "c"], count),
            "skewed": lambda: random.lognormal(size=count),
        }
        names = sorted({name for key in self.parts for name in key.split()})
        return pd.DataFrame(
            {n: special.get(n, lambda: random.uniform(size=count))() for n in names}
        )

    def score(self, X: pd.DataFrame) -> np.ndarray:
        return sum(
            f(*(X[name].to_numpy() for name in key.split())) for key, f in self.parts.items()
        )

    def sample(self, seed: int) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame]:
        """Training rows, their y, and test rows."""
        random = np.random.default_rng(seed)
        X, test = self.rows(self.n_rows, random), self.rows(2000, random)
        score = self.score(X)
        if self.noise == "binomial":
            return X, random.binomial(1, expit(score)), test
        if self.noise == "poisson":
            return X, random.poisson(exp(score)), test
        return X, score + random.normal(0, self.noise, self.n_rows), test


def bell(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return exp(-(((x - centre) / width) ** 2) / 2)


def gu_wahba(scale: float = 1.0, shift: float = 0.0) -> dict[str, Callable[..., np.ndarray]]:
    """The additive model of Gu and Wahba (1991). Its last feature is useless."""
    return {
        "a": lambda x: scale * 2 * sin(pi * x) + shift,
        "b": lambda x: scale * exp(2 * x),
        "c": lambda x: scale * (0.2 * x**11 * (10 - 10 * x) ** 6 + 1e4 * x**3 * (1 - x) ** 10),
        "d": lambda x: 0 * x,
    }


def franke(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Franke's (1979) surface."""
    x, z = 9 * x, 9 * z
    hills = exp(-((x - 2) ** 2 + (z - 2) ** 2) / 4) + exp(-((x + 1) ** 2) / 49 - (z + 1) / 10)
    others = 0.5 * exp(-((x - 7) ** 2 + (z - 3) ** 2) / 4) - 0.2 * exp(
        -((x - 4) ** 2) - (z - 7) ** 2
    )
    return 0.75 * hills + others


def by_level(x: np.ndarray, g: np.ndarray) -> np.ndarray:
    return np.select([g == "a", g == "b"], [2 * sin(pi * x), exp(2 * x) - 3], sin(3 * pi * x))


ONE, FOUR = "s(x, k=20)", "s(a) + s(b) + s(c, k=20) + s(d)"
SMOOTH = {
    "wave": Truth({"x": lambda x: sin(3 * pi * x)}, ONE, 200, 0.5),
    "hump on a slope": Truth({"x": lambda x: 2 * x + 2 * bell(x, 0.5, 0.09)}, ONE, 500, 0.4),
    "nearly straight": Truth({"x": lambda x: x + 0.3 * x**2}, ONE, 300, 0.3),
    "saturating": Truth({"x": lambda x: expit(14 * (x - 0.35))}, ONE, 1000, 0.3),
    "skewed feature": Truth({"skewed": np.log1p}, "s(skewed, k=20)", 1000, 0.4),
    "additive": Truth(gu_wahba(), FOUR, 400, 2.0),
    "additive, long": Truth(gu_wahba(), FOUR, 5000, 2.0),
    "Franke's surface": Truth({"x z": franke}, "s(x, z, k=80)", 1000, 0.1),
    "saddle": Truth(
        {"x z": lambda x, z: sin(3 * x + 2 * z) * cos(3 * z)}, "te(x, z, k=7)", 600, 0.4
    ),
    "varying coefficient": Truth(
        {"x z": lambda x, z: 2 * sin(2 * pi * x) * z}, "s(x, by=z, k=15)", 800, 0.5
    ),
    "curves by level": Truth({"x g": by_level}, "g + s(x, by=g, k=15)", 900, 0.7),
    "classes": Truth(gu_wahba(0.4, -3.0), FOUR, 2000, "binomial"),
    "counts": Truth(gu_wahba(0.2, -0.8), FOUR, 1000, "poisson"),
}
WIDE = "s(x, k=60)"
#: The first two are Donoho and Johnstone's (1994).
ROUGH = {
    "HeaviSine": Truth(
        {"x": lambda x: 4 * sin(4 * pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x)}, WIDE, 1000, 0.7
    ),
    "Doppler": Truth(
        {"x": lambda x: sqrt(x * (1 - x)) * sin(2.1 * pi / (x + 0.05))}, WIDE, 1000, 0.1
    ),
    "spike": Truth(
        {"x": lambda x: sin(2 * pi * x) + 2 * exp(-abs(x - 0.6) / 0.015)}, WIDE, 1000, 0.3
    ),
    "kink": Truth({"x": lambda x: 3 * abs(x - 0.4) + 0.5 * sin(5 * x)}, WIDE, 1000, 0.2),
    "jump among curves": Truth(
        {"a": lambda x: sin(2 * pi * x), "b": lambda x: x**2 + (x > 0.55), "c": lambda x: 0 * x},
        "s(a) + s(b, k=40) + s(c)",
        1000,
        0.5,
    ),
    "jump in counts": Truth(
        {"x": lambda x: 1 + sin(4 * x) - 0.8 * (x > 0.45)}, WIDE, 1500, "poisson"
    ),
}
