"""How far a model's effects can be trusted."""

import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._docs import shares_docs
from ..boosting.resampling.splits import Assigned, check_groups
from ..data.reading.containers import count_rows
from ..explain import tables
from ..explain.effects.attribution import effect_strengths
from ..explain.effects.bands import Refits, find_scarce
from ..model.model import Model
from . import arguments
from .base import Booster
from .refits import run_refits
from .state.encoder import Encoder, Inputs
from .state.record import Record


class Bootstrap:
    """The refits that ``bootstrap`` made, which give a model's effects confidence bands.

    Attributes
    ----------
    estimator : estimator
        The fitted model that the bands are for.
    """

    def __init__(self, estimator: Booster, refits: Refits) -> None:
        self.estimator, self._refits = estimator, refits

    def __repr__(self) -> str:
        return f"<{len(self._refits.models)} bootstrap fits of {self.estimator._title()}>"

    @shares_docs
    def effect_table(
        self, X: Any, features: Any, level: float = 0.9, *, reference: Any = None
    ) -> pd.DataFrame:
        """Tabulate one effect with a confidence band, at more points than the estimator does.

        Parameters
        ----------
        $averaged_X $effect
        level : float, default 0.9
            The chance that the band holds the true effect, at each point.

        Returns
        -------
        DataFrame
            The estimator's ``effect_table``, with ``low`` and ``high``. Any ratio gets a band too.
        """
        return self.estimator._effect_table(X, features, reference, self._refits, level)

    @shares_docs
    def effect_strengths(self, X: Any) -> pd.DataFrame:
        """Rank the effects, and say how often each recurs in the refits.

        Parameters
        ----------
        $averaged_X

        Returns
        -------
        DataFrame
            The estimator's ``effect_strengths``, with ``frequency``: the share of refits that hold
            the effect.
        """
        model = self.estimator._model
        strengths = effect_strengths(model, self.estimator._read(X)[0])
        frequencies = self._refits.frequencies(list(strengths))
        return tables.strengths_frame(model, strengths).assign(frequency=frequencies)


@shares_docs
def bootstrap(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    offset: Any = None,
    groups: Any = None,
    *,
    n_fits: int = 20,
    **validation: Any,
) -> Bootstrap:
    """Refit a booster under random row weights, for confidence bands on its effects.

    The estimator's ``n_jobs``, ``random_state`` and ``verbose`` apply to the refits. Those of a
    model from ``drop_terms`` have only its terms.

    Parameters
    ----------
    estimator : StageBoostRegressor, StageBoostClassifier or StageBoostSurvival
        If it is fitted, that must have been to these rows. If not, a copy is fitted first.
    $training_X $y $sample_weight $offset
    groups : array of shape (rows,), optional
        A label for each row, such as its customer. Rows with one label get one random weight.
    n_fits : int, default 20
        The number of refits.
    **validation
        ``X_val`` and the like, as in ``fit``, for an estimator that is not fitted yet.

    Returns
    -------
    Bootstrap
        Call its ``effect_table``, or pass it to ``report`` or ``plot.shape``.

    Examples
    --------
    >>> import numpy as np
    >>> from stageboost import StageBoostRegressor, bootstrap
    >>> X = np.resize([0, 1], (200, 1))
    >>> y = 2 * X[:, 0] + np.random.default_rng(0).normal(size=200)
    >>> fits = bootstrap(StageBoostRegressor(), X, y, n_fits=10)
    >>> band = fits.effect_table(X, 0, level=0.99, reference=0).iloc[1]
    >>> print(1 < band["low"] < 2 < band["high"] < 3)
    True
    """
    if not isinstance(estimator, Booster):
        raise TypeError(f"estimator must be one of stageboost's boosters; got {estimator!r}.")
    if hasattr(estimator, "_ordinary"):
        raise TypeError("bootstrap does not run on Dask. Give it a local booster and local rows.")
    arguments.check_count("n_fits", n_fits)
    arguments.require(n_fits >= 2, "n_fits", "at least 2", n_fits)
    if unknown := validation.keys() - {"X_val", "y_val", "sample_weight_val", "offset_val"}:
        raise TypeError(f"bootstrap takes n_fits and the arguments of fit, not {min(unknown)!r}.")
    if not estimator.__sklearn_is_fitted__():
        estimator = clone(estimator).fit(X, y, sample_weight, offset, groups, **validation)
    estimator = copy.copy(estimator)
    record, rows = estimator._record, Inputs(X, y, sample_weight, offset)
    if record.had_offset and offset is None:
        raise ValueError("The estimator was fitted with an offset, so bootstrap needs it too.")
    record.check_can_refit("bootstrap")
    record.check_refit(sample_weight, offset, "bootstrap")
    template = clone(estimator._limited_to(record.model.terms) if record.edited else estimator)
    # Shrunk refits would all miss the truth on the same side, so they are relaxed in full. The
    # weights double the variance of a term's score on noise, so alpha rises to keep noise out.
    template.set_params(alpha=np.sqrt(2) * record.alpha, relax=1.0, cv="auto", n_jobs=1)
    template.verbose, template.warm_start, template.loss = False, False, record.loss
    encoder, assigned = _read_training_rows(template, record, rows, groups)
    seeds = np.random.SeedSequence(arguments.read_seed(estimator.random_state)).spawn(n_fits)
    refit = partial(_refit, template, record, encoder, assigned)
    models = run_refits(refit, seeds, estimator.n_jobs, estimator.verbose, "Bootstrap", "fits")
    table, rows = estimator._read_rows(X, y, sample_weight, offset, None)
    observed, scarce = estimator._observe(table, rows), {}
    if observed.expected is not None:
        scarce = find_scarce([record.model, *models], table, observed, *assigned.evidence)
    return Bootstrap(estimator, Refits(models, scarce))


def _read_training_rows(
    estimator: Booster, record: Record, rows: Inputs, groups: Any
) -> tuple[Encoder, Assigned]:
    """They must be the rows that the record was fitted to."""
    advice = "Pass its training rows, or an estimator that is not fitted."
    if groups is not None:
        check_groups(groups, count_rows(rows.X))
    try:
        encoder, assigned = estimator._read_training(rows, record, groups)
    except ValueError as error:
        raise ValueError(f"{error} Was it fitted to other columns or classes? {advice}") from None
    table = record.model.schema.encode(rows.X).take(np.flatnonzero(assigned.positions >= 0))
    for j, feature in enumerate(record.model.schema.inputs):
        levels = np.arange(len(feature.levels))
        if feature.kind == "category" and not np.isin(levels, table.column(j)).all():
            raise ValueError(f"X lacks levels of {feature.name!r} that the estimator has. {advice}")
    return encoder, assigned


def _refit(
    template: Booster,
    record: Record,
    encoder: Encoder,
    rows: Assigned,
    seed: np.random.SeedSequence,
) -> Model:
    random = np.random.default_rng(seed)
    estimator = clone(template).set_params(random_state=int(random.integers(2**31)))
    sample = rows.reweighted(random)
    recipe = estimator._local_recipe(encoder, sample, record)
    return estimator._run_locally(recipe, encoder.target, sample, [], record)[0].model
