"""A table with one row for each cell: from, to and value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from phifit.arrays import Floats, Indices
from phifit.data.dates import repair_dates
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import Grid
from phifit.data.files.numbers import NO_VALUE, is_missing, is_number
from phifit.data.labels import is_total, label_keys, natural_order
from phifit.data.limits import check_groups
from phifit.data.tables.facts import fact_named
from phifit.data.tables.labelled import LabelledTable
from phifit.data.tables.square import marked_percent
from phifit.errors import InputError, name_some
from phifit.notices import Notice

_FROM = ("from", "age_from", "from_group", "part_age", "part_age_group", "participant", "participant_age",
         "participant_age_group", "age_group", "respondent", "ego", "origin", "row", "var1")  # fmt: skip
_TO = ("to", "age_to", "to_group", "cont_age", "cnt_age", "cnt_age_group", "contact", "contact_age",
       "contact_age_group", "age_group_contact", "alter", "partner", "destination",
       "column", "col", "var2")  # fmt: skip
_VALUE = ("value", "n", "count", "counts", "freq", "frequency", "contacts", "rate", "mean", "m_est",
          "percent", "percentage", "share")  # fmt: skip
_REPORTING = re.compile(r"part(?!ner)|resp|ego|from", re.IGNORECASE)
_CONTACTED = re.compile(r"contact|cnt|alter|partner|to[_. ]", re.IGNORECASE)
_REMEDY = "Name the three columns with --columns FROM,TO,VALUE."


@dataclass(frozen=True)
class Roles:
    source: int
    target: int
    value: int


def as_long(grid: Grid, named: bool, picked: Sequence[str] = ()) -> Columns | None:
    """The grid's columns if it is a long table. The user may have named them, or picked rows by some."""
    first, sample = grid.cells[0], grid.cells[1:2000]
    if named:
        return Columns.under_header(grid)
    if not 3 <= len(first) <= 100 or not len(sample):
        return None
    if any(map(is_number, first)) and not grid.framed:
        if len(first) == 3 and all(_repeats_words(grid.cells[:2000, index]) for index in (0, 1)):
            return Columns(("from", "to", "value"), grid)
        return None
    keys = set(map(name_key, first))
    known = all(keys & set(map(name_key, names)) for names in (_FROM, _TO))
    known |= any(
        name_key(name) in {name_key(item.removeprefix("table.")) for item in picked}
        and len(set(cells)) < len(cells)
        for name, cells in zip(first, sample.T, strict=True)
    )
    valued = name_key(first[-1]) in map(name_key, _VALUE) and len(sample) != len(first)
    known |= valued and all(
        len(set(cells)) < len(cells) or not any(map(is_number, cells)) for cells in sample.T[:2]
    )
    if known or sum(map(_repeats_words, sample.T)) >= 2 or _crosses_codes(sample):
        return Columns.under_header(grid)
    return None


def _repeats_words(cells: np.ndarray) -> bool:
    words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    return len(words) > len(set(words)) and (2 * len(words) > len(cells) or len(cells) > 8)


def _crosses_codes(sample: np.ndarray) -> bool:
    """Numbered groups: the first two of three columns run through every pair of their codes."""
    counts = [len(set(cells)) for cells in sample.T[:2]]
    pairs = {(row[0], row[1]) for row in sample}
    return sample.shape[1] == 3 and min(counts) > 1 and len(sample) == len(pairs) == counts[0] * counts[1]


