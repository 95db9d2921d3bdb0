"""Other people's files, read as they were saved."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks import tabulate as benchmark

FIVE_YEARS = range(0, 80, 5)
POLYMOD_SIZES = "../polymod/population.csv"
UK = {"country": "United Kingdom"}


def records(folder):
    return [next(folder.glob(f"{name}.csv*")) for name in ("participants", "contacts", "population")]


@pytest.mark.parametrize(
    ("table", "groups", "options", "count", "second_cell", "first_size"),
    [
        (
            "MUestimates*",
            POLYMOD_SIZES,
            {"sheet": "Mozambique", "age_limits": FIVE_YEARS, "where": UK},
            16,
            3.603883,
            3453670,
        ),
        ("Italy*matrix*", "Italy_country_level_age_distribution_85.csv", {}, 85, 0.136574, 525962),
        (
            "epydemix*matrix*",
            "epydemix_Italy_age_distribution.csv",
            {"age_limits": FIVE_YEARS},
            16,
            2.55365,
            2042699,
        ),
        ("socialcontactdata*", POLYMOD_SIZES, {"where": UK, "split_bands": True}, 9, 1.287254, 7012557),
        (
            "S2*",
            POLYMOD_SIZES,
            {"where": UK | {"survey": "baseline", "contact_type": "all"}},
            9,
            2.294276,
            7012557,
        ),
        ("memilio*", POLYMOD_SIZES, {"where": UK, "age_limits": "0,5,15,35,60,80"}, 6, 0.4504, 3453670),
    ],
)
def test_saved_matrices(table, groups, options, count, second_cell, first_size, data_folder):
    folder = data_folder / "matrices"
    survey = phifit.read_survey(next(folder.glob(table)), folder / groups, **options)
    assert (survey.kind, len(survey.groups), survey.size.iloc[0]) == ("rates", count, first_size)
    assert survey.table.iloc[0, 1] == pytest.approx(second_cell, abs=1e-6)
    assert survey.observation.layout.positions is not None


def test_tables_of_pairs(data_folder):
    folder = data_folder / "pairs"
    amen = phifit.read_survey(folder / "amen_race_long.csv", two_sex=True)
    assert amen.table.equals(phifit.load_dataset("amen").table)
    years = phifit.read_surveys(folder / "us_education_1940_2000_percent.csv", split="year", two_sex=True)
    assert [(survey.kind, survey.observation.counts) for survey in years] == [("shares", None)] * 6
    assert years[0].groups == ["<10", "10-11", "12", "13-15", ">=16"]
    fathers = phifit.read_survey(folder / "hauser79.csv", columns="Father,Son,Freq")
    assert fathers.table.loc["UpNM", "LoNM"] == 521
    assert len(phifit.read_surveys(folder / "erikson.csv", split="country")) == 3
    assert len(phifit.read_survey(folder / "friend_occupation.csv").groups) == 31


def test_socialmixr_for_the_united_kingdom(data_folder):
    files = records(data_folder / "polymod")[:2]
    result = phifit.tabulate(*files, age_limits=[0, 1, 5, 15], where=UK, missing_contact_age="remove")
    printed = [
        [0.40000000, 0.8000000, 1.266667, 5.933333],
        [0.11250000, 1.9375000, 1.462500, 5.450000],
        [0.02450980, 0.5049020, 7.946078, 6.215686],
        [0.03230337, 0.3581461, 1.290730, 9.594101],
    ]
    assert result.participants.tolist() == [15, 80, 204, 712]
    assert (abs(result.rates.to_numpy() - printed) <= [5e-9, 5e-8, 5e-7, 5e-7]).all()


def test_socialmixr_weighted_by_household_size(data_folder):
    files = records(data_folder / "polymod")[:2]
    result = phifit.tabulate(*files, age_limits=[0, 18, 60], weights="hh_size", missing_contact_age="remove")
    printed = [
        [8.9599558, 5.907367, 0.7338418],
        [2.4650353, 10.960550, 1.2399199],
        [0.9909593, 5.659468, 2.7081868],
    ]
    assert result.participants.tolist() == [2462, 3745, 991]
    assert (abs(result.rates.to_numpy() - printed) <= [5e-8, 5e-7, 5e-8]).all()


def test_uk8_and_uk15_are_rebuilt_exactly(data_folder, reference_folder):
    files = records(data_folder / "polymod")
    uk8, known = phifit.tabulate(*files, age_limits=range(0, 80, 10), where=UK), phifit.load_dataset("uk8")
    for name in ("table", "size", "participants"):
        assert getattr(uk8.survey, name).equals(getattr(known, name))
    uk15 = phifit.tabulate(*map(pd.read_csv, files), age_limits=range(0, 75, 5), where=UK).files()
    assert uk15["table.csv"] == (reference_folder / "uk15.csv").read_text()
    assert uk15["groups.csv"] == (reference_folder / "uk15_groups.csv").read_text()


@pytest.mark.parametrize(
    ("name", "people", "contacts", "orphans"), [("peru", 588, 9019, 10), ("zimbabwe", 1244, 13699, 0)]
)
def test_peru_and_zimbabwe(name, people, contacts, orphans, data_folder):
    result = phifit.tabulate(*records(data_folder / name), age_limits=FIVE_YEARS)
    lost = sum(count for reason, count in result.dropped.items() if reason.startswith("contacts"))
    assert result.survey.participants.sum() == people
    assert result.counts.to_numpy().sum() + lost == contacts
    assert result.dropped["contacts_without_participant"] == orphans


@pytest.mark.slow
def test_all_comix_waves(data_folder):
    files = records(data_folder / "comix_belgium")
    result = phifit.tabulate(*files, age_limits=[0, 18, 40, 60], split="wave", split_bands=True)
    assert [survey.name for survey in result.surveys] == [str(wave) for wave in range(1, 49)]
    assert [survey.observation.reported[0] for survey in result.surveys] == [False] * 8 + [True] * 40
    assert_allclose([survey.pbar.sum() for survey in result.surveys], np.ones(48))
    assert any("wave 1, 2, 3, 4, 5, 6, 7, 8: [0,18) has no participants" in text for text in result.warnings)
    assert len(result.warnings) < 10


def test_the_benchmark_runs(tmp_path, capsys):
    folder = tmp_path / "polymod"
    folder.mkdir()
    (folder / "participants.csv").write_text("part_id,part_age\n1,3\n2,30\n")
    (folder / "contacts.csv").write_text("part_id,cnt_age_exact\n1,4\n1,33\n2,29\n")
    benchmark.main([str(tmp_path), "--copies", "3"])
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == ["3", "9"]
