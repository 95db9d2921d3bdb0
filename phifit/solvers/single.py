"""The methods for one survey, a free phi and a quadratic penalty, on the structured Newton steps."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.model.bounds import UnitSet
from phifit.model.problem import Problem
from phifit.solvers.newton import STEP_TOLERANCE, Descent, minimise
from phifit.solvers.quadratic import Quadratic
from phifit.solvers.solution import SAME_BASIN, Solution, lowest
from phifit.solvers.structured import Point, Structured
from phifit.solvers.tie_break import TieBreak, starting_u


def quadratic_penalty(problem: Problem) -> Quadratic:
    penalty, table = problem.penalty, problem.pooled
    centre = {"observed": table.observed, "target": problem.choices.close_to}.get(penalty.centre or "")
    return Quadratic.around(table, centre, penalty.over_mean)


def start_count(groups: int, most: int) -> int:
    """Fewer starts for large tables, where each costs N^3."""
    return most if groups <= 30 else max(-(-most // 2), 2) if groups <= 200 else 2


def break_tie(problem: Problem, psi: Floats, psis: Floats, warm: Floats | None = None) -> Solution:
    """The phi with this Psi, and R >= 0, that the penalty likes best. `warm` is a u to start from."""
    table = problem.pooled
    starts = [] if warm is None else [np.where(table.pbar > 0, warm + 1e-3, 0)]
    if problem.penalty.centre is None:
        from phifit.solvers.general import general_tie_break

        landscape: Any = general_tie_break(problem, psi)
    else:
        landscape = TieBreak(quadratic_penalty(problem), psi)
    if not starts or not np.isfinite(landscape.measure(np.sqrt(starts[0]), 1)[0]):
        starts = list(starting_u(table, psi, problem.rng(), start_count(len(psi), 9)))
    s1 = problem.s1(psis)

    def descend(start: Floats) -> Solution:
        found = minimise(landscape, np.sqrt(start), 1, tolerance=1e-5)
        u = found.point**2
        # Where u sits on a tiny group alone, V is so small that rounding in R would spoil p.
        if table.random_share(u) < (least := 1e-6 * u.max()) ** 2:
            u = u + least * (table.pbar > 0)
        return Solution(
            psi - np.outer(u, u) * table.mask, psi, psis, 0.0, s1, found.value, found.status, point=u
        )

    return lowest(map(descend, starts), key=lambda solution: solution.s2)


def floor_solution(problem: Problem, warm: Floats | None = None) -> Solution:
    """Method exact for one survey and a free phi."""
    table, psi = problem.pooled, problem.floors[0]
    solution = break_tie(problem, psi, problem.floors, warm)
    # In the positive cells the gradient of S1 is mu_i w_j + mu_j w_i; in the zero cells the excess is a push.
    w, positive = table.pbar, psi > 0
    gradient = (psi * w - table.observed) * w / table.cells
    gradient = gradient + gradient.T
    if positive[table.live].all():
        return solution
    rows = np.linalg.lstsq(np.diag(positive @ w**2) + positive * np.outer(w, w), (gradient * positive) @ w)[0]
    push = (gradient - np.outer(rows, w) - np.outer(w, rows)) * (table.live & ~positive)
    return replace(solution, multipliers=(0.0, np.maximum(push, 0), 0.0))


class SingleSolver:
    def __init__(self, problem: Problem, method: str) -> None:
        self.problem, self.method, self.table = problem, method, problem.pooled
        self.landscape = Structured(quadratic_penalty(problem), method)
        self.convex_penalty = problem.penalty.centre != "mean"

    def starts(self, rng: np.random.Generator, count: int, lam: float = 0) -> list[Point]:
        table = self.table
        points = [self.landscape.point_at(0.05 + 0.45 * np.minimum(table.observed + table.observed.T, 2))]
        if lam > 1e4 and self.method == "paper":
            points[0] = self.landscape.point_at(self.landscape.penalty.minimiser()) or points[0]
        if count > 1 and self.method != "bounded":
            points += self._unlike_the_data(rng, lam)
        elif count > 1 and (major := table.pbar > 0.9).any():
            # Where one group has nearly all contacts, the best phi can lie in a narrow basin close to V = 0.
            near_one = 1 - 0.1 * table.pbar[table.pbar > 0].min()
            points.append(self.landscape.point_at(np.where(np.outer(major, major), near_one, 0.5)))
        while len(points) < count:
            cells = rng.random(table.mask.shape) ** rng.uniform(0.3, 3)
            points.append(self.landscape.point_at(0.01 + 0.49 * (cells + cells.T)))
        # Links that only just admit a p may admit it for none of those phi.
        if any(point is None for point in points):
            faint = self.landscape.point_at(1e-3 * table.mask)
            points = [point or faint for point in points]
        return [
            point or self.landscape.point(table.proportionate, np.where(table.pbar > 0, 0.5, 0.0))
            for point in points[:count]
        ]

    def _unlike_the_data(self, rng: np.random.Generator, lam: float) -> list[Point]:
        """Random phi nearly all lead to the plain start's minimum. On random tables, the others were found
        from a small u, from a u on one cluster with Psi half way to its floor, and from V < 0."""
        table, floor, point = self.table, self.problem.floors[0], self.landscape.point
        weakest = 2 * table.pbar[table.pbar > 0].min() ** 2
        # How far S1 outweighs the penalty in the cell where it is weakest.
        share = 0.9 * weakest / (weakest + lam)
        near, far = (
            table.proportionate + part * (floor - table.proportionate)
            for part in (share, max(share, min(0.5, 20 / floor.max())))
        )
        flat, peaked = (np.multiply(u, 0.25) for u in starting_u(table, near, rng, 2))
        _, first, second = starting_u(table, far, rng, 3)
        negative = [point(near, flat, sign=-1.0)] if self.method == "paper" else []
        return [point(near, flat), point(far, first), *negative, point(far, second), point(near, peaked)]

    def solve(
        self, lam: float, start: Point, *, cold: bool = False, tolerance: float = STEP_TOLERANCE
    ) -> Solution:
        lam_start = 1e5 * self.problem.negligible_lambda if self.method == "bounded" else 0
        start = start if cold or self.method == "paper" else self._inside(start)
        # A strong barrier would push a start that hugs phi = 1 out of its basin.
        faint = min(max(1e3 * (1 - start.phi.max()), 1e-6), 1) if cold and self.method == "bounded" else 1
        found = minimise(self.landscape, start, lam, lam_start=lam_start, tolerance=tolerance, faint=faint)
        if self.method != "paper" and found.status in ("stalled", "step limit"):
            found = minimise(self.landscape, self._inside(found.point), lam, lam_start=lam_start, gentle=True)
        return self._solution(found, lam)

    def scout(self, known: Solution, start: Point) -> Solution | None:
        found = minimise(
            self.landscape, start, known.lam, until=lambda at: np.abs(at.phi - known.phi).max() < SAME_BASIN
        )
        return None if found.status == "stopped" else self._solution(found, known.lam)

    def limit(self, near: Solution) -> Solution:
        return floor_solution(self.problem, np.abs(near.point.u))

    def best(self, rng: np.random.Generator, warm: Solution | None = None) -> Solution:
        if warm is None:
            starts = self.starts(rng, start_count(len(self.table.pbar), 4))
        else:
            starts = [self._inside(warm.point)]
        lam = self.problem.negligible_lambda
        found = [self.solve(lam, start, cold=True) for start in starts]
        # S1 is not convex in phi. Where the floor is within reach, make sure of it.
        if (reachable := UnitSet(self.table, self.problem.floors[0])).feasible:
            start = self.landscape.point_at(1e-4 + (1 - 2e-4) * reachable.centre())
            if start is not None:
                found.append(self._solution(minimise(self.landscape, start, lam, lam_start=1e3 * lam), lam))
        return replace(lowest(found), lam=0.0)

    def between(self, first: Point, second: Point, share: float) -> Point:
        if first.sign != second.sign:
            return second
        psi, u = first.psi + share * (second.psi - first.psi), first.u + share * (second.u - first.u)
        return self.landscape.point(psi, u, first.sign)

    def curvature(self, solution: Solution) -> float:
        return self.landscape.curvature(solution.point, solution.lam)

    def _inside(self, point: Point) -> Point:
        """A warm start drawn away from the constraints, as a barrier needs."""
        if self.method == "bounded":
            return self.landscape.point_at(0.01 + 0.98 * point.phi) or point
        psi = 0.99 * point.psi + 0.01 * self.table.proportionate
        return self.landscape.point(psi, 0.99 * point.u + 1e-3 * (self.table.pbar > 0))

    def _solution(self, found: Descent, lam: float) -> Solution:
        point, table = found.point, self.table
        s2 = self.landscape.penalty.value(point.phi)
        parts = (point.phi, point.psi, point.psi[None], lam, table.s1(point.psi), s2, found.status)
        return Solution(*parts, multipliers=self._multipliers(found), point=point)

    def _multipliers(self, found: Descent) -> tuple[Any, Any, Any]:
        if self.method == "paper":
            return 0.0, 0.0, 0.0
        table = self.table
        on_cells, others = np.split(found.duals, [table.live_cells])
        square, on_u = np.zeros_like(table.mask), np.zeros_like(table.pbar)
        if self.method == "bounded":
            square[table.live] = on_cells - others
            return square, 0.0, 0.0
        square[table.live], on_u[table.pbar > 0] = on_cells, others
        return 0.0, square, ratio(on_u, table.mask @ (table.pbar * found.point.u))
