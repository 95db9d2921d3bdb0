"""What the random walks over time share: steps that are mostly small, and now and then sudden."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Hyperparameter, Prior
from phifit.model.counts.year_terms.cosines import YearFrame


def sudden(frame: YearFrame, information: float) -> Hyperparameter:
    """A factor on each step's standard deviation. The data can raise one alone, so a lockdown stays sharp."""
    return Hyperparameter(1.0, 0.1, 100, information, doubt=1, length=frame.padded_surveys)


def walk(step_variance: Any, gaps: Any, hyperparameters: Mapping[str, Any], is_level: Any = False) -> Prior:
    """Each coefficient starts one usual step from 0, and its variance grows with the time that passes. The
    level has its own sudden changes, since it can change where nothing else does."""
    xp = namespace(step_variance, gaps)
    factors = xp.where(is_level, hyperparameters["sudden_level"][:, None], hyperparameters["sudden"][:, None])
    first = (np.arange(len(gaps)) == 0)[:, None]
    variance = gaps[:, None] * factors**2 * step_variance + first * is_level
    return Prior(variance, ~first * xp.ones_like(variance))
