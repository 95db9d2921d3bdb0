"""The global minimiser of S along a range of lambda, for one penalty."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phifit.contacts.affinity import in_unit_range
from phifit.errors import NoAnswerError, name_some
from phifit.estimation.comparing_folds import Holdout
from phifit.estimation.five_starts import FiveStarts
from phifit.estimation.five_starts import five_starts as run_five_starts
from phifit.estimation.lambda_scores import LambdaScores
from phifit.estimation.methods import NEGATIVE, estimate
from phifit.model.problem import Problem
from phifit.notices import Notice
from phifit.progress import track
from phifit.solvers.choice import descender_for
from phifit.solvers.first_order import precision_note
from phifit.solvers.lambda_c import Threshold
from phifit.solvers.solution import LOCAL_ONLY, Solution, lowest

LAMBDAS = tuple(float(f"{step}e{power}") for power in range(1, -6, -1) for step in (5, 2, 1))[2:]
# Where the error is least at an end of those, the sweep goes on through these.
BEYOND = {LAMBDAS[0]: (1e4, 1e3, 1e2), LAMBDAS[-1]: (1e-6, 1e-7, 0.0)}
# Errors closer than this share of themselves differ by the solvers' rounding alone.
SAME_SCORE = 1e-7


@dataclass(frozen=True, eq=False)
class Row:
    lam: float
    solution: Solution
    # How many different local minima the starts found, and whether none of the others is as low.
    minima: int
    unique: bool
    least_eigenvalue: float
    five_starts: FiveStarts | None


@dataclass(frozen=True, eq=False)
class Curve:
    """One penalty's rows, from the largest lambda down."""

    problem: Problem
    rows: tuple[Row, ...]
    threshold: Threshold | None
    # Why there is no lambda_c.
    obstacle: str
    scores: LambdaScores | None = None
    # Whether the user gave the lambdas.
    given: bool = False

    def is_valid(self, row: Row) -> bool:
        """Whether a minimum was reached, and none of its shares is negative."""
        return row.solution.converged and bool(self.problem.shares(row.solution.psis).min() >= -NEGATIVE)

    def held_out_error(self, lam: float) -> float | None:
        return None if self.scores is None else self.scores.error(lam)

    @cached_property
    def best(self) -> float | None:
        """Of the lambdas with a valid p, the one with the least held-out error. See `edge`."""
        errors = {
            row.lam: error
            for row in self.rows
            if self.is_valid(row) and (error := self.held_out_error(row.lam)) is not None
        }
        least = min(errors.values(), default=0)
        return min((lam for lam in errors if errors[lam] <= least + SAME_SCORE * abs(least)), default=None)

    @cached_property
    def edge(self) -> str:
        """Why `best` may not be the best lambda, as a clause. Empty if the error rises on both sides."""
        if (best := self.best) is None or self.scores is None:
            return ""
        place, least = self.rows.index(self.row(best)), self.scores.error(best) or 0
        for side, others in (("smaller", self.rows[place + 1 :]), ("larger", self.rows[:place][::-1])):
            if not others:
                if side == "larger" or best:
                    return f"no {side} lambda was tried"
            elif not others[0].solution.converged:
                return f"the next {side} one has no minimum"
            elif (error := self.scores.error(others[0].lam)) is None:
                return f"the next {side} one could not be scored"
            elif error < least - SAME_SCORE * abs(least):
                return f"the next {side} one has less error still, but negative shares"
        return ""

    @property
    def held_back(self) -> bool:
        """Whether some lambda with negative shares has less error than `best`."""
        errors = [error for row in self.rows if (error := self.held_out_error(row.lam)) is not None]
        least = np.inf if self.best is None else self.held_out_error(self.best) or 0
        return any(error < least * (1 - SAME_SCORE) for error in errors)

    def row(self, lam: float) -> Row:
        return next(row for row in self.rows if row.lam == lam)

    def scored(self, holdout: Holdout) -> "Curve":
        wholes = {row.lam: row.solution for row in self.rows if row.solution.converged}
        if self.scores is None and self.threshold is not None and self.threshold.lambda_c not in wholes:
            lam = self.threshold.lambda_c
            solver = descender_for(self.problem)
            wholes[lam] = lowest(solver.minima([lam or self.problem.negligible_lambda], 2)[0])
        return replace(self, scores=(self.scores or LambdaScores(holdout)).extended(self.problem, wholes))

    def records(self) -> list[dict[str, Any]]:
        """Figures are None where no minimum was reached."""
        records = []
        for row in self.rows:
            solution, live = row.solution, self.problem.pooled.live
            figures = {
                "s": solution.s,
                "s1": solution.s1,
                "s2": solution.s2,
                "least_eigenvalue": row.least_eigenvalue,
            }
            figures |= {"phi_min": solution.phi[live].min(), "phi_max": solution.phi[live].max()}
            records.append(
                {"penalty": self.problem.penalty_name, "lambda": row.lam}
                | (figures if solution.converged else dict.fromkeys(figures))
                | {
                    "unique": row.unique,
                    "in_range": solution.converged and in_unit_range(solution.phi),
                    "valid": self.is_valid(row),
                    "held_out_error": self.held_out_error(row.lam),
                    "converged": solution.converged,
                    "status": solution.status,
                    "minima": row.minima,
                    "five_starts_spread": row.five_starts and row.five_starts.spread,
                    "phi": self.problem.layout.frame(solution.phi) if solution.converged else None,
                }
            )
        return records


