"""p_ij = pbar_j (R_i R_j / V + phi_ij) under jax, for one sex, two sexes or missing links."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from phifit.errors import InputError
from phifit.theory.precision import array_function, check_plain_inputs, check_plain_links
from phifit.theory.psi import psi_parts, rescale


class MixingParts(NamedTuple):
    """p = reserved + random: the shares that phi sets aside, and the rest, spread in proportion."""

    reserved: Any
    random: Any


def mixing(phi: Any, pbar: Any, *, column_pbar: Any = None, links: Any = None) -> Any:
    """The mixing matrix p for a symmetric phi and activity shares pbar. Rows report.

    For two sexes, phi is rectangular and `column_pbar` holds the other sex's shares; that sex's own matrix is
    `mixing(phi.T, column_pbar, column_pbar=pbar)`. `links` is a 0/1 table of who can mix with whom; the
    answer is NaN where the links leave no valid mixing. An empty group has a zero row and column.

    It works under jit, grad and vmap. Given no jax array, it checks its inputs, works in float64 and returns
    numpy.

    Args:
        phi: a symmetric matrix of affinities.
        pbar: each group's share of all contacts. They sum to 1.
        column_pbar: for two sexes, the other sex's shares.
        links: a table of 0 and 1 that says who can mix with whom.
    """
    reserved, random = mixing_parts(phi, pbar, column_pbar=column_pbar, links=links)
    return reserved + random


def mixing_parts(phi: Any, pbar: Any, *, column_pbar: Any = None, links: Any = None) -> MixingParts:
    """The two terms of `mixing`, as `reserved` and `random`.

    Args:
        phi: a symmetric matrix of affinities.
        pbar: each group's share of all contacts. They sum to 1.
        column_pbar: for two sexes, the other sex's shares.
        links: a table of 0 and 1 that says who can mix with whom.
    """
    check_plain_inputs(phi, pbar, column_pbar)
    check_plain_links(links, phi, column_pbar is not None)
    return _parts(phi, pbar, column_pbar, links)


def rescaled_mixing(psi: Any, pbar: Any, *, column_pbar: Any = None) -> Any:
    """The valid p for shares pbar that has the odds ratios of a symmetric psi; NaN where there is none.

    Args:
        psi: p_ij / pbar_j in some population.
        pbar: each group's share of all contacts. They sum to 1.
        column_pbar: for two sexes, the other sex's shares.
    """
    check_plain_inputs(psi, pbar, column_pbar)
    return _rescaled(psi, pbar, column_pbar)


@array_function
def _rescaled(psi: jax.Array, pbar: jax.Array, column_pbar: jax.Array | None) -> jax.Array:
    _check_shapes(psi, pbar, column_pbar)
    return _shares(rescale(_stacked(psi, column_pbar), _both(pbar, column_pbar)), pbar, column_pbar)


@array_function
def _parts(phi: jax.Array, pbar: jax.Array, column_pbar: jax.Array | None, links: Any) -> MixingParts:
    _check_shapes(phi, pbar, column_pbar, links)
    mask = _stacked(jnp.ones_like(phi) if links is None else links, column_pbar)
    parts = psi_parts(_stacked(phi, column_pbar), _both(pbar, column_pbar), mask, links is not None)
    return MixingParts(*(_shares(part, pbar, column_pbar) for part in parts))


def _stacked(table: jax.Array, column_pbar: jax.Array | None) -> jax.Array:
    if column_pbar is None:
        return table
    rows, columns = table.shape
    upper = jnp.pad(table, ((0, columns), (rows, 0)))
    return upper + upper.T


def _both(pbar: jax.Array, column_pbar: jax.Array | None) -> jax.Array:
    return pbar if column_pbar is None else jnp.append(pbar, column_pbar)


def _shares(psi: jax.Array, pbar: jax.Array, column_pbar: jax.Array | None) -> jax.Array:
    """The rows' block of p, from a stacked Psi."""
    other = pbar if column_pbar is None else column_pbar
    return jnp.where(pbar[:, None] > 0, other, 0) * psi[: len(pbar), -len(other) :]


def _check_shapes(table: jax.Array, pbar: jax.Array, column_pbar: Any, links: Any = None) -> None:
    wanted = pbar.shape + (pbar if column_pbar is None else column_pbar).shape
    for name, given in (("the matrix", table), ("links", links)):
        if given is not None and (given.shape != wanted or pbar.ndim != 1):
            raise InputError(
                f"{name} has shape {given.shape}, but the shares call for {wanted}",
                "Give one row for each share in pbar, and one column for each share that it mixes with.",
            )
