"""The methods for any family and any number of surveys."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.errors import InputError
from phifit.lazy import Array
from phifit.model.objective import objective_of, padded_family
from phifit.model.padding import padded, padded_size, padded_surveys
from phifit.model.problem import Problem
from phifit.model.user_functions import Snapshot
from phifit.solvers import first_order
from phifit.solvers.compiling import compiled
from phifit.solvers.counts.count_model import CountModel
from phifit.solvers.counts.likelihood import deviance
from phifit.solvers.derivatives import has_pole
from phifit.solvers.descender import Descender, Finish, Job, route_of
from phifit.solvers.directions import Directions
from phifit.solvers.newton import STATUSES
from phifit.solvers.parameters import Parameters, Tether
from phifit.solvers.quasi_newton import well_inside
from phifit.solvers.solution import Solution, lowest
from phifit.solvers.solver import start_count

# Enough for a free phi of 62 groups.
MOST_PARAMETERS = 2000


@compiled
def _glance(newton_problem: Parameters, theta: Array) -> tuple[Array, Array, Array]:
    """Whether a point is usable, its least slack, and the sum of its phi."""
    value, slacks, phi = newton_problem.terms(theta, 0.0)
    return (
        (abs(value) < np.inf) & (slacks > 0).all(),
        slacks.min(),
        (phi * newton_problem.objective.at.mask).sum(),
    )


class ParametricSolver(Descender):
    # Each step costs a dense Hessian.
    usual_starts = 3

    @staticmethod
    def supports(problem: Problem) -> bool:
        return True

    @staticmethod
    def require_tractable(problem: Problem) -> None:
        if (count := problem.parameter_count) > MOST_PARAMETERS:
            raise InputError(
                f"this fit has {count:,} parameters; a family, or one phi held constant over several "
                f"surveys, takes at most {MOST_PARAMETERS:,}",
                "Merge groups, or choose a family with fewer parameters.",
            )

    def __init__(self, problem: Problem, model: CountModel | None = None) -> None:
        super().__init__(problem, model)
        loss = None if model is None else deviance(problem, model)
        self.method, self.family, self.pole = problem.choices.method, problem.family, has_pole(problem)
        self.route = route_of(problem) if self.method == "paper" else None
        family, self.size = padded_family(problem)
        limits = padded(np.nan_to_num(self.family.limits, posinf=0, neginf=0), self.size)
        units = padded(self.family.units, self.size, fill=1)
        inert = 1.0 * (np.arange(self.size) >= problem.parameter_count)
        loose = Tether(0 * units, 0.0, 0.0)
        self.newton_problem = Parameters(
            objective_of(problem, loss),
            family,
            limits,
            units,
            inert,
            self._chosen(),
            np.bool_(self.method == "bounded"),
            loose,
        )

    @property
    def _unknowns(self) -> int:
        return max(self.problem.parameter_count, len(self.problem.layout) * len(self.problem.tables))

    @property
    def _first_order(self) -> Any:
        users = isinstance(self.problem.choices.family, Snapshot)
        return first_order.adam if users else first_order.forward_backward

    def _chosen(self) -> Flags:
        """Which of the Newton problem's slacks this method keeps positive."""
        problem, valid = self.problem, self.method in ("exact", "likelihood")
        tables, size = problem.constraining_tables, padded_size(len(problem.layout))
        if self.method == "bounded":
            # A family's phi also covers empty groups, and must stay in range there too.
            planes = [[np.triu(problem.layout.mask)] * len(tables)] * 2
        else:
            planes = [
                [np.triu(item.live) & valid for item in tables],
                [np.diag(item.pbar > 0) & valid for item in tables],
            ]
        cells = padded(np.array(planes), padded_surveys(len(tables)), size, size)
        return np.concatenate(
            [padded(np.isfinite(self.family.limits), self.size).ravel(), [valid], cells.ravel()]
        )

    def starts(self, rng: np.random.Generator, count: int, lam: float = 0) -> list[Floats]:
        others = (self._start(rng) for _ in range(count - 1 if self.family.parameters else 0))
        return [self._feasible(self._start()), *filter(self._inside, others)]

    def job(self, lam: float, start: Floats, *, cold: bool = False, known: Floats | None = None) -> Job:
        lam_start = 1e5 * self.problem.negligible_lambda if cold or self.method != "paper" else 0
        return self._penalised(start if cold else self._eased(start), lam, lam_start)

    def limit(self, near: Solution) -> Solution:
        """Remove the last trace of the penalty where the data alone fix phi."""
        if self.family.parameters and Directions(self.problem, near).free == 0:
            polished = self.run([self._job(self._eased(near.point), 0, 0, self.newton_problem.setting)])[0]
            if polished.converged and polished.loss <= near.loss * (1 + 1e-9):
                return polished
        return replace(near, lam=0.0)

    def best(self, warm: Solution | None) -> Solution:
        if warm is not None:
            starts = [self._eased(warm.point)]
        else:
            count = 2 if self.problem.free else start_count(len(self.family.parameters), 6)
            starts = self.starts(self.problem.rng(), count)
        lam = self.problem.negligible_lambda
        # The penalty may have a pole between the start and the answer, so first fit without it.
        jobs = [self._job(start, 1e-2 * lam, 1e4 * lam, Tether(start, 1.0, 0.0)) for start in starts]
        found = lowest(self.run(jobs), key=lambda solution: solution.loss)
        if not found.converged:
            return replace(found, lam=0.0)
        if Directions(self.problem, found).free == 0:
            return self.limit(found)
        return replace(self._tie_broken(found), lam=0.0)

    def curvature(self, solution: Solution) -> float:
        count = self.problem.parameter_count
        return (
            float(np.linalg.eigvalsh(np.asarray(solution.reduced_hessian)[:count, :count])[0])
            if count
            else np.inf
        )

    def _tie_broken(self, found: Solution) -> Solution:
        """Slide along the equally good phi to the one that the penalty likes, without giving up any fit."""
        lam = self.problem.negligible_lambda
        if not np.isfinite(found.s2):
            return found
        for lam_start in (1e5 * lam, 1e2 * lam):
            tied = self.run([self._penalised(self._eased(found.point), 1e-2 * lam, lam_start)])[0]
            if tied.converged and tied.loss <= found.loss * (1 + 1e-6) + lam:
                return tied
        return replace(found, tie_broken=False)

    def _job(self, start: Floats, lam: float, lam_start: float, tether: Tether) -> Job:
        return Job(start, self._aim(lam, lam_start=lam_start, last_barrier=1e-9), tether)

    def _penalised(self, start: Floats, lam: float, lam_start: float) -> Job:
        side = np.sign(_glance(self.newton_problem, start)[2]) if self.pole else 0.0
        return self._job(start, lam, lam_start, Tether(start, 0.0, side))

    def _start(self, rng: np.random.Generator | None = None) -> Floats:
        return padded(self.family.start(rng), self.size)

    def usable(self, theta: Floats) -> Floats:
        """These parameters, or the nearest that this method allows."""
        return self._feasible(self._eased(theta))

    def _inside(self, theta: Floats) -> bool:
        return bool(_glance(self.newton_problem, theta)[0])

    def _eased(self, theta: Floats) -> Floats:
        """A warm start drawn a little toward the plain one, away from the constraints."""
        usable, least_slack, _ = _glance(self.newton_problem, theta)
        if usable and least_slack > 1e-6:
            return theta
        plain = self._start()
        return next(
            filter(self._inside, (theta + share * (plain - theta) for share in (1e-3, 0, 1e-2, 0.1, 0.5))),
            plain,
        )

    def _feasible(self, theta: Floats) -> Floats:
        if self.family.parameters and not self._inside(theta):
            theta = well_inside(self.newton_problem, theta)
            if not self._inside(theta):
                need = "phi in [0, 1]" if self.method == "bounded" else "p > 0 and R >= 0"
                raise InputError(f"no parameters near the family's start give {need}", "Give another start.")
        return theta

    def _solution(self, outcome: Finish) -> Solution:
        problem, found, groups = self.problem, outcome.descent, len(self.problem.layout)
        (phi, psi, psis, loss, s2), (hessian, slope) = outcome.account, found.evidence
        psi, psis = psi[:groups, :groups], psis[: len(problem.tables), :groups, :groups]
        psi, psis = (psi + psi.T) / 2, (psis + psis.transpose(0, 2, 1)) / 2
        return Solution(
            *(phi[:groups, :groups], psi, psis, float(outcome.lam), problem.s1(psis), float(s2)),
            STATUSES[found.status] if self.family.parameters else "converged",
            theta=None if problem.free else found.point[: problem.parameter_count].copy(),
            gradient_norm=float(np.linalg.norm(slope)),
            point=found.point,
            loss=float(loss),
            reduced_hessian=hessian,
        )
