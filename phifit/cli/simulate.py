"""`phifit simulate`: run a forward model on a saved fit."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, output_options
from phifit.cli.fit import adjust_option
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import FILE, population_options
from phifit.cli.listed_names import RuleName
from phifit.cli.project import scenario_options


@click.command(cls=GroupedCommand)
@click.argument("fit", type=FILE, required=False)
@click.option("--model", type=FILE, required=True, metavar="MODEL.toml", help="The model and its parameters.")
@population_options
@scenario_options
@click.option(
    "--follow-times", is_flag=True, help="Let contacts follow the fit's times; dates count in days."
)
@click.option(
    "--rule", default="auto", type=RuleName(), help="What is held as sizes change, as in `project`."
)
@adjust_option
@output_options
def simulate(fit: Path | None, model: Path, out: Path | None, as_json: bool, **options: Any) -> None:
    """Run an epidemic or a pair model on a fit.

    FIT is the fit.json of `phifit fit`, or the folder of `phifit calibrate`. The model `pairing` takes none.
    """
    import phifit
    from phifit.api.simulation import run
    from phifit.storage.calibration_file import calibration_file

    source: Any = None
    if (file := calibration_file(fit)) is not None:
        from phifit.api.calibration import saved_calibration

        source = saved_calibration(file)
    elif fit is not None:
        source = phifit.load(fit)
    finish(run(source, model, options | {"as_text": as_json or out is not None}), out, as_json)
