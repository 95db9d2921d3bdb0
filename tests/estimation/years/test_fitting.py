"""Fits by years of simulated diaries, against the mixing that they were drawn from."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks.diaries import AGES, FIVE_YEARS, Place, Scorer, member
from benchmarks.simulated_diaries import SETTINGS
from phifit.data.years import YearGrid
from phifit.model.counts.surface import Knots, surface_of
from tests.estimation.years.conftest import LIMITS


def psi_of(rates, size):
    totals = rates.sum(axis=1) * size
    return rates / rates.sum(axis=1, keepdims=True) / (totals / totals.sum())


def test_a_known_phi_over_age_is_recovered_from_ranges(truth, fitted, tabulation):
    """The data fix phi up to u u', and so Psi. Here it is compared year by year."""
    years = tuple(range(81))
    size, rates = truth.people @ member(years), truth.grouped(years)
    found = psi_of(fitted.project(age_limits=years).rates.to_numpy(), size)
    errors, weights = np.abs(np.log(found / psi_of(rates, size))), rates * size[:, None]
    assert (
        np.average(errors, weights=weights)
        < 0.15
        < 0.6
        < np.average(np.abs(np.log(psi_of(rates, size))), weights=weights)
    )
    assert found[10].argmax() == 10
    assert 33 <= 20 + found[5, 20:].argmax() + 2 <= 40, "the ridge of parents"
    wanted = truth.grouped(LIMITS)
    in_bands = phifit.fit(tabulation, ages="bands").rates
    assert np.abs(fitted.rates - wanted).sum(axis=None) < 0.6 * np.abs(in_bands - wanted).sum(axis=None)
    assert_allclose(phifit.mixing(fitted.phi.to_numpy(), fitted.pbar.to_numpy()), fitted.p, atol=1e-8)


def test_the_surface_is_its_formula():
    knots, rng = Knots(), np.random.default_rng(0)
    surface = surface_of(knots, YearGrid(("F", "M")))
    values = rng.normal(size=surface.size)
    part = {name: values[place].reshape(surface.shapes[name]) for name, place in surface.places.items()}

    def between(sheet, ages, gaps, a, b):
        return np.interp(a, ages, [np.interp(b - a, gaps, row) for row in sheet])

    for a, b in ((3, 34), (41, 99), (0, 100)):
        even = between(part["pattern"], knots.younger, knots.gaps, a, b)
        even += between(part["pairing"][1, 0], knots.pairing_younger, knots.pairing_gaps, a, b)
        even += np.interp(a, knots.activity, part["activity"][1]) + np.interp(
            b, knots.activity, part["activity"][0]
        )
        odd = np.interp(a, knots.reporting, part["reporting"][1]) - np.interp(
            b, knots.reporting, part["reporting"][0]
        )
        assert_allclose(
            np.log(surface.rates(values))[[101 + a, b], [b, 101 + a]], [even + odd / 2, even - odd / 2]
        )


def test_the_mode_is_that_of_the_likelihood_written_contact_by_contact(fitted, diaries, truth):
    """Its slope along any direction vanishes, by finite differences of a sum over the records themselves."""
    model, (people, contacts, _) = fitted.analysis.estimate.model, diaries
    regression, sample = model.design.regression, model.samples[1]
    contacts = contacts[contacts.cnt_school == 1]
    row = np.unique(people.part_age, return_inverse=True)[1]
    shares, totals = (noise[0, row] for noise in sample.weights)
    own, lengths = contacts.part_id.to_numpy(), np.bincount(contacts.part_id, minlength=len(people))
    inside = (contacts[["cnt_age_est_min"]].to_numpy() <= AGES) & (
        contacts[["cnt_age_est_max"]].to_numpy() >= AGES
    )

    def loss(unknowns):
        knots = regression.effect(unknowns, True) + regression.effect(unknowns, False)[0]
        lines = (model.design.surface.rates(knots) * truth.people / truth.people.sum())[people.part_age]
        means = lines.sum(axis=1)
        misfit = ((means - lengths * np.log(means)) / totals).sum()
        misfit -= (np.log((lines[own] * inside).sum(axis=1) / means[own]) / shares[own]).sum()
        moved = type(unknowns)(*map(np.subtract, unknowns, sample.centre))
        return misfit + sum(regression.prior_quadratic(model.priors[1], moved)) / 2

    rng = np.random.default_rng(0)
    step = [1e-6 * rng.normal(size=part.shape) for part in sample.start]
    ahead, here, behind = (
        loss(type(sample.start)(*(x + k * dx for x, dx in zip(sample.start, step, strict=True))))
        for k in (1, 0, -1)
    )
    assert abs(ahead - behind) < 0.01 * (ahead + behind - 2 * here)


def test_settings_are_reciprocal_add_up_and_match_the_truth(fitted, truth):
    assert list(fitted.setting_rates) == list(SETTINGS)
    assert_allclose(sum(fitted.setting_rates.values()), fitted.rates)
    size = truth.people @ member(LIMITS)
    for place, rates in enumerate(fitted.setting_rates.values()):
        flows, wanted = size[:, None] * rates.to_numpy(), truth.grouped(LIMITS, np.eye(4)[place])
        assert_allclose(flows, flows.T)
        assert np.abs(flows - size[:, None] * wanted).sum() < 0.15 * flows.sum()


