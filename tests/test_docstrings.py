"""Every public object documents its parameters and results, and the examples there are true."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString

import stageboost
from tests.releases.record import MODULES, is_internal

REFERENCE = Path(__file__).parents[1] / "docs" / "reference.rst"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
}
LISTED = re.findall(r"^   ~([\w.]+)$", REFERENCE.read_text("utf-8"), re.MULTILINE)


def find(path):
    module, name = path.rsplit(".", 1)
    return getattr(importlib.import_module(module), name)


def methods(kind):
    """Those that the package defines. scikit-learn writes the set_..._request ones."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("stageboost.")]
    names = {name for base in own for name in vars(base) if not re.match("_|set_.*_request", name)}
    routines = [name for name in sorted(names) if inspect.isroutine(getattr(kind, name))]
    return [name for name in routines if not is_internal(kind, name)]


def entries(docstring, section):
    return [
        (name.strip(" *"), entry.desc)
        for entry in NumpyDocString(docstring)[section]
        for name in (entry.name or entry.type).split(",")
    ]


def faults(target, docstring):
    if not docstring or re.search(r"^\$", docstring, re.MULTILINE):
        return ["no finished docstring"]
    signature = inspect.signature(target)
    described = {name for name, text in entries(docstring, "Parameters") if text}
    found = sorted(described ^ signature.parameters.keys() - {"self"})
    results = entries(docstring, "Returns") + entries(docstring, "Yields")
    if not inspect.isclass(target) and signature.return_annotation is not None and not results:
        found.append("no result")
    return found


def test_a_poor_docstring_is_noticed():
    def add(a, b) -> int: ...

    docstring = "Add.\n\nParameters\n----------\na : int\n    One.\nc : int\n    Stale."
    assert faults(add, docstring) == ["b", "c", "no result"]


def test_the_reference_lists_every_public_name():
    assert PUBLIC.keys() - set(LISTED) == set()


@pytest.mark.parametrize("path", LISTED)
def test_parameters_and_results_are_described(path):
    target, found = find(path), {}
    # The others are results, which no user constructs.
    if path in PUBLIC and not (inspect.isclass(target) and issubclass(target, Warning)):
        found[path] = faults(target, inspect.getdoc(target))
    for name in methods(target) if inspect.isclass(target) else []:
        # An override that says nothing new has its base's docstring.
        texts = (getattr(base, name).__doc__ for base in target.__mro__ if hasattr(base, name))
        found[name] = faults(getattr(target, name), inspect.cleandoc(next(filter(None, texts), "")))
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize("name", [name for name in stageboost.__all__ if name[0].isupper()])
@pytest.mark.slow
def test_fitted_attributes_are_described(name):
    X = pd.DataFrame({"x": np.arange(40.0)})
    y = 1 * (X["x"] > 20)
    y = pd.DataFrame({"event": 1, "time": 1 + X["x"]}) if "Survival" in name else y
    # Only ordered classes have all of a classifier's attributes.
    options = {"loss": "ordinal"} if name == "StageBoostClassifier" else {}
    if name == "StabilitySelection":
        options = {"estimator": stageboost.StageBoostRegressor(), "max_false": 2, "n_pairs": 1}
    model = getattr(stageboost, name)(**options).fit(X, y)
    fitted = {one for one in dir(model) if re.fullmatch("[a-z].*_", one)}
    assert fitted == {one for one, _ in entries(inspect.getdoc(model), "Attributes")}


def docstrings_with_examples():
    found = {}
    for path, target in PUBLIC.items():
        names = methods(target) if inspect.isclass(target) else []
        for name, one in {"": target, **{name: getattr(target, name) for name in names}}.items():
            if ">>>" in (one.__doc__ or ""):
                found.setdefault(one.__doc__, f"{path}.{name}".rstrip("."))
    return [pytest.param(docstring, id=name) for docstring, name in found.items()]


@pytest.mark.parametrize("docstring", docstrings_with_examples())
@pytest.mark.slow
def test_examples_print_what_they_show(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(docstring, {}, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    plt.close("all")
    assert attempted and not failed
