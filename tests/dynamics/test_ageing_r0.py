"""R0 with ageing, against closed forms and the growth of the simulated model; and beta by both ages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit

PHI = np.array([[0.9, 0.2], [0.1, 0.7]])
SEXES = {"size": [600, 500], "activity": [1.5, 0.8], "column_size": [550, 600], "column_activity": [1.2, 0.6]}
MU = [0.05, 0.2, 0.1, 0.15]
RATES = {
    "age_si": {"mu": MU, "delta": [0.3, 0.4, 0.2, 0.5]},
    "age_si_pairs": {"mu": MU, "delta": [0.3, 0.4, 0.2, 0.25], "dissolution": [[1.5, 2], [1, 2.5]]},
}
RECRUITS, BIRTHS = {"recruitment": [70, 90]}, {"fertility": [2, 1.5]}


def simulate(name, t_end, limits, parameters, step=1, seed=1e-9, phi=PHI, population=SEXES):
    model = {"model": name, "t_end": t_end, "age": {"step": step, "limits": limits}, "parameters": parameters}
    model |= {} if name == "age_pairs" else {"initial": {"infected_fraction": seed}}
    return phifit.simulate(phi, model, **population)


def late_growth(people):
    return np.log(people[-1].sum() / people[-11].sum())


@pytest.mark.parametrize(
    ("name", "limits", "births"),
    [
        ("age_si", [1, 4, 12], RECRUITS),
        pytest.param("age_si", [1, 4], BIRTHS, marks=pytest.mark.slow),
        pytest.param("age_si_pairs", [1, 4], RECRUITS | {"fertility": 0.1}, marks=pytest.mark.slow),
        pytest.param("age_si_pairs", [1, 4, 12], RECRUITS, marks=pytest.mark.slow),
        pytest.param("age_si_pairs", [1, 4, 12], BIRTHS, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("r0", [0.97, 1.02])
def test_the_infected_grow_just_where_r0_is_over_one(name, limits, births, r0):
    run = simulate(name, 45, limits, RATES[name] | births | {"r0": r0})
    assert np.sign(late_growth(run.course.infectious)) == np.sign(r0 - 1)
    key = "beta" if name == "age_si" else "transmission"
    assert simulate(name, 1, limits, RATES[name] | births | {key: run.parameters[key]}).r0 == pytest.approx(
        r0
    )


def test_r0_tends_to_its_closed_form_as_the_square_of_the_step():
    """With no deaths but of cases, one infected at age a has (1 - exp(-delta (10 - a))) / delta left."""
    exact, alone = 0.6 * (1 - (1 - np.exp(-3)) / 3) / 0.3, {"size": 100, "activity": 2}
    parameters = {"beta": 0.3, "mu": 0, "delta": 0.3}
    assert simulate("age_si", 1, [0, 10], parameters, phi=[[0]], population=alone).r0 == pytest.approx(exact)
    # With deaths, ages are spread as exp(-mu a).
    ages = np.linspace(0.0005, 9.9995, 10_000)
    exact = np.average(0.6 * (1 - np.exp(-0.3 * (10 - ages))) / 0.3, weights=np.exp(-0.2 * ages))
    runs = (
        simulate("age_si", 1, [0, 10], parameters | {"mu": 0.2}, h, phi=[[0]], population=alone)
        for h in (1, 0.5)
    )
    coarse, fine = (run.r0 / exact - 1 for run in runs)
    assert coarse / fine == pytest.approx(4, rel=0.02)
    assert abs(coarse) < 0.003


def test_where_age_does_not_matter_pairs_have_the_r0_of_the_model_without_ages():
    parameters = {"mu": 0.1, "dissolution": 0.8, "transmission": {"rows": 2, "columns": 1}}
    people = {"size": 700, "activity": 1.5, "column_size": 900, "column_activity": 1}
    model = {"model": "gonorrhea_pairs", "t_end": 1, "points": 2, "initial": {"infected_fraction": 0}}
    ageless = phifit.simulate([[0]], model | {"parameters": parameters | {"recovery": 0}}, **people)
    run = simulate("age_si_pairs", 1, [0], parameters | RECRUITS, phi=[[0]], population=people)
    assert run.r0 == pytest.approx(ageless.r0, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("wanted", [0.97, 1.03])
def test_a_population_of_pairs_grows_just_where_r0_is_over_one(wanted):
    parameters = {"mu": MU, "dissolution": 0.5, "male_share": 0.55, "child_survival": 0.9}
    unit = simulate("age_pairs", 1, [1, 4, 9], parameters | {"fertility": 1}).r0
    run = simulate("age_pairs", 45, [1, 4, 9], parameters | {"fertility": wanted / unit})
    assert run.r0 == pytest.approx(wanted)
    assert np.sign(late_growth(run.course.population)) == np.sign(wanted - 1)
    assert "one sex to the other" not in run.summary()


def test_where_ages_never_settle_there_is_no_r0_and_the_summary_says_why():
    run = simulate("age_si", 1, [0, 3], {"mu": 0, "beta": 0.1})
    assert run.r0 is None
    assert "no steady age distribution" in run.summary()
    with pytest.raises(phifit.NoAnswerError, match="cannot be set"):
        simulate("age_si", 1, [0, 3], {"mu": 0, "r0": 2})


def test_beta_by_both_partners_ages_gives_the_papers_incidence():
    """Equations 48 to 51, at the start."""
    from_men, from_women = np.array([[0.4, 0.1], [0.7, 0.2]]), np.array([[0.05, 0.3], [0.15, 0.6]])
    infected = np.array([0.1, 0.2, 0.3, 0.05])

    def run(beta):
        return simulate("age_si", 1, [1, 4, 12], {"mu": MU, "beta": beta}, seed=infected)

    both = run({"rows": from_men.tolist(), "columns": from_women.tolist()})
    given = np.append(from_men, from_women)
    assert f"beta {given.min():g} to {given.max():g}," in both.summary()
    p, exposed = both.p[0], (both.activity * both.states["S"]).iloc[0].to_numpy()
    risks = (from_women * p[:2, 2:]) @ infected[2:], (from_men.T * p[2:, :2]) @ infected[:2]
    assert_allclose(both.incidence.iloc[0], exposed * np.concatenate(risks), rtol=1e-12)
    for short, written_out in (
        (from_men, {"rows": from_men, "columns": from_men}),
        ([0.4, 0.7, 0.2, 0.3], {"rows": [[0.4, 0.4], [0.7, 0.7]], "columns": [0.2, 0.3]}),
    ):
        first, second = run(short), run(written_out)
        assert_allclose(first.incidence, second.incidence, rtol=1e-9)
        assert first.r0 == pytest.approx(second.r0)
