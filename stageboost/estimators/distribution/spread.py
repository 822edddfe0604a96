"""The scale and the shape of some held-out residuals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...boosting.resampling.buckets import Split
from ...boosting.resampling.splits import Assigned
from ...data.bins import summarise
from ...data.schema import Schema
from ...explain.statistics.population import population_of
from ...losses import Gamma
from ...model.distributions.distribution import Noise
from ...model.distributions.families import Amounts, Family
from ...model.distributions.shapes import Shape
from ..arguments import read_recipe
from ..boosters import StageBoostRegressor
from ..state.encoder import Encoder
from ..state.held_out import HeldOut, count_splits
from ..state.record import Record
from ..state.targets import Numbers

#: The scale and the shape are each learnt from at least so many held-out rows, if there are as
#: many. A 90% interval's coverage then has a standard error under half a point.
ENOUGH_ROWS = 5000
#: To the scale, a residual is at most this many times the 99th percentile, lest one wild y hide all
#: else. The shape sees it as it is.
WILD = 10.0
#: The gamma loss takes no zero, so a residual is at least this share of the mean.
LEAST_SHARE = 1e-6


def fit_spread(
    scale: StageBoostRegressor, schema: Schema, family: Family, residuals: np.ndarray, rows: HeldOut
) -> Noise:
    """Fit ``scale`` to the residuals' sizes, and the shape to the residuals that it holds out."""
    sample = rows.sample._replace(y=_sizes(residuals, rows), offset=None)
    sample = sample.with_data(residual=residuals)
    encoder = Encoder(schema, Numbers(), Gamma(), type(scale).__name__)
    resampling = encoder.resampling(scale.cv, scale.random_state)
    assigned = resampling.assign(sample, sample.weight, rows.units, merge=False)
    one_unit = assigned.units is not None and not assigned.units.any()
    splits = [] if one_unit else resampling.splits(assigned, None, None)
    # A forecast must not take the last calm spell to last. The dates' parts are still read.
    dates = [j for j, feature in enumerate(schema.inputs) if feature.kind == "datetime"]
    record, scores = _fit_scale(scale, schema, assigned, splits, [] if rows.shuffled else dates)
    held_out = HeldOut.of_folds(assigned, splits, scores, splits_given=False)
    if not (record.model.terms and _beats_constant(held_out)):
        if record.model.terms:  # with no folds to speak for them, the default takes none
            record = _fit_scale(StageBoostRegressor(n_jobs=1), schema, assigned, [])[0]
        record = replace(record, only_noise=scale.max_terms != 0)
        held_out = HeldOut(sample, np.full(len(sample.y), record.model.intercept[0]))
    scale._record = record
    return replace(_fit_noise(family, held_out), shuffled=rows.shuffled)


def _sizes(residuals: np.ndarray, rows: HeldOut) -> np.ndarray:
    sizes = np.abs(residuals)
    sizes = sizes.clip(max=WILD * np.quantile(sizes, 0.99, method="lower") or np.inf)
    rounding = np.spacing(np.abs(rows.raw).max() or 1.0)
    return sizes.clip(min=max(LEAST_SHARE * sizes.mean(), rounding))


def _fit_scale(
    scale: StageBoostRegressor,
    schema: Schema,
    rows: Assigned,
    splits: list[Split],
    withheld: Sequence[int] = (),
) -> tuple[Record, Sequence[np.ndarray]]:
    """With the location's own schema, so that one reading of a row serves both."""
    sample, n_scored = rows.sample, count_splits(rows, splits, ENOUGH_ROWS, splits_given=False)
    summaries = summarise(sample.table, sample.weight, schema)
    recipe = read_recipe(scale, schema, summaries, Gamma(), (len(sample.y), 1))
    if withheld:
        context = recipe.context
        recipe = recipe.having(withheld=context.withheld.union(withheld)).narrowed(
            context.constraints
        )
    result, target = scale._run_locally(recipe, Numbers(), sample, splits, None, n_scored)
    record = Record.of(result, target, offset=False, weights=False)
    population = population_of(result.model, sample.table, sample.weight)
    return replace(record, population=population), result.held_out


def _beats_constant(rows: HeldOut) -> bool:
    """By a standard error. Not every kind of term has had to pass validation."""
    if len(rows.raw) < 2:
        return False
    sizes, weight = rows.sample.y, rows.sample.weight
    constant = np.full(len(sizes), np.log(np.average(sizes, weights=weight)))
    gains = Gamma().value(sizes, constant) - Gamma().value(sizes, rows.raw)
    gain = np.average(gains, weights=weight)
    parts = weight / weight.sum() * (gains - gain)
    if rows.units is not None:  # the rows of a group err together
        return bool(gain > np.linalg.norm(np.bincount(rows.units, parts)))
    return bool(gain > np.sqrt((parts**2 / rows.sample.data.get("observations", 1)).sum()))


def _fit_noise(family: Family, rows: HeldOut) -> Noise:
    residuals, weight = rows.sample.data["residual"], rows.sample.weight
    scale, sag = np.exp(rows.raw), 0.0
    if isinstance(family, Amounts):  # by least squares; it is π/4 for a narrow log-normal
        sag = float(np.clip(-(weight @ residuals) / (weight @ scale**2), 0, 1))
    return Noise(
        family, Shape.of(residuals / scale + sag * scale, weight, rows.effective_rows), sag
    )
