"""With Psi fixed, the u >= 0 that makes the penalty of phi = Psi - u u' least: N unknowns."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from phifit.arrays import Floats
from phifit.errors import PhifitError, or_raise
from phifit.lazy import Array, Numeric, PyTree, jax, jnp, lax
from phifit.model.objective import padded_surroundings
from phifit.model.padding import padded, padded_size
from phifit.model.penalties import Surroundings
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers import first_order, newton
from phifit.solvers.batches import in_batches, slots_for, stacked, threaded
from phifit.solvers.compiling import compile_ahead, compiled
from phifit.solvers.conjugate_gradients import NewtonSystem
from phifit.solvers.derivatives import has_pole
from phifit.solvers.gauge import Gauge, random_share
from phifit.solvers.linear import largest, outer, times, total
from phifit.solvers.newton import Aim, Expansion, irregular, minimise
from phifit.solvers.solution import Solution, lowest
from phifit.solvers.solver import Solver, start_count


class Tie(NamedTuple):
    """A fitted Psi, in the pooled population and in each survey's."""

    problem: Problem
    psi: Floats
    psis: Floats


class RootOfU(NamedTuple):
    """The Newton problem. Its variable is the square root of u, which keeps u >= 0 without a barrier."""

    penalty: Any
    at: Surroundings
    pole: Numeric
    gauge: Gauge
    linked: bool
    # False where the penalty is known to rise as phi runs off.
    may_level_off: bool
    psi: Any
    # The weight of each u^2 that is added to the penalty, if any.
    pull: Any = None

    @property
    def chosen(self) -> None:
        return None

    def phi(self, root: Array) -> Array:
        return self._phi_of(root**2)

    def _phi_of(self, u: Array) -> Array:
        return self.psi - outer(u) * self.at.mask

    @property
    def penalised(self) -> tuple[Any, Surroundings]:
        return self.penalty, self.at

    def with_penalty(self, penalty: Any, at: Surroundings) -> "RootOfU":
        return self._replace(penalty=penalty, at=at)

    def _value(self, u: Array) -> Array:
        value = jnp.asarray(self.penalty(self._phi_of(u), self.at), float)
        return value if self.pull is None else value + total(self.pull * u**2)

    def measure(self, root: Numeric, lam: Numeric) -> tuple[Any, None]:
        behind = self.pole & (total(self.phi(root)) <= 0)
        return jnp.where(behind, jnp.inf, self._value(root**2)), None

    def falls_on(self, root: Any) -> Any:
        """Whether this is in a valley that sinks toward infinity too gently for Newton's method to see.
        With u = c + w / c, a larger c changes phi by little more than a constant."""
        u, mask = root**2, self.at.mask
        centre = times(mask, times(mask, u)) / lax.max(times(mask, mask.sum(axis=1)), 1.0)
        here, beyond = self._value(u), self._value(4 * centre + (u - centre) / 4)
        gain = (here - beyond) / lax.abs(here)
        return (gain > 1e-12) & (gain < 1e-4) & (self.whereabouts(root)[0] > 0.1)

    def blank_evidence(self, root: Array) -> None:
        return None

    def whereabouts(self, root: Array) -> tuple[Array, Any]:
        return random_share(root**2, self.at), False

    def expand(self, root: Array, lam: Array, barrier: Any, last_shift: Array) -> Expansion:
        u, free = root**2, self.gauge.free(root)

        def slopes(root: Array) -> tuple[Array, Any]:
            value, (slope, in_u) = jax.value_and_grad(lambda x, y: self._value(x**2 + y), (0, 1))(root, 0 * u)
            return slope, (value, in_u)

        gradient, hessian, (value, in_u) = jax.linearize(slopes, root, has_aux=True)
        # The diagonal that a sum of squares of this size would have.
        stiffness = 16 * (lax.abs(value) + 1e-30) / (total(self._phi_of(u) ** 2) + 1e-2 * total(self.at.mask))
        cells = self.at.mask
        if self.at.width is not None:
            slope = jax.grad(lambda phi: self.penalty(phi, self.at))
            stiffness, cells = jnp.asarray(8.0), jax.jvp(slope, (self._phi_of(u),), (cells,))[1]
        typical = stiffness * (u + 1e-12) * (times(cells, u**2) + 1e-12) + 2 * lax.abs(in_u)

        def product(change: PyTree) -> tuple[Array, Array]:
            response = hessian(change)
            return response, total(response * change)

        def precondition(force: PyTree) -> tuple[Array, Array, Any]:
            change = free * force / typical
            return change, total(change * force), 0.0

        def size(change: PyTree) -> Array:
            """In a narrow valley that runs off to infinity, a tiny step can still gain much."""
            gain = lax.sqrt(lax.abs(total(gradient * change)) / (lax.abs(value) + 1e-6))
            return lax.max(
                largest(((lax.abs(root) + lax.abs(change)) ** 2 - u) / (1 + u)), lax.min(gain, 1.0)
            )

        return Expansion(
            value,
            NewtonSystem(-gradient, product, precondition, root, 2 * min(len(root), 100) + 20, 1e-7),
            irregular(len(root)) * lax.sqrt(typical),
            0 * last_shift,
            size,
            lambda change, length, variant, _: Gauge.moved(
                root, length * change, self.linked and variant == 1
            ),
            lambda variant, _: variant < self.linked,
        )


