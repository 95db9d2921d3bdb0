"""Run phifit from a checkout, in a virtual environment that this script sets up in .venv.

python3 run.py demo [--out DIR]    or any other phifit command
python3 run.py test [--all]        the tests; --all adds the slow ones, and other options go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install once, and again whenever the requirements change."""
    stamp = ENVIRONMENT / f"installed{extra}"
    requirements = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == requirements:
        return
    print("Setting up .venv; this takes a minute or two, once.", file=sys.stderr)
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        venv.create(ENVIRONMENT, with_pip=True)
    command = [
        str(PYTHON),
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "-e",
        f".{extra}",
    ]
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("pip could not install phifit: see its message above.")
    stamp.write_text(requirements)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  (this script is what an older Python meets first)
        sys.exit("phifit needs Python 3.11 or later.")
    if arguments[:1] != ["test"]:
        install("")
        return subprocess.run([str(PYTHON), "-m", "phifit", *arguments]).returncode
    install("[dev]")
    options = [item for item in arguments[1:] if item != "--all"]
    selection = [] if "--all" in arguments else ["-m", "not slow"]
    # The tests run side by side, so each keeps to one thread.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [str(PYTHON), "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
    return subprocess.run([*command, *selection, *options], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
