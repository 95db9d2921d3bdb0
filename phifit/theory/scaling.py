"""Symmetric scaling: the matrix a_i K_ij a_j whose rows, weighted by pbar, have given sums.

One Newton step serves two loops: numpy's, which needs no compiling, and jax's, which has derivatives.
"""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from phifit.arrays import Floats

# Where the answer has zeros that the kernel lacks, each step gains only a constant factor.
MOST_STEPS = 200
LARGEST_STEP = 3.0


def scaling(kernel: Floats, pbar: Floats, sums: Floats | float = 1.0) -> Floats | None:
    """The scaled matrix, or None where none exists."""
    targets = np.broadcast_to(sums, pbar.shape)
    logs = np.zeros(len(pbar))
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            stepped, error = _step(np, kernel, pbar, targets, logs)
            if not error > _tolerance(logs):
                break
            logs = stepped
        solved = _solved(np, kernel, pbar, targets, logs)
    return _apply(np, kernel, pbar, targets, logs) if solved else None


def traced_scaling(kernel: jax.Array, pbar: jax.Array, sums: jax.Array) -> jax.Array:
    """As `scaling`, under jax, with NaN where none exists."""
    fixed = jax.lax.stop_gradient((kernel, pbar, sums))
    zeros = jnp.zeros_like(pbar, dtype=jnp.result_type(kernel, pbar, sums))
    logs, _, _ = jax.lax.while_loop(
        lambda state: (state[1] > _tolerance(zeros)) & (state[2] < MOST_STEPS),
        lambda state: (*_step(jnp, *fixed, state[0]), state[2] + 1),
        (zeros, jnp.array(jnp.inf, zeros.dtype), 0),
    )
    # Two Newton steps from the answer carry its first and second derivatives.
    for _ in range(2):
        logs, _ = _step(jnp, kernel, pbar, sums, logs)
    return jnp.where(_solved(jnp, *fixed, logs), _apply(jnp, kernel, pbar, sums, logs), jnp.nan)


def _tolerance(like: Any) -> float:
    return 32 * float(np.finfo(like.dtype).eps)


def _live(pbar: Any, sums: Any) -> Any:
    return (pbar > 0) & (sums > _tolerance(sums))


def _apply(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> Any:
    live = _live(pbar, sums)
    keep = live[:, None] & live & (kernel != 0)
    return kernel * xp.where(keep, xp.exp(xp.where(keep, logs[:, None] + logs, 0)), 0)


def _solved(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> Any:
    gaps = xp.where(pbar > 0, _apply(xp, kernel, pbar, sums, logs) @ pbar - sums, 0)
    return xp.max(xp.abs(gaps)) < _tolerance(logs) ** 0.7


def _step(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> tuple[Any, Any]:
    cells = _apply(xp, kernel, pbar, sums, logs) * pbar
    totals = cells.sum(axis=1)
    live = _live(pbar, sums) & (totals > 0)
    totals = xp.where(live, totals, 1)
    gaps = xp.log(totals / xp.where(live, sums, 1))
    error = xp.max(xp.abs(gaps))
    # Two sexes make the Jacobian singular. A ridge that fades with the error keeps Newton's pace.
    size = jax.lax.stop_gradient(error) if xp is jnp else error
    ridge = 0.1 * xp.minimum(size, 1) + 100 * _tolerance(logs)
    change = xp.linalg.solve(
        (1 + ridge) * xp.eye(len(pbar), dtype=cells.dtype) + cells / totals[:, None], gaps
    )
    return logs - change * LARGEST_STEP / xp.maximum(xp.max(xp.abs(change)), LARGEST_STEP), error
