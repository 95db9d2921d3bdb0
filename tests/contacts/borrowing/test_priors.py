import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.diaries import AGES
from benchmarks.simulated_diaries import Truth
from phifit import InputError

LIMITS = tuple(range(0, 80, 10))
TRUTH = Truth.drawn(np.random.default_rng(1))
# The old meet most, and everybody avoids their own age.
OLD = np.exp(AGES / 40)
WRONG = Truth(
    TRUTH.people, (np.outer(OLD, OLD) * (0.2 + np.abs(AGES[:, None] - AGES) / 30) * TRUTH.people / 1e7)[None]
)


def survey_of(count, seed=2, youngest=0):
    people, contacts = TRUTH.diaries(count, np.random.default_rng(seed))
    people = people[people.part_age >= youngest]
    contacts = contacts[contacts.part_id.isin(people.part_id)]
    return phifit.tabulate(people, contacts, TRUTH.population, age_limits=LIMITS).survey


def table_of(truth):
    return pd.DataFrame(truth.grouped(LIMITS), LIMITS, LIMITS)


def error(fit, rows=slice(None)):
    rates = TRUTH.grouped(LIMITS)
    return np.abs(fit.p - rates / rates.sum(axis=1, keepdims=True)).to_numpy()[rows].sum(axis=1).mean() / 2


@pytest.mark.slow
def test_a_right_prior_helps_a_small_survey():
    surveys = [survey_of(60, seed) for seed in range(3)]
    fits = [phifit.fit(survey, prior=table_of(TRUTH)) for survey in surveys]
    assert sum(map(error, fits)) < 0.85 * sum(error(phifit.fit(survey)) for survey in surveys)
    assert all(0.2 < fit.prior_weight <= 1 for fit in fits)


@pytest.mark.slow
def test_a_wrong_prior_fades_as_the_sample_grows():
    surveys = survey_of(60), survey_of(3000)
    small, large = (phifit.fit(survey, prior=table_of(WRONG)) for survey in surveys)
    assert large.prior_weight < min(small.prior_weight, 0.05)
    assert error(large) < error(phifit.fit(surveys[1])) + 0.003
    assert error(small) < error(phifit.fit(surveys[0])) + 0.02


@pytest.mark.slow
def test_the_reference_fills_the_rows_of_children_who_were_never_asked(tmp_path):
    adults = survey_of(600, youngest=20)
    alone, helped = phifit.fit(adults), phifit.fit(adults, prior="reference")
    assert error(helped, slice(2)) < error(alone, slice(2))
    for fit in (helped, phifit.fit(adults, prior="reference", ages="bands")):
        said = " ".join(fit.warnings)
        assert "rest on the prior" in said
        assert "neighbouring ages" not in said
        assert "are proportionate" not in said
    helped.save(tmp_path / "fit.json")
    again = phifit.load(tmp_path / "fit.json")
    assert (again.prior, again.to_dict()["prior_weight"]) == ("reference", helped.prior_weight)
    assert f"{helped.prior_weight:.0%}" in again.summary()


def test_least_squares_goes_from_the_table_to_the_prior_as_lambda_grows():
    survey = phifit.load_dataset("uk8")
    prior = phifit.reference().project(size=survey.size, age_limits=LIMITS)
    weak, strong = (phifit.fit(survey, prior="reference", method="exact", lam=lam) for lam in (1e-7, 1e3))
    assert weak.penalty == "closeness"
    assert weak.prior_weight < 0.01 < 0.99 < strong.prior_weight
    assert weak.s1 == pytest.approx(weak.s1_floor, rel=1e-3)
    assert_allclose(strong.p, phifit.theory.rescaled_mixing(prior.psi, strong.pbar), atol=2e-3)


@pytest.mark.slow
def test_a_table_of_counts_takes_prem_or_a_saved_fit_from_the_command_line(run, tmp_path):
    survey = phifit.load_dataset("uk8")
    plain = phifit.fit(survey)
    plain.save(tmp_path / "fit.json")
    table = ["datasets/uk8.csv", "--groups", "datasets/uk8_groups.csv", "--json"]
    for prior, name in (("prem:United Kingdom", "prem:United Kingdom"), (tmp_path / "fit.json", "fit.json")):
        found = run("fit", *table, "--prior", prior).json
        assert found["prior"] == name
        assert 0 < found["prior_weight"] < 1
        # Few of the oldest were asked, so their row may move further.
        assert_allclose(found["p"][:-1], plain.p[:-1], atol=0.04)


@pytest.mark.slow
def test_compare_tries_a_candidate_with_and_without_the_prior():
    survey = survey_of(80)
    ranking = phifit.compare(survey, method="likelihood", prior=table_of(TRUTH), folds=5)
    assert list(ranking.table.index) == ["likelihood by years, prior a table", "likelihood by years"]
    assert phifit.fit(survey, **ranking.recommended).prior == "a table"


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        (pd.DataFrame(np.ones((2, 2)), ["town", "farm"], ["town", "farm"]), "town"),
        (np.ones((3, 3)), "3 groups and no labels"),
        (pd.DataFrame(np.ones((2, 2)), [20, 50], [20, 50]), "its ages start at 20"),
        (pd.DataFrame([[1, np.nan], [1, 1]], [0, 50], [0, 50]), "row 0, column 50: it is blank"),
        (pd.DataFrame([[0, 0], [0, 1]], [0, 50], [0, 50]), r"no contacts at all to \[0,50\)"),
        ("prem", "needs a country"),
        ("refrence", "Did you mean reference"),
        ("prem:Atlantis", "no matrix for .Atlantis.. It has \\d+ places"),
    ],
)
def test_a_prior_that_does_not_suit_is_refused(prior, words):
    with pytest.raises(InputError, match=words):
        phifit.fit(survey_of(60), prior=prior)


def test_a_file_of_several_tables_is_given_a_remedy_that_works_for_a_prior(tmp_path):
    cells = table_of(TRUTH).rename_axis(index="participant", columns="contact").stack().rename("mean")
    pd.concat({1: cells, 2: cells}, names=["wave"]).to_csv(tmp_path / "waves.csv")
    with pytest.raises(InputError, match=r"--where wave=.*fit that table first"):
        phifit.fit(survey_of(60), prior=tmp_path / "waves.csv")


@pytest.mark.slow
def test_a_transposed_prior_is_named():
    assert not any("transposed" in text for text in phifit.fit(survey_of(60), prior=table_of(TRUTH)).warnings)
    assert any("transposed" in text for text in phifit.fit(survey_of(60), prior=table_of(TRUTH).T).warnings)
