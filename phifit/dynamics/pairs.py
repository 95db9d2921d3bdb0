"""Singles who form pairs, and pairs that pass on infection and dissolve.

These are the flows in the appendix of Blythe et al. (1991). Cells are groups or slices of age.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from phifit.arrays import Floats, Indices, ratio
from phifit.data.layout import Layout
from phifit.dynamics.course import Course
from phifit.dynamics.schedule import Mixer
from phifit.dynamics.settings import Section
from phifit.dynamics.system import Anatomy, group_scale

# The row partner's status comes first.
KINDS = ("SS", "SI", "IS", "II")


def read_dissolution(given: Section, layout: Layout, statuses: int) -> Floats:
    """By the two partners' statuses, and then by their groups."""
    shape = len(layout.labels[layout.rows]), len(layout.labels[layout.columns])

    def by_groups(section: Section, key: str) -> Floats:
        one = section.array(key).ndim == 0
        return np.full(shape, section.number(key)) if one else section.table(key, layout)

    if statuses == 2 and isinstance(given.get("dissolution"), Mapping):
        kinds = given.section("dissolution", KINDS)
        return np.array([by_groups(kinds, kind) for kind in KINDS]).reshape(2, 2, *shape)
    return np.tile(by_groups(given, "dissolution"), (statuses, statuses, 1, 1))


