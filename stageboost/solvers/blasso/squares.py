"""A problem in the form that the least-squares walks use."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem import Problem


@dataclass(frozen=True)
class SquaredErrorSteps:
    """Mean squared error as ½‖target − coef @ columns‖². ``columns`` is (p, n), in C order."""

    columns: np.ndarray
    target: np.ndarray
    x_mean: np.ndarray
    y_mean: float

    @classmethod
    def of(cls, problem: Problem) -> "SquaredErrorSteps":
        """``problem`` under squared error, with weights and intercept folded in."""
        root = np.sqrt(problem.weight)
        X, x_mean = problem.centre(problem.X)
        y, y_mean = problem.centre(problem.y)
        columns = np.multiply(X.T, root, order="C")
        return cls(columns, y * root, x_mean, float(y_mean))

    def intercepts(self, coefs: Any) -> np.ndarray:
        """The best intercept for each row of ``coefs``."""
        return self.y_mean - coefs @ self.x_mean
