"""A made-up survey of 5,000 men and women, whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.classes import HIV
from benchmarks.simulated_couples import CoupleTruth

pytestmark = pytest.mark.slow
TRUTH = CoupleTruth()
# The true R0 is by single years, and wide groups would lower it.
NARROW = range(15, 91, 2)
OPTIONS = {"age_limits": range(15, 65, 10), "by": "risk", "two_sex": True}


@pytest.fixture(scope="module")
def records():
    return TRUTH.records(5000, np.random.default_rng(26))


@pytest.fixture(scope="module")
def fit(records):
    return phifit.fit(
        phifit.tabulate(records[0], records[1].drop(columns="cnt_risk"), TRUTH.population, **OPTIONS)
    )


def test_the_range_over_alike_holds_the_true_r0(fit):
    ends = list(fit.r0_by_alike.values())
    assert ends == sorted(ends)
    assert ends[0] < TRUTH.r0 < ends[-1]
    assert fit.project(alike=TRUTH.alike, age_limits=NARROW).r0() == pytest.approx(
        1.3**0.5 * TRUTH.r0, rel=0.12
    )


def test_the_age_gap_comes_back_by_age(fit):
    found = fit.project(age_limits=range(15, 91))
    rows_are_women = fit.whole.affinity.layout.sexes[0].upper().startswith("F")
    for rates, women in ((found.rates, rows_are_women), (found.column_rates, not rows_are_women)):
        ages = np.arange(15, 91)
        by_age = rates.to_numpy().reshape(len(ages), 3, len(ages), 3).sum(axis=(1, 3))
        gap = pd.Series(by_age @ ages / by_age.sum(axis=1) - ages, ages)
        assert_allclose(gap.loc[22:55], TRUTH.mean_gap(women).loc[22:55], atol=0.6)


def test_known_classes_of_partners_fix_the_mixing(records):
    known = phifit.fit(phifit.tabulate(*records, TRUTH.population, **OPTIONS))
    r0, low, high = known.project(age_limits=NARROW).r0(interval=True)
    assert r0 == pytest.approx(1.3**0.5 * TRUTH.r0, rel=0.12)
    # The fit meets halfway between the sexes' reports.
    assert low < 1.3**0.5 * TRUTH.r0 < high
    with pytest.raises(phifit.InputError, match="records show how the classes mix"):
        known.project(alike=0)


def test_a_country_keeps_each_ages_shares_of_risk(fit):
    size = fit.project(country="Kenya").size.to_numpy().reshape(-1, 3)
    assert_allclose(
        np.sort(size / size.sum(axis=1, keepdims=True)), np.tile([0.05, 0.25, 0.7], (len(size), 1)), atol=0.01
    )


def test_a_saved_fit_keeps_its_classes(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    opened = phifit.load(tmp_path / "fit.json")
    assert_allclose(opened.column_rates_upper, fit.column_rates_upper, rtol=1e-6)
    assert opened.r0_by_alike == pytest.approx(fit.r0_by_alike)


def test_the_full_model_grows_only_above_an_r0_of_one(fit):
    def growth(r0):
        model = HIV | {
            "t_end": 120,
            "parameters": HIV["parameters"] | {"r0": r0},
            "initial": {"infected_fraction": 1e-9},
        }
        new = fit.simulate(model | {"age": {"step": 2.5}}).incidence.sum(axis=1)
        return new.iloc[-1] / new.iloc[-5]

    assert growth(0.9) < 1 < growth(1.1)


def test_a_trait_without_sizes_is_refused(records):
    people = TRUTH.population.groupby(["sex", "age"], sort=False, as_index=False).population.sum()
    with pytest.raises(phifit.InputError, match="risk") as caught:
        phifit.tabulate(records[0], records[1].drop(columns="cnt_risk"), people, **OPTIONS)
    assert caught.value.remedy
