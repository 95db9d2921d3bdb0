"""Finding the table among the titles, notes and empty space around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_high

import numpy as np

from phifit.arrays import Indices
from phifit.data.files.grid import Grid
from phifit.data.files.numbers import is_missing, is_number
from phifit.data.labels import text_key
from phifit.errors import InputError, name_some
from phifit.notices import Notice

# Titles and notes are looked for within this many rows of either end.
MARGIN = 50
_REMARK = re.compile(
    r"#(?!n/a)|\*|//|(source|notes?|exported|generated|created|printed)\b.*[: ]", re.IGNORECASE
)


_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class _Row:
    first: str
    filled: int
    numbers: int
    missing: int
    # One past its last cell that is not empty.
    end: int

    @classmethod
    def of(cls, cells: np.ndarray) -> "_Row":
        used = np.flatnonzero(cells != "")
        texts = cells[used]
        return cls(texts[0], len(used), sum(map(is_number, texts)), sum(map(is_missing, texts)), used[-1] + 1)

    @property
    def wordy(self) -> bool:
        return not self.numbers and not self.missing

    @property
    def numeric(self) -> bool:
        return self.numbers > 0 and self.numbers + self.missing >= self.filled - 1

    @property
    def remark(self) -> bool:
        return bool(_REMARK.match(self.first)) and (not self.numeric or self.filled == 2 < len(self.first))


def without_empty_rows(grid: Grid) -> Grid:
    used = (grid.cells != "").any(axis=1)
    if not used.any():
        raise InputError("it is empty", "Check that it was saved.", grid.name)
    return grid if used.all() else grid.take(used)


def table_part(grid: Grid) -> Grid:
    """The header, if there is one, and the rows of data."""
    grid = without_empty_rows(grid)
    if grid.framed:
        return grid
    top = [_Row.of(cells) for cells in grid.cells[:MARGIN]]
    ends = [row.end for row in top if row.numbers and not row.remark] or [
        row.end for row in top if row.numbers
    ]
    if not ends:
        remedy = "Check that it is the right file, and its separator (--separator)."
        raise InputError("it holds no table of numbers", remedy, grid.name)
    width, stop = median_high(ends), len(grid)
    start = _after_metadata(top, grid.lines)
    spaced = grid.separator == " "
    while start < len(top) - 1 and _is_title(top[start], top[start + 1 :], width, spaced):
        start += 1
    labels = {text_key(cell) for cell in grid.cells[start]}
    while stop > max(start + 1, len(grid) - MARGIN):
        row = _Row.of(grid.cells[stop - 1])
        apart = grid.lines[stop - 1] - grid.lines[stop - 2] > 1
        if text_key(row.first) in labels or not _is_note(row, width, apart or spaced):
            break
        stop -= 1
    grid = without_units(keep_rows(grid, start, stop))
    return replace(grid, cells=grid.cells[:, (grid.cells != "").any(axis=0)])


def keep_rows(grid: Grid, start: int, stop: int) -> Grid:
    skipped = [
        f"{grid.lines[row]} ({' '.join(filter(None, grid.cells[row]))[:30]!r})"
        for row in (*range(start), *range(stop, len(grid)))
    ]
    if skipped:
        unit = "line" if grid.separator else "row"
        grid.notes.append(
            Notice(
                "skipped_title", f"{grid.name}: skipped as a title or note: {unit} {name_some(skipped, 3)}."
            )
        )
    return grid.take(slice(start, stop))


def without_units(grid: Grid) -> Grid:
    """Leave out a row under the header that has no digits, and nothing in the first column."""
    if len(grid) < 3 or grid.cells[1, 0] or not _Row.of(grid.cells[0]).wordy:
        return grid
    if any(map(str.isdigit, "".join(grid.cells[1]))):
        return grid
    grid.notes.append(Notice("skipped_row", f"{grid.place(1)} was skipped as a row of units."))
    return grid.take(np.arange(len(grid)) != 1)


def is_footnote(cells: np.ndarray) -> bool:
    """Whether a row below survey records is a note. Rows of records may hold no numbers at all."""
    row = _Row.of(cells)
    return row.remark or (" " in row.first and row.filled == 1) or text_key(row.first) == "total"


def _after_metadata(top: Sequence[_Row], lines: Indices) -> int:
    """Lines such as "Wave, 3" that a blank line sets apart from a table of another shape."""
    pairs = [row.filled == 2 and row.numbers == 1 and not is_number(row.first) for row in top]
    end = next((index for index, row in enumerate(top) if not pairs[index] and row.filled > 1), 0)
    return end if end and lines[end] - lines[end - 1] > 1 and not top[end].remark and top[end + 1 :] else 0


def _is_title(row: _Row, below: Sequence[_Row], width: int, spaced: bool) -> bool:
    if row.end < width - 1 or (row.remark and (row.end != width or row.filled < width - 1)):
        return True
    if row.filled == 1 and row.wordy and width > 1 and (row.end, width) != (2, 2):
        return True
    if spaced and row.end > width and not row.numeric:
        return True
    if (row.numeric or (row.filled == width and text_key(row.first) == "group")) and row.end >= width:
        return False
    # Of several rows of words, the last one before the numbers is the header.
    for later in below:
        if _DATE.fullmatch(later.first) and row.filled == width:
            # A row of data, even if its value is not a number.
            break
        if later.wordy and later.end >= width - 1 and later.filled >= min(width, max(2, width - 1)):
            return True
        if not later.wordy and later.end >= width:
            break
    return False


def _is_note(row: _Row, width: int, apart: bool) -> bool:
    if row.remark and (row.end != width or not row.numeric or ":" in row.first):
        return True
    if row.wordy:
        return row.filled == 1 or row.end != width or apart
    return row.end != width and not row.numeric and (apart or " " in row.first)
