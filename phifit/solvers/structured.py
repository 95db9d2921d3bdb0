"""S for one survey and a free phi, written in Psi and u, where phi = Psi - u u'.

S1 is then quadratic, the row sums are linear, and the pole at V = 0 is gone. The Hessian is a diagonal plus
terms of rank O(N), so a Newton step eliminates the cells one by one and solves two systems of size N.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from phifit.arrays import Floats, Indices
from phifit.solvers.newton import NO_SLACKS, Barrier, Step, descent_direction, step_size
from phifit.solvers.quadratic import Quadratic


class Point(NamedTuple):
    psi: Floats
    u: Floats
    phi: Floats
    # The sign of V. Only `paper`, which is unconstrained, can have -1: phi = Psi + u u'.
    sign: float = 1.0


class _Model(NamedTuple):
    """The quadratic model of S and the barrier, cell by cell, in the changes of Psi, phi, mean phi and u."""

    psi_gradient: Floats
    psi_stiffness: Floats
    phi_gradient: Floats
    phi_stiffness: Floats | float
    # The gradient in phi with the duals in place of the barrier's push; it bends the steps in u.
    bending: Floats
    drift: Floats
    mean_stiffness: float
    u_gradient: Floats | float = 0.0
    u_stiffness: Floats | float = 0.0


class Structured:
    def __init__(self, penalty: Quadratic, method: str) -> None:
        table = penalty.table
        self.table, self.penalty, self.method = table, penalty, method
        w = table.pbar
        pull = table.observed * w * table.mask
        self._pull = (pull + pull.T) / table.cells
        self._stiffness = np.add.outer(w**2, w**2) * table.mask / table.cells
        self.dead = 1 - table.mask
        self.active = w > 0
        self.half_products, self.half_squares = np.outer(w, w) / 2, w**2 / 2
        rows = table.independent(w)
        self.rows: slice | Indices = slice(None) if len(rows) == len(w) else rows

    def point(self, psi: Floats, u: Floats, sign: float = 1.0) -> Point:
        return Point(psi, u, psi - (sign * u)[:, None] * u * self.table.mask, sign)

    def point_at(self, phi: Floats) -> Point | None:
        parts = self.table.split(phi)
        if parts is not None:
            return Point(*parts, phi * self.table.mask)
        table, rows = self.table, self.table.layout.rows
        rest = (1 - (phi * table.mask) @ table.pbar) * self.active
        if (
            self.method != "paper"
            or table.layout.links is not None
            or (total := table.pbar[rows] @ rest[rows]) == 0
        ):
            return None
        u = rest / np.sqrt(-total)
        return self.point((phi - np.outer(u, u)) * table.mask, u, sign=-1.0)

    def measure(self, point: Point, lam: float) -> tuple[float, Floats]:
        s2 = self.penalty.value(point.phi)
        return (self.table.s1(point.psi) + lam * s2 if s2 < np.inf else s2), self._slacks(point, 1)

    def magnitude(self, point: Point) -> float:
        return self.table.random_share(point.u)

    def moves(self, point: Point, direction: Point, length: float) -> list[Point | None]:
        """S1 and the row sums are straight in Psi and u; the penalty and the bounds are straight in phi."""
        if self.method == "bounded":
            return [self.point_at(point.phi + length * direction.phi)]
        psi = point.psi + length * direction.psi
        moves: list[Point | None] = [
            self.point(psi, u, point.sign) for u in self.table.moved(point.u, length * direction.u)
        ]
        if np.abs(point.u).max() > 3:
            moves.append(self.point_at(point.phi + length * direction.phi))
        return moves

    def newton(self, point: Point, lam: float, barrier: Barrier) -> Step:
        model = self._model(point, lam, barrier)
        system = _Reduced(self, point, model)
        change, weakest = descent_direction(system.hessian, system.gradient, system.scale)
        direction = system.expand(change)
        slope = np.vdot(model.psi_gradient, direction.psi) + np.vdot(model.phi_gradient, direction.phi)
        if self.method == "exact":
            slope += np.vdot(model.u_gradient, direction.u)
        # Under links, u can drift on for ever while phi stands still.
        own = direction.u / (1 + np.abs(point.u)) if self.table.layout.links is None else 0 * direction.u
        size = step_size(direction.phi / (1 + np.abs(point.phi)), own)
        return Step(direction, -float(slope), size, weakest, self._slacks(direction, 0))

    def curvature(self, point: Point, lam: float) -> float:
        """The least eigenvalue of the Hessian of S along u, all else at its best. It has the sign of the
        whole Hessian's least eigenvalue."""
        return float(np.linalg.eigvalsh(_Reduced(self, point, self._model(point, lam, None)).hessian)[0])

    def _slacks(self, point: Point, top: float) -> Floats:
        if self.method == "exact":
            return np.concatenate([point.psi[self.table.live], point.u[self.active]])
        if self.method == "bounded":
            cells = point.phi[self.table.live]
            return np.concatenate([cells, top - cells])
        return NO_SLACKS

    def _model(self, point: Point, lam: float, barrier: Barrier | None) -> _Model:
        penalty = self.penalty.expand(point.phi)
        gradient, stiffness = lam * penalty.gradient, lam * penalty.stiffness
        psi_gradient = self._stiffness * point.psi - self._pull
        model = _Model(
            psi_gradient, self._stiffness, gradient, stiffness, gradient, penalty.drift, lam * penalty.extra
        )
        if barrier is None or self.method == "paper":
            return model
        cells = self.table.live_cells
        push, duals, extra = (self._spread(values[:cells]) for values in barrier)
        if self.method == "exact":
            u_push, u_extra = np.zeros((2, len(point.u)))
            u_push[self.active], u_extra[self.active] = barrier.push[cells:], barrier.stiffness[cells:]
            return model._replace(
                psi_gradient=psi_gradient - push,
                psi_stiffness=self._stiffness + extra,
                u_gradient=-u_push,
                u_stiffness=u_extra,
            )
        top_push, top_duals, top_extra = (self._spread(values[cells:]) for values in barrier)
        extra += top_extra
        share = stiffness / (stiffness + extra + self.dead)
        return model._replace(
            phi_gradient=gradient - push + top_push,
            phi_stiffness=stiffness + extra,
            bending=gradient - duals + top_duals,
            drift=penalty.drift * share,
            mean_stiffness=model.mean_stiffness + float(np.vdot(penalty.drift**2 * share, extra)),
        )

    def _spread(self, values: Floats) -> Floats:
        square = np.zeros_like(self.dead)
        square[self.table.live] = values
        return square


