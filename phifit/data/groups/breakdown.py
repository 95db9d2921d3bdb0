"""A groups file's people, added up by the values of one column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Flags, Floats, Indices
from phifit.data.files.columns import Columns
from phifit.data.non_groups import is_sum


@dataclass(frozen=True, eq=False)
class Breakdown:
    """One column's values, each with the people in its rows."""

    columns: Columns
    index: int
    codes: Indices
    labels: list[str]
    # NaN where a value's rows have no figures.
    people: Floats

    @classmethod
    def of(cls, columns: Columns, index: int, counted: int | None) -> "Breakdown":
        """`counted` is a column that adds up over rows. A missing value has the label of its first cell."""
        codes, labels = columns.categories(index)
        if (codes < 0).any():
            labels = [*labels, str(columns.body.cells[codes.argmin(), index])]
            codes = codes % len(labels)
        values = np.full(len(codes), np.nan) if counted is None else columns.numbers(counted)
        known = abs(values) < 1e200
        sums = np.bincount(codes, np.where(known, values, 0))
        people = np.where(np.bincount(codes, known) > 0, sums, np.nan)
        return cls(columns, index, codes, labels, people)

    def adds_up(self, total: int, parts: Sequence[int], loosely: bool = True) -> bool:
        known = [part for part in parts if part != total and not np.isnan(self.people[part])]
        return is_sum(self.people[[total]], self.people[known, None], loosely)

    def say(self, text: str) -> None:
        self.columns.body.notes.append(f"{self.columns.place}: " + text)

    def name(self, code: int) -> str:
        name = self.columns.names[self.index]
        return f"{name} {self.labels[code]!r}" if name else repr(self.labels[code])

    def say_total(self, code: int, parts: Sequence[int]) -> None:
        checked = np.isnan(self.people[code]) or self.adds_up(code, parts)
        doubt = "" if checked else " It is not the sum of the others: check that none is missing."
        self.say(f"{self.name(code)} was taken as a total, and left out.{doubt}")

    def say_unknown(self, code: int, parts: Sequence[int]) -> None:
        people, everybody = self.people[code], np.nansum(self.people[[code, *parts]])
        amount = f" It holds {people:,.10g} ({people / everybody:.1%})." if people > 0 < everybody else ""
        self.say(f"{self.name(code)} is in no known group, and was left out.{amount}")

    def rows_of(self, codes: Sequence[int]) -> Flags:
        return np.isin(self.codes, codes)

    def without(self, codes: Sequence[int]) -> Columns:
        return self.columns.take(~self.rows_of(codes)) if len(codes) else self.columns

    def relabelled(self, labels: Sequence[str]) -> Columns:
        """The rows with another label for each value."""
        cells = self.columns.body.cells.copy()
        cells[:, self.index] = np.array(labels, object)[self.codes]
        return replace(self.columns, body=replace(self.columns.body, cells=cells))
