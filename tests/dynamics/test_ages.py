"""The age solver: its order, closed forms, and the ODEs that it must match when age does not matter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import phifit

PHI = np.array([[0.9, 0.2], [0.1, 0.7]])
SEXES = {"size": [600, 500], "activity": [1.5, 0.8], "column_size": [550, 600], "column_activity": [1.2, 0.6]}
ALIKE = {**SEXES, "activity": 1.5, "column_activity": 1.0}
MU = [0.05, 0.2, 0.1, 0.15]
PARAMETERS = {
    "age_pairs": {"mu": MU, "dissolution": [[0.5, 0.2], [0.3, 0.1]]},
    "age_si_pairs": {"mu": MU, "dissolution": 0.5, "transmission": [1, 2, 0.5, 1], "delta": 0.3},
    "age_si": {"mu": MU, "beta": [0.5, 0.9, 0.4, 0.3], "delta": 0.3},
}


def simulate(name, t_end, step, limits, parameters, phi=PHI, population=SEXES, **more):
    settings = {
        "model": name,
        "t_end": t_end,
        "age": {"step": step, "limits": limits},
        "parameters": parameters,
    }
    settings |= {} if name == "age_pairs" else {"initial": {"infected_fraction": 0.1}}
    return phifit.simulate(phi, settings | more, **population)


def ending(run):
    return np.array([frame.iloc[-1] for frame in run.states.values()])


@pytest.mark.parametrize(
    ("name", "limits"),
    [("age_pairs", [0, 2, 4]), ("age_si_pairs", [1, 2, 4]), ("age_si", [0, 2]), ("age_si", [1, 2, 4])],
)
@pytest.mark.slow
def test_the_error_falls_as_the_square_of_the_step(name, limits):
    parameters = {**PARAMETERS[name], "fertility": [0.6, 0.3], "recruitment": 50, "child_survival": 0.9}
    ends = [ending(simulate(name, 3, step, limits, parameters)) for step in (0.5, 0.25, 0.125)]
    coarse, fine = np.abs(np.diff(ends, axis=0)).max(axis=(1, 2))
    assert_allclose(np.log2(coarse / fine), 2, atol=0.1)


def test_a_steady_population_follows_its_survival_curve_to_second_order():
    exact = 100 * np.array([(1 - np.exp(-0.2)) / 0.1, np.exp(-0.2) * (1 - np.exp(-0.9)) / 0.3])
    parameters, errors = {"mu": [0.1, 0.3], "beta": 0, "recruitment": 100}, []
    for step in (0.5, 0.25):
        run = simulate("age_si", 6, step, [10, 12, 15], parameters, np.eye(2), {"size": 9, "activity": 1})
        errors.append(np.abs(run.size.iloc[-1] / exact - 1).max())
    assert_allclose(errors[0] / errors[1], 4, rtol=0.02)
    assert errors[1] < 1e-3
    assert run.tables()["ages"].index.tolist() == list(np.arange(10, 15, 0.25))


def test_births_that_wait_to_come_of_age_give_lotkas_growth_rate():
    parameters = {"mu": 0.1, "beta": 0, "fertility": 1.2, "child_survival": 0.8}
    run = simulate("age_si", 40, 0.5, [1, 4], parameters, [[0]], {"size": 30, "activity": 1})
    exact = brentq(lambda r: 0.96 * np.exp(-r) * (1 - np.exp(-3 * (r + 0.1))) / (r + 0.1) - 1, 0, 2)
    assert_allclose(np.log(run.size.loc[40, "g1"] / run.size.loc[39, "g1"]), exact, rtol=0.005)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("age_si", {"beta": {"rows": 0.6, "columns": 0.3}}),
        ("age_pairs", {"dissolution": 0.4}),
        ("age_si_pairs", {"dissolution": 0.4, "transmission": {"rows": 2, "columns": 1}, "delta": 0.25}),
    ],
)
def test_when_nothing_depends_on_age_the_totals_obey_an_ode(runge_kutta, name, parameters):
    parameters = {"mu": 0.1, "recruitment": [70, 90], **parameters}
    run = simulate(name, 5, 1, [0, 3], parameters, np.full((2, 2), 0.3), ALIKE)
    totals, inflow = ending(run).reshape(-1, 2, 2).sum(axis=2), np.array([70, 90])

    def without_pairs(_, state):
        s, i = state
        new = np.sqrt(1.5 * (s + i).prod()) * s / (s + i) * ([0.6, 0.3] * i / (s + i))[::-1]
        return np.array([inflow - new - 0.1 * s, new - 0.1 * i])

    def with_pairs(_, state):
        (men, women), pairs, mu = state[:2], state[2:], np.array([0.1, 0.25])
        new = np.sqrt(1.5 / (men.sum() * women.sum())) * np.outer(men, women)
        infected = np.array([[0, -pairs[0, 1]], [-2 * pairs[1, 0], pairs[0, 1] + 2 * pairs[1, 0]]])
        men = [70, 0] + pairs @ (0.4 + mu) - new.sum(1) - mu * men
        women = [90, 0] + (0.4 + mu) @ pairs - new.sum(0) - mu * women
        return np.vstack([men, women, new + infected - (0.4 + np.add.outer(mu, mu)) * pairs])

    start = np.outer([1, 0] if name == "age_pairs" else [0.9, 0.1], [1100, 1150])
    if name == "age_si":
        exact = runge_kutta(without_pairs, start, 5, 500)
    else:
        end = runge_kutta(with_pairs, np.vstack([start.T, np.zeros((2, 2))]), 5, 500)
        exact = np.vstack([end[:2].T, np.column_stack([end[2:].sum(1), end[2:].sum(0)])])
    assert_allclose(totals, exact[::2] if name == "age_pairs" else exact, rtol=1e-7)


@pytest.mark.parametrize("name", ["age_pairs", "age_si_pairs"])
def test_ageing_conserves_people_and_frees_the_partners_of_those_who_leave(name):
    parameters = {**PARAMETERS[name], "mu": 0} | ({"delta": 0} if name == "age_si_pairs" else {})
    population = {**SEXES, "size": [200, 300], "column_size": [400, 600]}
    run = simulate(name, 6, 1, [15, 17, 20], parameters, population=population)
    assert_allclose(sum(run.states.values()), np.tile([200, 300, 400, 600], (7, 1)), rtol=1e-12)
    paired = sum(frame for state, frame in run.states.items() if state.startswith("paired")).to_numpy()
    assert_allclose(paired[:, :2].sum(1), paired[:, 2:].sum(1), rtol=1e-12)
    assert_allclose(run.tables()["couples"].sum(axis=1), paired[-1, :2], rtol=1e-12)
    flows = (run.size * run.activity).to_numpy()[:, :, None] * run.p
    assert_allclose(flows, flows.transpose(0, 2, 1), rtol=1e-11)


def test_brief_pairs_approach_the_model_without_pairs():
    beta, shared = np.array([0.5, 0.7, 0.4, 0.3]), {"mu": MU, "delta": 0.3}
    contact, gaps = simulate("age_si", 1, 1, [0, 1, 3], {**shared, "beta": beta}), []
    for rate in (50, 200):
        pairs = {**shared, "dissolution": rate, "transmission": rate * beta / (1 - beta)}
        run = simulate("age_si_pairs", 1, 1, [0, 1, 3], pairs)
        gaps.append(np.abs(run.prevalence - contact.prevalence).max().max())
    assert_allclose(gaps[0] / gaps[1], 4, rtol=0.1)
    assert gaps[1] < 0.003


def test_brief_pairs_approach_mckendricks_model():
    """With 0.2 children for each pairing, a woman who pairs once a year has fertility 0.2."""
    shared, women_choose = {"mu": MU, "male_share": 0.6}, {"balance": {"weight": 0}, "population": ALIKE}
    without = {**shared, "beta": 0, "fertility": 0.2}
    limit, gaps = simulate("age_si", 2, 1, [0, 1, 3], without, **women_choose).size, []
    for rate in (50, 200):
        pairs = {**shared, "dissolution": rate, "fertility": 0.2 * rate}
        run = simulate("age_pairs", 2, 1, [0, 1, 3], pairs, **women_choose)
        gaps.append(np.abs(run.size / limit - 1).max().max())
    assert_allclose(gaps[0] / gaps[1], 4, rtol=0.1)
    assert gaps[1] < 0.02


def test_ages_come_from_the_labels_in_any_order_and_the_grid_keeps_phi():
    labels, settings = ["15-16", "17-19", "20+"], {"model": "age_si", "t_end": 3}
    settings |= {"parameters": {"beta": 0.3, "mu": 0.1}, "initial": {"infected_fraction": 0.1}}
    phi = pd.DataFrame([[0.9, 0.2, 0], [0.2, 0.5, 0.1], [0, 0.1, 1]], labels, labels)
    size = pd.Series([20, 50, 100], labels)
    run, turned = (
        phifit.simulate(item, settings, size=size, activity=2) for item in (phi, phi.iloc[::-1, ::-1])
    )
    assert_allclose(run.prevalence, turned.prevalence[labels], rtol=1e-9)
    assert_allclose(run.p_at(3), phifit.mixing(phi, run.pbar.iloc[-1]), rtol=1e-12)


@pytest.mark.parametrize(
    ("t_end", "step", "limits", "message"),
    [
        (4, 1, None, "not age bands"),
        (4, 2, [0, 3], "does not divide the age limit 3"),
        (4.5, 1, [0, 3], "t_end is 4.5 steps"),
        (4, 1, [3, 0], "does not fit the groups"),
        (4, 1e-4, [0, 3], "over the limit"),
    ],
)
def test_a_grid_that_does_not_fit_is_refused(t_end, step, limits, message):
    with pytest.raises(phifit.InputError, match=message):
        simulate("age_si", t_end, step, limits, PARAMETERS["age_si"])
