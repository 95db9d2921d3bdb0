"""A survey's diaries with their ages as they were reported. They stay in memory, and are never saved."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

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
    # One row a contact: its diary, its age, the index of its setting, and how many contacts it stands for.
    owner: Indices
    contacts: Indices
    setting: Indices
    amount: Floats
    # In a panel, a key for each diary that is equal for those of one person.
    persons: np.ndarray | None = None
    # Warnings from reading the files that hold however the age ranges are treated.
    notes: tuple[str, ...] = ()
    # Whether a fit is by years unless it is told otherwise.
    usual: bool = True
    # The rule for ranges that the user asked for, which a fit by years would overrule.
    range_rule: str | None = None

    @property
    def mean_age(self) -> float:
        """The population's mean age."""
        return float(np.average(self.grid.ages, weights=self.size))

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
        """Whether each point (columns) lies in each range (rows)."""
        points = np.arange(len(self.size))
        return (points >= ranges[:, :1]) & (points <= ranges[:, 1:])

    def mixtures(self, ranges: Indices) -> Floats:
        """How the people in each range are shared among its points."""
        people = self.inside(ranges) * self.size
        return people / people.sum(axis=1, keepdims=True)


def by_person(surveys: Sequence[AgeRecords]) -> AgeRecords | None:
    """A panel as one survey: each person's mean diary, with their diaries' total weight. Otherwise None."""
    if (person := person_numbers([item.persons for item in surveys])) is None:
        return None
    starts = np.cumsum([0, *(len(item.weight) for item in surveys)])
    owner = np.concatenate([item.owner + start for item, start in zip(surveys, starts, strict=False)])
    respondents, weight, contacts, setting, amount = (
        np.concatenate([getattr(item, name) for item in surveys])
        for name in ("respondents", "weight", "contacts", "setting", "amount")
    )
    whole, first = np.bincount(person, weight).astype(float), np.unique(person, return_index=True)[1]
    amount = amount * (weight / whole[person])[owner]
    return AgeRecords(
        surveys[0].grid, surveys[0].size, respondents[first], whole, person[owner], contacts, setting, amount
    )


def person_numbers(keys: Sequence[np.ndarray | None]) -> Indices | None:
    """A number for each row of several surveys, if they all say who is who."""
    known = [item for item in keys if item is not None]
    return pd.factorize(np.concatenate(known))[0] if len(known) == len(keys) else None


def earlier_diaries(persons: Sequence[np.ndarray | None]) -> list[Indices]:
    """For each diary, the number of earlier surveys that its person answered.

    A survey that does not identify its people gets a single 0.
    """
    answered: Counter[Any] = Counter()
    found = []
    for own in persons:
        keys = [] if own is None else own.tolist()
        found.append(np.array([answered[key] for key in keys] or [0], int))
        answered.update(set(keys))
    return found


def distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """As np.unique along the first axis, for whole numbers from 0, and many times quicker."""
    shape = rows.max(axis=0, initial=0) + 1
    codes, places = np.unique(np.ravel_multi_index(tuple(rows.T), shape), return_inverse=True)
    return np.column_stack(np.unravel_index(codes, shape)), places
