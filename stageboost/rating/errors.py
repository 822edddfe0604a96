"""The standard errors that a GLM with a coefficient for each of the tables' rows would give.

The GLM is refitted, so neither shrinkage nor edits change them. Its variance is the sandwich, which
holds under overdispersion and within groups.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..data.table import Table
from ..explain.statistics.likelihoods import (
    Expansion,
    Likelihood,
    RowLikelihood,
    inverse_root,
    times_rows,
)
from ..explain.statistics.units import Units
from ..losses import Exponential, LogLoss, NegativeBinomial, Poisson
from .book import Sheet
from .tabulation import hand_on

#: Time grows as the cube of the coefficients. Cox's model also holds a number for each in each row.
MOST_COEFFICIENTS, MOST_NUMBERS = 2000, 5 * 10**7
#: The sandwich needs so many units above their prediction, and as many below. With fewer it is far
#: too small: a band with no event would seem to be known exactly.
FEW_UNITS = 10
#: The refit has a ridge worth this share of one row, or a band with no event would run off to -∞.
#: On the scale of logs it is a prior with a standard deviation of 5.
RIDGE = 0.04
#: On the scale of logs, a larger error only says that the rows separate the outcomes.
LARGEST = 10.0


def fitting_sheets(sheets: Sequence[Sheet], likelihood: Likelihood) -> list[Sheet]:
    """As many of the tables as there is room for: the smallest, and a pair after its features."""
    room, kept = MOST_COEFFICIENTS, set()
    if not isinstance(likelihood, RowLikelihood):
        room = min(room, MOST_NUMBERS // len(likelihood.weight))
    for sheet in sorted(sheets, key=lambda one: (len(one.features), len(one.cells))):
        has_mains = len(sheet.features) == 1 or all((j,) in kept for j in sheet.features)
        if has_mains and len(sheet.cells) <= room:
            room -= len(sheet.cells)
            kept.add(sheet.features)
    return [sheet for sheet in sheets if sheet.features in kept]


def with_errors(
    sheets: Sequence[Sheet], table: Table, raw: np.ndarray, likelihood: Likelihood, units: Units
) -> list[Sheet]:
    """A table that there is no room for is taken as given, and its errors are NaN."""
    fitted = fitting_sheets(sheets, likelihood)
    found = _standard_errors(fitted, table, raw, likelihood, units) if fitted else []
    errors = {sheet.features: own for sheet, own in zip(fitted, found, strict=True)}
    return [
        s._replace(errors=errors.get(s.features, np.full(len(s.cells), np.nan))) for s in sheets
    ]


def _standard_errors(
    sheets: Sequence[Sheet], table: Table, raw: np.ndarray, likelihood: Likelihood, units: Units
) -> list[np.ndarray]:
    ones = sparse.csr_array(np.ones((table.n_rows, 1)))
    design = sparse.hstack([*(sheet.basis(table) for sheet in sheets), ones], "csr")
    ridge = RIDGE * likelihood.weight.sum() / units.counts.sum()
    if np.isnan(coef := likelihood.refit(raw, design, ridge)).any():
        return [np.full(len(sheet.cells), np.nan) for sheet in sheets]
    here = likelihood.at(raw + design @ coef)
    root, flat = inverse_root(here.information(design))
    middle = root.T @ units.covariance(here.scores(design)) @ root
    plain = _contrasts(sheets, root, table)
    dispersion = _dispersion(likelihood, here, units, root.shape[1])

    is_held = np.bincount(design.indices, minlength=design.shape[1]) > 0
    unknowns = _contrasts(sheets, flat * is_held[:, None], table)
    flags = _by_sheet(sheets, np.column_stack([is_held, _is_scarce(here, design, units)]))
    paired = {j for sheet in sheets if len(sheet.features) > 1 for j in sheet.features}
    is_linear = isinstance(likelihood, RowLikelihood) and likelihood.loss.link == "identity"
    errors = []
    for sheet, own, unknown, both in zip(sheets, plain, unknowns, flags, strict=True):
        held, scarce = both.T
        if sheet.words is None:
            held, scarce = held & held[sheet.reference], scarce | scarce[sheet.reference]
        robust, squares = ((own @ middle) * own).sum(axis=1).clip(0), (own**2).sum(axis=1)
        variance = np.where(scarce, np.maximum(robust, dispersion * squares), robust)
        # Rows that always come together cannot be told apart. Within a pair the split does that.
        apart = ((unknown**2).sum(axis=1) <= 1e-8 * squares) | (sheet.features[0] in paired)
        known = held & apart & (is_linear | (variance < LARGEST**2))
        errors.append(np.where(known, np.sqrt(variance), np.nan))
    return errors


def _is_scarce(here: Expansion, design: sparse.csr_array, units: Units) -> np.ndarray:
    """For each coefficient: whether few of its units lie above their prediction, or few below."""
    residuals, count = units.by_unit(times_rows(here.residual, design)), design.shape[1]
    above = np.bincount(residuals.indices, residuals.data > 0, count)
    below = np.bincount(residuals.indices, residuals.data < 0, count)
    return np.minimum(above, below) < FEW_UNITS


def _by_sheet(sheets: Sequence[Sheet], values: np.ndarray) -> list[np.ndarray]:
    """Values by coefficient, of which the last is the base's."""
    return np.split(values, np.cumsum([len(sheet.cells) for sheet in sheets]))[:-1]


def _contrasts(sheets: Sequence[Sheet], directions: np.ndarray, table: Table) -> list[np.ndarray]:
    """What each direction of the coefficients does to the tables, as those are written."""
    moved = {
        sheet.features: sheet._replace(effects=own.reshape(*sheet.effects.shape[:-1], -1))
        for sheet, own in zip(sheets, _by_sheet(sheets, directions.copy()), strict=True)
    }
    for pair in (sheet for sheet in moved.values() if len(sheet.features) > 1):
        hand_on(pair, [moved[(j,)] for j in pair.features], table)
    return [
        s.cells if s.words is not None else s.cells - s.cells[s.reference] for s in moved.values()
    ]


def _dispersion(likelihood: Likelihood, here: Expansion, units: Units, rank: int) -> float:
    """The factor on the inverse information that a quasi-likelihood would use.

    Events vary at least as much as their likelihood says, even if these rows fit exactly.
    """
    residual, curvature = here.residual, here.curvature
    n_rows = units.counts.sum()
    left = 1 - rank / n_rows if n_rows > rank else np.nan
    spread = units.standard_error(residual) ** 2 / left
    if _counts_events(likelihood):
        spread = np.fmax(spread, curvature @ (likelihood.weight / units.counts))
    return float(spread / curvature.sum())


def _counts_events(likelihood: Likelihood) -> bool:
    if not isinstance(likelihood, RowLikelihood):
        return True
    of_events = isinstance(likelihood.loss, Poisson | NegativeBinomial | LogLoss | Exponential)
    return of_events and not (likelihood.y % 1).any()
