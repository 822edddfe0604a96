"""Right-censored times to an event."""

from typing import Any

import numpy as np

from .targets import check_numeric_target

OUTCOME = np.dtype([("event", bool), ("time", float)])


def check_outcomes(y: Any, n_rows: int, name: str = "y") -> np.ndarray:
    """A new array of OUTCOME."""
    event_name, time_name = _field_names(y, name)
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
    return outcomes


def event_times(outcomes: np.ndarray) -> np.ndarray:
    """Distinct and rising."""
    return np.unique(outcomes["time"][outcomes["event"]])


def check_times(times: Any) -> np.ndarray:
    """Times at which to read a curve."""
    given = np.atleast_1d(times)
    if (checked := check_numeric_target(given, len(given), "times")).min(initial=0) < 0:
        raise ValueError(f"times must not be negative, but holds {checked.min()}.")
    return checked


def _field_names(y: Any, name: str) -> tuple[str, str]:
    fields = getattr(getattr(y, "dtype", None), "names", None)
    columns = list(fields or getattr(y, "column_names", getattr(y, "columns", ())))
    if "event" in columns and "time" in columns:
        return "event", "time"
    if fields and len(fields) == 2:
        return fields
    found = f"the columns {columns[:10]}" if columns else f"a {type(y).__name__} with no names"
    raise ValueError(
        f"{name} must be a frame with the columns 'event' and 'time', or a structured array of "
        f"those two as in scikit-survival; got {found}."
    )


def _is_binary(values: np.ndarray) -> bool:
    return bool(np.isin(values, (0, 1)).all())
