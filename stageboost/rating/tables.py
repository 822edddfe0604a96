"""What ``model.tables`` returns."""

import os
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._docs import shares_docs
from ..data.targets import warn
from .book import Book
from .frames import read_effects, to_frame
from .reasons import score_cases
from .risk import survival_frame
from .showing import list_tables
from .tabulation import choose_reference

Key = str | tuple[str, str]


class Tables(Mapping[Key, pd.DataFrame]):
    """A model as a DataFrame for each feature and for each pair that interacts.

    ``tables["age"]`` and ``tables["age", "power"]`` are the frames. Change their ``effect``,
    ``ratio`` or ``points`` in place, and hand the tables to the model's ``with_tables``.

    Attributes
    ----------
    base : float, or ndarray with a value for each of more than two classes
        This, plus the effect in one row of each table, is the raw score before any offset.
    survival : DataFrame
        For a survival model: the chance of no event, by total points or score, and by time.
    """

    def __init__(self, book: Book) -> None:
        self._book, self._frames = book, {}
        for sheet in book.sheets:
            first, *second = (book.schema.features[j].name for j in sheet.features)
            key: Key = (first, second[0]) if second else first
            self._frames[key] = to_frame(book, sheet)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.3 worked the references and the shares of the points out anew each time."""
        vars(self).update(state)
        book = self._book
        if any(sheet.is_main and sheet.reference < 0 for sheet in book.sheets):
            sheets = [s._replace(reference=choose_reference(s, {})) for s in book.sheets]
            self._book = book._replace(sheets=sheets).on_scale(book.points)

    @property
    def survival(self) -> pd.DataFrame:
        """For a survival model: the chance of no event, with a column for each of the ``times``.

        Its index is the total points or, with no scale of points, the base plus the effects. Any
        strata come before that.
        """
        if not self._book.baselines:
            raise AttributeError("survival needs a survival model that has a baseline hazard.")
        return survival_frame(self._for_use())

    @property
    def base(self) -> float | np.ndarray:
        """What the raw score is, before any offset, in the reference row of every table."""
        base = self._book.base
        return float(base[0]) if len(base) == 1 else base.copy()

    def __len__(self) -> int:
        return len(self._frames)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._frames)

    def __getitem__(self, key: Key) -> pd.DataFrame:
        return self._frames[self._own(key)]

    def __setitem__(self, key: Key, frame: pd.DataFrame) -> None:
        self._frames[self._own(key)] = frame

    def __delitem__(self, key: Key) -> None:
        raise TypeError(f"The table of {key!r} cannot be removed. Set its effects to 0.")

    __eq__, __hash__ = object.__eq__, object.__hash__  # frames have no one truth value

    def _own(self, key: Any) -> Key:
        """A feature may be given by its position, and a pair in either order."""
        known = dict(enumerate(feature.name for feature in self._book.schema.features))
        keys = key if isinstance(key, tuple | list) else [key]
        names = tuple(known.get(one, str(one)) for one in keys)
        for own in (names[0] if len(names) == 1 else names), names[::-1]:
            if own in self._frames:
                return own  # type: ignore[return-value]
        raise KeyError(f"The model has no table of {key!r}. Its tables are {list(self)[:30]}.")

    def _edited(self) -> Book:
        """The numbers as the frames now have them."""
        book = self._book
        pairs = zip(book.sheets, self._frames.values(), strict=True)
        sheets = [s._replace(effects=read_effects(book, s, frame)) for s, frame in pairs]
        return book._replace(sheets=sheets)

    def _has_edits(self, book: Book) -> bool:
        pairs = zip(book.sheets, self._book.sheets, strict=True)
        return any((new.effects != old.effects).any() for new, old in pairs)

    def _for_use(self) -> Book:
        if self._has_edits(book := self._edited()):
            warn(
                "These tables have edits, but their base and their expected totals are still the "
                "unedited model's. To renew those, call with_tables, and then tables on its result."
            )
        return book

    def _shown(self, form: str) -> str:
        title = f"{len(self)} table{'s' * (len(self) != 1)}"
        try:
            book = self._edited()
        except (TypeError, ValueError) as error:
            book, title = self._book, f"{title}, shown without their edits. {error}"
        title += ", with edits that with_tables has yet to balance" * self._has_edits(book)
        return getattr(list_tables(book), form)(title)

    def __repr__(self) -> str:
        return self._shown("as_text")

    def _repr_html_(self) -> str:
        return self._shown("as_html")

    @shares_docs
    def score(self, X: Any, n_reasons: int = 4) -> pd.DataFrame:
        """Give each case's points on a scorecard, and its reason codes.

        A reason is a feature in which some other value that training held would have given this
        case a better score, with its other features as they are. Where only a change of both would
        help, it is a pair. In a text it is the words that take points away, named by the worst.

        Parameters
        ----------
        $X
        n_reasons : int, default 4
            The most reasons to give.

        Returns
        -------
        DataFrame
            The columns ``points``, and ``reason_1`` to ``reason_n``, the costliest first, such as
            "income <= 80". A case with fewer reasons has blanks. An offset is not counted.
        """
        if not self._book.points:
            raise ValueError("score needs a scorecard: pass points=(600, 50, 20) to tables.")
        if not isinstance(n_reasons, Integral) or isinstance(n_reasons, bool) or n_reasons < 0:
            raise ValueError(f"n_reasons must be an integer of at least 0; got {n_reasons!r}.")
        return score_cases(self._for_use(), X, int(n_reasons))

    def to_excel(self, path: str | os.PathLike) -> None:
        """Write a workbook with a sheet for each table, and one whose formulas score a case.

        Needs the extra ``excel``.

        Parameters
        ----------
        path : str or path
            The file to write, such as "tariff.xlsx". If writing fails, any file there stays.
        """
        from .excel import write_workbook

        write_workbook(self._for_use(), path)
