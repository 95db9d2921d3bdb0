import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import phifit

DATASETS = Path(__file__).parents[2] / "datasets"
INPUTS = Path(__file__).parents[1] / "data" / "inputs"
KEYS = (
    "format_version groups method penalty family pbar observed phi p lambda lambda_c s s1 s2 s1_floor "
    "s1_proportionate converged gradient_norm unit_feasible phi_lower phi_upper free_directions parameters "
    "p_lower p_upper assortativity warnings"
)


def files(name, folder=DATASETS):
    return folder / f"{name}.csv", "--groups", folder / f"{name}_groups.csv"


def test_exact_on_the_uk_reaches_the_floor_and_is_saved(run, reference_folder, tmp_path):
    result = run(
        "fit", *files("uk15", reference_folder), "--method", "exact", "--json", "--out", tmp_path
    ).json
    assert set(KEYS.split()) <= result.keys()
    assert result["s1"] == pytest.approx(0.0001980298, rel=1e-6)
    np.testing.assert_allclose(phifit.mixing(result["phi"], result["pbar"]), result["p"], atol=1e-12)
    assert phifit.load(tmp_path / "fit.json").to_dict() == result
    for name in ("phi", "p"):
        written = pd.read_csv(tmp_path / f"{name}.csv", index_col=0, dtype=str).astype(float)
        assert written.to_numpy().tolist() == result[name]


def test_the_demo_fits_on_one_screen(run):
    lines = run("demo").stdout.splitlines()
    assert "uk8: counts" in lines[0]
    assert len(lines) <= 36
    assert max(map(len, lines)) <= 110


def test_a_sweep_has_its_keys(run):
    given = (
        "--penalty",
        "data",
        "--penalty",
        "constant",
        "--lambdas",
        "1,0.1",
        "--method",
        "bounded",
        "--json",
    )
    result = run("sweep", *files("table5"), *given).json
    assert result["lambda_c"] == pytest.approx(0.0763114, rel=1e-5)
    assert [(row["penalty"], row["lambda"]) for row in result["rows"]] == [
        (name, lam) for name in ("data", "constant") for lam in (1, 0.1)
    ]
    assert {"s", "s1", "s2", "phi", "unique", "in_range"} <= result["rows"][0].keys()


@pytest.mark.parametrize(
    ("case", "expected"), [("transposed", "--transpose"), ("small_group", "fourfold"), ("one_group", "")]
)
def test_awkward_tables_fit_and_speak_up(run, case, expected):
    outcome = run("fit", INPUTS / case / "table.csv", "--groups", INPUTS / case / "groups.csv", "--json")
    np.testing.assert_allclose(np.sum(outcome.json["p"], axis=1), 1)
    assert expected in outcome.stderr
    assert expected in " ".join(outcome.json["warnings"])


@pytest.mark.parametrize(
    ("table", "groups", "message"),
    [
        ("g,a,b\na,1,2\n", "a,1\nb,1", "not square"),
        ("g,a,b\na,1,-2\nb,1,2", "a,1\nb,1", "row a, column b"),
        ("g,a,b\na,,2\nb,3,", "a,1\nb,1", "too many cells are blank"),
        ("g,a,b\na,1,two\nb,1,2", "a,1\nb,1", "two"),
        ("g,a,b\na,1,2\nb,1,2", "a,1\nzebra,1", "zebra"),
        ("g,a,b\na,1,2\nb,1,2", "a,1\nb,0", "size"),
        ("g,a,b\na,1,2\nb,1,2", "a,1\nb,-5", "size"),
    ],
)
def test_bad_tables_exit_with_2(run, tmp_path, table, groups, message):
    (tmp_path / "t.csv").write_text(table)
    (tmp_path / "t_groups.csv").write_text(f"group,size\n{groups}\n")
    outcome = run("fit", *files("t", tmp_path), "--json", status=2)
    assert outcome.stdout == ""
    assert message in outcome.stderr
    assert ".csv" in outcome.stderr


def test_bad_options_exit_with_2_and_no_answer_with_3(run):
    assert "negative" in run("fit", *files("table3"), "--lambda", "-1", status=2).stderr
    assert "negative" in run("sweep", *files("table3"), "--lambdas", "1,-1", status=2).stderr
    assert "--lambdas" in run("sweep", *files("table3"), "--lambdas", "1;2", status=2).stderr
    outcome = run("fit", *files("table3"), "--method", "paper", "--penalty", "constant", status=3)
    assert "lambda_c does not exist" in outcome.stderr


def test_closeness_reads_an_earlier_fit_or_its_table(run, tmp_path):
    earlier = phifit.fit(phifit.load_dataset("table4"), method="bounded", penalty="constant")
    earlier.save(tmp_path / "fit.json")
    earlier.phi.iloc[::-1].to_csv(tmp_path / "phi.csv")
    for name in ("fit.json", "phi.csv"):
        given = ("--method", "exact", "--penalty", "closeness", "--close-to", tmp_path / name, "--json")
        np.testing.assert_allclose(run("fit", *files("table4"), *given).json["phi"], earlier.phi, atol=1e-5)


def test_an_interrupt_or_an_unwritable_folder_leaves_earlier_output_whole(run, tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    run("fit", *files("table3"), "--out", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert "cannot write" in run("fit", *files("table4"), "--out", tmp_path / "p.csv" / "x", status=2).stderr
    monkeypatch.setattr("os.fsync", interrupt)
    assert "interrupted" in run("fit", *files("table4"), "--out", tmp_path, status=130).stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "phifit", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}


@pytest.mark.slow
def test_heavy_libraries_load_only_where_they_are_needed():
    text, modules = imported_by("--help")
    assert "sweep" in text
    assert "click" in modules
    assert not modules & {"jax", "pandas", "statsmodels", "numpy"}
    # optax is needed to compile the count model, and not once that is in the cache.
    imported_by("fit", *files("uk8"), "--json")
    text, modules = imported_by("fit", *files("uk8"), "--json")
    assert json.loads(text)["converged"]
    assert not modules & {"statsmodels", "matplotlib", "optax"}


def test_the_help_lists_every_penalty_and_family(run):
    from phifit.model.families import FAMILIES
    from phifit.model.penalties import PENALTIES

    text = "".join(run("fit", "--help").stdout.split())
    assert [name for name in (*FAMILIES, *PENALTIES) if name not in text] == []
