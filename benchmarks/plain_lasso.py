"""The lasso as a smooth problem with constraints, for scipy. It shares no code with phifit.

Each cell has a bound t, with -t <= phi <= t, and the penalty is the mean of t.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from phifit.arrays import Floats


def _least(
    loss: Callable[[Floats], float],
    cells: Callable[[Floats], Floats],
    weights: Floats,
    starts: list[Floats],
    bounds: list[tuple[float | None, float | None]],
    positive: Callable[[Floats], Floats] = lambda x: np.zeros(0),
) -> float:
    """Of loss(x) + weights . |cells(x)|, from each start, where `positive(x)` is not negative."""
    count, values = len(bounds), [np.inf]

    def slacks(both: Floats) -> Floats:
        own, tops = cells(both[:count]), both[count:]
        return np.concatenate([tops - own, tops + own, positive(both[:count])])

    for start in starts:
        scale = loss(start) + weights @ np.abs(cells(start))
        with np.errstate(all="ignore"):
            x = minimize(
                lambda both, scale=scale: (loss(both[:count]) + weights @ both[count:]) / scale,
                np.concatenate([start, np.abs(cells(start)) + 0.01]),
                method="SLSQP",
                bounds=[*bounds, *[(0, None)] * len(weights)],
                constraints={"type": "ineq", "fun": slacks},
                options={"ftol": 1e-13, "maxiter": 400},
            ).x[:count]
            if (positive(x) > -1e-9).all():
                values.append(loss(x) + float(weights @ np.abs(cells(x))))
    return float(np.nanmin(values))


def _cell_weights(groups: int) -> Floats:
    rows, columns = np.triu_indices(groups)
    return np.where(rows == columns, 1, 2) / groups**2


def least_s2(psi: Floats, rng: np.random.Generator, starts: int) -> float:
    """The least mean |Psi - u u'| over u >= 0."""
    groups = len(psi)
    guesses = [np.sqrt(np.median(psi, axis=1) + 1e-3) * rng.lognormal(0, 0.5, groups) for _ in range(starts)]
    upper = np.triu_indices(groups)
    return _least(
        lambda u: 0.0,
        lambda u: (psi - np.outer(u, u))[upper],
        _cell_weights(groups),
        guesses,
        [(0, None)] * groups,
    )


def least_s(
    observed: Floats, pbar: Floats, lam: float, method: str, rng: np.random.Generator, starts: int
) -> float:
    """The least S1 + lambda mean |phi|, under the constraints of method paper, bounded or exact."""
    upper = np.triu_indices(len(pbar))

    def mixing(cells: Floats) -> tuple[Floats, Floats]:
        phi = np.zeros_like(observed)
        phi[upper] = phi.T[upper] = cells
        rest = 1 - phi @ pbar
        return (np.outer(rest, rest) / (pbar @ rest) + phi) * pbar, rest

    def valid(cells: Floats) -> Floats:
        p, rest = mixing(cells)
        return np.concatenate([p[upper], rest]) if method == "exact" else np.zeros(0)

    count = len(upper[0])
    return _least(
        lambda cells: float(np.mean((observed - mixing(cells)[0]) ** 2)),
        lambda cells: cells,
        lam * _cell_weights(len(pbar)),
        [rng.random(count) * 0.6 for _ in range(starts)],
        [(0, 1) if method == "bounded" else (None, None)] * count,
        valid,
    )
