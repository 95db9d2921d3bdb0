"""The phi in [0, 1] that give one Psi: whether there are any, and how far each cell can move.

With x = log u, each cell bounds x_i + x_j from both sides. Written on the nodes x and -x these are
differences, so feasibility is the absence of a negative cycle and the bounds are shortest paths.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Floats
from phifit.errors import name_some
from phifit.model.table import Table

# Rounding in Psi must not make a phi that touches 0 or 1 look impossible.
SLACK = 1e-10
# u_i u_j this small counts as 0.
LEAST_PRODUCT = 1e-30


@dataclass(frozen=True, eq=False)
class UnitSet:
    table: Table
    psi: Floats

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        """The most that x_i + x_j can be, and the most that its negative can be."""
        most = np.log(np.maximum(self.psi, 0) + SLACK)
        least = np.log(np.maximum(self.psi - 1 - SLACK, LEAST_PRODUCT))
        return np.where(self.table.live, most, np.inf), np.where(self.table.live, -least, np.inf)

    @cached_property
    def conflict(self) -> list[tuple[int, int]]:
        """Cells that cannot all lie in [0, 1], by turns too low and too high; none if some phi can."""
        most, negative = self._limits
        own = negative.diagonal()
        pairs = 2 * most + own[:, None] + own
        i, j = map(int, np.unravel_index(pairs.argmin(), pairs.shape))
        return [(i, j), (i, i), (j, i), (j, j)] if pairs[i, j] < 0 else _negative_cycle(most, negative)

    @property
    def feasible(self) -> bool:
        return not self.conflict

    def explain(self) -> str:
        layout = self.table.layout

        def listed(cells: list[tuple[int, int]]) -> str:
            unique = dict.fromkeys(tuple(sorted(cell)) for cell in cells)
            return name_some((f"{layout.cell(i, j)} ({self.psi[i, j]:.3g})" for i, j in unique), 4)

        return (
            f"against proportionate mixing (1), there is too much of {listed(self.conflict[1::2])} "
            f"beside so little of {listed(self.conflict[::2])}"
        )

    @cached_property
    def _closure(self) -> tuple[Floats, Floats, Floats]:
        """The most that x_i + x_j, -(x_i + x_j) and x_j - x_i can be, by Floyd and Warshall."""
        most, negative = self._limits
        n = len(most)
        apart = np.where(np.eye(n), 0, np.inf)
        paths = np.block([[apart, negative], [most, apart]])
        for node in range(2 * n):
            np.minimum(paths, paths[:, node, None] + paths[node], out=paths)
        top, bottom = paths[n:, :n].diagonal() / 2, paths[:n, n:].diagonal() / 2
        return (
            np.minimum(paths[n:, :n], top[:, None] + top),
            np.minimum(paths[:n, n:], bottom[:, None] + bottom),
            np.minimum(paths[:n, :n], bottom[:, None] + top),
        )

    def bounds(self) -> tuple[Floats, Floats]:
        """Sharp lower and upper bounds on each cell; 0 and 1 where a group is empty."""
        most, negative, _ = self._closure
        live = self.table.live
        lower, upper = (
            np.clip(self.psi - np.exp(np.where(live, logs, 0)), 0, 1) for logs in (most, -negative)
        )
        return np.where(live, lower, 0), np.where(live, upper, self.table.layout.mask)

    def centre(self) -> Floats:
        return self.member(np.arange(len(self.psi)), np.full(len(self.psi), 0.5))

    def extremes(self, rng: np.random.Generator, count: int) -> list[Floats]:
        """Corners of the set: every u at its least, at its most, and then mixed at random."""
        n = len(self.psi)
        ends = [np.zeros(n), np.ones(n), *(rng.random((max(count - 2, 0), n)) < 0.5)]
        return [self.member(rng.permutation(n), end * 1.0) for end in ends[:count]]

    def member(self, order: np.ndarray, places: Floats) -> Floats:
        """One phi of the set: fix each u in turn, at a place from 0 to 1 in the range left to it.

        The bounds are shortest paths, so no choice leaves a later u with an empty range.
        """
        most, negative, apart = self._closure
        low, high = -negative.diagonal() / 2, most.diagonal() / 2
        u = np.zeros(len(low))
        for i in order[self.table.pbar[order] > 0]:
            # Two sexes leave the scale of u open.
            u[i] = np.exp(low[i]) * (1 - places[i]) + np.exp(high[i]) * places[i] if high[i] < np.inf else 1
            x = np.log(u[i])
            high = np.minimum.reduce([high, most[i] - x, x + apart[i]])
            low = np.maximum.reduce([low, -negative[i] - x, x - apart[:, i]])
        return np.clip(self.psi - np.outer(u, u), 0, 1) * self.table.mask


def _negative_cycle(most: Floats, negative: Floats) -> list[tuple[int, int]]:
    """Bellman and Ford's relaxation, stopping at the first cycle among the predecessors."""
    n = len(most)
    distance, before = np.zeros((2, n)), np.full((2, n), -1)
    for _ in range(2 * n + 2):
        for side, lengths in enumerate((most, negative)):
            offers = lengths + distance[1 - side]
            source = offers.argmin(axis=1)
            best = offers[np.arange(n), source]
            improved = best < distance[side] - 1e-14
            distance[side, improved], before[side, improved] = best[improved], source[improved]
        if not improved.any():
            return []
        node, trail = int(before[1, improved.argmax()]), []
        while node >= 0 and node not in trail and before[0, node] >= 0:
            trail.append(node)
            node = int(before[1, before[0, node]])
        if node in trail:
            steps = [(i, int(before[0, i])) for i in trail[trail.index(node) :]]
            return [cell for i, j in steps for cell in ((i, j), (int(before[1, j]), j))]
    return []
