"""`phifit compare`: methods, penalties and families side by side."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, output_options
from phifit.cli.fit import FAMILIES, adjust_option, ages_option, close_to_option, prior_option, start_option
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import for_years, survey_options, surveys_from
from phifit.cli.listed_names import PenaltyName, RuleName

_KEYS = (
    "method",
    "penalty",
    "family",
    "start",
    "rule",
    "ages",
    "prior",
    "folds",
    "close_to",
    "adjust_activity",
    "seed",
)


@click.command(cls=GroupedCommand)
@click.option(
    "--method",
    multiple=True,
    type=click.Choice(["paper", "bounded", "exact", "likelihood"]),
    help="Repeatable.",
)
@click.option("--penalty", multiple=True, type=PenaltyName(), help="Repeatable.")
@click.option("--family", multiple=True, metavar="NAME", help=f"{FAMILIES}. Repeatable.")
@click.option(
    "--rule",
    type=RuleName(joint=True),
    default="auto",
    help="What several surveys share.",
)
@ages_option
@prior_option
@click.option("--folds", type=int, default=10, metavar="K", help="Parts to hold out in turn (default 10).")
@start_option
@close_to_option
@adjust_option
@output_options
@survey_options
def compare(out: Path | None, as_json: bool, **given: Any) -> None:
    """Rank methods, penalties and families by how well they predict held-out data.

    Every combination of --method, --penalty and --family is tried. The default is a set that suits the data.
    """
    import phifit

    result = phifit.compare(surveys_from(for_years(given)), **{key: given[key] for key in _KEYS})
    finish(result, out, as_json)
