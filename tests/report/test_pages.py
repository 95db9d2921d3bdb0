"""What the pages say."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.report.pages import slider, sweep_slider
from phifit.report.showing import page_of


def test_a_fit_opens_with_its_sentences_and_ends_with_its_origin(uk8, said):
    text = said(uk8)
    parts = [
        "uk8",
        "contacts on average (95% interval",
        "The matrix is",
    ]
    parts += [*uk8.warnings, "can move in 8 directions", "11,873 contacts", "because the table holds counts"]
    parts += ["What to do next", f"(S1) is {uk8.s1:.3g}", f"phifit {phifit.__version__}"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_advice_suits_the_fit(uk8, said):
    paper = said(phifit.fit(phifit.load_dataset("uk8"), method="paper"))
    assert "95% interval" in paper
    assert "phifit compare" in paper
    assert "--bootstrap 200" not in said(uk8)
    assert "carry no sample size" in said(phifit.fit(phifit.load_dataset("table3")))


def test_proportionate_mixing_is_not_given_a_pattern_or_a_score(said):
    text = said(phifit.fit(phifit.Survey([[0.3, 0.7], [0.3, 0.7]], share=[0.3, 0.7])))
    assert "no group favours any other" in text
    assert "of the way" not in text


def test_every_warning_is_shown_however_many(said):
    fit = phifit.fit(phifit.load_dataset("table3"))
    fit.analysis.warnings = tuple(f"caution <{number}>." for number in range(300))
    text = said(fit)
    assert all(warning in text for warning in fit.warnings)
    assert text.index("caution <3>") < text.index("296 more") < text.index("caution <4>")


@pytest.mark.slow
def test_a_family_lists_its_parameters():
    fit = phifit.fit(phifit.load_dataset("uk8"), family="diagonal", method="exact")
    listings = {item.name: item.frame for section in page_of(fit).sections for item in section.listings}
    assert_allclose(listings["parameters"]["estimate"], fit.params)
    assert listings["methods"].loc["exact (this fit)", "S1"] == fit.s1
    assert listings["methods"].loc["exact, any phi", "S1"] == fit.s1_floor


def test_the_slider_holds_the_sweeps_own_numbers():
    survey = phifit.load_dataset("table5")
    sweep = phifit.sweep(survey, lambdas=[1, 0.05, 0])
    (curve,) = sweep_slider.slider_data(sweep)["curves"]
    for lam, frame in zip([0, 0.05, 1], curve["frames"], strict=True):
        phi = sweep.phi(lam).to_numpy()
        p = np.asarray(phifit.mixing(phi, survey.observation.pbar))
        assert_allclose(frame["phi"], phi.ravel(), rtol=5e-3, atol=1e-5)
        assert_allclose(frame["p"], p.ravel(), rtol=5e-3, atol=1e-4)
        assert_allclose(frame["residual"], (survey.observation.observed - p).ravel(), rtol=5e-3, atol=1e-4)
        assert frame["outside"] == np.flatnonzero((phi < -1e-6) | (phi > 1 + 1e-6)).tolist()
        assert ("not valid" in frame["text"]) == (p.min() < -1e-6)
    assert curve["start"] == 2


def test_the_slider_averages_many_groups_in_blocks_and_says_so(monkeypatch):
    for module in (slider, sweep_slider):
        monkeypatch.setattr(module, "MOST_GROUPS", 3)
    sweep = phifit.sweep(phifit.load_dataset("table5"), lambdas=[1])
    data = sweep_slider.slider_data(sweep)
    assert data["rows"] == ["g1 to g2", "g3 to g4", "g5 to g6"]
    means = sweep.phi(1).to_numpy().reshape(3, 2, 3, 2).mean(axis=(1, 3))
    assert_allclose(data["curves"][0]["frames"][0]["phi"], means.ravel(), rtol=5e-3)
    assert "averaged in blocks" in data["note"]


def test_a_lambda_with_no_minimum_shows_no_numbers(drawn):
    sweep = phifit.sweep(phifit.load_dataset("table3"), lambdas=[1, 0.1])
    (curve,) = sweep.curves
    failed = replace(curve.rows[1], solution=replace(curve.rows[1].solution, status="ran off"))
    sweep = replace(sweep, curves=(replace(curve, rows=(curve.rows[0], failed)),))
    (shown,) = sweep_slider.slider_data(sweep)["curves"]
    assert (shown["frames"][0]["phi"], shown["start"]) == (None, 1)
    assert "ran off" in shown["frames"][0]["text"]
    assert np.isnan(drawn(sweep, "s1").lines[0].get_ydata()).tolist() == [False, True]
    assert page_of(sweep).tables()["phi"].index.unique("lambda").tolist() == [1]


def test_a_failed_candidate_is_shown_with_its_cause(said, drawn):
    ranking = phifit.compare(phifit.load_dataset("uk8"), method=["likelihood", "exact", "paper"], folds=2)
    *others, last = ranking.candidates
    failed = replace(last, whole=None, errors=None, failure="it <ran> off")
    ranking = replace(ranking, candidates=(*others, failed))
    text, ax = said(ranking), drawn(ranking, "held_out")
    assert "it <ran> off" in text
    assert ranking.reason in text
    assert f"--method {ranking.recommended['method']}" in text
    assert_allclose([bar.get_width() for bar in ax.patches], ranking.table["excess"].fillna(0))
    assert ax.texts[-1].get_text() == "failed"


def test_candidates_are_not_drawn_as_a_ranking_when_nothing_was_held_out():
    page = page_of(phifit.compare(phifit.load_dataset("table3"), method=["paper", "exact"]))
    assert list(page.charts) == ["s1"]
    assert "not a ranking" in page.findings["What was held out"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "survey",
    [
        lambda: phifit.Survey([[1.0]], share=[1]),
        lambda: phifit.Survey(np.eye(3), share=[0.2, 0.3, 0.5]),
        lambda: phifit.Survey([[2, 1, 0], [1, 3, 0], [0, 0, 0]], size=[5, 5, 5]),
        lambda: phifit.Survey([[5, 9, 3]], two_sex=True),
    ],
    ids=["one group", "no mixing", "an idle group", "one row"],
)
def test_degenerate_tables_get_whole_reports(survey, tmp_path, parse):
    for result in (phifit.fit(survey()), phifit.sweep(survey(), lambdas=[1, 0])):
        folder = tmp_path / type(result).__name__
        page = parse(result.write_report(folder).read_text(encoding="utf-8"))
        assert len(page.all("img")) == len(list(folder.glob("figures/*.png"))) >= 5
        assert not {"nan", "inf", "None"} & set(page.text.split())


@pytest.mark.slow
def test_a_thousand_groups_give_a_page_that_can_be_sent(tmp_path, parse):
    ages = np.arange(1000)
    rates = pd.DataFrame(np.exp(-np.abs(ages[:, None] - ages) / 50) + 0.1, ages, ages)
    fit = phifit.fit(phifit.Survey(rates, size=np.ones(1000)), method="exact")
    report = fit.write_report(tmp_path)
    assert report.stat().st_size < 3e6
    assert len(parse(report.read_text(encoding="utf-8")).all("td")) < 200
    assert len(pd.read_csv(tmp_path / "tables/groups.csv")) == 1000


@pytest.mark.slow
def test_forty_eight_surveys_each_have_a_panel_and_a_row(tmp_path, drawn):
    counts = np.random.default_rng(0).poisson(20 + 60 * np.eye(3), (48, 3, 3))
    fit = phifit.fit([phifit.Survey(table, size=[1] * 3, participants=[30] * 3) for table in counts])
    assert fit.write_report(tmp_path).stat().st_size < 2e6
    assert len(drawn(fit, "residuals").images) == len(pd.read_csv(tmp_path / "tables/surveys.csv")) == 48
