import pandas as pd
import pytest

from phifit import InputError
from phifit.data.groups.population import read_population, read_population_series
from phifit.data.layout import Layout

AGES = Layout(("0-9", "10+"))
SEXES = Layout(("0-9", "10+", "0-9", "10+"), split=2)
BY_SEX = "sex,lower_age,population\nM,0,1\nM,10,2\nF,0,3\nF,10,4\n"


@pytest.mark.parametrize(
    "text",
    [
        "30\n70\n",
        "30,70\n",
        "0-9,10+\n30,70\n",
        "10+,70\n0-9,30\n",
        "lower.age.limit,population\n10,40\n0,10\n5,20\n20,30\n",
        "age,value\n" + "".join(f"{age},3\n" for age in range(10)) + "10,70\n",
        '"","age_group","Population (persons)"\n"1","[0,10)",30\n"2","[10,Inf)",70\n"3","Total",100\n',
        "Age;Male;Female;Total\n0 to 9;10;20;30\n10 and over;30;40;70\n",
        "band,inhabitants\n0-9,30\n10+,70\n",
    ],
)
def test_usual_files(text, write):
    assert read_population(write(text), AGES).size.tolist() == [30, 70]


@pytest.mark.parametrize(
    "source",
    [
        [30, 70],
        {"10+": 70, "0-4": 10, "5-9": 20},
        {"size": [30, 70], "activity": 2},
        pd.Series({"10+": 70, "[0,10)": 30}),
        pd.DataFrame({"population": [70, 30]}, ["10+", "0-9"]),
    ],
)
def test_python_objects(source):
    assert read_population(source, AGES).size.tolist() == [30, 70]


def test_numbered_groups_in_a_frames_index_are_labels():
    assert read_population(pd.DataFrame({"size": [70, 30]}, [2, 1]), Layout(("1", "2"))).size.tolist() == [
        30,
        70,
    ]


def test_activity_of_finer_bands_is_averaged_by_size(write):
    found = read_population(write("group,size,activity\n0-4,10,1\n5-9,30,5\n10+,70,2\n"), AGES)
    assert found.activity.tolist() == [4, 2]


def test_ages_beyond_the_groups_are_left_out_aloud(write):
    found = read_population(write("lower_age,size\n0,1\n10,2\n20,4\n"), Layout(("0-9", "10-19")))
    assert found.size.tolist() == [1, 2]
    assert "ages 20+ are in no group" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("group,size\n0-4,1\n10+,2\n", "nothing covers age 5 of 0-9"),
        ("group,size\n0-9,1\n10-19,2\n", "nothing covers age 20 of 10"),
        ("group,size\n0-9,1\n5-14,1\n15+,2\n", "overlap"),
        ("group,size\n0-4,1\n5+,2\n", "no width to split"),
        ("group,size\n0-9,0\n10+,2\n", "is zero"),
        ("year,group,size\n1,0-9,1\n1,10+,2\n2,0-9,1\n2,10+,2\n", "--where year"),
        (BY_SEX.removesuffix("F,10,4\n"), "3 of the 4 combinations"),
        ("group,a,b\n0-9,1,2\n10+,3,4\n", "no column named size"),
        ("lower_age,size\n0,1\n5,1\n10,1\n20,1\n25,1\n30,1\n", "row for age 15 seems to be missing"),
        ("group,size\n0-9,1,500\n10+,2,500\n", "more cells than the header"),
        ("1\n2\n3\n", "3 rows and no labels"),
    ],
)
def test_refusals(text, message, write):
    with pytest.raises(InputError, match=message):
        read_population(write(text), AGES)


def test_sexes_are_added_up_crossed_or_stacked(write):
    path = write(BY_SEX)
    assert read_population(path, AGES).size.tolist() == [4, 6]
    assert read_population(path, Layout(("female", "male"))).size.tolist() == [7, 3]
    crossing = Layout(("0-9 | F", "0-9 | M", "10+ | F", "10+ | M"))
    assert read_population(path, crossing).size.tolist() == [3, 1, 4, 2]
    assert read_population(path, SEXES, row_sex="women").size.tolist() == [3, 4, 1, 2]
    for source in ([3, 4, 1, 2], ({"10+": 4, "0-9": 3}, [1, 2])):
        assert read_population(source, SEXES).size.tolist() == [3, 4, 1, 2]
    with pytest.raises(InputError, match="only one sex"):
        read_population({"0-9": 1, "10+": 2}, SEXES)


def test_a_series_of_years(write):
    path = write(
        "land,year,group,size\nA,2030,0-9,3\nA,2030,10+,4\nA,2020,0-9,1\nA,2020,10+,2\nB,2020,0-9,9\n"
    )
    series = read_population_series(path, AGES, "year", where={"land": "a"})
    assert [(year, found.size.tolist()) for year, found in series.items()] == [
        ("2020", [1, 2]),
        ("2030", [3, 4]),
    ]
