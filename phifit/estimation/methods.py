"""The methods paper, bounded, exact and likelihood, and the choice among them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.contacts.affinity import in_unit_range
from phifit.data.observation import Observation
from phifit.errors import InputError, NoAnswerError, name_some
from phifit.estimation.by_years import spread_by, with_fitted_activity
from phifit.model.bounds import UnitSet
from phifit.model.counts.design import fits_in_memory
from phifit.model.families import MOVING
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.model.yearly import Yearly
from phifit.notices import Notice
from phifit.solvers.choice import descender_for, solver_for
from phifit.solvers.counts.count_model import CountModel, fit_counts
from phifit.solvers.counts.likelihood import completed
from phifit.solvers.counts.year_model import YearModel, fit_years
from phifit.solvers.lambda_c import OTHER_METHODS, Threshold, ValidOnlyInTheLimit, search
from phifit.solvers.path import TOP
from phifit.solvers.solution import Solution, require_converged
from phifit.solvers.solver import Solver
from phifit.theory.psi import psi_from_phi

METHODS = ("auto", "paper", "bounded", "exact", "likelihood")
# The share of the explainable structure that the paper's rule must reach for `auto` to keep it.
ENOUGH = 0.99
# A share below minus this is no rounding error.
NEGATIVE = 1e-6


@dataclass(frozen=True, eq=False)
class PhiWalk:
    """phi along the times, and a family's parameters."""

    phis: Floats
    thetas: Floats | None = None
    # Unless the count model walks: the penalty on change, and each time's S1 when it was held out.
    strength: float | None = None
    left_out: Floats | None = None
    # For a family by likelihood: each time's own count model, and the walk's effective number of parameters.
    models: tuple[CountModel, ...] | None = None
    edf: float | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution, with the problem as solved: its method and, for several surveys, its rule settled."""

    problem: Problem
    solution: Solution
    threshold: Threshold | None = None
    reason: str = "as asked"
    model: CountModel | YearModel | None = None
    # S1 of method paper, where `auto` tried it and moved on.
    paper_s1: float | None = None
    years: Yearly | None = None
    walk: PhiWalk | None = None
    prior_weight: float | None = None

    @property
    def method(self) -> str:
        return self.problem.choices.method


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
    if problem.several and choices.rule == "auto" and not problem.by_years:
        return _choose_rule(problem)
    if choices.method == "likelihood" and not problem.has_counts:
        raise InputError(
            "method likelihood needs counts, and this table holds shares or rates",
            "Give the counts with each group's participants, or use method exact"
            + (" with --fill-empty-rows." if any(map(_silent_groups, problem.observations)) else "."),
        )
    if choices.method == "paper" and choices.lam is None:
        require_rows(problem)
        threshold = _threshold(problem)
        return Estimate(problem, threshold.solution, threshold)
    solver = set_up(problem)
    return concluded(problem, solver, solver.solve(warm))


def estimate_or_limit(problem: Problem, notes: list[str]) -> Estimate:
    """Where the paper's rule is met only in the limit of a huge lambda, the fit there, with a note."""
    try:
        return estimate(problem)
    except ValidOnlyInTheLimit as error:
        notes.append(
            Notice(
                "not_an_estimate",
                f"{error.cause}. So this phi is the penalty's own, at a huge lambda, and is not an "
                "estimate. Use --lambda cv, or method bounded or exact.",
            )
        )
    return estimate(problem.choosing(lam=TOP))


def set_up(problem: Problem, model: Any = None) -> Solver:
    """The solver for a settled method, at a lambda or none. A count model is fitted unless it is given."""
    choices = problem.choices
    if choices.method == "likelihood":
        solver = solver_for(problem)
        if problem.on_knots:
            if model is None:
                model = fit_years(problem)
                problem = spread_by(problem, model.yearly)
            return solver(with_fitted_activity(problem, model.yearly), model)
        model = model or fit_counts(problem)
        return solver(completed(problem, model), model)
    require_rows(problem)
    if choices.method == "paper" and not (choices.lam and problem.parameter_count):
        # The limit lambda -> 0, which is valid only where exact's constraints do not bind.
        problem = problem.choosing(method="exact")
    return solver_for(problem)(problem)


