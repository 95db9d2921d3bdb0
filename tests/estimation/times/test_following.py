"""Fits over time, against the changes that were planted."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import phifit
from benchmarks import panels, waves
from benchmarks.simulated_diaries import SETTINGS, Truth, panel
from phifit import theory
from phifit.solvers.walking import WalkSolver
from tests.report.test_browser import assert_figures_show, browser, opened  # noqa: F401

pytestmark = pytest.mark.slow
DAYS = [0, 14, 28, 35, 70, 84, 91]
DATES = [str(np.datetime64("2020-02-03") + day) for day in DAYS]
LOCKED = 3
SIR = {
    "model": "sir",
    "t_end": 98,
    "points": 15,
    "parameters": {"r0": 2, "recovery": 0.2},
    "initial": {"infected_fraction": 1e-6},
}


def radius(rates):
    return np.abs(np.linalg.eigvals(rates)).max()


@pytest.fixture(scope="module")
def truths():
    truth = Truth.drawn(np.random.default_rng(1))
    return [truth.times(panels.LOCKDOWN ** (wave >= LOCKED)) for wave in range(len(DAYS))]


@pytest.fixture(scope="module")
def wanted(truths):
    radii = np.array([radius(truth.grouped(panels.LIMITS)) for truth in truths])
    return radii / radii[0]


@pytest.fixture(scope="module")
def files(truths):
    """The gaps are uneven, the first wave has no children, and the sixth has three people and no contacts."""
    people, contacts, population = panel(truths, 400, np.random.default_rng(2))
    handful = (people.wave != 6) | (people.groupby("wave").cumcount() < 3)
    people = people[handful & ((people.wave > 1) | (people.part_age_est_min >= 18))]
    contacts = contacts[contacts.part_id.isin(people.part_id[people.wave != 6])]
    return people.assign(date=np.array(DATES)[people.wave - 1]), contacts, population


def tabulated(files, **options):
    return phifit.tabulate(*files, age_limits=panels.LIMITS, time="date", person="person", **options)


@pytest.fixture(scope="module")
def fitted(files):
    return phifit.fit(tabulated(files, settings=SETTINGS[:3]), bootstrap=20)


def test_a_lockdown_stays_sharp_and_is_put_down_to_its_settings(fitted, wanted):
    assert fitted.times == DATES
    assert_allclose(fitted.relative_r0, wanted, atol=0.1)
    assert_allclose(fitted.relative_r0, [radius(rates) / radius(fitted.rates[0]) for rates in fitted.rates])
    assert (fitted.relative_r0_lower < fitted.relative_r0_upper)[1:].all()
    before, after = fitted.by_time.iloc[LOCKED - 1], fitted.by_time.iloc[LOCKED]
    assert after.contacts_home / before.contacts_home == pytest.approx(1, abs=0.12)
    assert after.contacts_school / before.contacts_school < 0.15
    assert (
        fitted.changes["surveys"].activity.idxmin() == fitted.changes["surveys"].phi.idxmin() == DATES[LOCKED]
    )
    assert fitted.one_phi_trusted
    assert any(
        DATES[0] in text and "[0,18) has no participants" in text and "borrowed" in text
        for text in fitted.warnings
    )
    for phi, p, pbar in zip(fitted.phi_by_time, fitted.p, fitted.pbar, strict=True):
        assert_allclose(phifit.mixing(phi.to_numpy(), pbar.to_numpy()), p, atol=1e-7)


def test_projecting_at_and_between_times_from_the_saved_fit(fitted, tmp_path):
    fitted.save(tmp_path / "fit.json")
    fit = phifit.load(tmp_path / "fit.json")
    assert fit.to_dict() == fitted.to_dict()
    at_wave = fit.project(at=DATES[1])
    assert_allclose(at_wave.rates, fit.rates[1])
    assert_allclose(at_wave.rates_upper, fit.rates_upper[1], rtol=1e-4)
    size = fit.project().size
    halfway, ends = (
        fit.project(at="2020-02-10", age_limits=(0, 12)),
        [size @ rates.sum(axis=1) for rates in fit.rates[:2]],
    )
    assert halfway.size @ halfway.activity == pytest.approx(np.mean(ends))
    with pytest.raises(phifit.InputError, match="not within the fit's times"):
        fit.project(at="2021-01-01")


def test_a_model_follows_the_times_in_days(fitted):
    run = fitted.simulate(SIR, follow_times=True)
    assert_allclose(run.activity.loc[DAYS], [rates.sum(axis=1) for rates in fitted.rates], rtol=1e-6)
    assert run.attack_rate < 0.01 * fitted.simulate(SIR, at=DATES[0]).attack_rate
    assert any("times end at t = 91" in text for text in run.warnings)
    with pytest.raises(phifit.InputError, match="schedule"):
        fitted.simulate(SIR | {"schedule": [{"t": 5, "activity_factor": 0.5}]}, follow_times=True)


def test_the_report_in_a_browser(fitted, browser, tmp_path):  # noqa: F811
    report = fitted.write_report(tmp_path / "out")
    assert_allclose(pd.read_csv(tmp_path / "out" / "relative_r0.csv").relative_r0, fitted.relative_r0)
    with opened(browser, report, tmp_path) as page:
        assert_figures_show(page, tmp_path / "out")
        shown = page.locator("figure").evaluate_all("all => all.map(item => item.id)")
        assert shown[:3] == ["figure-contacts", "figure-relative_r0", "figure-assortativity"]

        def drawn():
            return page.evaluate("document.getElementById('map-rates').toDataURL()")

        first = drawn()
        page.press("#time", "End")
        assert DATES[-1] in page.inner_text("#readout")
        last = drawn()
        page.select_option("#setting", "home")
        assert DATES[-1] in page.inner_text("#readout")
        assert len({first, last, drawn()}) == 3


def test_baselines(files, wanted):
    survey = tabulated(files)
    assert_allclose(phifit.fit(survey, baseline=DATES[-1]).relative_r0, wanted / wanted[-1], rtol=0.15)
    before = phifit.fit(phifit.tabulate(*files, age_limits=(0, 20), where={"wave": [2, 3]}))
    assert_allclose(phifit.fit(survey, baseline=before).relative_r0, wanted, rtol=0.15)


def test_fatigue_is_not_taken_for_a_fall_in_contacts(truths):
    files = panel([truths[0]] * 7, 500, np.random.default_rng(3), tiring=0.15)
    survey = phifit.tabulate(*files, age_limits=panels.LIMITS, time="wave", person="person")
    plain, allowed = (phifit.fit(survey, fatigue=fatigue).relative_r0.iloc[-1] for fatigue in (False, True))
    assert plain < 0.75
    assert allowed == pytest.approx(1, abs=0.12)


def test_tables_of_counts_over_time(truths, wanted, tmp_path):
    limits = (0, 18, 65)
    files = panel(truths, 400, np.random.default_rng(4))
    tabulation = phifit.tabulate(
        *files, age_limits=limits, time="wave", settings=SETTINGS[:3], person="person"
    )
    for name, text in tabulation.files().items():
        (tmp_path / name).write_text(text)
    tables = phifit.read_surveys(
        tmp_path / "settings.csv", tmp_path / "groups.csv", time="wave", setting_column="setting"
    )
    for fit in (phifit.fit(tables, bootstrap=40), phifit.fit(tabulation, ages="bands", bootstrap=40)):
        assert (fit.ages, fit.method) == ("bands", "likelihood")
        assert_allclose(fit.relative_r0, wanted, atol=0.12)
        assert (fit.relative_r0_upper - fit.relative_r0_lower)[1:].between(0.02, 0.4).all()
        closed = fit.project(at=2.5, scale={"school": 0})
        assert closed.relative_r0_lower < closed.relative_r0 < closed.relative_r0_upper
        assert ("Tables alone cannot say" in " ".join(fit.summary().split())) == (fit.changes is None)


def test_compare_holds_whole_persons_out(truths):
    files = panel(truths[:3], 200, np.random.default_rng(5))
    survey = phifit.tabulate(*files, age_limits=(0, 18, 65), split="wave", person="person", split_bands=True)
    ranking = phifit.compare(survey, family=["full", "proportionate"], ages="bands", folds=3)
    assert ranking.table.index[0] == "likelihood"
    for fold in ranking.holdout.folds:
        kept = {key for item in fold.kept for key in item.respondents.persons}
        everybody = [item.observation.respondents for item in survey.surveys]
        assert [len(item.respondents.group) for item in fold.kept] == [
            np.isin(item.persons, list(kept)).sum() for item in everybody
        ]
    assert phifit.fit(survey, ages="bands", bootstrap=20).to_dict()["bootstrap"]["failed"] == 0


GAPS = np.abs(np.subtract.outer(*[np.arange(5.0)] * 2))
PBAR = np.array([0.3, 0.25, 0.2, 0.15, 0.1])


def shares(phis, noise, times, seed=0):
    rng = np.random.default_rng(seed)
    tables = [phifit.mixing(phi, PBAR) * np.exp(rng.normal(0, noise, (5, 5))) for phi in phis]
    return [
        phifit.Survey(table / table.sum(axis=1, keepdims=True), share=PBAR, ordered=True, time=time)
        for table, time in zip(tables, times, strict=True)
    ]


def test_a_length_is_followed_over_uneven_times():
    times = np.array([0, 1, 2, 4, 5, 7])
    lengths = 0.6 + 0.2 * times
    fit = phifit.fit(
        shares([0.8 * np.exp(-GAPS / length) for length in lengths], 0, times)[::-1], family="exponential"
    )
    assert fit.times == times.tolist()
    assert_allclose(fit.by_time["length"], lengths, rtol=0.03)
    assert fit.relative_r0 is None
    assert theory.check_axioms((between := fit.project(at=3)).p, between.pbar) == []


def test_least_squares_smooths_noise_and_keeps_a_step():
    phi, times = 0.8 * np.exp(-GAPS), range(8)
    noisy = [shares([phi] * 8, 0.15, times, seed) for seed in range(4)]
    fits = (
        [phifit.fit(own).p for own in noisy],
        [[phifit.fit(item, method="exact").p for item in own] for own in noisy],
    )
    together, alone = (np.abs(np.array(p) - phifit.mixing(phi, PBAR)).mean() for p in fits)
    assert together < 0.8 * alone
    stepped = [phi] * 4 + [phi**3] * 4
    assert_allclose(
        phifit.fit(shares(stepped, 0.01, times)).p,
        [phifit.mixing(item, PBAR) for item in stepped],
        atol=0.015,
    )


def test_the_papers_objective_over_time_is_at_its_minimum():
    """Against scipy, on the sum written out."""
    pbar, lam = np.array([0.6, 0.4]), 0.05
    tables = [[[own, 1 - own], [1.5 * (1 - own), 1.5 * own - 0.5]] for own in (0.8, 0.7, 0.85)]
    fit = phifit.fit([phifit.Survey(table, share=pbar, time=k) for k, table in enumerate(tables)], lam=lam)
    solver = WalkSolver(fit.analysis.estimate.problem, fit.analysis.estimate.solution)
    stiffness = fit.analysis.estimate.walk.strength * solver.scale[0]

    def total(cells):
        phis = cells.reshape(3, 3)[:, [[0, 1], [1, 2]]]
        each = [
            np.mean((d - phifit.mixing(phi, pbar)) ** 2) + lam * np.mean((d - phi) ** 2) / phi.mean()
            for d, phi in zip(np.array(tables), phis, strict=True)
        ]
        return sum(each) + stiffness * (np.diff(cells.reshape(3, 3), axis=0) ** 2).sum()

    best = minimize(total, np.tile([0.7, 0.3, 0.6], 3), tol=1e-12).x.reshape(3, 3)
    assert_allclose([phi.to_numpy()[[0, 0, 1], [0, 1, 1]] for phi in fit.phi_by_time], best, atol=1e-4)


def test_comix_over_time(data_folder):
    assert waves.gains(waves.read_panel(data_folder), others=False)[waves.DEFAULTS] >= 0.053


def test_pico_and_us_couples_each_give_a_report(data_folder, run, tmp_path):
    pico = data_folder / "matrices" / "S2_contact_matrices_withPico3_10y.tsv"
    given = "--groups", data_folder / "polymod" / "population.csv", "--where", "country=Netherlands"
    given += "--time", "survey", "--setting-column", "contact_type"
    assert "--time-of" in run("fit", pico, *given, status=2).stderr
    run("fit", pico, *given, "--time-of", "baseline=2017-03-01", "--bootstrap", 2, "--out", tmp_path / "pico")
    found = json.loads((tmp_path / "pico" / "fit.json").read_text())
    assert found["times"][1] == "2020-04-15"
    assert found["relative_r0"][1] < 0.4 < 0.8 < found["relative_r0"][2]
    couples = data_folder / "pairs" / "us_education_1940_2000_percent.csv"
    found = run("fit", couples, "--two-sex", "--time", "year", "--out", tmp_path / "us", "--json").json
    # Schwartz and Mare (2005): homogamy fell until 1960, and then rose.
    assert np.argmin(found["by_time"]["newman_r"]) == 1
    assert (tmp_path / "us" / "figures" / "assortativity.png").exists()
    page = (tmp_path / "us" / "report.html").read_text("utf-8")
    assert "ranges from 0.276 at time 1960" in page
    assert ">1,940<" not in page
