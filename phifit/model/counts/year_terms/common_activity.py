"""The part of h that several surveys share: how active each age is, on both sides of its contacts."""

from collections.abc import Mapping
from typing import Any

from phifit.model.counts.terms.term import Prior, Spread, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, activity_cosines, falling, shared_basis


def _prior(spreads: Mapping[str, Any], data: Cosines) -> Prior:
    return Prior(falling(spreads["common_activity"], data.waves[1]))


def term(frame: YearFrame) -> Term | None:
    if frame.surveys == 1:
        return None
    spreads = {"common_activity": Spread(0.3, 1e-2, 10, 10, doubt=1)}
    return Term(True, shared_basis, _prior, activity_cosines(frame), spreads)
