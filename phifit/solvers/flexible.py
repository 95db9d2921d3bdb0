"""The methods for families, several surveys and any penalty, on the jax objective."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from phifit.arrays import Floats
from phifit.errors import InputError
from phifit.model.objective import pose
from phifit.model.problem import Problem
from phifit.solvers.directions import Directions
from phifit.solvers.general import CountLoss, FitTerms, General, Task, constraints, outcome
from phifit.solvers.newton import STEP_TOLERANCE, Descent, minimise
from phifit.solvers.single import start_count
from phifit.solvers.solution import Solution, lowest, require_few_parameters


class FlexibleSolver:
    def __init__(
        self, problem: Problem, method: str, counts: CountLoss | None = None, dense: bool = True
    ) -> None:
        self.problem, self.method, self.family = problem, method, problem.family
        if dense:
            require_few_parameters(problem, method)
        self.form, inputs = pose(problem)
        units, limits = self.family.units, np.nan_to_num(self.family.limits, posinf=0, neginf=0)
        task = Task(inputs, limits, units, counts, self.family.start(), np.float64(0))
        chosen, table = constraints(problem, method), problem.pooled
        self.landscape = General(FitTerms(self.form), task, chosen, units, table.mask, table.pbar)
        self.convex_penalty = False

    def starts(self, rng: np.random.Generator, count: int, lam: float = 0) -> list[Floats]:
        first = self._feasible(self.family.start())
        others = (self.family.start(rng) for _ in range(count - 1 if first.size else 0))
        return [first, *filter(self._inside, others)]

    def solve(
        self, lam: float, start: Floats, *, cold: bool = False, tolerance: float = STEP_TOLERANCE
    ) -> Solution:
        lam_start = 1e5 * self.problem.negligible_lambda if cold or self.method != "paper" else 0
        if cold and self.method == "paper" and self.problem.free:
            from phifit.solvers.quasi_newton import Guarded, descend

            # Cheap steps first: each Newton step here costs a dense Hessian.
            data = (self.landscape.task, self.landscape.chosen, np.float64(max(lam, lam_start)))
            start = descend(Guarded(self.landscape.terms), start, data, 1e-6, 100)
        return self._run(
            self._penalised(start), start if cold else self._eased(start), lam, lam_start, tolerance
        )

    def scout(self, known: Solution, start: Floats) -> Solution | None:
        return self.solve(known.lam, start, cold=True)

    def limit(self, near: Solution) -> Solution:
        return self._unpenalised(near)

    def best(self, rng: np.random.Generator, warm: Solution | None = None) -> Solution:
        if warm is not None:
            starts = [self._eased(warm.point)]
        else:
            starts = self.starts(rng, 2 if self.problem.free else start_count(len(self.family.parameters), 6))
        lam = self.problem.negligible_lambda
        # The penalty may have a pole between the start and the answer, so first fit without it.
        found = lowest(
            (self._run(self._anchored(start), start, 1e-2 * lam, 1e4 * lam) for start in starts),
            key=lambda solution: self._loss(solution.point),
        )
        if not found.converged:
            return replace(found, lam=0.0)
        if Directions(self.problem, found).free == 0:
            return self._unpenalised(found)
        return replace(self._tie_broken(found), lam=0.0)

    def between(self, first: Floats, second: Floats, share: float) -> Floats:
        return first + share * (second - first)

    def curvature(self, solution: Solution) -> float:
        if not solution.point.size:
            return np.inf
        return float(np.linalg.eigvalsh(self.landscape.hessian(solution.point, solution.lam))[0])

    def _tie_broken(self, found: Solution) -> Solution:
        """Slide along the equally good phi to the one that the penalty likes, without giving up any fit."""
        lam, target = self.problem.negligible_lambda, self._loss(found.point)
        if not np.isfinite(found.s2):
            return found
        for lam_start in (1e5 * lam, 1e2 * lam):
            tied = self._run(self._penalised(found.point), self._eased(found.point), 1e-2 * lam, lam_start)
            if tied.converged and self._loss(tied.point) <= target * (1 + 1e-6) + lam:
                return tied
        return replace(found, tie_broken=False)

    def _unpenalised(self, near: Solution) -> Solution:
        """Remove the last trace of the penalty where the data alone fix phi."""
        if near.point.size and Directions(self.problem, near).free == 0:
            polished = self._run(self.landscape, self._eased(near.point), 0, 0)
            if polished.converged and self._loss(polished.point) <= self._loss(near.point) * (1 + 1e-9):
                return polished
        return replace(near, lam=0.0)

    def _anchored(self, start: Floats) -> General:
        task = self.landscape.task._replace(anchor=start, anchored=np.float64(1))
        return replace(self.landscape, task=task)

    def _penalised(self, start: Floats) -> General:
        return self.landscape.staying_with(start) if self.problem.penalty.over_mean else self.landscape

    def _inside(self, theta: Floats) -> bool:
        value, slacks = self.landscape.measure(theta, 0)
        return bool(np.isfinite(value) and (slacks > 0).all())

    def _eased(self, theta: Floats) -> Floats:
        """A warm start drawn a little toward the plain one, away from the constraints."""
        slacks = self.landscape.measure(theta, 0)[1]
        if self._inside(theta) and (slacks > 1e-6).all():
            return theta
        plain = self.family.start()
        trials = [theta + share * (plain - theta) for share in (1e-3, 0, 1e-2, 0.1, 0.5)]
        return next(filter(self._inside, trials), plain)

    def _feasible(self, theta: Floats) -> Floats:
        if not self._inside(theta) and theta.size:
            from phifit.solvers.quasi_newton import Infeasibility, descend

            data = (self.landscape.task, self.landscape.chosen)
            theta = descend(Infeasibility(self.landscape.terms), theta, data, 1e-12, 500)
            if not self._inside(theta):
                need = "phi in [0, 1]" if self.method == "bounded" else "p > 0 and R >= 0"
                raise InputError(f"no parameters near the family's start give {need}", "Give another start.")
        return theta

    def _outcome(self, theta: Floats) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.array, outcome(self.form, theta, self.landscape.task))

    def _loss(self, theta: Floats) -> float:
        return float(self._outcome(theta)[1])

    def _run(
        self,
        landscape: General,
        start: Floats,
        lam: float,
        lam_start: float,
        tolerance: float = STEP_TOLERANCE,
    ) -> Solution:
        found, norm = Descent(start, 0, "converged", np.zeros(0)), 0.0
        if start.size:
            found = minimise(landscape, start, lam, lam_start=lam_start, tolerance=tolerance, gentle=True)
            norm = float(np.linalg.norm(landscape.gradient(found.point, lam, found.duals)))
        now, _, s2 = self._outcome(found.point)
        psi, psis = (now.psi + now.psi.T) / 2, (now.psis + now.psis.transpose(0, 2, 1)) / 2
        theta = None if self.problem.free else found.point
        s1 = self.problem.s1(psis)
        return Solution(now.phi, psi, psis, lam, s1, float(s2), found.status, theta, norm, point=found.point)
