"""Where and when a reference's surveys were made, settings that were not as usual, and credits."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError
from phifit.data.fieldwork import Fieldwork
from phifit.data.studies import read_studies
from tests.promises import cases
from tests.promises.releases import saved_fits

LIMITS = (0, 5, 18, 65)
SIR = {"model": "sir", "t_end": 50, "parameters": {"beta": 0.03, "recovery": 0.2}}
SIR["initial"] = {"infected_fraction": 1e-3}
SOURCES = ("Mossong", "Melegaro", "Grijalva", "GlobalMix", "Prospects 2017", "Prospects 2024")


@pytest.fixture(scope="module")
def reference():
    return phifit.reference()


@pytest.fixture(scope="module")
def nigeria(reference):
    return reference.project(country="Nigeria", year=2024, age_limits=LIMITS, scale={"school": 0})


def flat(text):
    return " ".join(text.split())


def scaled(model, factors, **changes):
    """The same reference, had each survey reported so many times the contacts in each setting."""
    other = replace(model, **changes)
    vars(other)["_flows"] = vars(other._as_surveyed)["_flows"] = model._flows * factors[:, :, None, None]
    return other


def school_share(model, people, noise=None):
    flows = model.placed(people, noise).flows
    return flows[1].sum() / flows.sum()


def test_what_the_pandemic_s_surveys_say_of_school_does_not_change_its_share(reference):
    model, factors = reference.affinity.model, np.ones((12, 4))
    people, noise = model.years.sizes[0], model.noises()[0]
    factors[[model.names.index(name) for name in ("Mozambique", "India")], 1] = 0.01
    assert model.years.settings[1] == "school"
    for draw in (None, noise):
        assert school_share(scaled(model, factors), people, draw) == pytest.approx(
            school_share(model, people, draw), rel=1e-3
        )
    shut, plain = (scaled(model, own, fieldwork=(None,) * 12) for own in (factors, np.ones((12, 4))))
    assert school_share(shut, people) < 0.2 * school_share(plain, people)
    assert_allclose(model.placed(people).flows.sum(axis=0), plain.placed(people).flows.sum(axis=0))


def test_they_have_no_say_in_its_share_through_their_level_either(reference):
    model, factors = reference.affinity.model, np.ones((12, 4))
    factors[model.names.index("Mozambique")] = 3
    before, after = (item.placed(model.years.sizes[0]).flows for item in (model, scaled(model, factors)))
    assert after.sum() > 1.3 * before.sum()
    assert_allclose(after / after.sum(), before / before.sum())


def test_closing_schools_does_more_in_nigeria_than_the_pandemic_s_surveys_would_have_it(nigeria):
    unmarked = phifit.reference()
    vars(unmarked)["affinity"] = replace(unmarked.affinity, model=unmarked.affinity.model._as_surveyed)
    before = unmarked.project(country="Nigeria", year=2024, age_limits=LIMITS, scale={"school": 0})
    assert nigeria.relative_r0 < before.relative_r0 - 0.03


def test_a_projection_says_where_and_when_and_who_set_school(nigeria):
    keys, said = nigeria.to_dict(), flat(nigeria.summary())
    school = keys["leans_on_by_setting"]["school"]
    assert set(keys["leans_on"]) - set(school) == {"Mozambique", "India"}
    assert sum(school.values()) == pytest.approx(1)
    assert keys["fieldwork"]["Zimbabwe"] == {"place": "Manicaland Province", "dates": "2013", "unusual": []}
    assert "Peru (rural highlands of San Marcos, 2011)" in said
    assert f"So the share of contacts at school comes from Zimbabwe {school['Zimbabwe']:.0%}" in said


def test_every_output_credits_the_surveys_and_the_un_once(reference, nigeria):
    place = {"country": "Peru", "year": 2020, "age_limits": LIMITS}
    results = [nigeria, nigeria.simulate(SIR), reference.simulate(SIR, **place)]
    for result in (*results, phifit.validate(reference, model=SIR, **place)):
        assert len(set(result.credits)) == len(result.credits)
        for text in (flat(result.summary()), " ".join(result.to_dict()["credits"])):
            assert [name for name in SOURCES if name not in text] == []
    assert "Prospects 2024" not in reference.project(size=[1, 3, 9, 2], age_limits=LIMITS).summary()


@pytest.mark.slow
def test_a_fit_of_ones_own_credits_only_what_it_borrows(reference):
    fit = phifit.load(saved_fits("0.2.0")["years_settings"])
    assert fit.project().to_dict()["credits"] is None
    assert [("Prospects 2024" in line) for line in fit.project(country="Peru", year=2020).credits] == [True]
    leaning = phifit.fit(phifit.load_dataset("uk8"), prior="reference")
    assert leaning.to_dict()["credits"] == reference.to_dict()["credits"]


@pytest.mark.parametrize(
    ("country", "edition"), [("Japan", "2017, as that of 2021 lacks it"), ("Kenya", "2021")]
)
def test_prem_s_edition_and_licence_are_said(reference, country, edition):
    survey = phifit.load_dataset("uk8")
    words = f"matrix for {country} is from their edition of {edition}. It is under the licence GPL-3.0."
    assert words in " ".join(phifit.validate(reference, survey, country=country).warnings)
    assert words in " ".join(phifit.fit(survey, prior=f"prem:{country}").warnings)


def test_the_bundled_reference_has_the_facts_of_its_studies(reference, data_folder):
    surveys, credits = read_studies(data_folder)
    shipped = {item.name: item.fieldwork for item in reference.observations}
    assert {survey.name: survey.observation.fieldwork for survey in surveys} == shipped
    assert all(own.place and own.dates for own in shipped.values())
    assert credits == reference.to_dict()["credits"]


def described(folder, text):
    (cases.write_studies(folder) / "made_up" / "fieldwork.csv").write_text(text)
    return {survey.name: survey.observation.fieldwork for survey in read_studies(folder)[0]}


def test_a_file_describes_a_whole_study_or_each_country(tmp_path):
    whole = described(tmp_path / "a", 'Place,Dates,Unusual\n"one town, by the sea",2020,School; work\n')
    assert list(whole.values()) == [Fieldwork("one town, by the sea", "2020", ("school", "work"))] * 3
    each = described(tmp_path / "b", "country,dates,unusual\nmidland,2019,\nOldland,2020,school\n")
    assert each == {
        "Youngland": None,
        "Midland": Fieldwork(dates="2019"),
        "Oldland": Fieldwork(dates="2020", unusual=("school",)),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dates,unusual\n2020,schools\n", "no setting schools"),
        ("dates,unusal\n2020,school\n", "unusal is not known"),
        ("country,dates\nNoland,2020\n", "no survey of Noland"),
        ("place,dates\nnorth,2020\nsouth,2021\n", "again"),
        ("unusual,unusual\nschool,work\n", "two columns"),
    ],
)
def test_a_file_that_cannot_be_followed_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as refusal:
        described(tmp_path, text)
    assert "fieldwork.csv" in refusal.value.place


@pytest.mark.parametrize(
    ("fieldwork", "words"),
    [
        ({"Midlnd": {}}, "Did you mean Midland"),
        (["Midland"], "not a dict"),
        ({"Midland": "2020"}, "not a dict"),
        ({name: {"unusual": "school"} for name in ("Midland", "Oldland")}, "fewer than 2 surveys"),
        ({"Midland": {"unusual": [*cases.SETTINGS, "other"]}}, "no setting was as usual"),
    ],
)
def test_fieldwork_that_cannot_be_used_is_refused_before_fitting(fieldwork, words):
    with pytest.raises(InputError, match=words):
        phifit.reference(cases.places(), fieldwork=fieldwork)


@pytest.mark.slow
def test_a_reference_of_ones_own_keeps_its_fieldwork_when_saved(run, tmp_path):
    described(tmp_path / "data", "country,place,dates,unusual\nMidland,the capital,2020,school\n")
    run("reference", tmp_path / "data", "--save", tmp_path / "own.json")
    assert json.loads((tmp_path / "own.json").read_text("utf-8"))["format_version"] == 3
    found = phifit.load(tmp_path / "own.json").project()
    assert set(found.to_dict()["leans_on_by_setting"]["school"]) == {"Youngland", "Oldland"}
    assert "Midland (the capital, 2020)" in flat(found.summary())
    assert ((found.rates_lower < found.rates) & (found.rates < found.rates_upper)).all(axis=None)
    assert found.credits == ("made_up",)
