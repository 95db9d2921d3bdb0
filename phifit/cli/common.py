"""The output options and the ending that all commands share."""

import inspect
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import click

from phifit.errors import InputError
from phifit.notices import Severity, severity_of

if TYPE_CHECKING:
    from phifit.report.content import Page

Command = Callable[..., Any]

# click's `obj` when phifit runs as a program, and not inside somebody else's. Only then may it fork.
OWN_PROCESS = "own process"


class Outcome(Protocol):
    _page: ClassVar[str]

    @property
    def warnings(self) -> Sequence[str]: ...

    def summary(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


def options(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several click options as one decorator, shown in the order given."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _usable_folder(_context: click.Context, _option: click.Parameter, out: Path | None) -> Path | None:
    """Refuse an --out that cannot be a folder, before any time is spent on the work."""
    nearest = out and next(filter(os.path.exists, (out, *out.parents)), None)
    if nearest and not os.path.isdir(nearest):
        raise InputError("cannot write here: it is a file", "Give --out a folder.", str(nearest))
    return out


def _note_verbose(context: click.Context, _option: click.Parameter, verbose: bool) -> None:
    context.meta["verbose"] = verbose


output_options = options(
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        callback=_usable_folder,
        help="Write a report and the results here.",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."),
    click.option(
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_note_verbose,
        help="Add the solver's detail, and every warning.",
    ),
)


def finish(
    outcome: Outcome, out: Path | None, as_json: bool, amend: "Callable[[Page], Page]" = lambda page: page
) -> None:
    """Write the files if asked, then print. Standard output holds the summary or the JSON, and no more."""
    from phifit.report.ranked_warnings import warning_lines

    context = click.get_current_context()
    verbose = context.meta["verbose"]
    detail = (
        {"verbose": True} if verbose and "verbose" in inspect.signature(outcome.summary).parameters else {}
    )
    printed = json.dumps(outcome.to_dict(), allow_nan=False) if as_json else outcome.summary(**detail)
    leftovers = []
    if out is not None:
        from phifit.cli.invocation import invocation
        from phifit.report.figures.sharing import usable_cores
        from phifit.report.folder import write_report
        from phifit.report.showing import page_of

        processes = usable_cores() if context.obj == OWN_PROCESS else 1
        leftovers = write_report(out, amend(page_of(outcome)), invocation(context), processes)
    try:
        click.echo(printed)
    except OSError:
        # The user must learn of backed-up or replaced files, even if standard output has failed.
        _warn(leftovers)
        raise
    _warn([*warning_lines(outcome.warnings, verbose), *leftovers])
    if out is not None:
        click.echo(f"Written to {out}: open {out / 'report.html'}", err=True)


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        click.echo(f"{'note' if severity_of(warning) == Severity.NOTE else 'warning'}: {warning}", err=True)
