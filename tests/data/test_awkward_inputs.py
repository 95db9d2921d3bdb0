"""Miniatures of faults that users of other mixing tools have reported."""

from pathlib import Path

import pytest

import phifit
from phifit import InputError

INPUTS = Path(__file__).parent / "inputs"


def read(case, **options):
    return phifit.read_survey(INPUTS / case / "table.csv", INPUTS / case / "groups.csv", **options)


def tabulate(case, **options):
    return phifit.tabulate(INPUTS / case / "participants.csv", INPUTS / case / "contacts.csv", **options)


def test_a_transposed_table_is_read_as_given_with_a_warning():
    with pytest.warns(phifit.PhifitWarning, match="transpose is the reciprocal table.*--transpose"):
        assert read("transposed").table.loc["child", "adult"] == 1
    assert "reciprocal" not in " ".join(read("transposed", transpose=True).warnings)


def test_a_small_group_that_disagrees_is_named():
    (warning,) = read("small_group").warnings
    assert "cell 0-89 with 90+" in warning
    assert "fourfold" in warning


def test_a_missing_size_is_refused():
    with pytest.raises(InputError, match="size of group 5-9 is missing"):
        read("missing_size")


def test_groups_sorted_as_text_are_matched_by_label():
    assert read("sorted_as_text").size.tolist() == [100, 120, 150]


def test_labels_turned_into_dates_are_repaired_aloud():
    survey = read("labels_as_dates")
    assert survey.groups == ["0-4", "5-9", "10-14"]
    assert "a spreadsheet turned 5-9 and 10-14 into dates" in survey.warnings[0]


def test_dates_that_fit_no_reading_are_refused(write):
    with pytest.raises(InputError, match=r"into dates \(06-Sep\)"):
        phifit.read_survey(write("group,0-4,06-Sep\n0-4,3,1\n06-Sep,1,6\n"))


def test_finer_bands_are_added_up_into_an_open_top_band():
    assert read("open_top_band").size.to_dict() == {"[0,75)": 940, "75+": 60}


def test_crossing_bands_are_split_only_when_asked():
    with pytest.raises(InputError, match=r"15-19 crosses.*--split-bands"):
        read("crossing_bands")
    survey = read("crossing_bands", split_bands=True)
    assert survey.size.tolist() == pytest.approx([170 + 36, 24 + 770])
    assert "15-19 was split" in survey.warnings[0]


def test_one_group():
    survey = read("one_group")
    assert (survey.observed.to_numpy().tolist(), survey.pbar.tolist()) == ([[1]], [1])


def test_a_repeated_participant_is_refused():
    with pytest.raises(InputError, match="line 3: participant 1 appears more than once"):
        tabulate("repeated_id", age_limits=[0, 18])


def test_a_group_with_no_participants_is_kept_and_named():
    result = tabulate("empty_group", age_limits=[0, 18, 65])
    assert result.counts.to_numpy().tolist() == [[1, 1, 0], [0, 1, 1], [0, 0, 0]]
    assert "65+ has no participants." in result.warnings
