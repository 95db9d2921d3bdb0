"""Run the main jobs in a fresh environment: python3 .ci/versions.py lowest|newest

`lowest` has the lowest version of each dependency that pyproject.toml allows. `newest` has a recent Python
from conda-forge, and the newest of each dependency that pip finds for it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The extra `countries` needs h5py, which has no wheel for 3.15 yet.
NEWEST_PYTHON = "python=3.14"
TEST_TOOLS = ["pytest", "odfpy", "openpyxl", "xlwt"]
# Fits, their intervals and reports, contacts under jax, calibration, every kind of file, and statsmodels.
MAIN_JOBS = [
    "tests/cli/test_fit.py::test_the_demo_fits_on_one_screen",
    "tests/cli/test_fit.py::test_a_sweep_has_its_keys",
    "tests/cli/test_tabulate.py",
    "tests/contacts/test_default_intervals.py",
    "tests/contacts/test_rates.py",
    "tests/calibration",
    "tests/report/test_commands.py",
    "tests/data/test_saved_forms.py",
    "tests/inference/test_numbers.py",
    "tests/dynamics/test_long_runs.py",
    "tests/dynamics/test_scenarios.py",
    "tests/estimation/test_loglinear.py",
]


def pinned(requirement: str) -> str:
    floor = re.fullmatch(r"([^<>=!~;]+)>=([\w.]+)[^;]*(;.*)?", requirement.replace(">= ", ">="))
    if floor is None:
        sys.exit(f"pyproject.toml gives no lowest version in {requirement!r}: write it as NAME>=VERSION.")
    return f"{floor[1].strip()}=={floor[2]}{floor[3] or ''}"


def create(folder: Path, newest: bool) -> None:
    if newest and shutil.which("micromamba"):
        command = [
            "micromamba",
            "create",
            "-qy",
            "-p",
            str(folder),
            "-c",
            "conda-forge",
            NEWEST_PYTHON,
            "pip",
        ]
        subprocess.run(command, check=True)
        return
    if newest:
        print("micromamba is not installed, so the newest libraries are tried on this Python.", flush=True)
    venv.create(folder, with_pip=True)


def main(which: str) -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = project["dependencies"] if which == "newest" else list(map(pinned, project["dependencies"]))
    with tempfile.TemporaryDirectory() as scratch:
        create(folder := Path(scratch, which), which == "newest")
        python = str(folder / "bin" / "python")
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"]
        extras = project["optional-dependencies"]["countries"]
        if status := subprocess.run([*install, *wanted, *extras, *TEST_TOOLS]).returncode:
            return status
        versions = (
            f"import jax, sys; print('{which}: Python', sys.version.split()[0], 'jax', jax.__version__)"
        )
        subprocess.run([python, "-c", versions], check=True)
        test = [python, "-m", "pytest", "-q", "-m", "not slow", "--disable-warnings", *MAIN_JOBS]
        # The two environments are tested side by side, so each keeps to one thread.
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment["PHIFIT_CACHE"] = str(Path(scratch, "programs"))
        return subprocess.run(test, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    if sys.argv[1:] not in (["lowest"], ["newest"]):
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1]))
