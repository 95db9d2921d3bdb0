"""Months, weeks and quarters that are written as numbers."""

import pandas as pd
import pytest

import phifit
from phifit.data.times import read_times


@pytest.mark.parametrize(
    ("column", "labels", "times"),
    [
        ("t", "202012 202101", ["2020-12-15", "2021-01-15"]),
        ("t", "202.012 202.101", ["2020-12-15", "2021-01-15"]),
        ("t", "2020.1 2020.10", ["2020-01-15", "2020-10-15"]),
        ("t", "12.2020 1.2021", ["2020-12-15", "2021-01-15"]),
        ("month", "2020.9 2021.2", ["2020-09-15", "2021-02-15"]),
        ("year_week", "202053 202101", ["2020-12-31", "2021-01-07"]),
        ("quarter", "2020.4 2021.1", ["2020-11-15", "2021-02-15"]),
        ("t", "2020M09 2020-W53 2021Q1", ["2020-09-15", "2020-12-31", "2021-02-15"]),
        ("t", "2020.25 2020.5 2021.75", [2020.25, 2020.5, 2021.75]),
        ("month", "3 4", [3, 4]),
    ],
)
def test_periods(column, labels, times):
    assert [time.plain for time in read_times(labels.split(), "here", column=column)] == times


@pytest.mark.parametrize("labels", ["202052 202101", "2020.4 2021.1"])
def test_numbers_that_may_be_periods_draw_a_warning(labels):
    notes = []
    read_times(labels.split(), "here", column="t", notes=notes)
    assert "spaced as plain numbers" in notes[0]


def test_october_that_lost_its_zero_is_refused_and_the_advice_works():
    labels = ["2020.9", "2020.1", "2020.11"]
    with pytest.raises(phifit.InputError, match=r"--time-of 2020\.1="):
        read_times(labels, "here", column="month")
    assert str(read_times(labels, "here", "2020.1=2020-10", "month")[1]) == "2020-10-15"


def over_time(**columns):
    people = pd.DataFrame({"part_id": [1, 2], "part_age": 5} | columns)
    return phifit.tabulate(
        people, pd.DataFrame({"part_id": [1, 2], "cnt_age": 5}), age_limits=[0], time="month"
    )


def test_january_and_october_stay_apart():
    assert over_time(month=["2020.10", "2020.1"]).to_dict()["surveys"] == ["2020.1", "2020.10"]


def test_months_without_their_years_draw_a_warning():
    assert "by month alone" in " ".join(over_time(month=[12, 1], year=[2020, 2021]).warnings)
    assert "by month alone" not in " ".join(over_time(month=[11, 12], year=2020).warnings)
