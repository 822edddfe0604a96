"""The parameters that all the boosters share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from sklearn.base import BaseEstimator, clone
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

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the estimator's parameters.

        Parameters
        ----------
        deep : bool, default True
            Include those of its loss object, such as ``loss__delta``, and of its learners. Those
            in a list go by position, as in ``learners__0__max_factors``.

        Returns
        -------
        dict
            Their values, by name.
        """
        parameters = super().get_params(deep)
        if deep and isinstance(listed := parameters.get("learners"), list | tuple):
            for position, learner in enumerate(listed):
                own = _parameters_of(learner)
                parameters[f"learners__{position}"] = learner
                parameters |= {f"learners__{position}__{name}": own[name] for name in own}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set some of the estimator's parameters.

        Parameters
        ----------
        **parameters
            New values by name. ``loss__delta`` is a parameter of the loss, ``learners__0`` the
            first learner in a list, and ``learners__0__max_factors`` a parameter of that.

        Returns
        -------
        self
            The estimator.
        """
        keys = [key for key in parameters if key.startswith("learners__")]
        learners = parameters.get("learners", self.learners)
        if keys and not isinstance(learners, BaseEstimator):
            changes = {key: parameters.pop(key) for key in keys}
            parameters["learners"] = _with_changes(learners, changes)
        return super().set_params(**parameters)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags


def _parameters_of(learner: Any) -> dict[str, Any]:
    """A user's learner need not keep its arguments as attributes, and then has none to tune."""
    try:
        return learner.get_params() if isinstance(learner, BaseEstimator) else {}
    except (AttributeError, RuntimeError):
        return {}


def _with_changes(learners: Any, changes: dict[str, Any]) -> list[Any] | tuple[Any, ...]:
    """A new list of learners. The old one may be shared, and so stays as it was."""
    if not isinstance(learners, list | tuple):
        raise ValueError(
            f"{min(changes)} cannot be set, since learners is {learners!r}. List the learners that "
            "you want to tune, as in learners=[Products(), Lookups()]."
        )
    by_position = {str(position): learner for position, learner in enumerate(learners)}
    for key in sorted(changes):  # a new learner comes before its own parameters
        position, _, name = key.removeprefix("learners__").partition("__")
        if position not in by_position:
            raise ValueError(
                f"{key} cannot be set: learners is a list of {len(learners)}, so name one by its "
                "position, as in learners__0__max_factors."
            )
        new = changes[key]
        by_position[position] = (
            clone(by_position[position]).set_params(**{name: new}) if name else new
        )
    return tuple(by_position.values()) if isinstance(learners, tuple) else [*by_position.values()]
