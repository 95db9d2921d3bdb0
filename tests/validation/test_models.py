"""Validation through a forward model, and the loop from a known phi back to a prediction."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.validation.scenarios import broken_axioms

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
START = {"initial": {"infected_fraction": 0.01}, "points": 31}
HIV = {"model": "hiv", "t_end": 60, "parameters": {"beta": 0.1, "mu": 0.03, "alpha": 0.1, "m": 0.5}, **START}
SIR = {"model": "sir", "t_end": 100, "parameters": {"beta": 0.4, "recovery": 1}, **START}
LEAST, GREATEST = "equally good phi, least", "equally good phi, greatest"

PHI = np.array([[0.8, 0.3, 0.05], [0.3, 0.6, 0.2], [0.05, 0.2, 0.9]])
SIZE, ACTIVITY = np.array([7000, 2200, 800]), np.array([1.5, 6, 30])


@pytest.fixture(scope="module")
def fit():
    return phifit.fit(phifit.load_dataset("table3"), method="paper")


def test_r0_under_the_fit_and_under_proportionate_mixing(fit):
    validation = phifit.validate(fit, model=HIV, equally_good=3)
    outcomes, activity, size = validation.outcomes, np.array([1, 10]), np.array([50400, 5600])
    contacts = np.linalg.eigvals(activity[:, None] * fit.p.to_numpy()).real.max()
    assert outcomes["r0"]["proportionate"] == pytest.approx(
        0.1 / 0.13 * (size @ activity**2) / (size @ activity)
    )
    assert_allclose(outcomes["r0"][["fit", LEAST, GREATEST]], 0.1 / 0.13 * contacts, rtol=1e-5)
    ends = [
        phifit.simulate(other.phi, HIV, size=size, activity=activity).end_prevalence
        for other in (fit, *fit.equally_good(3))
    ]
    assert np.ptp(ends) > 1e-3
    assert_allclose(outcomes["end_prevalence"][[LEAST, GREATEST]], [min(ends), max(ends)], rtol=1e-5)
    assert validation.axioms_hold
    assert "may be wider" in " ".join(validation.summary().split())


@pytest.mark.slow
def test_the_choice_of_phi_cannot_matter_where_the_population_stays_as_surveyed(fit):
    validation = phifit.validate(fit, model=SIR, equally_good=2)
    assert_allclose(validation.outcomes.loc[LEAST], validation.outcomes.loc[GREATEST], rtol=1e-5)
    assert "outcomes agree within" in " ".join(validation.summary().split())
    moved = phifit.validate(fit, model=SIR, equally_good=2, size=[50400, 1000]).outcomes
    assert moved["r0"][GREATEST] > 1.01 * moved["r0"][LEAST]


def test_a_target_r0_gives_each_mixing_its_own_beta(fit):
    validation = phifit.validate(fit, model=SIR | {"parameters": {"r0": 2, "recovery": 1}}, equally_good=0)
    assert_allclose(validation.outcomes["r0"], 2)
    assert validation.outcomes["beta"]["proportionate"] == pytest.approx(2 * 106400 / 610400)
    assert "its own beta" in validation.summary()


def test_phi_that_turn_negative_during_the_run_are_counted():
    fit = phifit.fit(phifit.load_dataset("uk8"))
    validation = phifit.validate(fit, model=SIR, size=[1, 1000, 1, 1, 1, 1, 1, 1], equally_good=3)
    assert "negative shares" in validation.to_dict()["not_run"]["fit, rule constant"]
    assert any("of 3 equally good phi lose" in warning for warning in validation.warnings)


def test_a_broken_axiom_is_found_with_its_time_and_cell(fit):
    run = fit.simulate(HIV)
    p = run.p
    p[5, 0] += [0.01, -0.01]
    (fault,) = broken_axioms(replace(run, course=replace(run.course, p=p)))
    assert fault.startswith("at t = 10: cell (g1, g2) differs from its reverse")


@pytest.mark.slow
def test_two_sexes_balance_along_the_run(run, tmp_path):
    files = EXAMPLES / "partners.csv", EXAMPLES / "partners_groups.csv"
    fit = phifit.fit(phifit.read_survey(*files, two_sex=True, row_sex="M"))
    fit.save(tmp_path / "fit.json")
    model = "--model", EXAMPLES / "gonorrhea.toml"
    found = run("validate", tmp_path / "fit.json", *model, "--equally-good", "2", "--json").json
    simulation = fit.simulate(EXAMPLES / "gonorrhea.toml")
    assert found["axioms_hold"] and found["scores"] is None
    assert found["outcomes"]["fit"]["r0"] == pytest.approx(simulation.r0)
    unbalanced = replace(simulation.course, activity=simulation.course.activity * np.repeat([1, 1.01], 3))
    assert any(broken_axioms(replace(simulation, course=unbalanced)))
    assert (
        "applies to a survey"
        in run("validate", tmp_path / "fit.json", *model, "--transpose", status=2).stderr
    )


@pytest.mark.slow
def test_links_hold_along_the_run():
    flows, links = np.array([[0, 2, 0], [2, 6, 1], [0, 1, 4]]), [[0, 1, 0], [1, 1, 1], [0, 1, 1]]
    fit = phifit.fit(phifit.Survey(flows, size=[1, 1, 1], links=links), method="exact")
    validation = phifit.validate(fit, model=HIV, equally_good=2)
    assert validation.axioms_hold
    assert not validation.simulations["proportionate"].p[:, 0, [0, 2]].any()


@pytest.fixture(scope="module")
def epidemic():
    return phifit.simulate(PHI, HIV, size=SIZE, activity=ACTIVITY)


def survey_at(epidemic, t, rng=None, participants=20_000):
    size, rates = epidemic.size.loc[t].to_numpy(), ACTIVITY[:, None] * epidemic.p_at(t).to_numpy()
    if rng is None:
        return phifit.Survey(rates, size=size)
    return phifit.Survey(rng.poisson(participants * rates), size=size, participants=participants)


def test_the_closed_loop_without_noise_recovers_phi(epidemic):
    fit = phifit.fit([survey_at(epidemic, t) for t in (0, 4, 6)], method="exact")
    fourth = survey_at(epidemic, 60)
    assert np.abs(fourth.observed - epidemic.p_at(6)).max(axis=None) > 0.05
    assert (fit.rule, fit.free_directions) == ("constant", 0)
    assert_allclose(fit.phi, PHI, atol=1e-3)
    assert_allclose(fit.project(size=fourth.size).p, fourth.observed, atol=1e-5)


@pytest.mark.slow
def test_the_closed_loop_with_sampled_surveys_beats_every_baseline(epidemic):
    rng = np.random.default_rng(0)
    fit = phifit.fit([survey_at(epidemic, t, rng) for t in (0, 4, 6)], rule="constant")
    validation = phifit.validate(fit, survey_at(epidemic, 60, rng))
    assert_allclose(validation.predicted, epidemic.p_at(60), atol=0.01)
    rivals = validation.scores["nats"].drop("the survey itself, made reciprocal")
    assert rivals.idxmin() == "fit"


@pytest.mark.slow
def test_a_model_without_infection_has_outcomes_to_compare():
    couples = phifit.fit(phifit.Survey([[90, 20, 2], [60, 120, 15], [10, 50, 130]], two_sex=True))
    model = tomllib.loads((EXAMPLES / "age_pairs.toml").read_text()) | {"t_end": 5}
    found = phifit.validate(couples, model=model, equally_good=0)
    assert found.outcomes.loc["fit", "r0"] != found.outcomes.loc["proportionate", "r0"]
    assert "The mixing matters" in found.verdict
