"""Where a model came from, if that was not one fit."""

from typing import NamedTuple


class Lineage(NamedTuple):
    #: So many fitted models were added up, and the sum has had so many updates.
    n_models: int
    n_updates: int
    #: What an update's limit on terms is measured from: those that it had before any update, or
    #: that its largest change had if they are more, plus those that new levels have taken since.
    size: int
    #: The alpha of its fit, where an update can judge a change by that; otherwise 0.
    alpha: float = 0.0
    #: The columns of ``changes_``, for the last update.
    changes: dict[str, list] | None = None

    @property
    def remark(self) -> str:
        """For the printed model's title."""
        remark = f", the sum of {self.n_models} models" * (self.n_models > 1)
        times = {1: "once", 2: "twice"}.get(self.n_updates, f"{self.n_updates} times")
        return remark + f", updated {times}" * bool(self.n_updates)
