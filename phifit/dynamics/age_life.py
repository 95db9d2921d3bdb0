"""One person's life in a population that does not change: the time spent at each age, single or paired.

It is a Markov chain on the cells of the solver. Rates hold for a step, and then the person and any partner
move up one cell. Like the solver, it is of second order in the step however fast the rates are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from phifit.arrays import Floats, Indices, ratio
from phifit.dynamics.age_grid import AgeGrid
from phifit.memory import require_memory


@dataclass(frozen=True, eq=False)
class SexCells:
    """The cells of one sex, or of one class within it, youngest first and without the waiting cell."""

    step: float
    # Where they lie in the grid, the stacked numbers of the sex's groups, and each cell's place among those.
    cells: Indices
    groups: Indices
    band: Indices
    open_ended: bool

    def summed(self, values: Floats) -> Floats:
        return np.bincount(self.band, values, len(self.groups)).astype(float)

    def shares(self, values: Floats) -> Floats:
        """Each cell's share of its group."""
        return ratio(values, self.summed(values)[self.band])


def cells_by_sex(grid: AgeGrid) -> list[SexCells]:
    found = []
    for waiting, end in zip(grid.waiting, [*grid.waiting[1:], len(grid.group)], strict=True):
        cells = np.arange(waiting + 1, end)
        groups, band = np.unique(grid.group[cells], return_inverse=True)
        found.append(SexCells(grid.step, cells, groups, band, bool(grid.shift[end - 1, end - 1])))
    return found


@dataclass(frozen=True, eq=False)
class Life:
    """State 0 is being single, and each other state is a kind of pair with a partner in one cell.

    In a model without partners, the states are the stages of infection.
    """

    own: SexCells
    # By own group, the rates to a state (row) from a state (column), with partners by group and not by cell.
    moves: Floats
    # The partners' cells, and the share of new partners from a group that each of them gives.
    partners: SexCells | None = None
    share: Floats | None = None

    def time(self, entering: float, arriving: Floats | None = None) -> Floats:
        """People by own cell and state, at rest.

        entering: the rate at which singles enter the youngest age.
        arriving: the rate of arrivals in each cell and state; a last axis holds separate cases.
        """
        own, older = self.own, self._older
        arriving = np.zeros((len(own.band), len(older))) if arriving is None else arriving / own.step
        flow, found = np.zeros_like(arriving[0]), np.zeros_like(arriving)
        flow[0] = entering
        for cell, (band, source) in enumerate(zip(own.band, arriving, strict=True)):
            through, once, twice = self._steps[band]
            if own.open_ended and cell == len(own.band) - 1:
                flow = np.linalg.solve(np.eye(len(older)) - older @ through, flow + older @ (once @ source))
            found[cell] = once @ flow + twice @ source
            flow = older @ (through @ flow + once @ source)
        return found

    @cached_property
    def _kinds(self) -> int:
        return 0 if self.partners is None else (self.moves.shape[1] - 1) // len(self.partners.groups)

    @cached_property
    def _older(self) -> Floats:
        """Partners age, and whoever loses one past the last age is single again."""
        if self.partners is None:
            return np.eye(self.moves.shape[1])
        shift = np.eye(len(self.partners.band), k=-1)
        shift[-1, -1] = self.partners.open_ended
        older = block_diag(1.0, *[shift] * self._kinds)
        older[0] += 1 - older.sum(axis=0)
        return older

    @cached_property
    def _steps(self) -> Floats:
        """By own group: the change over one step, its integral, and the integral of that."""
        whole = _exponentials(self.moves, self.own.step)
        if self.partners is None or self.share is None:
            return whole
        needed = 100 * len(self.moves) * len(self._older) ** 2
        require_memory("working out R0", needed, "Raise step under [age].")
        # Partners of one group have the same rates. So a pair that lasts keeps its cell, and what has passed
        # through being single is shared among the group's cells: only small matrices need exponentials.
        lasting = np.zeros_like(whole)
        lasting[..., 1:, 1:] = _exponentials(self.moves[:, 1:, 1:], self.own.step)
        kind, cell = np.indices((self._kinds, len(self.partners.band))).reshape(2, -1)
        state = np.append(0, 1 + kind * len(self.partners.groups) + self.partners.band[cell])
        share, cell = np.append(1, self.share[cell]), np.append(-1, cell)
        renewed, kept = (part[..., state[:, None], state] for part in (whole - lasting, lasting))
        return share[:, None] * renewed + (cell[:, None] == cell) * kept


def _exponentials(moves: Floats, step: float) -> Floats:
    """exp(moves t) at t = step and its two integrals: a series for a short time, which is then doubled.

    They are blocks of one exponential of thrice the size, but scipy's expm takes ten times as long for that.
    """
    doublings = int(np.ceil(np.log2(max(20 * step * np.abs(moves).max(), 1))))
    t, identity = step / 2**doublings, np.eye(moves.shape[1])
    twice = identity + moves * t / 8
    for order in range(7, 2, -1):
        twice = identity + moves @ twice * (t / order)
    twice *= t**2 / 2
    once = identity * t + moves @ twice
    through = identity + moves @ once
    for _ in range(doublings):
        through, once, twice = through @ through, once + through @ once, twice + t * once + through @ twice
        t *= 2
    return np.stack([through, once, twice], axis=1)