def concluded(problem: Problem, solver: Solver, solution: Solution) -> Estimate:
    """The checked estimate, with the surveys as the solver completed them."""
    require_converged(solution, f"method {problem.choices.method}")
    if solver.model is not None:
        years = solver.model.yearly if problem.by_years else None
        return Estimate(solver.problem, solution, model=solver.model, years=years)
    require_valid(problem, solution)
    return Estimate(problem, solution)


def _threshold(problem: Problem) -> Threshold:
    one_cell = problem.pooled.live_cells == len(problem.layout.sides)
    if not one_cell and problem.parameter_count:
        return search(descender_for(problem))
    # Only one p is possible, so lambda changes nothing.
    return Threshold(0.0, estimate(problem.choosing(method="bounded")).solution, "nothing")


def _automatic(problem: Problem) -> Estimate:
    choices = problem.choices
    if choices.ages == "years":
        return _because(problem, "likelihood", "the records give ages")
    if choices.borrowed is not None:
        return _because(problem, "likelihood", "the table holds counts")
    if problem.times is not None and choices.lam is None:
        counted = problem.choosing(method="likelihood").counted_over_time
        return _because(
            problem,
            *(("likelihood", "the tables hold counts") if counted else ("exact", "each time has its own p")),
        )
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
    # Reports measure every method against the floor, so the figure that they quote must too.
    shown = min(explained(paper.solution.s1, problem.s1_proportionate, problem.s1(problem.floors)), 1)
    if share >= ENOUGH:
        alike = ", and exact hardly more" * (exact is not None)
        return replace(paper, reason=f"{preface}it explains {shown:.1%} of what can be explained{alike}")
    short = f"short of {ENOUGH:.0%}" if exact is None else "less than exact"
    reason = f"{preface}paper explains only {shown:.1%} of what can be explained, {short}"
    exact = exact or estimate(problem.choosing(method="exact"))
    same_problem = exact.problem.choices.rule == paper.problem.choices.rule
    return replace(
        exact, reason=reason, threshold=paper.threshold if same_problem else None, paper_s1=paper.solution.s1
    )


def _because(problem: Problem, method: str, reason: str) -> Estimate:
    return replace(estimate(problem.choosing(method=method)), reason=reason)


def rule_holding_phi(family: Any) -> str:
    return "preferred" if family in MOVING else "constant"


def _choose_rule(problem: Problem) -> Estimate:
    """The family's own rule if it has one, `constant` where that gives a phi in [0, 1], else `rescaled`."""
    constant = problem.choosing(rule=rule_holding_phi(problem.choices.family))
    if problem.choices.family in MOVING or problem.choices.method in ("paper", "bounded"):
        return estimate(constant)
    if problem.times is not None or problem.on_knots:
        # A free phi changes as its odds ratios do, and a family as its parameters do.
        return estimate(problem.choosing(rule="rescaled") if problem.free else constant)
    reported = all(item.reported.all() for item in problem.observations)
    if not problem.free or (reported and all(map(_in_reach, problem.tables, problem.floors))):
        with suppress(NoAnswerError):
            if in_unit_range((found := estimate(constant)).solution.phi):
                return found
    return estimate(problem.choosing(rule="rescaled"))


def _in_reach(table: Table, psi: np.ndarray) -> bool:
    return UnitSet(table, psi).feasible


def _silent_groups(survey: Observation) -> list[int]:
    """Those with contacts whose rows were neither reported nor filled."""
    return np.flatnonzero(~survey.reported & (survey.pbar > 0) & ~survey.observed.any(axis=1)).tolist()


def require_rows(problem: Problem) -> None:
    for observation in problem.observations:
        if silent := _silent_groups(observation):
            raise InputError(
                f"no contacts are reported by {name_some(map(problem.layout.name, silent))}, "
                f"and method {problem.choices.method} needs every row",
                "Fill them by reciprocity with --fill-empty-rows"
                + (", or fit them with --method likelihood." if problem.has_counts else "."),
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


def require_valid(problem: Problem, solution: Solution) -> None:
    if (p := problem.shares(solution.psis)).min() < -NEGATIVE:
        _, row, column = np.unravel_index(p.argmin(), p.shape)
        raise NoAnswerError(
            f"at lambda {solution.lam:g} method paper gives {problem.layout.cell(int(row), int(column))} "
            f"a negative share ({p.min():.3g})",
            OTHER_METHODS.replace("give a", "give a larger"),
        )
