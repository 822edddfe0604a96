"""What a fit shows of itself while it runs."""

import logging
from time import monotonic

from tqdm.auto import tqdm

from ..model.path import Stage

logger = logging.getLogger("stageboost")

#: Without a progress bar, a long fit logs a warning after this many seconds, and again as often.
QUIET_SECONDS = 45.0


class Progress:
    """Close it when done."""

    def __init__(self, verbose: bool) -> None:
        self._bar, self._phase = tqdm(disable=not verbose, unit=" stages"), ""
        self._started = self._spoke = monotonic()

    def begin(self, phase: str) -> None:
        self._phase = phase
        self._bar.set_description_str(phase)

    def report(self, stage: Stage) -> None:
        if not self._bar.disable:
            loss = {"held_out": stage.validation_loss} if stage.validation_loss >= 0 else {}
            figures = {"alpha": stage.alpha, "terms": len(stage.ids), "loss": stage.train_loss}
            self._bar.set_postfix(figures | loss, refresh=False)
            self._bar.update()
        else:
            self._warn(f"{len(stage.ids)} terms at alpha={stage.alpha:.3g}", "a larger alpha")

    def report_smooths(self, count: int) -> None:
        """After each round of choosing them."""
        if not self._bar.disable:
            self._bar.set_postfix({"terms": count})
        else:
            self._warn(f"{count} terms", "max_interactions")

    def _warn(self, state: str, remedy: str) -> None:
        if monotonic() - self._spoke >= QUIET_SECONDS:
            self._spoke = monotonic()
            logger.warning(
                "%s: %s after %.0f s. Set max_terms or %s for a quicker fit, or verbose=True for a "
                "progress bar.",
                *(self._phase, state, self._spoke - self._started, remedy),
            )

    def close(self) -> None:
        self._bar.close()
