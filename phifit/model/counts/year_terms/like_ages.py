"""G and h for a reference: the part of a country's departure that those of like mean age share.

Without it, a few young countries are drawn toward the many old ones, and the old toward them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Hyperparameter, Prior, Term, reverting
from phifit.model.counts.year_terms.cosines import (
    Cosines,
    YearFrame,
    activity_cosines,
    cosines,
    falling,
    own_basis,
)
from phifit.model.counts.year_terms.departure import MOST_WAVES
from phifit.model.padding import padded

HYPERPARAMETERS = {
    "like_pattern": Hyperparameter(0.2, 1e-3, 3, 10, doubt=1),
    "like_smoothness": Hyperparameter(1.2, 0.5, 3, 50, doubt=0.3),
    "like_activity": Hyperparameter(0.15, 1e-3, 3, 5, doubt=1),
    # The years of mean age over which the correlation falls to 1/e.
    "like_reach": Hyperparameter(20.0, 2, 200, 5, doubt=0.5),
}
# Two surveys of one population would leave a step no variance at all.
LEAST_STEP = 0.05


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    (_, (pattern, activity)), steps = data
    xp = namespace(steps, hyperparameters["like_reach"])
    variance = xp.concatenate(
        [
            falling(hyperparameters["like_pattern"], pattern, hyperparameters["like_smoothness"]),
            falling(hyperparameters["like_activity"], activity),
        ]
    )
    return reverting(variance, steps[:, None] * xp.ones_like(variance), hyperparameters["like_reach"])


def term(frame: YearFrame) -> Term | None:
    if frame.mean_ages is None:
        return None
    pattern, activity = cosines(frame.surface, "pattern", *MOST_WAVES), activity_cosines(frame)
    both = Cosines(np.hstack([pattern.knots, activity.knots]), (np.hypot(*pattern.waves), activity.waves[1]))
    steps = np.append(0, np.maximum(np.diff(frame.mean_ages), LEAST_STEP))
    return Term(
        False, own_basis, _prior, (both, padded(steps, frame.padded_surveys, fill=1)), HYPERPARAMETERS
    )
