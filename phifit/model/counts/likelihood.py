"""Method likelihood: from the count model to phi."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from phifit.arrays import Floats
from phifit.data.observation import Observation
from phifit.errors import NoAnswerError
from phifit.model.counts.design import WIDE
from phifit.model.counts.model import CountModel
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.single import break_tie
from phifit.solvers.solution import Solution
from phifit.theory.scaling import scaling

if TYPE_CHECKING:
    from phifit.solvers.general import CountLoss


def is_direct(problem: Problem) -> bool:
    """Whether the count model's own odds ratios are the answer, with no family or constant phi to impose."""
    return problem.free and (problem.rescaled or not problem.several)


def completed(problem: Problem, model: CountModel) -> Problem:
    """The surveys with the model's activity and shares in the rows that nobody reported."""
    if all(item.reported.all() for item in problem.observations):
        return problem
    observations = tuple(_completed(item, model, number) for number, item in enumerate(problem.observations))
    return Problem(observations, problem.choices)


def _completed(observation: Observation, model: CountModel, number: int) -> Observation:
    layout, silent, pbar, activity = (
        observation.layout,
        ~observation.reported,
        observation.pbar,
        observation.activity,
    )
    if not observation.pairs:
        assumed = model.design.exposure[number].sum(axis=0)
        factors = np.where(silent & (assumed > 0), model.activity_factors(number, pbar), 1)
        pbar, activity = layout.shares(pbar * factors), None if activity is None else activity * factors
    p = _raked(model.kernel, Table(layout, observation.observed, pbar)) * pbar
    observed = np.where(silent[:, None], p, observation.observed)
    return replace(observation, pbar=pbar, activity=activity, observed=observed)


def _raked(kernel: Floats, table: Table) -> Floats:
    if (psi := scaling(kernel * table.mask, table.pbar)) is None:
        raise NoAnswerError(
            "the count model's mixing cannot be scaled to the activity shares", "Use method exact."
        )
    return psi


def solve_likelihood(problem: Problem, model: CountModel, counts: Floats, warm: Solution | None) -> Solution:
    """`problem` is completed, and `model` is fitted to `counts`."""
    if is_direct(problem):
        psis = np.array([_raked(model.kernel, table) for table in problem.tables])
        psi = _raked(model.kernel, problem.pooled) if problem.several else psis[0]
        solution = break_tie(problem, psi, psis, None if warm is None else warm.point)
        return replace(solution, gradient_norm=model.gradient_norm)
    from phifit.solvers.flexible import FlexibleSolver

    return FlexibleSolver(problem, "likelihood", _loss(problem, model, counts)).best(problem.rng(), warm)


def exposures(problem: Problem, model: CountModel, counts: Floats) -> Floats:
    """The mean counts under proportionate mixing, at the completed activity shares."""
    pbar = np.array([table.pbar for table in problem.tables])
    unordered_pairs = problem.observations[0].pairs and not problem.layout.two_sex
    totals = counts.sum(axis=(1, 2))[:, None] * pbar if unordered_pairs else counts.sum(axis=2)
    return totals[:, :, None] * pbar[:, None, :] * (model.design.exposure > 0)


def _loss(problem: Problem, model: CountModel, counts: Floats) -> "CountLoss":
    from phifit.solvers.general import CountLoss

    exposure, design = exposures(problem, model, counts), model.design
    loss = CountLoss(counts * (exposure > 0), exposure, model.weights)
    if not problem.free:
        return loss
    return loss._replace(
        smoothed_cells=design.rows * design.groups + design.columns, smoothing=smoother(model)
    )


def smoother(model: CountModel) -> Floats:
    """The prior's precision for log Psi in the cells, with the pattern and the groups' effects left open."""
    design, (diagonal, beside) = model.design, model.prior.bands()
    precision = np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)
    groups = np.eye(design.groups)
    basis = np.concatenate([design.basis, groups[design.rows] + groups[design.columns]], axis=1)
    ridge = np.append(model.prior.border[: design.basis.shape[1]], np.full(design.groups, WIDE**-2))
    pulled = precision @ basis
    return precision - pulled @ np.linalg.solve(basis.T @ pulled + np.diag(ridge), pulled.T)
