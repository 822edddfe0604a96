"""Measures of a survival model at one time, and the test of its proportional hazards."""

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ...data.outcomes import lay_out
from .cox import PartialLikelihood, from_then_on
from .likelihoods import inverse_root, pseudo_inverse
from .measures import Measure, mean


def _pooled(outcomes: np.ndarray) -> np.ndarray:
    return outcomes[[key for key in outcomes.dtype.names or () if key != "stratum"]]


def _risk_sets(outcomes: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of all strata together: each row's start and stop; by time, the events and those at risk."""
    start, stop, _ = lay_out(_pooled(outcomes))
    events = np.bincount(stop, weight * outcomes["event"])
    change = np.bincount(stop, weight) - np.bincount(start, weight, len(events))
    return start, stop, events, np.maximum(from_then_on(change), events)


def observed_risk(outcomes: np.ndarray, weight: np.ndarray, horizon: float) -> Measure:
    """Kaplan and Meier's chance of an event by then. Its variance is Greenwood's."""
    outcomes = outcomes.copy()
    outcomes["event"] &= outcomes["time"] <= horizon
    start, stop, events, at_risk = _risk_sets(outcomes, weight)
    events, at_risk = np.append(0, events[1:]), np.append(1, at_risk[1:])
    left = at_risk - events
    if not (survival := float(np.prod(left / at_risk))):
        return Measure(1.0, np.zeros(len(weight)))
    expected = (events / (at_risk * left)).cumsum()
    influence = outcomes["event"] / left[stop] - (expected[stop] - expected[start])
    return Measure(1 - survival, survival * weight * influence, (0, 1))


def brier_score(
    outcomes: np.ndarray, risk: np.ndarray, weight: np.ndarray, horizon: float
) -> Measure:
    """Rows whose fate is known stand in for those censored before then (Graf and others, 1999).

    The chances of censoring are taken as given, which widens the interval.
    """
    times, ranks = np.unique(outcomes["time"], return_inverse=True)
    event = outcomes["event"]
    spared = (outcomes["time"] > horizon) | (~event & (outcomes["time"] == horizon))
    ending, censored = np.bincount(ranks, weight), np.bincount(ranks, weight * ~event)
    # Of an event and a censoring at one time, the event comes first.
    at_risk = np.append(from_then_on(ending)[1:], 0) + censored
    hazard = np.divide(censored, at_risk, out=np.zeros(len(times)), where=censored > 0)
    followed = np.append(1, np.cumprod(1 - hazard))
    chance = followed[np.minimum(ranks, times.searchsorted(horizon))]
    errors = np.where(spared, risk, event * (1 - risk)) ** 2
    return mean(errors / chance, weight, 1)


def proportional_hazards_test(
    outcomes: np.ndarray, weight: np.ndarray, ties: str, raw: np.ndarray, effects: np.ndarray
) -> pd.DataFrame:
    """For each column of effects, and then for all: Grambsch and Therneau's score test (1994).

    It asks whether an effect grows or fades along Kaplan and Meier's curve, once each has been
    given the size that suits these rows. The weights must count rows.
    """
    likelihood = PartialLikelihood(outcomes, weight, ties)
    design = sparse.csr_array(effects - effects.mean(axis=0))
    raw = raw + design @ likelihood.refit(raw, design)
    if np.isnan(raw).any():
        raise ValueError("The effects foretell the order of these events, so no test is possible.")
    _, stop, events, at_risk = _risk_sets(outcomes, weight)
    before = np.append(1, np.cumprod(1 - events[1:] / at_risk[1:]))[stop[likelihood.events] - 1]
    clock = before.mean() - before
    here = likelihood.at(raw)
    plain, crossed, timed = (here.information(design, clock**k) for k in range(3))
    slopes = here.schoenfeld_sum(design, clock)
    covariance = timed - crossed @ pseudo_inverse(plain) @ crossed
    # An effect that is the same in all rows of each risk set leaves only rounding.
    varies = np.diag(covariance) > 1e-9 * here.curvature @ design**2
    variances = np.where(varies, np.diag(covariance), np.nan)
    root = inverse_root(covariance[np.ix_(varies, varies)])[0]
    statistics = np.append(slopes**2 / variances, np.sum((slopes[varies] @ root) ** 2))
    freedom = np.append(varies, root.shape[1]).astype(int)
    return pd.DataFrame(
        {
            "change": np.append(slopes / variances * np.ptp(clock), np.nan),
            "chi2": statistics,
            "df": freedom,
            "p": stats.chi2.sf(statistics, freedom),
        }
    )
