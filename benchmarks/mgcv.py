"""R's mgcv as a peer, through Rscript. On Debian, install ``r-cran-mgcv``."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

SCRIPT = """
suppressMessages(library(mgcv))
given <- commandArgs(TRUE)
read <- function(name) read.csv(name, stringsAsFactors = TRUE)
train <- read("train.csv"); test <- read("test.csv")
seconds <- system.time(
  fit <- gam(as.formula(given[1]), family = given[2], data = train, method = "REML",
             knots = eval(parse(text = given[3])))
)[["elapsed"]]
terms <- predict(fit, test, type = "terms", se.fit = TRUE)
write.csv(data.frame(score = predict(fit, test), seconds), "scores.csv")
write.csv(terms$fit, "effects.csv"); write.csv(terms$se.fit, "errors.csv")
"""


class Gam(NamedTuple):
    """On the test rows. The frames have a column for each term, such as "s(x)"."""

    scores: np.ndarray
    effects: pd.DataFrame
    errors: pd.DataFrame
    seconds: float


def gam(
    formula: str,
    X: pd.DataFrame,
    y: np.ndarray,
    test: pd.DataFrame,
    family: str = "gaussian",
    knots: str = "NULL",
) -> Gam:
    """Fitted by REML. ``formula`` is the right-hand side."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        X.assign(y=y).to_csv(folder / "train.csv", index=False)
        test.to_csv(folder / "test.csv", index=False)
        (folder / "fit.R").write_text(SCRIPT)
        command = ["Rscript", "fit.R", f"y ~ {formula}", family, knots]
        subprocess.run(command, cwd=folder, check=True)
        scores, effects, errors = (
            pd.read_csv(folder / f"{part}.csv") for part in ("scores", "effects", "errors")
        )
    return Gam(scores["score"].to_numpy(), effects, errors, float(scores["seconds"][0]))
