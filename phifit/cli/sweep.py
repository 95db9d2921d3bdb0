"""`phifit sweep`: follow the minimiser of S along lambda."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, output_options
from phifit.cli.fit import MODEL_KEYS, model_options
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import survey_options, surveys_from
from phifit.cli.listed_names import PenaltyName
from phifit.errors import InputError


@click.command(cls=GroupedCommand)
@click.option("--penalty", multiple=True, default=["data"], type=PenaltyName(), help="Repeatable.")
@click.option("--lambdas", metavar="1,0.1,0.01", help="By default, 10 down to 1e-5, and lambda_c.")
@click.option(
    "--method", type=click.Choice(["paper", "bounded", "exact"]), default="paper", help="As in `fit`."
)
@click.option("--folds", type=int, metavar="K", help="Parts to hold out in turn (default 10); 0 for none.")
@model_options
@output_options
@survey_options
def sweep(
    penalty: tuple[str, ...], lambdas: str | None, out: Path | None, as_json: bool, **given: Any
) -> None:
    """Show how phi and the fit change with lambda, find lambda_c, and see which lambda predicts best."""
    import phifit

    try:
        values = None if lambdas is None else [float(text) for text in lambdas.split(",")]
    except ValueError:
        raise InputError(
            f"{lambdas!r} is not a list of numbers", "Write it as 1,0.1,0.01.", "--lambdas"
        ) from None
    chosen = {key: given[key] for key in (*MODEL_KEYS, "folds")}
    result = phifit.sweep(surveys_from(given), penalty=penalty, lambdas=values, **chosen)
    finish(result, out, as_json)
