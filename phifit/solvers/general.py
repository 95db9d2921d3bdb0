"""Newton's method on the jax objective, for any family, penalty and number of surveys."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phifit.arrays import Flags, Floats
from phifit.model.families import LARGEST_V
from phifit.model.objective import Form, Inputs, State, compiled, penalised, s1, s2, state
from phifit.model.problem import Problem
from phifit.solvers.newton import Barrier, Step, descent_direction, step_size

# Cells that a family holds at 0 must count as inside.
ALLOWANCE = 1e-12


class CountLoss(NamedTuple):
    """A weighted Poisson deviance with means exposure * Psi, and a quadratic penalty on log Psi."""

    counts: Any
    exposure: Any
    weights: Any
    smoothed_cells: Any = None
    smoothing: Any = None


class Task(NamedTuple):
    inputs: Inputs
    # The parameters' lower and upper limits (any number where there is none), and their typical sizes.
    limits: Any
    units: Any
    counts: CountLoss | None
    # A pull toward `anchor` stands in for the penalty where `anchored` is 1.
    anchor: Any
    anchored: Any


class Terms(NamedTuple):
    value: Any
    slacks: Any
    phi: Any


def loss(now: State, task: Task) -> jax.Array:
    """S1, or the count model's criterion on about the same scale."""
    if (model := task.counts) is None:
        return s1(now, task.inputs)
    means, seen = model.exposure * now.psis, model.counts > 0
    logs = jnp.log(jnp.where(seen, model.counts, 1) / jnp.where(seen, means, 1))
    total = jnp.sum(model.weights * (model.counts * logs - model.counts + means))
    if model.smoothing is not None:
        log_psi = jnp.log(now.psi.ravel()[model.smoothed_cells])
        total += log_psi @ model.smoothing @ log_psi / 2
    return total / (jnp.sum(model.weights * model.counts) * len(now.psi))


@dataclass(frozen=True)
class FitTerms:
    """It gives the slacks of every method, in the order of `constraints`, so the methods share a trace."""

    form: Form

    def __call__(self, theta: jax.Array, task: Task, lam: Any) -> Terms:
        now, inputs = state(self.form, theta, task.inputs), task.inputs
        pull = lam * task.anchored * jnp.sum(((theta - task.anchor) / task.units) ** 2)
        value = loss(now, task) + pull + penalised(self.form, now, inputs, lam * (1 - task.anchored))
        psis, pbar = (now.psi, inputs.surroundings.pbar) if self.form.rescaled else (now.psis, inputs.pbar)
        rest = 1 - (now.phis * jnp.atleast_2d(pbar)[:, None, :]).sum(axis=2)
        room = 1 - jnp.mean(jnp.sum(rest * pbar, axis=1) / jnp.sum(pbar, axis=-1)) / LARGEST_V
        slacks = [(theta - task.limits[0]) / task.units, (task.limits[1] - theta) / task.units, room[None]]
        slacks += [part.ravel() + ALLOWANCE for part in (now.phis, 1 - now.phis, psis, rest)]
        return Terms(value, jnp.concatenate(slacks), now.phi)


def constraints(problem: Problem, method: str) -> Flags:
    """Which of FitTerms' slacks a method keeps positive."""
    tables = [problem.pooled] if problem.rescaled else problem.tables
    cells = np.ravel([np.triu(table.live) for table in tables])
    groups = np.ravel([table.pbar > 0 for table in tables])
    # A family's phi also covers empty groups, and must stay in range there too.
    linked = np.ravel([np.triu(problem.layout.mask)] * len(tables))
    bounded, valid = method == "bounded", method in ("exact", "likelihood")
    limits = np.isfinite(problem.family.limits).ravel()
    return np.concatenate(
        [limits, [valid], linked & bounded, linked & bounded, cells & valid, groups & valid]
    )


@dataclass(frozen=True)
class _TieTerms:
    """As in TieBreak, the variable is the square root of u."""

    penalty: Callable[..., Any]

    def __call__(self, root: jax.Array, task: Any, lam: Any) -> Terms:
        psi, at = task
        phi = psi - jnp.outer(root, root) ** 2 * at.mask
        return Terms(self.penalty(phi, at), jnp.zeros(0), phi)


@compiled
def _terms(terms: Any, theta: jax.Array, task: Any, lam: Any) -> Terms:
    return terms(theta, task, lam)


def _stand_in(terms: Any, theta: jax.Array, task: Any, lam: Any, barrier: Barrier, here: Any) -> jax.Array:
    """The Lagrangian, with a term that makes its Hessian the primal-dual one where the slacks are `here`."""
    value, slacks, _ = terms(theta, task, lam)
    return value - barrier.duals @ slacks + barrier.stiffness @ (slacks - here) ** 2 / 2


_slope = compiled(jax.grad(_stand_in, argnums=1))