def find_roles(
    columns: Columns, names: Sequence[str] | None, reserved: Sequence[str], notes: list[str]
) -> Roles:
    """`reserved` are the columns that pick or split surveys, so have no other role."""
    if names is not None:
        if len(set(map(name_key, names))) != 3 or len(names) != 3:
            raise InputError(f"{','.join(names)} are not three different columns", _REMEDY)
        return Roles(*map(columns.require, names))
    free = [index for index in range(len(columns.names)) if not columns.is_row_number(index)]
    source, target, value = (columns.find(*aliases) for aliases in (_FROM, _TO, _VALUE))
    valued = [columns.names[index] for index in map(columns.find, _VALUE) if index is not None]
    if len(valued) > 1:
        cause = f"more than one column could hold the values ({name_some(valued)})"
        raise InputError(cause, _REMEDY, columns.place)
    taken = {value, *(columns.find(name) for name in reserved)}
    free = [index for index in free if index not in taken and not _is_fact(columns, index)]
    if source is None or target is None:
        source, target = _guess_groups(columns, free, has_value=value is not None)
        if _CONTACTED.match(columns.names[source]) or _REPORTING.match(columns.names[target]):
            source, target = target, source
        rows, others = columns.names[source], columns.names[target]
        notes.append(
            f"{columns.place}: {rows} was read as the rows and {others} as the columns. "
            "To choose, use --columns FROM,TO,VALUE."
        )
    if value is None:
        numeric = [index for index in free if index not in (source, target) and columns.is_numeric(index)]
        if len(numeric) != 1:
            raise InputError("cannot tell which column holds the values", _REMEDY, columns.place)
        value = numeric[0]
    return Roles(source, target, value)


def _is_fact(columns: Columns, index: int) -> bool:
    """In a table of three columns, one called participants is the groups or the values."""
    return len(columns.names) > 3 and bool(fact_named(columns.names[index])) and columns.is_numeric(index)


def _guess_groups(columns: Columns, free: list[int], has_value: bool) -> tuple[int, int]:
    values = {index: set(map(value_key, pd.unique(columns.body.cells[:, index]))) for index in free}
    varying = [index for index in free if len(values[index]) > 1]
    alike = [(a, b) for a, b in combinations(varying, 2) if values[a] == values[b]]
    words = [index for index in varying if has_value or not columns.is_numeric(index)]
    if len(alike) == 1:
        return alike[0]
    if len(words) == 2:
        return words[0], words[1]
    raise InputError("cannot tell which columns hold the two groups", _REMEDY, columns.place)


def long_table(columns: Columns, roles: Roles, notes: list[str]) -> LabelledTable:
    """Infinity marks the cells that are not listed, apart from those listed as missing."""
    # NA is a label for now: a region, or the group of those whose group is unknown.
    columns, place = columns.knowing(NO_VALUE - {""}), columns.place
    columns = _without_grand_total(columns, roles, notes)
    (row_codes, rows), (column_codes, others) = (
        columns.complete_categories(index) for index in (roles.source, roles.target)
    )
    check_groups(max(len(rows), len(others)) - 2, place)
    columns.refuse_repeats([roles.source, roles.target], [roles.value])
    numbers = columns.numbers(roles.value)
    if np.isinf(numbers).any():
        raise InputError(
            "a value is too large", "Correct it.", columns.body.place(int(np.isinf(numbers).argmax()))
        )
    values = np.full((len(rows), len(others)), np.inf)
    values[row_codes, column_codes] = numbers
    value_name = columns.names[roles.value]
    percent = marked_percent(columns.body.cells[:, [roles.value]], numbers[:, None], None, None, place)
    percent |= name_key(value_name) in ("percent", "percentage")
    names = columns.names[roles.source], columns.names[roles.target]
    facts = _facts(columns, roles, (row_codes, column_codes), notes)
    return LabelledTable(values, tuple(rows), tuple(others), place, percent, names, value_name, *facts)


def _without_grand_total(columns: Columns, roles: Roles, notes: list[str]) -> Columns:
    """A row that says Total, and leaves a group blank."""
    cells = columns.body.cells
    blank = np.flatnonzero((cells[:, [roles.source, roles.target]] == "").any(axis=1))
    totals = [row for row in blank.tolist() if any(map(is_total, cells[row]))]
    if not totals or len(totals) == len(cells):
        return columns
    notes.append(f"{columns.body.place(totals[0])}: rows of totals were left out.")
    return columns.take(np.delete(np.arange(len(cells)), totals))


