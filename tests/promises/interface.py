"""A release's interface as plain data, found from outside it."""

import csv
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
SAVED_IN_FORMAT_2 = Path(__file__).parent / "0.2.0" / "fits"
MODULES = ("phifit", "phifit.theory", "phifit.two_groups")
# What these hold is named by the data.
FREE_FORM = {"dropped", "not_scored", "not_run", "leans_on"}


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
                    "choices": choices(item, command),
                }
    return found


def choices(item, command):
    """The values that its help lists, as in [auto|years|bands]."""
    listed = re.fullmatch(r"\[(.+\|.+)\]", item.make_metavar(click.Context(command)))
    return listed[1].split("|") if listed else []


def record_files(folder):
    return [
        word
        for name in ("participants", "contacts", "population")
        for word in (f"--{name}", folder / f"{name}.csv")
    ]


LIMITS, SETTINGS = ["--age-limits", "0,20,40,60"], ["--settings", "home,school,work"]
RECORDS = [*record_files(EXAMPLES), *LIMITS]
DIARIES = [*record_files(EXAMPLES / "diaries"), *LIMITS, *SETTINGS]
WAVES = [*record_files(EXAMPLES / "waves"), *LIMITS, *SETTINGS, "--time", "date", "--person", "person"]
TABLE = [EXAMPLES / "later.csv", "--groups", EXAMPLES / "later_groups.csv"]
PARTNERS = [
    EXAMPLES / "partners.csv",
    "--groups",
    EXAMPLES / "partners_groups.csv",
    "--two-sex",
    "--row-sex",
    "M",
]
TOWN, OVER_TIME, OWN_REFERENCE, TWO_SEXES = (
    SAVED_IN_FORMAT_2 / f"{name}.json.gz"
    for name in ("years_bootstrap", "years_over_time", "own_reference", "years_two_sexes")
)
EXPORTS = [
    word for tool in ("epydemix", "starsim", "epidemics", "finalsize", "long") for word in ("--export", tool)
]
# It stands for the folder of studies that `outputs` is given.
STUDIES = "STUDIES"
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
    # Since 0.2.0.
    "tabulate waves": ["tabulate", *WAVES],
    "project closure": ["project", TOWN, "--scale", "school=0", *EXPORTS],
    "project series": ["project", TOWN, "--groups", EXAMPLES / "populations.csv", "--split", "year", *LIMITS],
    "project at a time": ["project", OVER_TIME, "--at", "2031-03-10"],
    "project two sexes by years": ["project", TWO_SEXES],
    "project reference": ["project", "reference", "--groups", EXAMPLES / "later_groups.csv"],
    "simulate closure": ["simulate", TOWN, "--model", EXAMPLES / "closure.toml"],
    "simulate following times": ["simulate", OVER_TIME, "--model", EXAMPLES / "sir.toml", "--follow-times"],
    "simulate pairing": ["simulate", "--model", EXAMPLES / "pairing.toml"],
    "fit settings": ["fit", *DIARIES, "--bootstrap", 4],
    "fit prior": ["fit", *DIARIES, "--prior", "reference"],
    "fit over time": ["fit", *WAVES, "--fatigue", "--bootstrap", 4],
    "fit two sexes": ["fit", *PARTNERS],
    "sweep held out": ["sweep", *TABLE, "--lambdas", "1,0.1", "--folds", 2],
    "compare by years": ["compare", *RECORDS, "--method", "likelihood", "--method", "exact", "--folds", 2],
    "validate by years": ["validate", TOWN, *RECORDS],
    "validate reference": ["validate", OWN_REFERENCE, *TABLE],
    "reference of one's own": ["reference", STUDIES],
}


def outputs(name, folder, studies):
    """The JSON keys that a command prints, and the data files that it writes, with their columns."""
    words = [str(studies if word == STUDIES else word) for word in COMMANDS[name]]
    outcome = CliRunner().invoke(main, [*words, "--json", "--out", str(folder)])
    assert outcome.exit_code == 0, outcome.output
    files = sorted(path for path in Path(folder).iterdir() if path.suffix in (".csv", ".json", ".html"))
    return {
        "keys": sorted(set(key_paths(json.loads(outcome.stdout)))),
        "files": [path.name for path in files],
        "columns": [
            f"{path.name}/{cell}" for path in files if path.suffix == ".csv" for cell in header(path)
        ],
    }


def header(path):
    return next(csv.reader(path.read_text("utf-8").splitlines()))


def key_paths(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            # Which candidates are listed there depends on which one wins.
            key = "CANDIDATE" if prefix == "differences/" else key
            yield prefix + key
            if key not in FREE_FORM:
                yield from key_paths(item, f"{prefix}{key}/")
