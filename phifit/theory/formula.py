"""p_ij = pbar_j (R_i R_j / V + phi_ij) in pure jax, for one sex, two sexes or missing links."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from phifit.errors import InputError
from phifit.theory.precision import array_function, check_plain_inputs
from phifit.theory.traced_scaling import traced_scaling


class MixingParts(NamedTuple):
    """p = reserved + random: the shares that phi sets aside, and the rest, spread in proportion."""

    reserved: Any
    random: Any


def mixing(phi: Any, pbar: Any, *, column_pbar: Any = None, links: Any = None) -> Any:
    """The mixing matrix p for a symmetric phi and activity shares pbar. Rows report.

    For two sexes, phi is rectangular and `column_pbar` holds the other sex's shares; that sex's own matrix
    is `mixing(phi.T, column_pbar, column_pbar=pbar)`. `links` is a 0/1 table of who can mix with whom; the
    answer is NaN where the links leave no valid mixing. An empty group has a zero row and column.

    It works under jit, grad and vmap. Given no jax array, it checks its inputs, works in float64 and
    returns numpy.
    """
    reserved, random = mixing_parts(phi, pbar, column_pbar=column_pbar, links=links)
    return reserved + random


def mixing_parts(phi: Any, pbar: Any, *, column_pbar: Any = None, links: Any = None) -> MixingParts:
    """The two terms of `mixing`."""
    check_plain_inputs(phi, pbar, column_pbar)
    return _parts(phi, pbar, column_pbar, links)


def rescaled_mixing(psi: Any, pbar: Any, *, column_pbar: Any = None) -> Any:
    """The valid p for shares pbar that has the odds ratios of a symmetric psi; NaN where there is none."""
    check_plain_inputs(psi, pbar, column_pbar)
    return _rescaled(psi, pbar, column_pbar)


@array_function
def _rescaled(psi: jax.Array, pbar: jax.Array, column_pbar: jax.Array | None) -> jax.Array:
    _check_shapes(psi, pbar, column_pbar)
    other = pbar if column_pbar is None else column_pbar
    return _weights(pbar, other) * _scaled(psi, pbar, column_pbar, jnp.ones_like(pbar), jnp.ones_like(other))


@array_function
def _parts(phi: jax.Array, pbar: jax.Array, column_pbar: jax.Array | None, links: Any) -> MixingParts:
    _check_shapes(phi, pbar, column_pbar, links)
    other = pbar if column_pbar is None else column_pbar
    if links is not None:
        phi = jnp.where(links > 0, phi, 0)
    rest = 1 - phi @ other
    other_rest = rest if column_pbar is None else 1 - phi.T @ pbar
    if links is None:
        random = _unreserved(rest, other_rest, pbar)
    else:
        random = _scaled(links, pbar, column_pbar, rest, other_rest)
    return MixingParts(_weights(pbar, other) * phi, _weights(pbar, other) * random)


def _weights(pbar: jax.Array, other: jax.Array) -> jax.Array:
    return jnp.where(pbar[:, None] > 0, other, 0)


def _unreserved(rest: jax.Array, other_rest: jax.Array, pbar: jax.Array) -> jax.Array:
    """R_i R_j / V, which tends to 0 with V when R >= 0. The inner `where` keeps gradients finite."""
    total = pbar @ rest
    # Below this, V is rounding error in 1 - phi pbar.
    vanishes = jnp.abs(total) <= 4 * jnp.finfo(total.dtype).eps
    return jnp.where(vanishes, 0, jnp.outer(rest, other_rest) / jnp.where(vanishes, 1, total))


def _scaled(
    kernel: jax.Array, pbar: jax.Array, column_pbar: jax.Array | None, sums: jax.Array, column_sums: jax.Array
) -> jax.Array:
    if column_pbar is None:
        return traced_scaling(kernel, pbar, sums)
    rows, columns = kernel.shape
    square = jnp.block([[jnp.zeros((rows, rows)), kernel], [kernel.T, jnp.zeros((columns, columns))]])
    return traced_scaling(square, jnp.append(pbar, column_pbar), jnp.append(sums, column_sums))[:rows, rows:]


def _check_shapes(table: jax.Array, pbar: jax.Array, column_pbar: Any, links: Any = None) -> None:
    wanted = pbar.shape + (pbar if column_pbar is None else column_pbar).shape
    for name, given in (("the matrix", table), ("links", links)):
        if given is not None and (given.shape != wanted or pbar.ndim != 1):
            raise InputError(
                f"{name} has shape {given.shape}, but the shares call for {wanted}",
                "Give one row for each share in pbar, and one column for each share that it mixes with.",
            )
