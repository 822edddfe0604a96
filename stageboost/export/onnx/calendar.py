"""The parts of a date in a graph. Whole numbers of this size are exact as doubles."""

import numpy as np

from ...data.calendar import DAY_OF_MONTH, HOUR, WEEKDAY, YEAR_1, YEAR_10000, CalendarPart
from ...data.clocks import Clock
from ...data.thresholds import DAY
from .graph import Graph

#: From 1 March of the year 0 to the start of the year 1.
DAYS_FROM_MARCH = 306.0


def read_part(graph: Graph, part: CalendarPart, date: str) -> str:
    """As ``CalendarPart.compute`` gives it, from the encoded date."""
    wall = graph("Add", graph("Floor", date), _offset(graph, part.clock, date))
    known = graph(
        "And", graph("GreaterOrEqual", wall, float(YEAR_1)), graph("Less", wall, float(YEAR_10000))
    )
    days, seconds = _divide(graph, graph("Sub", wall, float(YEAR_1)), DAY)
    if part.name == HOUR:
        value = _divide(graph, seconds, 60)[0]
    elif part.name == WEEKDAY:
        value = _divide(graph, days, 7)[1]
    elif part.name == DAY_OF_MONTH:
        # From March on, every five months have 153 days.
        fifths = _divide(graph, _line(graph, _day_from_march(graph, days), 5, 2), 153)[1]
        value = _divide(graph, fifths, 5)[0]
    else:
        value = _divide(graph, _line(graph, _day_from_march(graph, days), 1, 60), 366)[1]
    return graph("Where", known, value, np.nan)


def _day_from_march(graph: Graph, days: str) -> str:
    """Counted from 1 March, a leap day comes last in its year (Neri and Schneider, 2023)."""
    quarters = _line(graph, graph("Add", days, DAYS_FROM_MARCH), 4, 3)
    of_century = _divide(graph, _divide(graph, quarters, 146_097)[1], 4)[0]
    return _divide(graph, _divide(graph, _line(graph, of_century, 4, 3), 1461)[1], 4)[0]


def _offset(graph: Graph, clock: Clock, date: str) -> str:
    """By bisection, which needs no tensor of rows times changes."""
    changes, offsets = clock.arrays
    depth = len(changes).bit_length()
    padded = np.pad(changes, (1, 2**depth - 1 - len(changes)), constant_values=np.inf)
    passed = graph("Expand", 0, graph("Shape", date))
    for step in (2**power for power in reversed(range(depth))):
        further = graph("Add", passed, step)
        reached = graph("GreaterOrEqual", date, graph("Gather", padded, further))
        passed = graph("Where", reached, further, passed)
    return graph("Gather", np.pad(offsets, (0, 2**depth - len(offsets)), "edge"), passed)


def _divide(graph: Graph, x: str, divisor: int) -> tuple[str, str]:
    """The whole quotient, and the remainder."""
    quotient = graph("Floor", graph("Div", x, float(divisor)))
    return quotient, graph("Sub", x, graph("Mul", quotient, float(divisor)))


def _line(graph: Graph, x: str, slope: int, shift: int) -> str:
    return graph("Add", graph("Mul", x, float(slope)), float(shift))
