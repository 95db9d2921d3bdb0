"""`phifit validate`: test a saved fit on another survey, or run it through a model."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phifit.cli.common import finish, output_options
from phifit.cli.fit import adjust_option
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import FILE, survey_options, surveys_from
from phifit.cli.project import rule_option
from phifit.errors import InputError

if TYPE_CHECKING:
    from phifit.api.fit import Fit

_OWN = ("rule", "use_activity", "adjust_activity", "equally_good")


@click.command(cls=GroupedCommand)
@click.argument("fit", type=FILE)
@click.option("--model", type=FILE, metavar="MODEL.toml", help="Run this under the fit and under its rivals.")
@rule_option
@click.option("--use-activity", is_flag=True, help="Let the predictions know the survey's activities too.")
@click.option(
    "--equally-good", type=int, default=20, metavar="N", help="Other phi to run the model on (default 20)."
)
@adjust_option
@output_options
@survey_options
def validate(fit: Path, model: Path | None, out: Path | None, as_json: bool, **given: Any) -> None:
    """Score a fit's prediction of another survey, or see whether its mixing matters in a model.

    FIT is the fit.json of `phifit fit`. The other survey is read as by `phifit fit`, from a TABLE or from
    records. With --model and no survey, --groups gives the model's starting population.
    """
    import phifit

    fitted, options = phifit.load(fit), {name: given.pop(name) for name in _OWN}
    if given["tables"] or given["participants"] or given["contacts"]:
        # For a table, the limits only label it.
        options["age_limits"] = None if given["tables"] else given["age_limits"]
        # Beside a population of the survey's own, a country only names the matrix to look up.
        if given["country"] and (given["population"] or given["groups"]) and not model:
            options["country"] = given.pop("country")
        validation = phifit.validate(fitted, surveys_from(_like(fitted, given)), model, **options)
    else:
        options["age_limits"] = given.pop("age_limits")
        population = _population(given) if model else {}
        validation = phifit.validate(fitted, None, model, **options, **population)
    finish(validation, out, as_json)


def _like(fitted: "Fit", given: dict[str, Any]) -> dict[str, Any]:
    """A survey for a two-sex fit has two sexes, the same way round."""
    row_sex = given["row_sex"] or next(iter(fitted.layout.sexes), None)
    if fitted.ages == "years" and given["participants"]:
        given = given | {"split_bands": True}
    return given | {"two_sex": given["two_sex"] or fitted.layout.two_sex, "row_sex": row_sex}


def _population(given: dict[str, Any]) -> dict[str, Any]:
    from phifit.data.groups.population import READING

    reading = {name: given.pop(name) for name in READING}
    files = {name: given.pop(name) for name in ("groups", "column_groups")}
    for name, value in given.items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} applies to a survey", "Give one, or leave it out.")
    if any(len(paths) > 1 for paths in files.values()):
        raise InputError("a model starts from one population", "Give --groups once.")
    return reading | {name: paths[0] for name, paths in files.items() if paths}
