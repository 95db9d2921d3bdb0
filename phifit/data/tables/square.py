"""A table with a row and a column for each group, with or without labels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phifit.arrays import Floats
from phifit.data.ages import parse_bands
from phifit.data.dates import repair_dates
from phifit.data.files.grid import Grid, cell_label
from phifit.data.files.numbers import is_missing, is_number
from phifit.data.labels import all_numbers, is_total, sex_key, text_key
from phifit.data.limits import MAX_GROUPS, check_groups
from phifit.data.non_groups import is_sum, sounds_like_total, sounds_unknown
from phifit.data.tables.facts import fact_named
from phifit.data.tables.labelled import LabelledTable
from phifit.errors import InputError
from phifit.notices import Notice

# A few columns, such as a wave or a country, may come before a long table's groups.
_LAST_CODE_COLUMN = 4


def square_table(grid: Grid, two_sex: bool) -> LabelledTable:
    if max(grid.cells.shape) > MAX_GROUPS + 2:
        check_groups(max(grid.cells.shape) - 1, grid.name)
    header, body = _header(_labels_first(grid), two_sex)
    if not len(body):
        raise InputError("it has a header but no rows", "Check that it was saved whole.", grid.name)
    cells, rows = body.cells, None
    if _has_row_labels(header, body, two_sex):
        skip = 1 if _doubly_labelled(body) else 0
        rows, cells = tuple(map(cell_label, cells[:, skip])), cells[:, skip + 1 :]
        header = header and header[skip + 1 :]
    if not cells.size:
        remedy = "Check that it is the right file, and its separator (--separator)."
        raise InputError("it holds labels but no numbers", remedy, grid.name)
    _refuse_long_rows(header, body, cells)

    def place_of(cell: tuple[int, int]) -> str:
        return f"{body.place(cell[0])}, column {header[cell[1]] if header else cell[1] + 1}"

    table = LabelledTable(body.numbers(cells, place_of), rows, tuple(header) if header else None, grid.name)
    return replace(table, percent=marked_percent(cells, table.values, rows, header, grid.name))


def tidied(table: LabelledTable, notes: list[str]) -> LabelledTable:
    rows, columns = (side and repair_dates(side, table.place, notes) for side in (table.rows, table.columns))
    check_groups(max(table.values.shape), table.place)
    if not rows and _lists_cells(table.values):
        notes.append(
            f"{table.place}: it was read with a row and a column for each group, but two of its columns look "
            "like the groups' codes in a long table. If it is one, head its columns from, to and value, or "
            "name them with --columns FROM,TO,VALUE."
        )
    return replace(table, rows=rows, columns=columns)


def _lists_cells(values: Floats) -> bool:
    """Whether two neighbouring columns name most pairs of a few codes, each once, with values after them."""
    if len(values) < 3 or np.isin(values, (0, 1)).all():
        return False
    for first in range(min(values.shape[1] - 2, _LAST_CODE_COLUMN)):
        pairs = values[:, first : first + 2]
        if np.isfinite(pairs).all() and (pairs % 1 == 0).all():
            distinct = len(np.unique(pairs, axis=0)) == len(pairs)
            if distinct and len(np.unique(pairs)) ** 2 <= 2 * len(pairs):
                return True
    return False


def marked_percent(
    cells: np.ndarray, values: Floats, rows: Sequence[str] | None, columns: Sequence[str] | None, place: str
) -> bool:
    """Whether the cells have percent signs. Totals beside them may be plain counts."""
    if "%" not in "".join(cells.ravel()):
        return False
    counted = values > 0
    counted[[index for index, label in enumerate(rows or ()) if _is_extra(label)]] = False
    counted[:, [index for index, label in enumerate(columns or ()) if _is_extra(label)]] = False
    marked = {cell.endswith("%") for cell in cells[counted]}
    if len(marked) > 1:
        raise InputError("some cells have a percent sign and some have none", "Write all in one way.", place)
    return True in marked


def _header(grid: Grid, two_sex: bool) -> tuple[list[str] | None, Grid]:
    """The header, with one name above each column of the body."""
    first, body = [cell_label(cell) for cell in grid.cells[0]], grid.take(slice(1, None))
    short = len(body) > 0 and first[-1] == "" and first[0] != "" and _mostly(body.cells[:, -1] != "")
    labels_below = len(body) > 0 and _are_words(body.cells[:, 0])
    same_labels = len(body) > 0 and _same(first[:-1], body.cells[:, 0])
    if short and (same_labels or _are_words(first[:-1]) or (labels_below and is_number(first[0]))):
        # R writes no name above its row names.
        total_below = _ends_in_sums(body) and len(first) - 1 == len(body) + 1
        return (first if total_below else ["", *first[:-1]]), body
    if grid.framed or _are_words(first[1:] or first):
        return first, body
    if len(body) and not is_number(first[0]) and (first[0] == "" or not labels_below):
        # Numbers for labels, or data whose first cell is damaged?
        labelled = (
            labels_below or _nearly_same(first[1:], body.cells[:, 0]) or _both_rise(first, body, two_sex)
        )
        return (first, body) if labelled and not (first[0] and is_missing(first[0])) else (None, grid)
    if labels_below and (_is_corner(first[0]) if two_sex else len(body) == len(first) - 1):
        return first, body
    if labels_below and two_sex and _could_be_labels(first[1:]):
        raise _ambiguous("row", first[0], grid.name)
    if not two_sex and len(body) == len(first) > 1 and _counts_from_zero(first):
        grid.notes.append(
            Notice("columns_read", f"{grid.name}: the first row was read as the groups' labels.")
        )
        return first, body
    return None, grid


def _labels_first(grid: Grid) -> Grid:
    """Bring the rows' labels to the front, and leave out a column of remarks after the numbers."""
    header, body = grid.cells[0], grid.cells[1:]
    if len(body) < 2 or len(header) < 3:
        return grid
    worded = [index for index, cell in enumerate(body[0]) if index and not is_number(cell) and header[index]]
    worded = [
        index for index in worded if _are_words(body[:, index]) and not any(map(is_number, body[:, index]))
    ]
    for index in worded:
        rest = np.delete(np.arange(len(header)), index)
        if _same(header[rest], body[:, index]):
            return replace(grid, cells=grid.cells[:, [index, *rest]])
    if worded == [len(header) - 1] and _same(header[1:-1], body[:, 0]):
        grid.notes.append(f"{grid.name}: column {header[-1]} holds no numbers, and was left out.")
        return replace(grid, cells=grid.cells[:, :-1])
    return grid


