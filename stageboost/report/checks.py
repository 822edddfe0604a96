"""What a validator asks for: measures beside development's, drift, cut-offs and absolute risk."""

from typing import Any

import numpy as np
import pandas as pd

from ..explain.assessment import HEADLINES
from ..explain.summary import effect_text, percent
from ..rating.risk import round_steps
from ..rating.showing import amounts, describe_risk, risk_blocks
from .subject import Panel, Subject

TITLES = HEADLINES | {
    "gini": "Gini",
    "ks": "Kolmogorov-Smirnov (KS)",
    "brier": "Brier score",
    "calibration_slope": "calibration slope (ideally 1)",
    "calibration_intercept": "calibration intercept (ideally 0)",
    "actual_risk": "actual risk (Kaplan-Meier)",
    "share_below": "share of y at or below the prediction",
}
#: A survival model's measures that are of one time.
AT_A_TIME = ("brier", "actual_risk", "expected_risk", "actual_over_expected_risk")
#: The usual rule of thumb for the population stability index.
VERDICTS = {0.25: "large", 0.1: "moderate"}
#: The drift of so many features is listed, and the tests of so many effects; and the cut-offs.
MOST_LISTED, MOST_CUT_OFFS = 40, 25


def describe_checks(subject: Subject) -> dict[str, Any]:
    return {
        "measures": _measures(subject),
        "drift": _drift(subject),
        "cut_offs": _cut_offs(subject),
        "hazards": _hazards(subject),
        **_risks(subject),
    }


def figure_text(value: float) -> str:
    return "undefined" if np.isnan(value) else effect_text(value, "")


def _measures(subject: Subject) -> Panel | None:
    if (now := subject.validation) is None:
        return None
    time, frames = now.attrs["time"], {"these rows": now}
    if (then := subject.development) is not None:
        elsewhen = AT_A_TIME if then.attrs.get("time") != time else ()
        frames = {"development": then[~then.index.isin(elsewhen)], "validation": now}
    titles = [TITLES.get(name, name.replace("_", " ")) for name in now.index]
    if time is not None:
        titles = [
            t + f" at time {time:g}" * (n in AT_A_TIME)
            for t, n in zip(titles, now.index, strict=True)
        ]
    columns = {"": titles}
    for name, frame in frames.items():
        columns[name] = [_with_interval(frame, measure) for measure in now.index]
    caption = f"In brackets: a {100 * now.attrs['level']:.4g}% interval."
    return Panel.of("", None, columns, caption)


def _with_interval(frame: pd.DataFrame, measure: str) -> str:
    if measure not in frame.index:
        return ""
    value, low, high = frame.loc[measure, ["value", "low", "high"]]
    if not high > low:
        return figure_text(value)
    # Enough digits to tell the ends apart.
    decimals = 1 - int(np.floor(np.log10(min(high - low, 1e300))))
    decimals = max(decimals, 3 if abs(value) < 10 else 0)
    value, low, high = (f"{number:z,.{decimals}f}" for number in (value, low, high))
    return f"{value} ({low} to {high})"


def _drift(subject: Subject) -> Panel | None:
    if (frame := subject.drift) is None:
        return None
    n_scores = len(subject.model.intercept)
    features = frame[:-n_scores].sort_values("psi", ascending=False, kind="stable")
    shown = pd.concat([frame[-n_scores:], features[:MOST_LISTED]])
    verdicts = (
        next((v for least, v in VERDICTS.items() if psi > least), "small") for psi in shown["psi"]
    )
    columns = {
        "": list(shown.index),
        "PSI": [f"{psi:.3f}" for psi in shown["psi"]],
        "shift": list(verdicts),
        "where it moved most": list(shown["bin"]),
        "then": list(map(percent, shown["share_then"])),
        "now": list(map(percent, shown["share_now"])),
    }
    return Panel.of("", None, columns, _left_out(len(features)))


def _left_out(count: int) -> str:
    return f"The worst {MOST_LISTED} of {count:,}." * (count > MOST_LISTED)


def _cut_offs(subject: Subject) -> Panel | None:
    """For a scorecard of two classes. The bad one is that of the low points."""
    book, observed = subject.book, subject.observed
    if not (book and book.points and observed.chances):
        return None
    assert observed.actual is not None and observed.expected is not None
    points, weight = book.points_at(book.score(subject.table)[:, 0]), observed.weight
    bad, expected = observed.actual[:, 0], observed.expected[:, 0]
    bad, expected = (1 - bad, 1 - expected) if book.points.per_unit > 0 else (bad, expected)
    ends = np.quantile(points, [0.005, 0.995], weights=weight, method="inverted_cdf")
    cuts = round_steps(ends[0], ends[1], MOST_CUT_OFFS)
    accepted = points >= cuts[:, None]
    cuts, accepted = (values[accepted @ weight > 0] for values in (cuts, accepted))
    taken, bad_taken, foreseen = (accepted @ (weight * z) for z in (1, bad, expected))
    columns = {
        "points, at least": [f"{cut:g}" for cut in cuts],
        "accepted": amounts(taken),
        "share accepted": list(map(percent, taken / weight.sum())),
        "their bad rate": [f"{rate:.2%}" for rate in bad_taken / taken],
        "as expected": [f"{rate:.2%}" for rate in foreseen / taken],
    }
    if all_bad := weight @ bad:
        columns["bad cases declined"] = list(map(percent, (1 - bad_taken / all_bad).clip(0)))
    label = subject.score_names[0].partition(" of ")[2]
    caption = f"A case is bad if its outcome is {'not ' * (book.points.per_unit > 0)}{label}."
    return Panel.of("", None, columns, caption)


def _hazards(subject: Subject) -> Panel | None:
    if (frame := subject.hazards) is None:
        return None
    shown = pd.concat([frame[-1:], frame[:-1].sort_values("p", kind="stable")[:MOST_LISTED]])
    columns = {
        "effect": list(shown.index),
        "change": ["" if np.isnan(change) else f"{change:+z.0%}" for change in shown["change"]],
        "χ²": ["" if np.isnan(chi2) else f"{chi2:.1f}" for chi2 in shown["chi2"]],
        "df": list(map(str, shown["df"])),
        "p": ["" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}" for p in shown["p"]],
    }
    return Panel.of("", None, columns, _left_out(len(frame) - 1))


def _risks(subject: Subject) -> dict[str, Any]:
    """At the model's own times, and at that of its calibration."""
    book = subject.book or subject.empty_book
    if not book.baselines:
        return {"risks": [], "risk_notes": []}
    if subject.assessment and subject.assessment.time:
        book = book._replace(times=tuple(sorted({*book.times, subject.assessment.time})))
    scores = None if subject.book else subject.model.raw_scores(subject.table)
    panels = [Panel(b.heading, None, b.rows[0], b.rows[1:]) for b in risk_blocks(book, scores)]
    return {"risks": panels, "risk_notes": describe_risk(book)}
