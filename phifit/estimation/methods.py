"""The methods paper, bounded, exact and likelihood, and the choice among them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.errors import InputError, NoAnswerError, name_some
from phifit.model.affinity import in_unit_range
from phifit.model.bounds import UnitSet
from phifit.model.counts.likelihood import completed, solve_likelihood
from phifit.model.counts.model import CountModel, fit_counts, fits_in_memory
from phifit.model.families import MOVING
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.lambda_c import OTHER_METHODS, Threshold, search
from phifit.solvers.shared_odds import solve_shared_odds
from phifit.solvers.single import SingleSolver, floor_solution, start_count
from phifit.solvers.solution import (
    Solution,
    Solver,
    lowest,
    require_converged,
    require_few_parameters,
)
from phifit.theory.psi import psi_from_phi

METHODS = ("auto", "paper", "bounded", "exact", "likelihood")
# The share of the explainable structure that the paper's rule must reach for `auto` to keep it.
ENOUGH = 0.99


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution, with the problem as solved: its method and, for several surveys, its rule settled."""

    problem: Problem
    solution: Solution
    threshold: Threshold | None = None
    reason: str = "as asked"
    model: CountModel | None = None
    # S1 of method paper, where `auto` tried it and moved on.
    paper_s1: float | None = None

    @property
    def method(self) -> str:
        return self.problem.choices.method


def make_solver(problem: Problem, method: str) -> Solver:
    if problem.structured:
        return SingleSolver(problem, method)
    from phifit.solvers.flexible import FlexibleSolver

    return FlexibleSolver(problem, method)


def explained(s1: float, proportionate: float, least: float) -> float:
    """The share of the distance from proportionate mixing down to the least S1 that a fit covers."""
    gap = proportionate - least
    if gap <= 1e-9 * proportionate + 1e-20:
        return 1.0 if s1 <= least * (1 + 1e-6) + 1e-14 else 0.0
    return (proportionate - s1) / gap


def estimate(problem: Problem, warm: Solution | None = None) -> Estimate:
    choices = problem.choices
    if choices.method == "auto":
        return _automatic(problem)
    if problem.several and choices.rule == "auto":
        return _choose_rule(problem)
    if choices.method == "likelihood":
        return _likelihood(problem, warm)
    require_rows(problem)
    if choices.method == "paper" and choices.lam is None:
        threshold = _threshold(problem)
        return Estimate(problem, threshold.solution, threshold)
    solution = require_converged(_least_squares(problem, warm), f"method {choices.method}")
    _require_valid(problem, solution)
    return Estimate(problem, solution)


def _threshold(problem: Problem) -> Threshold:
    one_cell = problem.pooled.live_cells == len(problem.layout.sides)
    if not one_cell and (problem.free or problem.family.parameters):
        return search(problem, make_solver(problem, "paper"))
    # Only one p is possible, so lambda changes nothing.
    return Threshold(0.0, estimate(problem.choosing(method="bounded")).solution, "nothing")


def _least_squares(problem: Problem, warm: Solution | None) -> Solution:
    method, lam = problem.choices.method, problem.choices.lam
    if lam and (problem.free or problem.family.parameters):
        solver = make_solver(problem, method)
        return solver.solve(lam, warm.point) if warm else solve_globally(problem, solver, lam)[0]
    if method == "paper":
        # The limit lambda -> 0, which is valid only where exact's constraints do not bind.
        method = "exact"
    if method == "exact" and problem.free and not problem.several:
        return floor_solution(problem, None if warm is None else warm.point)
    if method == "exact" and problem.free and problem.rescaled:
        require_few_parameters(problem, method)
        return solve_shared_odds(problem, warm)
    return make_solver(problem, method).best(problem.rng(), warm)


def solve_globally(
    problem: Problem, solver: Solver, lam: float, *known: Any, count: int = 8
) -> tuple[Solution, list[Solution]]:
    """The best minimum from seeded starts and from `known` points, and all that were found."""
    starts = solver.starts(problem.rng(), start_count(len(problem.layout), count), lam)
    found = [solver.solve(lam, point) for point in known]
    found += [solver.solve(lam, start, cold=True) for start in starts]
    return lowest(found), found


