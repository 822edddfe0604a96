"""Which side of a part of a date a lone rule names.

"From 20 Dec to 2 Jan" and "from 3 Jan to 19 Dec" add up to one, so by themselves they are one term.
The longer would be the cheaper, as it holds more rows, but a person says the shorter.
"""

from collections.abc import Sequence

import numpy as np

from ..model.factors import Levels, Window
from ..model.terms import Term
from .base import Context


def is_longer_side(term: Term, context: Context) -> bool | None:
    """None unless it is a lone rule on a part. With blanks, the two sides are different terms."""
    match term.factors:
        case [Window() as window] if not context.summaries[window.feature].missing:
            return window.length - window.ramp > window.period / 2
        case [Levels(j, codes, choices)] if j in context.schema.parts:
            return None if context.summaries[j].missing else len(codes) > choices / 2
    return None


def rows_counted(terms: Sequence[Term], count: np.ndarray, context: Context) -> np.ndarray:
    """Their nonzero rows, for the penalty: none for a longer side, to bar it; all for a shorter."""
    if not context.schema.parts:
        return count
    sides = [is_longer_side(term, context) for term in terms]
    lone = np.array([side is not None for side in sides])
    return np.where(lone, [0 if side else context.n_rows for side in sides], count)
