"""How jax functions meet callers who give plain arrays, or whose jax is in float32."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from phifit.errors import InputError
from phifit.lazy import own_settings, usual_promotion


def array_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of arrays.

    jax inputs give a jax result at the caller's precision. Lists, numpy and pandas give numpy in float64.
    """
    compiled = jax.jit(function)

    @wraps(function)
    def call(*arrays: Any) -> Any:
        if _holds_jax(values := list(map(_floats, arrays))):
            with usual_promotion():
                return compiled(*values)
        # Constants inside someone else's trace still get a constant back.
        with own_settings(), jax.core.eval_context():
            return jax.tree.map(np.array, compiled(*values))

    return call


def check_plain_inputs(table: Any, pbar: Any, column_pbar: Any) -> None:
    """Catch the slips that would give a plausible wrong p. Values under jax cannot be looked at."""
    if _holds_jax((table, pbar, column_pbar)):
        return
    sides = (pbar, pbar if column_pbar is None else column_pbar)
    for shares, labels in zip(sides, getattr(table, "axes", ((), ())), strict=False):
        own = list(shares.axes[0]) if hasattr(shares, "axes") else []
        if own != list(labels) and set(own) == set(labels):
            raise InputError(
                "the matrix and the shares list their groups in different orders", "Use one order."
            )
        # Printed shares are rounded, and an integrator may step a hair below 0.
        if abs((total := np.sum(shares)) - 1) > 0.02 or np.min(shares) < -1e-6:
            fault = (
                f"one share is {np.min(shares):g}"
                if np.min(shares) < -1e-6
                else f"the shares sum to {total:g}"
            )
            raise InputError(fault, "Give fractions, none negative, that sum to 1.")
    cells = np.asarray(table, float)
    if (
        column_pbar is None
        and cells.shape == cells.T.shape
        and np.abs(cells - cells.T).max() > 1e-6 * np.abs(cells).max()
    ):
        raise InputError(
            "the matrix is not symmetric", "Give phi or Psi, not p; for two sexes, give column_pbar."
        )


def check_plain_links(links: Any, phi: Any, two_sex: bool) -> None:
    if links is None or _holds_jax(links):
        return
    for own, labels in zip(getattr(links, "axes", ()), getattr(phi, "axes", ()), strict=False):
        if list(own) != list(labels) and set(own) == set(labels):
            raise InputError("phi and the links list their groups in different orders", "Use one order.")
    cells = np.asarray(links, float)
    if not two_sex and cells.shape == cells.T.shape and (cells != cells.T).any():
        raise InputError("the links are not symmetric", "If one group can meet another, give both a 1.")


def _floats(values: Any) -> Any:
    if values is None:
        return None
    if not _holds_jax(values):
        return np.asarray(values, float)
    array = jnp.asarray(values)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def _holds_jax(values: Any) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))
