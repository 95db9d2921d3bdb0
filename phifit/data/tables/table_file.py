"""An opened table, square or long."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.data.files.columns import Columns, Filter
from phifit.data.files.grid import Grid, grid_from_frame
from phifit.data.files.margins import table_part
from phifit.data.files.reader import Reader, is_path
from phifit.data.tables.extras import UNLISTED, Listed, only_groups, without_named_totals
from phifit.data.tables.labelled import LabelledTable, table_from_object
from phifit.data.tables.long import as_long, filled_out, find_roles, long_table
from phifit.data.tables.square import square_table, tidied
from phifit.errors import InputError

# A long table has a few columns; a wider frame of numbers is taken as it is, without turning it into text.
_WIDEST_LONG_FRAME = 30


@dataclass(frozen=True, eq=False)
class TableFile:
    content: Columns | Grid | LabelledTable
    notes: list[str]
    names: Sequence[str] | None = None
    role: str = "table"

    @classmethod
    def open(
        cls,
        source: Any,
        reader: Reader,
        role: str,
        sheet: str | None = None,
        names: Sequence[str] | None = None,
        picked: Sequence[str] = (),
    ) -> "TableFile":
        if not is_path(source) and not isinstance(source, pd.DataFrame):
            return cls(table_from_object(source, role), reader.notes, role=role)
        opened, place = reader.open(source, role, sheet)
        if isinstance(opened, Grid):
            grid = table_part(_truths_as_numbers(opened) if role == "links" else opened)
            return cls(as_long(grid, names is not None, picked) or grid, reader.notes, names, role)
        numeric = all(dtype.kind in "biuf" for dtype in opened.dtypes)
        if opened.empty or (numeric and opened.shape[1] > _WIDEST_LONG_FRAME):
            return cls(table_from_object(opened, place), reader.notes, role=role)
        grid = reader.adopt(grid_from_frame(opened, place))
        square = table_from_object(opened, place) if numeric and "group" not in opened else grid
        return cls(as_long(grid, names is not None, picked) or square, reader.notes, names, role)

    @property
    def long(self) -> Columns | None:
        return self.content if isinstance(self.content, Columns) else None

    def values_of(self, column: str, filters: Sequence[Filter]) -> list[str]:
        if self.long is None:
            raise InputError(f"a square table has no column {column} to split by", "Give several tables.")
        return list(self.long.filtered(filters).split(self.long.require(column)))

    def table(self, filters: Sequence[Filter], two_sex: bool, listed: Listed = UNLISTED) -> LabelledTable:
        content, notes = self.content, self.notes
        if isinstance(content, Columns):
            rows = content.filtered(filters)
            roles = find_roles(rows, self.names, [test.column for test in filters], notes)
            table = long_table(rows, roles, notes)
        else:
            table = square_table(content, two_sex) if isinstance(content, Grid) else content
        if self.role in ("table", "column_table"):
            table = only_groups(table, two_sex, listed, notes)
        else:
            # Among links or affinities, a row that is the sum of the others means nothing.
            table = without_named_totals(table, notes)
        return filled_out(table, two_sex, notes) if self.long else tidied(table, notes)


def _truths_as_numbers(grid: Grid) -> Grid:
    """R and spreadsheets save a logical table as TRUE and FALSE."""
    digits = {"true": "1", "false": "0"}
    return replace(grid, cells=np.frompyfunc(lambda cell: digits.get(cell.lower(), cell), 1, 1)(grid.cells))
