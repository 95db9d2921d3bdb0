"""Symmetric scaling under jax, with derivatives."""

import jax
import jax.numpy as jnp

from phifit.theory.scaling import MOST_STEPS, is_solved, newton_step, scaled, tolerance


def traced_scaling(kernel: jax.Array, pbar: jax.Array, sums: jax.Array) -> jax.Array:
    """As `scaling`, under jax, with NaN where none exists."""
    hold = jax.lax.stop_gradient
    fixed = hold((kernel, pbar, sums))
    zeros = jnp.zeros_like(pbar, dtype=jnp.result_type(kernel, pbar, sums))
    logs, _, _ = jax.lax.while_loop(
        lambda state: (state[1] > tolerance(zeros)) & (state[2] < MOST_STEPS),
        lambda state: (*newton_step(jnp, *fixed, state[0], hold), state[2] + 1),
        (zeros, jnp.array(jnp.inf, zeros.dtype), 0),
    )
    # Two Newton steps from the answer carry its first and second derivatives. The first has a larger ridge,
    # since for two sexes it would otherwise give a huge second derivative that cancels only to rounding.
    for held in (lambda error: hold(error) + 1e-6, hold):
        logs, _ = newton_step(jnp, kernel, pbar, sums, logs, held)
    return jnp.where(is_solved(jnp, *fixed, logs), scaled(jnp, kernel, pbar, sums, logs), jnp.nan)
