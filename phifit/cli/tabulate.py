"""`phifit tabulate`: count contacts from a survey's records."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, output_options
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import record_options, tabulation_from


@click.command(cls=GroupedCommand)
@record_options
@click.option(
    "--describe",
    metavar="COLUMN,...",
    multiple=True,
    help="Give mean contacts and adjusted rate ratios by these columns of the participants, such as "
    "age,sex,hh_size. hh_size:1:2:5 makes bands, and hh_size=2 sets the reference level.",
)
@output_options
def tabulate(out: Path | None, as_json: bool, **reading: Any) -> None:
    """Count who reports contacts with whom, from a survey's records.

    With --out, writes table.csv and groups.csv, which `phifit fit` reads.
    """
    result = tabulation_from(reading, for_any_fit=True)
    finish(result, out, as_json)
