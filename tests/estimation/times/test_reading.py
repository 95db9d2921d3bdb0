"""Times, panels, and the tests for change, which need no fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phifit
from phifit.data.observation import Respondents
from phifit.data.times import Time, read_times
from phifit.inference.changes import changes
from phifit.model.problem import Choices, Problem

PEOPLE = pd.DataFrame(
    {
        "part_id": [1, 2, 3, 4, 5],
        "part_age": [8, 40, 9, 41, 50],
        "who": ["a", "b", "a", "b", "c"],
        "wave": ["late", "late", "early", "early", "early"],
        "kept": ["2020.05.07", "2020.05.09", "2020.04.16", "2020.04.17", "2020.04.28"],
    }
)
CONTACTS = pd.DataFrame({"part_id": [1, 2, 3, 4], "cnt_age_exact": [9, 38, 45, 7]})


def tabulated(people=PEOPLE, **options):
    return phifit.tabulate(people, CONTACTS, {"0-19": 5, "20+": 9}, age_limits=(0, 20), **options)


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["3", "10", "-1.5"], [3, 10, -1.5]),
        (["wave 2", "Wave 11"], [2, 11]),
        (["1940", "2000"], [1940, 2000]),
        (["2020-04-19", "2020.5.7", "2021/01/02 08:30"], ["2020-04-19", "2020-05-07", "2021-01-02"]),
        (["20200419", "20200507"], ["2020-04-19", "2020-05-07"]),
        (["05/04/2020", "13/04/2020"], ["2020-04-05", "2020-04-13"]),
        (["05/04/2020", "05/13/2020"], ["2020-05-04", "2020-05-13"]),
        (
            ["April 2020", "3rd May 2020", "Jun 4, 2020", "2020-07"],
            ["2020-04-15", "2020-05-03", "2020-06-04", "2020-07-15"],
        ),
    ],
)
def test_times_as_people_write_them(labels, times):
    assert [time.plain for time in read_times(labels, "here")] == times


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["05/04/2020", "06/05/2020"], "05/04/2020 is ambiguous.*2020-04-05 or 2020-05-04.*Write dates"),
        (["13/04/2020", "04/14/2020"], "some dates have the day first"),
        (["baseline", "April 2020"], "baseline cannot be put in order.*--time-of.*--where"),
        (["3", "2020-04-19"], "3 cannot be put in order as a date"),
        (["2020-02-30", "2020-04-19"], "2020-02-30 cannot"),
        (["A1", "B1"], "cannot be put in order"),
    ],
)
def test_times_that_cannot_be_read(labels, message):
    with pytest.raises(phifit.InputError, match=message):
        read_times(labels, "here", column="when")


def test_surveys_come_in_order_at_the_median_of_their_diaries():
    surveys = tabulated(split="wave", time="kept", person="who").surveys
    assert [(item.name, str(item.observation.time)) for item in surveys] == [
        ("early", "2020-04-17"),
        ("late", "2020-05-08"),
    ]
    named = tabulated(time="wave", time_of={"late": 7, "early": 2}).surveys
    assert [item.observation.time.plain for item in named] == [2, 7]


@pytest.mark.parametrize(
    ("people", "options", "message"),
    [
        (PEOPLE.assign(t=3), {"time": "t"}, "a single time, 3.*leave --time out"),
        (PEOPLE.assign(t=3), {"time": "t", "split": "wave"}, "have the same time"),
        (
            PEOPLE.assign(who=list("aaabc")),
            {"split": "wave", "time": "kept", "person": "who"},
            "who a has two diaries in wave late.*Remove",
        ),
        (PEOPLE.assign(who=[*"abab", None]), {"person": "who"}, "who is missing"),
        (PEOPLE, {"time": "wave", "time_of": ["soon=3"]}, "no value here"),
    ],
)
def test_what_is_refused(people, options, message):
    with pytest.raises(phifit.InputError, match=message):
        tabulated(people, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "2019-01-01"}, "not within the fit's times, 2020-04-17 to 2020-05-08"),
        ({"fatigue": True}, "--person"),
    ],
)
def test_what_a_fit_over_time_refuses_at_once(options, message):
    with pytest.raises(phifit.InputError, match=message):
        phifit.fit(tabulated(split="wave", time="kept"), **options)


def changes_in(seed, later=1.0):
    """Five waves of one panel in three groups. People differ lastingly, a few hugely, and activities
    change."""
    rng, template = np.random.default_rng(seed), phifit.Survey(np.eye(3) + 1, size=[1, 1, 1]).observation
    group, surveys = np.arange(240) % 3, []
    habits = np.exp(rng.normal(0, 1, (240, 1))) * rng.gamma(2, 0.5, (240, 3))
    for wave in range(5):
        active = np.exp(rng.normal(0, 0.3, 3))
        rates = (1 + 2 * np.eye(3)) * np.outer(active, active)
        rates[0, 0] *= later if wave >= 3 else 1
        people = Respondents(
            group, 1.0 * rng.poisson(rates[group] * habits), np.ones(240), persons=np.arange(240)
        )
        surveys.append(replace(template, respondents=people, time=Time(wave)))
    return changes(Problem(tuple(surveys), Choices(seed=seed)))


def test_the_test_of_one_phi_holds_its_level_while_activities_change():
    found = [changes_in(seed) for seed in range(150)]
    assert 0.02 <= np.mean([item.phi.overall.p_value < 0.05 for item in found]) <= 0.09
    assert np.mean([item.activity.overall.p_value < 0.05 for item in found]) > 0.9


def test_it_says_when_and_where():
    found = changes_in(0, later=3).phi
    assert found.overall.p_value < 1e-4
    assert np.isnan(found.by_survey[0])
    assert (found.by_survey[1:] < 0.05).tolist() == [False, False, True, False]
    assert found.by_group.argmin() == 0


def test_a_hyphen_after_a_word_is_no_minus_sign():
    from phifit.data.times import read_times

    assert [time.value for time in read_times(["wave-1", "wave-2"], "")] == [1, 2]
    assert [time.value for time in read_times(["-2", "1"], "")] == [-2, 1]


def test_a_bad_value_in_the_first_row_is_named_and_not_taken_for_the_header(tmp_path):
    rows = [f"{day},{a},{b},2" for day in ("2020-04-19", "2020-05-23") for a in "xy" for b in "xy"]
    (tmp_path / "long.csv").write_text("\n".join(["date,from,to,value", "2020-04-19,x,x,many", *rows[1:]]))
    with pytest.raises(phifit.InputError, match="'many' is not a number"):
        phifit.read_surveys(tmp_path / "long.csv", time="date")