@compiled
def _descents(
    method: Any, like: RootOfU, most_steps: Array, jobs: tuple[Any, ...], count: Array
) -> tuple[Any, ...]:
    def descend(job: tuple[Any, ...]) -> tuple[Any, ...]:
        place, (psi, observed, pbar, start) = job
        newton_problem = like._replace(psi=psi, at=like.at._replace(observed=observed, pbar=pbar))
        if like.linked:
            # A group with no link to itself may want an infinite u, and its partners a u of 0. A slight pull
            # on u^2 stops that where the penalty has all but stopped falling.
            scale = 1e-8 * lax.abs(newton_problem.measure(0 * start, 1.0)[0]) / (1 + psi.max(axis=1))
            newton_problem = newton_problem._replace(pull=scale * (1 - like.at.mask.diagonal()))
        aim = Aim(tolerance=1e-5, most_steps=most_steps * (place < count))
        found = method(newton_problem, lax.sqrt(start), aim)
        status = found.status
        if like.may_level_off:
            status = jnp.where(newton_problem.falls_on(found.point), newton.RAN_OFF, status)
        return found.point**2, newton_problem.measure(found.point, 1.0)[0], status

    return lax.map(descend, (jnp.arange(len(jobs[0])), jobs))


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


def sparse_u(table: Table, psi: Floats) -> Floats:
    """Near the u of a phi whose cells are mostly 0, since in those Psi is u u'."""
    middles = np.ma.median(np.ma.masked_array(psi, ~table.live), axis=1).filled(0)
    return np.sqrt(np.maximum(middles, 1e-3)) * (table.pbar > 0)


def break_tie(problem: Problem, psi: Floats, psis: Floats, warm: Floats | None = None) -> Solution:
    """The phi with this Psi, and R >= 0, that the penalty likes best. `warm` is a u to start from."""
    return break_ties([Tie(problem, psi, psis)], warm)[0]


def break_ties(ties: Sequence[Tie], warm: Floats | None) -> list[Solution]:
    """For problems that differ in their numbers alone, as replicates and folds do."""
    like = _newton_problem(ties[0].problem)
    starts = [_starts(tie, warm, like.pole) for tie in ties]
    jobs = [(tie, start) for tie, own in zip(ties, starts, strict=True) for start in own]
    found = _run(minimise, like, jobs)
    places = [place for place, end in enumerate(found) if first_order.in_doubt(jobs[place][0].problem, end)]
    ends = threaded(lambda place: _by_first_order(like, found[place], *jobs[place]), places)
    for place, end in zip(places, list(ends), strict=True):
        found[place] = end
    remaining = iter(found)
    return [lowest((next(remaining) for _ in own), key=lambda solution: solution.s2) for own in starts]


