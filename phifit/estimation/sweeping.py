"""The global minimiser of S along a range of lambda, for one or more penalties."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import plain
from phifit.data.layout import Layout
from phifit.errors import InputError, NoAnswerError, name_some, require_choice
from phifit.estimation.comparing_folds import Holdout, hold_out
from phifit.estimation.five_starts import FiveStarts
from phifit.estimation.five_starts import five_starts as run_five_starts
from phifit.estimation.lambda_scores import LambdaScores, score_lambdas
from phifit.estimation.methods import NEGATIVE, estimate, require_rows, rule_holding_phi
from phifit.model.affinity import in_unit_range
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.choice import descender_for
from phifit.solvers.lambda_c import Threshold
from phifit.solvers.solution import LOCAL_ONLY, SAME_PHI, Solution, lowest

FOLDS = 10
LAMBDAS = tuple(float(f"{step}e{power}") for power in range(1, -6, -1) for step in (5, 2, 1))[2:]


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

    def is_valid(self, row: Row) -> bool:
        """Whether a minimum was reached, and none of its shares is negative."""
        return row.solution.converged and bool(self.problem.shares(row.solution.psis).min() >= -NEGATIVE)

    def held_out_error(self, lam: float) -> float | None:
        return None if self.scores is None else self.scores.error(lam)

    @cached_property
    def best(self) -> float | None:
        """Of the lambdas with a valid p, the one that predicts best."""
        errors = {
            row.lam: error
            for row in self.rows
            if self.is_valid(row) and (error := self.held_out_error(row.lam)) is not None
        }
        return min(errors, key=errors.__getitem__, default=None)

    def scored(self, holdout: Holdout) -> "Curve":
        wholes = {row.lam: row.solution for row in self.rows if row.solution.converged}
        if self.threshold is not None and self.threshold.lambda_c not in wholes:
            lam = self.threshold.lambda_c
            solver = descender_for(self.problem)
            wholes[lam] = lowest(solver.minima([lam or self.problem.negligible_lambda], 2)[0])
        return replace(self, scores=score_lambdas(self.problem, holdout, wholes))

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


@dataclass(frozen=True, eq=False)
class SweepResult:
    """What `phifit.Sweep` holds, without its shortcuts to later layers."""

    curves: tuple[Curve, ...]
    warnings: tuple[str, ...]
    """What to know before trusting it, as sentences."""

    @property
    def layout(self) -> Layout:
        """The groups. Not a public interface."""
        return self.curves[0].problem.layout

    @property
    def lambda_c(self) -> float | None:
        """For the first penalty; None where it does not exist."""
        return next(iter(self.lambda_c_by_penalty.values()))

    @property
    def lambda_c_by_penalty(self) -> dict[str, float | None]:
        """lambda_c for each penalty, by its name."""
        return {
            item.problem.penalty_name: item.threshold.lambda_c if item.threshold else None
            for item in self.curves
        }

    @property
    def lambda_cv(self) -> float | None:
        """For the first penalty: of the lambdas with a valid p, the one that best predicts held-out data.
        None where nothing was held out."""
        return self.curves[0].best

    @property
    def table(self) -> pd.DataFrame:
        """One row for each penalty and lambda: `s`, `s1` and `s2`; `phi_min`, `phi_max` and `in_range`;
        whether p is `valid`; its `held_out_error`; how many `minima` were found and whether one is `unique`;
        `least_eigenvalue`; `five_starts_spread`; `converged` and `status`.
        """
        return pd.DataFrame([record for item in self.curves for record in item.records()]).drop(columns="phi")

    def phi(self, lam: float, penalty: str | None = None) -> pd.DataFrame | None:
        """phi at one lambda; None where no minimum was reached.

        Args:
            lam: one of the sweep's lambdas.
            penalty: its name. The default is the first.
        """
        names = list(self.lambda_c_by_penalty)
        require_choice("penalty", penalty or names[0], names)
        for record in self.curves[names.index(penalty or names[0])].records():
            if np.isclose(record["lambda"], lam, rtol=1e-9, atol=0):
                return record["phi"]
        raise InputError(f"the sweep has no lambda {lam:g}", "Choose one from its table.")

    def to_dict(self) -> dict[str, Any]:
        """What `phifit sweep --json` prints."""
        layout = self.layout
        return plain(
            {
                **layout.group_keys(),
                "method": self.curves[0].problem.choices.method,
                "lambda_c": self.lambda_c,
                "lambda_c_by_penalty": self.lambda_c_by_penalty,
                "lambda_cv": self.lambda_cv,
                "measure": (scores := self.curves[0].scores) and scores.holdout.measure,
                "rows": [record for item in self.curves for record in item.records()],
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"<Sweep: lambda_c {self.lambda_c_by_penalty}>"


def sweep_curve(problem: Problem, lambdas: list[float] | None, five_starts: bool | float) -> Curve:
    threshold, obstacle = None, ""
    try:
        threshold = estimate(problem.choosing(method="paper")).threshold
    except NoAnswerError as error:
        obstacle = error.cause
    if lambdas is None:
        lambdas = [*LAMBDAS, *([threshold.lambda_c] if threshold and threshold.lambda_c else [])]
    wanted = sorted(set(map(float, lambdas)), reverse=True)
    solver, found = descender_for(problem), []
    known: list[Any] = []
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
        curvature = solver.curvature(best) if best.converged and problem.choices.method == "paper" else np.nan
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
    return Curve(problem, tuple(rows), threshold, obstacle)


def cross_validated(problem: Problem) -> tuple[Problem, str, list[str]]:
    """At the lambda that a sweep marks as best, with the reason and notes."""
    method, rule = problem.choices.method, problem.choices.rule
    if problem.several and rule == "auto":
        rule = rule_holding_phi(problem.choices.family)
    swept = problem.without_times().choosing(
        method="paper" if method == "auto" else method, lam=None, rule=rule
    )
    require_rows(swept)
    if not (holdout := hold_out(swept, FOLDS)).folds:
        cause = f"lambda cv needs data to hold out, and {holdout.description}"
        raise InputError(cause, "Give counts, records or several surveys, or a number for lambda.")
    curve = sweep_curve(swept, None, False).scored(holdout)
    if curve.best is None:
        raise NoAnswerError(
            "no lambda gives a valid p in every fold", "Use method exact with lambda cv, or leave lambda out."
        )
    reason = f"its lambda predicted held-out data best, among those with a valid p ({holdout.description})"
    return (
        problem.choosing(method=swept.choices.method, lam=curve.best, rule=rule),
        reason,
        list(holdout.notes),
    )


def _distinct(solutions: list[Solution]) -> list[Solution]:
    kept: list[Solution] = []
    for item in sorted(solutions, key=lambda solution: (not solution.converged, solution.s)):
        if all(item.distance(other) > SAME_PHI for other in kept):
            kept.append(item)
    return kept


def curve_warnings(curve: Curve) -> list[str]:
    name = curve.problem.penalty_name
    warnings = [f"penalty {name}: {curve.obstacle}."] if curve.obstacle else []
    if failed := [f"{row.lam:g}" for row in curve.rows if not row.solution.converged]:
        warnings.append(
            f"penalty {name}: no minimum was reached at lambda {name_some(failed)}. Try --method bounded."
        )
    reached = [row for row in curve.rows if row.solution.converged]
    unscored = [f"{row.lam:g}" for row in reached if curve.held_out_error(row.lam) is None]
    if curve.scores is not None and unscored:
        warnings.append(
            f"penalty {name}: there is no held-out error at lambda {name_some(unscored)}, since a fit "
            "without some of the data reached no minimum there, or gave no valid p."
        )
    if local := [f"{row.lam:g}" for row in reached if row.solution.lower_at_infinity]:
        warnings.append(f"penalty {name}: at lambda {name_some(local)}, the row is {LOCAL_ONLY}")
    return warnings
