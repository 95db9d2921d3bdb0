"""People in a panel report fewer contacts as they tire (Loedy et al. 2023). Rates are for a first diary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, shared_basis


def _prior(hyperparameters: Mapping[str, Any], data: Cosines) -> Prior:
    return Prior(hyperparameters["fatigue"] ** 2 + 0 * data.waves[0])


def term(frame: YearFrame) -> Term | None:
    """The coefficients are the steps from each stage to the next."""
    if (stages := frame.surface.stages) == 1:
        return None
    knots = np.zeros((frame.surface.size, stages - 1))
    knots[frame.surface.places["fatigue"]] = np.tri(stages - 1)
    data = Cosines(knots, np.zeros((1, stages - 1)))
    return Term(True, shared_basis, _prior, data, {"fatigue": Hyperparameter(0.1, 1e-2, 1, 3, doubt=1)})
