"""What the solvers of S = S1 + lambda S2 share: one compiled program for descents and for the lambda path."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phifit.lazy import Array, Numeric, PyTree, jax, jnp, lax
from phifit.model.padding import padded, padded_size
from phifit.model.problem import Problem
from phifit.solvers import first_order, newton, path
from phifit.solvers.batches import in_batches, stacked, threaded, unstacked
from phifit.solvers.compiling import compile_ahead, compiled
from phifit.solvers.linear import choose
from phifit.solvers.newton import Aim, Descent, minimise
from phifit.solvers.solution import Solution, lowest
from phifit.solvers.solver import Solver, start_count

STAYING_WIDTH = 1e-4


class Job(NamedTuple):
    start: PyTree
    # An Aim, as one array.
    aim: Numeric
    # The part of the Newton problem that belongs to this descent alone.
    setting: Any


class Finish(NamedTuple):
    descent: Descent
    lam: Array
    # The Newton problem's own account of the end point.
    account: Any


class PathEnd(NamedTuple):
    # One of path.PHASES.
    how: str
    inside: Solution
    # Where the path left the range, or failed.
    outside: Solution
    top: Solution
    # The lambdas that were inside the range, from the top down.
    visited: list[float]
    upper: path.Mark


@compiled
def _descents(
    method: Any, newton_problem: Any, route: path.Route | None, following: Array, jobs: Job, count: Array
) -> Any:
    """Each job's descent or, if `following`, the path from the first one's start. The two share this loop,
    so that Newton's method is compiled once. The Newton problem also needs a `setting`, and the methods
    `phi`, `between` and `account`."""

    def slot(tree: PyTree, place: Numeric) -> Any:
        return jax.tree.map(lambda stack: lax.dynamic_index_in_dim(stack, place, 0, False), tree)

    def solve_one(state: tuple[Any, ...]) -> tuple[Any, ...]:
        place, walk, kept = state
        start, aim, setting = slot(jobs, place)
        aim, target = Aim(*aim), place
        if route is not None:
            tolerance, share = path.proposal(walk)
            along = newton_problem.between(walk.earlier.point, walk.latest.point, share), walk.lam, tolerance
            start, lam, tolerance = choose(following, along, (start, aim.lam, aim.tolerance))
            aim = aim._replace(lam=lam, tolerance=tolerance)
        found = method(newton_problem._replace(setting=setting), start, aim)
        if route is not None:
            new = path.Mark(aim.lam, newton_problem.phi(found.point), found.point)
            walk, where = path.advanced(walk, route, share, new, found.status)
            target = jnp.where(following, where, place)
        kept = jax.tree.map(
            lambda stack, item: stack.at[target].set(item, mode="drop"), kept, (found, aim.lam)
        )
        ended = route is None or walk.phase >= path.CROSSED
        return place + jnp.where(following, count * ended, 1), walk, kept

    first, lam = slot(jobs.start, 0), jobs.aim[0, 0]
    duals = None if newton_problem.chosen is None else 0.0 * newton_problem.chosen
    blank = (Descent(first, newton.CONVERGED, duals, newton_problem.blank_evidence(first), False), lam)
    kept = jax.tree.map(lambda item: lax.broadcast(jnp.asarray(item), jobs.aim.shape[:1]), blank)
    walk = route and path.begun(newton_problem.phi(first), first)
    _, walk, (found, lams) = lax.while_loop(lambda state: state[0] < count, solve_one, (0, walk, kept))
    accounts = lax.map(
        lambda item: newton_problem._replace(setting=item[0]).account(*item[1:]), (jobs.setting, found, lams)
    )
    record = walk and (walk.phase, walk.visited, walk.length, walk.upper)
    return Finish(found, lams, accounts), record


class Descender(Solver):
    """A solver that can find a local minimum of S at any lambda."""

    newton_problem: Any
    # None unless the program is to hold the lambda path too.
    route: path.Route | None
    # How many cold starts each lambda of a sweep gets.
    usual_starts = 8

    @abstractmethod
    def starts(self, rng: np.random.Generator, count: int, lam: float = 0) -> list[Any]:
        """Points to start from at about this lambda, the plainest first."""

    @abstractmethod
    def job(self, lam: float, start: Any, *, cold: bool = False, known: Any = None) -> Job:
        """A descent of S. Given a `known` phi, it may stop on finding that it leads there."""

    @abstractmethod
    def best(self, warm: Solution | None) -> Solution:
        """The least S1, with ties broken by S2."""

    @abstractmethod
    def limit(self, near: Solution) -> Solution:
        """The end of a path as lambda goes to 0."""

    @abstractmethod
    def curvature(self, solution: Solution) -> float:
        """The least eigenvalue of the Hessian of S."""

    @property
    @abstractmethod
    def _unknowns(self) -> int:
        """The size of the dense system in each step, which sets its cost."""

    @abstractmethod
    def _solution(self, outcome: Finish) -> Solution: ...

    def _aim(self, lam: float, **others: float) -> np.ndarray:
        return np.array(Aim(lam, most_steps=newton.most_steps(self._unknowns), **others))

    @property
    def _slots(self) -> int:
        return 8 if len(self.problem.layout) <= 32 else 3

    def solve(self, warm: Solution | None = None) -> Solution:
        if not (lam := self.problem.choices.lam) or not self.problem.parameter_count:
            return self.best(warm)
        return self.descend(lam, warm.point) if warm else lowest(self.minima([lam], 8)[0])

    def descend(self, lam: float, start: PyTree, *, staying: bool = False) -> Solution:
        """The local minimum that this start leads to.

        Widely rounded corners can merge two minima, so `staying` keeps them narrow.
        """
        job = self.job(lam, start)
        if staying:
            job = job._replace(aim=np.array(Aim(*job.aim)._replace(first_width=STAYING_WIDTH)))
        return self.run([job])[0]

    def minima(self, lambdas: Sequence[float], starts: int) -> list[list[Solution]]:
        """Where seeded cold starts lead, for each lambda."""
        count = start_count(len(self.problem.layout), starts)
        jobs = [
            [self.job(lam, start, cold=True) for start in self.starts(self.problem.rng(), count, lam)]
            for lam in lambdas
        ]
        found = iter(self.run([job for own in jobs for job in own]))
        return [[next(found) for _ in own] for own in jobs]

    def run(self, jobs: Sequence[Job]) -> list[Solution]:
        found = self._by_newton(jobs)
        if not self.problem.may_have_corners:
            return found
        doubted: dict[float, list[int]] = {}
        for place in np.argsort(list(map(_minimised, found)), kind="stable").tolist():
            if first_order.in_doubt(self.problem, found[place]):
                doubted.setdefault(found[place].lam, []).append(place)
        places = [place for own in doubted.values() for place in own[: first_order.MOST_STARTS]]
        ends = threaded(lambda place: self._by_first_order(jobs[place], found[place]), places)
        for place, end in zip(places, list(ends), strict=True):
            found[place] = end
        return found

    def _by_newton(self, jobs: Sequence[Job]) -> list[Solution]:
        return self._descents(minimise, self.route, jobs)

    def _by_first_order(self, job: Job, newtons: Solution) -> Solution:
        def run(start: PyTree) -> Solution:
            return self._descents(self._first_order, None, [job._replace(start=start)])[0]

        return first_order.settled(
            newtons, job.start, run, lambda end: self.job(end.lam, end.point).start, _minimised
        )

    @property
    def _first_order(self) -> Any:
        return first_order.forward_backward

    def _descents(self, method: Any, route: path.Route | None, jobs: Sequence[Job]) -> list[Solution]:
        def program(stack: Job, count: Any) -> Finish:
            return _descents(method, self.newton_problem, route, np.False_, stack, count)[0]

        return list(map(self._solution, in_batches(program, jobs, self._slots, self._slots // 2 * 2)))

    def compile_ahead(self) -> None:
        jobs = stacked([self.job(1.0, self.starts(self.problem.rng(), 1)[0], cold=True)], self._slots)
        compile_ahead(_descents, minimise, self.newton_problem, self.route, np.False_, jobs, np.int64(0))

    def follow(self, start: PyTree) -> PathEnd:
        """Follow the path down in lambda, from the minimum at `path.TOP` that this start leads to."""
        jobs = stacked([self.job(path.TOP, start)], self._slots)
        outcomes, (phase, visited, length, upper) = _descents(
            minimise, self.newton_problem, self.route, np.True_, jobs, np.int64(1)
        )
        inside, outside, top = map(self._solution, unstacked(outcomes, 3))
        groups = len(self.problem.layout)
        upper = path.Mark(float(upper.lam), upper.phi[:groups, :groups])
        return PathEnd(path.PHASES[phase], inside, outside, top, visited[:length].tolist(), upper)


def _minimised(end: Solution) -> float:
    return end.s if np.isnan(end.loss) else end.loss + (end.lam and end.lam * end.s2)


def route_of(problem: Problem) -> path.Route:
    size, table = padded_size(len(problem.layout)), problem.pooled
    # By here even the cells of the smallest group have stopped moving.
    return path.Route(
        padded(problem.phi_cells, size, size), 1e-7 * float(table.pbar[table.pbar > 0].min()) ** 2
    )
