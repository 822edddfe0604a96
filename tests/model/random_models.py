"""An awkward table, and random models of every kind of factor on it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from stageboost.data.profile import Profile
from stageboost.data.training import read_training_table
from stageboost.model.factors import Lookup, Projection, Prototype
from stageboost.model.factors.axes import BANDS, KNOTS, LEVELS, LINES, Axis
from stageboost.model.factors.cells import cell_numbers
from stageboost.model.factors.ratings import Rating
from stageboost.model.model import Model
from stageboost.model.terms import Bump, HingeFactor, Levels, Missing, Power, Step, Term

JOBS = ["fixed", "O'Brien", 'say "hi"', "a, b", "back\\slash", "Zürich", "東京", "", " x", "--;"]


def awkward_frame(n_rows=200, seed=0):
    rng = np.random.default_rng(seed)
    microseconds = rng.integers(-(10**14), 10**15, n_rows)
    microseconds[::2] = microseconds[::2] // 86_400_000_000 * 86_400_000_000
    frame = pd.DataFrame(
        {
            "age": rng.integers(-20, 80, n_rows).astype(float),
            'it\'s "x" `y`': rng.normal(size=n_rows),
            "größe": rng.normal(size=n_rows).round(2),
            "far": 1e12 + rng.normal(size=n_rows),
            "select": rng.choice(JOBS, n_rows),
            "owner": pd.array(rng.random(n_rows) < 0.5, dtype="boolean"),
            "zone": pd.Categorical(rng.choice([-1, 2, 30], n_rows)),
            "dose": pd.Categorical(rng.choice([0.1, 2, 2.5], n_rows)),
            "when": microseconds.astype("M8[us]"),
            "wait": (rng.integers(-(10**7), 10**9, n_rows) * 1000).astype("m8[us]"),
        }
    )
    return frame.mask(rng.random(frame.shape) < 0.1)


def random_blend(rng, table, ordered):
    """A prototype or a projection on some of these features, which varies over the table's rows."""
    columns = sorted(rng.choice(ordered, rng.integers(1, len(ordered) + 1), replace=False).tolist())
    centres, scales, fills = [], [], []
    for x in table.columns(columns):
        values = np.unique(x[np.isfinite(x)])
        centre, fill = rng.choice(values, 2).tolist()
        if values[0] < 0 < values[-1] and rng.random() < 0.2:
            centre = 0.0
        centres.append(centre)
        scales.append(float(f"{values.std() * rng.uniform(0.3, 1) * len(columns) ** 0.5:.2g}"))
        fills.append(centre if rng.random() < 0.5 else fill)
    columns, centres, fills, price = tuple(columns), tuple(centres), tuple(fills), rng.uniform(1, 2)
    if rng.random() < 0.5:
        return Prototype(columns, centres, tuple(scales), fills, price)
    signed = (rng.choice([-2, 2], len(columns)) * scales).tolist()
    return Projection(columns, centres, tuple(signed), fills, price, round(rng.uniform(-0.2, 1), 2))


def naive_blend(blend, table):
    """A prototype's or a projection's values, a row at a time, from the definition alone."""
    values = []
    for row in table.columns(list(blend.columns)).T.tolist():
        parts = [
            min(max(((fill if math.isnan(x) else x) - centre) / scale, -1000), 1000)
            for x, centre, scale, fill in zip(
                row, blend.centres, blend.scales, blend.fills, strict=True
            )
        ]
        if isinstance(blend, Projection):
            values.append(min(max(blend.start + sum(parts), 0), 1))
        else:
            squares = sum(part * part for part in parts)
            values.append(math.exp(-squares / 2) if squares < 13.8155106 else 0)
    return np.array(values, dtype=float)


def random_blends(frame, count, seed=0):
    """The frame's schema, and blends on its numbers, dates and durations."""
    rng = np.random.default_rng(seed)
    schema, table = read_training_table(frame)
    ordered = [j for j, feature in enumerate(schema.features) if feature.kind != "category"]
    return schema, [random_blend(rng, table, ordered) for _ in range(count)]


def random_factor(rng, schema, table, features):
    ordered = [j for j in features if schema.features[j].kind != "category"]
    if ordered and rng.random() < 0.2:
        return random_blend(rng, table, ordered)
    j = int(rng.choice(features))
    feature, coin = schema.features[j], bool(rng.integers(2))
    if rng.random() < 0.1:
        return Missing(j, coin)
    if feature.kind == "category":
        count = len(feature.levels)
        codes = rng.choice(count, rng.integers(1, count), replace=False)
        return Levels(j, tuple(sorted(codes.tolist())), count)
    x = table.column(j)
    a, b, c = rng.choice(np.unique(x[np.isfinite(x)]), 3, replace=False).tolist()
    if feature.kind == "number" and np.nanmin(x) < 0 and 0 not in (b, c) and rng.random() < 0.2:
        a = 0.0
    degree = int(rng.choice([1, 1, 2, 3]))
    return [
        Step(j, a, coin),
        Step(j, a, coin),
        HingeFactor(j, a, b, degree, coin),
        Power(j, a, degree, min(b, c), max(b, c), a if rng.random() < 0.5 else b, coin),
        Bump(j, a, abs(b - c)),
    ][rng.integers(5)]


