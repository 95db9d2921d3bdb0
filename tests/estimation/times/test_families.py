"""A family over time, beside its tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

pytestmark = pytest.mark.slow


def newman(table):
    shares = np.asarray(table) / np.sum(np.asarray(table))
    chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return (shares.trace() - chance) / (1 - chance)


def test_the_couples_trend_is_read_from_their_tables(data_folder):
    path = data_folder / "pairs" / "us_education_1940_2000_percent.csv"
    surveys = phifit.read_surveys(
        path, columns="wife,husband,percent", time="year", ordered=True, two_sex=True
    )
    fit = phifit.fit(surveys, family="exponential")
    years = pd.read_csv(path, dtype={"wife": str, "husband": str}).groupby("year")
    plain = [newman(own.pivot(index="wife", columns="husband", values="percent")) for _, own in years]
    assert_allclose(fit.by_time["observed_newman_r"], plain, atol=1e-9)
    text = " ".join(fit.summary().split())
    assert f"In the tables, Newman's r ranges from {min(plain):.3g}" in text
    assert "of the tables' departure from random mixing" in text
    assert any("does not follow the trend" in warning for warning in fit.warnings)


def test_counts_are_fitted_by_likelihood_and_a_true_trend_draws_no_warning():
    rng, pbar, shares = np.random.default_rng(0), np.array([0.5, 0.3, 0.2]), [0.6, 0.45, 0.2, 0.25]
    tables = [rng.poisson(3e4 * (own * np.diag(pbar) + (1 - own) * np.outer(pbar, pbar))) for own in shares]
    surveys = [phifit.Survey(table, two_sex=True, time=k) for k, table in enumerate(tables)]
    fit = phifit.fit(surveys, family="preferred", bootstrap=100)
    alone = [phifit.fit(survey, family="preferred") for survey in surveys]
    assert fit.method == "likelihood"
    assert_allclose(fit.by_time["own_share"], [own.params.iloc[0] for own in alone], atol=1e-3)
    for name in ("deviance", "df_resid", "aic"):
        assert getattr(fit, name) == pytest.approx(sum(getattr(own, name) for own in alone), abs=0.2)
    widths = fit.by_time["own_share_upper"] - fit.by_time["own_share_lower"]
    assert_allclose(widths, [3.92 * own.bse.iloc[0] for own in alone], rtol=0.3)
    assert not any("trend" in warning for warning in fit.warnings)
    assert "of the tables' departure" in " ".join(fit.summary().split())
