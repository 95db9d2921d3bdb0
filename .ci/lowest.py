"""Run the main jobs on the lowest version of each dependency that pyproject.toml allows."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TEST_TOOLS = ["pytest", "pytest-xdist", "odfpy", "openpyxl", "xlwt"]
# Every command with its report, every kind of file, the integrator, and statsmodels.
MAIN_JOBS = [
    "tests/cli",
    "tests/report/test_commands.py",
    "tests/data/test_saved_forms.py",
    "tests/description",
    "tests/dynamics/test_long_runs.py",
    "tests/estimation/test_loglinear.py",
]


def pinned(requirement: str) -> str:
    floor = re.fullmatch(r"([^<>=!~;]+)>=([\w.]+)[^;]*(;.*)?", requirement.replace(">= ", ">="))
    if floor is None:
        sys.exit(f"pyproject.toml gives no lowest version in {requirement!r}: write it as NAME>=VERSION.")
    return f"{floor[1].strip()}=={floor[2]}{floor[3] or ''}"


def main() -> int:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    pins = [pinned(requirement) for requirement in declared]
    print("Lowest versions:", *pins, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = str(Path(folder, "bin", "python"))
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"]
        if status := subprocess.run([*install, *pins, *TEST_TOOLS]).returncode:
            return status
        test = [python, "-m", "pytest", "-q", "-m", "not slow", "-n", "2", "--dist", "loadfile", *MAIN_JOBS]
        # The tests run side by side, so each keeps to one thread.
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return subprocess.run([*test, "--disable-warnings"], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
