"""From an estimate to the Affinity that projections and models take."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.contacts.affinity import Affinity
from phifit.contacts.by_years import YearAffinity
from phifit.contacts.reference import ReferenceAffinity
from phifit.contacts.reference_model import ReferenceModel
from phifit.estimation.methods import Estimate
from phifit.model.families import MOVING, WHOLE_RANGE
from phifit.model.rules.preferred import own_share
from phifit.model.setting_shares import Shares, shares_of, table_shares
from phifit.theory.forms import phi_keeping


def affinity_of(found: Estimate) -> Affinity:
    """In the survey's population. Several surveys give their mean activity, and sizes if they share them."""
    problem, solution, choices = found.problem, found.solution, found.problem.choices
    first, pbar = problem.observations[0], problem.pooled.pbar
    same_size = all(
        np.array_equal(np.asarray(item.size), np.asarray(first.size)) for item in problem.observations[1:]
    )
    moving = choices.family in MOVING
    affinity = Affinity(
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
    if (years := found.years) is None:
        return replace(affinity, settings=_pooled_shares(found))
    layers, people = years.pooled(problem.layout), years.size @ years.grid.member(problem.layout)
    activity = layers.sum(axis=(0, 2)) * people.sum() / people
    affinity = replace(affinity, activity=activity, settings=shares_of(years.settings, layers))
    if not choices.reference:
        return YearAffinity.of(affinity, years)
    names, fieldwork = zip(*((item.name, item.fieldwork) for item in problem.observations), strict=True)
    return ReferenceAffinity.of(affinity, years, model=ReferenceModel(years, names, fieldwork))


def _pooled_shares(found: Estimate) -> Shares | None:
    problem = found.problem
    if (names := problem.observations[0].settings) is None:
        return None
    own = np.array([[(table_shares(item) or {})[name] for name in names] for item in problem.observations])
    flows = np.array([np.outer(item.pbar, item.pbar) for item in problem.observations]) * found.solution.psis
    # A cell without contacts in any survey still has shares, since a rule may give it some.
    return shares_of(list(names), np.tensordot(problem.weights, own * (flows[:, None] + 1e-300), 1))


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
    years, layout, surveys = found.years, found.problem.layout, found.problem.observations
    phis: Any = [
        phi_keeping(np.asarray(pooled.own_share), item.pbar) if moves else pooled.phi for item in surveys
    ]
    phis = phis if found.walk is None else found.walk.phis
    tables = tuple(
        replace(
            pooled.as_table(),
            phi=phis[number],
            own_share=own_share(phis[number], item.pbar) if moves and found.walk else pooled.own_share,
            psi=psi,
            pbar=item.pbar,
            size=item.size,
            activity=item.activity,
            settings=table_shares(item)
            if years is None
            else shares_of(years.settings, years.grouped(layout)[number]),
        )
        for number, (item, psi) in enumerate(
            zip(found.problem.observations, found.solution.psis, strict=True)
        )
    )
    if years is None:
        return tables
    alone = np.eye(len(tables))
    return tuple(YearAffinity.of(own, years.weighted(alone[k])) for k, own in enumerate(tables))
