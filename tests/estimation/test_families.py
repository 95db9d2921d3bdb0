import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import phifit
from phifit import mixing, theory

AGES = np.arange(2.5, 80, 10)
GAPS = np.abs(np.subtract.outer(AGES, AGES))
PBAR = np.random.default_rng(0).dirichlet(np.full(8, 4.0))
EIGHT = np.array([0.9, 0.5, 0.3, 0.45, 0.2, 0.1, 0.15, 0.05])


def bell(gaps, width):
    return np.exp(-((gaps / width) ** 2) / 2)


TRUTHS = {
    "distance": (EIGHT[(GAPS / 10).round().astype(int)], EIGHT),
    "exponential": (2.5 * np.exp(-GAPS / 8), [2.5, 8]),
    "gaussian": (0.8 * bell(GAPS, 12), [0.8, 12]),
    "diagonal": (np.diag(EIGHT - 0.4), EIGHT - 0.4),
    "preferred": (np.diag(0.3 / PBAR), [0.3]),
    "preferred-by-group": (np.diag(EIGHT / PBAR), EIGHT),
    "generational": (2 * bell(GAPS, 7) + 0.6 * (bell(GAPS - 29, 8) + bell(GAPS + 29, 8)), [2, 7, 0.6, 8, 29]),
    "proportionate": (0 * GAPS, []),
}


@pytest.mark.parametrize("family", TRUTHS)
@pytest.mark.slow
def test_parameters_are_recovered(family, made):
    phi, parameters = TRUTHS[family]
    fit = phifit.fit(made.exact(phi, PBAR, positions=AGES), family=family, method="exact")
    np.testing.assert_allclose(fit.params, parameters, rtol=1e-5)
    assert (fit.free_directions, fit.to_dict()["parameters"]) == (0, fit.params.to_dict())


@pytest.mark.slow
def test_parameters_are_recovered_from_counts_with_intervals_that_cover(made):
    phi, parameters = TRUTHS["exponential"]
    survey = made.counts(np.random.default_rng(1), mixing(phi, PBAR), PBAR, 2000, positions=AGES)
    fit = phifit.fit(survey, family="exponential", bootstrap=20)
    assert (fit.method, list(fit.params.index)) == ("likelihood", ["height", "length"])
    assert (np.abs(fit.params - parameters) < 3 * fit.bse).all()
    assert (fit.bse < 0.05 * fit.params).all()
    assert fit.aic < phifit.fit(survey, family="proportionate").aic


@pytest.mark.parametrize("method", ["paper", "bounded"])
def test_the_other_methods_take_a_family(method, made):
    inside, outside = (
        made.exact(TRUTHS[name][0], PBAR, positions=AGES) for name in ("gaussian", "exponential")
    )
    np.testing.assert_allclose(
        phifit.fit(inside, family="gaussian", method=method).params, [0.8, 12], rtol=1e-5
    )
    assert phifit.fit(outside, family="exponential", method=method).params["height"] == pytest.approx(
        1, abs=2e-6
    )


@pytest.mark.slow
def test_low_rank_needs_several_surveys(made):
    rng = np.random.default_rng(3)
    loadings = rng.uniform(0.1, 0.9, 4)
    surveys = [made.exact(np.outer(loadings, loadings), pbar) for pbar in rng.dirichlet(np.ones(4), 3)]
    alone, joint = (
        phifit.fit(given, family="low-rank", rank=1, method="exact") for given in (surveys[0], surveys)
    )
    np.testing.assert_allclose(joint.params.abs(), loadings, atol=1e-6)
    assert (alone.s1 < 1e-12, alone.free_directions, joint.free_directions) == (True, 1, 0)


def test_a_kernel_over_two_traits(made):
    age, activity = np.repeat([20.0, 30, 45], 3), np.tile([1.0, 2, 4], 3)
    phi = theory.kernel_phi(lambda a, c: 0.9 * np.exp(-np.abs(a) / 15 - np.abs(c) / 2), age, activity)
    survey = made.exact(
        phi, np.arange(1, 10) / 45, positions=pd.DataFrame({"age": age, "activity": activity})
    )
    fit = phifit.fit(survey, family="exponential", method="exact")
    assert fit.params.to_dict() == pytest.approx(
        {"height": 0.9, "length[age]": 15, "length[activity]": 2}, rel=1e-5
    )


@pytest.mark.slow
def test_a_users_function_is_fitted_even_from_outside_the_constraints(made):
    def kernel(given):
        return given["height"] * jnp.exp(-GAPS / given["length"])

    survey = made.exact(TRUTHS["exponential"][0], PBAR)
    fit = phifit.fit(survey, family=kernel, start={"height": 9, "length": 10}, method="exact")
    assert fit.params.to_dict() == pytest.approx({"height": 2.5, "length": 8}, rel=1e-6)


def test_what_is_not_identified_gets_no_standard_error():
    survey = phifit.Survey([[60, 40], [40, 70]], size=[100, 100], participants=[10, 10])
    fit = phifit.fit(survey, family="diagonal", bootstrap=5)
    assert fit.free_directions == 1
    assert fit.bse.isna().all()
    assert fit.conf_int().lower.notna().tolist() == [False, False, True, True]
    assert any("do not identify" in warning for warning in fit.warnings)


def test_a_level_that_runs_off_is_flagged(named_survey):
    fit = phifit.fit(named_survey("uk15"), family="distance", method="exact")
    assert any("not an estimate" in warning for warning in fit.warnings)
    assert "not identified" in fit.summary()


def test_preferred_shares_stay_fixed_as_the_population_moves(made):
    fit = phifit.fit(made.exact(TRUTHS["preferred"][0], PBAR), family="preferred", method="exact")
    assert fit.rule == "preferred"
    np.testing.assert_allclose(fit.affinity.p_at(PBAR[::-1]), 0.3 * np.eye(8) + 0.7 * PBAR[::-1], atol=1e-8)
