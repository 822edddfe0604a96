"""A synthetic table of nested identifiers, like a firm's log of requests for access."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

EFFECTS = {
    ("division",): 0.4,
    ("department",): 0.7,
    ("manager",): 1.2,
    ("title",): 0.5,
    ("role",): 0.8,
    ("resource",): 0.8,
    ("department", "resource"): 1.5,
    ("unit", "resource"): 1.2,
    ("family", "resource"): 0.8,
    ("department", "title"): 1.0,
    ("department", "role"): 1.0,
    ("manager", "role"): 1.5,
}


def access_requests(
    n_rows: int = 30_000, positive: float = 0.06
) -> tuple[pd.DataFrame, np.ndarray]:
    """Nine columns of tens to thousands of levels. EFFECTS has each one's spread, in log odds."""
    random = np.random.default_rng(0)

    def skewed(count: int, size: int, power: float = 0.9) -> np.ndarray:
        shares = np.arange(3, count + 3) ** -power
        return random.choice(count, size, p=shares / shares.sum())

    n_people = n_rows // 3
    manager, role = skewed(5000, n_people, 0.4), skewed(3000, n_people, 1.0)
    department, title = skewed(450, 5000)[manager], skewed(340, 3000)[role]
    unit = skewed(170, 450)[department]
    people = pd.DataFrame(
        {
            "division": skewed(120, 170)[unit],
            "unit": unit,
            "department": department,
            "manager": manager,
            "family": skewed(70, 340)[title],
            "title": title,
            "code": random.permutation(340)[title],
            "role": role,
        }
    )
    X = people.iloc[skewed(n_people, n_rows, 0.4)].reset_index(drop=True)
    # Half of the requests are for what everybody uses, and half for a department's own.
    own = (37 * X["department"] + skewed(60, n_rows)) % 9000
    X["resource"] = np.where(random.random(n_rows) < 0.5, skewed(9000, n_rows, 1.1), own)
    score = np.zeros(n_rows)
    for columns, spread in EFFECTS.items():
        cells = X.groupby(list(columns)).ngroup().to_numpy()
        score += spread * random.standard_t(5, cells.max() + 1)[cells]
    shift = brentq(lambda shift: expit(score + shift).mean() - positive, -30, 30)
    return X.astype("category"), (random.random(n_rows) < expit(score + shift)).astype(int)
