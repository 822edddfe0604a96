"""All that a report is made from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.table import Table, sample_rows
from ..explain.assessment import Assessment
from ..explain.effects.bands import Bands, Refits, bands_for
from ..explain.effects.posterior import Posterior
from ..explain.effects.products import is_product
from ..explain.observed import Observed
from ..explain.scale import Scale
from ..model.model import Model
from ..rating.book import Book
from ..rating.comparison import Findings
from ..rating.edits import Edit

#: These keep a report quick. A term that is no plain product takes far longer to average.
MOST_ROWS, MOST_ROWS_FOR_BLENDS = 50_000, 2000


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
    refits: Refits | None
    posterior: Posterior | None
    #: The tables, if the model is to be read as those.
    book: Book | None
    #: With any baseline hazard, but no tables.
    empty_book: Book
    edits: Sequence[Edit]
    signed: bool
    #: As ``drift`` gives it, if the model knows its training rows.
    drift: pd.DataFrame | None
    #: The columns of ``changes_``, if it came from an update; and any comparison with another.
    changes: dict[str, list] | None
    comparison: Findings | None
    #: The rest needs y.
    assessment: Assessment | None = None
    #: The assessment's figures for a model with no term.
    constant_figures: dict[str, float] = {}
    #: As ``assess`` gives them: on these rows, and on those that the model was made on.
    validation: pd.DataFrame | None = None
    development: pd.DataFrame | None = None
    #: The test of proportional hazards.
    hazards: pd.DataFrame | None = None

    def bands(self, features: Sequence[int]) -> Bands | None:
        return bands_for(features, self.refits, self.posterior)

    @property
    def background(self) -> Table:
        """The rows that effects and Shapley values are averaged over."""
        plain = self.book is not None or all(map(is_product, self.model.terms))
        return sample_rows(self.table, MOST_ROWS if plain else MOST_ROWS_FOR_BLENDS)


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
