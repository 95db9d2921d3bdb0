"""A table of numbers with the labels it came with, before it is understood as a survey."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.labels import find_order, label_text, match_order, mismatch, require_distinct
from phifit.data.limits import check_groups
from phifit.errors import InputError

Labels = tuple[str, ...]

# Sums of products of numbers within these bounds neither overflow nor vanish.
SMALLEST, LARGEST = 1e-100, 1e100


@dataclass(frozen=True, eq=False)
class LabelledTable:
    # NaN where a cell is missing.
    values: Floats
    rows: Labels | None
    columns: Labels | None
    place: str = "table"
    # The cells were marked as percentages, and have not been divided by 100.
    percent: bool = False
    # What a long table calls its rows and its columns, such as "male" and "female".
    names: tuple[str, ...] = ("", "")
    # What a long table calls its cells.
    value_name: str = ""
    # Participants or sizes that came with the table. Infinite for a group that is given several.
    row_facts: Mapping[str, Floats] = field(default_factory=dict)
    column_facts: Mapping[str, Floats] = field(default_factory=dict)

    def transposed(self) -> "LabelledTable":
        flipped = replace(self, values=self.values.T, rows=self.columns, columns=self.rows)
        return replace(
            flipped, names=self.names[::-1], row_facts=self.column_facts, column_facts=self.row_facts
        )

    def with_rows(self, order: Sequence[int]) -> "LabelledTable":
        rows = self.rows and tuple(self.rows[index] for index in order)
        facts = {name: values[list(order)] for name, values in self.row_facts.items()}
        return replace(self, values=self.values[list(order)], rows=rows, row_facts=facts)

    def without_rows(self, gone: Sequence[int]) -> "LabelledTable":
        return self.with_rows(np.delete(np.arange(len(self.values)), gone).tolist()) if gone else self

    def cell(self, row: int, column: int) -> str:
        row_label = self.rows[row] if self.rows else row + 1
        return f"{self.place}, row {row_label}, column {self.columns[column] if self.columns else column + 1}"

    def arranged(self, rows: Labels, columns: Labels, against: str) -> Floats:
        """The values in another table's order: by label, or by position where there are none."""
        if self.values.shape != (len(rows), len(columns)) and not (self.rows and self.columns):
            height, width = self.values.shape
            raise InputError(
                f"it is {height} by {width}, but {len(rows)} by {len(columns)} is needed to match {against}",
                "Use the same groups in both.",
                self.place,
            )
        values = self.values[match_order(self.rows, rows, self.place, against)] if self.rows else self.values
        return values[:, match_order(self.columns, columns, self.place, against)] if self.columns else values


def table_from_object(data: Any, place: str = "table") -> LabelledTable:
    """A DataFrame, an array, a list of rows or a dict of rows."""
    if isinstance(data, str | os.PathLike):
        raise InputError("a file name is not a table", "Read files with phifit.read_survey.", place)
    if isinstance(data, Mapping) and all(isinstance(row, Mapping) for row in data.values()):
        data = pd.DataFrame(list(data.values()), index=list(data))
    rows = columns = None
    if isinstance(data, pd.DataFrame):
        rows, columns = index_labels(data.index), index_labels(data.columns)
    cells = as_array(data, place)
    if cells.ndim != 2 or not cells.size:
        raise InputError(
            f"it is not a table with rows of equal length (its shape is {cells.shape})",
            "Give one row for each reporting group and one column for each contacted group.",
            place,
        )
    check_groups(max(cells.shape), place)
    table = LabelledTable(np.zeros(cells.shape), rows, columns, place)
    return replace(table, values=as_floats(cells, lambda index: table.cell(*index)))


def index_labels(index: pd.Index) -> Labels | None:
    """pandas' default numbering is no label."""
    if isinstance(index, pd.RangeIndex) and index.name is None and index.equals(pd.RangeIndex(len(index))):
        return None
    return tuple(label_text(label) for label in index)


def as_array(data: Any, place: str) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    try:
        return np.asarray(data.toarray() if hasattr(data, "toarray") else data)
    except ValueError:
        raise InputError("its rows differ in length", "Give every row one number a group.", place) from None


def as_floats(cells: np.ndarray, place_of: Any) -> Floats:
    if cells.dtype.kind in "biuf":
        return np.array(cells, float)
    values = np.empty(cells.shape)
    for index, cell in np.ndenumerate(cells.astype(object)):
        try:
            values[index] = np.nan if cell is None or cell is pd.NA else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{cell!r} is not a number", "Put a number there.", place_of(index)) from None
    return values


def squared(table: LabelledTable) -> LabelledTable:
    """One sex: the same groups on both sides, in the rows' order."""
    height, width = table.values.shape
    rows, columns = table.rows, table.columns
    if height != width:
        labels = f" ({mismatch(columns, rows, '', 'the rows').cause})" if rows and columns else ""
        raise InputError(
            f"the table is not square: it has {height} rows and {width} columns{labels}",
            "Give each group a row and a column, or use --two-sex if rows and columns are different sexes.",
            table.place,
        )
    for side in (rows, columns):
        require_distinct(side or (), table.place)
    if rows and columns:
        order = _column_order(rows, columns)
        if order is not None:
            return replace(table, values=table.values[:, order], columns=rows)
        if not (_automatic(rows) or _automatic(columns)) or len(set(rows) & set(columns)) > 1:
            raise mismatch(columns, rows, f"{table.place}, columns", "the rows")
    named = [side for side in (rows, columns) if side and not _automatic(side)]
    labels_kept = named[0] if named else None if rows and columns else rows or columns
    if labels_kept and re.fullmatch(r"[VX]1", labels_kept[0]) and _automatic(labels_kept):
        labels_kept = None
    return replace(table, rows=labels_kept, columns=labels_kept)


def _column_order(rows: Labels, columns: Labels) -> np.ndarray | None:
    """Match columns to rows, also through a prefix such as contact_, or R's rewriting of names."""
    attempts = [
        (columns, rows),
        (_without_prefix(columns), rows),
        ([re.sub(r"(?i)^contacts?[_.: ]", "", label) for label in columns], rows),
        (_without_prefix(columns), _without_prefix(rows)),
        (columns, [_r_name(label) for label in rows]),
    ]
    return next((order for pair in attempts if (order := find_order(*pair)) is not None), None)


def _without_prefix(labels: Sequence[str]) -> list[str]:
    """Without the words that all the labels begin with."""
    ends = [match.end() for match in re.finditer(r"[^\W\d_][_.: ]+", labels[0])]
    shared = [end for end in ends if len({label[:end].lower() for label in labels}) == 1]
    return [label[max(shared, default=0) :] for label in labels]


def _r_name(label: str) -> str:
    return re.sub(r"[^\w.]", ".", label if label[:1].isalpha() else f"X{label}")


def _automatic(labels: Labels) -> bool:
    """Numbering that R or pandas writes in place of labels."""
    numbers = [re.sub(r"^[VX]|^\[,?|,?\]$", "", label) for label in labels]
    return any(numbers == [str(start + step) for step in range(len(labels))] for start in (0, 1))


def checked_values(table: LabelledTable) -> Floats:
    """The values, with NaN in the blanks."""
    values = table.values
    for wrong, cause, remedy in (
        (values < 0, "{:g} is negative", "Correct it, or leave the cell blank if it is unknown."),
        (values > LARGEST, "{:g} is too large to be contacts", "Correct it."),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(cause.format(values[row, column]), remedy, table.cell(row, column))
    if not (values >= SMALLEST).any():
        raise InputError("the table holds no contacts", "Check the file and any filters.", table.place)
    return values
