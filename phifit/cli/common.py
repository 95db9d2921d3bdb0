"""The output options and the ending that all commands share."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import click

from phifit.output import write_folder

Command = Callable[..., Any]


class Outcome(Protocol):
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
    click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write the results here."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."),
)


def finish(
    outcome: Outcome, out: Path | None, as_json: bool, files: Callable[[], Mapping[str, str | bytes]]
) -> None:
    """Write the files if asked, then print. Standard output holds the summary or the JSON, and no more."""
    if out is not None:
        write_folder(out, files())
    click.echo(json.dumps(outcome.to_dict(), allow_nan=False) if as_json else outcome.summary())
    for warning in outcome.warnings:
        click.echo(f"warning: {warning}", err=True)
    if out is not None:
        click.echo(f"Written to {out}", err=True)
