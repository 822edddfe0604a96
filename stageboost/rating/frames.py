"""A table as a DataFrame, and the effects read back from one that a user has edited."""

from collections import Counter
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from ..data.feature import Feature
from ..explain.effects.lookup import decoded
from ..explain.notation import unused_label
from ..explain.tables import by_output
from ..model.factors.axes import BANDS, LEVELS, WORDS, Axis
from .book import Book, Sheet
from .rows import other_label
from .showing import interval_ends

#: In a frame's ``attrs``, the key of its model's fingerprint.
ORIGIN = "stageboost_model"
#: An interval of times cannot be infinite, so the outer bands end here: in the years 1 and 9999.
FIRST_TIME, LAST_TIME = -62_135_596_800.0, 253_402_300_799.0


def value_columns(book: Book, sheet: Sheet) -> dict[str, np.ndarray]:
    """All but the features' own."""
    effects, totals = sheet.cells, sheet.totals
    columns = by_output("effect", effects.T, book.output_names)
    columns |= book.scale.ratios({"effect": effects[:, 0]}, "ratio")
    if book.points:
        columns["points"] = book.points.of(sheet, effects[:, 0])
    if ends := interval_ends(book, sheet):
        assert sheet.errors is not None
        columns |= {"standard_error": sheet.errors, **ends, **book.scale.ratios(ends, "ratio")}
    if totals is None:
        return columns
    columns["weight"] = totals.weight
    if totals.exposure is not None:
        columns["exposure"] = totals.exposure
    for label, sums in ("actual", totals.actual), ("expected", totals.expected):
        columns |= {} if sums is None else by_output(label, sums.T, book.output_names)
    return columns


def to_frame(book: Book, sheet: Sheet) -> pd.DataFrame:
    columns = value_columns(book, sheet)
    keys: dict[str, pd.Series] = {}
    places = np.indices(sheet.effects.shape[:-1]).reshape(len(sheet.axes), -1)
    for j, axis, at in zip(sheet.features, sheet.axes, places, strict=True):
        feature = book.schema.features[j]
        label = unused_label(feature.name, [*columns, *keys, "weight"])
        keys[label] = _cells(axis, feature).take(at).reset_index(drop=True)
    frame = pd.DataFrame(keys | columns, copy=True)
    frame.attrs[ORIGIN] = book.origin
    return frame


def _cells(axis: Axis, feature: Feature) -> pd.Series:
    if axis.form == WORDS:
        return decoded(feature, np.array(axis.marks))
    if axis.form == LEVELS:
        levels = [feature.levels[int(code)] for code in axis.marks]
        return pd.Series([*levels, *[other_label(feature)] * axis.n_others, np.nan], dtype=object)
    absent = axis.points[axis.n_ordinary :]
    if axis.form != BANDS:
        return pd.Series(decoded(feature, np.append(axis.marks, absent)))
    if feature.cycle:
        ends = decoded(feature, np.array([0, *np.floor(axis.marks) + 1, feature.cycle.period]))
        return pd.Series([*pd.IntervalIndex.from_breaks(ends, "left"), np.nan], dtype=object)
    first, last = (FIRST_TIME, LAST_TIME) if feature.is_time else (-inf, inf)
    marks = np.array([min((first, *axis.marks)), *axis.marks, max((last, *axis.marks))])
    ends = decoded(feature, marks).tolist()
    codes = decoded(feature, absent[:-1]).tolist()
    return pd.Series([*map(pd.Interval, ends[:-1], ends[1:]), *codes, np.nan], dtype=object)


