import datetime
import gzip
import hashlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose
from rdata.conversion import ConverterFromPythonToR

import phifit
from phifit import InputError, read_survey
from phifit.data import limits

LONG = "wave,from,to,n\n1,a,a,5\n1,a,b,2\n1,b,a,3\n1,b,b,7\n2,b,b,8\n2,b,a,4\n2,a,b,1\n2,a,a,6\n"


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("5 2\n3   7\n", ["g1", "g2"]),
        ("a,b\n5,2\n3,7\n", ["a", "b"]),
        ("a,5,2\nb,3,7\n", ["a", "b"]),
        ('"","V1","V2"\n"1",5,2\n"2",3,7\n', ["g1", "g2"]),
        ('"","[0,5)","5+"\n"1",5,2\n"2",3,7\n', ["[0,5)", "5+"]),
        ("age,X5.,X0.4\n0-4,2,5\n5+,7,3\n", ["0-4", "5+"]),
        ("age,[0,5),5+\n[0,5),5,2\n5+,3,7\n", ["[0,5)", "5+"]),
        ("age,contact_b,contact_a\na,2,5\nb,7,3\n", ["a", "b"]),
        (",group,a,b\n0,a,5,2\n1,b,3,7\n", ["a", "b"]),
        ("b,a,group\n2,5,a\n7,3,b\n", ["a", "b"]),
        ("group,a,b,remark\n,-,-,\na,5,2,ok\nb,3,\uff17,ok\n", ["a", "b"]),
        ("class,20,10\n10,2,5\n20,7,3\n", ["10", "20"]),
        (",a,b,All\na,5,2,7\nb,3,7,10\nAll,8,9,17\n", ["a", "b"]),
        ("sep=;\n;a;b\na;5;2\nb;3;7\n", ["a", "b"]),
        ("a,a,5\na,b,2\nb,a,3\nb,b,7\n", ["a", "b"]),
        ("i,j,x\n2,2,7\n1,2,2\n2,1,3\n1,1,5\n", ["1", "2"]),
        ("n,contact,participant\n7,10+,10+\n3,5-9,10+\n2,10+,5-9\n5,5-9,5-9\n", ["5-9", "10+"]),
    ],
)
def test_layouts(text, groups, write):
    survey = read_survey(write(text))
    assert survey.groups == groups
    assert survey.table.to_numpy().tolist() == [[5, 2], [3, 7]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("g,a,b\na,1,x\nb,3,4\n", {}, "line 2, column b: 'x' is not a number"),
        ("x,1\n3,4\n", {}, "line 1, column 1: 'x' is not a number"),
        ("g,a,b\na,7,\nb,,\n", {}, "too many cells are blank"),
        ("g,a,b\na,1,2\nb,3,4,5\n", {}, "line 3: it has more cells"),
        ('g,a,b\na,"1,2\nb,3,4\n', {}, "line 2.*quotation marks"),
        ("g;a;b\na;1.234;200\nb;300;4.567\n", {}, "1.234 could have.*--decimal"),
        ("g;a;b\na;1.5;2,5\nb;3;4\n", {}, "decimal mark"),
        ("g,a,b\na,50%,50%\nb,0.3,0.7\n", {}, "percent sign"),
        (LONG, {}, r"b with b appears more than once. Pick one with --where wave=\.\.\. \(1, 2\)"),
        (LONG, {"where": "wave=3"}, "no row has wave = 3"),
        (LONG, {"where": "round=1"}, "no file has a column round"),
        ("from,to,value\na,a,1.5\na,b,2\nb,b,1\n", {}, "row b, column a: the cell is missing"),
        ("from,to,n,percent\na,a,1,100\n", {}, "--columns"),
        ("1,2\n3,4\n", {"age_limits": "0,5,10"}, "make 3 groups"),
        ("g,0-4,5+\n0-4,1,2\n5+,3,4\n", {"age_limits": "0,10"}, "its own labels"),
        ("years,10,12\nlow,5,1\nhigh,1,5\n", {"two_sex": True}, "first row, years, could hold labels"),
        ("years,a,b\n10,5,1\n12,1,5\n", {"two_sex": True}, "first column, years, could hold labels"),
        ("m,f,x\n1,1,5\n1,2,2\n2,1,3\n2,2,4\n3,1,1\n3,2,1\n", {"two_sex": True}, "--columns"),
        ("1,2\n3,4\n", {"sheet": "a"}, "no sheet"),
        ("1,2\n3,4\n", {"encoding": "utf-99"}, "unknown encoding"),
    ],
)
def test_refusals(text, options, message, write):
    with pytest.raises(InputError, match=message):
        read_survey(write(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "wife,10,12,16\nlow,5,2,1\nhigh,3,7,4\n",
        "wife,a,b,c\n10,5,2,1\n12,3,7,4\n",
        "male,female,n\n1,1,5\n1,2,2\n1,3,1\n2,1,3\n2,2,7\n2,3,4\n",
        "cnt,part,n\nx,a,5\ny,a,2\nz,a,1\nx,b,3\ny,b,7\nz,b,4\n",
    ],
)
def test_two_sex_layouts(text, write):
    assert read_survey(write(text), two_sex=True).table.to_numpy().tolist() == [[5, 2, 1], [3, 7, 4]]


