"""Every fit is held against its survey's own table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks import own_table
from benchmarks.diaries import read_places, reciprocal
from benchmarks.simulated_diaries import SETTINGS
from phifit.inference import departures
from tests.estimation.years.conftest import LIMITS

DEPARTS = "departs from the survey's own table"


def said(fit):
    return " ".join(fit.summary().split())


def test_a_survey_that_follows_the_model_does_not_depart(fitted):
    assert fitted.departures.empty
    assert DEPARTS not in said(fitted) + " ".join(fitted.warnings)
    assert "measured" in said(fitted)


def test_reported_means_stand_beside_the_fitted_ones(fitted, tabulation, diaries, tmp_path):
    people, contacts, _ = diaries
    lengths = contacts.groupby("part_id").size().reindex(people["part_id"], fill_value=0)
    means = lengths.groupby(np.searchsorted(LIMITS, people["part_age"], "right")).mean()
    assert_allclose(fitted.reported_activity, means)
    assert_allclose(fitted.to_dict()["reported_activity"], means)
    assert "fitted total reported" in said(fitted)
    fitted.write_report(tmp_path)
    groups = pd.read_csv(tmp_path / "tables" / "groups.csv")
    assert "contacts per person" not in groups
    assert_allclose(groups["reported contacts per person"], means)
    assert_allclose(groups["fitted contacts per person"], fitted.activity)


@pytest.mark.slow
def test_the_tables_figures_and_errors_are_those_of_a_bootstrap(truth, monkeypatch):
    """With no tolerance and no limit, every figure is listed."""
    people, contacts = truth.diaries(1500, np.random.default_rng(5), exact=1)
    place = own_table.Place("made up", people, contacts, truth.population)
    monkeypatch.setattr(departures, "TOLERANCES", dict.fromkeys(departures.TOLERANCES, 0))
    for name, value in {"LEAST_SHARE": 0, "MOST_KEPT": 1000, "ndtri": lambda level: 0}.items():
        monkeypatch.setattr(departures, name, value)
    fit = phifit.fit(place.survey(own_table.LIMITS, settings=SETTINGS[:3]))
    ours = fit.departures.query("figure != 'cell'").set_index(["figure", "setting", "group"])
    theirs = own_table.beside_table(place, True)
    keys = {
        "R0": ("r0", "", ""),
        "R0 of work": ("r0", "work", ""),
        "activity from 5": ("activity", "", "[5,20)"),
    }
    for name, key in (keys | {"R0 without school": ("r0 without", "school", "")}).items():
        row = ours.loc[key]
        assert (row["fitted"], row["table"]) == pytest.approx(tuple(theirs.loc[name, ["fit", "table"]]))
        assert row["standard_error"] / row["table"] == pytest.approx(theirs.loc[name, "error"], rel=0.12)


def test_two_sides_that_disagree_much_are_not_well_measured(diaries, tmp_path):
    people, contacts, population = diaries
    adults = contacts["part_id"].isin(people["part_id"][people["part_age"] >= 18])
    forgotten = adults & (contacts["cnt_age_est_max"] < 18) & (np.arange(len(contacts)) % 8 > 0)
    survey = phifit.tabulate(
        people, contacts[~forgotten], population, age_limits=LIMITS, settings=SETTINGS[:3]
    )
    with pytest.warns(phifit.PhifitWarning, match=DEPARTS):
        fit = phifit.fit(survey, bootstrap=20)
    worst = fit.departures.iloc[0]
    assert worst["group"] in ("[0,5)", "[5,18)")
    assert f"{worst['fitted']:.3g}" in said(fit).partition(DEPARTS)[2]
    assert "measured" not in said(fit)
    fit.save(tmp_path / "fit.json")
    again = phifit.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(again.departures, fit.departures)
    assert again.summary() == fit.summary()
    assert any(DEPARTS in warning for warning in again.project().warnings)


def test_a_table_of_counts_is_checked_too():
    uk = phifit.load_dataset("uk8")
    assert phifit.fit(uk).departures.empty
    fit = phifit.fit(uk, method="paper")
    size, rates = np.asarray(uk.size), np.asarray(uk.table) / np.asarray(uk.participants)[:, None]
    table = pd.DataFrame(reciprocal(rates, size), fit.groups, fit.groups)
    worst = fit.departures.iloc[0]
    assert worst["table"] == pytest.approx(table.loc[worst["group"], worst["with"]])
    assert worst["fitted"] == pytest.approx(fit.rates.loc[worst["group"], worst["with"]])
    assert DEPARTS in said(fit)


def test_shares_are_compared_as_shares():
    survey = phifit.Survey([[0.9, 0.1], [0.1, 0.9]], share=[0.5, 0.5])
    assert phifit.fit(survey, method="exact").departures.empty
    assert "is 50% in the fit and" in said(phifit.fit(survey, family="proportionate"))


@pytest.mark.slow
def test_the_old_moved_thirty_years_on_are_named(data_folder):
    (uk,) = (place for place in read_places(data_folder, "polymod") if place.name == "United Kingdom")

    def aged(frame):
        ages = frame.filter(regex="_age")
        return frame.assign(**ages.mask(ages >= 65, ages + 30))

    survey = replace(uk, participants=aged(uk.participants), contacts=aged(uk.contacts)).survey(
        (0, 5, 20, 40, 65)
    )
    fit = phifit.fit(survey, bootstrap=20)
    assert fit.reported_activity["65+"] == pytest.approx(8.3, abs=0.05)
    assert f"65+ have {fit.activity['65+']:.3g} contacts in the fit, and report 8.28" in said(fit)
    assert "measured" not in said(fit)
    assert "The respondents of 65+ have a mean age of" in " ".join(fit.warnings)


@pytest.mark.slow
def test_every_real_fit_is_near_its_table_or_says_that_it_is_not(data_folder):
    rows = own_table.real(data_folder)
    misses = own_table.misses(rows)
    assert rows["survey"].nunique() == 12
    assert misses["named"].all()
    assert "Peru" not in set(misses["survey"])


def test_for_two_sexes_it_says_whose_share_departs():
    couples = np.array([[500, 100], [300, 100], [10, 90]])
    fit = phifit.fit(phifit.Survey(couples, two_sex=True), family="proportionate", method="exact")
    worst = fit.departures.iloc[0]
    assert (worst["group"], worst["table"]) == (
        f"{fit.groups[2]} (rows)",
        pytest.approx(0.1 if "1" in worst["with"] else 0.9),
    )
    assert f"contacts of {worst['group']} that are with {worst['with']} is" in said(fit)