def test_every_key_has_a_value_and_the_saved_fit_is_whole_but_holds_no_records(
    fitted, tabulation, diaries, tmp_path
):
    found, in_bands = fitted.to_dict(), phifit.fit(tabulation, ages="bands", bootstrap=20).to_dict()
    assert (found["ages"], in_bands["ages"], found["format_version"]) == ("years", "bands", 3)
    assert not [
        key
        for key, value in in_bands.items()
        if value is not None and found[key] is None and "phi_" not in key and key != "unit_obstacle"
    ]
    fitted.save(tmp_path / "fit.json")
    again = phifit.load(tmp_path / "fit.json")
    assert again.to_dict() == found
    asked = {"age_limits": (0, 1, 12), "scale": {"work": 0.5}}
    assert again.project(**asked).to_dict() == fitted.project(**asked).to_dict()
    shapes = []
    json.loads(
        (tmp_path / "fit.json").read_text(),
        object_hook=lambda item: shapes.extend(item.get("shape", ())) or item,
    )
    assert max(shapes) < 300 < len(diaries[0])


def test_weights_count_as_repeated_diaries(diaries):
    people, contacts, population = diaries
    heavy = people.part_id % 2 == 0
    # The heavy diaries lose their work contacts, so that weighing them shows.
    contacts = contacts[(contacts.part_id % 2 == 1) | (contacts.cnt_work == 0)]
    options = {"age_limits": LIMITS, "settings": SETTINGS[:3]}
    plain, weighted = (
        phifit.fit(
            phifit.tabulate(people.assign(w=1 + 2 * heavy), contacts, population, weights=column, **options)
        )
        for column in (None, "w")
    )
    ratios = {
        name: weighted.setting_rates[name].sum(axis=None) / plain.setting_rates[name].sum(axis=None)
        for name in SETTINGS
    }
    assert ratios["work"] == pytest.approx(0.5, abs=0.05)
    assert ratios["home"] == pytest.approx(1, abs=0.03)


def test_spreading_gives_an_honest_table_and_leaves_exact_ages_alone(diaries, truth, tabulation):
    people, contacts, population = diaries
    options = {"age_limits": LIMITS, "settings": SETTINGS[:3]}
    spread, wanted = phifit.tabulate(*diaries, age_ranges="spread", **options), truth.grouped(LIMITS)
    assert np.abs(spread.rates - wanted).sum(axis=None) < 0.4 * np.abs(tabulation.rates - wanted).sum(
        axis=None
    )
    assert_allclose(spread.counts.sum(axis=1), tabulation.counts.sum(axis=1))
    assert "--age-ranges spread" in " ".join(tabulation.warnings)
    assert (phifit.fit(spread).ages, phifit.fit(spread, method="exact").ages) == ("bands", "bands")
    exact = people, contacts[contacts.cnt_age_est_min == contacts.cnt_age_est_max], population
    assert phifit.tabulate(*exact, age_ranges="spread", **options).counts.equals(
        phifit.tabulate(*exact, **options).counts
    )


def test_validation_scores_ranges_as_ranges_in_any_groups(fitted, truth):
    other = Place("other", *truth.diaries(400, np.random.default_rng(3)), truth.population)
    validation = phifit.validate(fitted, other.survey(FIVE_YEARS))
    assert validation.scores.nats["fit"] == pytest.approx(
        Scorer(other, FIVE_YEARS).nats(validation.predicted), abs=2e-4
    )
    assert validation.scores.nats["fit"] < 0.3 * validation.scores.nats["proportionate"]
    assert "in these groups" in validation.to_dict()["not_scored"]["raking"]


@pytest.mark.parametrize(
    ("reading", "options", "ages"),
    [
        ({"age_ranges": "middle"}, {}, "--age-ranges applies"),
        ({}, {"smoothing": 2}, "--smoothing applies"),
        ({}, {"method": "exact"}, "method exact applies"),
        ({"age_limits": (0, 0.5, 20)}, {}, "whole years"),
    ],
)
def test_what_keeps_a_fit_in_bands_is_refused_by_years(diaries, reading, options, ages):
    survey = phifit.tabulate(*diaries, split_bands=True, **{"age_limits": LIMITS} | reading)
    assert phifit.fit(survey, **options).ages == "bands"
    with pytest.raises(phifit.InputError, match=f"{ages}.*--ages bands"):
        phifit.fit(survey, ages="years", **options)


def test_a_table_has_no_years(tabulation):
    table = phifit.Survey(tabulation.counts, size=tabulation.size, participants=tabulation.participants)
    with pytest.raises(phifit.InputError, match=r"needs the ages.*--participants"):
        phifit.fit(table, ages="years")