def sweep_curve(
    problem: Problem, holdout: Holdout, lambdas: list[float] | None = None, five_starts: bool | float = False
) -> Curve:
    """The one route by which `sweep`, `compare` and `fit` choose a lambda."""
    threshold, obstacle = None, ""
    try:
        threshold = estimate(problem.choosing(method="paper")).threshold
    except NoAnswerError as error:
        obstacle = error.cause
    usual = [*LAMBDAS, *([threshold.lambda_c] if threshold and threshold.lambda_c else [])]
    rows = _rows(problem, lambdas or usual, five_starts)
    curve = Curve(problem, rows, threshold, obstacle, given=lambdas is not None)
    if not holdout.folds:
        return curve
    curve = curve.scored(holdout)
    for end, beyond in BEYOND.items():
        if (
            lambdas is None
            and curve.best is not None
            and (curve.best >= end if end > 1 else curve.best <= end)
        ):
            further = _rows(problem, set(beyond) - set(usual), five_starts, curve.row(curve.best).solution)
            rows = tuple(sorted((*rows, *further), key=lambda row: -row.lam))
            return replace(curve, rows=rows).scored(holdout)
    return curve


def _rows(
    problem: Problem, lambdas: Iterable[float], five_starts: bool | float, near: Solution | None = None
) -> tuple[Row, ...]:
    wanted = sorted(set(map(float, lambdas)), reverse=True)
    solver, found = descender_for(problem), []
    known: list[Any] = [] if near is None else [near.point]
    solved_at = [lam or problem.negligible_lambda for lam in wanted]
    cold = solver.minima(solved_at, solver.usual_starts)
    for lam, fresh in track(
        zip(solved_at, cold, strict=True), len(wanted), f"Sweeping {problem.penalty_name}"
    ):
        found.append(_distinct([*solver.run([solver.job(lam, point) for point in known]), *fresh]))
        known = [item.point for item in found[-1] if item.converged][:3]
    # A minimum first met at a small lambda may already be the lowest further up.
    for index in range(len(found) - 2, -1, -1):
        if (below := lowest(found[index + 1])).converged:
            found[index] = _distinct([*found[index], solver.descend(wanted[index], below.point)])
    rows = []
    for lam, minima in zip(wanted, found, strict=True):
        best = lowest(minima)
        smooth = best.converged and not (best.precision or problem.penalty.rounded)
        curvature = solver.curvature(best) if smooth and problem.choices.method == "paper" else np.nan
        unique = (
            bool(lam)
            and best.converged
            and not (best.lower_at_infinity or any(item.rivals(best) for item in minima))
        )
        starts = run_five_starts(problem, lam, five_starts) if five_starts else None
        rows.append(
            Row(
                lam, replace(best, lam=lam), sum(item.converged for item in minima), unique, curvature, starts
            )
        )
    return tuple(rows)


def _distinct(solutions: list[Solution]) -> list[Solution]:
    kept: list[Solution] = []
    for item in sorted(solutions, key=lambda solution: (not solution.converged, solution.s)):
        if all(item.differs(other) for other in kept):
            kept.append(item)
    return kept


def curve_warnings(curve: Curve) -> list[str]:
    name = curve.problem.penalty_name
    warnings = [f"penalty {name}: {curve.obstacle}."] if curve.obstacle else []
    if failed := [f"{row.lam:g}" for row in curve.rows if not row.solution.converged]:
        warnings.append(
            Notice(
                "no_minimum",
                f"penalty {name}: no minimum was reached at lambda {name_some(failed)}. Try --method "
                "bounded.",
            )
        )
    reached = [row for row in curve.rows if row.solution.converged]
    warnings += score_warnings(curve, [row.lam for row in reached if curve.is_valid(row)])
    if rough := [row.solution for row in reached if row.solution.precision]:
        warnings.append(f"penalty {name}: at {len(rough)} of the lambdas, {precision_note(rough)}")
    if local := [f"{row.lam:g}" for row in reached if row.solution.lower_at_infinity]:
        warnings.append(f"penalty {name}: at lambda {name_some(local)}, the row is {LOCAL_ONLY}")
    return warnings


def score_warnings(curve: Curve, lambdas: list[float]) -> list[str]:
    """What was amiss in scoring these lambdas, and in choosing among all."""
    if (scores := curve.scores) is None:
        return []
    name, warnings = curve.problem.penalty_name, []
    causes = {lam: (scores.caveats[lam], lam in scores.errors) for lam in lambdas if lam in scores.caveats}
    for cause, scored in dict.fromkeys(causes.values()):
        where = name_some(f"{lam:g}" for lam in causes if causes[lam] == (cause, scored))
        warnings.append(
            f"penalty {name}: at lambda {where}, {'there is no held-out error: ' * (not scored)}{cause}."
        )
    if curve.edge:
        remedy = " Method exact keeps every share valid at any lambda." * curve.held_back
        warnings.append(
            Notice(
                "best_lambda_unknown",
                f"penalty {name}: the best lambda is not known. {curve.best:.6g} has the least held-out "
                f"error of those that could be used, but {curve.edge}.{remedy}",
            )
        )
    return warnings
