"""Each cell's own departure from the pattern. For ordered groups these are correlated along each diagonal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Frame, Hyperparameter, Prior, Term, reverting


def _basis(coefficients: Any, data: Any) -> Any:
    return coefficients


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    steps, own = data
    xp = namespace(steps, hyperparameters["reach"])
    return reverting(
        xp.where(own > 0, hyperparameters["own_cell"], hyperparameters["cell"]) ** 2,
        steps,
        hyperparameters["reach"],
    )


def term(frame: Frame) -> Term:
    cells = frame.cells
    hyperparameters = {
        "cell": Hyperparameter(0.4, 1e-2, 10, len(cells.own) / 3),
        "own_cell": Hyperparameter(0.6, 1e-2, 10, cells.own.sum()),
        # How far the correlation reaches, as a share of the whole range of positions.
        "reach": Hyperparameter(0.3, 1e-2, 10, len(cells.own) / 50),
    }
    data = cells.packed(np.nan_to_num(cells.steps, posinf=0)), cells.packed(cells.own)
    return Term(True, _basis, _prior, data, hyperparameters, cells.places)


def smoothing_of(hyperparameters: Mapping[str, float]) -> float:
    return hyperparameters["cell"] ** -2


def with_smoothing(hyperparameters: Mapping[str, float], wanted: float) -> dict[str, float]:
    factor = float(np.sqrt(smoothing_of(hyperparameters) / np.clip(wanted, 1e-6, 1e12)))
    return {
        **hyperparameters,
        "cell": hyperparameters["cell"] * factor,
        "own_cell": hyperparameters["own_cell"] * factor,
    }
