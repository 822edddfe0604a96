"""Orders with a known calendar, models of them, and the dates that are hardest to read."""

from functools import cache

import numpy as np
import pandas as pd

from stageboost import StageBoostClassifier, StageBoostRegressor, StageBoostSurvival
from stageboost.learners import Trees

PARTS = ["hour", "weekday", "day_of_month", "day_of_year"]
NEVER = "9999-12-31"


def moments(n_rows, days, zone=None, start="2021-01-01", seed=0):
    seconds = np.sort(np.random.default_rng(seed).integers(0, days * 86_400, n_rows))
    dates = pd.Series(np.datetime64(start, "s") + seconds.astype("m8[s]"))
    return dates.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else dates


def by_pandas(dates):
    """The parts as the manual gives them."""
    clock = dates.dt
    parts = {"hour": clock.hour + clock.minute / 60, "weekday": clock.day_name().str[:3]}
    leap_day = clock.day_of_year + ((clock.month > 2) & ~clock.is_leap_year)
    return parts | {"day_of_month": clock.day, "day_of_year": leap_day}


def truth(X):
    _, weekday, day, day_of_year = by_pandas(X["ordered"]).values()
    hour, weekend = X["ordered"].dt.hour, weekday.isin(["Sat", "Sun"])
    score = 2.0 * weekend + 1.5 * ((hour >= 22) | (hour < 5)) + 0.8 * (day >= 28)
    score += 1.5 * weekend * hour.between(17, 19) + 3 * ((day_of_year >= 355) | (day_of_year <= 2))
    return (score - 0.2 * X["price"] + 0.5 * (X["shop"] == "a")).to_numpy()


def orders(n_rows=3000, zone=None, start="2021-01-01", seed=0):
    """Over three years, with a trend."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"ordered": moments(n_rows, 1096, zone, start, seed)})
    X = X.assign(shop=rng.choice(list("abc"), n_rows), price=rng.uniform(1, 9, n_rows).round(1))
    return X, truth(X) + np.linspace(0, 2, n_rows) + rng.normal(0, 0.4, n_rows)


def hard_rows(zone=None):
    """Round midnights, leap days and changes of the clocks; long ago, far ahead, and blank."""
    days = ["1969-12-31", "1970-01-01", "1900-02-28", "1900-03-01", "1960-02-29", "1945-09-30"]
    days += ["2000-02-29", "2023-03-01", "2024-02-29", "2024-12-31", "2023-12-20", "2100-03-01"]
    days += ["2023-03-12", "2023-11-05", "2023-04-01", "2023-09-30", "2045-03-12", "1883-01-03"]
    steps = np.array([-1, 0, 4, 4.9998, 5, 6, 7, 9, 10, 11.5, 15, 15.5, 17, 21, 22, 23.9998])
    moments = np.array(days, "M8[s]")[:, None] + (steps * 3600).astype("m8[s]")
    dates = pd.Series(np.append(moments, np.datetime64("NaT", "s")))
    dates = dates.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else dates
    return pd.DataFrame({"ordered": dates, "shop": "a", "price": 4.0})


def _with_absences(X):
    dates = X["ordered"].mask(X.index % 17 == 0)
    return X.assign(ordered=dates.mask(X.index % 19 == 0, pd.Timestamp(NEVER)))


#: By name: the zone and the estimator. Lord Howe Island moves its clocks by half an hour.
CASES = {
    "naive": (None, StageBoostRegressor(alpha=0.02)),
    "zoned": ("America/New_York", StageBoostRegressor(alpha=0.02)),
    "tables": ("Australia/Lord_Howe", StageBoostRegressor(alpha=0.02, max_interactions=2)),
    "absent": (
        None,
        StageBoostRegressor(alpha=0.02, max_interactions=2, special_values={"ordered": [NEVER]}),
    ),
    "trees": (None, StageBoostRegressor([Trees(2)], alpha=0.02, calendar={"ordered": PARTS})),
    "classes": ("Asia/Kolkata", StageBoostClassifier(alpha=0.015, max_interactions=1)),
    "survival": (None, StageBoostSurvival(alpha=0.03)),
}


@cache
def fitted(name):
    """The model, its X and y, and later rows."""
    zone, model = CASES[name]
    (X, y), rows = orders(zone=zone), hard_rows(zone)
    if name == "absent":
        X, rows = _with_absences(X), _with_absences(rows)
        y = y + 2 * X["ordered"].isna().to_numpy() - (X["ordered"] == NEVER).to_numpy()
    elif name == "classes":
        y = np.digitize(y, [0.5, 2])
    elif name == "survival":
        y = pd.DataFrame({"event": y > -0.5, "time": np.exp(-y)})
    return model.fit(X, y), X, y, rows
