"""How much of an answer is owed to its prior."""

from dataclasses import replace

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.estimation.methods import Estimate
from phifit.solvers.counts.year_model import YearModel
from phifit.theory.psi import psi_from_phi


def weighed(found: Estimate) -> Estimate:
    """The weight is how far the prior moves the fit, over how far it would move one without any data."""
    problem, model = found.problem, found.model
    if problem.choices.prior is None:
        return found
    if isinstance(model, YearModel):
        weight = _of_counts(model)
    else:
        table, target = problem.pooled, np.asarray(problem.choices.close_to)
        wanted = psi_from_phi(target, table.pbar, table.layout.mask, table.layout.linked)
        weight = _share(found.solution.psi - table.floor, wanted - table.floor, table.pbar**2 * table.mask)
        weight *= found.solution.lam > 0
    return replace(found, prior_weight=float(np.clip(np.nan_to_num(weight), 0, 1)))


def _of_counts(model: YearModel) -> float:
    """In the log rates of the first survey, with each pair of ages weighed by its contacts."""
    design, years = model.design, model.yearly
    flows, without = (item.survey_flows(0)[design.used] for item in (years, model.without_prior().yearly))
    knots = np.array(
        [own.border @ design.bases[0] + own.blocks[0] @ design.bases[1] for own in design.borrowed]
    )
    moved, lent = (
        np.log(np.where(flows > 0, own, 1)) for own in (ratio(flows, without), design.surface.rates(knots))
    )
    means = [
        (flows * own).sum(axis=(1, 2), keepdims=True) / flows.sum(axis=(1, 2), keepdims=True)
        for own in (moved, lent)
    ]
    return _share(moved - means[0], lent - means[1], flows)


def _share(moved: Floats, possible: Floats, weights: Floats) -> float:
    return float(np.sqrt(ratio((weights * moved**2).sum(), (weights * possible**2).sum())))
