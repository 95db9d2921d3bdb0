"""p_ij = pbar_j (R_i R_j / V + phi_ij), in pure jax."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from phifit.errors import InputError


class MixingParts(NamedTuple):
    """p = reserved + random: the shares that phi sets aside, and the rest, spread in proportion."""

    reserved: jax.Array
    random: jax.Array


def mixing(phi: ArrayLike, pbar: ArrayLike) -> jax.Array:
    """The mixing matrix p for a symmetric phi and activity shares pbar. Rows report.

    It works under jit, grad and vmap. Plain float64 arrays are worked in float64 whatever jax's own
    setting; traced values keep the precision of their trace. An empty group has a zero row and column.
    """
    with precision_for(phi, pbar):
        reserved, random = mixing_parts(phi, pbar)
        return reserved + random


def mixing_parts(phi: ArrayLike, pbar: ArrayLike) -> MixingParts:
    with precision_for(phi, pbar):
        phi, pbar = as_floats(phi), as_floats(pbar)
        if pbar.ndim != 1 or phi.shape != 2 * pbar.shape:
            raise InputError(
                f"phi has shape {phi.shape} and pbar has shape {pbar.shape}",
                "Give an N by N phi and N shares.",
            )
        rest = 1 - phi @ pbar
        weights = jnp.where(pbar[:, None] > 0, pbar, 0)
        return MixingParts(weights * phi, weights * unreserved(rest, rest, pbar))


def unreserved(row_rest: jax.Array, column_rest: jax.Array, row_pbar: jax.Array) -> jax.Array:
    """R_i R_j / V, which tends to 0 with V when R >= 0. The inner `where` keeps gradients finite."""
    total = row_pbar @ row_rest
    # Below this, V is rounding error in 1 - phi pbar.
    vanishes = jnp.abs(total) <= 4 * jnp.finfo(total.dtype).eps
    return jnp.where(vanishes, 0, jnp.outer(row_rest, column_rest) / jnp.where(vanishes, 1, total))


def as_floats(values: ArrayLike) -> jax.Array:
    array = jnp.asarray(values.to_numpy() if hasattr(values, "to_numpy") else values)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def precision_for(*values: object) -> AbstractContextManager[object]:
    """Float64 for the caller's plain arrays, so that 1e-8 means 1e-8; a trace is left as it is."""
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))
    return nullcontext() if traced else jax.enable_x64(True)
