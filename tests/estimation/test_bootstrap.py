import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import theory


@pytest.fixture(scope="module")
def uk8():
    return phifit.load_dataset("uk8")


@pytest.fixture(scope="module")
def serial(uk8):
    return phifit.fit(uk8, bootstrap=30, seed=4)


def test_intervals_surround_the_fit_and_the_draws_are_valid(serial):
    assert ((serial.p_lower < serial.p) & (serial.p < serial.p_upper)).all(axis=None)
    assert len(serial.draws) == 30
    assert all(theory.check_axioms(draw.p, draw.pbar) == [] for draw in serial.draws)
    np.testing.assert_allclose(
        np.quantile([draw.p for draw in serial.draws], 0.025, axis=0, method="weibull"), serial.p_lower
    )


def test_the_seed_decides_the_numbers(uk8, serial):
    assert phifit.fit(uk8, bootstrap=30, seed=4).p_lower.equals(serial.p_lower)
    assert not phifit.fit(uk8, bootstrap=30, seed=5).p_lower.equals(serial.p_lower)


@pytest.mark.parametrize("cluster", [None, pytest.param("local", marks=pytest.mark.slow)])
def test_workers_change_nothing(uk8, serial, cluster):
    parallel = phifit.fit(uk8, bootstrap=30, seed=4, jobs=2, cluster=cluster)
    np.testing.assert_allclose(parallel.p_upper, serial.p_upper, rtol=1e-10)


def test_pairs_get_the_binomial_interval_and_intervals_for_the_bounds():
    fit = phifit.fit(phifit.Survey([[600, 400], [450, 550]], two_sex=True), method="exact", bootstrap=400)
    half_width = (fit.p_upper - fit.p_lower).iloc[0, 0] / 2
    assert half_width == pytest.approx(1.96 * np.sqrt(0.6 * 0.4 / 1000), rel=0.15)
    low, high = np.array(fit.to_dict()["bootstrap"]["intervals"]["phi_lower"])
    assert ((low - 1e-9 <= fit.phi_lower) & (fit.phi_lower <= high + 1e-9)).all(axis=None)


def test_lambda_c_gets_an_interval(uk8):
    fit = phifit.fit(uk8, method="paper", bootstrap=60)
    assert fit.conf_int().loc["lambda_c", "lower"] < fit.lambda_c < fit.conf_int().loc["lambda_c", "upper"]


def test_records_resample_whole_respondents():
    """Each diary holds one age alone, so the 1,000 contacts are worth only 40 observations."""
    people = pd.DataFrame({"part_id": range(40), "part_age": [10, 40] * 20})
    contacts = pd.DataFrame(
        {"part_id": np.repeat(range(40), 25), "cnt_age_exact": np.repeat([10, 10, 40, 40] * 10, 25)}
    )
    population = pd.DataFrame({"lower_age": [0, 20], "population": [500, 500]})
    records = phifit.tabulate(people, contacts, population=population, age_limits=[0, 20])
    fit = phifit.fit(records, method="exact", bootstrap=200)
    assert fit.to_dict()["bootstrap"]["source"] == "respondents"
    assert np.std([draw.p[0, 0] for draw in fit.draws]) == pytest.approx(np.sqrt(0.25 / 38), rel=0.2)


def test_failed_replicates_are_counted():
    fit = phifit.fit(phifit.Survey([[50, 0], [0, 2]], two_sex=True), method="exact", bootstrap=60)
    failed = fit.to_dict()["bootstrap"]["failed"]
    assert 0 < failed == 60 - len(fit.draws)
    assert any(f"{failed} of 60 bootstrap replicates failed" in warning for warning in fit.warnings)


def test_shares_get_no_intervals_and_are_told_why():
    with pytest.warns(phifit.PhifitWarning, match="no intervals can be given"):
        fit = phifit.fit(phifit.load_dataset("table3"), bootstrap=100)
    assert fit.p_lower is None
