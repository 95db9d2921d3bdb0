"""`Contacts.rates` against `project`, and its derivatives against finite differences."""

from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit

RULES = ["reciprocal", "rescaled", "constant", "tempered"]
WAVES = Path(__file__).parents[2] / "docs" / "examples" / "waves"
MILD = phifit.Survey(
    [[60, 70, 20], [55, 150, 45], [25, 70, 45]], size=[1000, 1500, 800], participants=[20, 25, 18]
)


@cache
def other_source(kind, rule):
    if kind in ("likelihood", "exact", "bounded"):
        return phifit.fit(MILD, method=kind, rule=rule)
    if kind == "family":
        return phifit.fit(MILD, family="diagonal", rule=rule)
    if kind == "reference":
        return phifit.reference().project(country="Peru", age_limits=[0, 15, 65], rule=rule)
    if kind == "merged":
        return phifit.fit(phifit.load_dataset("uk8")).project(merge=[0, 20, 60], rule=rule)
    if kind == "classes":
        return phifit.fit(MILD).project(classes=2, cv=0.8, alike=0.5, rule=rule)
    files = [WAVES / f"{name}.csv" for name in ("participants", "contacts", "population")]
    waves = phifit.tabulate(*files, age_limits=[0, 18, 60], time="date", person="person")
    return phifit.fit(waves).project(at="2031-03-10", rule=rule)


def moved(size):
    return np.asarray(size, float) * np.linspace(1.1, 0.9, len(size))


def check_derivatives(contacts, size, scale=None):
    def total(size):
        return (contacts.rates(size, scale) ** 2).sum()

    step = 1e-5 * size * np.cos(np.arange(len(size)))
    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(total))(jnp.asarray(size))
    assert_allclose(float(value), total(size), rtol=1e-8)
    assert_allclose(np.asarray(slope) @ step, (total(size + step) - total(size - step)) / 2, rtol=1e-5)


@pytest.mark.parametrize("rule", RULES)
def test_a_fit_by_years_gives_what_project_gives(town, rule):
    size, scale = moved(town.size), {"school": 0.2, "65+": 0.5, "work:18-64": 0.7}
    contacts = town.project(rule=rule).contacts
    assert_allclose(
        contacts.rates(size, scale), town.project(size=size, scale=scale, rule=rule).rates, atol=1e-8
    )


def test_the_default_rule_can_be_differentiated(town):
    assert_allclose(town.contacts.rates(), town.rates, atol=1e-8)
    check_derivatives(town.contacts, moved(town.size), {"school": 0.2})


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES[1:])
def test_so_can_the_others(town, rule):
    check_derivatives(town.project(rule=rule).contacts, moved(town.size))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["likelihood", "exact", "bounded", "family"])
@pytest.mark.slow
def test_a_fit_of_a_table_gives_what_project_gives(kind, rule):
    fit = other_source(kind, rule)
    size = moved(fit.size)
    assert_allclose(fit.contacts.rates(size), fit.project(size=size).rates, atol=1e-8)
    if kind == "likelihood":
        check_derivatives(fit.contacts, size)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["reference", "merged", "classes", "times"])
def test_a_projection_gives_its_own_rates_and_moves_on_reciprocally(kind):
    projection = other_source(kind, "auto")
    assert_allclose(projection.contacts.rates(), projection.rates, atol=1e-8)
    assert_allclose(projection.contacts.rates(projection.size.to_numpy()), projection.rates, atol=1e-7)
    size = moved(projection.size)
    flows = size[:, None] * projection.contacts.rates(size)
    assert_allclose(flows, flows.T, rtol=1e-8)
    check_derivatives(projection.contacts, size)


@pytest.mark.slow
def test_two_sexes_give_both_sides():
    couples = phifit.fit(phifit.load_dataset("amen"))
    men, women = [60, 40, 70, 10], [55, 40, 75, 20]
    projection = couples.project(size=men, activity=2, column_size=women, column_activity=1.5)
    assert_allclose(projection.contacts.rates(men, column_size=women), projection.rates, atol=1e-8)
    assert_allclose(projection.contacts.column_rates(), projection.column_rates, atol=1e-8)


def test_a_group_keeps_exactly_its_factor_and_the_others_lose_those_contacts(town):
    factors, rates = np.array([1, 1, 1, 0.3]), town.rates.to_numpy()
    assert_allclose(town.contacts.rates(scale={"65+": 0.3}), np.minimum.outer(factors, factors) * rates)


def test_the_draws_are_those_of_the_intervals(town):
    size = moved(town.size)
    drawn = np.asarray(jax.vmap(lambda one: one.rates(jnp.asarray(size)))(town.contacts.draws))
    projection = town.project(size=size)
    assert len(drawn) >= 100
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    width = (projection.rates_upper - projection.rates_lower).to_numpy()
    assert (abs(low - projection.rates_lower.to_numpy()) < 0.1 * width).all()
    assert (abs(high - projection.rates_upper.to_numpy()) < 0.1 * width).all()


def test_a_factor_can_be_differentiated(town):
    slope = jax.grad(lambda factor: town.contacts.rates(scale={"school": factor}).sum())(0.5)
    assert_allclose(slope, town.setting_rates["school"].to_numpy().sum(), rtol=1e-5)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"size": jnp.ones(3)}, "one size for each of the 4 groups"),
        ({"scale": {"pub": 0}}, "no setting pub"),
        ({"scale": {"70+": 0}}, "cut through the group"),
        ({"scale": {"school": -1}}, "from 0 up"),
    ],
)
def test_bad_arguments_are_named(town, given, words):
    with pytest.raises(phifit.InputError, match=words):
        town.contacts.rates(**given)


def test_a_groups_factor_has_its_slope_at_zero_too(town):
    def total(factor):
        return town.contacts.rates(scale={"65+": factor}).sum()

    assert_allclose(jax.grad(total)(0.0), 2 * (total(0.5) - total(0.0)), rtol=1e-5)
