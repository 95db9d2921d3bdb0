"""What each command's --help puts under which heading, and the examples that end it.

To place a new option, add its name to a line here. An option is shown under the first of its command's
headings that names it, so the usual ones may be named again in a shared list.
"""

from collections.abc import Mapping
from typing import NamedTuple


class HelpLayout(NamedTuple):
    # The names of the options under each heading, with spaces between them.
    headings: Mapping[str, str]
    # Each command line, under what it does. They run in docs/, in the order given here.
    examples: Mapping[str, str]


_USUAL = "Usual options"
_FILES = {"Reading files": "--rename --sheet --encoding --separator --decimal"}
_OUTPUT = {"Output": "--out --json --verbose --name --seed --help"}
_SURVEY = {
    "Reading a TABLE": "--groups --kind --transpose --columns --traits",
    "Reading records": "--participants --contacts --missing-contact-age --age-ranges --max-contacts",
    "Groups and population": "--age-limits --by --alike --population --country --year --split-bands "
    "--ordered --links --fill-empty-rows",
    "Filters and settings": "--where --close --settings --setting-column",
    "Several surveys, and time": "--split --time --time-of --person --baseline --fatigue",
    "Weights": "--weights --day-weights --age-weights --weight-cap --contact-weights",
    "Two sexes": "--two-sex --row-sex --column-table --column-groups --balance",
    **_FILES,
    **_OUTPUT,
}
_MODEL = {
    "The model": "--method --ages --prior --family --start --rank --smoothing --rule --adjust-activity",
    "Penalties": "--penalty --lambda --close-to --five-starts",
}
_TARGET = {
    "The population": "--groups --country --year --age-limits --merge --split --where --split-bands",
    "How contacts change": "--scale --at --survey --follow-times --rule --adjust-activity",
    "People who differ": "--classes --cv --alike",
    "Two sexes": "--column-groups --row-sex --balance --female-choice",
    **_FILES,
    **_OUTPUT,
}

_TABLE = "examples/later.csv --groups examples/later_groups.csv"
_RECORDS = "--participants examples/diaries/participants.csv --contacts examples/diaries/contacts.csv"
_POPULATION = "--population examples/diaries/population.csv"

LAYOUTS = {
    "demo": HelpLayout(_OUTPUT, {"Write a report to open in a browser": "--out demo"}),
    "tabulate": HelpLayout(
        {_USUAL: "--participants --contacts --population --age-limits --describe --out", **_SURVEY},
        {
            "Count contacts between three age groups, and give each group's mean": f"{_RECORDS} "
            f"{_POPULATION} --age-limits 0,18,65 --describe age --out counted"
        },
    ),
    "fit": HelpLayout(
        {
            _USUAL: "--groups --participants --contacts --population --age-limits --settings --out",
            **_MODEL,
            "Refitting for the intervals": "--bootstrap --jobs --cluster",
            **_SURVEY,
        },
        {
            "Fit a table": f"{_TABLE} --out table",
            "Fit diaries, with the settings kept apart": f"{_RECORDS} {_POPULATION} --age-limits 0,5,18,65 "
            "--settings home,school,work --out town",
        },
    ),
    "sweep": HelpLayout(
        {_USUAL: "--groups --penalty --lambdas --method --folds --out", **_MODEL, **_SURVEY},
        {"Follow phi along three values of lambda": f"{_TABLE} --lambdas 1,0.1,0.01 --out swept"},
    ),
    "compare": HelpLayout(
        {_USUAL: "--groups --method --penalty --family --folds --out", **_MODEL, **_SURVEY},
        {"See which of two families predicts better": f"{_TABLE} --family full --family diagonal"},
    ),
    "project": HelpLayout(
        {_USUAL: "--groups --country --year --age-limits --scale --export --out", **_TARGET},
        {
            "Carry a fit to Kenya in 2030, with its schools closed": "town --country Kenya --year 2030 "
            "--scale school=0 --out kenya"
        },
    ),
    "simulate": HelpLayout(
        {_USUAL: "--model --groups --country --scale --out", **_TARGET},
        {"Run an epidemic on a fit": "town --model examples/sir.toml --out epidemic"},
    ),
    "calibrate": HelpLayout(
        {
            _USUAL: "--serology --country --year --groups --outbreak --susceptibility --out",
            "The population": "--where --split-bands --at --survey",
            **_FILES,
            **_OUTPUT,
        },
        {
            "Find R0 from antibodies, and see whether the town's contacts explain them": "town "
            "--serology examples/sera.csv --out sera"
        },
    ),
    "validate": HelpLayout(
        {
            _USUAL: "--groups --participants --contacts --population --age-limits --model --out",
            "How the fit is judged": "--rule --use-activity --adjust-activity --equally-good",
            **_SURVEY,
        },
        {"Score a fit on another survey's table": f"demo {_TABLE} --out checked"},
    ),
    "reference": HelpLayout(
        {"Building a reference": "--study --close --save", **_OUTPUT},
        {"Write a report on the bundled reference": "--out bundled"},
    ),
}
