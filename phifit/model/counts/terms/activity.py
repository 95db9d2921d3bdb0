"""How active each group is in a survey, on both sides of its contacts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import WIDE, Frame, Prior, Term, along


def _basis(coefficients: Any, data: Any) -> Any:
    return along(coefficients, 2) + along(coefficients, 1)


def _prior(hyperparameters: Mapping[str, Any], variance: Any) -> Prior:
    return Prior(variance)


def term(frame: Frame) -> Term:
    return Term(False, _basis, _prior, np.full(frame.per_person.shape, WIDE**2))
