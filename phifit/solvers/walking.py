"""A fit over time: each time's own loss, plus a penalty on the change in its parameters from the last."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.errors import ConvergenceError, InputError
from phifit.lazy import jax, jnp, lax
from phifit.model.families import odds_family
from phifit.model.padding import padded, padded_surveys
from phifit.model.problem import Problem
from phifit.solvers import first_order
from phifit.solvers.batches import stacked
from phifit.solvers.compiling import compiled
from phifit.solvers.conjugate_gradients import NewtonSystem
from phifit.solvers.counts.arrowhead import LinkedBlocks
from phifit.solvers.counts.count_model import CountModel
from phifit.solvers.linear import largest, shifted_factor, total
from phifit.solvers.linearised import loss_curvature
from phifit.solvers.newton import CONVERGED, STATUSES, Aim, Expansion, minimise, straight
from phifit.solvers.parameters import Parameters, Tether
from phifit.solvers.parametric import ParametricSolver
from phifit.solvers.solution import Precision, Solution

MOST_PARAMETERS, MOST_STEPS = 300, 300
# A pull toward the shared fit, beside the data's, that only settles what they leave open.
ANCHOR = 1e-7


class Slices(NamedTuple):
    """The Newton problem. A point has a row of parameters for each time."""

    # Stacked by time.
    each: Parameters
    weights: Any
    # By time and parameter: the weight on the squared change from the time before.
    stiffness: Any
    anchor: Any
    anchor_stiffness: Any

    @property
    def chosen(self) -> Any:
        return self.each.chosen

    @property
    def units(self) -> Any:
        return self.each.units

    def at_each(self, function: Callable[[Parameters, Any], Any], rows: Any) -> Any:
        axes = jax.tree.map(lambda leaf: 0 if hasattr(leaf, "shape") else None, self.each)
        return jax.vmap(function, (axes, 0))(self.each, rows)

    def _separate(self, theta: Any, lam: Any) -> tuple[Any, Any]:
        values, slacks, _ = self.at_each(lambda own, row: own.terms(row, lam), theta)
        return total(self.weights * values) + total(
            self.anchor_stiffness * (theta - self.anchor) ** 2
        ), slacks

    def _change(self, theta: Any) -> Any:
        return total(self.stiffness[1:] * (theta[1:] - theta[:-1]) ** 2)

    def measure(self, theta: Any, lam: Any) -> tuple[Any, Any]:
        value, slacks = self._separate(theta, lam)
        return value + self._change(theta), slacks

    def blank_evidence(self, theta: Any) -> None:
        return None

    def whereabouts(self, theta: Any) -> tuple[Any, Any]:
        return self.at_each(lambda own, row: own.whereabouts(row)[0], theta).max(), False

    def expand(self, theta: Any, lam: Any, barrier: Any, last_shift: Any) -> Expansion:
        def lagrangian(theta: Any) -> tuple[Any, Any]:
            """Its slope is the barrier problem's, and its Hessian the primal-dual one."""
            value, slacks = self._separate(theta, lam)
            moved = slacks - lax.stop_gradient(slacks)
            return value + total(moved * (barrier.stiffness * moved / 2 - barrier.push)), (value, slacks)

        (slope, (value, _)), changes = jax.linearize(jax.grad(lagrangian, has_aux=True), theta)
        # The times are independent in that Lagrangian, so one product gives a column of each one's Hessian.
        units = jnp.broadcast_to(jnp.eye(theta.shape[1])[:, None], (theta.shape[1], *theta.shape))
        columns, (_, of_slacks) = lax.map(changes, units, batch_size=8)
        blocks, pull = jnp.swapaxes(columns, 0, 1), jax.grad(self._change)
        walking = 2 * (self.stiffness + jnp.roll(self.stiffness, -1, 0))
        typical = lax.abs(blocks.diagonal(axis1=1, axis2=2)) + self.anchor_stiffness
        shifts = lax.map(lambda item: shifted_factor(item[0], item[1], last_shift)[1], (blocks, typical))
        factor = LinkedBlocks.of(blocks, walking + shifts[:, None] * typical, -2 * self.stiffness)[0]

        def product(change: Any) -> tuple[Any, Any]:
            response = (blocks * change[:, None]).sum(axis=2) + pull(change)
            return response, total(response * change)

        def precondition(force: Any) -> tuple[Any, Any, Any]:
            change = factor.solve(force)
            return change, total(change * force), 0.0

        return Expansion(
            value + self._change(theta),
            NewtonSystem(-slope - pull(theta), product, precondition, theta, 50),
            None,
            0 * last_shift,
            lambda change: largest(change / (self.each.units + lax.abs(theta))),
            straight(theta),
            slack_change=lambda change: (of_slacks * change.T[:, :, None]).sum(axis=0),
        )


