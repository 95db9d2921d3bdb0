"""G for a reference: each country's own smooth departure from the shared F."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import YearFrame, cosines, falling, own_basis

# Along the younger age and along the gap. Finer ripples are left to what all countries share.
MOST_WAVES = 7, 9


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    (_, (by_age, by_gap)), surveys = data
    waves = (by_age**2 + by_gap**2) ** 0.5
    return Prior(
        surveys[:, None]
        * falling(hyperparameters["departure"], waves, hyperparameters["departure_smoothness"])
    )


def term(frame: YearFrame) -> Term | None:
    if frame.mean_ages is None:
        return None
    hyperparameters = {
        "departure": Hyperparameter(0.15, 1e-3, 3, 20 * frame.surveys, doubt=1),
        "departure_smoothness": Hyperparameter(1.0, 0.5, 3, 60 * frame.surveys, doubt=0.3),
    }
    data = cosines(frame.surface, "pattern", *MOST_WAVES), np.ones(frame.padded_surveys)
    return Term(False, own_basis, _prior, data, hyperparameters)
