"""A file's cells as text, each with its place."""

import datetime
import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, Indices
from phifit.data.files.numbers import Exact, Labelled, assumed_decimal, evident_decimal, is_number, to_number
from phifit.data.labels import label_text
from phifit.data.limits import check_cells
from phifit.data.tables.labelled import index_labels
from phifit.errors import InputError

_PLAIN_NUMBERS = re.compile(r"[0-9.eE+\-]*")
_ESCAPED = re.compile(r"'+[=+\-@]")


@dataclass(frozen=True, eq=False)
class Grid:
    # Two-dimensional, of trimmed strings; "" is an empty cell.
    cells: np.ndarray
    # Each row's line in the file, or row in the sheet.
    lines: Indices
    name: str
    # Empty unless the file is text.
    separator: str = ""
    decimal: str | None = None
    # From a data frame, so that the first row is the header and there are no titles or notes.
    framed: bool = False
    # The reader's list of warnings.
    notes: list[str] = field(default_factory=list)
    # What the file was given as. A filter is aimed at it by this name.
    role: str = "table"
    # Each row's `origin`, where the rows come from several files.
    origins: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, rows: Any) -> "Grid":
        origins = None if self.origins is None else self.origins[rows]
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], origins=origins)

    @property
    def origin(self) -> str:
        return f"{self.name}, {'line' if self.separator else 'row'}"

    def place(self, row: int) -> str:
        return f"{self.origin if self.origins is None else self.origins[row]} {self.lines[row]}"

    def numbers(self, cells: np.ndarray, place_of: Any) -> Floats:
        """Some of the cells as numbers, NaN where missing. `place_of` names a cell by its index."""
        codes, distinct = pd.factorize(cells.ravel())
        decimal = self._decimal(distinct)
        if decimal == "." and _PLAIN_NUMBERS.fullmatch("".join(distinct)):
            try:
                return np.where(distinct == "", "nan", distinct).astype(float)[codes].reshape(cells.shape)
            except ValueError:
                pass  # The careful path below finds the cell.
        values = [to_number(cell, decimal) for cell in distinct]
        if None in values:
            code = values.index(None)
            place = place_of(np.unravel_index((codes == code).argmax(), cells.shape))
            if is_number(distinct[code]):
                cause = f"{distinct[code]!r} does not have {decimal!r} as its decimal mark, as the rest do"
                raise InputError(cause, "Write all numbers in one way, and see --decimal.", place)
            raise InputError(f"{distinct[code][:60]!r} is not a number", "Put a number there.", place)
        return np.array(values, float)[codes].reshape(cells.shape)

    def _decimal(self, cells: np.ndarray) -> str:
        return (
            self.decimal
            or evident_decimal(cells)
            or evident_decimal(self.cells[:1000].ravel()[:100_000])
            or assumed_decimal(cells, self.separator, self.name, self.notes)
        )


def cell_text(value: Any) -> str:
    """A value from a workbook or a data frame."""
    if isinstance(value, Labelled):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | float | np.integer | np.floating):
        return Exact(label_text(value)) if not math.isnan(value) else "NA"
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return "NA" if value is None or value is pd.NA else label_text(value)


def cell_label(cell: str) -> str:
    """A cell as a label: without the mark that stops a formula, and with 5.000 as 5."""
    if _ESCAPED.match(cell):
        return cell[1:]
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+[0-9]{2}", cell):
        return label_text(float(cell))
    return re.sub(r"^(\d+)\.0+$", r"\1", str(cell))


def grid_from_frame(frame: pd.DataFrame, name: str) -> Grid:
    check_cells(frame.size, name)
    names = [label_text(label) for label in frame.columns]
    columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    if index_labels(frame.index):
        levels = [level for level, label in enumerate(frame.index.names) if label not in names]
        names = [label_text(frame.index.names[level] or "") for level in levels] + names
        columns = [frame.index.get_level_values(level).to_series() for level in levels] + columns
    cells = np.empty((len(frame) + 1, len(names)), object)
    cells[0] = names
    for index, column in enumerate(columns):
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:
            codes, distinct = pd.factorize(column.astype(str))
        cells[1:, index] = np.array([*map(cell_text, distinct), "NA"], object)[codes]
    return Grid(cells, np.arange(len(cells)), name, framed=True)
