"""h along the times: how much people mix, in all and by age."""

from collections.abc import Mapping
from typing import Any

from phifit.arrays import namespace
from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import YearFrame, activity_cosines, falling, own_basis
from phifit.model.counts.year_terms.walking import sudden, walk

MOST_WAVES = 12


def _prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    (_, (by_stratum, by_age)), gaps = data
    is_level = by_stratum + by_age == 0
    shape = falling(
        hyperparameters["activity_step"], by_age + 2 * by_stratum, hyperparameters["activity_smoothness"]
    )
    return walk(
        namespace(shape).where(is_level, hyperparameters["level_step"] ** 2, shape),
        gaps,
        hyperparameters,
        is_level,
    )


def term(frame: YearFrame) -> Term | None:
    if frame.gaps is None:
        return None
    hyperparameters = {
        "level_step": Hyperparameter(0.04, 1e-3, 3, frame.surveys, doubt=1),
        "activity_step": Hyperparameter(0.04, 1e-3, 3, 2 * frame.surveys, doubt=1),
        "activity_smoothness": Hyperparameter(1.0, 0.5, 3, 5 * frame.surveys, doubt=0.3),
        "sudden_level": sudden(frame, 0.5),
        "sudden": sudden(frame, 2),
    }
    return Term(False, own_basis, _prior, (activity_cosines(frame, MOST_WAVES), frame.gaps), hyperparameters)
