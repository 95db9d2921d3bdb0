"""The running command, as a report records it."""

from collections.abc import Iterator
from pathlib import Path

import click
from click.core import ParameterSource

from phifit.data.observation import Source
from phifit.output import file_checksum
from phifit.quoting import command_line
from phifit.report.commands import typed
from phifit.report.content import Invocation

# These change no result, and the same input must give the same report wherever it is written.
_UNRECORDED = ("out", "as_json", "verbose", "jobs", "cluster")


def invocation(context: click.Context) -> Invocation:
    given = list(_given(context))
    words = [word for parameter, value in given for word in _words(parameter, value)]
    # The reader records tables itself, and a folder given as one does not stand for its fit.json.
    paths = [
        value
        for parameter, value in given
        if isinstance(value, Path) and not (parameter.name == "tables" and value.is_dir())
    ]
    sources = [source for path in paths if (source := _source(path))]
    return Invocation(
        command_line(["phifit", str(context.info_name), *words]), context.params.get("seed"), sources
    )


def _given(context: click.Context) -> Iterator[tuple[click.Parameter, object]]:
    """Arguments and then options, with one item for each value that was typed."""
    for parameter in sorted(context.command.params, key=lambda item: isinstance(item, click.Option)):
        name = str(parameter.name)
        if name not in _UNRECORDED and context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            values = context.params[name]
            if isinstance(values, dict | list):
                values = typed(values)
            yield from ((parameter, item) for item in (values if isinstance(values, tuple) else [values]))


def _words(parameter: click.Parameter, value: object) -> list[str]:
    if not isinstance(parameter, click.Option):
        return [f"./{value}" if str(value).startswith("-") else str(value)]
    if parameter.is_flag:
        return [(parameter.opts if value else parameter.secondary_opts)[0]]
    return [parameter.opts[0], str(value).removesuffix(".0" if isinstance(value, float) else "")]


def _source(path: Path) -> Source | None:
    """None for a pipe, or for FILE#SHEET: the reader records those itself."""
    file = path / "fit.json" if path.is_dir() else path
    checksum = file_checksum(file)
    return Source(file.name, checksum) if checksum else None
