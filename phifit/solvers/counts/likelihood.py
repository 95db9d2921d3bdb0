"""From the count model to what method likelihood fits: completed surveys, and a loss for families."""

from dataclasses import replace

import numpy as np

from phifit.arrays import Floats
from phifit.data.observation import Observation
from phifit.errors import NoAnswerError
from phifit.model.counts.design import exposures
from phifit.model.counts.terms.term import WIDE
from phifit.model.losses import Deviance
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.counts.count_model import CountModel
from phifit.theory.psi import rescale


def completed(problem: Problem, model: CountModel) -> Problem:
    """The surveys with the model's activity and shares in the rows that nobody reported."""
    if all(item.reported.all() for item in problem.observations):
        return problem
    observations = tuple(_completed(item, model, number) for number, item in enumerate(problem.observations))
    return Problem(observations, problem.choices)


def _completed(observation: Observation, model: CountModel, number: int) -> Observation:
    layout, silent = observation.layout, ~observation.reported
    pbar, activity = observation.pbar, observation.activity
    if not observation.pairs:
        assumed = model.design.exposure[number].sum(axis=0)
        # A group that was asked, and reports nothing, already has its activity from both sides.
        unasked = silent & (np.asarray(observation.participants) == 0) | (observation.missing is not None)
        factors = np.where(silent & unasked & (assumed > 0), model.activity_factors(number, pbar), 1)
        pbar, activity = layout.shares(pbar * factors), None if activity is None else activity * factors
    p = require_scaled(rescale(model.kernel * Table(layout, observation.observed, pbar).mask, pbar)) * pbar
    observed = np.where(silent[:, None], p, observation.observed)
    return replace(observation, pbar=pbar, activity=activity, observed=observed)


def require_scaled(psi: Floats) -> Floats:
    if np.isnan(psi).any():
        raise NoAnswerError(
            "the count model's mixing cannot be scaled to the activity shares", "Use method exact."
        )
    return psi


def completed_exposures(problem: Problem, model: CountModel) -> Floats:
    """At the activity shares of the completed `problem`."""
    return exposures(problem, model.counts) * (model.design.exposure > 0)


def deviance(problem: Problem, model: CountModel) -> Deviance:
    exposure, design = completed_exposures(problem, model), model.design
    counts = model.counts * (exposure > 0)
    loss = Deviance(counts, exposure, model.weights, 1 / (np.vdot(model.weights, counts) * design.groups))
    if not problem.free:
        return loss
    cells = design.cells.rows * design.groups + design.cells.columns
    return loss._replace(smoothed_cells=cells, smoothing=_smoother(model))


def _smoother(model: CountModel) -> Floats:
    """The prior's precision for log Psi in the cells: that of F, with the groups' effects left open."""
    cells, groups = model.design.cells, np.eye(model.design.groups)
    # The effect on the cells of each independent standard normal in the prior.
    effects = [WIDE * (groups[cells.rows] + groups[cells.columns]).T]
    for term, prior in zip(model.design.terms.values(), model.priors, strict=True):
        if term.shared:
            normals = np.eye(prior.variance.size)[:, term.places].reshape(*prior.variance.shape, -1)
            effect = term.basis(prior.coloured(normals), term.data)
            effects.append(effect.reshape(-1, effect.shape[2])[cells.places].T)
    root = np.linalg.inv(np.linalg.qr(np.concatenate(effects), mode="r"))
    return root @ root.T