@compiled
def _hessian(terms: Any, theta: jax.Array, *rest: Any) -> jax.Array:
    _, product = jax.linearize(lambda x: jax.grad(_stand_in, argnums=1)(terms, x, *rest), theta)
    # Batches bound the memory; a whole number of them spares a second copy of the program.
    width = min(len(theta), 128)
    directions = jnp.eye(-(-len(theta) // width) * width, len(theta))
    return jax.lax.map(product, directions, batch_size=width)[: len(theta)]


@compiled
def _changes(terms: Any, theta: jax.Array, task: Any, lam: Any, direction: jax.Array) -> tuple[Terms, Terms]:
    return jax.jvp(lambda x: terms(x, task, lam), (theta,), (direction,))


@compiled
def outcome(form: Form, theta: jax.Array, task: Task) -> tuple[State, jax.Array, jax.Array]:
    now = state(form, theta, task.inputs)
    return now, loss(now, task), s2(form, now, task.inputs)


@dataclass(frozen=True, eq=False)
class General:
    """A landscape for newton.minimise. `side` is the sign of mean phi to stay on, or 0 for either."""

    terms: Any
    task: Any
    chosen: Flags
    units: Floats
    mask: Floats
    pbar: Floats
    side: float = 0.0

    def call(self, function: Callable[..., Any], theta: Floats, lam: float, *more: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, function(self.terms, theta, self.task, np.float64(lam), *more))

    def phi(self, theta: Floats) -> Floats:
        return self.call(_terms, theta, 0).phi

    def staying_with(self, theta: Floats) -> "General":
        return replace(self, side=float(np.sign(np.vdot(self.phi(theta), self.mask))))

    def measure(self, theta: Floats, lam: float) -> tuple[float, Floats]:
        value, slacks, phi = self.call(_terms, theta, lam)
        slacks = slacks[self.chosen]
        usable = np.isfinite(value) and np.isfinite(slacks).all() and self.side * np.vdot(phi, self.mask) >= 0
        return float(value) if usable else np.inf, slacks

    def magnitude(self, theta: Floats) -> float:
        return abs(float(self.pbar @ self.phi(theta) @ self.pbar))

    def moves(self, theta: Floats, direction: "_Direction", length: float) -> list[Floats]:
        """Where a step eats up slack, also one that is bent to follow the curved constraints."""
        straight = theta + length * direction.change
        if (self.measure(straight, 0)[1] > direction.slacks / 2).all():
            return [straight]
        return [straight, straight + direction.bend(length)]

    def gradient(self, theta: Floats, lam: float, pushes: Floats) -> Floats:
        """Of the objective, less the given push of each slack."""
        none = np.zeros(len(self.chosen))
        return self.call(_slope, theta, lam, Barrier(none, self._spread(pushes), none), none)

    def hessian(self, theta: Floats, lam: float, barrier: Barrier | None = None) -> Floats:
        barrier = barrier or Barrier(*np.zeros((3, len(self.chosen))))
        hessian = self.call(_hessian, theta, lam, barrier, self.call(_terms, theta, lam).slacks)
        return (hessian + hessian.T) / 2

    def newton(self, theta: Floats, lam: float, barrier: Barrier) -> Step:
        whole = Barrier(*map(self._spread, barrier))
        gradient, hessian = self.gradient(theta, lam, barrier.push), self.hessian(theta, lam, whole)
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            return Step(
                _Direction(0 * theta, 0 * barrier.push, lambda _: 0 * theta),
                0.0,
                np.inf,
                -np.inf,
                0 * barrier.push,
            )
        # A parameter with no curvature of its own is measured against the typical one.
        own = np.abs(hessian.diagonal()) * self.units**2
        scale = np.maximum(own, 1e-6 * np.median(own) + 1e-14 * own.max() + 1e-30) / self.units**2
        direction, weakest = descent_direction(hessian, gradient, scale)
        here, change = self.call(_changes, theta, lam, direction)

        def bend(length: float) -> Floats:
            """A second-order correction: what brings the slacks back to their first-order course."""
            correction, course = 0 * theta, (here.slacks + length * change.slacks)[self.chosen]
            for _ in range(2):
                strayed = np.nan_to_num(
                    self.measure(theta + length * direction + correction, lam)[1] - course
                )
                pull = gradient - self.gradient(theta, lam, barrier.push + barrier.stiffness * strayed)
                correction += descent_direction(hessian, pull, scale, escape=False)[0]
            return correction

        size = step_size(change.phi / (1 + np.abs(here.phi)), direction / (self.units + np.abs(theta)))
        decrement = -float(gradient @ direction)
        return Step(
            _Direction(direction, here.slacks[self.chosen], bend),
            decrement,
            size,
            weakest,
            change.slacks[self.chosen],
        )

    def _spread(self, values: Floats) -> Floats:
        whole = np.zeros(len(self.chosen))
        whole[self.chosen] = values
        return whole


class _Direction(NamedTuple):
    change: Floats
    slacks: Floats
    bend: Callable[[float], Floats]


def general_tie_break(problem: Problem, psi: Floats) -> General:
    at = problem.surroundings
    terms, side = _TieTerms(problem.penalty.function), float(problem.penalty.over_mean)
    return General(terms, (psi, at), np.zeros(0, bool), np.ones(len(psi)), at.mask, at.pbar, side)
