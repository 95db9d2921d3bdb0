"""r: how far each age reports more contacts than others report with it. It alone breaks reciprocity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import Prior, Spread, Term
from phifit.model.counts.year_terms.cosines import YearFrame, cosines, falling, own_basis


def _prior(spreads: Mapping[str, Any], data: Any) -> Prior:
    cosine, surveys = data
    return Prior(surveys[:, None] * falling(spreads["reporting"], cosine.waves[1], 0.5))


def term(frame: YearFrame) -> Term:
    spreads = {"reporting": Spread(0.1, 1e-3, 1, 5 * frame.surveys, doubt=1)}
    return Term(
        False,
        own_basis,
        _prior,
        (cosines(frame.surface, "reporting"), np.ones(frame.padded_surveys)),
        spreads,
    )
