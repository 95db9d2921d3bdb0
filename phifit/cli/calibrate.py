"""`phifit calibrate`: fit R0 to a serological survey."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, output_options
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import FILE, one_sex_population_options
from phifit.cli.project import survey_choice_options


@click.command(cls=GroupedCommand)
@click.argument("fits", nargs=-1, type=FILE, required=True, metavar="FIT...")
@click.option(
    "--serology",
    type=FILE,
    required=True,
    metavar="FILE",
    help="Columns age, positive and tested, or a row for each person.",
)
@click.option(
    "--outbreak",
    is_flag=True,
    help="The positives are from one outbreak, and not from an infection that has long been present.",
)
@click.option(
    "--susceptibility",
    metavar="0,15",
    help="Also fit a susceptibility for each of these age bands after the first.",
)
@one_sex_population_options
@survey_choice_options
@output_options
def calibrate(fits: tuple[Path, ...], out: Path | None, as_json: bool, **given: Any) -> None:
    """Fit R0 to antibodies by age, and see which contacts explain them best.

    Each FIT is a fit.json, reference, reference:close, prem, or a file of contacts per person.
    """
    import phifit

    finish(phifit.calibrate(list(map(str, fits)), **given), out, as_json)
