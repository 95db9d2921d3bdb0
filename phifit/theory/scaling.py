"""Symmetric scaling: the matrix a_i K_ij a_j whose rows, weighted by pbar, have given sums.

One Newton step serves two loops: numpy's here, which needs no compiling, and jax's in traced_scaling.py.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from phifit.arrays import Floats, outer, times

# Where the answer has zeros that the kernel lacks, each step gains only a constant factor.
MOST_STEPS = 200
LARGEST_STEP = 3.0
MOST_ALTERNATIONS = 60


def scaling(kernel: Floats, pbar: Floats, sums: Floats | float = 1.0) -> Floats | None:
    """The scaled matrix, or None where none exists."""
    return None if np.isnan(found := scaling_or_nan(kernel, pbar, sums)).any() else found


def scaling_or_nan(kernel: Floats, pbar: Floats, sums: Floats | float = 1.0) -> Floats:
    """The scaled matrix, or a stack of them, with NaN where none exists."""
    logs = np.zeros(np.broadcast_shapes(kernel.shape[:-1], pbar.shape))
    targets = np.broadcast_to(sums, logs.shape)
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            stepped, error = newton_step(np, kernel, pbar, targets, logs, np.asarray)
            if not (going := error > tolerance(logs)).any():
                break
            logs = np.where(going[..., None], stepped, logs)
        solved = is_solved(np, kernel, pbar, targets, logs)
        return np.where(solved[..., None, None], scaled(np, kernel, pbar, targets, logs), np.nan)


def scalings(kernels: Floats, pbars: Floats) -> Floats:
    """`scaling` for a stack, with NaN where none exists. Plain alternation settles most of them at once."""
    empty, factors = pbars == 0, np.ones_like(pbars)
    with np.errstate(all="ignore"):
        for _ in range(MOST_ALTERNATIONS):
            sums = factors * (kernels @ (pbars * factors)[:, :, None])[:, :, 0]
            sums[empty] = 1
            if (settled := np.abs(sums - 1).max(axis=1) <= tolerance(sums)).all():
                break
            factors /= np.sqrt(sums)
        factors *= ~empty
        found = kernels * (factors[:, :, None] * factors[:, None, :])
    for place in np.flatnonzero(~settled):
        found[place] = scaling_or_nan(kernels[place], pbars[place])
    return found


def tolerance(like: Any) -> float:
    return 32 * float(np.finfo(like.dtype).eps)


def _live(pbar: Any, sums: Any) -> Any:
    return (pbar > 0) & (sums > tolerance(sums))


def scaled(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> Any:
    live = _live(pbar, sums)
    keep = outer(live, live) & (kernel != 0)
    return kernel * xp.where(keep, xp.exp(xp.where(keep, logs[..., None] + logs[..., None, :], 0)), 0)


def is_solved(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> Any:
    gaps = xp.where(pbar > 0, times(scaled(xp, kernel, pbar, sums, logs), pbar) - sums, 0)
    return xp.max(xp.abs(gaps), axis=-1) < tolerance(logs) ** 0.7


def newton_step(
    xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any, hold: Callable[[Any], Any]
) -> tuple[Any, Any]:
    cells = scaled(xp, kernel, pbar, sums, logs) * pbar[..., None, :]
    totals = cells.sum(axis=-1)
    live = _live(pbar, sums) & (totals > 0)
    totals = xp.where(live, totals, 1)
    gaps = xp.log(totals / xp.where(live, sums, 1))
    error = xp.max(xp.abs(gaps), axis=-1)
    # Two sexes make the Jacobian singular. A ridge that fades with the error keeps Newton's pace.
    ridge = 0.1 * xp.minimum(hold(error), 1) + 100 * tolerance(logs)
    unit = xp.eye(pbar.shape[-1], dtype=cells.dtype)
    jacobian = (1 + ridge)[..., None, None] * unit + cells / totals[..., None]
    change = xp.linalg.solve(jacobian, gaps[..., None])[..., 0]
    longest = xp.max(xp.abs(change), axis=-1, keepdims=True)
    return logs - change * LARGEST_STEP / xp.maximum(longest, LARGEST_STEP), error
