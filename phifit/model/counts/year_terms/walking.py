"""What the terms that walk along the times share: steps that are mostly small, and now and then a leap."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Prior, Spread
from phifit.model.counts.year_terms.cosines import YearFrame


def leaps(frame: YearFrame, information: float) -> Spread:
    """A factor on each step's standard deviation. The data can raise one alone, so a lockdown stays sharp."""
    return Spread(1.0, 0.1, 100, information, doubt=1, length=frame.padded_surveys)


def walk(step_variance: Any, gaps: Any, spreads: Mapping[str, Any], is_level: Any = False) -> Prior:
    """Each coefficient starts one usual step from 0, and its variance grows with the time that passes. The
    level leaps on its own, since it can change where nothing else does."""
    xp = namespace(step_variance, gaps)
    factors = xp.where(is_level, spreads["level_leaps"][:, None], spreads["leaps"][:, None])
    first = (np.arange(len(gaps)) == 0)[:, None]
    variance = gaps[:, None] * factors**2 * step_variance + first * is_level
    return Prior(variance, ~first * xp.ones_like(variance))
