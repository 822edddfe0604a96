"""Record what a release offers, so that later releases can be held to it.

Run it once for each release, with that release installed, and never again for that folder:
``python tests/releases/record.py tests/releases/v0_2_0``.
"""

import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from stageboost import bootstrap

MODULES = ["stageboost"] + [
    f"stageboost.{name}" for name in ("dask", "learners", "losses", "plot", "solvers")
]


def describe_call(function):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def is_internal(kind, name):
    """A member for the package's own use, which its docstring keeps out of the reference."""
    texts = (getattr(getattr(base, name, None), "__doc__", None) for base in kind.__mro__)
    return any(":meta private:" in (text or "") for text in texts)


def describe_class(kind):
    """The constructor, and the public members that the package itself defines."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("stageboost.")]
    names = sorted({name for base in own for name in vars(base) if not name.startswith("_")})
    members = {"": None if issubclass(kind, Warning) else describe_call(kind)}
    for name in names:
        # scikit-learn writes the set_... ones, and they vary with its version.
        if not name.startswith("set_") and not is_internal(kind, name):
            member = getattr(kind, name)
            members[name] = describe_call(member) if inspect.isfunction(member) else None
    return members


def public_surface():
    surface = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found = getattr(module, name)
            members = (
                describe_class(found) if inspect.isclass(found) else {"": describe_call(found)}
            )
            for member, call in members.items():
                surface[f"{module.__name__}:{name}.{member}".rstrip(".")] = call
    return surface


def tables():
    """Rows made by arithmetic, which no change of a random generator can alter."""
    i = np.arange(160)
    u, v, w, noise = (i * np.sqrt(prime) % 1 for prime in (2, 3, 5, 7))
    frame = pd.DataFrame(
        {
            "size": np.where(i % 11 == 0, np.nan, (10 * u).round(2)),
            "age": (20 + 50 * v).round(),
            "kind": np.array(["flat", "house", "château"])[i % 3],
            "built": np.datetime64("2020-01-01") + (900 * w).astype("m8[D]"),
        }
    )
    y = 1 + 2 * (u > 0.5) + 3 * v * (i % 3 == 1) + np.sin(5 * w) ** 2 + noise / 2
    targets = {
        "y": y,
        "binary": np.where(y > 3, "high", "low"),
        "classes": np.array(["a", "b", "c"])[np.digitize(y, [2.5, 4])],
        "ranks": np.digitize(y + 2 * noise, [3.5, 5]),
        "counts": np.floor(y**2 * noise),
        "times": pd.DataFrame({"event": i % 4 > 0, "time": np.ceil(40 * noise / y)}),
    }
    inputs = {"frame": frame, "matrix": np.column_stack([u, v, w]), "column": w[:, None]}
    inputs["raw"], targets["sales"] = raw_table(frame, y)
    return inputs, targets


def raw_table(frame, y):
    """Four times the rows, with times of day, a text and a category of many levels."""
    i = np.arange(4 * len(frame))
    sold = pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * i, "h")
    words = np.array(["damp", "quiet", "sunny", "small", "old", "new", "dark"])
    shops = i * 11 % 37
    X = pd.concat([frame] * 4, ignore_index=True).assign(
        sold=sold,
        note=[f"{words[k % 7]} and {words[k // 7 % 7]}" for k in i],
        shop=[f"shop {k}" for k in shops],
    )
    effects = 2 * (sold.day_of_week > 4) + 2 * (abs(sold.hour - 12) > 8) + np.sin(shops**2)
    noise = i * np.sqrt(11) % 1
    return X, np.asarray(np.tile(y, 4) + effects - 2 * X["note"].str.contains("damp") + noise)


def unfitted():
    """By name: an estimator, and the names of its table and its target."""
    from sklearn.linear_model import Ridge

    import stageboost as sb
    from stageboost import learners, losses

    mixed = [learners.Linear(), learners.Stumps(), learners.Splines(3), learners.Gaussians()]
    wrapped = [learners.Trees(2), learners.FromEstimator(Ridge(), ["size", "age"])]
    blends = [learners.Prototypes(), learners.Projections(), learners.Stumps()]
    tabled = [learners.Lookups(), learners.Ratios(), learners.Stumps()]
    declared = {"cuts": {"built": ["2020-09-01", "2021-06-01"]}, "special_values": {"age": [41]}}
    return {
        "regressor": (sb.StageBoostRegressor(monotonic_cst={"size": 1}), "frame", "y"),
        "mixed": (sb.StageBoostRegressor(mixed, loss=losses.Huber(), alpha=0.05), "frame", "y"),
        "wrapped": (sb.StageBoostRegressor(wrapped, loss="poisson", alpha=0.05), "frame", "y"),
        "binary": (sb.StageBoostClassifier([learners.Products(2)], max_terms=5), "frame", "binary"),
        "classes": (sb.StageBoostClassifier(alpha=0.03), "frame", "classes"),
        "path_regressor": (sb.PathRegressor(), "matrix", "y"),
        "path_classifier": (sb.PathClassifier(alpha=0.1), "matrix", "classes"),
        "spline": (sb.TVSplineRegressor(order=2, max_knots=6), "column", "y"),
        "blends": (sb.StageBoostRegressor(blends, alpha=0.05), "frame", "y"),
        "counts": (sb.StageBoostRegressor(loss="negative_binomial"), "frame", "counts"),
        "survival": (sb.StageBoostSurvival(alpha=0.05), "frame", "times"),
        "tabled": (sb.StageBoostRegressor(tabled, alpha=0.02, **declared), "frame", "y"),
        "bagged": (sb.StageBoostRegressor(alpha=0.1, max_interactions=1, n_bags=2), "frame", "y"),
        "strata": (sb.StageBoostSurvival(alpha=0.05, strata="kind"), "frame", "times"),
        "raw": (sb.StageBoostRegressor(alpha=0.05, text_features=["note"]), "raw", "sales"),
        "smooth": (sb.StageBoostRegressor("smooth"), "frame", "y"),
        "ordinal": (sb.StageBoostClassifier(loss="ordinal", alpha=0.03), "frame", "ranks"),
    }


def other_models():
    """By name: fitted models of the frame that are no boosters, or come from no plain fit."""
    import stageboost as sb

    inputs, targets = tables()
    X, y, labels = inputs["frame"], targets["y"], targets["binary"]
    card = sb.StageBoostClassifier(max_interactions=0).fit(X, labels)
    first = sb.StageBoostRegressor(alpha=0.1).fit(X[:80], y[:80])
    second = sb.StageBoostRegressor(alpha=0.05).fit(X, y - first.predict(X))
    return {
        "signed": card.with_tables(card.tables(X, labels, points=(600, 50, 20)), X, labels),
        "updated": first.update(X[80:], (y + 2 * (X["age"] > 50))[80:]),
        "combined": sb.combine([first, second]),
        "distribution": sb.StageBoostDistribution().fit(X, y),
        "selector": sb.StabilitySelection(sb.StageBoostRegressor(), 4, n_pairs=3).fit(X, y),
    }


def solver_results():
    from stageboost import solvers

    inputs, targets = tables()
    X, y = inputs["matrix"], targets["y"]
    return {
        "lars": solvers.lars_path(X, y),
        "blasso": solvers.blasso_path(X, y, step=0.2),
        "spline": solvers.tv_spline_path(X[:, 2], y, 3, max_knots=3),
    }


def answers(model, X):
    """What a fitted estimator says of some rows, as plain values."""
    methods = ("predict", "predict_proba", "decision_function", "transform", "explain")
    found = {name: getattr(model, name)(X[:6]) for name in methods if hasattr(model, name)}
    attributes = ("coef_", "intercept_", "alpha_", "knots_", "feature_importances_")
    found |= {name: getattr(model, name) for name in attributes if hasattr(model, name)}
    if hasattr(model, "terms_"):
        found["names"] = model.get_feature_names_out()
        found["early"] = model.at(stage=1).raw_score(X[:6])
        found["stages"] = model.path_[["alpha", "n_terms", "train_loss"]]
        found["strange"] = model.raw_score(X[:6].assign(kind="barge", age=np.nan))
    if hasattr(model, "predict_survival"):
        found["curves"] = model.predict_survival(X[:6], [1, 3, 8])
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def other_answers(model):
    """The same of one of the ``other_models``, as numbers."""
    X = tables()[0]["frame"][:6]
    methods = ("raw_score", "explain", "predict_interval")
    found = {name: getattr(model, name)(X) for name in methods if hasattr(model, name)}
    if hasattr(model, "get_support"):
        found |= {"frequencies": model.frequencies_, "support": model.get_support()}
    if hasattr(model, "tables"):
        each = model.tables(X).values()
        found["tables"] = np.concatenate([table["effect"] for table in each])
    return {name: np.asarray(value, dtype=float).tolist() for name, value in found.items()}


def solver_answers(results):
    X = tables()[0]["matrix"][:6]
    found = {
        name: results[name].predict(X, results[name].alphas[-1]) for name in ("lars", "blasso")
    }
    found["spline"] = results["spline"].spline_at(results["spline"].alphas[-1])(X[:, 2])
    return {name: value.tolist() for name, value in found.items()}


def bands(refits):
    table = refits.effect_table(tables()[0]["frame"], ["kind"])
    return table[["effect", "low", "high"]].to_numpy().tolist()


def write_lines(entries, path):
    """JSON with one entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    (inputs, targets), results = tables(), solver_results()
    recorded = {"solvers": solver_answers(results)}
    (folder / "solvers.pickle").write_bytes(pickle.dumps(results))
    for name, (model, X, y) in unfitted().items():
        recorded[name] = answers(model.fit(inputs[X], targets[y]), inputs[X])
        recorded[name]["score"] = model.score(inputs[X], targets[y])
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        if hasattr(model, "save") and name != "wrapped":
            model.save(folder / f"{name}.json")
    for name, model in other_models().items():
        recorded[f"other_{name}"] = other_answers(model)
        (folder / f"other_{name}.pickle").write_bytes(pickle.dumps(model))
        if hasattr(model, "save"):
            model.save(folder / f"other_{name}.json")
    refits = bootstrap(unfitted()["binary"][0], inputs["frame"], targets["binary"], n_fits=3)
    (folder / "bootstrap.pickle").write_bytes(pickle.dumps(refits))
    recorded["bootstrap"] = bands(refits)
    write_lines(recorded, folder / "answers.json")
    write_lines(public_surface(), folder / "surface.json")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