def test_options_settle_what_is_ambiguous(write):
    path = write("g;Łódź;b\nŁódź;1.234;200\nb;300;4.567\n".encode("cp1250"))
    survey = read_survey(path, decimal=",", encoding="cp1250")
    assert survey.table.loc["Łódź", "Łódź"] == 1234
    assert "read as cp1252" in read_survey(path, decimal=",").warnings[0]


def test_what_is_left_out_or_assumed_is_said(write):
    square = read_survey(write("Contacts\ng,a,b\na,5,2\nb,2,7\nTotal,9,9\n")).warnings
    assert "skipped as a title or note: line 1" in square[0]
    assert "not the sum of the others" in square[1]
    assert "taken as 0: b with a" in read_survey(write("from,to,n\na,a,5\na,b,1\nb,b,7\n")).warnings[0]


def test_a_blank_row_is_a_group_with_no_respondents(write):
    survey = read_survey(write("g,a,b,c\na,,,\nb,1.5,2,1\nc,,,\n"), {"a": 1, "b": 2, "c": 3})
    assert survey.observation.reported.tolist() == [False, True, False]


def test_a_long_table_is_split_with_each_surveys_own_sizes(write):
    table, groups = write(LONG), write("wave,group,size\n2,b,4\n2,a,3\n1,a,1\n1,b,2\n")
    first, second = phifit.read_surveys(table, groups, split="wave", kind="rates")
    assert (first.name, second.name) == ("1", "2")
    assert second.table.to_numpy().tolist() == [[6, 1], [4, 8]]
    assert second.size.tolist() == [3, 4]
    source = second.observation.sources[0]
    assert (source.name, source.sha256) == (table.name, hashlib.sha256(LONG.encode()).hexdigest())


def test_two_sexes_from_a_long_table_and_one_groups_file(write):
    table = write("women,men,rate\nlow,x,1.5\nlow,y,0.5\nhigh,x,2\nhigh,y,4\n")
    groups = write("sex,group,size\nM,y,20\nM,x,10\nF,low,4\nF,high,2\n")
    seen = read_survey(table, groups, two_sex=True).observation
    assert seen.layout.labels == ("low", "high", "x", "y")
    assert_allclose(seen.activity, [2, 6, 1, 0.5])
    with pytest.raises(InputError, match="--row-sex"):
        read_survey(write("g,x,y\nlow,1.5,0.5\nhigh,2,4\n"), groups, two_sex=True)


def test_links_and_traits_are_matched_by_label(write):
    survey = read_survey(
        write("g,a,b,c\na,5.5,2,0\nb,2,6,3\nc,0,3,9\n"),
        write("group,size,risk\nc,1,-3\na,1,1\nb,1,2\n"),
        links=write("g,b,a,c\nc,TRUE,FALSE,1\na,1,1,0\nb,1,1,1\n"),
        traits="risk",
    )
    layout = survey.observation.layout
    assert np.argwhere(~layout.mask).tolist() == [[0, 2], [2, 0]]
    assert (layout.traits, layout.positions.tolist()) == (("risk",), [[1], [2], [-3]])


