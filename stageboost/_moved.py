"""Where the classes in a released pickle live now. A pickle names each class by its module."""

import importlib
import sys

MOVED = {
    "estimators.comparison": "comparison",
    "solvers.blasso_steps": "solvers.blasso.steps",
    "solvers.tv_basis": "solvers.splines.basis",
    "solvers.tv_dual": "solvers.splines.dual",
    "solvers.tv_events": "solvers.splines.events",
    "solvers.tv_path": "solvers.splines.path",
    "solvers.tv_sample": "solvers.splines.sample",
    "solvers.tv_sliding": "solvers.splines.sliding",
}


def alias_moved_modules() -> None:
    for old, new in MOVED.items():
        sys.modules[f"stageboost.{old}"] = importlib.import_module(f"stageboost.{new}")
