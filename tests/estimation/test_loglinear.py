import numpy as np
import pytest

import phifit


def test_independence_has_the_g_statistic_as_its_deviance():
    counts = np.array([[50, 20, 12], [18, 60, 10], [9, 14, 70]])
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    row = phifit.fit(phifit.Survey(counts), method="exact").loglinear().loc["independence"]
    assert row["deviance"] == pytest.approx(2 * (counts * np.log(counts / expected)).sum())
    assert row["df_resid"] == 4