def _both_rise(first: Sequence[str], body: Grid, two_sex: bool) -> bool:
    """Different numbers label the two sides only for two sexes, or beside automatic row numbers."""
    column = [cell_label(cell) for cell in body.cells[:, 0]]
    return (two_sex or not first[0]) and len(first) > 2 and _rising(first[1:]) and _rising(column)


def _rising(labels: Sequence[str]) -> bool:
    numbers = [float(label) for label in labels if all_numbers([label])]
    return all(map(_is_extra, labels[len(numbers) :])) and numbers == sorted(set(numbers))


def _ends_in_sums(body: Grid) -> bool:
    """Whether the last column is the sum of those between it and the labels."""
    try:
        values = body.numbers(body.cells[:, 1:], str)
    except InputError:
        return False
    return values.shape[1] > 2 and is_sum(values.T[-1], values.T[:-1])


def _has_row_labels(header: list[str] | None, body: Grid, two_sex: bool) -> bool:
    column, (height, width) = body.cells[:, 0], body.cells.shape
    if _are_words(column) or (header and _doubly_labelled(body)):
        return True
    if header is None:
        numbered = not two_sex and width - 1 == height > 1 and _counts_from_zero(column)
        if numbered:
            body.notes.append(
                Notice("columns_read", f"{body.name}: the first column was read as the groups' labels.")
            )
        return numbered
    if (
        text_key(header[0]) in ("", "group")
        or (two_sex and _is_corner(header[0]))
        or _same(header[1:], column)
        or (not is_number(header[0]) and _nearly_same(header[1:], column))
    ):
        return True
    if not two_sex:
        return width - sum(map(_is_extra, header[1:])) == height - sum(map(_is_extra, column)) + 1
    if _could_be_labels(column):
        raise _ambiguous("column", header[0], body.name)
    return False


