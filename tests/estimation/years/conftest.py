import numpy as np
import pytest

import phifit
from benchmarks.simulated_diaries import SETTINGS, Truth

LIMITS = (0, 5, 18, 40, 65)


@pytest.fixture(scope="session")
def truth():
    return Truth.drawn(np.random.default_rng(1))


@pytest.fixture(scope="session")
def diaries(truth):
    return (*truth.diaries(1200, np.random.default_rng(2)), truth.population)


@pytest.fixture(scope="session")
def tabulation(diaries):
    return phifit.tabulate(*diaries, age_limits=LIMITS, settings=SETTINGS[:3])


@pytest.fixture(scope="session")
def fitted(tabulation):
    return phifit.fit(tabulation, bootstrap=20)


@pytest.fixture(scope="session")
def files(diaries, tmp_path_factory):
    """The options that name the diaries as files."""
    folder, options = tmp_path_factory.mktemp("diaries"), []
    for name, frame in zip(("participants", "contacts", "population"), diaries, strict=True):
        frame.to_csv(folder / f"{name}.csv", index=False)
        options += [f"--{name}", folder / f"{name}.csv"]
    return options
