"""With Psi fixed, the u >= 0 that makes the penalty of phi = Psi - u u' least: N unknowns."""

from collections.abc import Iterator

import numpy as np

from phifit.arrays import Floats
from phifit.model.table import Table
from phifit.solvers.newton import NO_SLACKS, Barrier, Step, descent_direction
from phifit.solvers.quadratic import Quadratic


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
    """Its variable is the square root of u, which keeps u >= 0 without a barrier."""

    def __init__(self, penalty: Quadratic, psi: Floats) -> None:
        self.penalty, self.psi, self.table = penalty, psi, penalty.table
        # A group with no link to itself may want an infinite u, and its partners a u of 0. A slight pull on
        # u^2 stops that where the penalty has all but stopped falling.
        unchecked = ~self.table.live.diagonal() & (self.table.layout.links is not None)
        self._pull = 1e-8 * penalty.value(psi) * unchecked / (1 + psi.max(axis=1))

    def phi(self, u: Floats) -> Floats:
        return self.psi - u[:, None] * u * self.table.mask

    def measure(self, root: Floats, lam: float) -> tuple[float, Floats]:
        return self.penalty.value(self.phi(root**2)) + self._pull @ root**4, NO_SLACKS

    def magnitude(self, root: Floats) -> float:
        return self.table.random_share(root**2)

    def moves(self, root: Floats, direction: Floats, length: float) -> list[Floats]:
        return self.table.moved(root, length * direction)

    def newton(self, root: Floats, lam: float, barrier: Barrier) -> Step:
        u, n = root**2, len(root)
        slope, hessian, scale = self._in_u(u)
        gradient, hessian = 2 * root * slope, hessian * (4 * root[:, None] * root)
        hessian.flat[:: n + 1] += 2 * slope
        scale = 4 * (u + 1e-12) * scale + 2 * np.abs(slope)
        free = self.table.independent(u)
        if len(free) < n:
            hessian = hessian[np.ix_(free, free)]
        direction = np.zeros(n)
        direction[free], weakest = descent_direction(hessian, gradient[free], scale[free])
        change = (np.abs(root) + np.abs(direction)) ** 2 - u
        size = float((change / (1 + u)).max())
        return Step(direction, -float(gradient @ direction), size, weakest)

    def _in_u(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The gradient, the Hessian, and each variable's typical curvature."""
        mask, local = self.table.mask, self.penalty.expand(self.phi(u))
        own = 2 * local.stiffness * (mask @ u**2) + 2 * self._pull
        mean_slope = mask @ u * (-2 / self.table.live_cells)
        mean_curve = local.stiffness * np.vdot(local.drift, local.drift) + local.extra
        cross = (2 * local.stiffness * (local.drift @ u) + mean_curve / 2 * mean_slope)[:, None] * mean_slope
        hessian = (2 * local.stiffness * u)[:, None] * u * mask - 2 * local.gradient + cross + cross.T
        hessian.flat[:: len(u) + 1] += own
        return 2 * (self._pull * u - local.gradient @ u), hessian, own + np.abs(local.gradient).sum(axis=1)
