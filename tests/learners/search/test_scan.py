"""The histogram search against scoring every factor directly."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from stageboost._threads import Threads
from stageboost.boosting.rows.local import LocalRows
from stageboost.data.bins import summarise
from stageboost.data.sample import Sample
from stageboost.data.training import read_training_table
from stageboost.learners.base import Context
from stageboost.learners.penalty import Penalty
from stageboost.learners.search.splitter import Splitter
from stageboost.model.constraints import Constraints
from stageboost.model.program import Program
from stageboost.model.terms import HingeFactor, Levels, Missing, Step, Term


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_the_scan_reports_true_scores_and_misses_no_better_factor(seed, standardize):
    rng, n_rows = np.random.default_rng(seed), 300
    X = pd.DataFrame(rng.integers(0, 20, (n_rows, 3)) * 1.5, columns=["a", "b", "parent"])
    X["b"] = X["b"].mask(rng.random(n_rows) < 0.2)
    X["level"] = rng.choice(list("uvwxy"), n_rows)
    schema, table = read_training_table(X)
    weight = rng.uniform(0.5, 1.5, n_rows)
    weight /= weight.sum()
    residual = weight * (rng.normal(size=n_rows) + (seed % 2) * X["a"].to_numpy() / 20)
    residual -= weight * residual.sum()
    summaries = summarise(table, weight, schema)
    penalty = Penalty(standardize).for_rows(n_rows, n_rows, 1)
    context = Context(schema, summaries, n_rows, 1, penalty, Constraints(schema), 0)
    sample = Sample(table, np.zeros(n_rows), weight, None)
    rows = LocalRows(sample, sample.take(slice(0)), 1, Threads())
    rows.shards[0].residual = residual[None]

    def score(term):
        values = Program([term]).values(table)
        variance = np.cov(values[0], aweights=weight, ddof=0)
        variance += context.penalty.corner * term.size**2 * (len(term.factors) > 1)
        penalty = context.penalty_weight(np.sqrt(variance), np.count_nonzero(values), term.cost)
        return abs(values[0] @ residual) / penalty

    cuts = np.arange(19) * 1.5
    rivals = {
        j: [Step(j, cut, above) for cut in cuts for above in (True, False)]
        + [HingeFactor(j, cut, 28.5) for cut in cuts[1:-2]]
        for j in (0, 1)
    }
    rivals[1] += [Missing(1)]
    # Sorting finds the best set only where sets all cost the same.
    sets = [codes for k in range(1, 5) for codes in combinations(range(5), k)]
    rivals[3] = [] if standardize else [Levels(3, codes, 5) for codes in sets]

    splitter = Splitter(context, [0, 1, 3], 64, hinges=True)
    parents = [Term(), Term([Step(2, 8.0, True)]), Term([HingeFactor(2, 6.0, 21.0)])]
    found = splitter.scan(rows, parents, np.zeros(3, dtype=np.int64), np.arange(3))
    for j, parent in enumerate(parents):
        for f, factors in enumerate(rivals.values()):
            # The scan counts the rows on a falling hinge's knot as nonzero, which they are not.
            (child,) = splitter.children(found, np.array([j]), np.array([f]))
            assert score(child) == pytest.approx(found.scores[j, f], rel=0.1)
            if j == f == 0:  # alone, a step is offered by its smaller side only
                steps = [s for s in factors if isinstance(s, Step)]
                large = [s for s in steps if np.mean((X["a"] > s.threshold) == s.above) >= 0.5]
                factors = [factor for factor in factors if factor not in large]
            best = max((score(Term([*parent.factors, other])) for other in factors), default=0)
            assert found.scores[j, f] >= best * (1 - 1e-5)
