"""Output never destroys input, and never replaces a stranger's file in silence."""

import os
import shutil
import time
import warnings
from pathlib import Path

import pytest

import phifit
from phifit import staging
from phifit.errors import InputError, PhifitWarning
from phifit.output import write_files
from phifit.report import folder

INPUTS = Path(__file__).parent / "inputs"
SAVED = min((Path(__file__).parents[2] / "estimation" / "saved" / "version_1").glob("*.json"))
TABULATE = ("tabulate", "--participants", "participants.csv", "--contacts", "contacts.csv")
TABULATE += ("--age-limits", "0,20,65")
FIT = ("fit", "table.csv", "--groups", "population.csv", "--method", "exact")
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and locks")


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing is most of a report's time, and is tested elsewhere."""
    monkeypatch.setattr(folder, "render", lambda chart, forms: dict.fromkeys(forms, b"<svg></svg>"))


@pytest.fixture
def records(tmp_path, monkeypatch):
    shutil.copytree(INPUTS / "out_over_input", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def table(tmp_path, monkeypatch):
    shutil.copytree(INPUTS.parents[2] / "dynamics" / "long_runs", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def held(root="."):
    return {path: path.read_bytes() for path in Path(root).rglob("*") if path.is_file()}


def fitted():
    return phifit.fit(phifit.read_survey("table.csv", "population.csv"), method="exact")


@pytest.mark.parametrize(
    ("population", "out"),
    [
        ("groups.csv", "."),
        ("{here}/groups.csv", "sub/.."),
        ("groups.csv", "absent/.."),
        pytest.param("link.csv", ".", marks=posix),
        pytest.param("groups.csv", "linked", marks=posix),
        pytest.param("sub/groups.csv", "sub", marks=posix),
    ],
)
def test_an_input_is_never_written_over(run, records, population, out):
    Path("sub").mkdir()
    if os.name == "posix":
        Path("link.csv").symlink_to("groups.csv")
        Path("sub/groups.csv").symlink_to("../groups.csv")
        Path("linked").symlink_to(".")
    before = held()
    outcome = run(*TABULATE, "--population", population.format(here=Path.cwd()), "--out", out, status=2)
    assert "groups.csv: this file was read as input" in outcome.stderr
    assert held() == before


def test_a_strangers_file_is_kept_and_named_and_a_rerun_is_quiet(run, records):
    Path("groups.csv").rename("people.csv")
    mine, command = Path("table.csv").read_bytes(), (*TABULATE, "--population", "people.csv", "--out", ".")
    assert "table.csv is kept as table.csv.bak" in run(*command).stderr
    assert "kept" not in run(*command, "--where", "phys=yes").stderr
    Path("table.csv").write_text("edited")
    assert "table.csv is kept as table.csv.bak2" in run(*command).stderr
    assert [path.read_bytes() for path in sorted(Path().glob("*.bak*"))] == [mine, b"edited"]


@pytest.mark.parametrize(
    "command",
    [
        ("fit", "out/tables/rates.csv", "--groups", "population.csv", "--method", "exact"),
        (*FIT, "--penalty", "closeness", "--close-to", "out"),
        (*FIT, "--penalty", "closeness", "--close-to", "out/phi.csv"),
        ("simulate", "out", "--model", "out/simulation.json"),
        ("project", "out", "--export", "starsim", "--groups", "out/starsim_groups.csv"),
    ],
)
def test_earlier_output_and_model_files_are_inputs_too(run, table, command):
    run(*FIT, "--out", "out")
    Path("out/simulation.json").write_text(Path("slow.toml").read_text().replace("20000", "2\npoints = 2"))
    shutil.copy("population.csv", "out/starsim_groups.csv")
    before = held()
    assert "was read as input" in run(*command, "--out", "out", status=2).stderr
    assert held() == before


def test_a_fit_folder_that_is_input_and_output_loses_nothing(run, table):
    run(*FIT, "--out", "out")
    before = held("out")
    del before[Path("out", folder.MANIFEST)]
    assert "report.html is kept as report.html.bak" in run("project", "out", "--out", "out").stderr
    assert set(before.values()) <= set(held("out").values())
    assert Path("out/fit.json").read_bytes() == before[Path("out/fit.json")]
    assert "kept" not in run("project", "out", "--merge", "0,20", "--out", "out").stderr


def test_a_leftover_that_was_read_is_not_cleared_away(run, table):
    run(*FIT, "--out", "fit")
    run("project", "fit", "--export", "starsim", "--out", "out")
    run("project", "fit", "--groups", "out/starsim_groups.csv", "--out", "out")
    assert [path.name for path in Path("out").glob("starsim*")] == ["starsim_groups.csv"]


def test_a_file_given_as_the_folder_is_refused_before_any_work(run, table):
    assert "table.csv: cannot write here" in run("fit", "absent.csv", "--out", "table.csv/a", status=2).stderr


def test_python_refuses_to_write_over_what_it_read(records):
    before = held()
    counted = phifit.tabulate("participants.csv", "contacts.csv", "groups.csv", age_limits=[0, 20, 65])
    with pytest.raises(InputError, match="read as input"):
        counted.write_report(".")
    with pytest.raises(InputError, match="read as input"):
        phifit.load(SAVED).save("contacts.csv")
    assert held() == before


def test_python_refuses_to_write_over_a_results_own_source(table):
    fitted().write_report("out")
    with pytest.raises(InputError, match="read as input"):
        phifit.fit(phifit.read_survey("out/tables/rates.csv", "population.csv"), method="exact").write_report(
            "out"
        )


def test_saving_replaces_a_saved_fit_and_keeps_anything_else(table):
    fit = fitted()
    shutil.copyfile(SAVED, "fit.json")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.save("fit.json")
        phifit.load("fit.json").save("fit.json")
    Path("notes.json").write_text('{"format_version": 1}')
    with pytest.warns(PhifitWarning, match=r"notes\.json\.bak"):
        fit.save("notes.json")
    shutil.copyfile(SAVED, "old.json")
    phifit.load("old.json")
    with pytest.warns(PhifitWarning, match=r"old\.json\.bak"):
        fit.save("old.json")
    assert Path("old.json.bak").read_bytes() == SAVED.read_bytes()
    assert len(list(Path().glob("*.bak"))) == 2


def test_a_report_may_be_written_where_its_fit_was_saved(table):
    fitted().save("out/fit.json")
    phifit.load("out").write_report("out")
    assert Path("out/report.html").exists()
    assert not list(Path("out").glob("*.bak"))


@posix
def test_a_link_is_not_written_through_and_a_pipe_is_not_replaced(tmp_path):
    (tmp_path / "precious").write_text("mine")
    (tmp_path / "link").symlink_to("precious")
    (note,) = write_files({tmp_path / "link": "new"}, lambda _: True)
    assert "link.bak" in note
    assert (tmp_path / "precious").read_text() == (tmp_path / "link.bak").read_text() == "mine"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a device or a pipe"):
        write_files({tmp_path / "pipe": "new"}, lambda _: True)


def test_a_failed_move_puts_the_strangers_file_back(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("no")

    (tmp_path / "a").write_text("mine")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(InputError, match="cannot write"):
        write_files({tmp_path / "a": "new"}, lambda _: False)
    assert held(tmp_path) == {tmp_path / "a": b"mine"}


@posix
def test_a_killed_runs_partial_files_are_cleared_and_a_live_runs_are_not(tmp_path, monkeypatch):
    (tmp_path / ".0123456789abcdef.partial").write_text("abandoned")
    (tmp_path / ".thesis.partial").write_text("mine")
    flush = os.fsync

    def second_run_meanwhile(handle):
        monkeypatch.setattr(os, "fsync", flush)
        write_files({tmp_path / "second": "2"}, lambda _: True)

    monkeypatch.setattr(os, "fsync", second_run_meanwhile)
    write_files({tmp_path / "first": "1"}, lambda _: True)
    assert {path.name for path in held(tmp_path)} == {"first", "second", ".thesis.partial"}


def test_without_locks_only_old_partial_files_are_cleared(tmp_path, monkeypatch):
    old, new = (tmp_path / f".{digit * 16}.partial" for digit in "01")
    old.touch(), new.touch()
    os.utime(old, (0, time.time() - 2 * staging.ABANDONED_SECONDS))
    monkeypatch.setattr(staging.sys, "platform", "win32")
    write_files({tmp_path / "a": "1"}, lambda _: True)
    assert (old.exists(), new.exists()) == (False, True)
