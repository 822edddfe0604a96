"""Columns that plainly hold a code, such as -9 or 999, which nobody has declared."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from .bins import Summary
from .feature import Feature
from .schema import Schema
from .thresholds import DAY

#: Codes must hold this share of the rows, and this many. A column has at most the third number.
HEAVY, LEAST_ROWS, MOST_SUSPECTS = 0.01, 10, 3
#: The gap beside a code is this many times the mean gap among the nearest ten ordinary values. A
#: cap has values right up to it, and passes this by chance less than once in a hundred.
WIDE_GAP, NEIGHBOURS = 6, 10
#: A spike that lies this many times the others' range away from them needs no telltale digits.
FAR = 10
_NINES = re.compile(r"-[7-9]|-?9+[6-9]|-?99+\.9+")


def describe_spikes(
    schema: Schema, summaries: Sequence[Summary], n_rows: int, skipped: Collection[int]
) -> str:
    """A warning that names the columns and their codes; empty if there are none."""
    found = {
        feature.name: [_shown(code, feature) for code in sorted([*feature.specials, *codes])]
        for j, (feature, summary) in enumerate(zip(schema.inputs, summaries, strict=False))
        if j not in skipped and (codes := find_spikes(feature, summary, n_rows))
    }
    if not found:
        return ""
    shown = dict(list(found.items())[:5])
    more = f" and {len(found) - len(shown)} more" * (len(found) > len(shown))
    advice: object = shown
    if more and not any(isinstance(code, str) for codes in found.values() for code in codes):
        advice = sorted({code for codes in found.values() for code in codes})
    subject = "Column {} of X has" if len(found) == 1 else "Columns {} of X have"
    return (
        f"{subject.format(', '.join(map(repr, shown)) + more)} many rows at a value far from the "
        "rest, which looks like a code but is used as a quantity. If it is one, pass "
        f"special_values={advice}. If not, give that column an empty list there."
    )


def find_spikes(feature: Feature, summary: Summary, n_rows: int) -> list[float]:
    """The heavy values beyond a gap at either end."""
    if feature.kind not in ("number", "datetime") or len(summary.weight) < 3:
        return []
    finite = np.isfinite(summary.lower) & np.isfinite(summary.upper)
    lower, upper = summary.lower[finite], summary.upper[finite]
    shares = summary.weight[finite] / (summary.weight.sum() + summary.missing)
    least, spikes = max(HEAVY, LEAST_ROWS / n_rows), []
    for values, own in (upper, shares), (lower[::-1], shares[::-1]):
        for count in range(min(MOST_SUSPECTS, len(values) - 2), 0, -1):
            ends, rest = values[:count].tolist(), values[count:]
            if own[:count].sum() >= least and _are_codes(feature, ends, rest):
                spikes += ends
                break
    return sorted(spikes)


def _are_codes(feature: Feature, ends: list[float], rest: np.ndarray) -> bool:
    """Both run from one end of the column towards the other."""
    with np.errstate(over="ignore"):
        gap, span = abs(rest[0] - ends[-1]), abs(rest[-1] - rest[0])
        near = np.abs(np.diff(rest[: NEIGHBOURS + 1])).mean()
    if feature.kind == "datetime":
        return len(ends) == 1 and len(rest) >= NEIGHBOURS and gap > max(span, 50 * 365 * DAY)
    if all(_NINES.fullmatch(f"{end:.15g}") for end in ends):
        # Where all else is positive, the sign is gap enough, unless it is a step like any other.
        negative = max(ends) < 0 <= rest.min() and gap != near
        return negative or (gap > WIDE_GAP * near and gap > span / 10)
    lone = len(ends) == 1 and ends[0] != 0 and len(rest) >= NEIGHBOURS
    return lone and gap / FAR > span


def _shown(code: float, feature: Feature) -> float | str:
    if feature.kind == "datetime":
        return str(np.datetime64(int(code), "s")).removesuffix("T00:00:00")
    return int(code) if code.is_integer() else code
