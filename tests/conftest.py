import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

import phifit
from phifit.cli.main import main
from phifit.solvers.program_cache import compile_quickly

compile_quickly()
os.environ.setdefault("PHIFIT_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "programs"))


@pytest.fixture(scope="session")
def data_folder():
    """Other people's surveys, which the repository may not hold."""
    folder = Path(os.environ.get("PHIFIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the folder of real surveys is absent: set PHIFIT_DATA to it")
    return folder


@pytest.fixture(scope="session")
def reference_folder():
    return Path(__file__).parent / "reference"


@pytest.fixture
def run():
    """Run the command line in this process; with --json, the outcome has the object as `.json`."""

    def invoke(*arguments, status=0):
        outcome = CliRunner().invoke(main, [str(item) for item in arguments], catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        if "--json" in arguments and status == 0:
            outcome.json = json.loads(outcome.stdout, parse_constant=pytest.fail)
        return outcome

    return invoke


@pytest.fixture(scope="session")
def town():
    """The manual's made-up diaries, fitted by years with settings."""
    folder = Path(__file__).parents[1] / "docs" / "examples" / "diaries"
    files = [folder / f"{name}.csv" for name in ("participants", "contacts", "population")]
    return phifit.fit(phifit.tabulate(*files, age_limits=[0, 5, 18, 65], settings=["home", "school", "work"]))
