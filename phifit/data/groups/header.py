"""From the cells of a groups file to columns with a row for each group."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from phifit.data.ages import parse_band, parse_bands
from phifit.data.files.columns import Columns, name_key
from phifit.data.files.grid import Grid
from phifit.data.files.margins import MARGIN, keep_rows, table_part, without_empty_rows
from phifit.data.files.numbers import is_missing, is_number
from phifit.data.groups.names import AGE, GROUP, QUANTITY_NAMES, SEX, quantity_columns, stated_unit
from phifit.data.groups.wide import YEAR, facets_of, made_long, unpacked, with_one_header
from phifit.data.non_groups import sounds_like_total, sounds_unknown
from phifit.errors import InputError
from phifit.notices import Notice

_NOTE_OF_UNITS = re.compile(
    r"(?i)\b(?:figures|numbers|values|population|units?:?)(?: are| is)? (?:in )?(?:thou|mill)"
)


def groups_columns(grid: Grid) -> Columns:
    grid = without_empty_rows(grid)
    table = table_part(grid if grid.framed else _from_years_on(with_one_header(unpacked(grid))))
    return replace(_under_header(table), unit=_unit_around(table, grid))


def _unit_around(table: Grid, grid: Grid) -> str:
    """From a title, a row of units or a note. A note that figures are rounded to thousands gives no unit."""
    first_figures = table.lines[min(1, len(table) - 1)]
    above = (grid.lines < first_figures) & (grid.lines != table.lines[0])
    cells = grid.cells[above][:MARGIN].ravel().tolist()
    notes = map(" ".join, grid.cells[grid.lines > table.lines[-1]][:MARGIN])
    cells += [note for note in notes if _NOTE_OF_UNITS.search(note) and "round" not in note.casefold()]
    return next(filter(None, (stated_unit(cell) for cell in cells if not is_number(cell))), "")


def _from_years_on(grid: Grid) -> Grid:
    """A header with years in it would pass for data, and a row of words above or below it for the header."""
    keys = set(map(name_key, AGE))
    for row, cells in enumerate(grid.cells[:MARGIN]):
        if keys & set(map(name_key, cells)) and any(
            is_number(cell) and YEAR.fullmatch(cell) for cell in cells
        ):
            grid = keep_rows(grid, row, len(grid))
            if len(grid) > 2 and not grid.cells[1, 0] and not any(map(is_number, grid.cells[1])):
                grid.notes.append(Notice("skipped_row", f"{grid.place(1)} was skipped as a row of units."))
                return grid.take(np.arange(len(grid)) != 1)
            break
    return grid


def _under_header(grid: Grid) -> Columns:
    if not _is_wide(grid) and _runs_across(grid):
        grid = replace(grid, cells=grid.cells.T, lines=np.full(grid.cells.shape[1], grid.lines[-1]))
    last = grid.cells[0, -1]
    if grid.framed or _is_wide(grid) or not (is_number(last) or (is_missing(last) and last)):
        return made_long(_without_twins(Columns.under_header(grid)))
    if len(grid) == 1 and grid.cells.shape[1] > 2:
        raise InputError("it has a header but no rows", "Check that it was saved whole.", grid.name)
    if grid.cells.shape[1] > 2:
        remedy = "Add a header, such as group,size,participants."
        raise InputError("it has several columns of values and no header", remedy, grid.name)
    return Columns(("group", "size")[-grid.cells.shape[1] :], grid)


def _is_wide(grid: Grid) -> bool:
    """Whether years or ages head columns of numbers, beside columns that say whose they are."""
    if len(grid) < 2 or _lists_quantities(grid):
        return False
    header = Columns(tuple(grid.cells[0]), grid.take(slice(1, None)))
    if len(set(map(name_key, header.names))) < len(header.names):
        return False
    found = facets_of(header)
    if not found or len(found) == len(header.names):
        return False
    if len(header.names) > 2:
        return True
    # "adults,2000" may be the first row of a file with no header.
    first, below = grid.cells[0, 0], grid.cells[1, 0]
    if not first or name_key(first) in map(name_key, (*GROUP, *AGE, *SEX)):
        return True
    aside = parse_band(first) or sounds_like_total(first) or sounds_unknown(first)
    return (not aside and "age" in first.casefold()) or (not aside and bool(parse_band(below)))


def _lists_quantities(grid: Grid) -> bool:
    """A row for the sizes and a row for the participants, under the groups' labels."""
    known = {name_key(name) for names in QUANTITY_NAMES.values() for name in names}
    first = [name_key(cell) for cell in grid.cells[1:6, 0]]
    return (
        not grid.framed
        and 0 < len(set(first)) == len(grid) - 1
        and set(first) <= known - {"persons", "people"}
    )


def _runs_across(grid: Grid) -> bool:
    """One line of sizes, perhaps under a line of labels."""
    cells = grid.cells
    if _lists_quantities(grid):
        return True
    if grid.framed or len(cells) > 2 or not all(map(is_number, cells[-1])):
        return False
    if len(cells) == 1:
        return True
    if cells.shape[1] <= 2:
        return cells.shape[1] == 2 and not is_number(cells[0, 1]) and parse_bands(cells[0]) is not None
    return not quantity_columns(Columns.under_header(grid))


def _without_twins(columns: Columns) -> Columns:
    """The ONS heads a column of codes "sex", and their labels beside it "Sex"."""
    cells, names = columns.body.cells, columns.names
    codes = [
        index
        for index in range(len(names) - 1)
        if names[index] != names[index + 1] and name_key(names[index]) == name_key(names[index + 1])
        if not columns.is_numeric(index + 1)
        if np.array_equal(pd.factorize(cells[:, index])[0], pd.factorize(cells[:, index + 1])[0])
    ]
    kept = [index for index in range(len(names)) if index not in codes]
    return Columns(tuple(names[index] for index in kept), replace(columns.body, cells=cells[:, kept]))
