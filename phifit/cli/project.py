"""`phifit project`: carry a saved fit to another population."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, options, output_options
from phifit.cli.fit import adjust_option, alike_option
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import FILE, population_options
from phifit.cli.listed_names import RuleName
from phifit.errors import InputError

rule_option = click.option(
    "--rule",
    default="auto",
    type=RuleName(),
    help="What is held, such as phi (constant) or the odds ratios (rescaled). auto is the fit's own rule.",
)

survey_choice_options = options(
    click.option("--at", metavar="TIME", help="For a fit over time: the mixing at this time."),
    click.option("--survey", metavar="NAME", help="For a joint fit: this survey, with its own pattern."),
)
scenario_options = options(
    click.option("--classes", type=int, metavar="N", help="Split each group into N classes of activity."),
    click.option(
        "--cv",
        metavar="X",
        help=(
            "The lasting CV of activity: one number, or one for each group. The default is the fit's, from "
            "a panel."
        ),
    ),
    alike_option,
    click.option("--age-limits", metavar="0,5,18", help="Other age groups. A fit by years takes any."),
    click.option(
        "--scale",
        metavar="PART=X",
        multiple=True,
        help="Cut contacts in a setting or at some ages: school=0, 65+=0.3, school:5-11=0.5.",
    ),
    survey_choice_options,
)


@click.command(cls=GroupedCommand)
@click.argument("fit", type=FILE)
@population_options
@scenario_options
@rule_option
@click.option("--split", metavar="COLUMN", help="One population for each value, such as a year.")
@click.option(
    "--merge", metavar="0,20,65|GROUP=NEW", multiple=True, help="Add groups up: by lowest ages, or by name."
)
@click.option(
    "--export",
    metavar="TOOL",
    multiple=True,
    help=(
        "Also write the matrix for epydemix, starsim, epidemics or finalsize, as a long table (long), or "
        "in every draw (draws)."
    ),
)
@click.option(
    "--balance", type=float, metavar="W", help="For two sexes: the weight of the rows' sex, 0 to 1."
)
@click.option("--female-choice", type=float, metavar="X", help="Balance by female choice; rows must be men.")
@adjust_option
@output_options
def project(
    fit: Path,
    merge: tuple[str, ...],
    export: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Work out the mixing of another population, or of a series of them.

    FIT is the fit.json of `phifit fit`. Without --groups, the population is the surveyed one.
    """
    from dataclasses import replace

    import phifit
    from phifit.data.files.csv_text import csv_text

    if export and out is None:
        raise InputError("--export writes files", "Give a folder for them with --out.")
    projection = phifit.load(fit).project(merge=_merge(merge), **given)
    exported: dict[str, str | bytes] = {}
    for tool in dict.fromkeys(export):
        tables, warnings = projection._exported(tool)
        exported |= {f"{tool}_{name}.csv": csv_text(table) for name, table in tables.items()}
        projection = replace(projection, notes=(*projection.notes, *warnings))
    finish(projection, out, as_json, lambda page: replace(page, files=lambda: {**page.files(), **exported}))


def _merge(given: tuple[str, ...]) -> str | dict[str, str] | None:
    if not given or (len(given) == 1 and "=" not in given[0]):
        return given[0] if given else None
    # Split at the last =, since a label such as >=16 contains one too.
    pairs = [(old, new) for old, _, new in (item.rpartition("=") for item in given)]
    if not all(old for old, _ in pairs) or len(dict(pairs)) < len(pairs):
        remedy = "Give one list of lowest ages, or GROUP=NEW once for each group that is merged."
        raise InputError(f"cannot read {' '.join(given)}", remedy, "--merge")
    return dict(pairs)
