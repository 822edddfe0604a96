"""Ranking groups of terms, against backward elimination by refitting."""

import numpy as np
import pytest

from stageboost.boosting.finish.groups import Fitted, rank_groups
from stageboost.boosting.finish.subsets import Output
from stageboost.model.terms import Step, Term


@pytest.mark.parametrize("seed", range(5))
def test_it_drops_what_refits_miss_least(seed):
    rng = np.random.default_rng(seed)
    owners = np.repeat(np.arange(6), [1, 2, 3, 1, 2, 3])
    terms = [Term([Step(int(j), float(at), True)]) for at, j in enumerate(owners)]
    columns = rng.normal(size=(2, 400, 12))
    y = columns @ (rng.normal(size=12) * 2.0 ** rng.permutation(6)[owners])

    def loss(features):
        kept = columns[..., np.isin(owners, features)]
        return sum(np.linalg.lstsq(X, v, rcond=None)[1][0] for X, v in zip(kept, y, strict=True))

    left, dropped = list(range(6)), []
    while len(left) > 1:
        dropped.append(min(left, key=lambda j: loss([k for k in left if k != j])))
        left.remove(dropped[-1])
    runs = [
        Fitted(terms, [Output(np.arange(12), X.T @ X, X.T @ v)], 0.0)
        for X, v in zip(columns, y, strict=True)
    ]
    assert rank_groups(runs, lambda term: term.features) == left + dropped[::-1]
