"""The output options and the ending that all commands share."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import click

if TYPE_CHECKING:
    from phifit.report.content import Page

Command = Callable[..., Any]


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


output_options = options(
    click.option(
        "--out", type=click.Path(path_type=Path), metavar="DIR", help="Write a report and the results here."
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."),
)


def finish(
    outcome: Outcome, out: Path | None, as_json: bool, amend: "Callable[[Page], Page]" = lambda page: page
) -> None:
    """Write the files if asked, then print. Standard output holds the summary or the JSON, and no more."""
    leftovers = []
    if out is not None:
        from phifit.cli.invocation import invocation
        from phifit.report.folder import write_report
        from phifit.report.showing import page_of

        leftovers = write_report(out, amend(page_of(outcome)), invocation(click.get_current_context()))
    click.echo(json.dumps(outcome.to_dict(), allow_nan=False) if as_json else outcome.summary())
    for warning in (*outcome.warnings, *leftovers):
        click.echo(f"warning: {warning}", err=True)
    if out is not None:
        click.echo(f"Written to {out}: open {out / 'report.html'}", err=True)
