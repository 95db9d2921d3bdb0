"""Each command's --help has its options under headings, and ends with examples that work."""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

from phifit.cli.grouped_help import UNPLACED, GroupedCommand
from phifit.cli.help_layout import LAYOUTS
from phifit.cli.main import main

each_command = pytest.mark.parametrize("name", main.commands)


def examples(run, name):
    """As they are printed, and as a shell would read them."""
    text = run(name, "--help").stdout.rpartition("\nExample")[2].replace("\\\n", "")
    return [shlex.split(line) for line in re.findall(r"^ +phifit (.*)", text, re.MULTILINE)]


@each_command
def test_every_option_is_shown_once_under_a_heading(run, name):
    text = run(name, "--help").stdout
    assert UNPLACED not in text, "name the new option in phifit/cli/help_layout.py"
    declared = [item.opts[0] for item in main.commands[name].params if isinstance(item, click.Option)]
    assert sorted(re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE)) == sorted([*declared, "--help"])


def test_every_name_under_a_heading_is_an_option():
    declared = {name for command in main.commands.values() for item in command.params for name in item.opts}
    named = {
        name for layout in LAYOUTS.values() for text in layout.headings.values() for name in text.split()
    }
    assert named - declared == {"--help"}


def test_an_option_without_a_heading_is_still_shown():
    command = GroupedCommand("demo", params=[click.Option(["--new"])])
    assert f"{UNPLACED}:\n  --new" in command.get_help(click.Context(command))


@each_command
def test_the_examples_parse(run, name):
    found = examples(run, name)
    assert len(found) == len(LAYOUTS[name].examples) > 0
    for command, *arguments in found:
        assert main.commands[command].make_context(command, arguments).args == []


@pytest.mark.slow
def test_the_examples_run_on_the_manuals_files(run, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "docs" / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for name in LAYOUTS:
        for arguments in examples(run, name):
            assert run(*arguments).stdout
