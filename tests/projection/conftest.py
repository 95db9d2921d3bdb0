import numpy as np
import pytest

import phifit

AGES = ["0-19", "20-39", "40-59", "60+"]


@pytest.fixture(scope="package")
def uk():
    return phifit.fit(phifit.load_dataset("uk8"), bootstrap=100)


@pytest.fixture(scope="package")
def paper():
    return phifit.fit(phifit.load_dataset("table3"), method="paper")


@pytest.fixture(scope="package")
def lopsided():
    """Very unequal sizes, so that the rates are far from their transpose."""
    size = np.array([8e6, 4e6, 1.5e6, 0.5e6])
    flows = 1e6 * np.array([[60, 10, 6, 5], [10, 14, 3, 2], [6, 3, 2, 1], [5, 2, 1, 0.5]])
    return phifit.fit(phifit.Survey(flows / size[:, None], size=size, labels=AGES), method="exact")


@pytest.fixture(scope="package")
def two_sexes():
    """Three groups of men and two of women, whose reports balance."""
    pairs, men, women = np.array([[50, 10], [20, 40], [5, 25]]), np.array([60, 30, 10]), np.array([50, 25])
    survey = phifit.Survey(
        pairs / men[:, None], two_sex=True, size=men, column_table=pairs.T / women[:, None], column_size=women
    )
    return phifit.fit(survey, method="exact")
