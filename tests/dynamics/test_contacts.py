"""Sources, rules, schedules, links and bootstrap draws."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.contacts.affinity import Affinity
from phifit.data.layout import Layout
from phifit.theory import check_axioms

SIZE, ACTIVITY, PBAR = np.array([100.0, 300]), np.array([6.0, 2]), np.array([0.5, 0.5])
PSI = np.array([[1.8, 0.2], [0.2, 1.8]])
FITTED = Affinity(Layout(("a", "b")), PSI - 1 + np.diag([0.1, 0]), PSI, PBAR, SIZE, ACTIVITY)
SIS = {"model": "sis", "t_end": 10, "points": 21, "initial": {"infected_fraction": 0.05}}
SIS["parameters"] = {"beta": 0.3, "recovery": 0.5}
CHAIN = [[0, 1, 0], [1, 1, 1], [0, 1, 1]]


def with_parameters(**parameters):
    return {**SIS, "parameters": SIS["parameters"] | parameters}


def test_a_fit_outside_the_unit_range_keeps_its_odds_ratios():
    run = phifit.simulate(FITTED, with_parameters(delta=0.6))
    assert run.rule == "rescaled"
    assert abs(run.pbar.iloc[-1, 0] - 0.5) > 0.1
    assert_allclose(run.p[:, 0, 0] * run.p[:, 1, 1] / (run.p[:, 0, 1] * run.p[:, 1, 0]), 81)


def test_a_constant_phi_that_turns_invalid_is_refused_with_its_time():
    settings = with_parameters(mu=0.1, recruitment=[10, 0])
    with pytest.raises(phifit.NoAnswerError, match=r"near t = 4\.[01].*negative shares.*g2 with g2"):
        phifit.simulate(phifit.two_groups.phi_for(5 / 3), settings, size=SIZE, activity=ACTIVITY)


def test_a_schedule_is_the_same_as_functions_of_time():
    schedule = [
        {"t": 2, "ramp": 2, "activity_factor": [0.5, 1]},
        {"t": 5, "phi": [[0, 1], [1, 0]]},
        {"t": 7, "phi": "source", "activity": [1, 4]},
    ]
    run = phifit.simulate(np.eye(2), {**SIS, "schedule": schedule}, size=SIZE, activity=ACTIVITY)
    same = phifit.simulate(
        lambda t: 1 - np.eye(2) if 5 <= t < 7 else np.eye(2),
        SIS,
        size=SIZE,
        activity=lambda t: [np.interp(t, [2, 4], [6, 3]), 2] if t < 7 else [1, 4],
    )
    assert_allclose(run.prevalence, same.prevalence, rtol=1e-6)
    assert_allclose(run.p, same.p, rtol=1e-9)


def test_a_ramp_in_phi_blends_the_two_matrices():
    schedule = [{"t": 0, "ramp": 4, "phi": np.zeros((2, 2))}, {"t": 20, "phi": "source"}]
    run = phifit.simulate(FITTED, {**SIS, "schedule": schedule})
    assert_allclose(run.p_at(1), 0.75 * PSI / 2 + 0.25 / 2)
    assert "come after t_end" in run.warnings[0]


def test_links_that_run_short_name_the_groups_and_the_time():
    settings = with_parameters(mu=0.1, recruitment=[30, 20, 10]) | {"t_end": 7.5}
    options = {"size": [100, 200, 100], "activity": 1, "links": CHAIN}
    # The first group passes the second at 10 ln 2 = 6.93.
    with pytest.raises(phifit.NoAnswerError, match=r"near t = 6\.9.*g1 want.*\(g2\).*--adjust-activity"):
        phifit.simulate(np.zeros((3, 3)), settings, **options)
    run = phifit.simulate(np.zeros((3, 3)), settings, adjust_activity=True, **options)
    size = run.size.iloc[-1].to_numpy()
    assert_allclose(run.activity.iloc[-1] * size, [*[np.sqrt(size[0] * size[1])] * 2, size[2]])
    assert not any(check_axioms(p, at, links=CHAIN) for p, at in zip(run.p, run.pbar.to_numpy(), strict=True))
    assert "activities gave way" in run.warnings[0]


def test_bootstrap_draws_give_an_interval_for_r0_or_for_beta():
    # Of 79 draws, the second from each end bounds a 95% interval.
    factors = np.linspace(0.61, 1.39, 79)
    draws = tuple(replace(FITTED, activity=ACTIVITY * factor) for factor in factors)
    fit = SimpleNamespace(affinity=FITTED, replicates=lambda: draws, warnings=("few respondents",))
    run = phifit.simulate(fit, {**SIS, "population": {"activity_factor": 2}})
    assert_allclose(run.r0, 2 * phifit.simulate(FITTED, SIS).r0)
    assert_allclose(run.intervals["r0"], run.r0 * np.array([0.62, 1.38]))
    assert run.warnings == ("from the fit: few respondents",)
    run = phifit.simulate(fit, with_parameters(beta=None, r0=2))
    assert_allclose(run.intervals["beta"], run.parameters["beta"][0] / np.array([1.38, 0.62]))
    run = phifit.simulate(fit, SIS, activity=ACTIVITY)
    assert_allclose(run.intervals["r0"], run.r0)


def test_sizes_are_matched_by_label_wherever_they_come_from():
    bare, exact = replace(FITTED, size=None), phifit.simulate(FITTED, SIS, size=[50, 70])
    for settings, options in [
        (SIS, {"size": pd.Series({"b": 70, "a": 50})}),
        (SIS, {"groups": pd.DataFrame({"group": ["b", "a"], "size": [70, 50]})}),
        ({**SIS, "population": {"size": {"b": 70, "a": 50}}}, {}),
    ]:
        assert phifit.simulate(bare, settings, **options).prevalence.equals(exact.prevalence)


def test_a_result_cannot_be_changed_through_its_tables_and_announces_its_warnings():
    with pytest.warns(phifit.PhifitWarning, match="chance per contact"):
        run = phifit.simulate(FITTED, with_parameters(beta=2))
    before, table = run.to_dict(), run.states["I"]
    table.iloc[:], run.p[:], run.t[:] = 0, 0, 0
    assert run.to_dict() == before
    with pytest.raises(ValueError, match="read-only"):
        run.parameters["beta"][0] = 0
    with pytest.raises(phifit.InputError, match=r"nearest is 0\.5"):
        run.p_at(0.6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "sirs"}, "unknown model 'sirs'. Did you mean si"),
        ({"model": "gonorrhea"}, "has two sexes"),
        ({"t_end": None}, "t_end is missing"),
        ({"t_end": 0}, "t_end is 0"),
        ({"points": 2.5}, "whole number"),
        ({"beta": 0.1}, "beta is an unknown key"),
        ({"initial": {}}, "initial.infected_fraction is missing"),
        ({"initial": {"infected_fraction": 5}}, "from 0 to 1"),
        ({"model": "sir", "initial": {"infected_fraction": 0.5, "immune_fraction": [0, 0.6]}}, "than 1 in b"),
        ({"parameters": 3}, "not a table"),
        (with_parameters(recovry=1), "parameters.recovry is an unknown key. Did you mean recovery"),
        (with_parameters(recovery=None), "parameters.recovery is missing"),
        (with_parameters(beta=None), "or a target r0"),
        (with_parameters(r0=2), "r0 is given with beta"),
        (with_parameters(mu=[1, 2, 3]), "parameters.mu has 3 values for 2 groups"),
        (with_parameters(mu=[0.1]), "parameters.mu has 1 values for 2 groups"),
        (with_parameters(mu=-0.1), r"parameters.mu is negative \(-0.1\)"),
        (with_parameters(mu=float("nan")), "finite"),
        (with_parameters(mu=10**400), "finite"),
        (with_parameters(mu="0.1"), "not a number"),
        (with_parameters(mu=True), "not a number"),
        (with_parameters(beta=[[1, 2], [3]]), "not a number"),
        (with_parameters(mu={"a": 1, "c": 1}), "missing b; unexpected c"),
        ({"balance": {"weight": 1}}, "has one sex"),
        ({"schedule": {"t": 1}}, "not a list of tables"),
        ({"schedule": [{"t": 1}]}, "changes nothing"),
        (
            {"schedule": [{"t": 1, "ramp": 3, "activity": 1}, {"t": 2, "activity": 2}]},
            r"schedule\[2\].t is 2",
        ),
        ({"schedule": [{"t": 1, "phi": [[0, 1], [0, 0]]}]}, "not symmetric at a with b"),
        ({"population": {"size": 0}}, "is 0 for a whole population"),
    ],
)
def test_bad_settings_name_the_key(changes, message):
    with pytest.raises(phifit.InputError, match=message):
        phifit.simulate(FITTED, SIS | changes)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (replace(FITTED, activity=None), {}, "needs each group's activity, which the fit does not hold"),
        (np.eye(2), {"activity": 1}, "needs each group's size"),
        (np.ones((2, 3)), {"size": 1, "activity": 1}, "For two sexes"),
        (np.ones((2, 3)), {"size": 1, "activity": 1, "column_size": 1}, "only one of activity and column_"),
        ("fit.json", {}, "phifit.load"),
        (None, {}, "needs a fit"),
        (FITTED, {"size": 1, "groups": {"size": [1, 2]}}, "given both in"),
        (FITTED, {"links": np.eye(2)}, "when fitting"),
        (FITTED, {"rule": "rescale"}, "Did you mean rescaled"),
        (FITTED, {"activity": lambda t: 3 - t}, r"activity\(3.*is negative"),
    ],
)
def test_bad_sources_are_refused(source, options, message):
    with pytest.raises(phifit.InputError, match=message):
        phifit.simulate(source, SIS, **options)
