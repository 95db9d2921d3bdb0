"""F: a free curve in the gap between two ages, and a smooth departure from it by the younger one's age."""

from collections.abc import Mapping
from typing import Any

from phifit.model.counts.terms.term import WIDE, Prior, Spread, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, cosines, falling, shared_basis

SPREADS = {
    "ridges": Spread(0.3, 1e-2, 10, 30, doubt=1),
    "gap_curve": Spread(0.6, 1e-2, 10, 5, doubt=1),
    # Correlation lengths, in half waves, and how fast the variance falls beyond them.
    "gap_reach": Spread(0.5, 0.05, 5, 20, doubt=1),
    "age_reach": Spread(0.5, 0.05, 5, 20, doubt=1),
    "smoothness": Spread(1.5, 0.75, 4, 100, doubt=0.3),
}


def decay(spreads: Mapping[str, Any], by_age: Any, by_gap: Any) -> Any:
    """Matérn's spectrum."""
    quickness = (spreads["age_reach"] * by_age) ** 2 + (spreads["gap_reach"] * by_gap) ** 2
    return (1 + quickness) ** -spreads["smoothness"]


def _prior(spreads: Mapping[str, Any], data: Cosines) -> Prior:
    by_age, by_gap = data.waves
    curve = (by_age == 0) * (falling(spreads["gap_curve"], by_gap) + (by_gap == 0) * WIDE**2)
    return Prior(curve + spreads["ridges"] ** 2 * decay(spreads, by_age, by_gap))


def term(frame: YearFrame) -> Term:
    return Term(True, shared_basis, _prior, cosines(frame.surface, "pattern"), SPREADS)
