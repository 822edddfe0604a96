"""Where the classes in a released pickle live now. A pickle names each class by its module."""

import importlib
import sys

MOVED = {
    "estimators.comparison": "comparison",
}


def alias_moved_modules() -> None:
    for old, new in MOVED.items():
        sys.modules[f"stageboost.{old}"] = importlib.import_module(f"stageboost.{new}")
