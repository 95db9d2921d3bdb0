"""Runs that go on long after the epidemic, changes at any time, and populations far from the survey's."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

FOLDER = Path(__file__).parent / "long_runs"


@pytest.fixture(scope="module")
def fit():
    return phifit.fit(phifit.read_survey(FOLDER / "table.csv", FOLDER / "population.csv"), method="exact")


def model(name, **changes):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text()) | changes


def final_size(reproduction):
    """From the final-size relation and the table as typed, with no integrator and no fit."""
    rates = pd.read_csv(FOLDER / "table.csv", index_col=0).to_numpy()
    exposure, ever = reproduction * rates / np.abs(np.linalg.eigvals(rates)).max(), np.ones(3)
    for _ in range(3000):
        ever = 1 - (1 - 1e-4) * np.exp(-exposure @ ever)
    return ever


@pytest.mark.parametrize(
    ("name", "reproduction", "printed"),
    [("century", 12, "99.94%"), ("slow", 1.02, "3.07%"), ("from_day_zero", 2 * 0.6, "23.67%")],
)
def test_a_finished_epidemic_has_its_final_size(fit, name, reproduction, printed):
    run = fit.simulate(FOLDER / f"{name}.toml")
    assert_allclose(run.final_size, final_size(reproduction), rtol=1e-5)
    assert f"Final size: {printed}" in run.summary()
    assert run.warnings == ()


@pytest.mark.parametrize(("t_end", "r0"), [(3e4, 1.1), (1e5, 3), (1e6, 12)])
def test_the_length_of_the_run_changes_nothing(fit, t_end, r0):
    parameters = {"r0": r0, "recovery": 0.2, "progression": 0.5}
    run = fit.simulate(model("slow", model="seir", t_end=t_end, parameters=parameters))
    assert_allclose(run.final_size, final_size(r0), rtol=1e-5)


def test_an_infection_that_dies_out_settles_at_zero(fit):
    run = fit.simulate(model("slow", model="sis", t_end=1e5, parameters={"r0": 0.8, "recovery": 0.2}))
    assert_allclose(run.endemic_level, 0, atol=1e-30)


def test_a_change_at_the_start_is_the_limit_of_early_changes(fit):
    now, soon = (
        fit.simulate(model("from_day_zero", schedule=[{"t": t, "activity_factor": 0.6}])) for t in (0, 1e-6)
    )
    assert now.r0 == soon.r0 == pytest.approx(2)
    assert_allclose(now.peak_time, soon.peak_time, rtol=1e-4)
    assert_allclose(now.activity.iloc[0], 0.6 * soon.activity.iloc[0])
    assert "before that change" in " ".join(now.summary().split())


def test_a_change_may_follow_a_ramp_at_once_but_not_hide_another(fit):
    first, second = {"t": 0, "activity_factor": 0.5}, {"t": 10, "activity_factor": 1}
    run = fit.simulate(model("slow", t_end=20, points=5, schedule=[first | {"ramp": 10}, second]))
    assert_allclose(run.activity.iloc[:, 0] / run.activity.iloc[0, 0], [1, 0.75, 1, 1, 1])
    with pytest.raises(phifit.InputError, match="Put the two in one entry"):
        fit.simulate(model("slow", schedule=[first, second | {"t": 0}]))


@pytest.mark.parametrize(
    ("size", "rule", "count"), [([6, 3, 1], "auto", 1), ([6, 3, 1], "tempered", 0), ([2, 6, 3], "auto", 0)]
)
def test_a_far_population_draws_the_warning_of_a_projection(fit, size, rule, count):
    groups = pd.DataFrame({"group": fit.groups, "size": size})
    results = (
        fit.simulate(model("slow", t_end=1, points=2), groups=groups, rule=rule),
        fit.project(groups, rule=rule),
    )
    ours, theirs = ([text for text in result.warnings if "far from" in text] for result in results)
    assert ours == theirs
    assert len(ours) == count
