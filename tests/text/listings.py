"""Homes for sale, with a title in free text, an agent whose name recurs, and an area with units."""

import numpy as np
import pandas as pd

#: What a word adds to the price. Only the two words together make the last.
EFFECTS = {"penthouse": 3.0, "ruin": -2.0, "château": 1.5, "квартира": -1.0, "sea view": 2.0}
FILLERS = [f"{a}{b}" for a in ("big", "old", "new", "red", "top", "low") for b in "abcdefghij"]
AGENTS = [f"{name} {firm}" for name in FILLERS[:20] for firm in ("Homes", "Estates", "& Sons")]
TEXTS = ["title", "agent", "area"]

#: Titles that an engine might split otherwise.
AWKWARD = [
    None,
    "",
    " ",
    "?!",
    "never seen",
    "PENTHOUSE",
    "penthouses",
    "penthouse penthouse,penthouse",
    "(Penthouse)/RUIN_château",
    "CHÂTEAU «КВАРТИРА»",
    "chateau",
    "sea view",
    "view sea",
    "Sea -\t\r\n VIEW",
    "sea\u00a0view…",
    "sea odd view",
    "seaview",
    "ruin'); DROP TABLE data; --",
    '"ruin" \\ %ruin% [ruin] <ruin> {ruin} >< <>',
    "=ruin+1",
    "ruin😀",
    "东京penthouse 东京，ruin。",
    "biga " * 300 + "ruin",
]


def listings(n_rows=1500, seed=0):
    """X, y, and the truth without its noise."""
    rng = np.random.default_rng(seed)
    chosen = rng.random((n_rows, len(EFFECTS))) < 0.12
    titles = []
    for row in chosen:
        words = [*rng.choice([*FILLERS, "sea", "view"], 4), *np.array(list(EFFECTS))[row]]
        cased = [rng.choice([word, word.upper(), word.title()]) for word in rng.permutation(words)]
        titles.append(str(rng.choice([" ", ", ", " - "])).join(cased))
    agent, area = rng.integers(len(AGENTS), size=n_rows), rng.integers(300, 2500, n_rows)
    X = pd.DataFrame({"title": titles, "rooms": rng.integers(1, 6, n_rows)})
    X["agent"], X["area"] = np.array(AGENTS)[agent], [f"{size:,} sq ft" for size in area]
    truth = chosen @ list(EFFECTS.values()) + area / 1000 + 0.3 * X["rooms"].to_numpy()
    truth += chosen[:, 0] * (X["rooms"].to_numpy() > 3) + np.sin(7.0 * agent)
    return X, truth + 0.5 * rng.normal(size=n_rows), truth


def awkward_rows():
    X = listings(len(AWKWARD), seed=9)[0].assign(title=pd.Series(AWKWARD, dtype=object))
    X.loc[:3, "agent"] = None, "", "Nobody & Sons", AGENTS[0].upper()
    X.loc[:7, "area"] = None, "", "large", "$-1,200.5", "1,20 sq ft", "1.2.3", ".5", "9" * 16
    return X
