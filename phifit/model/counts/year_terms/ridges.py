"""F: a free curve in the gap between two ages, and a smooth departure from it by the younger one's age."""

from collections.abc import Mapping
from typing import Any

from phifit.model.counts.terms.term import WIDE, Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, cosines, falling, shared_basis

HYPERPARAMETERS = {
    "ridges": Hyperparameter(0.3, 1e-2, 10, 30, doubt=1),
    "gap_curve": Hyperparameter(0.6, 1e-2, 10, 5, doubt=1),
    # Correlation lengths, in half waves, and how fast the variance falls beyond them.
    "gap_reach": Hyperparameter(0.5, 0.05, 5, 20, doubt=1),
    "age_reach": Hyperparameter(0.5, 0.05, 5, 20, doubt=1),
    "smoothness": Hyperparameter(1.5, 0.75, 4, 100, doubt=0.3),
}


def decay(hyperparameters: Mapping[str, Any], by_age: Any, by_gap: Any) -> Any:
    """Matérn's spectrum."""
    quickness = (hyperparameters["age_reach"] * by_age) ** 2 + (hyperparameters["gap_reach"] * by_gap) ** 2
    return (1 + quickness) ** -hyperparameters["smoothness"]


def _prior(hyperparameters: Mapping[str, Any], data: Cosines) -> Prior:
    by_age, by_gap = data.waves
    curve = (by_age == 0) * (falling(hyperparameters["gap_curve"], by_gap) + (by_gap == 0) * WIDE**2)
    return Prior(curve + hyperparameters["ridges"] ** 2 * decay(hyperparameters, by_age, by_gap))


def term(frame: YearFrame) -> Term:
    return Term(True, shared_basis, _prior, cosines(frame.surface, "pattern"), HYPERPARAMETERS)
