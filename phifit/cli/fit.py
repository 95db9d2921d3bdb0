"""`phifit fit`: estimate phi from one survey or several."""

from pathlib import Path
from typing import Any

import click

from phifit.cli.common import finish, options, output_options
from phifit.cli.grouped_help import GroupedCommand
from phifit.cli.inputs import FILE, for_years, survey_options, surveys_from
from phifit.cli.listed_names import PenaltyName, RuleName
from phifit.errors import InputError

FAMILIES = (
    "full, distance, exponential, gaussian, diagonal, preferred, preferred-by-group, generational, low-rank "
    "or proportionate; or FILE.py:NAME, a function of your own"
)

ages_option = click.option(
    "--ages",
    type=click.Choice(["auto", "years", "bands"]),
    default="auto",
    help="Fit single years, with ranges as ranges, or the table's bands. auto: years for records by age.",
)

prior_option = click.option(
    "--prior",
    metavar="NAME|FIT|TABLE",
    help="Lean on reference, prem, a fit or a matrix, as far as the data allow.",
)

adjust_option = click.option(
    "--adjust-activity", is_flag=True, help="Let activities give way where links allow no mixing."
)
alike_option = click.option(
    "--alike",
    type=float,
    metavar="A",
    help=(
        "How classes mix: 1 with their own, 0 in proportion (the default), -1 the most active with the least."
    ),
)
close_to_option = click.option(
    "--close-to", type=FILE, metavar="FILE", help="For closeness: a fit.json, or a table of phi."
)


def _start(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    items = [item.rpartition("=") for text in texts for item in text.split(",")]
    names, values = (
        [name.strip() for name, _, _ in items],
        [click.FLOAT(x, option, context) for *_, x in items],
    )
    if not any(names):
        return values or None
    if not all(names) or len(set(names)) < len(names):
        raise InputError("a name is missing or repeated", "Write it as height=1,decay=0.5.", "--start")
    return dict(zip(names, values, strict=True))


start_option = click.option(
    "--start",
    multiple=True,
    metavar="NAME=X,...",
    callback=_start,
    help="For a family of your own: its parameters, and the values to start from.",
)

# Shared with `sweep`.
model_options = options(
    click.option("--family", default="full", metavar="NAME", help=f"The form of phi: {FAMILIES}."),
    start_option,
    close_to_option,
    adjust_option,
    click.option("--five-starts", is_flag=True, help="Also run the 1990 paper's test of uniqueness."),
)
MODEL_KEYS = ("family", "start", "close_to", "adjust_activity", "five_starts", "seed", "method")
_FIT_KEYS = (
    "penalty",
    "lam",
    "rule",
    "ages",
    "prior",
    "baseline",
    "fatigue",
    "alike",
    "rank",
    "smoothing",
    "bootstrap",
    "jobs",
    "cluster",
)


def _lambda(context: click.Context, option: click.Parameter, text: str | None) -> float | str | None:
    return text if text in (None, "cv") else click.FLOAT(text, option, context)


@click.command(cls=GroupedCommand)
@click.option(
    "--method",
    type=click.Choice(["auto", "paper", "bounded", "exact", "likelihood"]),
    default="auto",
    help="auto: likelihood for counts; else paper if it fits nearly as well as exact.",
)
@click.option("--penalty", default="data", type=PenaltyName(), help="S2.")
@click.option(
    "--lambda",
    "lam",
    metavar="X|cv",
    callback=_lambda,
    help="Minimise S1 + X S2. cv takes the X that best predicts held-out data.",
)
@model_options
@ages_option
@prior_option
@alike_option
@click.option("--rank", type=int, metavar="K", help="For the low-rank family (default 2).")
@click.option("--smoothing", type=float, metavar="X", help="For likelihood, in place of the data's choice.")
@click.option(
    "--rule",
    type=RuleName(),
    default="auto",
    help="What several surveys share, and what later commands hold fixed.",
)
@click.option(
    "--baseline", metavar="TIME|FIT", help="With --time: what R0 is relative to (default: the first)."
)
@click.option("--fatigue", is_flag=True, help="With --person: allow for people reporting less as they tire.")
@click.option(
    "--bootstrap",
    type=int,
    default=0,
    metavar="B",
    help="Refit B resampled surveys. Counts get intervals by default.",
)
@click.option("--jobs", type=int, default=1, metavar="N", help="Workers for the bootstrap; -1 is all cores.")
@click.option("--cluster", metavar="ADDRESS", help="Run the bootstrap on this dask scheduler, or on `local`.")
@output_options
@survey_options
def fit(out: Path | None, as_json: bool, **given: Any) -> None:
    """Estimate phi from a table of who mixes with whom, from several, or from survey records."""
    import phifit

    result = phifit.fit(
        surveys_from(for_years(given)), **{key: given[key] for key in (*MODEL_KEYS, *_FIT_KEYS)}
    )
    finish(result, out, as_json)
