"""The methods for a free phi whose fit depends on one Psi, with any penalty."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.model.bounds import UnitSet
from phifit.model.objective import objective_of
from phifit.model.padding import padded, padded_size
from phifit.model.problem import Problem
from phifit.solvers.cell_elimination import Point
from phifit.solvers.derivatives import has_pole, least_eigenvalue
from phifit.solvers.descender import Descender, Finish, Job, route_of
from phifit.solvers.floor import FloorSolver
from phifit.solvers.gauge import Gauge
from phifit.solvers.linear import symmetric
from phifit.solvers.newton import STATUSES, Aim
from phifit.solvers.psi_and_u import LARGE_LAMBDA, Limits, PsiAndU
from phifit.solvers.solution import Solution, lowest
from phifit.solvers.solver import start_count
from phifit.solvers.tie_break import break_tie, starting_u
from phifit.theory.psi import rescale, split_phi


class CellwiseSolver(Descender):
    @staticmethod
    def supports(problem: Problem) -> bool:
        return problem.leaves_u_free and problem.choices.method != "likelihood"

    def __init__(self, problem: Problem, model: None = None) -> None:
        super().__init__(problem)
        self.method, self.table = problem.choices.method, problem.pooled
        self.size = size = padded_size(len(problem.layout))
        self.route = route_of(problem) if self.method == "paper" else None
        # Without a lambda, method exact looks for Psi first.
        movable = self.method != "exact" or bool(problem.choices.lam)
        rows = np.zeros(size)
        rows[self.table.independent(self.table.pbar)] = 1
        limits = self._limits(movable) if self.method != "paper" else None
        gauge = Gauge.of(self.table, size, movable)
        self.newton_problem = PsiAndU(objective_of(problem), has_pole(problem), gauge, rows, limits)

    @property
    def _unknowns(self) -> int:
        return len(self.problem.layout)

    def _limits(self, with_u: bool) -> Limits:
        live, bounded = self.table.live, self.method == "bounded"
        second = live if bounded else np.diag((self.table.pbar > 0) & with_u)
        chosen = np.array([live, second])
        return Limits(padded(chosen, self.size, self.size), np.bool_(bounded))

    def job(self, lam: float, start: Point, *, cold: bool = False, known: Floats | None = None) -> Job:
        others = {"scouting": float(known is not None)}
        if self.method == "bounded":
            others["lam_start"] = 1e5 * self.problem.negligible_lambda
            # Any lower, and 1 - phi would be rounding error.
            others["last_barrier"] = 1e-10
            # A strong barrier would push a start that hugs phi = 1 out of its basin.
            others["first_barrier"] = min(max(1e3 * (1 - start.phi.max()), 1e-6), 1) if cold else 1
        if not cold:
            start = self._rehomed(start) if self.method == "paper" else self._inside(start)
        known = start.phi if known is None else padded(known, self.size, self.size)
        return Job(start, self._aim(lam, **others), known)

    def _by_newton(self, jobs: Sequence[Job]) -> list[Solution]:
        found = super()._by_newton(jobs)
        for place, (job, solution) in enumerate(zip(jobs, found, strict=True)):
            if self.method != "paper" and solution.status in ("stalled", "step limit"):
                gentle = np.array(Aim(*job.aim)._replace(first_barrier=1, last_barrier=1e-9))
                found[place] = super()._by_newton([Job(self._inside(solution.point), gentle, job.setting)])[0]
        return found

    def limit(self, near: Solution) -> Solution:
        problem = self.problem.choosing(method="exact", lam=None)
        warm = replace(near, point=np.abs(near.point.u[: len(near.phi)]))
        return (FloorSolver if FloorSolver.supports(problem) else CellwiseSolver)(problem).solve(warm)

    def best(self, warm: Solution | None) -> Solution:
        if self.method == "exact":
            return self._nearest_psi(warm)
        problem, lam = self.problem, self.problem.negligible_lambda
        if warm is None:
            starts = self.starts(problem.rng(), start_count(len(problem.layout), 4))
        else:
            starts = [self._inside(warm.point)]
        jobs = [self.job(lam, start, cold=True) for start in starts]
        # S1 is not convex in phi. Where the floor is within reach, make sure of it.
        reachable = UnitSet(self.table, self.table.floor)
        if reachable.feasible and (start := self._point_at(1e-4 + (1 - 2e-4) * reachable.centre())):
            jobs.append(Job(start, self._aim(lam, lam_start=1e3 * lam), jobs[0].setting))
        least = lowest(found := self.run(jobs))
        # At so small a lambda, rounding in S hides the last digits of S2.
        tied = [other for other in found if other.converged and other.s <= least.s * (1 + 1e-14)]
        return replace(min(tied or [least], key=lambda solution: solution.s2), lam=0.0)

    def _nearest_psi(self, warm: Solution | None) -> Solution:
        """The surveys cannot see u, so it is held small while Psi is fitted, and chosen afterwards."""
        guess = self.table.floor if warm is None else warm.psi
        psi = rescale(0.95 * guess + 0.05 * self.table.proportionate, self.table.pbar)
        found = self.run([self.job(0.0, self._point(psi, 1e-3 * (self.table.pbar > 0)), cold=True)])[0]
        if not found.converged:
            return found
        tied = break_tie(self.problem, found.psi, found.psis, None if warm is None else warm.point)
        return replace(tied, multipliers=found.multipliers)

    def curvature(self, solution: Solution) -> float:
        """The least curvature along u, with all else at its best.

        It has the sign of the whole Hessian's least eigenvalue. For a penalty that the preconditioner does
        not match, it is that eigenvalue itself.
        """
        if solution.reduced_hessian is None:
            return least_eigenvalue(self.problem, solution)
        free = self.table.independent(np.abs(solution.point.u[: len(solution.phi)]))
        return float(np.linalg.eigvalsh(solution.reduced_hessian[free][:, free])[0])

    def starts(self, rng: np.random.Generator, count: int, lam: float = 0) -> list[Point]:
        table = self.table
        both_ways = table.observed + table.observed.T
        near_data = lam > LARGE_LAMBDA and self.method == "paper" and self._point_at(both_ways / 2 + 1e-3)
        points = [near_data or self._point_at(0.05 + 0.45 * np.minimum(both_ways, 2))]
        if count > 1 and self.method != "bounded":
            points += self._unlike_the_data(rng, lam)
        elif count > 1 and (major := table.pbar > 0.9).any():
            # Where one group has nearly all contacts, the best phi can lie in a narrow basin close to V = 0.
            near_one = 1 - 0.1 * table.pbar[table.pbar > 0].min()
            points.append(self._point_at(np.where(np.outer(major, major), near_one, 0.5)))
        while len(points) < count:
            cells = rng.random(table.mask.shape) ** rng.uniform(0.3, 3)
            points.append(self._point_at(0.01 + 0.49 * (cells + cells.T)))
        # Links that only just admit a p may admit it for none of those phi.
        return [
            point
            or self._point_at(1e-3 * table.mask)
            or self._point(table.proportionate, 0.5 * (table.pbar > 0))
            for point in points[:count]
        ]

    def _unlike_the_data(self, rng: np.random.Generator, lam: float) -> list[Point]:
        """Random phi nearly all lead to the plain start's minimum. On random tables, the others were found
        from a small u, from a u on one cluster with Psi half way to its floor, and from V < 0."""
        table, floor, point = self.table, self.table.floor, self._point
        weakest = 2 * table.pbar[table.pbar > 0].min() ** 2
        # How far S1 outweighs the penalty in the cell where it is weakest.
        share = 0.9 * weakest / (weakest + lam)
        near, far = (
            table.proportionate + part * (floor - table.proportionate)
            for part in (share, max(share, min(0.5, 20 / floor.max())))
        )
        flat, peaked = (0.25 * u for u in starting_u(table, near, rng, 2))
        _, first, second = starting_u(table, far, rng, 3)
        negative = [point(near, flat, sign=-1.0)] if self.method == "paper" else []
        return [point(near, flat), point(far, first), *negative, point(far, second), point(near, peaked)]

    def _point(self, psi: Floats, u: Any, sign: float = 1.0) -> Point:
        mask = self.newton_problem.objective.at.mask
        return Point.of(padded(psi, self.size, self.size), padded(u, self.size), np.float64(sign), mask)

    def _point_at(self, phi: Floats) -> Point | None:
        at = self.newton_problem.objective.at
        phi = padded(phi, self.size, self.size) * at.mask
        with np.errstate(all="ignore"):
            psi, u, sign = split_phi(phi, at.pbar, at.mask, self.problem.layout.linked)
        usable = np.isfinite(u).all() and (sign > 0 or self.method == "paper")
        return Point(psi, phi, u, sign) if usable else None

    def _rehomed(self, point: Point) -> Point:
        """A start from another survey's fit, with rows that sum to 1 under this one's shares. A descent
        cannot mend them itself, since that may raise S."""
        mask, pbar = self.table.mask, self.table.pbar
        psi = point.psi[: len(pbar), : len(pbar)]
        if np.abs(gaps := (pbar > 0) - psi @ pbar).max() < 1e-10:
            return point
        shifts = np.linalg.lstsq(np.diag(mask @ pbar) + mask * pbar, gaps)[0]
        return self._point(psi + (shifts[:, None] + shifts) * mask, point.u, point.sign)

    def _inside(self, point: Point) -> Point:
        """A warm start drawn away from the constraints, as a barrier needs."""
        groups = len(self.table.pbar)
        if self.method == "bounded":
            return self._point_at(0.01 + 0.98 * point.phi[:groups, :groups]) or point
        psi = 0.99 * point.psi[:groups, :groups] + 0.01 * self.table.proportionate
        if np.abs((self.table.pbar > 0) - psi @ self.table.pbar).max() > 1e-10:
            psi = rescale(psi, self.table.pbar)
        return self._point(psi, 0.99 * point.u[:groups] + 1e-3 * (self.table.pbar > 0))

    def _solution(self, outcome: Finish) -> Solution:
        found, (psis, s2), groups = outcome.descent, outcome.account, len(self.table.pbar)
        phi, psi = (symmetric(part[:groups, :groups]) for part in (found.point.phi, found.point.psi))
        psis = psis[: len(self.problem.tables), :groups, :groups] if self.problem.several else psi[None]
        return Solution(
            *(phi, psi, psis, float(outcome.lam), self.problem.s1(psis), float(s2), STATUSES[found.status]),
            multipliers=self._multipliers(found.duals, found.point.u[:groups]),
            lower_at_infinity=bool(STATUSES[found.status] == "ran off" and found.point.sign < 0),
            point=found.point,
            reduced_hessian=found.evidence if found.direct else None,
        )

    def _multipliers(self, duals: Floats, u: Floats) -> tuple[Any, Any, Any]:
        if self.method == "paper":
            return 0.0, 0.0, 0.0
        first, second = duals[:, : len(u), : len(u)]
        if self.method == "bounded":
            return first - second, 0.0, 0.0
        return 0.0, first, ratio(second.diagonal(), self.table.mask @ (self.table.pbar * u))
