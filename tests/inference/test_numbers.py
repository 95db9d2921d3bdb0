"""The means against pandas, and the rate ratios against statsmodels' own formula interface."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import phifit
from benchmarks import coverage_of_means as simulated

LIMITS, AGES = [0, 18, 65], ["[0,18)", "[18,65)", "65+"]
pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")


def diaries_of(people, contacts, amount=None):
    """A row for each diary, with its contacts as y and its age group as age."""
    totals = (
        contacts.groupby("part_id").size() if amount is None else contacts.groupby("part_id")[amount].sum()
    )
    age = pd.cut(people.part_age, [*LIMITS, np.inf], right=False, labels=AGES).astype(object)
    return people.assign(y=people.part_id.map(totals).fillna(0), age=age)


def label(value):
    return value if isinstance(value, str) else f"{value:g}"


def freedom(rows):
    mass = rows.groupby("person").w.sum()
    return mass.sum() ** 2 / (mass**2).sum() - 1


def poisson(formula, rows):
    model = smf.glm(formula, rows, family=sm.families.Poisson(), var_weights=rows.w)
    return model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(rows.person)[0]}, tol=1e-11)


def check(means, ratios, diaries, columns):
    """`diaries` has the columns y, w and person. Returns how many intervals were compared."""
    assert means.loc[("overall", "all"), "mean"] == pytest.approx(np.average(diaries.y, weights=diaries.w))
    complete, compared = diaries.dropna(subset=columns), 0
    references = {column: ratios.loc[column, "reference"].iloc[0] for column in columns}
    complete = complete.assign(**{column: complete[column].map(label).astype(object) for column in columns})
    terms = {column: f"C({column}, Treatment({references[column]!r}))" for column in columns}
    direct = poisson(f"y ~ {' + '.join(terms.values())}", complete)
    for column in columns:
        levels = diaries[column].map(label, na_action="ignore").fillna("(missing)")
        assert set(means.loc[column].index) == set(levels)
        for level, rows in diaries.groupby(levels):
            found = means.loc[column, level]
            assert (found.people, found.diaries) == (rows.person.nunique(), len(rows))
            assert found["mean"] == pytest.approx(np.average(rows.y, weights=rows.w))
            if rows[rows.y > 0].person.nunique() >= 10:
                reach = stats.t.ppf(0.975, freedom(rows)) * poisson("y ~ 1", rows).bse.iloc[0]
                assert_allclose([found.lower, found.upper], found["mean"] * np.exp([-reach, reach]), 1e-5)
        base = complete[complete[column] == references[column]]
        for level, rows in complete[complete[column] != references[column]].groupby(column):
            found, term = ratios.loc[column, level], f"{terms[column]}[T.{level}]"
            assert found.rate_ratio == pytest.approx(np.exp(direct.params[term]), rel=1e-5, abs=1e-7)
            if rows[rows.y > 0].person.nunique() >= 10:
                reach = stats.t.ppf(0.975, min(freedom(rows), freedom(base))) * direct.bse[term]
                assert_allclose([found.lower, found.upper], found.rate_ratio * np.exp([-reach, reach]), 1e-4)
                compared += 1
    return compared


@pytest.fixture(scope="module")
def panel():
    return simulated.panel(simulated.Design(250, 4, weighted=True), np.random.default_rng(0))


def described(people, contacts, describe="age,hh_size,weekend", **options):
    return phifit.tabulate(people, contacts, age_limits=LIMITS, describe=describe, person="person", **options)


def test_a_weighted_panel_in_each_setting(panel):
    people, contacts = panel
    people = people.assign(hh_size=people.hh_size.mask(people.person % 17 == 0), w=people.weight)
    found = described(people, contacts, weights="weight", settings="home")
    parts = {
        "all": contacts,
        "home": contacts[contacts.cnt_home == 1],
        "other": contacts[contacts.cnt_home == 0],
    }
    assert (diaries_of(people, parts["home"]).y == 0).any()
    for setting, own in parts.items():
        tables = found.means.loc[setting], found.rate_ratios.loc[setting]
        assert check(*tables, diaries_of(people, own), ["age", "hh_size", "weekend"]) == 6


def test_the_weighted_sandwich_is_the_formula(panel):
    rows = diaries_of(*panel).assign(w=panel[0].weight)
    fit = poisson("y ~ age + weekend", rows)
    x, w = fit.model.exog, rows.w.to_numpy()
    bread = np.linalg.inv(x.T @ (x * (w * fit.mu)[:, None]))
    scores = (
        pd.DataFrame(x * (w * (rows.y.to_numpy() - fit.mu))[:, None]).groupby(rows.person).sum().to_numpy()
    )
    factor = len(scores) / (len(scores) - 1) * (len(x) - 1) / (len(x) - x.shape[1])
    assert_allclose(fit.bse, np.sqrt(factor * np.diag(bread @ scores.T @ scores @ bread)), 1e-6)


def test_filters_splits_and_contact_weights(panel):
    people, contacts = panel
    people = people.assign(site=np.where(people.person % 2, "north", "south"), w=1.0)
    contacts = contacts.assign(hours=np.random.default_rng(1).uniform(0.1, 3, len(contacts)))
    where = ["cnt_home=1", "hh_size!=4"]
    found = described(people, contacts, "age,weekend", split="site", where=where, contact_weights="hours")
    diaries = diaries_of(people[people.hh_size != 4], contacts[contacts.cnt_home == 1], "hours")
    for site, own in diaries.groupby("site"):
        assert check(found.means.loc[site], found.rate_ratios.loc[site], own, ["age", "weekend"]) >= 2


def test_a_cap_on_contacts(panel):
    found, diaries = described(*panel, "age", max_contacts=8), diaries_of(*panel)
    assert (
        check(found.means, found.rate_ratios, diaries.assign(y=diaries.y.clip(upper=8), w=1.0), ["age"]) == 2
    )
    assert f"{found.dropped['contacts_over_the_cap']:,} contacts over the cap" in " ".join(
        found.summary().split()
    )


def test_diaries_are_clustered_by_part_id_without_a_person_column(panel):
    people, contacts = panel
    people = people.assign(day=people.groupby("person").cumcount() + 1)
    contacts = contacts.merge(people[["part_id", "person", "day"]])
    by_day = [rows.assign(part_id=rows.person).drop(columns="person") for rows in (people, contacts)]
    found = phifit.tabulate(*by_day, age_limits=LIMITS, describe="age,hh_size,weekend")
    pd.testing.assert_frame_equal(found.rate_ratios, described(*panel).rate_ratios)
    pd.testing.assert_frame_equal(found.means, described(*panel).means)
    assert "clustered by part_id" in " ".join(found.summary().split())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "weight"},
        {"weights": "weight", "weight_cap": 1.2, "day_weights": True, "age_weights": True},
    ],
)
def test_means_by_age_are_the_row_sums_and_the_table_is_unchanged(panel, options):
    people = panel[0].assign(dayofweek=panel[0].part_id % 7)
    options = options | {"population": dict(zip(AGES, [25, 55, 20], strict=True))}
    found, plain = described(people, panel[1], "age", **options), described(people, panel[1], None, **options)
    assert_allclose(found.means.loc["age", "mean"], plain.rates.sum(axis=1))
    assert_allclose(
        found.rate_ratios["rate_ratio"], plain.rates.sum(axis=1) / plain.rates.iloc[0].sum(), 1e-6
    )
    assert found.rates.equals(plain.rates) and found.survey.warnings == plain.survey.warnings
    assert plain.means is None and plain.to_dict()["rate_ratios"] is None
    assert ("and not the matrix's" in " ".join(found.summary().split())) == ("weights" in options)


def test_age_weights_give_the_mean_of_the_population(panel):
    found = described(*panel, "age", population=dict(zip(AGES, [25, 55, 20], strict=True)), age_weights=True)
    by_age = diaries_of(*panel).groupby("age").y.mean()[AGES]
    assert found.means["mean"].iloc[0] == pytest.approx(by_age @ [0.25, 0.55, 0.2])


@pytest.mark.slow
def test_polymod(data_folder):
    files = [data_folder / "polymod" / f"{name}.csv" for name in ("participants", "contacts")]
    columns = ["age", "part_gender", "hh_size", "dayofweek", "country"]
    found = phifit.tabulate(*files, age_limits=LIMITS, describe=columns, settings="home")
    people, contacts = map(pd.read_csv, files)
    people = people.dropna(subset="part_age").assign(w=1.0, person=lambda rows: rows.part_id)
    low, high = contacts.cnt_age_est_min, contacts.cnt_age_est_max
    # One end of a range is enough where it leaves a single group.
    aged = contacts.cnt_age_exact.notna() | (low.notna() & high.notna()) | (low >= 65) | (high < 18)
    for setting, own in {"all": contacts[aged], "home": contacts[aged & (contacts.cnt_home == 1)]}.items():
        tables = found.means.loc[setting], found.rate_ratios.loc[setting]
        assert check(*tables, diaries_of(people, own), columns) >= 23


@pytest.mark.slow
def test_the_comix_panel(data_folder):
    people, contacts = (
        pd.read_csv(
            data_folder / "comix_belgium" / f"{name}.csv.gz", dtype={"part_id": str}, low_memory=False
        )
        for name in ("participants", "contacts")
    )
    # In these waves an id is the person's number and then the wave's.
    people = people[people.wave.between(9, 43)].dropna(subset="part_age_est_min")
    people = people.assign(person=people.part_id.str[:-2])
    contacts = contacts[contacts.part_id.isin(people.part_id)].dropna(
        subset=["cnt_age_est_min", "cnt_age_est_max"]
    )
    columns = ["age", "dayofweek", "year"]
    found = described(people, contacts, columns, day_weights=True)
    weekend = people.dayofweek.isin([0, 6])
    people = people.assign(
        part_age=(people.part_age_est_min + people.part_age_est_max) // 2,
        w=np.where(weekend, 2 / weekend.sum(), 5 / (~weekend).sum()),
    )
    assert people.person.nunique() < len(people) / 5
    assert check(found.means, found.rate_ratios, diaries_of(people, contacts), columns) == 10


@pytest.mark.slow
def test_intervals_cover_the_truth_in_panels():
    found = simulated.coverage(simulated.DESIGNS["the same, weighted"], panels=100)
    assert 92 <= found["means %"] <= 98
    assert 92 <= found["rate_ratios %"] <= 98
