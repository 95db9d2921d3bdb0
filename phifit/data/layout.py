"""The groups of a survey: their names, their places, and who can mix with whom."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats, namespace, row_shares
from phifit.data.sexes import PEOPLE, sex_meaning


@dataclass(frozen=True, eq=False)
class Layout:
    """Every matrix inside phifit is square over `labels`.

    Two sexes are stacked: the first `split` groups are the table's rows and the rest its columns, and
    only cells across the sexes are linked. So one solver serves one sex, two sexes and missing links.
    """

    labels: tuple[str, ...]
    split: int | None = None
    # Symmetric, and given only when the user forbids some links.
    links: Flags | None = None
    # One row a group and one column a trait, such as the middle of an age band. None: no order is known.
    positions: Floats | None = None
    traits: tuple[str, ...] = ()
    # What the input calls the rows' sex and the columns'. Empty where it does not say.
    sexes: tuple[str, ...] = ()
    # Where the groups are classes of larger ones.
    whole: "Whole | None" = None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def two_sex(self) -> bool:
        return self.split is not None

    @property
    def linked(self) -> bool:
        """Whether the user forbade some links."""
        return self.links is not None

    @property
    def rows(self) -> slice:
        return slice(0, self.split)

    @property
    def columns(self) -> slice:
        return slice(self.split, None)

    @property
    def sides(self) -> tuple[slice, ...]:
        return (self.rows, self.columns) if self.two_sex else (self.rows,)

    @property
    def groups(self) -> list[str]:
        return list(self.labels[self.rows])

    @property
    def column_groups(self) -> list[str]:
        return list(self.labels[self.columns])

    @property
    def count(self) -> str:
        """The number of groups as text, such as "3 by 4" for two sexes."""
        return " by ".join(f"{len(self.labels[side]):,}" for side in self.sides)

    def group_keys(self) -> dict[str, list[str] | None]:
        """The groups as every command's JSON gives them."""
        return {"groups": self.groups, "column_groups": self.column_groups if self.two_sex else None}

    @cached_property
    def mask(self) -> Flags:
        """The cells in which contacts can occur."""
        mask = np.ones((len(self), len(self)), bool) if self.links is None else self.links.copy()
        if self.two_sex:
            mask[self.rows, self.rows] = mask[self.columns, self.columns] = False
        return mask

    def shares(self, totals: Floats) -> Floats:
        """pbar from total activities: it sums to 1 within each sex."""
        if not self.two_sex:
            return row_shares(totals)
        return namespace(totals).concatenate([row_shares(totals[..., side]) for side in self.sides], axis=-1)

    def stack(self, table: Floats, column_table: Floats | None = None) -> Floats:
        """The square matrix for a table as users see it. `column_table` defaults to its transpose."""
        if not self.two_sex:
            return table
        square = np.zeros((len(self), len(self)), table.dtype)
        square[self.rows, self.columns] = table
        square[self.columns, self.rows] = table.T if column_table is None else column_table
        return square

    def frame(self, square: np.ndarray, *, column_side: bool = False) -> pd.DataFrame:
        """A square matrix as users see it: for two sexes, the block that one sex reports."""
        rows, columns = (self.columns, self.rows) if column_side else (self.rows, self.columns)
        index = pd.Index(self.labels[rows], name="group")
        return pd.DataFrame(square[rows, columns], index, list(self.labels[columns]), copy=True)

    def series(self, vector: np.ndarray, name: str, *, column_side: bool = False) -> pd.Series:
        side = self.columns if column_side else self.rows
        return pd.Series(vector[side], pd.Index(self.labels[side], name="group"), name=name, copy=True)

    def key(self, group: int) -> str:
        """A group's name in a table of both sexes, which may share labels."""
        if self.split is None:
            return self.labels[group]
        return f"{self.labels[group]} ({'rows' if group < self.split else 'columns'})"

    def name(self, group: int) -> str:
        """For people to read: as `key`, with the sex by name where that is known."""
        if self.split is None or not self.sexes:
            return self.key(group)
        return f"{self.labels[group]} ({self.sex(column_side=group >= self.split)})"

    def sex(self, *, column_side: bool = False) -> str:
        """One side's people, such as "women"."""
        if not self.sexes:
            return ("the rows' sex", "the columns' sex")[column_side]
        return PEOPLE.get(sex_meaning(name := self.sexes[column_side]), f"those of sex {name}")

    def cell(self, row: int, column: int) -> str:
        if self.split is not None and row >= self.split:
            row, column = column, row
        return f"{self.labels[row]} with {self.labels[column]}"


class Whole(NamedTuple):
    """The groups that were divided. Each array has a row for each of them, and a column for each class."""

    layout: Layout
    shares: Floats
    # A class's activity over its group's.
    multipliers: Floats


class Grouped:
    """The labels of a result that has a layout."""

    layout: Layout

    @property
    def groups(self) -> list[str]:
        """The groups that report: a matrix's rows."""
        return self.layout.groups

    @property
    def column_groups(self) -> list[str]:
        """The contacted groups: the other sex's, or else the same as `groups`."""
        return self.layout.column_groups