class _Reduced:
    """Newton's system in u alone.

    The cells go first, then the multipliers of the row sums, and last mean phi together with the multiplier
    that ties it to the cells: with equal shares the row sums fix that mean, and neither could go alone.
    """

    def __init__(self, landscape: Structured, point: Point, model: _Model) -> None:
        table, n = landscape.table, len(point.u)
        self.table, self.point, self.model = table, point, model
        self.inverse = table.mask / (model.psi_stiffness + model.phi_stiffness + landscape.dead)
        # How a change in u u' is shared between Psi and phi in each cell.
        self.to_psi, self.to_phi = model.phi_stiffness * self.inverse, model.psi_stiffness * self.inverse
        self.pull = model.psi_gradient + model.phi_gradient
        self.free_step = self.inverse * self.pull
        self.drifting = self.to_psi * model.drift
        system, scale = self._without_row_sums()
        coupling, gram = self._row_sums(landscape)
        self.rows = self.free = landscape.rows
        if not isinstance(self.rows, slice):
            self.free = table.independent(np.abs(point.u))
            coupling, gram = coupling[self.rows], gram[np.ix_(self.rows, self.rows)]
        self.row_response = _solve_gram(gram, coupling)
        system += coupling.T[:-1] @ self.row_response
        (a, b), (_, c) = system[n:, n:-1].tolist()
        self.mean_response = np.array([[-c, b], [b, -a]]) / (a * c - b * b) @ system[n:]
        system = system[:n] + system[:n, n:-1] @ self.mean_response
        self.hessian, self.gradient = system[self.free, :n][:, self.free], system[self.free, -1]
        self.scale = scale[self.free] + np.abs(self.hessian.diagonal())

    def _without_row_sums(self) -> tuple[Floats, Floats]:
        """The Hessian in u, mean phi and its multiplier, with the gradient as one more column; u's scales."""
        model, u, signed = self.model, self.point.u, 2 * self.point.sign * self.point.u
        n, cells = len(u), self.table.live_cells
        system = np.empty((n + 2, n + 3))
        series, carried = model.psi_stiffness * self.to_psi, model.psi_stiffness * self.drifting
        system[:n, :n] = series * (2 * u[:, None] * u) - 2 * self.point.sign * model.bending
        own = 2 * (series @ u**2) + model.u_stiffness
        system.flat[: n * (n + 4) : n + 4] += own
        system[n, :n] = system[:n, n] = carried @ signed
        system[n, n] = np.vdot(carried, model.drift) + model.mean_stiffness
        system[n + 1, :n] = system[:n, n + 1] = self.to_phi @ signed / -cells
        system[n + 1, n] = system[n, n + 1] = np.vdot(self.to_psi, model.drift) / cells - 1
        system[n + 1, n + 1] = np.vdot(self.inverse, self.table.mask) / -(cells**2)
        force = self.to_psi * model.psi_gradient - self.to_phi * model.phi_gradient
        system[:n, -1] = force @ signed + model.u_gradient
        system[n, -1] = np.vdot(self.drifting, self.pull)
        system[n + 1, -1] = np.vdot(self.inverse, self.pull) / -cells
        return system, own + np.abs(model.bending) @ self.table.ones

    def _row_sums(self, landscape: Structured) -> tuple[Floats, Floats]:
        """Their multipliers' coupling to the columns of the system above, and to each other."""
        w, signed = self.table.pbar, self.point.sign * self.point.u
        n = len(w)
        coupling = np.empty((n, n + 3))
        coupling[:, :n] = self.to_psi * (signed[:, None] * w)
        coupling.flat[:: n + 4] += self.to_psi @ (w * signed)
        coupling[:, n] = self.drifting @ w
        coupling[:, n + 1] = self.inverse @ w / -self.table.live_cells
        coupling[:, -1] = (self.point.psi - self.free_step) @ w - landscape.active
        gram = self.inverse * landscape.half_products
        gram.flat[:: n + 1] += self.inverse @ landscape.half_squares
        return coupling, gram

    def expand(self, change: Floats) -> Point:
        n = len(self.point.u)
        whole, multipliers = np.zeros(n + 3), np.zeros(n)
        whole[:n][self.free], whole[-1] = change, 1
        mean, tie = whole[n:-1] = self.mean_response @ whole
        multipliers[self.rows] = self.row_response @ whole
        product = (self.point.sign * self.point.u)[:, None] * whole[:n]
        product = product + product.T
        force = multipliers[:, None] * (self.table.pbar / 2)
        force = force + force.T + tie / self.table.live_cells
        common = self.drifting * mean - self.free_step - self.inverse * force
        return Point(common + self.to_psi * product, whole[:n], common - self.to_phi * product)


def _solve_gram(gram: Floats, right: Floats) -> Floats:
    _, solution, failed = lapack.dposv(gram, right)
    if not failed:
        return solution
    unit = 1 / np.sqrt(gram.diagonal())[:, None]
    return unit * np.linalg.solve(gram * unit * unit.T + 1e-13 * np.eye(len(gram)), unit * right)
