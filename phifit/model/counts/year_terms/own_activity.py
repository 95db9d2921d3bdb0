"""Each survey's own h. Its level is all but free, since surveys differ in what they count as a contact."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import YearFrame, activity_cosines, falling, own_basis


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    (_, (by_stratum, by_age)), surveys = data
    variance = falling(hyperparameters["activity"], by_age, hyperparameters["activity_smoothness"])
    variance = variance * (hyperparameters["sexes"] ** 2 if "sexes" in hyperparameters else 1) ** (
        by_stratum > 0
    )
    return Prior(surveys[:, None] * (variance + (by_stratum + by_age == 0)))


def term(frame: YearFrame) -> Term | None:
    if frame.gaps is not None:
        return None
    hyperparameters = {
        "activity": Hyperparameter(0.3, 1e-2, 10, 10 * frame.surveys, doubt=1),
        "activity_smoothness": Hyperparameter(1.2, 1, 3, 30 * frame.surveys, doubt=0.3),
    }
    if frame.surface.strata > 1:
        # How much the sexes differ, beside how much ages do.
        hyperparameters["sexes"] = Hyperparameter(0.3, 1e-2, 3, 5 * frame.surveys, doubt=1)
    data = activity_cosines(frame), np.ones(frame.padded_surveys)
    return Term(False, own_basis, _prior, data, hyperparameters)
