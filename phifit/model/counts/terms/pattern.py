"""A step for like with like and, for each trait, a random walk in the gap between two groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.model.counts.terms.term import WIDE, Frame, Prior, Term
from phifit.model.families import signed_gaps
from phifit.model.padding import padded, padded_size

MOST_KNOTS = 40
# The variance that the walk may gather from the nearest groups to the farthest.
WALK_VARIANCE = 6.0


def _basis(coefficients: Any, data: Any) -> Any:
    ramps = data[0]
    # As one flat product, whose transpose XLA can take without copying.
    flat = ramps.reshape(-1, len(coefficients)) @ coefficients
    return flat.reshape(ramps.shape[:2] + coefficients.shape[1:])


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    return Prior(data[1])


def term(frame: Frame) -> Term:
    layout, cells = frame.problem.layout, frame.cells
    ramps, variances = [cells.own[:, None] * 1.0], [np.array([WIDE**2])]
    for places in () if layout.positions is None else layout.positions.T:
        gaps = signed_gaps(layout, places / (np.ptp(places) or 1))[cells.rows, cells.columns].round(9)
        knots = _knots(gaps)
        ramps.append(np.clip((gaps[:, None] - knots[:-1]) / np.diff(knots), 0, 1))
        variances.append(WALK_VARIANCE * np.diff(knots))
    variance = np.concatenate(variances)
    # Room for twice the groups, as bands of unequal width need, lets most tables of a size share a program.
    size = max(-(-len(variance) // 8) * 8, min(2 * padded_size(len(layout)), MOST_KNOTS))
    data = padded(cells.packed(np.concatenate(ramps, axis=1)), size), padded(variance, size, fill=1)
    return Term(True, _basis, _prior, data, places=np.arange(len(variance)))


def _knots(gaps: Floats) -> Floats:
    knots = np.unique(gaps)
    if len(knots) <= MOST_KNOTS:
        return knots
    # Mixing changes fastest between near neighbours.
    low, high = np.sign(knots[[0, -1]]) * np.abs(knots[[0, -1]]) ** (2 / 3)
    even = np.linspace(low, high, MOST_KNOTS)
    return np.sign(even) * np.abs(even) ** 1.5
