"""--out, from each command."""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.cli.main import main
from phifit.report.folder import MANIFEST

INPUTS = {
    "table.csv": "group,0-4,5+\n0-4,50,20\n5+,25,90\n",
    "groups.csv": "group,size,participants\n0-4,100,10\n5+,120,12\n",
    "people.csv": "part_id,part_age\n1,3\n2,30\n",
    "contacts.csv": "part_id,cnt_age_exact\n1,2\n1,40\n2,35\n",
    "sera.csv": "age,positive,tested\n2,3,20\n10,12,20\n30,19,20\n",
    "sis.toml": 'model = "sis"\nt_end = 5\n[parameters]\nbeta = 0.2\nrecovery = 0.5\n'
    "[initial]\ninfected_fraction = 0.01\n",
}
# For each command: its words, in the order in which a report gives them, and one of its data files.
COMMANDS = {
    "reference": ("--save own.json.gz", "fit.json"),
    "tabulate": ("--participants people.csv --contacts contacts.csv --age-limits 0,5", "table.csv"),
    "compare": ("table.csv --method exact --method paper --folds 2 --groups groups.csv", "compare.csv"),
    "project": ("fit.json --groups groups.csv --export long", "projection.json"),
    "simulate": ("fit.json --model sis.toml", "simulation.json"),
    "calibrate": ("fit.json --serology sera.csv", "calibration.json"),
    "validate": (
        "fit.json table.csv --model sis.toml --equally-good 1 --groups groups.csv",
        "validation.json",
    ),
}


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    phifit.fit(phifit.read_survey("table.csv", "groups.csv")).save("fit.json")
    return tmp_path


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def checked_page(folder, parse):
    """The page of a folder in which every figure is there in both forms, and every file is accounted for."""
    files = files_in(folder)
    page = parse(files["report.html"].decode())
    figures = [figure["id"].removeprefix("figure-") for figure in page.all("figure")]
    assert figures
    assert all(files[f"figures/{name}.png"].startswith(b"\x89PNG") for name in figures)
    assert {name for name in files if name.endswith(".svg")} == {f"figures/{name}.svg" for name in figures}
    assert all(attrs[key][0] == "#" or attrs[key][:5] == "data:" for attrs, key in addresses(page))
    (listed,) = json.loads(files.pop(MANIFEST)).values()
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    for place in (folder.parent, Path(phifit.__file__).parents[1]):
        assert not [name for name, content in files.items() if os.fsencode(place) + b"/" in content]
    return page


def addresses(page):
    return [(attrs, key) for _, attrs in page.tags for key in ("src", "href") if key in attrs]


def test_every_command_with_out_is_tested_here():
    with_out = {name for name, item in main.commands.items() if "out" in [p.name for p in item.params]}
    assert with_out == {*COMMANDS, "fit", "sweep", "demo"}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_a_command_writes_a_report_that_records_it_and_its_inputs(command, inputs, run, parse):
    words, data_file = COMMANDS[command]
    run(command, *shlex.split(words), "--out", "out")
    text = checked_page(inputs / "out", parse).text
    assert f"phifit {command} {words}\n" in text
    for name in filter(os.path.isfile, words.split()):
        assert f"{name} {hashlib.sha256(Path(name).read_bytes()).hexdigest()}" in text
    assert (inputs / "out" / data_file).is_file()
    assert "[0,5)" in "".join(path.read_text() for path in inputs.glob("out/**/*.csv")) or command in (
        "compare",
        "calibrate",
    )


@pytest.mark.parametrize("command", ["fit", "sweep"])
def test_fit_and_sweep_record_the_command_the_seed_and_the_checksums(command, hostile_folder, parse):
    text = checked_page(hostile_folder / command, parse).text
    assert f"phifit {command} table.csv --groups groups.csv --seed 7\n" in text
    assert "Seed\n7\n" in text
    assert text.count(hashlib.sha256((hostile_folder / "table.csv").read_bytes()).hexdigest()) == 1


@pytest.mark.slow
def test_the_demo_puts_its_fit_to_work(run, tmp_path, parse):
    run("demo", "--out", tmp_path / "out")
    text, fit = checked_page(tmp_path / "out", parse).text, phifit.load(tmp_path / "out")
    model = {"model": "sir", "t_end": 200, "parameters": {"r0": 1.3, "recovery": 1 / 3}}
    epidemic = fit.simulate(model | {"initial": {"infected_fraction": 1e-4}})
    assert f"mixing, {epidemic.attack_rate:.0%} of all people" in text
    assert "In another population" in text
    assert_allclose(pd.read_csv(tmp_path / "out/p_lower.csv", index_col=0), fit.p_lower)


@pytest.mark.slow
def test_a_fit_without_intervals_clears_those_of_the_fit_before(inputs, run, parse):
    words = "fit", "table.csv", "--groups", "groups.csv", "--out", "out"
    run(*words, "--bootstrap", 10)
    assert {"p_lower.csv", "figures/intervals.png"} <= set(files_in(inputs / "out"))
    (inputs / "shares.csv").write_text("group,0-4,5+\n0-4,0.7,0.3\n5+,0.2,0.8\n")
    (inputs / "shared.csv").write_text("group,share\n0-4,0.4\n5+,0.6\n")
    run("fit", "shares.csv", "--groups", "shared.csv", "--method", "exact", "--out", "out")
    checked_page(inputs / "out", parse)
    assert not {"p_lower.csv", "figures/intervals.png"} & set(files_in(inputs / "out"))


@pytest.mark.slow
@pytest.mark.parametrize("words", ["fit --bootstrap 20", "sweep"])
def test_two_processes_write_the_same_bytes(inputs, words):
    for number in ("1", "2"):
        command = [sys.executable, "-m", "phifit", *words.split(), "table.csv", "--groups", "groups.csv"]
        environment = os.environ | {"PYTHONHASHSEED": number}
        subprocess.run([*command, "--out", number], check=True, capture_output=True, env=environment)
    first, second = files_in(inputs / "1"), files_in(inputs / "2")
    assert len(first) > 15
    assert [name for name in first | second if first.get(name) != second.get(name)] == []


@pytest.mark.slow
def test_matplotlib_is_imported_only_for_a_report_and_pyplot_not_even_then(inputs):
    script = """if True:
        import sys
        from phifit.cli.main import main
        words = "compare table.csv --groups groups.csv --method exact --folds 2".split()
        main(["fit", *words[1:4]], standalone_mode=False)
        main(words, standalone_mode=False)
        assert not {"matplotlib", "jinja2"} & set(sys.modules)
        main([*words, "--out", "out"], standalone_mode=False)
        assert "matplotlib" in sys.modules and "matplotlib.pyplot" not in sys.modules
    """
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr
