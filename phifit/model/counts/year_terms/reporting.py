"""r: how far each age reports more contacts than others report with it. It alone breaks reciprocity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phifit.model.counts.terms.term import Hyperparameter, Prior, Term
from phifit.model.counts.year_terms.cosines import (
    Cosines,
    YearFrame,
    cosines,
    falling,
    own_basis,
    shared_basis,
)


def _shared_prior(hyperparameters: Mapping[str, Any], data: Cosines) -> Prior:
    return Prior(falling(hyperparameters["reporting"], data.waves[1], 0.5))


def _own_prior(hyperparameters: Mapping[str, Any], data: Any) -> Prior:
    return Prior(data[1][:, None] * _shared_prior(hyperparameters, data[0]).variance)


def term(frame: YearFrame) -> Term:
    """The waves of one study ask in one way, so they share it."""
    data, count = cosines(frame.surface, "reporting"), frame.surveys if frame.gaps is None else 1
    hyperparameters = {"reporting": Hyperparameter(0.1, 1e-3, 1, 5 * count, doubt=1)}
    if frame.gaps is not None:
        return Term(True, shared_basis, _shared_prior, data, hyperparameters)
    return Term(False, own_basis, _own_prior, (data, np.ones(frame.padded_surveys)), hyperparameters)
