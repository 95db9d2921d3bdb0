"""S for one survey and a free phi, written in Psi and u, where phi = Psi - u u'.

S1 is then quadratic, the row sums are linear, and the pole at V = 0 is gone. The Hessian is a diagonal plus
terms of rank O(N), so a Newton step eliminates the cells one by one and solves two systems of size N + 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from phifit.arrays import Floats
from phifit.estimation.solvers.newton import NO_SLACKS, Barrier, Step, descent_direction
from phifit.estimation.solvers.quadratic import Quadratic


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
        self._dead = 1 - table.mask
        self._active = w > 0
        self._products = np.outer(w, w)
        self._constraints = np.append(table.independent(w), len(w))
        self._whole = len(self._constraints) == len(w) + 1
        self._scale = 1 + float(np.max(table.observed[:, w > 0] / w[w > 0]))

    def point(self, psi: Floats, u: Floats, sign: float = 1.0) -> Point:
        return Point(psi, u, psi - (sign * u)[:, None] * u * self.table.mask, sign)

    def point_at(self, phi: Floats) -> Point | None:
        parts = self.table.split(phi)
        return None if parts is None else Point(*parts, phi * self.table.mask)

    def measure(self, point: Point, lam: float) -> tuple[float, Floats]:
        s2 = self.penalty.value(point.phi)
        return (self.table.s1(point.psi) + lam * s2 if s2 < np.inf else s2), self._slacks(point, 1)

    def magnitude(self, point: Point) -> float:
        return float(point.u @ point.u) / len(point.u) / self._scale

    def move(self, point: Point, direction: Point, length: float) -> Point | None:
        if self.method == "bounded":
            # The bounds are straight in phi, not in Psi and u.
            return self.point_at(point.phi + length * direction.phi)
        return self.point(point.psi + length * direction.psi, point.u + length * direction.u, point.sign)

    def newton(self, point: Point, lam: float, barrier: Barrier) -> Step:
        model = self._model(point, lam, barrier)
        system = _Reduced(self, point, model)
        change, weakest = descent_direction(system.hessian, system.gradient, system.scale)
        direction = system.expand(change)
        slope = np.vdot(model.psi_gradient, direction.psi) + np.vdot(model.phi_gradient, direction.phi)
        size = max(
            (np.abs(direction.phi) / (1 + np.abs(point.phi))).max(),
            (np.abs(direction.u) / (1 + np.abs(point.u))).max() ** 2,
        )
        decrement = -float(slope + np.sum(model.u_gradient * direction.u))
        return Step(direction, decrement, float(size), weakest, self._slacks(direction, 0))

    def curvature(self, point: Point, lam: float) -> float:
        """The least eigenvalue of the Hessian of S along u, all else at its best. It has the sign of the
        whole Hessian's least eigenvalue."""
        hessian = _Reduced(self, point, self._model(point, lam, None)).hessian
        along_u = hessian[:-1, :-1] - np.outer(hessian[-1, :-1], hessian[-1, :-1]) / hessian[-1, -1]
        return float(np.linalg.eigvalsh(along_u)[0])

    def _slacks(self, point: Point, top: float) -> Floats:
        if self.method == "exact":
            return np.concatenate([point.psi[self.table.live], point.u[self._active]])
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
            u_push[self._active], u_extra[self._active] = barrier.push[cells:], barrier.stiffness[cells:]
            return model._replace(
                psi_gradient=psi_gradient - push,
                psi_stiffness=self._stiffness + extra,
                u_gradient=-u_push,
                u_stiffness=u_extra,
            )
        top_push, top_duals, top_extra = (self._spread(values[cells:]) for values in barrier)
        extra += top_extra
        share = stiffness / (stiffness + extra + self._dead)
        return model._replace(
            phi_gradient=gradient - push + top_push,
            phi_stiffness=stiffness + extra,
            bending=gradient - duals + top_duals,
            drift=penalty.drift * share,
            mean_stiffness=model.mean_stiffness + float(np.vdot(penalty.drift**2 * share, extra)),
        )

    def _spread(self, values: Floats) -> Floats:
        square = np.zeros_like(self._dead)
        square[self.table.live] = values
        return square


class _Reduced:
    """Newton's system in u and mean phi, after the cells and the constraints' multipliers are eliminated."""

    def __init__(self, landscape: Structured, point: Point, model: _Model) -> None:
        table = landscape.table
        self.table, self.point, self.model = table, point, model
        self.inverse = table.mask / (model.psi_stiffness + model.phi_stiffness + landscape._dead)
        # How a change in u u' is shared between Psi and phi in each cell.
        self.to_psi, self.to_phi = model.phi_stiffness * self.inverse, model.psi_stiffness * self.inverse
        self.free_step = self.inverse * (model.psi_gradient + model.phi_gradient)
        hessian, gradient, scale = self._unconstrained()
        coupling, gram, gaps = self._constraints(landscape)
        n = len(point.u)
        self.rows, self.variables = landscape._constraints, slice(None)
        if not landscape._whole:
            self.variables = np.append(table.independent(np.abs(point.u)), n)
            hessian = hessian[np.ix_(self.variables, self.variables)]
            gradient, scale = gradient[self.variables], scale[self.variables]
            coupling, gram = coupling[np.ix_(self.variables, self.rows)], gram[np.ix_(self.rows, self.rows)]
            gaps = gaps[self.rows]
        self.responses = _solve_gram(gram, np.concatenate([coupling.T, gaps[:, None]], axis=1))
        carried = coupling @ self.responses
        self.hessian, self.gradient = hessian + carried[:, :-1], gradient + carried[:, -1]
        self.scale = scale + carried.diagonal()

    def _unconstrained(self) -> tuple[Floats, Floats, Floats]:
        model, u, signed = self.model, self.point.u, 2 * self.point.sign * self.point.u
        n = len(u)
        series = model.psi_stiffness * self.to_psi
        drifting = series * model.drift
        hessian = np.empty((n + 1, n + 1))
        hessian[:n, :n] = series * (2 * u[:, None] * u) - 2 * self.point.sign * model.bending
        own = 2 * series @ u**2 + model.u_stiffness
        hessian.flat[: n * (n + 2) : n + 2] += own
        hessian[n, :n] = hessian[:n, n] = drifting @ signed
        hessian[n, n] = np.vdot(drifting, model.drift) + model.mean_stiffness
        gradient, scale = np.empty((2, n + 1))
        force = self.to_psi * model.psi_gradient - self.to_phi * model.phi_gradient
        gradient[:n] = force @ signed + model.u_gradient
        gradient[n] = np.vdot(model.drift * model.phi_stiffness, self.free_step)
        scale[:n], scale[n] = own + np.abs(model.bending).sum(axis=1), hessian[n, n]
        return hessian, gradient, scale

    def _constraints(self, landscape: Structured) -> tuple[Floats, Floats, Floats]:
        """The N row sums, and the tie between phi and its mean: their coupling to u, Gram matrix and gaps."""
        w, cells, signed = self.table.pbar, self.table.live_cells, self.point.sign * self.point.u
        n = len(w)
        drifting = self.to_psi * self.model.drift
        coupling, gram = np.empty((2, n + 1, n + 1))
        coupling[:n, :n] = self.to_psi * (w[:, None] * signed)
        coupling.flat[: n * (n + 2) : n + 2] += self.to_psi @ (w * signed)
        coupling[n, :n] = drifting @ w
        coupling[:n, n] = self.to_phi @ signed * (-2 / cells)
        coupling[n, n] = drifting.sum() / cells - 1
        gram[:n, :n] = self.inverse * landscape._products / 2
        gram.flat[: n * (n + 2) : n + 2] += self.inverse @ w**2 / 2
        gram[n, :n] = gram[:n, n] = self.inverse @ w / cells
        gram[n, n] = self.inverse.sum() / cells**2
        gaps = np.empty(n + 1)
        gaps[:n] = (self.point.psi - self.free_step) @ w - landscape._active
        gaps[n] = -self.free_step.sum() / cells
        return coupling, gram, gaps

    def expand(self, change: Floats) -> Point:
        whole, multipliers = np.zeros((2, len(self.point.u) + 1))
        whole[self.variables] = change
        multipliers[self.rows] = self.responses[:, :-1] @ change + self.responses[:, -1]
        product = (self.point.sign * self.point.u)[:, None] * whole[:-1]
        product = product + product.T
        force = multipliers[:-1, None] * (self.table.pbar / 2)
        force = force + force.T + multipliers[-1] / self.table.live_cells
        common = self.to_psi * self.model.drift * whole[-1] - self.free_step - self.inverse * force
        return Point(common + self.to_psi * product, whole[:-1], common - self.to_phi * product)


def _solve_gram(gram: Floats, right: Floats) -> Floats:
    _, solution, failed = lapack.dposv(gram, right)
    if not failed:
        return solution
    unit = 1 / np.sqrt(gram.diagonal())[:, None]
    return unit * np.linalg.solve(gram * unit * unit.T + 1e-13 * np.eye(len(gram)), unit * right)
