"""Pictures of paths, models and predictions. Each function takes ``ax`` and returns it."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "stageboost.plot needs matplotlib, which is optional: pip install matplotlib."
    ) from error

from .contributions import waterfall
from .effects import shape, surface
from .fans import fan
from .paths import coefficient_path, loss_curve
from .survival import survival_curves

__all__ = [
    "coefficient_path",
    "fan",
    "loss_curve",
    "shape",
    "surface",
    "survival_curves",
    "waterfall",
]