def test_a_bare_table_is_not_matched_to_ages_out_of_order(write):
    with pytest.raises(InputError, match="not in rising order"):
        read_survey(write("1.5,2,3\n4,5,6\n7,8,9\n"), write("group,size\n0-4,1\n10+,2\n5-9,3\n"))


def test_a_numbering_is_not_taken_for_the_youngest_ages(write):
    table, ages = write(",0,1\n0,1.5,2\n1,3,4\n"), write("age,size\n0,1\n1,2\n2,3\n3,4\n")
    with pytest.raises(InputError, match="mere numbering"):
        read_survey(table, ages)
    assert read_survey(table, ages, age_limits="0,2").size.tolist() == [3, 7]


def test_sheets_and_date_cells(tmp_path):
    book, path, date = openpyxl.Workbook(), tmp_path / "book.xlsx", datetime.date(2024, 5, 9)
    sheets = {
        "table": [[None, "0-4", date], ["0-4", 1.125, 2], [date, 3, 4]],
        "sizes": [["5-9", 7], ["0-4", 6]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    with pytest.raises(InputError, match=r"3 sheets.*FILE#NAME"):
        read_survey(path)
    survey = read_survey(path, f"{path}#sizes", sheet="Table")
    assert survey.size.to_dict() == {"0-4": 6, "5-9": 7}
    assert survey.table.iloc[0, 0] == 1.125


def test_an_r_matrix_with_untitled_axes_inside_a_list(tmp_path):
    converter, path = ConverterFromPythonToR(), tmp_path / "result.rds"
    data = converter.convert_to_r_data({"matrix": np.array([5.0, 3, 2, 7]), "other": np.ones(2)})
    matrix = data.object.value[0]
    shape = {"dim": np.array([2, 2], np.int32), "dimnames": [None, np.array(["a", "b"])]}
    matrix.attributes = converter.convert_to_r_attributes(shape)
    axes = matrix.attributes.value[1].value[0]
    axes.attributes = converter.convert_to_r_attributes({"names": np.array(["", ""])})
    matrix.info.attributes = axes.info.attributes = True
    path.write_bytes(rdata.unparser.unparse_data(data))
    assert read_survey(path, sheet="matrix").table.loc["a"].to_dict() == {"a": 5, "b": 2}


def test_data_frames_square_and_long(write):
    long = pd.read_csv(write(LONG))
    sizes = pd.DataFrame({"size": [2, 1]}, ["b", "a"])
    survey = read_survey(long[long.wave == 2], sizes, kind="rates")
    assert survey.table.loc["a", "b"] == 1
    assert read_survey(survey.table, sizes, kind="rates").size.to_dict() == {"a": 1, "b": 2}


def test_limits(write, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 3,000"):
        read_survey(write(",".join(["1"] * 3_100) + "\n"))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="100,000,000 cells"):
        read_survey(tmp_path / "stray.xlsx")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_survey(write(gzip.compress(b"1,2\n" * 300_000)))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5)
    with pytest.raises(InputError, match="holds more than"):
        read_survey(write("1,2\n3,4\n"))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="cannot read it"):
        read_survey(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="it is a folder without"):
        read_survey(tmp_path)
    with pytest.raises(InputError, match=r"it is a folder.*Name one of the files"):
        read_survey([[1, 2], [3, 4]], tmp_path)


def test_age_limits_do_not_relabel_other_ages():
    def labelled(*labels):
        table = pd.DataFrame(np.eye(3) * 9 + 1, labels, labels)
        return phifit.read_survey(table, age_limits=[0, 18, 65]).groups

    assert labelled(0, 18, 65) == labelled(1, 2, 3) == labelled(9, 41, 75) == ["[0,18)", "[18,65)", "65+"]
    with pytest.raises(phifit.InputError, match="has its own labels"):
        labelled(0, 5, 15)
