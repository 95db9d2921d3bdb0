"""G along the times: whom people mix with. One phi is G = 0."""

from collections.abc import Mapping
from typing import Any

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, cosines, falling, own_basis
from phifit.model.counts.year_terms.walking import walk

# Along the younger age and along the gap. One wave of a survey cannot show finer changes.
MOST_WAVES = 5, 6


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    (_, (by_age, by_gap)), gaps = data
    return walk(falling(hyperparameters["phi_step"], (by_age**2 + by_gap**2) ** 0.5), gaps, hyperparameters)


def term(frame: YearFrame) -> Term | None:
    if frame.gaps is None:
        return None
    knots, waves = cosines(frame.surface, "pattern", *MOST_WAVES)
    # The constant is the level, which belongs to the activity.
    data = Cosines(knots[:, 1:], waves[:, 1:]), frame.gaps
    return Term(
        False, own_basis, _prior, data, {"phi_step": Hyperparameter(0.03, 1e-4, 3, 2 * frame.surveys)}
    )
