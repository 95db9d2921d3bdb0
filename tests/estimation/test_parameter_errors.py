"""Intervals for a family without a bootstrap, and what is only weakly fixed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks import coverage_of_families
from phifit.arrays import standard_errors

COUPLES = np.array([[900, 300], [400, 1400]])


@pytest.fixture(scope="module")
def uk():
    return phifit.fit(phifit.load_dataset("uk8"), family="distance")


@pytest.mark.slow
def test_the_standard_error_is_the_delta_methods():
    """With two groups the fit is saturated, so own_share has a closed form in the counts."""

    def own_share(counts):
        shares = counts.reshape(2, 2) / counts.sum()
        rows, columns = shares.sum(axis=1), shares.sum(axis=0)
        kept = np.minimum(rows, columns)
        candidates = np.linspace(0, 0.99, 2000)
        rest = [side - np.outer(candidates, kept) for side in (rows, columns)]
        corner = rest[0][:, 0] * rest[1][:, 1] / (1 - candidates * kept.sum())
        return np.interp(-shares[0, 1], -corner, candidates)

    counts = COUPLES.ravel().astype(float)
    slopes = (
        np.array([own_share(counts + 5 * step) - own_share(counts - 5 * step) for step in np.eye(4)]) / 10
    )
    fit = phifit.fit(phifit.Survey(COUPLES, two_sex=True), family="preferred")
    assert fit.params.iloc[0] == pytest.approx(own_share(counts), abs=1e-5)
    assert fit.bse.iloc[0] == pytest.approx(np.sqrt(slopes**2 @ counts), rel=0.08)
    assert (fit.df_resid, fit.edf) == (0, 4)


@pytest.mark.slow
def test_the_level_of_distance_is_weak_and_its_contrasts_are_not(uk):
    assert uk.to_dict()["weak_parameters"] == list(uk.params.index)
    assert "only weakly" in " ".join(uk.warnings)
    assert "fix phi" not in " ".join(uk.summary().split())
    assert_allclose(uk.contrasts["estimate"], uk.params - uk.params.iloc[-1])
    # The ends that a bootstrap gives.
    assert_allclose(uk.contrasts.iloc[0][["lower", "upper"]], [2.6, 3.3], atol=0.1)
    assert np.ptp(uk.conf_int().iloc[0]) > 4


@pytest.mark.slow
def test_they_are_saved(uk, tmp_path):
    uk.save(tmp_path / "fit.json")
    again = phifit.load(tmp_path)
    assert again.to_dict() == uk.to_dict()
    assert (again.to_dict()["format_version"], again.summary()) == (3, uk.summary())


@pytest.mark.slow
def test_a_huge_survey_fixes_the_level_too(made):
    rng, gaps = np.random.default_rng(0), np.abs(np.subtract.outer(range(5), range(5)))
    truth, pbar = np.array([1.5, 0.6, 0.3, 0.1, 0]), np.array([0.35, 0.25, 0.2, 0.12, 0.08])
    survey = made.counts(rng, phifit.mixing(truth[gaps], pbar), pbar, 1e7, ordered=True)
    fit = phifit.fit(survey, family="distance")
    assert fit.to_dict()["weak_parameters"] == []
    assert (abs(fit.params - truth) < 4 * fit.bse).all()


@pytest.mark.slow
def test_shares_get_no_intervals_but_what_is_weak_is_still_named():
    counts = phifit.load_dataset("uk8")
    fit = phifit.fit(phifit.Survey(counts.observed, share=counts.pbar), family="distance", method="bounded")
    assert fit.contrasts[["lower", "upper"]].isna().all(axis=None)
    assert fit.to_dict()["weak_parameters"]
    with pytest.raises(phifit.InputError, match="no intervals"):
        fit.conf_int()


@pytest.mark.slow
def test_the_intervals_cover():
    rows = coverage_of_families.coverage("diagonal", "records", 60, 0)
    assert 92 <= coverage_of_families.summary(rows)["coverage %"] <= 98


def test_a_stray_refit_does_not_set_the_standard_error():
    draws = np.random.default_rng(0).normal(size=(400, 2))
    draws[0, 0] = -300
    assert_allclose(standard_errors(draws), [1, draws[:, 1].std(ddof=1)], rtol=0.1)
