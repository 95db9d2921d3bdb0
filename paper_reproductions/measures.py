"""Random populations and measures that several papers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import phifit
from phifit import theory

Floats = NDArray[np.float64]
# An identity holds if rounding alone can account for the gap.
ROUNDING = 1e-9


def gap(first: Any, second: Any) -> float:
    return float(np.abs(np.asarray(first) - np.asarray(second)).max())


def shares(totals: Any) -> Floats:
    """Each row over its sum."""
    values = np.asarray(totals, float)
    return values / values.sum(axis=-1, keepdims=True)


def symmetric(cells: Floats) -> Floats:
    return np.triu(cells) + np.triu(cells, 1).T


def random_shares(rng: np.random.Generator, groups: int) -> Floats:
    return rng.dirichlet(np.full(groups, 4.0))


def random_phi(rng: np.random.Generator, groups: int) -> Floats:
    return symmetric(rng.random((groups, groups)))


def broken_axioms(run: phifit.Simulation) -> int:
    """Over every output time of a run."""
    steps = zip(run.p, run.pbar.to_numpy(), strict=True)
    return sum(len(theory.check_axioms(p, pbar)) for p, pbar in steps)


def listed(values: Any, digits: int = 3) -> str:
    return ", ".join(f"{value:z.{digits}g}" for value in np.ravel(values))
