"""Where the classes in a released pickle live now. A pickle names each class by its module."""

import importlib
import sys
from types import ModuleType

#: Modules, from their old name to their new.
MOVED = {
    "estimators.stored_parameters": "estimators.saving.stored_parameters",
    "estimators.comparison": "comparison",
    "model.blends": "model.factors.blends",
    "solvers.blasso_steps": "solvers.blasso.steps",
    "solvers.tv_basis": "solvers.splines.basis",
    "solvers.tv_dual": "solvers.splines.dual",
    "solvers.tv_events": "solvers.splines.events",
    "solvers.tv_path": "solvers.splines.path",
    "solvers.tv_sample": "solvers.splines.sample",
    "solvers.tv_sliding": "solvers.splines.sliding",
}
#: Classes that changed their name or their module, as "module.Class".
RENAMED = {
    "model.factors.Hinge": "model.factors.HingeFactor",
    "model.terms.Hinge": "model.factors.HingeFactor",
    "model.path.Path": "model.path.StagePath",
    "solvers.splines.sample.Sample": "solvers.splines.sample.SplineSample",
    "solvers.splines.sample.Units": "solvers.splines.sample.SplineUnits",
}


def alias_old_names() -> None:
    for old, new in MOVED.items():
        sys.modules[f"stageboost.{old}"] = _module(new)
    for old, new in RENAMED.items():
        (old_module, old_name), (module, name) = old.rsplit(".", 1), new.rsplit(".", 1)
        setattr(_module(old_module), old_name, getattr(_module(module), name))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"stageboost.{name}")
