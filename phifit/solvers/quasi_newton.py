"""The first-order and quasi-Newton stages, by optax: steepest descent, then L-BFGS, as in the paper."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from phifit.arrays import Floats
from phifit.model.objective import compiled

STEEPEST_STEPS = 10


@compiled
def _descend(function: Any, start: jax.Array, data: Any, tolerance: Any, most_steps: Any) -> jax.Array:
    def value(x: jax.Array) -> jax.Array:
        return function(x, data)

    def run(optimiser: Any, x: jax.Array, steps: Any) -> jax.Array:
        def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            x, memory, count, _ = carry
            height, slope = jax.value_and_grad(value)(x)
            change, memory = optimiser.update(slope, memory, x, value=height, grad=slope, value_fn=value)
            better = value(x + change) < height
            return jnp.where(better, x + change, x), memory, count + 1, better * jnp.linalg.norm(slope)

        first = (x, optimiser.init(x), 0, jnp.inf)
        return jax.lax.while_loop(lambda carry: (carry[2] < steps) & (carry[3] > tolerance), step, first)[0]

    backtracking = optax.scale_by_backtracking_linesearch(30, decrease_factor=0.5)
    return run(
        optax.lbfgs(), run(optax.chain(optax.sgd(1.0), backtracking), start, STEEPEST_STEPS), most_steps
    )


def descend(function: Any, start: Floats, data: Any, tolerance: float, most_steps: int) -> Floats:
    """Minimise function(x, data) until the gradient norm is below `tolerance`."""
    with jax.enable_x64(True):
        return np.array(_descend(function, start, data, np.float64(tolerance), most_steps))


@dataclass(frozen=True)
class Guarded:
    """The objective with walls at its poles, V = 0 and mean phi = 0, which line searches would jump."""

    terms: Any

    def __call__(self, theta: jax.Array, data: Any) -> jax.Array:
        task, chosen, lam = data
        value, slacks, phi = self.terms(theta, task, lam)
        at = task.inputs.surroundings
        inside = ((slacks > 0) | ~chosen).all() & (at.pbar @ phi @ at.pbar < at.pbar.sum())
        if self.terms.form.penalty.over_mean:
            inside &= jnp.vdot(phi, at.mask) > 0
        return jnp.where(inside, value, jnp.inf)


@dataclass(frozen=True)
class Infeasibility:
    """How far a start is from lying well inside the constraints."""

    terms: Any

    def __call__(self, theta: jax.Array, data: Any) -> jax.Array:
        task, chosen = data
        return jnp.sum(chosen * jnp.minimum(self.terms(theta, task, 0.0).slacks - 1e-3, 0) ** 2)
