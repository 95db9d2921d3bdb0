"""How far each group over- or under-reports in a survey. It alone breaks reciprocity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.model.counts.terms.term import Frame, Hyperparameter, Prior, Term, along


def _basis(coefficients: Any, data: Any) -> Any:
    return along(coefficients, 2)


def _prior(hyperparameters: Mapping[str, Any], thinness: Any) -> Prior:
    return Prior(hyperparameters["reporting"] ** 2 * thinness)


def thinness(per_person: Floats) -> Floats:
    """Thin groups' totals are less sure, on top of any bias in reporting."""
    typical = per_person.sum(axis=1) / np.maximum((per_person > 0).sum(axis=1), 1)
    return (1 + np.where(per_person > 0, ratio(per_person, typical[:, None]), 1)) / 2


def term(frame: Frame) -> Term:
    hyperparameter = Hyperparameter(
        0.15, 1e-3, 3, len(frame.problem.observations) * len(frame.problem.layout)
    )
    return Term(False, _basis, _prior, thinness(frame.per_person), {"reporting": hyperparameter})
