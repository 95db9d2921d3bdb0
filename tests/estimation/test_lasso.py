"""The penalty lasso, and the same function written by a user, against scipy."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks import plain_lasso

BANDED = np.diag([0.9, 0.4, 0.7, 0.5, 0.8, 0.3, 0.6]) + 0.2 * (np.eye(7, k=1) + np.eye(7, k=-1))


def mean_abs(phi):
    return jnp.abs(phi).mean()


def test_one_survey_gives_back_a_sparse_phi(made):
    pbar = np.random.default_rng(0).dirichlet(np.full(7, 8.0))
    survey = made.exact(BANDED, pbar)
    assert_allclose(phifit.fit(survey, method="exact", penalty="lasso").phi, BANDED, atol=1e-6)
    assert np.abs(phifit.fit(survey, method="exact").phi - BANDED).max(axis=None) > 0.05


@pytest.mark.parametrize("penalty", ["lasso", pytest.param(mean_abs, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["table4", "table5"])
def test_the_tie_break_agrees_with_scipy(name, penalty):
    fit = phifit.fit(phifit.load_dataset(name), method="exact", penalty=penalty)
    least = plain_lasso.least_s2((fit.p / fit.pbar).to_numpy(), np.random.default_rng(0), 30)
    assert fit.s2 == pytest.approx(least, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("lam", [1e-4, 1e-2, 1])
@pytest.mark.parametrize("method", ["paper", "bounded", "exact"])
def test_s_agrees_with_scipy_and_with_the_users_own(method, lam, made):
    survey = made.noisy(np.random.default_rng(3), 4)
    ours, own = (phifit.fit(survey, method=method, lam=lam, penalty=item) for item in ("lasso", mean_abs))
    observed, pbar = ours.observed.to_numpy(), ours.pbar.to_numpy()
    least = plain_lasso.least_s(observed, pbar, lam, method, np.random.default_rng(0), 20)
    assert ours.s == pytest.approx(least, rel=1e-6)
    assert own.s == pytest.approx(least, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uk8", "amen"])
def test_a_users_own_reaches_it_on_real_tables_and_says_how_exactly(name):
    survey = phifit.load_dataset(name)
    for options in ({"method": "paper", "lam": 1e-2}, {"method": "paper", "lam": 1e-5}, {}):
        ours, own = (phifit.fit(survey, penalty=item, **options) for item in ("lasso", mean_abs))
        assert (own.s, own.s2) == pytest.approx((ours.s, ours.s2), rel=1e-3)
        assert any("A further run changed phi by" in warning for warning in own.warnings)
        assert not any("approximate" in warning for warning in ours.warnings)


@pytest.mark.slow
def test_lambda_c_is_where_the_first_cell_leaves_zero():
    """At phi = 0 a cell stays put while lambda exceeds the slope of S1 in it, over its share of the cells."""
    survey, step = phifit.load_dataset("table3"), 1e-6
    observed, pbar = survey.observed.to_numpy(), survey.pbar.to_numpy()
    slopes = []
    for cell in (np.diag([1.0, 0]), np.diag([0, 1.0]), 1 - np.eye(2)):
        high, low = (np.mean((observed - phifit.mixing(x * cell, pbar)) ** 2) for x in (step, -step))
        slopes.append((high - low) / (2 * step) / cell.mean())
    assert max(slopes) == np.abs(slopes).max()
    assert phifit.fit(survey, method="paper", penalty="lasso").lambda_c == pytest.approx(
        max(slopes), rel=1e-3
    )
    assert phifit.fit(survey, method="paper", penalty=mean_abs).lambda_c == pytest.approx(
        max(slopes), rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "paper"}, {"method": "bounded"}, {"lam": "cv"}, {"family": "distance", "lam": 0.01}],
    ids=str,
)
def test_it_can_be_bootstrapped_and_saved(options, tmp_path):
    fit = phifit.fit(phifit.load_dataset("uk8"), penalty="lasso", bootstrap=20, **options)
    assert fit.to_dict()["bootstrap"]["failed"] == 0
    assert (fit.p_upper - fit.p_lower).to_numpy().min() > 0
    fit.save(tmp_path / "fit.json")
    assert phifit.load(tmp_path).to_dict() == fit.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("timed", [False, True])
def test_several_surveys_agree_with_one_that_they_all_repeat(timed, made):
    one = made.noisy(np.random.default_rng(3), 3)
    surveys = [phifit.Survey(one.observed, share=one.pbar, time=k if timed else None) for k in range(3)]
    alone, joint = (phifit.fit(item, method="paper", penalty="lasso", lam=0.01) for item in (one, surveys))
    assert joint.s == pytest.approx(alone.s, rel=1e-5)
