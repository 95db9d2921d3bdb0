"""A run as plain arrays, before they are labelled."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.dynamics.room import require_room_for_p
from phifit.dynamics.schedule import Mixer
from phifit.errors import InputError

# p is kept for every output time while that takes no more numbers than this.
MOST_KEPT = 500_000


@dataclass(frozen=True, eq=False)
class DeferredMixing:
    """p at each output time, worked out when asked from the sizes then. It reads like an array of them."""

    contacts: Mixer
    t: Floats
    # By time and cell; `member` merges cells into groups.
    size: Floats
    member: Floats | None
    # A checksum of each p in the run itself, since a user's function of time may have changed since then.
    marks: Floats

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, row: int) -> Floats:
        activity, p = self.contacts.at(self.t[row], self.size[row])
        p = p if self.member is None else _merged_p(p, self.size[row] * activity, self.member)
        if not np.isclose(_mark(p), self.marks[row], rtol=1e-9, atol=0):
            raise InputError(
                f"the function for phi or activity no longer gives its value at t = {self.t[row]:g}",
                "Run the model again. A function that is made in a loop must keep its own values.",
            )
        return p

    def __iter__(self) -> Iterator[Floats]:
        return map(self.__getitem__, range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        shape = self[0].shape
        require_room_for_p(len(self), shape[0], as_text=False)
        return np.fromiter(self, np.dtype((dtype or float, shape)), len(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # Contacts hold functions, which pickle cannot save.
        return np.asarray, (np.asarray(self),)


@dataclass(frozen=True, eq=False)
class Course:
    """A run as arrays with a row for each time and a column for each stacked group."""

    t: Floats
    states: Mapping[str, Floats]
    # The people who are mixing (in a pair model, the singles), and the activities that they achieve.
    size: Floats
    activity: Floats
    p: Floats | DeferredMixing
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
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._arrays}
        return cls(states=states, **arrays)

    @classmethod
    def gathered(
        cls, moments: Iterable["Course"], count: int, contacts: Mixer, member: Floats | None
    ) -> "Course":
        """`count` moments, taken one at a time and merged by `member`. A large p is not kept."""
        states: dict[str, Floats] = {}
        arrays: dict[str, Any] = {}
        for row, cells in enumerate(moments):
            moment = cells if member is None else cells.merged(member)
            found = {name: getattr(moment, name)[0] for name in moment._arrays}
            if count * found["p"].size > MOST_KEPT and not contacts.follows_state:
                found |= {"marks": _mark(found.pop("p")), "cells": cells.size[0]}
            _fill(arrays, found, row, count)
            _fill(states, {name: values[0] for name, values in moment.states.items()}, row, count)
        if "p" not in arrays:
            arrays["p"] = DeferredMixing(
                contacts, arrays["t"], arrays.pop("cells"), member, arrays.pop("marks")
            )
        return cls(states=states, **arrays)

    def merged(self, member: Floats) -> "Course":
        """The course of coarser groups. `member` has a row for each group here, with one 1 in it."""
        size, totals = self.size @ member, self.size * self.activity
        p = _merged_p(np.asarray(self.p), totals, member)
        states = {name: values @ member for name, values in self.states.items()}
        infections = self.infectious, self.incidence, self.cumulative
        counts = (None if item is None else item @ member for item in infections)
        return Course(
            self.t, states, size, ratio(totals @ member, size), p, self.population @ member, *counts
        )

    @property
    def _arrays(self) -> list[str]:
        return [item.name for item in fields(self) if isinstance(getattr(self, item.name), np.ndarray)]


def _fill(tables: dict[str, Any], values: Mapping[str, Any], row: int, count: int) -> None:
    for name, value in values.items():
        if name not in tables:
            tables[name] = np.empty((count, *np.shape(value)))
        tables[name][row] = value


def _merged_p(p: Floats, totals: Floats, member: Floats) -> Floats:
    return row_shares(member.T @ (totals[..., None] * p) @ member)


def _mark(p: Floats) -> float:
    weights = np.sqrt(np.arange(1, len(p) + 1))
    return float(weights @ p @ weights)
