"""Symmetric scaling: the matrix a_i K_ij a_j whose rows, weighted by pbar, have given sums.

One Newton step serves two loops: numpy's here, which needs no compiling, and jax's in traced_scaling.py.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from phifit.arrays import Floats

# Where the answer has zeros that the kernel lacks, each step gains only a constant factor.
MOST_STEPS = 200
LARGEST_STEP = 3.0
MOST_ALTERNATIONS = 60


def scaling(kernel: Floats, pbar: Floats, sums: Floats | float = 1.0) -> Floats | None:
    """The scaled matrix, or None where none exists."""
    targets = np.broadcast_to(sums, pbar.shape)
    logs = np.zeros(len(pbar))
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            stepped, error = newton_step(np, kernel, pbar, targets, logs)
            if not error > tolerance(logs):
                break
            logs = stepped
        solved = is_solved(np, kernel, pbar, targets, logs)
    return scaled(np, kernel, pbar, targets, logs) if solved else None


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
        found[place] = np.nan if (one := scaling(kernels[place], pbars[place])) is None else one
    return found


def tolerance(like: Any) -> float:
    return 32 * float(np.finfo(like.dtype).eps)


def _live(pbar: Any, sums: Any) -> Any:
    return (pbar > 0) & (sums > tolerance(sums))


def scaled(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> Any:
    live = _live(pbar, sums)
    keep = live[:, None] & live & (kernel != 0)
    return kernel * xp.where(keep, xp.exp(xp.where(keep, logs[:, None] + logs, 0)), 0)


def is_solved(xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any) -> Any:
    gaps = xp.where(pbar > 0, scaled(xp, kernel, pbar, sums, logs) @ pbar - sums, 0)
    return xp.max(xp.abs(gaps)) < tolerance(logs) ** 0.7


def newton_step(
    xp: ModuleType, kernel: Any, pbar: Any, sums: Any, logs: Any, hold: Callable[[Any], Any] = float
) -> tuple[Any, Any]:
    cells = scaled(xp, kernel, pbar, sums, logs) * pbar
    totals = cells.sum(axis=1)
    live = _live(pbar, sums) & (totals > 0)
    totals = xp.where(live, totals, 1)
    gaps = xp.log(totals / xp.where(live, sums, 1))
    error = xp.max(xp.abs(gaps))
    # Two sexes make the Jacobian singular. A ridge that fades with the error keeps Newton's pace.
    ridge = 0.1 * xp.minimum(hold(error), 1) + 100 * tolerance(logs)
    change = xp.linalg.solve(
        (1 + ridge) * xp.eye(len(pbar), dtype=cells.dtype) + cells / totals[:, None], gaps
    )
    return logs - change * LARGEST_STEP / xp.maximum(xp.max(xp.abs(change)), LARGEST_STEP), error
