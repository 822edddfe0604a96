"""A feature as an axis: where to evaluate it, where to draw it, and how to mark it."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from ..data.calendar import DAY_OF_YEAR, HOUR, MONTH_STARTS
from ..data.table import Table
from ..explain.effects.lookup import decoded, find_breakpoints, is_discrete
from ..model.factors.notation import value_text
from ..model.model import Model
from .canvas import plain

#: Of more levels than this, or twice as many ordered ones, only the most common are drawn.
MOST_LEVELS = 30
MOST_DOTTED = 8
#: This share of rows at each end is left off, unless the model still changes there.
TAIL = 0.005
#: matplotlib knows only the years 1 to 9999. These are in seconds, and a day within them.
FIRST_DATE, LAST_DATE = -62_135_510_400.0, 253_402_214_400.0
DURATION_UNITS = (("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))


class OrderedScale:
    """Numbers, dates or durations."""

    def __init__(self, model: Model, table: Table, position: int) -> None:
        self.feature, self.values = model.schema.features[position], table.column(position)
        self.finite = self.values[np.isfinite(self.values)]
        self.steps, self.bends, _ = find_breakpoints(model, position)
        self.low, self.high = self._span()
        if self.feature.kind == "datetime":
            self.high = min(max(self.high, FIRST_DATE + 1), LAST_DATE)
            self.low = max(min(self.low, LAST_DATE - 1), FIRST_DATE)
        longest = max(abs(self.low), abs(self.high))
        fitting = (unit for unit in DURATION_UNITS if longest >= 3 * unit[1])
        self.unit = next(fitting, DURATION_UNITS[-1])
        self.whole = bool((self.finite % 1 == 0).all()) and self.feature.kind == "number"
        #: It is drawn as dots, since the values in between cannot occur.
        self.dotted = self.feature.kind == "number" and is_discrete(self.finite, MOST_DOTTED)

    def _span(self) -> tuple[float, float]:
        marks = np.concatenate([self.steps, self.bends])
        known = self.finite if len(self.finite) else marks if len(marks) else np.zeros(1)
        ends = np.concatenate([np.quantile(known, [TAIL, 1 - TAIL]), marks])
        margin = 0.03 * np.ptp(ends)
        low, high = max(ends.min() - margin, known.min()), min(ends.max() + margin, known.max())
        if low == high:
            low, high = known.min(), known.max()
        margin = 0 if low < high else 43_200 if self.feature.kind == "datetime" else abs(low) or 1
        return float(low - margin), float(high + margin)

    def _with_even_points(self, marks: np.ndarray, count: int) -> np.ndarray:
        inside = marks[(self.low <= marks) & (marks <= self.high)]
        return np.union1d(np.linspace(self.low, self.high, count), inside)

    def points(self) -> np.ndarray:
        """With both sides of every step, so that the line rises straight up there."""
        if self.dotted:
            return np.unique(self.finite)
        marks = np.concatenate([self.steps, np.nextafter(self.steps, np.inf), self.bends])
        return self._with_even_points(marks, 200)

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's value, and the places of the edges. No cell straddles a step."""
        edges = self._with_even_points(self.steps, 61)
        return edges[:-1] / 2 + edges[1:] / 2, self.place(edges)

    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        edges = np.unique(np.linspace(self.low, self.high, 41))
        if self.whole and self.high - self.low < 1e6:  # or some bars would hold more whole numbers
            width = np.ceil((self.high - self.low) / 50)
            edges = np.arange(np.floor(self.low) - 0.5, self.high + width, width)
        return np.histogram(self.finite, edges)[0], self.place(edges)

    def place(self, values: np.ndarray) -> np.ndarray:
        if self.feature.kind == "datetime":
            return values / 86_400 + dates.date2num(np.datetime64("1970-01-01"))
        return values / self.unit[1] if self.feature.kind == "duration" else values

    def mark(self, axis: Axis) -> None:
        name = plain(self.feature.name, 60, 2)
        if self.feature.kind == "datetime":
            first, last = self.place(np.array([FIRST_DATE, LAST_DATE]))
            low, high = np.clip(axis.get_view_interval(), first, last)
            axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": (low, high)})
            locator: Any = dates.AutoDateLocator(minticks=3, maxticks=7)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
            name += " (UTC)" * self.feature.zoned
        elif self.feature.kind == "duration":
            name += f" ({self.unit[0]})"
        else:
            axis.set_major_locator(MaxNLocator("auto", integer=self.whole, steps=[1, 2, 5, 10]))
        axis.set_label_text(name)


