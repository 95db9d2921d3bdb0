"""Small pieces of plain text for terminal summaries."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from phifit.data.labels import CROSS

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


def headed(heading: str, lines: Sequence[str]) -> list[str]:
    """Put a heading in the indent of a table's first line."""
    return [heading.ljust(INDENT) + lines[0][INDENT:], *lines[1:]]


def matrix(heading: str, table: pd.DataFrame, digits: int = 3, ends: Any = None) -> list[str]:
    """`ends` is a table of lower ends and one of upper, which are put after each value."""

    def cell(row: int, column: int) -> str:
        value, *span = (f"{item.to_numpy()[row, column]:z.{digits}f}" for item in (table, *(ends or ())))
        return f"{value} ({' to '.join(span)})" if span else value

    def short(label: object) -> str:
        """Each trait of a crossing keeps its own room, so that none is lost."""
        parts = (" ".join(part.split()) for part in str(label).split(CROSS))
        return "|".join(part if len(part) <= 10 else part[:9] + "~" for part in parts)

    body = [
        [short(label), *(cell(row, column) for column in range(table.shape[1]))]
        for row, label in enumerate(table.index)
    ]
    return headed(heading, columns([["", *map(short, table.columns)], *body]))


def figure(value: float | None, digits: int = 4) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def with_interval(value: float, ends: Any) -> str:
    # A baseline against itself has ends that differ by rounding alone.
    if ends is None or math.isclose(ends[0], ends[1], rel_tol=1e-6):
        return figure(value, 3)
    return f"{figure(value, 3)} ({figure(ends[0], 3)} to {figure(ends[1], 3)})"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def p_value(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"
