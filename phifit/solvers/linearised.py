"""A family's fit to first order: how its parameters answer to a change in the data."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.lazy import Array, jax, jnp, lax
from phifit.model.objective import Objective, PaddedFamily, objective_of, padded_family
from phifit.model.padding import padded
from phifit.model.problem import Problem
from phifit.solvers.batches import in_batches, slots_for
from phifit.solvers.compiling import DATA, compiled
from phifit.solvers.counts.likelihood import deviance
from phifit.solvers.derivatives import WIDTH
from phifit.solvers.solution import Solution

# Curvatures below this share of the largest are rounding.
FLAT = 1e-13
# The share of the way to another survey over which a derivative is taken.
NUDGE = 1e-4


def objective_with(problem: Problem, model: Any) -> Objective:
    """With the count model's deviance where there is a model, and otherwise with S1. Without the penalty, all
    fits of a shape share their programs."""
    whole = objective_of(problem, None if model is None else deviance(problem, model))
    return whole._replace(penalty=None, at=whole.at._replace(neighbours=None, width=None))


def _mixing(theta: Array, objective: Objective, family: PaddedFamily) -> tuple[Array, Array]:
    phi = family.phi(theta, objective.at.pbar, objective.links)
    return phi, objective.in_surveys(phi, objective.psi(phi))


def _loss(theta: Array, objective: Objective, family: PaddedFamily) -> Array:
    return objective.loss(None, _mixing(theta, objective, family)[1])


def loss_curvature(objective: Objective, psis: Array) -> Array:
    """The loss's second derivative in each cell of each survey's Psi. A family's loss is a sum over those."""
    return jax.jvp(jax.grad(lambda x: objective.loss(None, x)), (psis,), (jnp.ones_like(psis),))[1]


@compiled
def _expansion(theta: Array, objective: Objective, family: PaddedFamily) -> tuple[Any, ...]:
    """The gradient and Hessian of the loss, the slopes of each survey's Psi, and its curvature in those."""

    def parts(theta: Array) -> tuple[Array, Array]:
        return jax.grad(_loss)(theta, objective, family), _mixing(theta, objective, family)[1]

    (slope, psis), changes = jax.linearize(parts, theta)
    count = len(theta)
    rows = jnp.eye(-(-count // WIDTH) * WIDTH, count)
    hessian, slopes = (
        jax.vmap(changes)(rows[:count]) if count <= WIDTH else lax.map(changes, rows, batch_size=WIDTH)
    )
    return slope, hessian[:count], slopes[:count], loss_curvature(objective, psis)


@compiled
def _probes(family: PaddedFamily, jobs: tuple[Array, Objective], count: Array) -> tuple[Any, ...]:
    """For each set of parameters and objective: the gradient of the loss, phi, and each survey's Psi."""
    leaves = jax.tree.leaves(jobs)

    def probe(arrays: list[Any]) -> tuple[Any, ...]:
        own = (leaf if array is None else array for leaf, array in zip(leaves, arrays, strict=True))
        theta, objective = jax.tree.unflatten(jax.tree.structure(jobs), own)
        return jax.grad(_loss)(theta, objective, family), *_mixing(theta, objective, family)

    return lax.map(probe, [leaf if isinstance(leaf, jax.Array) else None for leaf in leaves])


@dataclass(frozen=True, eq=False)
class Linearised:
    """The expansion of the loss alone, without the penalty and the method's constraints."""

    problem: Problem
    solution: Solution
    # For method likelihood.
    model: Any
    # False for the parameters that are held where they are.
    moving: Any

    @cached_property
    def _posed(self) -> tuple[Floats, Objective, PaddedFamily]:
        family, size = padded_family(self.problem)
        theta = padded(np.asarray(self.solution.theta), size)
        return theta, objective_with(self.problem, self.model), family

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Floats, Floats]:
        slope, hessian, slopes, curvature = _expansion(*self._posed)
        count = self.problem.parameter_count
        slopes = slopes[:count].reshape(count, -1) * self.moving[:, None]
        return slope[:count] * self.moving, hessian[:count, :count], slopes, np.nan_to_num(curvature).ravel()

    @cached_property
    def inverse_information(self) -> Floats:
        """The inverse of the loss's Gauss-Newton Hessian, in the directions that the data identify."""
        _, _, slopes, curvature = self._parts
        return self._inverse((slopes * curvature) @ slopes.T)[0]

    @cached_property
    def stationary(self) -> bool:
        """False where a penalty or a constraint holds the fit away from the least loss."""
        slope = self._parts[0]
        return bool(slope @ self.inverse_information @ slope <= 1e-8 * abs(self.solution.loss) + 1e-16)

    @cached_property
    def inverse_hessian(self) -> Floats:
        """The true Hessian allows for a family that misses the table. It means nothing away from a stationary
        point, and there the Gauss-Newton one stands in."""
        if not (self.stationary and np.isfinite(hessian := self._parts[1]).all()):
            return self.inverse_information
        inverse, convex = self._inverse(hessian * np.outer(self.moving, self.moving))
        return inverse if convex else self.inverse_information

    def _inverse(self, matrix: Floats) -> tuple[Floats, bool]:
        units = np.outer(*[self.problem.family.units] * 2)
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 * units)
        kept = values > FLAT * np.abs(values).max()
        return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T * units, bool(
            values[0] >= -1e-9 * values[-1]
        )

    def steps(self, objectives: Iterable[Objective]) -> Floats:
        """The change in the estimate, to first order, for each of these other surveys."""
        theta, own, _ = self._posed

        def nudged(here: Any, there: Any) -> Any:
            return here + NUDGE * (there - here) if isinstance(here, DATA) else here

        others = (jax.tree.map(nudged, own, other) for other in objectives)
        probed = self._probed((theta, objective) for objective in chain([own], others))
        slopes = np.array([slope[: len(self.moving)] for slope, _, _ in probed])
        return (slopes[0] - slopes[1:]) / NUDGE @ self.inverse_hessian

    def apparent(self, changes: Floats) -> tuple[Floats, Floats, Floats]:
        """For each change in the parameters: the change that a linear fit would read from the mixing that it
        gives, and how far it moves phi and Psi, as root mean squares over the contacts of random mixing."""
        theta, objective, _ = self._posed
        _, _, slopes, curvature = self._parts
        jobs = ((theta + padded(change, len(theta)), objective) for change in (0 * changes[0], *changes))
        weights = np.outer(objective.at.pbar, objective.at.pbar) * objective.at.mask
        weights, probed, found = weights / weights.sum(), self._probed(jobs), []
        _, phi, psis = next(probed)
        for _, other_phi, other_psis in probed:
            moves = (
                (other_phi - phi) ** 2,
                ((other_psis - psis) ** 2)[: len(self.problem.tables)].mean(axis=0),
            )
            read = self.inverse_information @ (slopes @ (curvature * (other_psis - psis).ravel()))
            found.append((read, *(np.sqrt(np.vdot(weights, move)) for move in moves)))
        read, of_phi, of_psi = map(np.array, zip(*found, strict=True))
        return read, of_phi, of_psi

    def _probed(self, jobs: Any) -> Any:
        """A few at a time, which bounds the memory."""
        _, objective, family = self._posed
        slots = slots_for(objective.loss.weights.size)
        while batch := list(islice(jobs, 4 * slots)):
            yield from in_batches(partial(_probes, family), batch, slots)