def random_model(frame, n_terms, link="identity", n_outputs=1, seed=0, features=None):
    """Each term's contribution is of order 1 / sqrt(n_terms), so that no link saturates."""
    rng = np.random.default_rng(seed)
    schema, table = read_training_table(frame)
    features = range(table.n_features) if features is None else features
    terms = [
        Term(random_factor(rng, schema, table, features) for _ in range(rng.integers(1, 4)))
        for _ in range(n_terms)
    ]
    values = model_of(schema, terms).term_values(table)
    size = np.abs(values).max(axis=0)
    sizes = np.where(size > 1e-3, size, [term.size for term in terms])
    coef = rng.normal(size=(n_outputs, n_terms)) / sizes / np.sqrt(n_terms or 1)
    statistics = (values != 0).mean(axis=0), values.mean(axis=0), values.std(axis=0)
    return Model(schema, link, tuple(terms), coef, rng.normal(size=n_outputs), *statistics)


def model_of(schema, terms, coef=None, link="identity"):
    ones = np.ones(len(terms))
    coef = np.atleast_2d(ones if coef is None else np.array(coef, dtype=float))
    return Model(schema, link, tuple(terms), coef, np.zeros(len(coef)), ones, ones, ones)


def surprising_rows(frame):
    """The frame's own rows, which lie on thresholds, then rows that training never saw."""
    extra = frame.iloc[:24].reset_index(drop=True)
    for name in ["age", 'it\'s "x" `y`', "größe"]:
        extra.loc[:5, name] = [np.inf, -np.inf, 0.0, 5e-324, 300.0, -300.0]
        extra.loc[6:, name] = np.nextafter(extra.loc[6:, name], np.inf)
    extra.loc[::3, "select"] = "never seen"
    extra["zone"] = pd.Categorical([7, 2, None] * 8)
    joined = pd.concat([frame, extra], ignore_index=True)
    return joined.astype({"zone": "Int64", "dose": float})


def random_lookup(rng, schema, table):
    """A table of one category or two, which lacks some of their cells."""
    categories = [j for j, feature in enumerate(schema.features) if feature.kind == "category"]
    columns = sorted(rng.choice(categories, rng.integers(1, 3), replace=False).tolist())
    cells = np.unique(cell_numbers(table.columns(columns)))
    cells = np.sort(rng.choice(cells, len(cells) - 1, replace=False)).tolist()
    other, *values = rng.uniform(-1, 1, len(cells) + 1).round(3).tolist()
    return Lookup(tuple(columns), "lookup", other, tuple(cells), tuple(values))


def with_tables_and_bounds(model, frame, seed=0):
    """The model with a table in every third term, and its blends held within the frame's range."""
    rng, table = np.random.default_rng(seed), model.schema.encode(frame)

    def bounded(factor):
        if not isinstance(factor, Prototype | Projection):
            return factor
        lows, highs = np.nanquantile(table.columns(factor.columns), [0.1, 0.9], axis=1).tolist()
        return replace(factor, lows=tuple(lows), highs=tuple(highs))

    tables = [random_lookup(rng, model.schema, table) for _ in range(8)]
    terms = [
        Term([*map(bounded, term.factors), *([tables[at % 8]] if at % 3 == 0 else [])])
        for at, term in enumerate(model.terms)
    ]
    return replace(model, terms=tuple(terms))


def with_profiles(model, frame):
    """The model as if every column had been complete, and had held the frame's values."""
    table, profiles = model.schema.encode(frame), {}
    for j, feature in enumerate(model.schema.features):
        x = table.column(j)
        profile = Profile.of_numbers(*np.unique(x[x == x], return_counts=True), blanks=0.0)
        profiles[j] = replace(profile, closed=feature.kind == "category")
    return replace(model, schema=model.schema.with_profiles(profiles))


def with_many_levels(frame, seed=0):
    """The frame with 90 levels of each type: unordered, and ordered as they fall or at random."""
    rng, whole = np.random.default_rng(seed), np.arange(-30, 60)
    added = {}
    for kind, levels in {"whole": whole, "real": whole / 10, "text": whole.astype(str)}.items():
        orders = {"none": levels, "falling": levels[::-1], "random": rng.permutation(levels)}
        for name, order in orders.items():
            values = rng.permutation(np.resize(levels, len(frame)))
            column = pd.Series(pd.Categorical(values, order, ordered=name != "none"))
            added[f"{kind} {name}"] = column.mask(rng.random(len(frame)) < 0.05)
    return frame.assign(**added)


def random_axis(rng, feature, x):
    if feature.has_levels:
        marks = rng.permutation(len(feature.levels)).astype(float)
        return Axis(LEVELS, tuple(marks.tolist()), int(feature.kind == "category"))
    marks = np.sort(rng.choice(np.unique(x[np.isfinite(x)]), 4, replace=False))
    return Axis(int(rng.choice([BANDS, KNOTS, LINES])), tuple(marks.tolist()))


def random_edited_model(frame, seed=0):
    """As ``with_tables`` leaves one: a table on each feature, and on some pairs."""
    rng, (schema, table) = np.random.default_rng(seed), read_training_table(frame)
    singles = [(j,) for j in range(table.n_features)]
    # The first of a pair has few rows, which keeps the table small.
    pairs = [(int(rng.integers(9)), int(rng.integers(9, table.n_features))) for _ in range(6)]
    terms = []
    for columns in singles + sorted(set(pairs)):
        axes = [random_axis(rng, schema.features[j], table.column(j)) for j in columns]
        terms.append(Term([Rating.on(columns, axes, rng.normal(size=list(map(len, axes))))]))
    return model_of(schema, terms)
