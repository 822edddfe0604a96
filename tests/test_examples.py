"""Every script in examples/ runs, at a small size, and prints or draws its result."""

import importlib
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

SCRIPTS = sorted(path.stem for path in (Path(__file__).parents[1] / "examples").glob("*.py"))
#: For each script: the constants that shrink it, and a pattern that its output must hold.
RUNS = {
    "bridge_paths": ({"POWERS": [1, 2], "STEP": 50.0, "N_ALPHAS": 2}, r"power +2: \d"),
    "contaminated_prostate": ({"DRAWS": 2}, r"Huberized Lasso, contaminated: \d+"),
    "dask_parquet": ({"MONTHLY_LOANS": 300}, r"Accuracy on new loans 0\.[89]"),
    "demo": ({}, r"the AUC is 0\.8"),
    "diabetes_added_column": ({"DRAWS": 1}, r"Forward stagewise +steps \d+ to \d+, backward 0"),
    "one_norm_svm": ({"DRAWS": 1, "STEP": 0.05}, r"order of entry x.² x.²"),
    "outlier_classifier": ({"ROWS_PER_CLASS": [50], "PLOTTED": 50, "DRAWS": 1}, "at alpha 0"),
    "plots": ({"MOST_ROWS": 120}, r"dates_and_classes\.png"),
    "quadratic_spline": ({"DRAWS": 1}, r"worst violation \de-(0[5-9]|1)"),
    "smoothing": ({}, "times above"),
    "sparse_simulation": ({"RUNS": 2, "DESIGNS": 1, "COLUMNS": 30}, "BLasso - FSF"),
    "speed_trials": ({"QUICK_SHAPES": [(20, 40), (40, 20)], "CORRELATIONS": [0]}, "over iso-λ"),
    "step_sizes": ({"STEPS": [50, 10]}, r" 10 +275 "),
    "wavelet_learner": ({}, r"noiseless signal: 0\.9"),
}


def test_no_script_is_left_out():
    assert list(RUNS) == SCRIPTS


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
@pytest.mark.usefixtures("two_folds")
def test_the_script_runs(name, tmp_path, monkeypatch, capsys):
    script, (constants, pattern) = importlib.import_module(f"examples.{name}"), RUNS[name]
    draws = "savefig" in Path(script.__file__).read_text("utf-8")
    # A script writes to the folder "output" beside itself.
    for constant, value in (constants | {"__file__": str(tmp_path / "script.py")}).items():
        monkeypatch.setattr(script, constant, value)
    monkeypatch.setattr(sys, "argv", [name])
    script.main()
    plt.close("all")
    assert re.search(pattern, capsys.readouterr().out)
    assert any(tmp_path.glob("output/*.png")) == draws
