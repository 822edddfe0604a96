"""All that a report is made from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.table import Table
from ..explain.assessment import Assessment
from ..explain.effects.bands import Refits
from ..explain.observed import Observed
from ..explain.scale import Scale
from ..model.model import Model
from ..rating.book import Book
from ..rating.edits import Edit


class Subject(NamedTuple):
    #: A title, and any remark on further lines.
    heading: str
    model: Model
    scale: Scale
    #: What each output's raw score is; and the classes, if there is an output for each.
    score_names: list[str]
    output_names: Sequence[Any] | None
    settings: dict[str, Any]
    table: Table
    offset: np.ndarray | None
    observed: Observed
    assessment: Assessment | None
    #: The assessment's figures for a model with no term.
    constant_figures: dict[str, float]
    refits: Refits | None
    #: The tables, if the model is to be read as those.
    book: Book | None
    edits: Sequence[Edit]


class Panel(NamedTuple):
    """A table of text, perhaps beside a picture. A row's first cell is its label."""

    title: str
    picture: str | None
    heading: list[str]
    rows: list[list[str]]
    caption: str = ""

    @classmethod
    def of(
        cls, title: str, picture: str | None, columns: dict[str, list[str]], caption: str = ""
    ) -> "Panel":
        rows = list(map(list, zip(*columns.values(), strict=True)))
        return cls(title, picture, list(columns), rows, caption)
