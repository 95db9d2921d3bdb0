"""The 1990 objective and its search in plain numpy and scipy, sharing no code with phifit.

It is the baseline for speed and the second opinion for the strain campaign.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from phifit.arrays import Floats

ALLOWANCE = 1e-6


@dataclass(frozen=True)
class Objective:
    """S for the data penalty, over the cells of phi on and above the diagonal."""

    observed: Floats
    pbar: Floats

    @property
    def size(self) -> int:
        return len(self.pbar) * (len(self.pbar) + 1) // 2

    def function(self, lam: float) -> Callable[[Floats], tuple[float, Floats]]:
        d, w, n = self.observed, self.pbar, len(self.pbar)
        upper = np.triu_indices(n)
        index = np.zeros((n, n), int)
        index[upper] = index.T[upper] = np.arange(self.size)

        def value_and_gradient(cells: Floats) -> tuple[float, Floats]:
            phi = cells[index]
            rest = 1 - phi @ w
            scaled = rest / (w @ rest or 1e-300)
            errors = (np.outer(rest, scaled) + phi) * w - d
            by_psi = errors * w * (2 / n**2)
            by_rest = (by_psi + by_psi.T) @ scaled - (scaled @ by_psi @ scaled) * w
            value, gradient = np.vdot(errors, errors) / n**2, by_psi - np.outer(by_rest, w)
            if lam:
                gaps, mean = phi - d, phi.mean() or 1e-300
                s2 = np.vdot(gaps, gaps) / n**2 / abs(mean)
                value += lam * s2
                gradient += lam / n**2 * (2 * gaps / abs(mean) - s2 / mean)
            return float(value), np.asarray(np.bincount(index.ravel(), gradient.ravel()), float)

        return value_and_gradient

    def solve(self, lam: float, start: Floats, *, bounded: bool = False) -> tuple[float, Floats]:
        options = {"ftol": 1e-15, "gtol": 1e-11, "maxiter": 5000}
        bounds = [(0, 1)] * self.size if bounded else None
        with np.errstate(all="ignore"):
            found = minimize(
                self.function(lam), start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
        return float(found.fun), found.x


def in_range(cells: Floats) -> bool:
    return bool(cells.min() >= -ALLOWANCE and cells.max() <= 1 + ALLOWANCE)


def paper_recipe(objective: Objective, seed: int = 0) -> float:
    """Baseline A: five random starts a lambda must agree and lie in range; halving, then 20 bisections."""
    rng = np.random.default_rng(seed)

    def acceptable(lam: float) -> bool:
        ends = np.array([objective.solve(lam, rng.random(objective.size))[1] for _ in range(5)])
        return in_range(ends) and bool(np.ptp(ends, axis=0).max() < 1e-3)

    return _bisect(acceptable, 20)


def warm_path(objective: Objective) -> float:
    """Baseline B: one path, each solve started from the last one in range; halving, then 24 bisections."""
    start = ((objective.observed + objective.observed.T) / 2)[np.triu_indices(len(objective.pbar))]

    def acceptable(lam: float) -> bool:
        nonlocal start
        end = objective.solve(lam, start)[1]
        start = end if in_range(end) else start
        return in_range(end)

    return _bisect(acceptable, 24)


def _bisect(acceptable: Callable[[float], bool], steps: int) -> float:
    high = 1.0
    while not acceptable(high):
        if (high := 2 * high) > 100:
            return np.inf
    while acceptable(high / 2):
        if (high := high / 2) < 1e-7:
            return 0.0
    low = high / 2
    for _ in range(steps):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if acceptable(middle) else (middle, high)
    return float(high)
