"""The valid p nearest the data: the least S1 that any phi can reach."""

import numpy as np

from phifit.arrays import Flags, Floats, ratio
from phifit.errors import ConvergenceError

ROW_TOLERANCE = 1e-13
MOST_STEPS = 200


def floor_psi(mask: Floats, observed: Floats, pbar: Floats, weights: Floats) -> Floats:
    """Psi at the floor, by Newton steps on the multipliers of the row sums.

    The dual is concave and piecewise quadratic; see docs/mathematics.md.
    """
    w, active, weights = pbar, pbar > 0, weights / weights.max()
    stiffness, weighted = weights * w**2, weights * observed
    inverse = ratio(mask, stiffness + stiffness.T)

    def psi_at(multipliers: Floats) -> Floats:
        pull = (weighted + multipliers[:, None]) * w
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
        # The ridge keeps this solvable for rows with no positive cell, and the redundant row of two sexes.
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


def floor_pushes(psi: Floats, live: Flags, observed: Floats, pbar: Floats, weights: Floats) -> Floats | float:
    """The multipliers of Psi >= 0 at the floor."""
    w, positive = pbar, psi > 0
    if positive[live].all():
        return 0.0
    # In the positive cells the gradient of S1 is mu_i w_j + mu_j w_i; in the zero cells the excess is a push.
    gradient = weights * (psi * w - observed) * w
    gradient = gradient + gradient.T
    # The ridge keeps this solvable for empty groups, and the redundant row of two sexes.
    gram = np.diag(positive @ w**2 * (1 + 1e-13) + (w == 0)) + positive * np.outer(w, w)
    rows = np.linalg.solve(gram, (gradient * positive) @ w)
    return np.maximum(gradient - np.outer(rows, w) - np.outer(w, rows), 0) * (live & ~positive)
