"""h along the times: how much people mix, in all and by age."""

from collections.abc import Mapping
from typing import Any

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Prior, Spread, Term
from phifit.model.counts.year_terms.cosines import YearFrame, activity_cosines, falling, own_basis
from phifit.model.counts.year_terms.walking import leaps, walk

MOST_WAVES = 12


def _prior(spreads: Mapping[str, Any], data: Any) -> Prior:
    (_, (by_stratum, by_age)), gaps = data
    is_level = by_stratum + by_age == 0
    shape = falling(spreads["activity_step"], by_age + 2 * by_stratum, spreads["activity_smoothness"])
    return walk(namespace(shape).where(is_level, spreads["level_step"] ** 2, shape), gaps, spreads, is_level)


def term(frame: YearFrame) -> Term | None:
    if frame.gaps is None:
        return None
    spreads = {
        "level_step": Spread(0.04, 1e-3, 3, frame.surveys, doubt=1),
        "activity_step": Spread(0.04, 1e-3, 3, 2 * frame.surveys, doubt=1),
        "activity_smoothness": Spread(1.0, 0.5, 3, 5 * frame.surveys, doubt=0.3),
        "level_leaps": leaps(frame, 0.5),
        "leaps": leaps(frame, 2),
    }
    return Term(False, own_basis, _prior, (activity_cosines(frame, MOST_WAVES), frame.gaps), spreads)
