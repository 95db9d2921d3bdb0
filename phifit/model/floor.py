"""The valid p nearest the data: the least S1 that any phi can reach."""

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.errors import ConvergenceError
from phifit.model.table import Table

ROW_TOLERANCE = 1e-13
MOST_STEPS = 200


def floor_psi(table: Table) -> Floats:
    """Psi at the floor, by Newton steps on the multipliers of the row sums (a concave, piecewise
    quadratic dual; see docs/mathematics.md)."""
    w, active = table.pbar, table.pbar > 0
    inverse = ratio(table.mask, np.add.outer(w**2, w**2))

    def psi_at(multipliers: Floats) -> Floats:
        pull = (table.observed + multipliers[:, None]) * w
        return np.maximum((pull + pull.T) * inverse, 0)

    def slope(length: float, start: Floats, step: Floats) -> float:
        return float((active - psi_at(start + length * step) @ w) @ step)

    multipliers = np.zeros(len(w))
    for _ in range(MOST_STEPS):
        psi = psi_at(multipliers)
        gaps = active - psi @ w
        error = np.abs(gaps).max()
        if error < ROW_TOLERANCE:
            return psi
        used = inverse * (psi > 0)
        # The ridge carries rows with no positive cell, and the redundant row of two sexes.
        ridge = 1e-4 * min(error, 1) + 1e-14
        step = np.linalg.solve(np.diag(used @ w**2 + ridge) + used * np.outer(w, w), gaps).astype(float)
        if slope(1, multipliers, step) < -1e-3 * (gaps @ step) < 0:
            from scipy.optimize import brentq

            step *= brentq(slope, 0, 1, (multipliers, step), xtol=1e-16, disp=False)
        multipliers = multipliers + step
    if error < 1e-10:
        return psi
    raise ConvergenceError(
        f"the best valid p was not found: a row sum is still off by {error:.2g}",
        "Merge the groups that have very small shares.",
    )
