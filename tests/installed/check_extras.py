"""Build the wheel, install it outside the checkout with each extra, and use that extra.

``make test-wheel`` runs this. It installs packages, which is why it is not among the tests.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from use_extra import USES

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # One cache of kernels serves all the installations, as they are in one place.
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba"), "PYTHONPATH": ""}

        def run(*command):
            subprocess.run(command, cwd=folder, env=environment, check=True)

        run(*UV, "build", "--out-dir", "dist", ROOT)  # the wheel is built from the sdist
        (wheel,) = folder.glob("dist/*.whl")
        script, python = shutil.copy(HERE / "use_extra.py", folder), folder / "venv/bin/python"
        for extra in USES:
            run(*UV, "venv", "--clear", "--python", sys.executable, "venv")
            run(*UV, "pip", "install", "--python", python, f"{wheel}[{extra}]".removesuffix("[]"))
            run(python, script, extra)
            print(f"{wheel.name} works with {extra or 'no extra'}", flush=True)


if __name__ == "__main__":
    main()
