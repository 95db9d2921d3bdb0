"""Small pieces of plain text for terminal summaries."""

import textwrap
from collections.abc import Iterable, Sequence

import pandas as pd

WIDTH = 110
INDENT = 14


def entry(heading: str, text: str) -> str:
    """A heading with its text hanging beside it."""
    first = heading.ljust(INDENT)
    return textwrap.fill(
        text, WIDTH, initial_indent=first, subsequent_indent=" " * INDENT, break_on_hyphens=False
    )


def columns(rows: Iterable[Sequence[object]], indent: int = INDENT) -> list[str]:
    """Rows as aligned columns: the first to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        (" " * indent + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])).rstrip()
        for row in cells
    ]


def matrix(heading: str, table: pd.DataFrame, digits: int = 3) -> list[str]:
    def short(label: object) -> str:
        return text if len(text := " ".join(str(label).split())) <= 10 else text[:9] + "~"

    body = [[short(label), *(f"{value:z.{digits}f}" for value in row)] for label, row in table.iterrows()]
    lines = columns([["", *map(short, table.columns)], *body])
    return [heading.ljust(INDENT) + lines[0][INDENT:], *lines[1:]]


def figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None or value != value else f"{value:.{digits}g}"


def p_value(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"
