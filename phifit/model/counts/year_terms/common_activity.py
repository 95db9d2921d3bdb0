"""The part of h that several surveys share: how active each age is, on both sides of its contacts."""

from collections.abc import Mapping
from typing import Any

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import Cosines, YearFrame, activity_cosines, falling, shared_basis


def _prior(hyperparameters: Mapping[str, Any], data: Cosines) -> Prior:
    return Prior(falling(hyperparameters["common_activity"], data.waves[1]))


def term(frame: YearFrame) -> Term | None:
    if frame.surveys == 1:
        return None
    hyperparameters = {"common_activity": Hyperparameter(0.3, 1e-2, 10, 10, doubt=1)}
    return Term(True, shared_basis, _prior, activity_cosines(frame), hyperparameters)
