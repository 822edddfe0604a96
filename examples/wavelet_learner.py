"""A new learner from outside the package: Haar wavelets, on Donoho and Johnstone's "blocks"."""

from dataclasses import dataclass

import numpy as np

from stageboost import StageBoostRegressor
from stageboost.learners import Factor, Learner, Search, Term


@dataclass(frozen=True)
class Haar(Factor):
    """+1 on the first half of an interval, -1 on the second, and 0 elsewhere."""

    feature: int
    start: float
    width: float

    def evaluate(self, x):
        half = np.floor(2 * (x - self.start) / self.width)
        return 1.0 * (half == 0) - (half == 1)

    def describe(self, name):
        return f"haar({name} from {self.start:g} to {self.start + self.width:g})"


class Wavelets(Learner):
    """Haar wavelets down to 2 ** -levels, for features that run from 0 to 1."""

    def __init__(self, levels=8, features=None):
        self.levels = levels
        self.features = features

    def prepare(self, context):
        features = self.select_features(context, categories=False)
        return WaveletSearch(features, self.check_integer("levels", 1, 20))


class WaveletSearch(Search):
    def __init__(self, features, levels):
        self.features, self.levels = features, levels

    def propose(self, rows, state):
        found = {}
        for j in self.features:
            sums = rows.sum(residual_by_cell, j, 2**self.levels)
            while len(sums) > 1:  # the fast wavelet transform
                details, sums = sums[::2] - sums[1::2], sums[::2] + sums[1::2]
                # A rough score will do: the booster scores whatever is proposed exactly.
                for k, score in enumerate(np.abs(details).max(axis=1) * np.sqrt(len(sums))):
                    found[Term([Haar(j, k / len(sums), 1 / len(sums))])] = score
        return sorted(found, key=found.get, reverse=True)[: len(state.terms) + state.budget]


def residual_by_cell(shard, feature, n_cells):
    x = shard.table.column(feature)
    cells = [np.histogram(x, n_cells, (0, 1), weights=row)[0] for row in shard.residual]
    return np.column_stack(cells)


def blocks(x):
    places = [0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81]
    return (x > places) @ [4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2]


def main():
    random = np.random.default_rng(0)
    X, X_test = random.random((2, 2048, 1))
    model = StageBoostRegressor([Wavelets()]).fit(X, blocks(X) + random.normal(size=len(X)))
    print(model.summary(max_rows=8))
    print(f"R² against the noiseless signal: {model.score(X_test, blocks(X_test)):.3f}")


if __name__ == "__main__":
    main()
