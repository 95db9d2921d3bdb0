"""How the sexes of two people change F: friends are often of one sex, and husbands older than wives."""

from collections.abc import Mapping
from typing import Any

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, cosines, falling, shared_basis


def _prior(hyperparameters: Mapping[str, Any], data: Cosines) -> Prior:
    by_age, by_gap = data.waves[2:]
    return Prior(
        falling(
            hyperparameters["pairing"], (by_age**2 + by_gap**2) ** 0.5, hyperparameters["pairing_smoothness"]
        )
    )


def term(frame: YearFrame) -> Term | None:
    if frame.surface.strata == 1:
        return None
    hyperparameters = {
        "pairing": Hyperparameter(0.15, 1e-3, 10, 30),
        "pairing_smoothness": Hyperparameter(1.2, 0.5, 3, 50, doubt=0.3),
    }
    return Term(True, shared_basis, _prior, cosines(frame.surface, "pairing"), hyperparameters)
