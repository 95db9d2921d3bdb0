"""Fitting other surveys as an estimate was fitted, starting from it: for folds and replicates alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phifit.errors import ConvergenceError, PhifitError, attempted, or_raise
from phifit.estimation.methods import Estimate, concluded, estimate, set_up
from phifit.model.problem import Problem
from phifit.solvers.batches import threaded
from phifit.solvers.solution import Solution
from phifit.solvers.solver import Solver


def refits(
    found: Estimate, problems: Sequence[Problem], models: Sequence[Any] | None = None
) -> list[Estimate | PhifitError]:
    """One for each problem, or the error in its place. lambda_c is found afresh, and so is the smoothing
    unless the count `models` are given. Problems with the same unknowns are solved in batches."""
    if found.method == "paper" and found.problem.choices.lam is None:
        return list(threaded(lambda problem: attempted(estimate, problem), problems))
    warm = [
        number
        for number, problem in enumerate(problems)
        if problem.on_knots or same_unknowns(problem, found.problem)
    ]
    prepared = {number: attempted(set_up, problems[number], models and models[number]) for number in warm}
    solvers = {number: item for number, item in prepared.items() if isinstance(item, Solver)}
    results: dict[int, Estimate | PhifitError] = {
        number: item for number, item in prepared.items() if isinstance(item, PhifitError)
    }
    if solvers:
        kind = type(next(iter(solvers.values())))
        for number, solved in zip(
            solvers, kind.solve_all(list(solvers.values()), found.solution), strict=True
        ):
            results[number] = attempted(_concluded, problems[number], solvers[number], solved)
    return [results.get(number) or attempted(estimate, problem) for number, problem in enumerate(problems)]


def same_unknowns(problem: Problem, other: Problem) -> bool:
    return problem.several == other.several and np.array_equal(problem.pooled.live, other.pooled.live)


def _concluded(problem: Problem, solver: Solver, solved: Solution | PhifitError) -> Estimate:
    """Where the warm start stopped short, cold ones are tried."""
    try:
        return concluded(problem, solver, or_raise(solved))
    except ConvergenceError:
        return concluded(problem, solver, solver.solve())
