"""The two gonorrhea models: conservation, balance, independent integrations and brief pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.theory import check_axioms

PHI = np.array([[0.8, 0.3, 0.1], [0.2, 0.4, 0.9]])
MEN, WOMEN = np.array([800.0, 300]), np.array([500.0, 400, 150])
MALE_RATE, FEMALE_RATE = np.array([2.0, 9]), np.array([1.0, 3, 8])
SIZE, RECOVERY = np.append(MEN, WOMEN), np.array([1.5, 1.2, 0.6, 0.5, 0.7])
BETA = np.array([0.6, 0.5, 0.25, 0.3, 0.35])


def simulate(name, t_end, infected=0.05, balance=None, **parameters):
    settings = {"model": name, "t_end": t_end, "points": 21, "balance": balance}
    settings |= {"parameters": {"mu": 0.1, "recovery": RECOVERY, **parameters}}
    settings |= {"initial": {"infected_fraction": infected}}
    sexes = {"size": MEN, "activity": MALE_RATE, "column_size": WOMEN, "column_activity": FEMALE_RATE}
    return phifit.simulate(PHI, settings, **sexes)


def partnerships(men, women, weight=0.5):
    """New pairs per unit time, by the two-sex formula with the geometric rule."""
    a, b = MALE_RATE * men, FEMALE_RATE * women
    total, a, b = a.sum() ** weight * b.sum() ** (1 - weight), a / a.sum(), b / b.sum()
    male_rest, female_rest = 1 - PHI @ b, 1 - a @ PHI
    return total * np.outer(a, b) * (np.outer(male_rest, female_rest) / (a @ male_rest) + PHI)


def test_gonorrhea_with_one_group_of_each_sex_has_rosss_closed_forms():
    settings = {"model": "gonorrhea", "t_end": 200, "initial": {"infected_fraction": 0.01}}
    settings["parameters"] = {"beta": {"rows": 0.6, "columns": 0.3}, "recovery": [1.9, 0.4], "mu": 0.1}
    run = phifit.simulate([[0]], settings, size=100, activity=8, column_size=200, column_activity=4)
    to_men, to_women = 8 * 0.3 / 2, 4 * 0.6 / 0.5
    cycle = to_men * to_women
    assert_allclose(run.r0**2, cycle)
    assert_allclose(run.endemic_level, [(cycle - 1) / (cycle + to_women), (cycle - 1) / (cycle + to_men)])
    assert run.groups == ["g1 (rows)", "g1 (columns)"]


def test_gonorrhea_matches_an_independent_integration(runge_kutta):
    inflow = np.array([50.0, 60, 70, 20, 10])

    def change(_, state):
        s, i = state
        pairs, risk = partnerships(*np.split(s + i, [2]), 0.8), BETA * i / (s + i)
        new = s / (s + i) * np.append(pairs @ risk[2:], risk[:2] @ pairs)
        return np.array([inflow - new - 0.1 * s + RECOVERY * i, new - (0.1 + RECOVERY) * i])

    run = simulate("gonorrhea", 8, balance={"weight": 0.8}, beta=BETA, recruitment=inflow)
    exact = runge_kutta(change, np.outer([0.95, 0.05], SIZE), 8, 800)
    assert_allclose([run.states[name].iloc[-1] for name in "SI"], exact, rtol=1e-7)


@pytest.mark.parametrize("balance", [{"weight": 0.3}, {"rule": "female_choice", "choice": 0.7}])
@pytest.mark.parametrize(
    ("name", "more"),
    [("gonorrhea", {"beta": BETA}), ("gonorrhea_pairs", {"transmission": 30, "dissolution": 40})],
)
def test_people_are_conserved_and_partnerships_balance_at_every_step(name, more, balance):
    inflow, mu = np.array([50.0, 60, 70, 40, 30]), np.array([0.1, 0.2, 0.1, 0.05, 0.15])
    run = simulate(name, 10, balance=balance, recruitment=inflow, mu=mu, **more)
    exact = inflow / mu + (SIZE - inflow / mu) * np.exp(-np.outer(run.t, mu))
    assert_allclose(sum(run.states.values()), exact, rtol=1e-8)
    flows = (run.size * run.activity).to_numpy()[:, :, None] * run.p
    assert_allclose(flows, flows.transpose(0, 2, 1), rtol=1e-11)
    for p, pbar in zip(run.p, run.pbar.to_numpy(), strict=True):
        assert not check_axioms(p[:2, 2:], pbar[:2], column_p=p[2:, :2], column_pbar=pbar[2:])


def test_at_full_female_choice_women_meet_their_targets():
    run = simulate("gonorrhea", 1, balance={"rule": "female_choice", "choice": 1}, beta=BETA)
    popularity = PHI @ WOMEN
    assert_allclose(run.activity.iloc[0, 2:], FEMALE_RATE)
    assert_allclose(run.activity.iloc[0, :2] * MEN, WOMEN @ FEMALE_RATE * popularity / popularity.sum())


def test_female_choice_that_drains_a_group_of_singles_is_refused():
    rates = {"transmission": 3, "dissolution": 2, "recruitment": [80, 0, 50, 40, 15]}
    with pytest.raises(phifit.NoAnswerError, match=r"near t = .*asks more partners of g2 \(rows"):
        simulate("gonorrhea_pairs", 30, balance={"rule": "female_choice", "choice": 1}, **rates)


def test_pairs_match_the_appendixs_eight_equations(runge_kutta):
    ends = {"SS": 1.0, "SI": 1.5, "IS": 2.0, "II": 2.5}
    rates = {"recovery": {"rows": 1.5, "columns": 0.5}, "mu": {"rows": 0.1, "columns": 0.05}}
    rates |= {"transmission": {"rows": 9, "columns": 4}, "joint_recovery": 0.7, "dissolution": ends}
    run = simulate("gonorrhea_pairs", 4, **rates)

    def change(_, state):
        m, sick_m, f, sick_f, pairs = np.split(state, [2, 4, 7, 10])
        ss, si, is_, ii = pairs.reshape(4, 2, 3)
        new = partnerships(m + sick_m, f + sick_f) / np.outer(m + sick_m, f + sick_f)
        men, women = new @ (f + sick_f), (m + sick_m) @ new
        changes = [
            0.1 * MEN + 1.5 * sick_m + (1.05 * ss + 1.55 * si).sum(1) - (men + 0.1) * m,
            (2.05 * is_ + 2.55 * ii).sum(1) - (men + 1.6) * sick_m,
            0.05 * WOMEN + 0.5 * sick_f + (1.1 * ss + 2.1 * is_).sum(0) - (women + 0.05) * f,
            (1.6 * si + 2.6 * ii).sum(0) - (women + 0.55) * sick_f,
            new * np.outer(m, f) + 0.5 * si + 1.5 * is_ + 0.7 * ii - 1.15 * ss,
            new * np.outer(m, sick_f) + 1.5 * ii - (1.65 + 4 + 0.5) * si,
            new * np.outer(sick_m, f) + 0.5 * ii - (2.15 + 9 + 1.5) * is_,
            new * np.outer(sick_m, sick_f) + 4 * si + 9 * is_ - (2.65 + 2 + 0.7) * ii,
        ]
        return np.concatenate([item.ravel() for item in changes])

    men, women = np.split(run.size.iloc[0].to_numpy(), [2])
    pairs = partnerships(men, women) / 1.15
    assert_allclose(np.append(men + pairs.sum(1), women + pairs.sum(0)), SIZE)
    start = np.concatenate([0.95 * men, 0.05 * men, 0.95 * women, 0.05 * women, pairs.ravel(), np.zeros(18)])
    end = runge_kutta(change, start, 4, 800)
    assert_allclose(run.states["single_I"].iloc[-1], np.append(end[2:4], end[7:10]), rtol=1e-7)
    assert_allclose(run.tables()["couples"], end[10:].reshape(4, 2, 3).sum(0), rtol=1e-7)


def test_brief_pairs_approach_the_contact_model_in_proportion_to_their_length():
    contact, gaps = simulate("gonorrhea", 6, beta=BETA), []
    for rate in (1e4, 1e5):
        run = simulate("gonorrhea_pairs", 6, dissolution=rate, transmission=rate * BETA / (1 - BETA))
        gaps.append([np.abs(run.prevalence - contact.prevalence).max().max(), abs(run.r0 - contact.r0)])
    assert_allclose(np.divide(gaps[:-1], gaps[1:]), 10, rtol=0.03)
    assert np.max(gaps[-1]) < 5e-4


@pytest.mark.parametrize(("r0", "grows"), [(0.995, False), (1.005, True)])
def test_the_pair_models_r0_is_its_threshold(r0, grows):
    ends = {"SS": 3, "SI": [[2, 3, 4], [5, 6, 7]], "IS": 6, "II": 8}
    run = simulate("gonorrhea_pairs", 100, 1e-9, r0=r0, dissolution=ends, joint_recovery=0.4)
    assert (run.prevalence.iloc[-1] > run.prevalence.iloc[-2]).tolist() == [grows] * 5
    assert_allclose(run.r0, r0)


def test_long_pairs_put_a_high_r0_out_of_reach():
    with pytest.raises(phifit.NoAnswerError, match="even instant transmission"):
        simulate("gonorrhea_pairs", 1, r0=5, dissolution=0.01)
