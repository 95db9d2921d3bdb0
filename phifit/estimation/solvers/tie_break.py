"""With Psi fixed, the u >= 0 that makes the penalty of phi = Psi - u u' least: N unknowns."""

from collections.abc import Iterator

import numpy as np

from phifit.arrays import Floats
from phifit.estimation.solvers.newton import Barrier, Step, descent_direction
from phifit.estimation.solvers.quadratic import Quadratic
from phifit.estimation.table import Table


def starting_u(table: Table, psi: Floats, rng: np.random.Generator, count: int) -> Iterator[Floats]:
    """The penalty has a local minimum for each cluster of groups that u can sit on. So after a flat u come
    those that follow one group's row of Psi, the most assortative groups first, and then random ones."""
    active = table.pbar > 0
    peaks = np.argsort(-psi.max(axis=1), kind="stable")[: active.sum()]
    for number in range(count):
        shape = rng.random(len(psi)) ** 3 if number else np.ones(len(psi))
        if number % 3 and (rank := number - 1 - number // 3) < len(peaks):
            shape = psi[peaks[rank]] + (psi[psi[peaks[rank]].argmax()] if table.layout.two_sex else 0)
        shape = (shape + 1e-3 * shape.max()) * active
        room = psi.sum() / (shape @ table.mask @ shape)
        yield shape * np.sqrt(min(0.6 * room, psi.max() / shape.max() ** 2))


class TieBreak:
    def __init__(self, penalty: Quadratic, psi: Floats) -> None:
        self.penalty, self.psi, self.table = penalty, psi, penalty.table
        self._active = self.table.pbar > 0

    def phi(self, u: Floats) -> Floats:
        return self.psi - u[:, None] * u * self.table.mask

    def measure(self, u: Floats, lam: float) -> tuple[float, Floats]:
        return self.penalty.value(self.phi(u)), u[self._active]

    def magnitude(self, u: Floats) -> float:
        return self.table.random_share(u)

    def moves(self, u: Floats, direction: Floats, length: float) -> list[Floats]:
        return self.table.moved(u, length * direction)

    def newton(self, u: Floats, lam: float, barrier: Barrier) -> Step:
        mask, n = self.table.mask, len(u)
        local = self.penalty.expand(self.phi(u))
        gradient = -2 * local.gradient @ u
        gradient[self._active] -= barrier.push
        own = 2 * local.stiffness * (mask @ u**2)
        own[self._active] += barrier.stiffness
        mean_slope = mask @ u * (-2 / self.table.live_cells)
        mean_curve = local.stiffness * np.vdot(local.drift, local.drift) + local.extra
        cross = (2 * local.stiffness * (local.drift @ u) + mean_curve / 2 * mean_slope)[:, None] * mean_slope
        hessian = (2 * local.stiffness * u)[:, None] * u * mask - 2 * local.gradient + cross + cross.T
        hessian.flat[:: n + 1] += own
        scale = own + np.abs(local.gradient).sum(axis=1)
        free = self.table.independent(u)
        if len(free) < n:
            hessian, scale = hessian[np.ix_(free, free)], scale[free]
        direction = np.zeros(n)
        direction[free], weakest = descent_direction(hessian, gradient[free], scale)
        size = float((np.abs(direction) / (1 + u)).max())
        if self.table.layout.links is not None:
            change = direction[:, None] * u * mask
            size = float((np.abs(change + change.T) / (1 + self.psi)).max())
        return Step(direction, -float(gradient @ direction), size, weakest, direction[self._active])
