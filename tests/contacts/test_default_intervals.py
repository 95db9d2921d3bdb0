import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.simulated_diaries import Truth


def test_rates_activities_and_settings_have_intervals_unasked(town):
    assert ((town.rates_lower < town.rates) & (town.rates < town.rates_upper)).all(axis=None)
    assert ((town.activity_lower < town.activity) & (town.activity < town.activity_upper)).all()
    low, own, high = (
        rates["school"].iloc[1, 1]
        for rates in (town.setting_rates_lower, town.setting_rates, town.setting_rates_upper)
    )
    assert low < own < high


@pytest.mark.slow
def test_they_are_as_wide_as_those_of_refits():
    survey = phifit.load_dataset("uk8")
    quick, refitted = phifit.fit(survey), phifit.fit(survey, bootstrap=400)
    ratios = (
        (quick.rates_upper - quick.rates_lower) / (refitted.rates_upper - refitted.rates_lower)
    ).to_numpy()
    assert np.median(ratios) == pytest.approx(1, abs=0.08)


@pytest.mark.slow
def test_a_thin_surveys_draws_lie_where_those_of_refits_do():
    """With ranges of ages, replicates that stop after a step or two have too many contacts."""
    truth = Truth.drawn(rng := np.random.default_rng(1))
    survey = phifit.tabulate(*truth.diaries(100, rng, banded=True), truth.population, age_limits=[0, 18, 65])
    quick, refitted = (
        np.log([own.activity for own in fit.analysis.replicates.draws(fit.affinity)])
        for fit in (phifit.fit(survey), phifit.fit(survey, bootstrap=100))
    )
    assert len(quick) == len(refitted)
    assert (abs(quick.mean(axis=0) - refitted.mean(axis=0)) < 0.15 * refitted.std(axis=0)).all()


def test_a_small_saved_fit_keeps_them(town, tmp_path):
    town.save(tmp_path / "fit.json")
    assert (tmp_path / "fit.json").stat().st_size < 1e6
    opened = phifit.load(tmp_path / "fit.json")
    assert_allclose(opened.rates_lower, town.rates_lower, rtol=1e-12)
    assert_allclose(
        opened.project(country="Kenya").rates_upper, town.project(country="Kenya").rates_upper, rtol=1e-9
    )


@pytest.mark.slow
def test_no_respondents_id_is_saved(tmp_path):
    rng = np.random.default_rng(0)
    people = pd.DataFrame(
        {"part_id": [f"secret{k}" for k in range(200)], "part_age": rng.integers(0, 80, 200)}
    )
    owners = people.part_id.repeat(np.append(400, rng.poisson(6, 199)))
    contacts = pd.DataFrame({"part_id": owners, "cnt_age_exact": rng.integers(0, 80, len(owners))})
    fit = phifit.fit(phifit.tabulate(people, contacts, {"0-39": 1e6, "40+": 1e6}, age_limits=[0, 40]))
    fit.save(tmp_path / "fit.json")
    fit.write_report(tmp_path / "out")
    for path in (tmp_path / "fit.json", tmp_path / "out" / "report.html"):
        assert "secret" not in path.read_text("utf-8")


def test_the_draws_are_exported_as_a_long_table(town, run, tmp_path):
    town.save(tmp_path / "fit.json")
    run("project", tmp_path / "fit.json", "--export", "draws", "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "draws_rates.csv")
    assert list(table) == ["draw", "setting", "from", "to", "rate"]
    totals = table.groupby(["from", "to", "draw"], sort=False).rate.sum().unstack()
    printed = json.loads((tmp_path / "out" / "projection.json").read_text())
    assert_allclose(totals.median(axis=1), np.ravel(printed["rates"]), rtol=0.08)


def test_shares_have_no_draws_and_say_so():
    fit = phifit.fit(phifit.load_dataset("table5"), method="exact")
    assert fit.p_lower is None
    with pytest.raises(phifit.InputError, match="no draws"):
        fit.contacts.draws  # noqa: B018
