"""From a regressor's held-out rows to residuals like those that it will leave on new rows."""

from collections.abc import Callable

import numpy as np

from ...losses import Gamma, Loss, NegativeBinomial, Poisson
from ...model.distributions.families import Amounts, Counts, Differences, Family
from ...model.model import Model
from ..state.held_out import HeldOut


def family_for(loss: Loss) -> type[Family]:
    if loss.link == "identity":
        return Differences
    if isinstance(loss, Gamma):
        return Amounts
    if isinstance(loss, Poisson | NegativeBinomial):
        return Counts
    raise ValueError(
        f"StageBoostDistribution cannot use loss={loss.name!r}. It takes 'gamma' for positive "
        "amounts, 'poisson' or 'negative_binomial' for counts, and any loss without a link. For "
        "amounts that are often zero, model their number and their size apart."
    )


def find_residuals(loss: Loss, model: Model, rows: HeldOut, seed: int) -> tuple[Family, np.ndarray]:
    """``model`` is the one that was fitted to all rows."""
    family, (table, y, weight, offset, _) = _fit_family(loss, rows), rows.sample

    def residuals(raw: np.ndarray) -> np.ndarray:
        return family.draw_residual(y, raw, np.random.default_rng(seed))

    found = residuals(rows.raw)
    if not (rows.shuffled and (size := weight @ np.abs(found))):
        return family, found
    # The folds had fewer rows than the model, and errors fall as a power of the rows. For least
    # squares, that power is half the share by which the errors are smaller on the training rows.
    seen = residuals((model.raw_scores(table) + (0 if offset is None else offset))[:, 0])
    power = max(1 - weight @ np.abs(seen) / size, 0) / 2
    return family, found * rows.trained_on**power


def _fit_family(loss: Loss, rows: HeldOut) -> Family:
    if (kind := family_for(loss)) is not Counts:
        return kind()

    def mean(function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> float:
        return float(np.average(function(rows.sample.y, rows.raw), weights=rows.sample.weight))

    # Under Poisson's loss too, which promises the mean and nothing more.
    estimate = NegativeBinomial().with_estimate(mean)
    assert isinstance(estimate, NegativeBinomial) and estimate.dispersion
    return Counts(estimate.dispersion)
