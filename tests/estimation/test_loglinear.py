import numpy as np
import pytest

import phifit


def test_independence_has_the_g_statistic_as_its_deviance():
    counts = np.array([[50, 20, 12], [18, 60, 10], [9, 14, 70]])
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    row = phifit.fit(phifit.Survey(counts), method="exact").loglinear().loc["independence"]
    assert row["deviance"] == pytest.approx(2 * (counts * np.log(counts / expected)).sum())
    assert row["df_resid"] == 4


def test_a_blank_cell_is_not_a_count_of_zero():
    counts = [[None, 20, 30], [20, 40, 60], [30, 60, 90]]
    survey = phifit.Survey(counts, size=[1, 1, 1], participants=[10, 10, 10])
    row = phifit.fit(survey).loglinear().loc["independence"]
    assert (row.deviance, row.df_resid) == (pytest.approx(0, abs=1e-6), 3)
