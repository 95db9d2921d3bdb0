"""The rule reciprocal, for fits in bands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit

SIZE = np.array([100.0, 200, 400])
RATES = np.array([[900, 300, 200], [300, 1400, 700], [200, 700, 2000]]) / SIZE[:, None]


def fitted(labels):
    return phifit.fit(phifit.Survey(RATES, size=SIZE, labels=labels), method="exact", rule="reciprocal")


@pytest.fixture(scope="module")
def towns():
    return fitted(["north", "south", "west"])


@pytest.fixture(scope="module")
def ages():
    return fitted(["0-19", "20-39", "40-59"])


def test_groups_without_ages_meet_at_the_geometric_mean(towns):
    growth = np.array([2, 1, 0.5])
    assert_allclose(
        towns.project(size=SIZE * growth).rates, RATES * np.sqrt(growth / growth[:, None]), atol=1e-7
    )
    assert_allclose(towns.project(size=7 * SIZE).rates, RATES, atol=1e-7)


def test_the_younger_side_counts_for_more_and_a_younger_population_mixes_more_widely(ages):
    older = ages.project(size=SIZE * [1, 1, 2]).rates.to_numpy()
    assert_allclose(older[0], RATES[0] * [1, 1, 2**0.25], atol=1e-7)
    younger = ages.project(size=SIZE * [2, 1, 1]).rates.to_numpy()
    assert younger[2].sum() == pytest.approx(RATES[2] @ [2**0.75, 1, 1])
    assert 0.9 * RATES[0, 0] < younger[0, 0] < 0.99 * RATES[0, 0]


@pytest.mark.parametrize("left", [1e-2, 1e-12, 0])
@pytest.mark.parametrize("group", range(3))
def test_it_stays_valid_and_bounded_as_a_group_empties(ages, group, left):
    size = SIZE * np.where(np.arange(3) == group, left, 1)
    rates = ages.project(size=size).rates.to_numpy()
    assert_allclose(flows := size[:, None] * rates, flows.T)
    assert rates.min() >= 0
    assert (rates.sum(axis=1) <= 3 * RATES.sum(axis=1) + 1e-6).all()


def test_an_epidemic_that_empties_a_group(ages):
    parameters = {"beta": 0.05, "recovery": 0.1, "mu": [2, 0, 0], "recruitment": 0}
    model = {"model": "sis", "t_end": 40, "parameters": parameters, "initial": {"infected_fraction": 0.01}}
    validation = phifit.validate(ages, model=model, equally_good=0)
    run = validation.simulations["fit"]
    assert (validation.axioms_hold, run.rule) == (True, "reciprocal")
    assert run.size.iloc[-1, 0] < 1e-9
    assert RATES[0].sum() < run.activity.iloc[:, 0].max() <= 3 * RATES[0].sum()


def test_it_needs_activities():
    shares = phifit.fit(phifit.Survey([[0.7, 0.3], [0.3, 0.7]], share=[0.5, 0.5]))
    with pytest.raises(phifit.InputError, match="holds contacts per person"):
        shares.project(size=[1, 2], rule="reciprocal")


@pytest.mark.slow
def test_in_a_joint_fit_the_surveys_share_their_odds_ratios():
    surveys = [phifit.Survey(RATES * factor, size=SIZE) for factor in (1, np.outer([1, 2, 1], [1, 2, 1]))]
    joint = phifit.fit(surveys, method="exact", rule="reciprocal")
    assert joint.rule == "reciprocal"
    assert joint.s1 < 1e-12
