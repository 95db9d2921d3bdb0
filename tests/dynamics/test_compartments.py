"""hiv, sis, sir and seir against closed forms and against equations written out afresh."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw

import phifit
from phifit.theory import check_axioms

PHI = np.array([[0.9, 0.2, 0.0], [0.2, 0.5, 0.3], [0.0, 0.3, 0.8]])
SIZE, ACTIVITY = np.array([6000.0, 3000, 1000]), np.array([1.0, 4, 15])


def model(name, t_end, infected=0.01, **parameters):
    return {
        "model": name,
        "t_end": t_end,
        "parameters": parameters,
        "initial": {"infected_fraction": infected},
    }


def three_groups(settings, **options):
    return phifit.simulate(PHI, settings, **{"size": SIZE, "activity": ACTIVITY, **options})


def test_one_group_sis_is_logistic():
    run = phifit.simulate([[0]], model("sis", 60, beta=0.3, recovery=0.5, mu=0.1), size=1000, activity=4)
    level, growth = 1 - 0.6 / 1.2, 1.2 - 0.6
    exact = level / (1 + (level / 0.01 - 1) * np.exp(-growth * run.t))
    assert_allclose(run.prevalence["g1"], exact, rtol=1e-7)
    assert_allclose(run.incidence["g1"], 1200 * exact * (1 - exact), rtol=1e-7)
    assert_allclose([run.r0, *run.endemic_level], [2, level], rtol=1e-8)
    assert run.final_size is None
    assert run.peak_time == 60


def test_one_group_sir_has_the_known_peak_and_final_size_whatever_the_output_times():
    settings = {**model("sir", 200, 1e-4, r0=2.5, recovery=0.5), "points": 3}
    run = phifit.simulate([[1]], settings, size=1, activity=10)
    start = 1 - 1e-4
    assert_allclose(run.parameters["beta"], 0.125)
    assert_allclose(run.peak, 1 - (1 + np.log(2.5 * start)) / 2.5, rtol=1e-7)
    assert_allclose(run.final_size, 1 + lambertw(-2.5 * start * np.exp(-2.5)).real / 2.5, rtol=1e-7)
    assert run.endemic_level is None


@pytest.mark.parametrize(("name", "more"), [("sir", {}), ("seir", {"progression": [0.3, 2, 1]})])
def test_final_size_equation(name, more):
    beta, recovery = np.array([0.3, 0.1, 0.2]), np.array([1, 0.5, 0.8])
    settings = model(name, 300, 0.001, beta=beta, recovery=recovery, **more)
    settings["initial"]["immune_fraction"] = immune = np.array([0.2, 0, 0.1])
    pressure = ACTIVITY[:, None] * phifit.mixing(PHI, SIZE * ACTIVITY / (SIZE @ ACTIVITY)) * beta / recovery
    exact = fsolve(
        lambda z: 1 - immune - z - (0.999 - immune) * np.exp(-pressure @ z), np.ones(3), xtol=1e-13
    )
    run = three_groups(settings)
    assert_allclose(run.final_size, exact, rtol=1e-7)
    assert_allclose(run.r0, np.abs(np.linalg.eigvals(pressure)).max())
    assert_allclose(sum(run.states.values()), np.tile(SIZE, (201, 1)), rtol=1e-11)


def test_hiv_endemic_level_in_one_group():
    run = phifit.simulate(
        [[0]], model("hiv", 900, beta=0.05, mu=0.03, alpha=0.1, m=0.5), size=1e4, activity=6
    )
    r0 = 0.3 / 0.13
    infected = 300 / (0.13 + 0.03 / (r0 - 1))
    assert_allclose([run.r0, *run.endemic_level], [r0, 1 - 1 / r0], rtol=1e-7)
    assert_allclose([run.states[name].iloc[-1, 0] for name in "IA"], [infected, infected / 5], rtol=1e-7)


def test_seir_with_births_has_the_known_r0_and_level():
    settings = model("seir", 3000, beta=0.5, progression=0.4, recovery=0.5, mu=0.05)
    run = phifit.simulate([[0]], settings, size=1, activity=4)
    r0 = 2 * (0.4 / 0.45) / 0.55
    assert_allclose([run.r0, *run.endemic_level], [r0, 0.05 * (r0 - 1) / 2], rtol=1e-7)


def test_hiv_matches_an_independent_integration_with_phi_and_activity_that_change(runge_kutta):
    beta, alpha, inflow = np.array([0.05, 0.08, 0.1]), np.array([0.1, 0.12, 0.2]), np.array([150.0, 120, 20])

    def phi(t):
        return PHI * (0.6 + 0.4 * np.cos(t / 5))

    def activity(t):
        return ACTIVITY * [1, 1, 0.5 + 0.5 * np.exp(-t / 10)]

    def change(t, state):
        s, i, a = state
        pbar = activity(t) * (s + i) / (activity(t) @ (s + i))
        rest = 1 - phi(t) @ pbar
        new = (
            activity(t)
            * s
            * ((pbar * (np.outer(rest, rest) / (pbar @ rest) + phi(t))) @ (beta * i / (s + i)))
        )
        return np.array([inflow - new - 0.03 * s, new - (0.03 + alpha) * i, alpha * i - 0.5 * a])

    settings = model("hiv", 40, beta=beta, mu=0.03, alpha=alpha, m=0.5, recruitment=inflow)
    run = phifit.simulate(phi, settings, size=SIZE, activity=activity)
    exact = runge_kutta(change, np.outer([0.99, 0.01, 0], SIZE), 40, 1000)
    assert_allclose([run.states[name].iloc[-1] for name in "SIA"], exact, rtol=1e-7)
    assert not any(check_axioms(p, pbar) for p, pbar in zip(run.p, run.pbar.to_numpy(), strict=True))
    assert np.abs(run.p[-1] - run.p[0]).max() > 0.1


def test_the_two_group_reports_sir_with_a_beta_for_each_pair_of_groups(runge_kutta):
    beta, size, activity = np.array([[0.5, 0.1], [0.3, 0.2]]), np.array([2000.0, 18000]), np.array([7.0, 1])

    def change(_, state):
        s, i = state
        other = (activity * (s + i) / (activity @ (s + i)))[::-1] / 2
        p = np.array([[1 - other[0], other[0]], [other[1], 1 - other[1]]])
        new = activity * s * ((p * beta) @ (i / (s + i)))
        return np.array([0.04 * size - new - 0.04 * s, new - 0.9 * i])

    run = phifit.simulate(
        np.eye(2), model("sir", 10, beta=beta, mu=0.04, delta=0.9), size=size, activity=activity
    )
    exact = runge_kutta(change, np.outer([0.99, 0.01], size), 10, 1000)
    assert_allclose([run.states[name].iloc[-1] for name in "SI"], exact, rtol=1e-7)


@pytest.mark.parametrize(("r0", "grows"), [(0.97, False), (1.03, True)])
def test_r0_is_the_threshold_at_the_disease_free_sizes(r0, grows):
    settings = model(
        "hiv", 2000, 1e-9, r0=r0, mu=0.1, alpha=[0.1, 0.2, 0.3], m=1, recruitment=[100, 300, 900]
    )
    run = three_groups(settings)
    infected = run.states["I"].sum(axis=1)
    assert (infected.iloc[100] > infected.iloc[90]) == grows
    assert "at the starting sizes it is" in run.warnings[0]


@pytest.mark.parametrize("rule", ["constant", "rescaled"])
def test_a_group_dies_out_cleanly(rule):
    settings = model("hiv", 400, beta=0.5, mu=0.2, alpha=0.1, m=0.5, recruitment=[1200, 600, 0])
    run = three_groups(settings, rule=rule)
    assert all(np.all(frame >= 0) for frame in run.tables().values())
    assert run.size.iloc[-1, 2] < 1e-9
    assert not any(check_axioms(p, pbar) for p, pbar in zip(run.p, run.pbar.to_numpy(), strict=True))


def test_everyone_may_die_out_and_a_group_may_start_empty():
    run = three_groups(model("sir", 500, beta=0.9, delta=0.5), size=[0, 3000, 1000])
    assert_allclose(run.final_size, [0, 1, 1], atol=1e-6)
    assert np.isfinite(run.p).all()


def test_a_stiff_latent_period_gives_sir():
    quick = three_groups(model("seir", 30, beta=0.2, recovery=0.5, progression=1e7))
    assert_allclose(quick.peak, three_groups(model("sir", 30, beta=0.2, recovery=0.5)).peak, rtol=1e-6)


def test_a_wave_after_a_deep_trough_comes_on_time_and_with_a_warning():
    settings = model("sis", 130, 1e-6, beta=0.5, recovery=1)
    settings["schedule"] = [{"t": 1, "activity_factor": 0}, {"t": 51, "activity_factor": 1}]
    run = phifit.simulate([[0]], {**settings, "points": 131}, size=1e6, activity=4)

    def logistic(start, t):
        return 0.5 / (1 + (0.5 / start - 1) * np.exp(-t))

    trough = logistic(1e-6, 1) * np.exp(-50)
    half = round(brentq(lambda t: logistic(trough, t - 51) - 0.25, 51, 130))
    assert_allclose(run.prevalence.loc[half, "g1"], logistic(trough, half - 51), rtol=1e-5)
    assert "died out" in run.warnings[0]


@pytest.mark.parametrize(("phi", "links"), [([[1, -1], [-1, 1]], None), (np.zeros((2, 2)), np.eye(2))])
def test_rounding_never_seeds_a_group_that_infection_cannot_reach(phi, links):
    settings = model(
        "seir", 60, [0.01, 0], beta=0.5, recovery=2, mu=0.5, progression=1e3, recruitment=[900, 7e3]
    )
    run = phifit.simulate(phi, {**settings, "points": 3}, size=[2000, 18000], activity=[7, 9], links=links)
    assert run.cumulative.iloc[-1].gt(0).tolist() == [True, False]


def test_infection_too_rare_to_follow_is_reported():
    settings = model("sis", 400, beta=0.5, recovery=1)
    settings["schedule"] = [{"t": 1, "activity_factor": 0}, {"t": 200, "activity_factor": 1}]
    assert "too rare to follow" in phifit.simulate([[0]], settings, size=1, activity=4).warnings[-1]


@pytest.mark.parametrize(("name", "t_end"), [("sir", 0.001), ("sir", 8), ("sis", 8)])
def test_an_unfinished_run_claims_no_final_size_or_endemic_level(name, t_end):
    run = three_groups(model(name, t_end, [1e-8, 0, 0], beta=0.2, recovery=0.5))
    assert (run.settled, run.final_size, run.endemic_level) == (False, None, None)
    assert "raise t_end" in run.summary()


def test_cases_that_never_end_have_no_finite_r0():
    assert three_groups(model("sis", 1, beta=0.1, recovery=0)).to_dict()["r0"] is None
    with pytest.raises(phifit.NoAnswerError, match="infectious for ever"):
        three_groups(model("sis", 1, r0=2, recovery=0))