@dataclass(frozen=True, eq=False)
class Couples:
    """A state holds singles by status and cell, pairs by both statuses and both cells, and infections so far.

    There is one status without a disease, and two (susceptible, infected) with one.
    """

    contacts: Mixer
    size: Floats
    split: int
    # By status and cell.
    mu: Floats
    dissolution: Floats
    recruitment: Floats
    # By the infected partner's cell.
    transmission: Floats
    recovery: Floats
    joint_recovery: float = 0.0

    def subdivided(self, group: Indices, weight: Floats, contacts: Mixer) -> "Couples":
        """The same model on cells, each of which holds the share `weight` of one group."""
        rows, columns = group[group < self.split], group[group >= self.split] - self.split
        return Couples(
            contacts,
            self.size[group] * weight,
            len(rows),
            self.mu[:, group],
            self.dissolution[:, :, rows][..., columns],
            self.recruitment[group] * weight,
            self.transmission[group],
            self.recovery[group],
            self.joint_recovery,
        )

    @cached_property
    def ending(self) -> Floats:
        """The rate at which each kind of pair ends, by dissolution or by the loss of either partner."""
        return self.dissolution + self._row_mu + self._column_mu

    def begin(self, singles: Floats, infected_share: Floats, pairs: Floats | float = 0.0) -> Floats:
        """A state in which only singles are infected."""
        every = np.zeros_like(self.dissolution)
        every[0, 0] = pairs
        by_status = np.array([1 - infected_share, infected_share]) * singles
        return _pack(by_status[: len(self.mu)], every, by_status[1])

    @property
    def anatomy(self) -> Anatomy:
        scale, cells = group_scale(self.size), np.ones_like(self.size)
        status, ones = np.arange(len(self.mu)), np.ones_like(self.dissolution)
        infected = _pack(
            np.outer(status, cells), np.add.outer(status, status)[..., None, None] * ones, 0 * cells
        )
        smaller = np.minimum.outer(scale[: self.split], scale[self.split :])
        active = _pack(np.ones_like(self.mu), 2 * ones, 0 * cells)
        return Anatomy(
            _pack(np.ones_like(self.mu) * scale, ones * smaller, scale), active, infected, infected
        )

    @property
    def exits(self) -> Floats:
        return np.concatenate([self.mu.ravel(), self.recovery, [self.joint_recovery], self.ending.ravel()])

    @property
    def closed(self) -> bool:
        return not (self.recruitment.any() or self.recovery.any() or self.joint_recovery)

    def change(self, t: float, state: Floats) -> Floats:
        singles, pairs, _ = self.unpack(state)
        formed = self._formed(t, singles)
        freed = _people(
            pairs * (self.dissolution + self._column_mu) - formed,
            pairs * (self.dissolution + self._row_mu) - formed,
        )
        singles_change, pairs_change = freed - self.mu * singles, formed - self.ending * pairs
        singles_change[0] += self.recruitment
        if len(self.mu) == 1:
            return _pack(singles_change, pairs_change, np.zeros_like(self.size))
        singles_change += np.outer([1, -1], self.recovery * singles[1])
        return _pack(singles_change, pairs_change + self._within_pairs(pairs), self._incidence(pairs))

    def moment(self, t: float, state: Floats) -> Course:
        singles, pairs, cumulative = self.unpack(state)
        paired, size = _people(pairs, pairs), singles.sum(axis=0)
        mixing = size, *self.contacts.at(t, size), size + paired.sum(axis=0)
        if len(self.mu) == 1:
            return Course.at(t, {"single": singles[0], "paired": paired[0]}, *mixing)
        states = {
            "single_S": singles[0],
            "single_I": singles[1],
            "paired_S": paired[0],
            "paired_I": paired[1],
        }
        return Course.at(t, states, *mixing, singles[1] + paired[1], self._incidence(pairs), cumulative)

    def parents(self, state: Floats) -> Floats:
        _, pairs, _ = self.unpack(state)
        return _people(pairs, pairs).sum(axis=0)

    def aged(self, state: Floats, shift: Floats) -> Floats:
        """Whoever loses a partner past the last age is single again."""
        singles, pairs, cumulative = self.unpack(state)
        rows, columns = shift[: self.split, : self.split], shift[self.split :, self.split :]
        left = _people(pairs * (1 - columns.sum(axis=1)), pairs * (1 - rows.sum(axis=1))[:, None])
        return _pack((singles + left) @ shift, rows.T @ pairs @ columns, cumulative)

    def table(self, state: Floats, layout: Layout, member: Floats) -> pd.DataFrame:
        """Couples by the two partners' groups."""
        pairs = self.unpack(state)[1].sum(axis=(0, 1))
        return layout.frame(member[: self.split].T @ pairs @ member[self.split :])

    def unpack(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        singles, pairs, cumulative = np.split(state, [self.mu.size, -len(self.size)])
        return singles.reshape(self.mu.shape), pairs.reshape(self.dissolution.shape), cumulative

    @property
    def _row_mu(self) -> Floats:
        return self.mu[:, None, : self.split, None]

    @property
    def _column_mu(self) -> Floats:
        return self.mu[None, :, None, self.split :]

    def _formed(self, t: float, singles: Floats) -> Floats:
        """Partners are chosen by group, blind to infection."""
        size, rows, columns = singles.sum(axis=0), slice(self.split), slice(self.split, None)
        activity, p = self.contacts.at(t, size)
        asking = (activity * singles)[:, None, rows, None]
        return asking * p[rows, columns] * ratio(singles, size)[None, :, None, columns]

    def _within_pairs(self, pairs: Floats) -> Floats:
        row_gives, column_gives = self.transmission[: self.split, None], self.transmission[self.split :]
        row_heals, column_heals = self.recovery[: self.split, None], self.recovery[self.split :]
        change = np.zeros_like(pairs)
        for origin, destination, rate in (
            ((1, 0), (1, 1), row_gives),
            ((0, 1), (1, 1), column_gives),
            ((1, 0), (0, 0), row_heals),
            ((1, 1), (0, 1), row_heals),
            ((0, 1), (0, 0), column_heals),
            ((1, 1), (1, 0), column_heals),
            ((1, 1), (0, 0), self.joint_recovery),
        ):
            flow = rate * pairs[origin]
            change[origin] -= flow
            change[destination] += flow
        return change

    def _incidence(self, pairs: Floats) -> Floats:
        rows, columns = self.transmission[: self.split], self.transmission[self.split :]
        return np.append(pairs[0, 1] @ columns, rows @ pairs[1, 0])


def _pack(*parts: Floats) -> Floats:
    return np.concatenate([part.ravel() for part in parts])


def _people(row_partners: Floats, column_partners: Floats) -> Floats:
    """Two arrays over pairs, as people by status and cell."""
    return np.hstack([row_partners.sum(axis=(1, 3)), column_partners.sum(axis=(0, 2))])