class CycleScale(OrderedScale):
    """The hour, or the day of the month or of the year, from the start of its cycle to the end."""

    def __init__(self, model: Model, table: Table, position: int) -> None:
        super().__init__(model, table, position)
        assert self.feature.part
        self.part, self.dotted = self.feature.part, False
        self.low, self.high = 0.0, self.part.cycle.period - 1.0

    def points(self) -> np.ndarray:
        return np.arange(self.part.cycle.period, dtype=float)

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        edges = np.arange(0.0, self.part.cycle.period + 1, self.part.cycle.step)
        return edges[:-1], self.place(edges)

    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        period = self.part.cycle.period
        edges = np.arange(0.0, period + 1, {HOUR: 60, DAY_OF_YEAR: 6}.get(self.part.name, 1))
        return np.histogram(self.finite, edges)[0], self.place(edges)

    def place(self, values: np.ndarray) -> np.ndarray:
        return decoded(self.feature, values)

    def mark(self, axis: Axis) -> None:
        ticks = {HOUR: range(0, 1440, 240), DAY_OF_YEAR: MONTH_STARTS[::2]}
        places = np.array(ticks.get(self.part.name, (0, 4, 9, 14, 19, 24, 29)), dtype=float)
        axis.set_ticks(self.place(places), [value_text(x, self.feature) for x in places])
        axis.set_label_text(plain(self.feature.name, 60, 2))


class LevelScale:
    """Categories, one at each whole number."""

    dotted = True

    def __init__(self, model: Model, table: Table, position: int) -> None:
        self.feature, self.values = model.schema.features[position], table.column(position)
        known = self.values[self.values >= 0].astype(int)
        self.counts = np.bincount(known, minlength=len(self.feature.levels))
        self.ordered = not self.feature.is_unordered
        most = 2 * MOST_LEVELS if self.ordered else MOST_LEVELS
        listing = np.array(self.feature.listing, dtype=int)
        self.codes = listing[np.sort(np.argsort(-self.counts[listing], kind="stable")[:most])]

    def points(self) -> np.ndarray:
        return self.codes.astype(float)

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.points(), np.arange(len(self.codes) + 1) - 0.5

    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        return self.counts[self.codes], self.cells()[1]

    def place(self, values: np.ndarray) -> np.ndarray:
        places = np.full(len(self.counts) + 1, np.nan)  # the last is for missing and unseen
        places[self.codes] = np.arange(len(self.codes))
        return places[np.nan_to_num(values, nan=-1).astype(int)]

    def mark(self, axis: Axis) -> None:
        names = [plain(self.feature.levels[code], 24, 1) for code in self.codes]
        style: dict[str, Any] = {"fontsize": 7} if len(names) > 15 else {}
        crowded = len(names) * (max(map(len, names), default=0) + 1) > 40
        if crowded and axis is axis.axes.xaxis:
            angle = 45 if len(names) <= 15 else 70
            style |= {"rotation": angle, "ha": "right", "va": "center", "rotation_mode": "anchor"}
        axis.set_ticks(range(len(names)), names, **style)
        name = plain(self.feature.name, 60, 2)
        if len(names) < len(self.counts):
            name += f" (the {len(names)} most common of {len(self.counts)} levels)"
        axis.set_label_text(name)


def scale_of(model: Model, table: Table, position: int) -> OrderedScale | LevelScale:
    feature = model.schema.features[position]
    kind = LevelScale if feature.has_levels else CycleScale if feature.cycle else OrderedScale
    return kind(model, table, position)
