"""The parameters that all the boosters share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from sklearn.utils import Tags

from ..losses import Loss
from .loss_parameters import LossParameters


@dataclass(eq=False, repr=False)
class Parameters(LossParameters):
    """A default also serves a pickle from before its parameter."""

    learners: Any = "auto"
    _: KW_ONLY
    loss: str | Loss = "squared_error"
    alpha: str | float = "auto"
    max_terms: int | None = None
    max_interactions: int | None = None
    max_features_used: int | None = None
    n_bags: int = 1
    method: str = "blasso"
    step: str | float = "auto"
    relax: str | bool | float = "auto"
    standardize: bool = True
    monotonic_cst: Any = None
    interaction_cst: Any = None
    cuts: Any = None
    special_values: Any = None
    calendar: Any = "auto"
    text_features: Any = None
    cv: Any = "auto"
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False
    warm_start: bool = False
    sparse_output: bool = False

    # An offset that a search is given can only be meant for these.
    __metadata_request__fit = {"offset": True}
    __metadata_request__score = {"offset": True}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags
