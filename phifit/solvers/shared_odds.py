"""Least squares for several surveys that share odds ratios, by Gauss-Newton steps on the pooled Psi.

Rescaling Psi to a population has a Jacobian that is a diagonal plus a term of rank N, so this needs no
compiling and no walk along the N directions of phi that the surveys cannot see.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.model.problem import Problem
from phifit.solvers.newton import Barrier, Step, descent_direction, minimise
from phifit.solvers.single import break_tie
from phifit.solvers.solution import Solution
from phifit.theory.scaling import scaling


class _Point(NamedTuple):
    psi: Floats
    psis: Floats


class _Jacobian(NamedTuple):
    """diag(own) - left @ right, over the cells on and above the diagonal."""

    own: Floats
    left: Floats
    right: Floats

    def pull(self, gradient: Floats) -> Floats:
        return self.own * gradient - gradient @ self.left @ self.right

    def gram(self, weights: Floats) -> Floats:
        weighted = weights[:, None] * self.left
        half = (self.right.T @ (self.left.T @ weighted) / 2 - self.own[:, None] * weighted) @ self.right
        return half + half.T + np.diag(weights * self.own**2)


class SharedOdds:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cells = rows, columns = np.nonzero(np.triu(problem.pooled.live))
        groups = np.eye(len(problem.layout))
        self._rows, self._columns = groups[rows], groups[columns]
        self._once = np.where(rows == columns, 0.5, 1)

    def point(self, kernel: Floats) -> _Point | None:
        scaled = [scaling(kernel, table.pbar) for table in (self.problem.pooled, *self.problem.tables)]
        if (psi := scaled[0]) is None or any(item is None for item in scaled):
            return None
        return _Point(psi, np.array(scaled[1:]))

    def measure(self, point: _Point, lam: float) -> tuple[float, Floats]:
        return self.problem.s1(point.psis), point.psi[self.cells]

    def magnitude(self, point: _Point) -> float:
        return 0.0

    def moves(self, point: _Point, direction: Floats, length: float) -> list[_Point | None]:
        kernel = point.psi.copy()
        kernel[self.cells] = kernel.T[self.cells] = point.psi[self.cells] + length * direction
        return [self.point(kernel)]

    def system(self, point: _Point, barrier: Barrier) -> tuple[Floats, Floats]:
        problem = self.problem
        pooled = self._jacobian(point.psi, point.psi, problem.pooled.pbar)
        gradient, hessian = pooled.pull(-barrier.push), pooled.gram(barrier.stiffness)
        for weight, table, psi in zip(problem.weights, problem.tables, point.psis, strict=True):
            w, factor = table.pbar, 2 * weight / table.cells * self._once
            slope = (psi * w - table.observed) * w
            jacobian = self._jacobian(point.psi, psi, w)
            gradient += jacobian.pull(factor * (slope + slope.T)[self.cells])
            hessian += jacobian.gram(factor * np.add.outer(w**2, w**2)[self.cells])
        return gradient, hessian

    def newton(self, point: _Point, lam: float, barrier: Barrier) -> Step:
        gradient, hessian = self.system(point, barrier)
        # Scaling the rows and columns changes nothing, so steps that would break the row sums are barred.
        sums = self._row_sums(self.problem.pooled.pbar)
        hessian += sums.T @ sums / self.problem.pooled.cells
        direction, weakest = descent_direction(hessian, gradient, hessian.diagonal())
        size = float((np.abs(direction) / (1 + point.psi[self.cells])).max())
        return Step(direction, -float(gradient @ direction), size, weakest, direction)

    def _row_sums(self, pbar: Floats) -> Floats:
        rows, columns = self.cells
        return (self._rows.T * pbar[columns] + self._columns.T * pbar[rows]) * self._once

    def _jacobian(self, pooled: Floats, psi: Floats, pbar: Floats) -> _Jacobian:
        own = ratio(psi, pooled)[self.cells]
        response = np.linalg.pinv(np.eye(len(pbar)) + psi * pbar, 1e-12)
        left = psi[self.cells][:, None] * (self._rows + self._columns)
        return _Jacobian(own, left, response @ (self._row_sums(pbar) * own))


def solve_shared_odds(problem: Problem, warm: Solution | None) -> Solution:
    landscape, flat = SharedOdds(problem), problem.pooled.proportionate
    guess = np.tensordot(problem.weights, problem.floors, 1) if warm is None else warm.psi
    start = landscape.point(0.95 * guess + 0.05 * flat)
    if start is None:
        return Solution(flat, flat, problem.floors, 0.0, np.inf, np.inf, "stalled")
    found = minimise(landscape, start, 0)
    solution = break_tie(problem, found.point.psi, found.point.psis, None if warm is None else warm.point)
    gradient, _ = landscape.system(found.point, Barrier(found.duals, found.duals, 0 * found.duals))
    status = solution.status if found.converged else found.status
    return replace(solution, status=status, gradient_norm=float(np.linalg.norm(gradient)))
