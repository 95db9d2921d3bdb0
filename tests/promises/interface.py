"""A release's interface as plain data, found from outside it."""

import inspect
import json
import re
from pathlib import Path

import click
from click.testing import CliRunner

import phifit
from phifit.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SAVED = Path(__file__).parent / "0.1.0" / "fits"
MODULES = ("phifit", "phifit.theory", "phifit.two_groups")
# What these hold is named by the data.
FREE_FORM = {"dropped", "not_scored", "not_run"}


def look_up(dotted):
    found = phifit
    for part in dotted.split(".")[1:]:
        found = getattr(found, part)
    return found


def has_member(holder, name):
    """A dataclass's field without a default is no attribute of the class."""
    return hasattr(holder, name) or name in getattr(holder, "__dataclass_fields__", ())


def arguments(function):
    """[name, kind, default] of each. Those gathered by ** are found by `keywords`."""
    return [
        [item.name, item.kind.name, "required" if item.default is item.empty else repr(item.default)]
        for item in inspect.signature(function).parameters.values()
        if item.kind is not item.VAR_KEYWORD
    ]


def keywords():
    """The keywords of the functions that take **options, which they list when they refuse one."""
    fit = phifit.load(SAVED / "shares.json")
    calls = {
        "read_survey": lambda: phifit.read_survey(None, unheard_of=1),
        "read_surveys": lambda: phifit.read_surveys(None, split="wave", unheard_of=1),
        "tabulate": lambda: phifit.tabulate(None, None, unheard_of=1),
        "project": lambda: fit.project(unheard_of=1),
        "simulate": lambda: phifit.simulate(fit, {}, unheard_of=1),
        "validate": lambda: phifit.validate(fit, unheard_of=1),
    }
    found = {}
    for name, call in calls.items():
        try:
            call()
        except phifit.InputError as error:
            found[name] = sorted(set(re.findall(r"\w+", error.remedy.split("Choose from")[1])) - {"fit"})
    return found


def flags():
    """How each command takes each of its options and arguments."""
    found = {}
    for name, command in {"": main, **main.commands}.items():
        for item in command.params:
            default = item.default if isinstance(item.default, str | int | float) else None
            spellings = item.opts if isinstance(item, click.Option) else [item.human_readable_name]
            for spelling in spellings:
                found[f"{name} {spelling}".strip()] = {
                    "switch": getattr(item, "is_flag", False),
                    "repeatable": item.multiple or item.nargs < 0,
                    "required": item.required,
                    "default": default or None,
                }
    return found


RECORDS = [
    word
    for name in ("participants", "contacts", "population")
    for word in (f"--{name}", EXAMPLES / f"{name}.csv")
]
RECORDS += ["--age-limits", "0,20,40,60"]
# name: the words after `phifit`.
COMMANDS = {
    "tabulate": ["tabulate", *RECORDS],
    "project": ["project", SAVED / "records.json"],
    "project two sexes": ["project", SAVED / "two_sexes.json"],
    "simulate": ["simulate", SAVED / "records.json", "--model", EXAMPLES / "sir.toml"],
    "demo": ["demo"],
    "fit": ["fit", *RECORDS, "--bootstrap", 4],
    "fit paper": ["fit", *RECORDS, "--five-starts"],
    "sweep": ["sweep", *RECORDS, "--lambdas", "1,0.1"],
    "compare": ["compare", *RECORDS, "--method", "exact", "--method", "bounded", "--folds", 2],
    "validate": [
        "validate",
        SAVED / "records.json",
        *RECORDS,
        "--model",
        EXAMPLES / "sir.toml",
        "--equally-good",
        2,
    ],
}


def outputs(name, folder):
    """The JSON keys that a command prints, and the data files that it writes."""
    outcome = CliRunner().invoke(main, [*map(str, COMMANDS[name]), "--json", "--out", str(folder)])
    assert outcome.exit_code == 0, outcome.output
    files = [path.name for path in Path(folder).iterdir() if path.suffix in (".csv", ".json", ".html")]
    return {"keys": sorted(set(key_paths(json.loads(outcome.stdout)))), "files": sorted(files)}


def key_paths(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in FREE_FORM:
                yield from key_paths(item, f"{prefix}{key}/")