def _is_corner(cell: str) -> bool:
    """What people write above the rows' labels, and would not call a group: "wife", or "men / women"."""
    return sex_key(cell) in ("", "group", "male", "female") or bool(re.search(r"\\| / | by ", cell))


def _could_be_labels(cells: Sequence[str] | np.ndarray) -> bool:
    return len(cells) > 1 and all(map(str.isdecimal, cells)) and _rising(list(cells))


def _ambiguous(line: str, corner: str, place: str) -> InputError:
    """Two sexes' tables can have any shape, so the shape cannot tell numeric labels from counts."""
    return InputError(
        f"the first {line}, {corner}, could hold labels or a group's counts",
        f"If it holds labels, write group in its first cell. If not, add a {line} of labels before it.",
        place,
    )


def _doubly_labelled(body: Grid) -> bool:
    """Row numbers from R or pandas, before the labels."""
    counted = all(map(str.isdecimal, body.cells[:, 0]))
    return (
        counted
        and body.cells.shape[1] > 2
        and not any(map(is_number, body.cells[:, 1]))
        and _are_words(body.cells[:, 1])
    )


def _refuse_long_rows(header: list[str] | None, body: Grid, cells: np.ndarray) -> None:
    """A few rows that run on, as when a decimal comma splits a cell in two."""
    filled = cells[:, -1] != ""
    if not (header and header[-1]) and not _mostly(filled) and len(cells) != cells.shape[1]:
        remedy = "Give every row one cell a group, and put quotes round cells that hold the separator."
        raise InputError("it has more cells than the other rows", remedy, body.place(int(filled.argmax())))


def _are_words(cells: Sequence[str] | np.ndarray) -> bool:
    """Labels and not data: mostly words, or ages such as 0, 1, 2+."""
    present = [cell for cell in cells if not is_missing(cell) and not is_total(cell)]
    words = [not is_number(cell) for cell in present]
    if not any(words):
        return False
    return _mostly(np.array(words)) or parse_bands(present) is not None


def _is_extra(label: str) -> bool:
    return sounds_like_total(label) or sounds_unknown(label) or fact_named(label) is not None


def _mostly(flags: np.ndarray) -> bool:
    return 2 * int(flags.sum()) > len(flags)


def _same(first: Sequence[str] | np.ndarray, second: np.ndarray) -> bool:
    return sorted(map(text_key, first)) == sorted(map(text_key, second))


def _nearly_same(first: Sequence[str] | np.ndarray, second: np.ndarray) -> bool:
    """The same labels, but for a margin or an unknown group on either side."""
    keys, others = set(map(text_key, first)), set(map(text_key, second))
    if len(keys) != len(first) or len(others) != len(second) or len(keys & others) < 2:
        return _same(first, second)
    return (
        len(keys - others) <= 2 and len(others - keys) <= 2 and len(keys & others) >= len(keys ^ others) - 1
    )


def _counts_from_zero(cells: Sequence[str] | np.ndarray) -> bool:
    """0, 1, 2 or 0, 5, 10."""
    labels = [cell_label(cell) for cell in cells]
    step = int(labels[1]) if labels[1].isdecimal() and len(labels[1]) < 4 else 0
    return step > 0 and labels == [str(step * index) for index in range(len(labels))]
