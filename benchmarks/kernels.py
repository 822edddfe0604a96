"""Which vector registers the hot kernels use, and how near they run to memory bandwidth."""

import os
import re
import tempfile

# numba shows machine code only for what it has just compiled.
_CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = _CACHE.name

import numpy as np  # noqa: E402

from stageboost._simd import PANEL  # noqa: E402
from stageboost.boosting import steps  # noqa: E402
from stageboost.boosting.rows import gram_kernels, kernels  # noqa: E402
from stageboost.boosting.rows.shard import Scoring, Shard  # noqa: E402
from stageboost.data.bins import Bins, summarise  # noqa: E402
from stageboost.data.sample import Sample  # noqa: E402
from stageboost.data.schema import read_training_table  # noqa: E402
from stageboost.learners.search import histograms, scan  # noqa: E402
from stageboost.model import program  # noqa: E402

from .datasets import split  # noqa: E402
from .report import print_header, print_row, timed  # noqa: E402
from .tables import booster  # noqa: E402

PACKED = re.compile(r"^\s*v(?:fn?m\w+|add|sub|mul|div|max|min|cmp\w*)pd\s.*%([yz]mm)", re.MULTILINE)


def vector_instructions(kernel) -> str:
    registers = PACKED.findall(kernel.inspect_asm(kernel.signatures[0]))
    counts = [f"{registers.count(name)} on {name}" for name in ("zmm", "ymm") if name in registers]
    return ", ".join(counts) or "none found"


def main() -> None:
    source, target = np.ones(2**26), np.ones(2**26)
    bandwidth = 2 * source.nbytes / timed(lambda: np.copyto(target, source), 3)[0] / 1e9
    print(f"One thread copies memory at {bandwidth:.0f} GB/s, reads and writes together.")

    data = split("diamonds", 0)
    model = booster(data, alpha=1e-3, n_jobs=1).fit(data.X, data.y)
    model.predict(data.X_test)
    terms, (schema, table) = list(model._model.terms), read_training_table(data.X)
    n_rows, n_terms, n_features = table.n_rows, len(terms), table.n_features
    sample = Sample(table, data.y, np.full(n_rows, 1 / n_rows), None)
    shard = Shard(sample, sample.take(slice(0)), 1)
    shard.move(np.zeros(1), None, Scoring(model.loss_, model.loss_))
    shard.freeze_curvature([0], 0.0, np.zeros(1), 1.0)
    compiled = program.Program(terms, scaled=True)
    nonzeros = shard.append(compiled)[0][-1].sum()
    last_panel = [(0, np.arange(n_terms), n_terms - PANEL)]
    bins = Bins(summarise(table, sample.weight, schema), schema, range(n_features), 192)
    everything = bins, compiled, np.zeros(n_terms, dtype=np.int64), np.arange(n_features)
    factors = sum(len(term.factors) for term in terms)
    print(f"diamonds, {n_terms} terms, {nonzeros / n_rows / n_terms:.0%} of their values nonzero")

    print_header("kernel", "packed float64 instructions", "ms", "GB/s", "over memory's")
    for name, kernel, call, traffic in [
        # Each nonzero reads one row of a float64 panel. One panel's terms always take this kernel.
        (
            "Gram rows",
            gram_kernels._by_panels,
            lambda: shard.gram(last_panel),
            nonzeros * PANEL * 8,
        ),
        # Each nonzero reads a bin number, and reads and writes four sums, for each feature.
        (
            "histograms",
            histograms._accumulate,
            lambda: histograms.build_histograms(shard, *everything),
            nonzeros * n_features * 65,
        ),
        # Each nonzero reads a 16-bit row number, a float32 value and a float64 residual.
        (
            "inner products",
            kernels.some_inner_products,
            lambda: shard.inner(np.ones((1, n_terms), dtype=bool)),
            nonzeros * 14,
        ),
        # Each factor reads a column, and reads and writes the product.
        (
            "predict",
            program.add_terms,
            lambda: model._model.raw_scores(table),
            n_rows * factors * 24,
        ),
    ]:
        seconds = timed(call, 5)[0]
        rate = traffic / seconds / 1e9
        figures = f"{seconds * 1e3:.1f}", f"{rate:.0f}", f"{rate / bandwidth:.1f}"
        print_row(name, vector_instructions(kernel), *figures)
    for name, kernel in ("ε-steps", steps.take_steps), ("histogram scan", scan.scan):
        print_row(name, vector_instructions(kernel), "", "", "")


if __name__ == "__main__":
    main()
