"""Stages of HIV, with and without ageing, against integrations that share no code with phifit's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import phifit

PHI, SIZE, ACTIVITY = np.array([[0.6, 0.1], [0.1, 0.4]]), np.array([9000.0, 1000]), np.array([1.0, 6])
MODEL = {
    "model": "hiv",
    "t_end": 30,
    "parameters": {"beta": 0.03, "mu": 0.03, "m": 0.5},
    "initial": {"infected_fraction": 0.01},
}
DURATIONS, WEIGHTS = np.array([0.5, 8, 1.5]), np.array([10, 1, 4])
STAGES = [
    {"duration": own, "infectiousness": weight}
    for own, weight in zip(DURATIONS.tolist(), WEIGHTS.tolist(), strict=True)
]


def simulated(model, phi=PHI):
    return phifit.simulate(phi, model, size=SIZE, activity=ACTIVITY)


def test_one_stage_is_the_papers_model():
    staged = simulated(MODEL | {"stages": [{"duration": 10}]})
    plain = simulated(MODEL | {"parameters": MODEL["parameters"] | {"alpha": 0.1}})
    assert staged.r0 == pytest.approx(plain.r0, rel=1e-12)
    assert_allclose(staged.cumulative, plain.cumulative, rtol=1e-8)


def integrated(phi_of):
    def change(_, state):
        susceptible, *stages = state.reshape(4, 2)
        stages = np.array(stages)
        active = susceptible + stages.sum(axis=0)
        pbar = ACTIVITY * active / (ACTIVITY @ active)
        phi = phi_of(stages[1])
        left = 1 - phi @ pbar
        p = pbar * (np.outer(left, left) / (pbar @ left) + phi)
        new = 0.03 * ACTIVITY * susceptible * (p @ (WEIGHTS @ stages / active))
        onward = stages / DURATIONS[:, None]
        return np.append(
            0.03 * (SIZE - susceptible) - new, np.vstack([new, onward[:-1]]) - onward - 0.03 * stages
        )

    start = np.concatenate([0.99 * SIZE, 0.01 * SIZE, np.zeros(4)])
    return solve_ivp(change, (0, 30), start, rtol=1e-10, atol=1e-10).y[:, -1].reshape(4, 2)


def test_three_stages_agree_with_a_plain_integration():
    run = simulated(MODEL | {"stages": STAGES})
    assert_allclose(
        [run.states[name].iloc[-1] for name in ("S", "I1", "I2", "I3")], integrated(lambda _: PHI), rtol=1e-6
    )


def test_phi_may_follow_the_state():
    def wary(infected):
        return PHI * np.exp(-np.sum(infected) / 300)

    run = simulated(MODEL | {"stages": STAGES}, lambda t, state: wary(state["I2"]))
    assert_allclose(run.states["S"].iloc[-1], integrated(wary)[0], rtol=1e-6)
    assert not np.allclose(integrated(wary)[0], integrated(lambda _: PHI)[0], rtol=1e-3)


@pytest.fixture(scope="module")
def couples():
    """Two sexes by two ages by two classes."""
    labels, sizes = ["20-29", "30-39"], [1000, 1000]
    survey = phifit.Survey([[90, 20], [50, 70]], labels=labels, two_sex=True)
    fit = phifit.fit(survey, method="exact")
    return fit.project(
        size=sizes,
        activity=[3, 2],
        column_size=sizes,
        column_activity=[3, 2],
        classes=2,
        cv=0.8,
        alike=0.5,
        rule="rescaled",
    )


def cohorts(couples, step):
    """Euler's method along cohorts, by sex, age, class and state. The odds ratios are held by raking."""
    per = round(10 / step)
    size = np.array([couples.size, couples.column_size]).reshape(2, 2, 2)
    activity = np.array([couples.rates.sum(axis=1), couples.column_rates.sum(axis=1)])
    pattern = couples.rates.to_numpy() * couples.size.to_numpy()[:, None]
    state = size.repeat(per, axis=1)[..., None] / per * np.array([0.99, 0.01, 0, 0])
    for _ in range(round(15 / step)):
        bands = state.reshape(2, 2, per, 2, 4).sum(axis=2).reshape(2, 4, 4)
        active = bands.sum(axis=2)
        wanted = activity * active
        wanted *= np.sqrt(wanted.sum(axis=1).prod()) / wanted.sum(axis=1, keepdims=True)
        for _ in range(20):
            pattern = pattern * (wanted[0] / pattern.sum(axis=1))[:, None]
            pattern = pattern * wanted[1] / pattern.sum(axis=0)
        risk = 0.03 * bands[..., 1:] @ WEIGHTS / active
        force = (
            (np.array([pattern @ risk[1], pattern.T @ risk[0]]) / active).reshape(2, 2, 2).repeat(per, axis=1)
        )
        leaving = np.concatenate([force[..., None] * state[..., :1], state[..., 1:] / DURATIONS], axis=-1)
        state = state - step * (leaving + 0.03 * state)
        state[..., 1:] += step * leaving[..., :-1]
        state = np.roll(state, 1, axis=1)
        state[:, 0] = size[:, 0, :, None] / per * np.array([1, 0, 0, 0])
    return state.reshape(2, 2, per, 2, 4).sum(axis=2).reshape(8, 4).T


@pytest.mark.slow
def test_the_full_model_agrees_with_cohorts_followed_by_hand(couples):
    run = couples.simulate(MODEL | {"t_end": 15, "stages": STAGES, "age": {"step": 0.125}})
    expected = 2 * cohorts(couples, 0.005) - cohorts(couples, 0.01)
    assert_allclose([run.states[name].iloc[-1] for name in ("S", "I1", "I2", "I3")], expected, rtol=3e-3)


@pytest.mark.slow
def test_a_long_run_in_which_nobody_ages_gets_a_warning(couples):
    for t_end in (8, 30):
        warnings = couples.simulate(MODEL | {"t_end": t_end, "stages": STAGES}).known_warnings
        assert any("nobody ages" in text for text in warnings) == (t_end == 30)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stages": [{"duration": 0}]}, "is 0"),
        ({"stages": [{"length": 1}]}, "length"),
        ({"stages": STAGES, "parameters": MODEL["parameters"] | {"alpha": 0.1}}, "Remove alpha"),
    ],
)
def test_bad_stages_are_refused(change, words):
    with pytest.raises(phifit.InputError, match=words):
        simulated(MODEL | change)