def _facts(
    columns: Columns, roles: Roles, codes: tuple[Indices, Indices], notes: list[str]
) -> list[dict[str, Floats]]:
    """Participants and sizes, as they would be if each side were the one that reports."""
    sides: list[dict[str, Floats]] = [{}, {}]
    for index, name in enumerate(columns.names):
        if index in (roles.source, roles.target, roles.value) or not columns.is_numeric(index):
            continue
        if fact := fact_named(name):
            for facts, own in zip(sides, codes, strict=True):
                by_group = pd.Series(columns.numbers(index)).groupby(own)
                facts[fact] = np.where(by_group.nunique() > 1, np.inf, by_group.max())
        elif name_key(name) == "n" and len(
            set(zip(codes[0], columns.body.cells[:, index], strict=True))
        ) == len(set(codes[0])):
            notes.append(
                Notice(
                    "not_used",
                    f"{columns.place}: column {name} was not used. If it counts participants, name it so.",
                )
            )
    return sides


def filled_out(table: LabelledTable, two_sex: bool, notes: list[str]) -> LabelledTable:
    """Ages in order, and a number or a blank in every cell."""
    check_groups(max(table.values.shape), table.place)
    for _ in range(2):
        labels = repair_dates(table.rows or (), table.place, notes)
        table = replace(table, rows=labels).with_rows(natural_order(labels)).transposed()
    return _with_unlisted(table if two_sex else _on_all_groups(table), notes)


def _on_all_groups(table: LabelledTable) -> LabelledTable:
    """One sex: a group that is on one side only gets its row or column."""
    rows, columns = table.rows or (), table.columns or ()
    keys = label_keys(rows + columns)
    row_keys, column_keys = keys[: len(rows)], keys[len(rows) :]
    if not (set(row_keys) < set(column_keys) or set(column_keys) < set(row_keys)):
        return table
    labels, wanted = (rows, row_keys) if len(rows) > len(columns) else (columns, column_keys)
    values = np.full((len(labels), len(labels)), np.inf)
    places = [[wanted.index(key) for key in side] for side in (row_keys, column_keys)]
    values[np.ix_(*places)] = table.values
    row_facts, column_facts = (
        {name: _spread(name, known, at, len(labels)) for name, known in facts.items()}
        for facts, at in zip((table.row_facts, table.column_facts), places, strict=True)
    )
    return replace(
        table, values=values, rows=labels, columns=labels, row_facts=row_facts, column_facts=column_facts
    )


def _spread(fact: str, known: Floats, places: list[int], count: int) -> Floats:
    """A group with no rows had no participants."""
    values = np.full(count, 0.0 if fact == "participants" else np.nan)
    values[places] = known
    return values


def _with_unlisted(table: LabelledTable, notes: list[str]) -> LabelledTable:
    """Tools that count leave zeros out. In any other table, a cell that is not listed has been lost."""
    unlisted = np.isinf(table.values)
    if not unlisted.any():
        return table
    values = np.where(unlisted, 0.0, table.values)
    lost = unlisted & ~unlisted.all(axis=1, keepdims=True)
    if lost.any() and (np.nan_to_num(values) % 1 != 0).any():
        raise InputError(
            "the cell is missing",
            "Add its row, with 0 if there were no contacts or NA if it is unknown.",
            table.cell(*np.argwhere(lost)[0]),
        )
    if (table.values == 0).all(axis=1).any() and not lost.any():
        # A table that writes out a row of zeros has not left zeros out.
        return replace(table, values=np.where(unlisted, np.nan, values))
    rows, columns = table.rows or (), table.columns or ()
    cells = name_some(f"{rows[row]} with {columns[column]}" for row, column in np.argwhere(unlisted))
    notes.append(f"{table.place}: cells that are not listed were taken as 0: {cells}.")
    return replace(table, values=values)