@compiled
def _descend(method: Any, slices: Slices, start: Any, aim: Aim) -> tuple[Any, Any, Any, Any]:
    """The parameters, the status, and each time's phi and Psi."""
    found = method(slices, start, aim)
    phis = slices.at_each(Parameters.phi, found.point)
    return (
        found.point,
        found.status,
        phis,
        slices.at_each(lambda own, phi: own.objective.psi(phi), phis),
    )


@compiled
def _value(slices: Slices, theta: Any, lam: Any) -> Any:
    return slices.measure(theta, lam)[0]


@compiled
def _information(own: Parameters, theta: Any) -> Any:
    """The quadratic form by which one time's loss rises as the parameters move from a perfect fit."""

    def psi(theta: Any) -> Any:
        return own.objective.psi(own.phi(theta))

    slopes = jax.jacfwd(psi)(theta).reshape(-1, len(theta))
    return slopes.T * loss_curvature(own.objective, psi(theta)[None]).ravel() @ slopes / 2


@dataclass(frozen=True, eq=False)
class TimeSolution:
    """One minimum, by time."""

    thetas: Floats
    phis: Floats
    psis: Floats
    status: str
    precision: Precision | None = None


class WalkSolver:
    """Fits parameters that follow a random walk over time.

    For a free phi with shared odds ratios they are the log odds, which keeps every p valid. Otherwise they
    are the family's own parameters.
    """

    def __init__(
        self, problem: Problem, shared: Solution, models: Sequence[CountModel] | None = None
    ) -> None:
        """With each time's count model, the loss is its deviance."""
        self.problem, self.lam = problem, float(shared.lam)
        self.in_odds = problem.leaves_u_free and problem.choices.method == "exact" and not shared.lam
        family, upper = (
            odds_family(problem.pooled.live) if self.in_odds else problem.family,
            np.triu(problem.pooled.live),
        )
        if (count := len(family.parameters)) > MOST_PARAMETERS:
            cause = f"each time has {count:,} parameters, and a fit over time takes {MOST_PARAMETERS}"
            raise InputError(cause, "Merge groups, or choose a family.")
        first = (
            np.log(np.maximum(shared.psi[upper], 1e-3))
            if self.in_odds
            else shared.phi[upper]
            if problem.free
            else shared.theta
        )
        # Method paper has no constraints, and odds need none.
        choices = problem.choosing(method="paper").choices if self.in_odds else problem.choices
        solvers = [
            ParametricSolver(
                Problem((item,), choices).with_family(family),
                replace(models[time], counts=np.asarray(item.counts)[None]) if models else None,
            )
            for time, item in enumerate(problem.observations)
        ]
        self.newton_problems: list[Any] = [solver.newton_problem for solver in solvers]
        # Each deviance is scaled down by its own size, which these weights undo.
        sizes = (
            np.array([1 / own.objective.loss.scale for own in self.newton_problems])
            if models
            else problem.weights
        )
        self.weights = sizes / sizes.mean()
        self.anchor, self.slots = padded(np.asarray(first), solvers[0].size), padded_surveys(len(solvers))
        self.start = stacked([solver.usable(self.anchor) for solver in solvers], self.slots)
        loose = Tether(self.anchor, 0.0, 0.0)
        self.each = stacked([solver.newton_problem._replace(setting=loose) for solver in solvers], self.slots)
        units, real = solvers[0].newton_problem.units, np.arange(len(self.anchor)) < count
        own = _information(solvers[0].newton_problem, self.start[0]).diagonal() * units**2
        usual = float(own[real].mean()) if count else 1.0
        # A family's parameters are weighed by what they do to p, and cells all alike.
        self.scale = (usual if problem.free else np.maximum(own, 1e-3 * usual)) / units**2

    def loss(self, time: int, psi: Floats) -> float:
        objective = self.newton_problems[time].objective
        return float(objective.loss(None, padded(psi, *objective.links.shape)[None]))

    def _firmness(self, strength: float) -> Floats:
        return np.append(0, strength / self.problem.gaps[1:])

    def effective_parameters(self, strength: float, found: TimeSolution) -> float:
        """The trace of the smoother: the data's share of the curvature."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        count, size = len(self.newton_problems), len(self.anchor)
        blocks = [
            weight * _information(own, theta)
            for weight, own, theta in zip(self.weights, self.newton_problems, found.thetas, strict=False)
        ]
        steps = np.diff(np.eye(count), axis=0)
        holding = steps.T * self._firmness(strength)[1:] @ steps + ANCHOR * np.eye(count)
        factor = splu((sparse.block_diag(blocks) + sparse.kron(holding, sparse.diags(self.scale))).tocsc())
        total = 0.0
        for time, block in enumerate(blocks):
            column = np.zeros((count, size, size))
            column[time] = block
            total += factor.solve(column.reshape(-1, size)).reshape(column.shape)[time].trace()
        return total

    def solve(self, strength: float, kept: Any = 1.0, start: Floats | None = None) -> TimeSolution:
        """The minimum with the times that `kept` marks.

        `strength` is the penalty on a change over a usual gap, relative to a misfit of the same size.
        """
        problem, groups, count = self.problem, len(self.problem.layout), len(self.problem.tables)
        firmness, weights = (
            padded(self._firmness(strength), self.slots),
            padded(self.weights * kept, self.slots),
        )
        # Padding has nothing else to hold it.
        pulls = np.where(np.arange(self.slots) < count, ANCHOR, 1)[:, None] * self.scale
        slices = Slices(self.each, weights, firmness[:, None] * self.scale, self.anchor, pulls)
        aim = Aim(lam=self.lam, tolerance=1e-6, last_barrier=1e-7, most_steps=float(MOST_STEPS))
        begin = self.start if start is None else 0.999 * start + 0.001 * self.start
        thetas, status, phis, psis = _descend(minimise, slices, begin, aim)
        precision = None
        if status != CONVERGED and problem.may_have_corners:
            rough, _, earlier, _ = _descend(first_order.adam, slices, begin, aim)
            thetas, status, phis, psis = _descend(first_order.adam, slices, rough, aim)
            values = [float(_value(slices, point, self.lam)) for point in (rough, thetas)]
            precision = Precision(
                float(np.abs(phis - earlier)[:count].max()), float(np.ptp(values) / max(values))
            )
        phis, psis = (tables[:count, :groups, :groups] for tables in (phis, psis))
        return TimeSolution(thetas, phis, (psis + psis.transpose(0, 2, 1)) / 2, STATUSES[status], precision)

    def converged(self, strength: float) -> TimeSolution:
        found = self.solve(strength)
        if found.status != STATUSES[CONVERGED]:
            remedy = "Try method exact or a simpler family, or use --split in place of --time."
            raise ConvergenceError(f"the fit over time did not converge ({found.status})", remedy)
        return found
