"""Steepest descent and then L-BFGS, by optax, on a family's parameters: the 1990 paper's own recipe."""

from collections.abc import Callable
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.lazy import Array, Numeric, PyTree, jax, jnp, lax, optax
from phifit.solvers.compiling import compiled
from phifit.solvers.parameters import Parameters

STEEPEST_STEPS = 10


def _descend(value: Callable[[Any], Any], start: PyTree, tolerance: Numeric, most_steps: int) -> Numeric:
    """Until the gradient's norm is below `tolerance`."""

    def run(optimiser: Any, x: Array, steps: int) -> Array:
        def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            x, memory, count, _ = carry
            height, slope = jax.value_and_grad(value)(x)
            change, memory = optimiser.update(slope, memory, x, value=height, grad=slope, value_fn=value)
            better = value(x + change) < height
            return jnp.where(better, x + change, x), memory, count + 1, better * jnp.linalg.norm(slope)

        first = (x, optimiser.init(x), 0, jnp.inf)
        return lax.while_loop(lambda carry: (carry[2] < steps) & (carry[3] > tolerance), step, first)[0]

    backtracking = optax.scale_by_backtracking_linesearch(30, decrease_factor=0.5)
    return run(
        optax.lbfgs(), run(optax.chain(optax.sgd(1.0), backtracking), start, STEEPEST_STEPS), most_steps
    )


@compiled
def descend_from(
    newton_problem: Parameters, pole: Array, starts: Array, lam: Array, tolerance: Array
) -> Array:
    """The phi that each start leads to."""
    at = newton_problem.objective.at

    def guarded(theta: Array) -> Array:
        """With walls at the poles, V = 0 and mean phi = 0, which line searches would jump."""
        value, slacks, phi = newton_problem.terms(theta, lam)
        inside = (slacks > 0).all() & (at.pbar @ phi @ at.pbar < at.pbar.sum())
        return jnp.where(inside & (~pole | (jnp.vdot(phi, at.mask) > 0)), value, jnp.inf)

    return lax.map(lambda start: newton_problem.phi(_descend(guarded, start, tolerance, 5000)), starts)


@compiled
def well_inside(newton_problem: Parameters, start: Floats) -> Any:
    """Parameters near `start` that keep clear of the constraints, if there are any."""

    def violation(theta: Any) -> Any:
        return jnp.sum(jnp.minimum(newton_problem.terms(theta, np.float64(0))[1] - 1e-3, 0) ** 2)

    return _descend(violation, start, 1e-12, 500)
