"""How an exact solver says that its answer is not exact."""

import inspect
import warnings

from scipy.linalg import LinAlgWarning
from sklearn.exceptions import ConvergenceWarning

#: The violation, as ``optimality_violation`` measures it, up to which an answer counts as exact.
EXACT = 1e-8


class InexactWarning(ConvergenceWarning, LinAlgWarning):
    """A solver checked its answer, and found the optimality conditions broken."""


def warn_if_inexact(violation: float, alpha: float, cause: str, tolerance: float = EXACT) -> None:
    """Warn, at the line that called the solver, if ``violation`` is too large or is NaN."""
    if violation <= tolerance:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"The solution at alpha={alpha:.3g} misses optimality by {violation:.1e}, where "
        f"{tolerance:.0e} is promised. {cause}",
        InexactWarning,
        stacklevel=level,
    )
