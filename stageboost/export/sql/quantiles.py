"""One of a distribution's quantiles as an SQL expression."""

import numpy as np

from ...model.distributions.distribution import Noise
from ...model.distributions.families import Amounts, Counts
from ...model.model import Model
from ..counting import MOST_COUNTED, NEGLIGIBLE
from .dialects import DIALECTS, Dialect
from .expression import to_sql
from .text import Named


def quantile_to_sql(
    location: Model, scale: Model, noise: Noise, level: float, dialect: str, offset: str | None
) -> str:
    raw, spread = to_sql(location, dialect, raw=True, offset=offset), to_sql(scale, dialect)
    spelling, family = DIALECTS[dialect], noise.family
    z = spelling.coefficient(noise.shape.quantiles(np.array([level]))[0])
    z = f"({z} - {spelling.coefficient(noise.sag)} * {spread})" if noise.sag else z
    residual = f"{spread} * {z}"
    if isinstance(family, Counts):
        named = Named(spelling, [*location.schema.positions, offset or ""])
        mean = named(spelling.exp(raw))
        goal = named(f"1 / (1 + {spelling.exp(f'-{residual}')})")
        expression = named.around(_count_up(spelling, mean, goal, family.dispersion))
    elif isinstance(family, Amounts):
        expression = spelling.exp(f"{raw} + {residual}")
    else:
        return f"({raw} + {residual})"
    return spelling.unless_null([] if offset is None else [offset], expression)


def _count_up(dialect: Dialect, mean: str, goal: str, dispersion: float) -> str:
    """The least count at which the negative binomial's distribution function reaches the goal."""
    size, chance = dialect.coefficient(1 / dispersion), dialect.exp("log_chance")
    log_share = f"LN({dialect.greatest}({mean}, 1e-200) / ({mean} + {size}))"
    return f"""(WITH RECURSIVE counting(k, log_chance, remaining) AS (
SELECT 0, -{size} * LN(({size} + {mean}) / {size}), {goal} WHERE {mean} < {MOST_COUNTED}
UNION ALL
SELECT k + 1, log_chance + {log_share} + LN((k + {size}) / (k + 1)), remaining - {chance}
FROM counting
WHERE {chance} < remaining AND (k < {mean} OR log_chance > {NEGLIGIBLE}) AND k < {MOST_COUNTED})
SELECT NULLIF(MAX(k), {MOST_COUNTED}) FROM counting)"""
