"""Classes of activity, and the CV that they keep."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.classes import panel, real_squares
from phifit import two_groups

SIR = {
    "model": "sir",
    "t_end": 50,
    "parameters": {"beta": 0.1, "recovery": 1},
    "initial": {"infected_fraction": 1e-4},
}


@pytest.mark.parametrize(("count", "cv"), [(2, 0.4), (3, 0.9), (6, 2.0)])
def test_random_mixing_of_classes_multiplies_r0_by_one_plus_cv_squared(town, count, cv):
    assert town.project(classes=count, cv=cv).r0() == pytest.approx((1 + cv**2) * town.r0(), rel=1e-6)
    assert town.simulate(SIR, classes=count, cv=cv).r0 == pytest.approx(
        (1 + cv**2) * town.simulate(SIR).r0, rel=1e-6
    )


def test_the_reference_takes_classes_too():
    place = {"country": "Peru", "age_limits": [0, 15, 65]}
    whole, divided = (phifit.reference().project(**place, **more) for more in ({}, {"classes": 3, "cv": 0.9}))
    assert divided.r0() == pytest.approx(1.81 * whole.r0(), rel=1e-6)


@pytest.mark.parametrize("alike", [-1, 1])
def test_two_classes_end_where_the_two_group_report_does(alike):
    one = phifit.fit(phifit.Survey([[500]], size=[1000], participants=[100]), method="exact")
    found = one.project(classes=2, cv=0.7, alike=alike)
    share, activity = found.pbar.iloc[0], found.activity.to_numpy()
    psi = 0 if alike == 1 else two_groups.greatest_preference(share)
    assert found.p.iloc[0, 1] / (1 - share) == pytest.approx(psi, abs=1e-9)
    assert found.r0() == pytest.approx(two_groups.r0(*activity, share, psi), rel=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_every_plan_is_valid_and_adds_up_to_the_fit(town, seed):
    rng = np.random.default_rng(seed)
    count, cv, alike = (
        int(rng.integers(2, 6)),
        rng.uniform(0, 2, 4),
        float(np.clip(rng.uniform(-1.4, 1.4), -1, 1)),
    )
    found = town.project(classes=count, cv=list(cv), alike=alike)
    size, rates = found.size.to_numpy(), found.rates.to_numpy()
    flows = size[:, None] * rates
    assert flows.min() >= 0
    assert_allclose(flows, flows.T, atol=1e-10 * flows.max())
    assert_allclose(
        flows.reshape(4, count, 4, count).sum(axis=(1, 3)), town.rates.mul(town.size, axis=0), rtol=1e-9
    )
    relative = rates.sum(axis=1).reshape(4, count) / town.activity.to_numpy()[:, None]
    assert_allclose((size.reshape(4, count) * (relative - 1) ** 2).sum(axis=1) / town.size, cv**2, rtol=1e-7)


@pytest.mark.slow
def test_a_panel_gives_the_lasting_cv_and_classes_take_it():
    fit = phifit.fit(panel(3000, 0.5, False, np.random.default_rng(0)), ages="bands")
    assert fit.activity_cv_lasting
    assert_allclose(fit.activity_cv, 0.5, atol=0.06)
    assert (fit.activity_cv_lower < fit.activity_cv).all() and (fit.activity_cv < fit.activity_cv_upper).all()
    assert fit.project(classes=3).r0() == pytest.approx(fit.project(classes=3, cv=list(fit.activity_cv)).r0())


@pytest.mark.slow
def test_real_panels_give_the_published_squares(data_folder):
    found = real_squares(data_folder)
    assert_allclose(found.loc["CoMix Belgium"], [2.64, 0.83], rtol=0.05)
    assert_allclose(found.loc["Mozambique"], [0.41, 0.29], atol=0.02)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"classes": 3}, "cannot be told"),
        ({"classes": 3, "cv": -0.5}, "cv"),
        ({"classes": 3, "cv": 1, "alike": 2}, "from -1"),
        ({"alike": 0.5}, "no classes"),
        ({"cv": 1}, "no classes"),
        ({"classes": 2000, "cv": 1}, "fewer classes"),
    ],
)
def test_bad_classes_are_refused_with_the_remedy(town, given, words):
    with pytest.raises(phifit.InputError, match=words) as caught:
        town.project(**given)
    assert caught.value.remedy