def _run(method: Any, like: RootOfU, jobs: Sequence[tuple[Tie, Floats]]) -> list[Solution]:
    """A descent for each tie and start."""
    size, items = len(like.at.pbar), []
    for (problem, psi, _), start in jobs:
        table = problem.pooled
        squares = (padded(part, size, size) for part in (psi, table.observed * table.mask))
        items.append((*squares, padded(table.pbar, size), padded(start, size)))
    program = partial(_descents, method, like, float(newton.most_steps(size)))
    ends = in_batches(program, items, slots_for(size**2))
    return [_solution(tie, *end) for (tie, _), end in zip(jobs, ends, strict=True)]


def _by_first_order(like: RootOfU, newtons: Solution, tie: Tie, start: Floats) -> Solution:
    def run(u: Floats) -> Solution:
        return _run(first_order.forward_backward, like, [(tie, u)])[0]

    active = tie.problem.pooled.pbar > 0
    return first_order.settled(newtons, start, run, lambda end: end.point + 1e-3 * active, lambda end: end.s2)


def compile_tie_break_ahead(problem: Problem) -> None:
    like = _newton_problem(problem)
    mask, pbar = like.at.mask, like.at.pbar
    compile_ahead(
        _descents, minimise, like, 0.0, stacked([(mask, mask, pbar, pbar)], slots_for(mask.size)), np.int64(0)
    )


def _newton_problem(problem: Problem) -> RootOfU:
    """The tie-break's Newton problem, with its Psi left for each job to fill in."""
    size = padded_size(len(problem.layout))
    at, gauge = padded_surroundings(problem.surroundings, size), Gauge.of(problem.pooled, size)
    penalty, pole = problem.penalty, has_pole(problem)
    return RootOfU(
        penalty.function, at, pole, gauge, problem.layout.linked, not (penalty.convex or pole), None
    )


def _starts(tie: Tie, warm: Floats | None, pole: Any) -> list[Floats]:
    table = tie.problem.pooled
    if warm is not None:
        start = np.where(table.pbar > 0, warm + 1e-3, 0)
        if not pole or tie.psi.sum() > start @ table.mask @ start:
            return [start]
    starts = list(starting_u(table, tie.psi, tie.problem.rng(), start_count(len(tie.psi), 9)))
    sparse = not pole and (tie.problem.penalty.rounded or tie.problem.may_have_corners)
    return starts + [sparse_u(table, tie.psi)] * sparse


def _solution(tie: Tie, u: Floats, s2: float, status: int) -> Solution:
    problem, psi, psis = tie
    table, u = problem.pooled, u[: len(psi)]
    # Where u sits on a tiny group alone, V is so small that rounding in R would spoil p.
    if table.random_share(u) < (least := 1e-6 * u.max()) ** 2:
        u = u + least * (table.pbar > 0)
    phi = psi - u[:, None] * u * table.mask
    return Solution(phi, psi, psis, 0.0, problem.s1(psis), float(s2), newton.STATUSES[status], point=u)


class TieSolver(Solver):
    """A solver that finds Psi by itself, and leaves only the tie to break."""

    @classmethod
    @abstractmethod
    def ties(cls, solvers: Sequence[Self]) -> list[Tie | PhifitError]: ...

    @abstractmethod
    def finished(self, solution: Solution) -> Solution:
        """With the evidence that Psi is at its best."""

    def solve(self, warm: Solution | None = None) -> Solution:
        return or_raise(self.solve_all([self], warm)[0])

    @classmethod
    def solve_all(cls, solvers: Sequence[Self], warm: Solution | None) -> list[Solution | PhifitError]:
        ties = cls.ties(solvers)
        usable = [tie for tie in ties if isinstance(tie, Tie)]
        broken = iter(break_ties(usable, None if warm is None else warm.point) if usable else ())
        return [
            solver.finished(next(broken)) if isinstance(tie, Tie) else tie
            for solver, tie in zip(solvers, ties, strict=True)
        ]
