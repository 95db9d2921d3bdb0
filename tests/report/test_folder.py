"""What happens to the files that a folder already holds."""

import json
import os
import signal

import pandas as pd
import pytest

from phifit.errors import InputError
from phifit.report.content import Page
from phifit.report.folder import MANIFEST, write_report


def page(kind, *names, table=None, content="new"):
    tables = {table: pd.DataFrame({"a": [1]})} if table else {}
    return Page(
        kind,
        "Title",
        "Verdict.",
        (),
        {},
        {},
        [],
        [],
        {},
        [],
        lambda: dict.fromkeys(names, content),
        lambda: tables,
    )


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_files_that_a_rerun_does_not_write_are_removed_and_the_users_are_not(tmp_path):
    (tmp_path / "p_upper.csv").write_text("mine")
    write_report(tmp_path, page("fit", "p.csv", "p_lower.csv", table="pearson"))
    assert write_report(tmp_path, page("fit", "p.csv")) == []
    assert set(contents(tmp_path)) == {"p.csv", "p_upper.csv", "report.html", MANIFEST}


def test_an_edited_file_is_kept_and_named(tmp_path):
    write_report(tmp_path, page("fit", "p.csv", "p_lower.csv"))
    (tmp_path / "p_lower.csv").write_text("edited")
    (note,) = write_report(tmp_path, page("fit", "p.csv"))
    assert "p_lower.csv from an earlier run" in note
    assert contents(tmp_path)["p_lower.csv"] == "edited"


def test_another_command_removes_nothing_and_says_what_it_replaced(tmp_path):
    write_report(tmp_path, page("fit", "fit.json", "p_lower.csv", table="ratio"))
    before = set(contents(tmp_path))
    (note,) = write_report(tmp_path, page("simulation", "state_I.csv"))
    assert "earlier fit, whose report.html this run replaced" in note
    assert write_report(tmp_path, page("simulation", "state_I.csv")) == []
    assert set(contents(tmp_path)) == before | {"state_I.csv"}
    write_report(tmp_path, page("fit", "fit.json"))
    assert set(contents(tmp_path)) == {"fit.json", "state_I.csv", "report.html", MANIFEST}


def test_overwriting_part_of_another_commands_files_names_the_rest(tmp_path):
    write_report(tmp_path, page("fit", "p.csv", "p_lower.csv"))
    (note,) = write_report(tmp_path, page("projection", "p.csv"))
    assert "p_lower.csv" in note


def test_a_manifest_cannot_name_a_file_outside_its_folder(tmp_path):
    out, precious = tmp_path / "out", tmp_path / "precious.csv"
    write_report(out, page("fit", "p.csv"))
    precious.write_text("new")
    checksum = json.loads((out / MANIFEST).read_text())["fit"]["p.csv"]
    names = ["../precious.csv", str(precious), "tables/../../precious.csv"]
    (out / MANIFEST).write_text(json.dumps({"fit": dict.fromkeys(names, checksum)}))
    write_report(out, page("fit", "p.csv", table="t"))
    assert precious.exists()


@pytest.mark.parametrize("damage", ["", "[1]", '{"fit": 3}', "\x00{"])
def test_a_damaged_manifest_is_replaced(tmp_path, damage):
    (tmp_path / MANIFEST).write_text(damage)
    write_report(tmp_path, page("fit", "p.csv"))
    assert set(json.loads((tmp_path / MANIFEST).read_text())["fit"]) == {"p.csv", "report.html"}


def test_a_failed_run_changes_and_removes_nothing(tmp_path):
    write_report(tmp_path, page("fit", "p.csv", "p_lower.csv", content="old"))
    (tmp_path / "phi.csv").mkdir()
    before = contents(tmp_path)
    with pytest.raises(InputError, match="a folder has this name"):
        write_report(tmp_path, page("fit", "p.csv", "phi.csv"))
    assert contents(tmp_path) == before


def test_an_interrupt_while_files_are_moved_leaves_no_stale_one(tmp_path, monkeypatch, request):
    # A process started in the background inherits a deafness to Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    write_report(tmp_path, page("fit", "p.csv", "p_lower.csv", content="old"))
    move = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), move(*paths)))
    with pytest.raises(KeyboardInterrupt):
        write_report(tmp_path, page("fit", "p.csv"))
    assert contents(tmp_path)["p.csv"] == "new"
    assert "p_lower.csv" not in contents(tmp_path)
