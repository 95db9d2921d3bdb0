"""From an estimate to the Affinity that projections and models take."""

from dataclasses import replace

import numpy as np

from phifit.arrays import Floats
from phifit.estimation.methods import Estimate
from phifit.model.affinity import Affinity
from phifit.model.families import MOVING, WHOLE_RANGE
from phifit.model.rules.preferred import own_share
from phifit.theory.forms import phi_keeping


def affinity_of(found: Estimate) -> Affinity:
    """In the survey's population. Several surveys give their mean activity, and sizes if they share them."""
    problem, solution, choices = found.problem, found.solution, found.problem.choices
    first, pbar = problem.observations[0], problem.pooled.pbar
    same_size = all(
        np.array_equal(np.asarray(item.size), np.asarray(first.size)) for item in problem.observations[1:]
    )
    moving = choices.family in MOVING
    return Affinity(
        problem.layout,
        solution.phi,
        solution.psi,
        pbar,
        first.size if same_size else None,
        _mean_activity(found),
        choices.rule,
        own_share(solution.phi, pbar) if moving else None,
        first.balance,
        covers_empty=choices.family in WHOLE_RANGE,
    )


def _mean_activity(found: Estimate) -> Floats | None:
    observations = found.problem.observations
    activities = [item.activity for item in observations if item.activity is not None]
    if len(activities) < len(observations):
        return None
    if len(activities) == 1:
        return activities[0]
    # A group's own reports outweigh any that were filled in for it.
    weights = found.problem.weights[:, None] * (np.array([item.reported for item in observations]) + 1e-9)
    return np.average(activities, axis=0, weights=weights)


def survey_affinities(found: Estimate, pooled: Affinity) -> tuple[Affinity, ...]:
    moves = pooled.own_share is not None and pooled.resolve() == "preferred"
    return tuple(
        replace(
            pooled,
            phi=phi_keeping(np.asarray(pooled.own_share), item.pbar) if moves else pooled.phi,
            psi=psi,
            pbar=item.pbar,
            size=item.size,
            activity=item.activity,
        )
        for item, psi in zip(found.problem.observations, found.solution.psis, strict=True)
    )
