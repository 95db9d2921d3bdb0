import pandas as pd
import pytest


@pytest.fixture
def uk15(reference_folder):
    return reference_folder / "uk15.csv", "--groups", reference_folder / "uk15_groups.csv"


def test_json_and_files_agree(run, uk15, tmp_path):
    chosen = ("--method", "paper", "--method", "exact", "--folds", 3)
    found = run("compare", *uk15, *chosen, "--json", "--out", tmp_path).json
    assert (found["held_out"], found["folds"]) == ("counts", 3)
    assert found["recommended"] == min(found["rows"], key=lambda row: row["error"])["candidate"]
    assert found["rows"][-1]["candidate"] == "paper at lambda_c"
    written = pd.read_csv(tmp_path / "compare.csv")
    assert list(written["error"]) == pytest.approx([row["error"] for row in found["rows"]])


def test_an_unknown_family_is_bad_input(run, uk15):
    assert "unknown family" in run("compare", *uk15, "--family", "nearby", status=2).stderr


@pytest.mark.slow
def test_the_default_comparison_fits_on_one_screen(run, uk15):
    lines = run("compare", *uk15).stdout.splitlines()
    assert len(lines) <= 30
    assert max(map(len, lines)) <= 110
    assert any("paper at lambda_c" in line for line in lines)
    assert any(line.startswith("Recommended   method likelihood. ") for line in lines)
