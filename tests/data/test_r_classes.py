"""R's classes mean what they mean in R. inputs/r_classes/more.R wrote more.rda."""

from pathlib import Path

import pytest

import phifit
from phifit.data.files.reader import Reader

FOLDER = Path(__file__).parent / "inputs" / "r_classes"
DAYS = ["2020-03-01", "2020-03-02", "NA"]


def tabulate(participants="participants", contacts="contacts", population=None, **options):
    files = FOLDER / f"{participants}.rds", FOLDER / f"{contacts}.rds"
    return phifit.tabulate(*files, population, age_limits=[0, 20, 60], **options)


def columns_of(name):
    cells = Reader().grid(f"{FOLDER / 'more.rda'}#{name}", "participants").cells
    return {column[0]: list(column[1:]) for column in cells.T}


@pytest.mark.parametrize(
    "twin", [{"contacts": "contacts_integer64"}, {"participants": "participants_na_level"}]
)
def test_a_twin_gives_the_same_table(twin):
    assert tabulate(**twin).counts.equals(tabulate().counts)


def test_dates_are_filtered_as_dates_and_sizes_may_be_billions():
    result = tabulate(population=FOLDER / "population_integer64.rds", where="date=2020-03-01")
    assert result.participants.sum() == 98
    assert result.size.tolist() == [2.5e9, 4.2e9, 1.1e9]


def test_each_class_is_read_as_r_prints_it():
    assert columns_of("classes") == {
        "big": ["9007199254740993", "-1", "NA"],
        **dict.fromkeys(["date", "idate", "midnight", "clock"], DAYS),
        "moment": ["2020-03-01 01:00:00", "2020-03-02 01:00:00", "NA"],
        "lived": ["180 days", "14700 days", "NA"],
        **{name: ["5", "40", "NA"] for name in ("numbered", "as_is", "spss", "spss_range")},
        "with_na": ["b", "a", "NA"],
        "ranked": ["low", "high", "NA"],
        "truth": ["True", "False", "NA"],
        "sex": ["1", "2", "NA"],
        "age": ["5", "40", "Refused"],
        "listed": ["1", "2, 3", "NA"],
        **{name: ["1", "2", "3"] for name in ("packed.a", "wide.1")},
        **{name: ["4", "5", "6"] for name in ("packed.b", "wide.2")},
    }


def test_integer64_in_other_objects():
    assert columns_of("table") == {"id": ["1", "2"], "day": DAYS[:2]}
    assert columns_of("sizes") == {"": ["young", "old"], "value": ["2500000000", "7"]}
    assert list(columns_of("pairs").values()) == [["1", "2"], ["3", "4"]]


def test_a_flat_table_keeps_its_labels_and_a_month_is_a_month():
    table = phifit.read_survey(FOLDER / "flat.rda", sheet="flat").table
    assert table.to_dict("index") == {"young": {"young": 50, "old": 20}, "old": {"young": 21, "old": 60}}
    cells = Reader().grid(f"{FOLDER / 'flat.rda'}#months", "participants").cells
    assert cells[1:, 0].tolist() == ["2020-03", "2020-12", "NA"]
