"""A survey's diaries with their ages as they were reported. They stay in memory, and are never saved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class AgeRecords:
    """An age is a range of the grid's points, as its first and its last. An exact age is a range of one."""

    # A YearGrid, or for a survey in bands a GroupGrid.
    grid: Any
    # The people at each point; 0 below the lowest age limit.
    size: Floats
    # One row a diary.
    respondents: Indices
    weight: Floats
    # One row a contact: its diary, its age, its place among the survey's settings, and how many it stands
    # for.
    owner: Indices
    contacts: Indices
    setting: Indices
    amount: Floats
    # In a panel, a key for each diary that is equal for those of one person.
    persons: np.ndarray | None = None
    # What reading the files had to say, whatever is done with the ranges.
    notes: tuple[str, ...] = ()
    # Whether a fit is by years unless it is told otherwise.
    usual: bool = True
    # The rule for ranges that the user asked for, which a fit by years would overrule.
    range_rule: str | None = None

    def taken(self, diaries: Flags) -> "AgeRecords":
        theirs = diaries[self.owner]
        return replace(
            self,
            respondents=self.respondents[diaries],
            weight=self.weight[diaries],
            owner=(np.cumsum(diaries) - 1)[self.owner[theirs]],
            contacts=self.contacts[theirs],
            setting=self.setting[theirs],
            amount=self.amount[theirs],
            persons=None if self.persons is None else self.persons[diaries],
        )

    def distinct_respondents(self) -> tuple[Indices, Indices]:
        """The ranges that respondents gave, and each diary's place among them."""
        return distinct_rows(self.respondents)

    def inside(self, ranges: Indices) -> Flags:
        """A row for each range, and a column for each point."""
        points = np.arange(len(self.size))
        return (points >= ranges[:, :1]) & (points <= ranges[:, 1:])

    def mixtures(self, ranges: Indices) -> Floats:
        """How the people in each range are shared among its points."""
        people = self.inside(ranges) * self.size
        return people / people.sum(axis=1, keepdims=True)


def distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """As np.unique along the first axis, for whole numbers from 0, and many times quicker."""
    shape = rows.max(axis=0, initial=0) + 1
    codes, places = np.unique(np.ravel_multi_index(tuple(rows.T), shape), return_inverse=True)
    return np.column_stack(np.unravel_index(codes, shape)), places
