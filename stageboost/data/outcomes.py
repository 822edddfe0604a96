"""Right-censored times to an event, which may also have a late entry and a stratum."""

from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
import pandas as pd

from .targets import check_numeric_target, warn

OUTCOME = np.dtype([("event", bool), ("time", float)])
#: Weights count rows if their ratios are whole numbers' of which the least is at most this.
MOST_LEAST_COUNT = 10_000


def check_outcomes(y: Any, n_rows: int, name: str = "y") -> np.ndarray:
    """A new array of OUTCOME, with the field "entry" too if y has it."""
    event_name, time_name, *others = _field_names(y, name)
    event_label, time_label = (f"{name}[{key!r}]" for key in (event_name, time_name))
    event = check_numeric_target(y[event_name], n_rows, event_label)
    time = check_numeric_target(y[time_name], n_rows, time_label)
    if not _is_binary(event):
        advice = "Recode it, as in status == 'dead'."
        if _is_binary(time):
            advice = f"It seems to have been swapped with {time_label}."
        elif np.isin(event, (1, 2)).all():
            advice = "If 1 is censored and 2 is an event, as in R, pass status == 2."
        raise ValueError(
            f"{event_label} must be True or 1 for an event and False or 0 for a censored row, but "
            f"holds {event[~np.isin(event, (0, 1))][0]:g}. {advice}"
        )
    if np.asarray(y[time_name]).dtype == bool:
        raise ValueError(f"{time_label} holds booleans. Was it swapped with {event_label}?")
    if (time < 0).any():
        row = int(np.argmax(time < 0))
        raise ValueError(f"{time_label} must not be negative, but holds {time[row]} in row {row}.")
    outcomes = np.empty(n_rows, OUTCOME)
    outcomes["event"], outcomes["time"] = event, time
    if unused := [key for key in others if key != "entry"]:
        warn(
            f"{name} has the columns {unused[:10]}, which are ignored: only 'event', 'time' and "
            "'entry' are used. Strata are columns of X, named in strata=; subjects go in groups=."
        )
    if "entry" not in others:
        return outcomes
    entry = check_numeric_target(y["entry"], n_rows, f"{name}['entry']")
    if (entry >= time).any():
        row = int(np.argmax(entry >= time))
        raise ValueError(
            f"{name}['entry'] must be before {time_label}, but row {row} enters at {entry[row]:g} "
            f"and ends at {time[row]:g}. Drop such rows: they are never at risk."
        )
    return with_field(outcomes, "entry", entry)


def with_field(outcomes: np.ndarray, name: str, values: np.ndarray) -> np.ndarray:
    wider = np.empty(len(outcomes), [*outcomes.dtype.descr, (name, values.dtype)])
    for key in wider.dtype.names or ():
        wider[key] = values if key == name else outcomes[key]
    return wider


def entries(outcomes: np.ndarray) -> np.ndarray:
    """When each row came under observation."""
    return outcomes["entry"] if "entry" in (outcomes.dtype.names or ()) else np.zeros(len(outcomes))


def lay_out(outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct times of events, stratum after stratum, with a spare number before each.

    Returns each row's start and stop, such that it is at risk at the numbers in (start, stop], and
    its stratum's position. So a stratum is no more than a late entry.
    """
    fields = outcomes.dtype.names or ()
    times, ranks = np.unique(outcomes["time"], return_inverse=True)
    strata = pd.factorize(outcomes["stratum"])[0] if "stratum" in fields else np.zeros_like(ranks)
    spare = strata.astype(np.int64) * (len(times) + 1)
    entries = spare + (times.searchsorted(outcomes["entry"], "right") if "entry" in fields else 0)
    ends = spare + ranks + 1
    numbered = np.union1d(spare, ends[outcomes["event"]])
    start, stop = (numbered.searchsorted(keys, "right") - 1 for keys in (entries, ends))
    return start, stop, strata


def count_comparable(start: np.ndarray, stop: np.ndarray, event: np.ndarray) -> int:
    """How many of the events have another row at risk beside them."""
    at_risk = np.sort(start).searchsorted(stop[event]) - np.sort(stop).searchsorted(stop[event])
    return int((at_risk > 1).sum())


def row_counts(weight: np.ndarray) -> np.ndarray:
    """How many tied rows each row stands for, in Efron's method.

    Weights in the ratios of whole numbers are the least such numbers of rows. Other weights, such
    as a survey's, leave each row one.
    """
    ratios, least = weight / weight.min(), 1
    while least <= MOST_LEAST_COUNT and (counts := ratios * least).max() < 1e11:
        if not (broken := np.abs(counts - counts.round()) > 1e-14 * counts).any():
            return counts.round()
        fraction = Fraction(ratios[broken.argmax()]).limit_denominator(MOST_LEAST_COUNT)
        if least == (least := lcm(least, fraction.denominator)):
            break
    return np.ones(len(weight))


def check_times(times: Any) -> np.ndarray:
    """Times at which to read a curve."""
    given = np.atleast_1d(times)
    if (checked := check_numeric_target(given, len(given), "times")).min(initial=0) < 0:
        raise ValueError(f"times must not be negative, but holds {checked.min()}.")
    return checked


def _field_names(y: Any, name: str) -> list[str]:
    """The event's, the time's, and any others."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    columns = list(fields or getattr(y, "column_names", getattr(y, "columns", ())))
    if "event" in columns and "time" in columns:
        return ["event", "time", *(key for key in columns if key not in ("event", "time"))]
    if fields and len(own := [key for key in fields if key != "entry"]) == 2:
        return own + [key for key in fields if key == "entry"]
    found = f"the columns {columns[:10]}" if columns else f"a {type(y).__name__} with no names"
    raise ValueError(
        f"{name} must be a frame with the columns 'event' and 'time', or a structured array of "
        f"those two as in scikit-survival; got {found}."
    )


def _is_binary(values: np.ndarray) -> bool:
    return bool(np.isin(values, (0, 1)).all())