def read_effects(book: Book, sheet: Sheet, frame: Any) -> np.ndarray:
    """The sheet's ``effects``, with whatever was changed in the frame's effect, ratio or points."""
    name, original = f"The table of {sheet.name(book.schema)}", to_frame(book, sheet)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"{name} must be a DataFrame; got a {type(frame).__name__}.")
    if frame.attrs.get(ORIGIN, book.origin) != book.origin:
        raise ValueError(f"{name} is from another model. Edit this model's own tables.")
    keys = list(original.columns[: len(sheet.axes)])
    effect_labels = list(original.columns[len(keys) :][: sheet.cells.shape[1]])
    if absent := [label for label in keys + effect_labels if label not in frame.columns]:
        raise ValueError(f"{name} lacks the column {absent[0]!r}.")
    frame = frame.iloc[_match_rows(original[keys], frame[keys], name)]

    def describe(row: Any) -> str:
        return f"{name}, at {_row_text(original[keys], int(row))},"

    def changes(label: str) -> tuple[np.ndarray, np.ndarray]:
        """The column, and where it is not as it was."""
        values = pd.to_numeric(frame[label], errors="coerce").to_numpy(float, na_value=np.nan)
        # A table that went through a spreadsheet has lost its last digit.
        changed = ~np.isclose(values, original[label], rtol=1e-14, atol=0)
        if (bad := changed & ~(np.isfinite(values) & ((values > 0) | (label != "ratio")))).any():
            wanted = "a number above 0" if label == "ratio" else "a finite number"
            found = frame[label].iloc[bad.argmax()]
            found = "NaN" if pd.isna(found) is True else found
            raise ValueError(
                f"{describe(bad.argmax())} has the {label} {found}: it must be {wanted}."
            )
        return values, changed

    effects, edited = sheet.cells.copy(), np.zeros(len(frame), dtype=bool)
    for column, label in zip(effects.T, effect_labels, strict=True):
        values, edited = changes(label)
        column[edited] = values[edited]
    for label in (one for one in ("ratio", "points") if one in original and one in frame):
        values, changed = changes(label)
        if label == "points" and book.points:
            implied = (values - sheet.share) / book.points.per_unit
        else:
            implied = np.log(values, where=changed, out=np.zeros(len(values))) / book.scale.power
        if (clash := changed & edited & ~np.isclose(implied, effects[:, 0], 1e-9, 1e-9)).any():
            raise ValueError(
                f"{describe(clash.argmax())} has a new {label} that disagrees with another edit "
                "of that row. Change only one of effect, ratio and points."
            )
        effects[changed & ~edited, 0] = implied[changed & ~edited]
        edited = edited | changed
    return effects.reshape(sheet.effects.shape)


def _match_rows(original: pd.DataFrame, given: pd.DataFrame, name: str) -> np.ndarray:
    """Where each of the original rows is among those given, which may have been sorted."""
    if given.equals(original):
        return np.arange(len(original))
    # The two rows of a jump have one knot, and are told apart by their order in the index.
    numbered = given.index.dtype.kind == "i"
    order = np.argsort(given.index if numbered else range(len(given)), kind="stable")
    places = dict(zip(_row_keys(given.iloc[order]), order.tolist(), strict=True))
    wanted = _row_keys(original)
    advice = "Change only its effects. For other bands, fit with cuts."
    if lost := [row for row, key in enumerate(wanted) if key not in places]:
        raise ValueError(f"{name} is missing its row {_row_text(original, lost[0])}. {advice}")
    if strays := places.keys() - set(wanted):
        row = min(places[key] for key in strays)
        raise ValueError(f"{name} has a row too many, {_row_text(given, row)}. {advice}")
    return np.array([places[key] for key in wanted])


def _row_keys(frame: pd.DataFrame) -> list[tuple]:
    """Each row's cells, and how often they have come before."""
    seen: Counter[tuple] = Counter()
    keys = []
    for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None):
        keys.append((row, seen[row]))
        seen[row] += 1
    return keys


def _row_text(frame: pd.DataFrame, row: int) -> str:
    cells = (frame.iloc[row, k] for k in range(frame.shape[1]))
    return " and ".join("missing (NaN)" if pd.isna(cell) else str(cell) for cell in cells)
