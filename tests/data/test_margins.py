"""Margins, unknowns and further columns of a table are known by what they are."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit import InputError, Survey, read_survey

INPUTS = Path(__file__).parent / "inputs"
COUNTS = [[50, 20, 10], [20, 60, 10], [10, 10, 70]]
HALF = "g,a,b,c\na,7,3,10\nb,3,17,20\nc,10,20,30\n"


def said(survey):
    return " ".join(survey.warnings)


def test_margins_named_overall():
    survey = read_survey(INPUTS / "margins_named_overall" / "table.csv")
    assert survey.table.to_numpy().tolist() == COUNTS
    assert "row 'Overall' was taken as a margin" in said(survey)


@pytest.mark.parametrize(
    ("text", "groups", "cells"),
    [
        ("g,a,b,Xyz\na,4.1,2.2,6.3\nb,1.1,3.2,4.3\nXyz,2.1,2.9,5\n", {"a": 1, "b": 2},
         [[4.1, 2.2], [1.1, 3.2]]),
        ("g,a,b,Xyz\na,4.14,2.24,6.39\nb,1.1,3.2,4.3\n", {"a": 1, "b": 2}, [[4.14, 2.24], [1.1, 3.2]]),
        ("g,a,b\na,4.1,2.2\nb,1.1,3.2\nMean,2.1,2.9\n", {"a": 1, "b": 2}, [[4.1, 2.2], [1.1, 3.2]]),
        ("g,1,2,Overall\n1,5,2,7\n2,3,7,10\n", None, [[5, 2], [3, 7]]),
        ("g,1,2\n1,5,2\n2,3,7\nAlla,8,9\n", None, [[5, 2], [3, 7]]),
        ("a,b,Xyz\n5,2,7\n3,7,10\n8,9,17\n", None, [[5, 2], [3, 7]]),
        ("from,to,n\na,a,5\na,b,2\nb,a,3\nb,b,7\nAll,All,17\n", None, [[5, 2], [3, 7]]),
        ("5,2,7\n3,7,10\n", None, [[5, 2], [3, 7]]),
        ("g,a,b,Xyz\na,5,2,7\nb,3,7,10\nXyz,8,9,\n", None, [[5, 2], [3, 7]]),
        ("g,0-4,5-9,0-9,10+\n0-4,5,2,7,1\n5-9,3,7,10,2\n0-9,8,9,17,3\n10+,1,2,3,9\n", None,
         [[5, 2, 1], [3, 7, 2], [1, 2, 9]]),
    ],
)  # fmt: skip
def test_other_margins(text, groups, cells, write):
    survey = read_survey(write(text), groups)
    assert survey.table.to_numpy().tolist() == cells
    assert "taken as a margin" in said(survey)


def test_percentages_with_a_row_for_everybody(write):
    table = write("g,a,b,Alla\na,70%,30%,100%\nb,20%,80%,100%\nAlla,40%,60%,100%\n")
    survey = read_survey(table, {"share": {"a": 0.4, "b": 0.6}})
    assert_allclose(survey.observed, [[0.7, 0.3], [0.2, 0.8]])


def test_a_real_group_that_equals_the_sums_can_be_kept_as_the_warning_says(write):
    gone = read_survey(write(HALF))
    assert gone.groups == ["a", "b"]
    assert "If it is a real group, move it between two others" in said(gone)
    listed = read_survey(write(HALF), write("group,size\na,10\nb,20\nc,45\n"), kind="counts")
    moved = read_survey(write("g,a,c,b\na,7,10,3\nc,10,30,20\nb,3,20,17\n"))
    by_position = Survey(pd.read_csv(write(HALF), index_col=0), size=[10, 20, 30])
    for survey in (listed, moved, by_position):
        assert sorted(survey.groups) == ["a", "b", "c"]
        assert "'c' may be a margin of the others, but was read as a group" in said(survey)


def test_a_margin_that_the_groups_file_shares_is_left_out_of_both(write):
    survey = read_survey(write(HALF), write("group,size,participants\na,100,30\nb,200,30\nc,300,60\n"))
    assert survey.size.to_dict() == {"a": 100, "b": 200}


@pytest.mark.parametrize(
    "text",
    [
        "g,low,average,high\nlow,9,12,1\naverage,12,70,14\nhigh,1,14,9\n",
        "g,men,women,both\nmen,9,12,1\nwomen,12,3,2\nboth,30,20,9\n",
    ],
)
def test_a_group_whose_name_sounds_like_a_margin_stays(text, write):
    assert len(read_survey(write(text)).groups) == 3


def test_a_long_tables_grand_total(write):
    survey = read_survey(write("from,to,n\na,a,5\na,b,2\nb,a,3\nb,b,7\nTotal,,17\n"))
    assert survey.table.to_numpy().tolist() == [[5, 2], [3, 7]]
    assert "line 6: rows of totals were left out" in said(survey)


def test_nines_in_a_cell_are_doubted():
    assert "999 was read as a number in g2 with g2" in said(Survey([[2.5, 1], [1, 999]], size=[10, 10]))


def test_numbers_that_a_workbook_holds_as_text(tmp_path):
    pd.DataFrame({"group": ["a", "b"], "size": ["12.000", "25.000"]}).to_excel(path := tmp_path / "g.xlsx")
    assert "12.000 was read as 12. If not, use --decimal ," in said(read_survey([[2.5, 1], [1, 3]], path))
    assert read_survey([[2.5, 1], [1, 3]], path, decimal=",").size.tolist() == [12_000, 25_000]
    pd.DataFrame({"group": ["a", "b"], "size": ["\uff11\uff12", 25]}).to_excel(path)
    assert read_survey([[2.5, 1], [1, 3]], path).size.tolist() == [12, 25]


def test_ages_proportionate_mixing_and_links_are_no_margins(write):
    ages = HALF.replace("a,", "0-4,").replace("b,", "5-9,").replace("c", "10+")
    assert read_survey(write(ages)).warnings == ()
    assert len(read_survey(write("g,a,b,c\na,10,20,30\nb,20,40,60\nc,30,60,90\n")).groups) == 3
    links = write("g,a,b,c\na,0,0,1\nb,0,0,1\nc,1,1,0\n")
    assert read_survey(write("g,a,b,c\na,0,0,9\nb,0,0,4\nc,9,4,0\n"), links=links).groups == ["a", "b", "c"]


def test_shares_are_scaled_up_where_unknown_contacts_are_left_out(write):
    survey = read_survey(write("g,a,b,Unknown\na,60,20,20\nb,30,60,10\n"), {"share": [0.5, 0.5]})
    assert_allclose(survey.observed, [[0.75, 0.25], [1 / 3, 2 / 3]])


def with_extras(random, frame):
    """The frame with an unknown row or column, margins, or both. Also the labels that were added."""
    added, sides = [], [[0], [1], [0, 1]]
    if random.random() < 0.5:
        added.append(str(random.choice(["Unknown", "NA", "Not stated", "(Missing)", "-1"])))
        for axis in sides[random.integers(3)]:
            frame = frame.T if axis else frame
            frame.loc[added[-1]] = random.integers(1, 9, frame.shape[1])
            frame = frame.T if axis else frame
    if not added or random.random() < 0.6:
        added.append(str(random.choice(["Total", "Overall", "(all)", "Yhteensä", "UK", "999"])))
        first = random.random() < 0.3
        for axis in sides[random.integers(3)]:
            frame = frame.T if axis else frame
            margin = frame.sum().to_frame(added[-1]).T
            frame = pd.concat([margin, frame] if first else [frame, margin])
            frame = frame.T if axis else frame
    return frame, added


@pytest.mark.parametrize("form", ["square", "long", "frame"])
def test_margins_and_unknowns_never_change_a_result_without_a_warning(form, write):
    random, unchanged = np.random.default_rng(5), 0
    for _ in range(100):
        labels = [["0-4", "5-19", "20-64", "65+"], list("abcd"), list("1234")][random.integers(3)]
        labels, two_sex = labels[random.integers(2) :], random.random() < 0.3
        plain = pd.DataFrame(random.integers(10, 300, (len(labels),) * 2), labels, labels)
        frame, added = with_extras(random, plain.copy())
        text = frame.rename_axis(index="group").to_csv()
        if form == "long":
            text = frame.rename_axis(index="from", columns="to").stack().rename("n").to_csv()
        survey = (
            Survey(frame, two_sex=two_sex) if form == "frame" else read_survey(write(text), two_sex=two_sex)
        )
        assert all(repr(label) in said(survey) for label in added), text
        if survey.table.shape == plain.shape:
            unchanged += 1
            assert_allclose(survey.table.loc[labels, labels], plain, err_msg=text)
        else:
            assert "read as a group" in said(survey), text
    assert unchanged > 70


def test_participants_in_a_long_table():
    folder = INPUTS / "participants_in_long_table"
    survey = read_survey(folder / "table.csv", folder / "population.csv")
    assert survey.kind == "counts"
    assert_allclose(survey.observed.mul(survey.activity, axis=0), [[4, 2], [2, 3]])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,to,n,n_respondents\nb,b,150,50\nb,a,100,50\na,b,80,40\na,a,160,40\n", {}),
        ("from,to,x,sample_size\na,a,160,40\na,b,100,50\nb,a,80,40\nb,b,150,50\n", {"transpose": True}),
        ("from,to,mean,participants\na,a,4,40\na,b,2,40\nb,a,2,50\nb,b,3,50\n", {}),
        ("group,a,b,participants\na,160,80,40\nb,100,150,50\n", {}),
        ("group,Participants,a,b,Total\na,40,160,80,240\nb,50,100,150,250\nTotal,90,260,230,490\n", {}),
    ],
)
def test_participants_beside_the_cells(text, options, write):
    survey = read_survey(write(text), {"a": 1000, "b": 1000}, **options)
    assert_allclose(
        survey.observed.mul(survey.activity, axis=0).loc[["a", "b"], ["a", "b"]], [[4, 2], [2, 3]]
    )


def test_each_wave_has_its_own_participants_and_sizes(write):
    rows = [f"{wave},{a},{b},60,{wave * 10},{500 * wave}" for wave in (2, 3) for a in "ab" for b in "ab"]
    surveys = phifit.read_surveys(
        write("\n".join(["wave,from,to,n,participants,population", *rows])), split="wave"
    )
    assert [(survey.activity.iloc[0], survey.size.iloc[0]) for survey in surveys] == [(6, 1000), (4, 1500)]


def test_participants_that_differ_within_a_group_are_refused(write):
    table = write("from,to,n,participants\na,a,160,40\na,b,80,40\nb,a,100,50\nb,b,150,55\n")
    with pytest.raises(InputError, match=r"differs among the rows of group b.*--groups"):
        read_survey(table, {"a": 1000, "b": 1000})
    survey = read_survey(table, {"size": [1000, 1000], "participants": [40, 50]})
    assert survey.activity.tolist() == [6, 5]


def test_a_second_column_of_values_is_not_advised_as_a_filter():
    table, options = INPUTS / "two_value_columns" / "table.csv", {"columns": "husband,wife,unweighted"}
    with pytest.raises(InputError, match=r"Pick one with --where sample=\.\.\. \(1, 2\), or use --split\.$"):
        read_survey(table, two_sex=True, **options)
    assert read_survey(table, two_sex=True, where="sample=2", **options).table.iloc[0].tolist() == [21, 22]
    assert len(phifit.read_surveys(table, two_sex=True, split="sample", **options)) == 2
