from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import phifit
from phifit import theory

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
SIZE = np.array([100.0, 200, 300, 400])
RATES = 10 * theory.rescaled_mixing(0.5 + 2 * np.eye(4), SIZE / 1000)


def fit_folder(run, name, *options, status=0):
    return run(
        "fit",
        INPUTS / name / "table.csv",
        "--groups",
        INPUTS / name / "population.csv",
        *options,
        status=status,
    )


def test_blank_cells_are_filled_by_the_fit_and_marked(run):
    result = fit_folder(run, "missing_cells", "--json").json
    assert [row[:2] for row in result["observed"][:2]] == [[None, None]] * 2
    assert any("0-4 with 5-12" in warning for warning in result["warnings"])
    # The children report 2.5 contacts with adults, who have 2.2 with each other and 0.25 with each of theirs.
    np.testing.assert_allclose(np.array(result["rates"])[0], [2.5 * 0.25 / 2.2] * 2 + [2.5], rtol=1e-6)


@pytest.mark.parametrize("method", ["exact", "likelihood"])
def test_a_blank_is_recovered_from_its_mirror_cell(method):
    counts = np.where(np.arange(16).reshape(4, 4) == 1, np.nan, (1e6 * RATES).round())
    fit = phifit.fit(phifit.Survey(counts, size=SIZE, participants=[1e6] * 4), method=method, bootstrap=5)
    np.testing.assert_allclose(fit.rates, RATES, rtol=2e-3)
    assert np.isnan(fit.resid.iloc[0, 1])
    assert abs(fit.p_upper - fit.p_lower).max(axis=None) < 0.01


def test_least_squares_leaves_a_blank_out():
    rates = RATES * np.random.default_rng(0).uniform(0.7, 1.3, (4, 4))
    rates[0, 1] = np.nan
    fit = phifit.fit(phifit.Survey(rates, size=SIZE, kind="rates"), method="exact")
    w, upper = fit.pbar.to_numpy(), np.triu_indices(4, 1)

    def s1(cells):
        psi = np.zeros((4, 4))
        psi[upper] = psi.T[upper] = cells
        return np.nansum((fit.observed.to_numpy() - (psi + np.diag((1 - psi @ w) / w)) * w) ** 2) / 16

    best = minimize(s1, np.ones(6), tol=1e-12)
    assert fit.s1 == pytest.approx(best.fun, rel=1e-6)
    np.testing.assert_allclose((fit.p / w).to_numpy()[upper], best.x, atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "exact", "likelihood"])
def test_the_advice_for_an_empty_row_of_rates_works(run, method):
    advice = fit_folder(run, "advice_in_a_circle", "--method", method, status=2).stderr
    assert "--fill-empty-rows" in advice
    assert "--method likelihood" not in advice
    followed = "exact" if "use method exact" in advice else method
    result = fit_folder(run, "advice_in_a_circle", "--method", followed, "--fill-empty-rows", "--json").json
    np.testing.assert_allclose(result["rates"], [[0.1, 0.5], [0.5, 2.5]], rtol=1e-5)
