"""A run as plain arrays, before they are labelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio, row_shares


@dataclass(frozen=True, eq=False)
class Course:
    """A run as arrays with a row for each time and a column for each stacked group."""

    t: Floats
    states: Mapping[str, Floats]
    # The people who are mixing (in a pair model, the singles), and the activities that they achieve.
    size: Floats
    activity: Floats
    p: Floats
    # The people among whom prevalence is measured.
    population: Floats
    infectious: Floats | None = None
    incidence: Floats | None = None
    # Infections so far, with those present at the start.
    cumulative: Floats | None = None

    @classmethod
    def at(cls, t: float, states: Mapping[str, Floats], *arrays: Any) -> "Course":
        """A course of one moment, from the fields in their order."""
        named = {name: values[None] for name, values in states.items()}
        return cls(np.array([t]), named, *(array[None] for array in arrays))

    @classmethod
    def joined(cls, parts: Sequence["Course"]) -> "Course":
        states = {name: np.concatenate([part.states[name] for part in parts]) for name in parts[0].states}
        names = [item.name for item in fields(cls) if isinstance(getattr(parts[0], item.name), np.ndarray)]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(states=states, **arrays)

    def merged(self, member: Floats) -> "Course":
        """The course of coarser groups. `member` has a row for each group here, with one 1 in it."""
        size, totals = self.size @ member, self.size * self.activity
        p = row_shares(member.T @ (totals[:, :, None] * self.p) @ member)
        states = {name: values @ member for name, values in self.states.items()}
        infections = self.infectious, self.incidence, self.cumulative
        counts = (None if item is None else item @ member for item in infections)
        return Course(
            self.t, states, size, ratio(totals @ member, size), p, self.population @ member, *counts
        )
