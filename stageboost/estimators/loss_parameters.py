"""A loss's parameters as an estimator's own, such as ``loss__delta``."""

from dataclasses import fields, is_dataclass, replace
from typing import Any, Self, cast

from sklearn.base import BaseEstimator

from ..losses.names import resolve_loss


class LossParameters(BaseEstimator):
    """Losses are immutable and may be shared, so setting a parameter puts in a new loss."""

    loss: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the estimator's parameters.

        Parameters
        ----------
        deep : bool, default True
            Include those of its loss object, such as ``loss__delta``.

        Returns
        -------
        dict
            Their values, by name.
        """
        parameters = super().get_params(deep)
        if deep and "loss" in parameters:
            parameters |= {f"loss__{name}": getattr(self.loss, name) for name in _names(self.loss)}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set some of the estimator's parameters.

        Parameters
        ----------
        **parameters
            New values by name. A name such as ``loss__delta`` sets a parameter of the loss.

        Returns
        -------
        self
            The estimator.
        """
        loss = parameters.get("loss", self.loss)
        keys = [key for key in parameters if key.startswith("loss__")]
        if keys and not hasattr(loss, "set_params"):
            loss = cast(Any, resolve_loss(loss))
            changes = {key.removeprefix("loss__"): parameters.pop(key) for key in keys}
            if unknown := [name for name in changes if name not in _names(loss)]:
                raise ValueError(
                    f"loss={loss.name!r} has no parameter {unknown[0]!r} that can be set; it has "
                    f"{_names(loss)}. A loss of your own must be a dataclass to have any."
                )
            parameters["loss"] = replace(loss, **changes)
        return super().set_params(**parameters)


def _names(loss: Any) -> list[str]:
    settable = is_dataclass(loss) and not isinstance(loss, type)
    return [field.name for field in fields(loss) if field.init] if settable else []