@pytest.mark.slow
def test_ages_that_the_data_cannot_tell_apart_are_named_and_their_intervals_widen(truth):
    """The same diaries, with everybody's ages exact and then in bands of twenty years."""
    people, contacts = truth.diaries(1500, np.random.default_rng(4), exact=1)
    people = people[people.part_age < 60]
    banded = [
        frame[["part_id"]].assign(
            **{f"{prefix}_age_est_min": ages // 20 * 20, f"{prefix}_age_est_max": ages // 20 * 20 + 19}
        )
        for frame, prefix, ages in (
            (people, "part", people.part_age),
            (contacts, "cnt", contacts.cnt_age_est_min),
        )
    ]
    sharp, blunt = (
        phifit.fit(phifit.tabulate(*files, truth.population, age_limits=(0, 20, 40, 60)), bootstrap=60)
        for files in ((people, contacts), banded)
    )
    assert "within 0-19, 20-39, 40-59 were only reported together" in " ".join(blunt.summary().split())
    assert any("interpolating for 60+" in warning for warning in sharp.warnings)
    cut = [fit.project(age_limits=(0, 10, 20, 40, 60)) for fit in (sharp, blunt)]
    assert [any("at the age limit 10" in text for text in item.warnings) for item in cut] == [False, True]
    known, unknown = (np.log(item.rates_upper / item.rates_lower).to_numpy() for item in cut)
    assert unknown[0, 1] > 2 * known[0, 1]
    assert known[4, 4] > 2 * known[2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("crossing", [{"by": "gender"}, {"two_sex": True}])
def test_age_crossed_with_sex(truth, crossing):
    """Three in four contacts are of one's own sex."""
    rng = np.random.default_rng(5)
    people, contacts = truth.diaries(1500, rng)
    sex = rng.integers(2, size=len(people))
    theirs = sex[contacts.part_id] ^ (rng.random(len(contacts)) < 0.25)
    names = np.array(["M", "F"])
    population = pd.concat([truth.population.assign(sex=name) for name in names])
    records = people.assign(part_gender=names[sex]), contacts.assign(cnt_gender=names[theirs]), population
    fit = phifit.fit(phifit.tabulate(*records, age_limits=(0, 20, 60), **crossing))
    rates, wanted = fit.project(age_limits=LIMITS).rates.to_numpy(), truth.grouped(LIMITS)
    wanted = np.kron(wanted, [[0.75, 0.25], [0.25, 0.75]]) if "by" in crossing else wanted / 4
    assert fit.ages == "years"
    assert np.abs(rates - wanted).sum() < 0.12 * wanted.sum()
    moved = fit.project(
        population.assign(population=population.population * np.linspace(2, 1, 42)), age_limits=LIMITS
    )
    assert moved.rule == "reciprocal"
    assert_allclose(moved.p.sum(axis=1), 1)


@pytest.mark.slow
def test_several_surveys_share_phi_and_keep_their_own_activities(diaries, truth):
    people, contacts, population = diaries
    kept = (contacts.part_id % 2 == 0) | (np.random.default_rng(6).random(len(contacts)) < 0.5)
    surveys = phifit.tabulate(
        people.assign(wave=people.part_id % 2),
        contacts[kept],
        population,
        age_limits=(0, 20, 60),
        split="wave",
    )
    fit = phifit.fit(surveys, bootstrap=20, rule="reciprocal")
    for rates, share in zip(fit.rates, (1, 0.5), strict=True):
        assert_allclose(rates.sum(axis=1), share * truth.grouped((0, 20, 60)).sum(axis=1), rtol=0.15)
    assert (fit.ages, len(fit.rates_lower)) == ("years", 2)
    assert (fit.by_survey.s1_left_out < 0.1 * fit.s1_proportionate).all()
    assert_allclose(fit.project().p, fit.affinity.p, atol=1e-9)


@pytest.mark.slow
def test_compare_prefers_years_where_ages_are_ranges(tabulation):
    ranking = phifit.compare(tabulation, folds=3)
    assert ranking.table.index[0] == "likelihood by years"
    assert ranking.table.excess["likelihood"] > 2 * ranking.table.excess_standard_error["likelihood"]
    assert phifit.fit(tabulation, **ranking.recommended).ages == "years"


def test_each_setting_keeps_its_reported_contacts_where_the_sides_disagree(truth):
    """Teachers call their pupils work, and pupils call them school. Those long diaries must still count."""
    people, contacts = truth.diaries(300, np.random.default_rng(5))
    teachers = people.part_id[people.part_age.between(30, 60)][:3].repeat(40)
    pupils = pd.DataFrame({"part_id": teachers, "cnt_age_est_min": 10, "cnt_age_est_max": 10, "cnt_work": 1})
    contacts = pd.concat([contacts, pupils]).fillna(0)
    fit = phifit.fit(
        phifit.tabulate(people, contacts, truth.population, age_limits=LIMITS, settings=SETTINGS[:3])
    )
    years = fit.affinity.years
    each = years.rates(0) @ (years.size / years.size.sum())
    for name, by_age in zip(SETTINGS[:3], each, strict=False):
        assert by_age[people.part_age].sum() == pytest.approx(contacts[f"cnt_{name}"].sum(), rel=0.02)
    work = fit.setting_rates["work"].sum(axis=1) @ fit.size / fit.size.sum()
    assert work == pytest.approx(contacts.cnt_work.sum() / len(people), rel=0.1)