def _likelihood(problem: Problem, warm: Solution | None) -> Estimate:
    if not problem.has_counts:
        raise InputError(
            "method likelihood needs counts, and this table holds shares or rates",
            "Give the counts with each group's participants, or use method exact.",
        )
    model = fit_counts(problem)
    problem = completed(problem, model)
    solution = solve_likelihood(problem, model, model.design.counts, warm)
    return Estimate(problem, require_converged(solution, "method likelihood"), model=model)


def _automatic(problem: Problem) -> Estimate:
    choices = problem.choices
    if choices.lam is not None:
        with suppress(NoAnswerError):
            return _because(problem, "paper", "a lambda was given")
        return _because(problem, "exact", "a lambda was given, and paper has no valid p there")
    if problem.has_counts and fits_in_memory(problem):
        return _because(problem, "likelihood", "the table holds counts")
    preface = "the table is too large for the count model, and " if problem.has_counts else ""
    try:
        paper = estimate(problem.choosing(method="paper"))
    except NoAnswerError as error:
        return _because(problem, "exact", f"{preface}paper has no answer ({error.cause})")
    exact = None if problem.free and not problem.several else estimate(problem.choosing(method="exact"))
    least = problem.s1(problem.floors) if exact is None else exact.solution.s1
    share = explained(paper.solution.s1, problem.s1_proportionate, least)
    if share >= ENOUGH:
        return replace(paper, reason=f"{preface}it explains {min(share, 1):.1%} of what can be explained")
    reason = f"{preface}paper explains only {share:.1%} of what can be explained, short of {ENOUGH:.0%}"
    exact = exact or estimate(problem.choosing(method="exact"))
    same_problem = exact.problem.choices.rule == paper.problem.choices.rule
    return replace(
        exact, reason=reason, threshold=paper.threshold if same_problem else None, paper_s1=paper.solution.s1
    )


def _because(problem: Problem, method: str, reason: str) -> Estimate:
    return replace(estimate(problem.choosing(method=method)), reason=reason)


def _choose_rule(problem: Problem) -> Estimate:
    """The family's own rule if it has one, `constant` where that gives a phi in [0, 1], else `rescaled`."""
    constant = problem.choosing(rule="constant")
    if problem.choices.family in MOVING:
        return estimate(problem.choosing(rule="preferred"))
    if problem.choices.method in ("paper", "bounded"):
        return estimate(constant)
    reported = all(item.reported.all() for item in problem.observations)
    if not problem.free or (reported and all(map(_in_reach, problem.tables, problem.floors))):
        with suppress(NoAnswerError):
            if in_unit_range((found := estimate(constant)).solution.phi):
                return found
    return estimate(problem.choosing(rule="rescaled"))


def _in_reach(table: Table, psi: np.ndarray) -> bool:
    return UnitSet(table, psi).feasible


def require_rows(problem: Problem) -> None:
    for observation in problem.observations:
        silent = np.flatnonzero(~observation.reported & (observation.pbar > 0)).tolist()
        if silent and not observation.observed[silent].any(axis=1).all():
            raise InputError(
                f"no contacts are reported by {name_some(map(problem.layout.name, silent))}, "
                f"and method {problem.choices.method} needs every row",
                "Fill them by reciprocity with --fill-empty-rows, or fit counts with --method likelihood.",
                observation.name,
            )


def require_faithful(found: Estimate) -> None:
    """The solvers work in Psi and u. Close to the pole at V = 0, phi no longer has the digits to give p."""
    solution, pbar, layout = found.solution, found.problem.pooled.pbar, found.problem.layout
    again = psi_from_phi(solution.phi, pbar, layout.mask, layout.linked)
    if not np.abs((again - solution.psi) * pbar).max() <= 1e-7:
        raise NoAnswerError(
            f"method {found.method} ends at the pole V = 0, where phi does not determine p",
            "Use method bounded, or another penalty or lambda.",
        )


def _require_valid(problem: Problem, solution: Solution) -> None:
    p = solution.psis * np.array([table.pbar for table in problem.tables])[:, None, :]
    if p.min() < -1e-6:
        _, row, column = np.unravel_index(p.argmin(), p.shape)
        raise NoAnswerError(
            f"at lambda {solution.lam:g} method paper gives {problem.layout.cell(int(row), int(column))} "
            f"a negative share ({p.min():.3g})",
            OTHER_METHODS.replace("give a", "give a larger"),
        )
