"""All that a report is made from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.table import Table
from ..explain.assessment import Assessment
from ..explain.effects.bands import Refits
from ..explain.summary import Scale
from ..model.model import Model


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
    assessment: Assessment | None
    refits: Refits | None
