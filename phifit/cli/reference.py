"""`phifit reference`: build a reference from a folder of surveys."""

from pathlib import Path
from warnings import catch_warnings

import click

from phifit.cli.common import finish, output_options
from phifit.cli.grouped_help import GroupedCommand


@click.command(cls=GroupedCommand)
@click.argument("data", type=click.Path(path_type=Path, file_okay=False), required=False)
@click.option("--study", metavar="NAME", multiple=True, help="Use only these folders of DATA. Repeatable.")
@click.option("--close", is_flag=True, help="Only close contacts: physical, and of 15 minutes or more.")
@click.option(
    "--save",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Write the fit alone to this file. A name that ends in .json.gz is compressed.",
)
@output_options
def reference(
    data: Path | None, study: tuple[str, ...], close: bool, save: Path | None, out: Path | None, as_json: bool
) -> None:
    """Show the bundled reference, or build one from the surveys in DATA.

    DATA has a folder for each study, with participants.csv, contacts.csv and population.csv, and perhaps a
    credit.txt and a fieldwork.csv. What --out writes goes wherever a FIT goes.
    """
    import phifit
    from phifit.data.studies import read_studies
    from phifit.errors import InputError, PhifitWarning
    from phifit.storage import saving

    if data is None and study:
        raise InputError("--study names a folder of DATA", "Give DATA.")
    # A reference does not store the warnings from building it, so they are caught and printed here.
    with catch_warnings(record=True, action="always", category=PhifitWarning) as said:
        fit = (
            phifit.reference(close=close)
            if data is None
            else phifit.reference(*read_studies(data, study, close))
        )
    notes = [str(item.message) for item in said]
    for warning in (*notes, *(() if save is None else saving.save(fit, save))):
        click.echo(f"warning: {warning}", err=True)
    finish(fit, out, as_json)
