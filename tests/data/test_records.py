import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError
from phifit.data.align import align

PEOPLE = """part_id,part_age,part_gender,dayofweek,wave,w
1,5,F,1,1,1
2,8,M,0,1,3
3,30,F,2,2,1
4,40,M,3,2,1
5,,F,3,2,1
6,999,F,3,2,1
"""
CONTACTS = """part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max,cnt_gender,cnt_home
1,6,,,M,True
1,,15,20,F,False
1,35,,,M,True
2,33,,,F,True
3,,,,M,False
3,31,,,M,True
5,31,,,M,True
9,31,,,M,True
"""
SIZES = {"0-17": 20, "18+": 80}


def frame(text):
    return pd.read_csv(io.StringIO(text))


def tabulate(people=PEOPLE, contacts=CONTACTS, population=None, **options):
    return phifit.tabulate(frame(people), frame(contacts), population, **{"age_limits": [0, 18]} | options)


def counts(result):
    return result.counts.to_numpy().tolist()


def test_every_record_is_counted_or_dropped_for_one_reason():
    result = tabulate()
    assert counts(result) == [[2, 2], [0, 1]]
    assert result.rates.to_numpy().tolist() == [[1, 1], [0, 0.5]]
    assert {reason: count for reason, count in result.dropped.items() if count} == {
        "participants_missing_age": 1,
        "participants_impossible_age": 1,
        "contacts_without_participant": 1,
        "contacts_of_dropped_participants": 1,
        "contacts_missing_age": 1,
    }
    assert "1 of 5 contacts are ranges that span" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"missing_contact_age": "remove"}, [[2, 2], [0, 0]]),
        ({"missing_contact_age": "remove", "where": "cnt_home=1"}, [[1, 2], [0, 0]]),
        ({"where": {"part_gender": "female"}}, [[2, 1], [0, 1]]),
        ({"where": ["dayofweek=0", "dayofweek=2"]}, [[0, 1], [0, 1]]),
        ({"where": "cnt_home!=true"}, [[1, 0], [0, 0]]),
        ({"age_limits": [7, 18]}, [[0, 1], [0, 1]]),
        ({"age_limits": None, "by": "sex"}, [[1, 5], [1, 0]]),
        ({"split": "wave"}, [[2, 2], [0, 0], [0, 0], [0, 1]]),
        ({"two_sex": True}, [[0, 1], [0, 0]]),
        ({"two_sex": True, "row_sex": "F"}, [[1, 1], [0, 1]]),
    ],
)
def test_choices_and_their_accounts(options, expected):
    result = tabulate(**options)
    assert counts(result) == expected
    report = result.to_dict()
    for who, key, total in (("participants", "participants", 6), ("contacts", "counts", 8)):
        dropped = sum(count for reason, count in result.dropped.items() if reason.startswith(who))
        assert np.sum(report[key]) + np.sum(report[f"column_{key}"] or 0) + dropped == total


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({"weights": "w"}, 0.5),
        ({"weights": "w", "weight_cap": 1}, 2 / 3),
        ({"day_weights": True}, 2 * (5 / 3) / (5 / 3 + 2)),
        ({"age_weights": True}, 1.5),
    ],
)
def test_weights_have_mean_one_in_each_group(options, first):
    result = tabulate(population={"0-5": 15, "6-17": 5, "18+": 80}, **options)
    people = result.survey.observation.respondents
    assert_allclose(people.weight, [first, 2 - first, 1, 1])
    assert people.tally.tolist() == [[2, 1], [0, 1], [0, 1], [0, 0]]
    assert_allclose(result.counts, [[2 * first, 2], [0, 1]])


def test_a_long_diary_is_capped():
    result = tabulate(max_contacts=1)
    assert result.counts.sum(axis=1).tolist() == [2, 1]
    assert result.dropped["contacts_over_the_cap"] == 2


@pytest.mark.parametrize("ranges", [("10,19", "20,29"), ("10,20", "20,30")])
def test_draws_are_seeded_and_stay_within_their_ranges(ranges):
    contacts = "part_id,cnt_age_est_min,cnt_age_est_max\n" + "".join(f"1,{ends}\n" * 200 for ends in ranges)
    first, again, other = (
        counts(tabulate(contacts=contacts, age_limits=[0, 19, 20, 30], age_ranges="draw", seed=seed))[0]
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert 8 < first[1] < 35
    assert first[2:] == [200, 0]


def test_a_crossing_has_no_positions():
    population = frame("sex,lower_age,size\nM,0,1\nM,18,2\nF,0,3\nF,18,4\n")
    survey = tabulate(population=population, by="gender").survey
    assert survey.size.to_dict() == {"[0,18) | F": 3, "[0,18) | M": 1, "18+ | F": 4, "18+ | M": 2}
    assert survey.table.iloc[0].tolist() == [1, 1, 0, 1]
    assert survey.observation.layout.positions is None


def test_files_with_other_names_titles_and_a_joined_day_file(write):
    people = write("Our survey\n\nID;Age\n001;5\n002;30-39\n\nSource: us\n")
    days, contacts = write("ID,day\n2,Sat\n1,Mon\n"), write("ID,Age\n1.0,6\n2.0,7\n2.0,50\n")
    rename = {"id": "part_id", "contacts.age": "cnt_age_exact"}
    result = phifit.tabulate([people, days], contacts, age_limits="0,18", rename=rename, where="day=sat")
    assert counts(result) == [[0, 0], [1, 1]]


def test_a_panel_may_repeat_ids_between_waves():
    people, contacts = (
        "part_id,wave,part_age\n1,1,5\n1,2,5\n",
        "part_id,wave,cnt_age\n1,2,40\n1,1,4\n1,2,41\n",
    )
    assert counts(tabulate(people, contacts, split="wave")) == [[1, 0], [0, 0], [0, 2], [0, 0]]
    assert tabulate(people, contacts).rates.iloc[0].tolist() == [0.5, 1]
    with pytest.raises(InputError, match="participant 1 appears more than once, once for each wave"):
        tabulate(people, "part_id,cnt_age\n1,40\n")


def test_fitting_takes_a_tabulation_and_needs_its_population():
    assert [seen.name for seen in align(tabulate(population=SIZES, split="wave"))] == ["1", "2"]
    with pytest.raises(InputError, match="--population"):
        align(tabulate())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age_limits": None}, "no groups"),
        ({"where": "town=Ely"}, "no file has a column town"),
        ({"where": "wave"}, "COLUMN=VALUE"),
        ({"split": "cnt_home"}, "use --where"),
        ({"by": "race"}, "no column part_race"),
        ({"weight_cap": 3}, "no weights to cap"),
        ({"age_weights": True}, "--population"),
        ({"max_contacts": 0}, "whole number"),
        ({"missing_contact_age": "drop"}, "ignore, remove"),
        ({"people": PEOPLE.replace("part_id", "id")}, "no column part_id.*--rename"),
        ({"people": PEOPLE.replace("30", "thirty")}, "row 3, column part_age: 'thirty'"),
        ({"people": PEOPLE.replace("1,3\n", "1,-3\n"), "weights": "w"}, "weight is -3"),
        ({"contacts": "part_id,cnt_age\n77,1\n"}, "none of its part_id"),
        ({"age_limits": [90]}, "no contacts are left"),
        ({"links": np.eye(2)}, "forbidden link"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        tabulate(**options)
