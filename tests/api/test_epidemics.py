"""R0 without a model file, and models that start from or switch to other contacts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError

SIZE, LABELS = np.array([2000.0, 6000.0]), ["0-19", "20+"]
SIR = {"model": "sir", "t_end": 400, "initial": {"infected_fraction": 1e-4}}
SIR["parameters"] = {"beta": 0.05, "recovery": 0.2}


def fit_of(counts, **options):
    return phifit.fit(phifit.Survey(counts, labels=LABELS, size=SIZE, participants=[50, 80]), **options)


@pytest.fixture(scope="module")
def usual():
    return fit_of([[310, 150], [120, 520]], bootstrap=40)


@pytest.fixture(scope="module")
def lockdown():
    return fit_of([[40, 100], [60, 200]])


def test_r0_is_the_larger_root_for_two_groups(usual):
    at_risk, spreading = np.array([0.5, 1]) * [0.9, 0.6], 0.05 * np.array([4, 6]) * [1, 2]
    # One case in group j meets rates[j, i] people of group i.
    (a, b), (c, d) = at_risk[:, None] * usual.rates.to_numpy().T * spreading
    factors = {"susceptibility": {"20+": 1, "0-19": 0.5}, "infectiousness": [1, 2], "immunity": [0.1, 0.4]}
    found = usual.r0(0.05, [4, 6], **factors, interval=True)
    assert found.estimate == pytest.approx((a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2)
    assert found.lower < found.estimate < found.upper
    assert_allclose(usual.size, SIZE)
    assert_allclose(usual.activity, usual.rates.sum(axis=1))


def test_r0_agrees_with_a_model_and_its_interval(usual):
    run, found = usual.simulate(SIR), usual.r0(0.05, 5, interval=True)
    assert_allclose(found, [run.r0, *run.intervals["r0"]])


def test_r0_says_what_it_lacks(usual):
    shares = phifit.fit(phifit.Survey([[0.7, 0.3], [0.3, 0.7]], share=[0.5, 0.5]))
    for call, words in (
        (shares.r0, "needs contacts per person"),
        (lambda: shares.project(size=[1, 2], activity=[3, 4]).r0(interval=True), "bootstrap"),
        (lambda: usual.r0(immunity=40), "from 0 to 1"),
        (lambda: usual.r0(susceptibility=[1, 2, 3]), "3 values for 2 groups"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_susceptibility_beside_a_target_r0_gives_the_final_size_of_theory(usual):
    susceptibility = np.array([0.4, 1])
    run = usual.simulate(SIR | {"parameters": {"r0": 2, "recovery": 0.2, "susceptibility": susceptibility}})
    exposure, ever = susceptibility[:, None] * usual.rates.to_numpy(), np.ones(2)
    for _ in range(500):
        ever = 1 - (1 - 1e-4) * np.exp(-2 / np.linalg.eigvals(exposure).max() * exposure @ ever)
    assert_allclose(run.final_size, ever, rtol=1e-5)
    assert usual.r0(run.parameters["beta"], 5, susceptibility=susceptibility) == pytest.approx(2)


@pytest.mark.parametrize("rule", ["rescaled", "constant", "reciprocal"])
def test_a_projection_runs_as_its_fit_does_in_that_population(usual, rule):
    moved = usual.project(size=[3000, 5000], rule=rule)
    own, direct = moved.simulate(SIR), usual.simulate(SIR, size=[3000, 5000], rule=rule)
    assert_allclose(own.final_size, direct.final_size, rtol=1e-6)
    assert_allclose(own.intervals["r0"], direct.intervals["r0"], rtol=1e-6)
    assert_allclose(moved.r0(0.05, 5, interval=True), [own.r0, *own.intervals["r0"]])


def test_a_scaled_projection_of_the_reference_keeps_its_scaling():
    closed = phifit.reference().project(country="Kenya", year=2030, age_limits=[0, 20], scale={"school": 0})
    model = SIR | {"parameters": {"r0": 2, "recovery": 0.2}}
    run = closed.simulate(model)
    direct = phifit.reference().simulate(
        model, country="Kenya", year=2030, age_limits=[0, 20], scale={"school": 0}
    )
    assert_allclose(run.p_at(0).mul(run.activity.loc[0], axis=0), closed.rates)
    # A target R0 is that without the closure, which it would otherwise undo.
    assert_allclose(run.final_size, direct.final_size, rtol=1e-6)
    assert run.relative_r0 == pytest.approx(closed.relative_r0)


def test_a_schedule_switches_to_another_fit_and_back(usual, lockdown, run, tmp_path):
    schedule = [{"t": 20, "contacts": lockdown}, {"t": 60, "contacts": "source"}]
    found = usual.simulate(SIR | {"schedule": schedule})
    for t, fit in ((10, usual), (40, lockdown), (80, usual)):
        assert_allclose(found.p_at(t).mul(found.activity.loc[t], axis=0), fit.rates, rtol=1e-6)
    schedule[0]["contacts"] = lockdown.project()
    assert_allclose(usual.simulate(SIR | {"schedule": schedule}).final_size, found.final_size, rtol=1e-6)
    usual.save(tmp_path / "usual.json")
    lockdown.save(tmp_path / "lockdown.json")
    (tmp_path / "model.toml").write_text(
        'model = "sir"\nt_end = 400\n[parameters]\nbeta = 0.05\nrecovery = 0.2\n[initial]\n'
        'infected_fraction = 1e-4\n[[schedule]]\nt = 20\ncontacts = "lockdown.json"\n'
        '[[schedule]]\nt = 60\ncontacts = "source"\n'
    )
    filed = run("simulate", tmp_path / "usual.json", "--model", tmp_path / "model.toml", "--json").json
    assert_allclose(filed["final_size"], found.final_size)


def test_a_switch_to_other_groups_is_refused(usual):
    other = phifit.fit(phifit.load_dataset("table3"))
    for contacts, words in ((other, "has other groups"), (3, "is a int"), ("nowhere.json", "cannot read")):
        with pytest.raises(InputError, match=words):
            usual.simulate(SIR | {"schedule": [{"t": 5, "contacts": contacts}]})


def test_a_series_has_an_r0_for_each_population(usual):
    groups = pd.DataFrame({"year": [1, 1, 2, 2], "group": LABELS * 2, "size": [1, 3, 3, 1]})
    series = usual.project(groups, split="year")
    assert series.r0()["2"] == series[2].r0() == usual.project(size=[3, 1]).r0()
