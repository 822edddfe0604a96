"""Rows that are so unlike the training rows that the user should know."""

import numpy as np
from scipy.special import bdtrc

from ..data.codes import code_numbers
from ..data.profile import Profile
from ..data.schema import Schema
from ..data.table import Table
from ..data.targets import warn
from .averaging import Watched
from .factors.notation import spelt_name

#: New levels are remarked on if their share is this many times the expected one, plus the second
#: number, and chance would hardly bring as many.
FAR_MORE = 3.0, 0.01
HARDLY = 1e-3


def warn_of_surprises(schema: Schema, watched: Watched, table: Table) -> None:
    """Of first blanks, first codes and many new levels in the columns used.

    The warning holds no counts, so that Python shows it once for many batches.
    """
    features, profiles = schema.features, schema.profiles
    # A part of a date lacks a value where the date does.
    parts, doubtful = schema.parts, (*watched.complete, *watched.closed)
    read = sorted({parts[j].date if j in parts else j for j in doubtful}) if parts else None
    complete = watched.complete if read is None else [j for j in read if profiles[j].complete]
    blank = table.with_blanks(complete)
    coded = [j for j in read or watched.closed if _has_new_code(profiles[j], table, j)]
    # Of a text whose strings are mostly new, there is no telling how many will be.
    steady = (
        j for j in watched.categories if not features[j].text_part or profiles[j].novelty < 0.5
    )
    recoded = [j for j in steady if _too_many_new(profiles[j], table.column(j))]
    weekdays = schema.sources(j for j in recoded if j in schema.parts)
    recoded = [j for j in recoded if j not in schema.parts]

    def subject(columns: list[int]) -> str:
        names = ", ".join(repr(spelt_name(j, schema, str)) for j in columns[:10])
        names += f" and {len(columns) - 10} more" * (len(columns) > 10)
        return f"Column {names} of X has" if len(columns) == 1 else f"Columns {names} of X have"

    sentences = []
    if blank:
        strays = " or levels outside the order" * any(features[j].kind == "ordinal" for j in blank)
        sentences.append(f"{subject(blank)} missing values{strays}, which training never had.")
    if coded:
        sentences.append(f"{subject(coded)} a special value which training never had.")
    if weekdays:
        sentences.append(f"{subject(weekdays)} a day of the week which training never had.")
    if recoded:
        sentences.append(
            f"{subject(recoded)} far more new levels than training would lead one to expect: were "
            "the labels recoded?"
        )
    if sentences:
        as_rare = ", or counts as a rare level where training had many" * bool(recoded)
        warn(" ".join([*sentences, f"Such a value is averaged out{as_rare}."]))


def _has_new_code(profile: Profile, table: Table, j: int) -> bool:
    unseen = profile.unseen_specials
    return bool(unseen and np.isin(code_numbers(table.column(j)), unseen).any())


def _too_many_new(profile: Profile, x: np.ndarray) -> bool:
    count, expected = np.count_nonzero(profile.new_levels(x)), profile.novelty
    present = np.count_nonzero(x == x)
    most = min(FAR_MORE[0] * expected + FAR_MORE[1], (1 + expected) / 2)
    return bool(count > most * present and bdtrc(count - 1, present, expected) < HARDLY)
