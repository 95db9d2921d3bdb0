"""Each cell's own departure from the pattern. For ordered groups these are correlated along each diagonal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Frame, Prior, Spread, Term, reverting


def _basis(coefficients: Any, data: Any) -> Any:
    return coefficients


def _prior(spreads: Mapping[str, Any], data: Any) -> Prior:
    steps, own = data
    xp = namespace(steps, spreads["reach"])
    return reverting(xp.where(own > 0, spreads["own_cell"], spreads["cell"]) ** 2, steps, spreads["reach"])


def term(frame: Frame) -> Term:
    cells = frame.cells
    spreads = {
        "cell": Spread(0.4, 1e-2, 10, len(cells.own) / 3),
        "own_cell": Spread(0.6, 1e-2, 10, cells.own.sum()),
        # How far the correlation reaches, as a share of the whole range of positions.
        "reach": Spread(0.3, 1e-2, 10, len(cells.own) / 50),
    }
    data = cells.packed(np.nan_to_num(cells.steps, posinf=0)), cells.packed(cells.own)
    return Term(True, _basis, _prior, data, spreads, cells.places)


def smoothing_of(spreads: Mapping[str, float]) -> float:
    return spreads["cell"] ** -2


def with_smoothing(spreads: Mapping[str, float], wanted: float) -> dict[str, float]:
    factor = float(np.sqrt(smoothing_of(spreads) / np.clip(wanted, 1e-6, 1e12)))
    return {**spreads, "cell": spreads["cell"] * factor, "own_cell": spreads["own_cell"] * factor}
