import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit


@pytest.fixture
def folder(uk, tmp_path, monkeypatch):
    """A saved fit, and two years of a population in five-year bands."""
    monkeypatch.chdir(tmp_path)
    uk.save("fit.json")
    rows = [
        (year, age, 900 - slope * age) for year, slope in ((2025, 2), (2050, 9)) for age in range(0, 90, 5)
    ]
    pd.DataFrame(rows, columns=["year", "lower_age", "population"]).to_csv("years.csv", index=False)
    return tmp_path


def test_one_population_from_a_saved_fit(uk, folder, run):
    outcome = run(
        "project", "fit.json", "--groups", "years.csv", "--where", "year=2025", "--json", "--out", "out"
    )
    expected = uk.project(size=np.add.reduceat(900 - 2 * np.arange(0, 90, 5), range(0, 16, 2)))
    assert (outcome.json["groups"], outcome.json["rule"]) == (uk.groups, "rescaled")
    for name in ("pbar", "p", "rates", "p_lower", "rates_upper"):
        assert_allclose(outcome.json[name], getattr(expected, name), rtol=1e-6)
    assert outcome.json["p_least"] is None
    assert json.loads((folder / "out/projection.json").read_text()) == outcome.json
    assert_allclose(pd.read_csv("out/projected_rates.csv", index_col=0), expected.rates)


def test_a_merged_series_and_its_export(folder, run):
    options = "--groups", "years.csv", "--split", "year", "--merge", "0,20,60"
    outcome = run("project", "fit.json", *options, "--export", "starsim", "--out", "out")
    assert [line.split()[0] for line in outcome.stdout.splitlines() if line.split()[0].isdigit()] == [
        "2025",
        "2050",
    ]
    rates, exported = (
        pd.read_csv(f"out/{name}.csv", index_col=[0, 1]) for name in ("projected_rates", "starsim_matrix")
    )
    assert rates.shape == (6, 3)
    assert_allclose(exported.loc[2050], rates.loc[2050].T)


def test_merging_by_name(folder, run):
    outcome = run("project", "fit.json", "--merge", "60-69=old", "--merge", "70+=old", "--json")
    assert outcome.json["groups"][-2:] == ["[50,60)", "old"]


def test_two_sexes_from_one_file(two_sexes, run, tmp_path):
    two_sexes.save(tmp_path / "fit.json")
    (tmp_path / "new.csv").write_text("sex,group,size\nF,g1,100\nF,g2,50\nM,g1,60\nM,g2,30\nM,g3,10\n")
    arguments = "project", tmp_path / "fit.json", "--groups", tmp_path / "new.csv"
    found = run(*arguments, "--row-sex", "M", "--balance", "1", "--json").json
    assert found["imbalance"] == pytest.approx(0.5)
    assert_allclose(found["column_activity"], [0.75, 1.5])
    assert_allclose(found["column_p"], two_sexes.column_p, atol=1e-8)
    assert "--row-sex" in run(*arguments, status=2).stderr


def test_many_groups_fit_on_one_screen(reference_folder):
    fit = phifit.fit(phifit.read_survey(reference_folder / "uk15.csv", reference_folder / "uk15_groups.csv"))
    lines = fit.project(size=np.ones(15)).summary().splitlines()
    assert len(lines) <= 25 and max(map(len, lines)) <= 110


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--groups", "years.csv"], 2, "year"),
        (["--groups", "absent.csv"], 2, "absent.csv"),
        (["--export", "long"], 2, "--out"),
        (["--export", "excel", "--out", "out"], 2, "Choose from epydemix"),
        (["--merge", "0,20", "--merge", "70+=old"], 2, "GROUP=NEW"),
        (["--groups", "far.csv", "--split", "year", "--rule", "constant", "--out", "out"], 3, "year 2099: "),
    ],
)
def test_refusals_write_nothing(uk, folder, run, options, status, message):
    far = pd.DataFrame({"year": 2099, "group": uk.groups, "size": [1, 1000, 1, 1, 1, 1, 1, 1]})
    far.to_csv("far.csv", index=False)
    assert message in run("project", "fit.json", *options, status=status).stderr
    assert not (folder / "out").exists()
