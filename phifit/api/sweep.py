"""`phifit.sweep` and its result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from phifit.api.fit import Fit, opened
from phifit.api.reportable import Reportable
from phifit.api.tabulation import Tabulation
from phifit.data.survey import Survey
from phifit.errors import InputError, announce, require_choice, require_number
from phifit.estimation.comparing_folds import Holdout, hold_out
from phifit.estimation.cross_validation import FOLDS
from phifit.estimation.lambda_curve import curve_warnings, sweep_curve
from phifit.estimation.methods import require_rows, rule_holding_phi
from phifit.estimation.preparing import prepare
from phifit.estimation.sweeping import SweepResult
from phifit.hints import FileOrTable
from phifit.memory import require_room
from phifit.model.problem import Choices, Problem
from phifit.model.user_functions import require_distinct_names
from phifit.notices import Notice

# With more cells than this, cross-validation takes minutes, so it must be asked for.
MANY_CELLS = 2500


class Sweep(SweepResult, Reportable):
    """The minimum of S at each lambda, for each penalty. See `table`, `lambda_c`, `lambda_cv` and `phi`."""

    _page = "sweep"

    def summary(self, verbose: bool = False) -> str:
        """The text that `phifit sweep` prints.

        Args:
            verbose: add S, S2 and the evidence for lambda_c.
        """
        from phifit.report.sweep_text import sweep_summary

        return sweep_summary(self, verbose)


def sweep(
    survey: Survey | Tabulation | Sequence[Survey],
    *,
    penalty: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = "data",
    lambdas: Sequence[float] | None = None,
    method: str = "paper",
    family: str | Callable[..., Any] = "full",
    start: Mapping[str, float] | Sequence[float] | None = None,
    close_to: Fit | FileOrTable | None = None,
    adjust_activity: bool = False,
    five_starts: bool | float = False,
    folds: int | None = None,
    seed: int = 0,
) -> Sweep:
    """Minimise S = S1 + lambda S2 at each lambda, find lambda_c, and see which lambda predicts best.

    Args:
        survey: a Survey, a Tabulation, or a list of surveys that share one phi.
        penalty: S2, as for `fit`, or a list of them.
        lambdas: by default, from 10 down to 1e-5, and lambda_c; and further, if the error is least at an end.
        method: "paper", "bounded" or "exact".
        family: the form of phi: "full", a name such as "distance" or "preferred", or a function.
        start: the first parameters of a family that is a function.
        close_to: for the penalty "closeness": a fit, or a table of phi.
        adjust_activity: let activities give way where the links allow no valid mixing.
        five_starts: also run the 1990 paper's test of uniqueness. A number in place of True is the
            gradient norm at which each start stops.
        folds: how many parts to hold out in turn; 0 for none. By default 10, unless the table is large.
        seed: seeds every random choice.
    """
    require_choice("method", method, ("paper", "bounded", "exact"))
    penalties = [penalty] if isinstance(penalty, str) or callable(penalty) else list(dict.fromkeys(penalty))
    chosen = None if lambdas is None else list(np.atleast_1d(np.array(lambdas, object)))
    if not penalties or chosen == []:
        raise InputError("the sweep has no penalty or no lambda", "Give at least one of each.")
    for lam in chosen or ():
        require_number("lambda", lam)
    require_number("folds", FOLDS if folds in (None, 0) else folds, whole=True, least=2)
    require_distinct_names(penalties)
    posed, curves, warnings, holdout = [], [], [], None
    for item in penalties:
        target = close_to if item == "closeness" or "closeness" not in penalties else None
        choices = Choices(method, item, family, start=start, seed=seed, adjust_activity=adjust_activity)
        problem, notes = prepare(survey, choices, opened(target))
        problem = problem.choosing(rule=rule_holding_phi(family))
        if problem.times is not None:
            problem = problem.without_times()
            notes.append(
                "a sweep follows the one phi that all times share. For each time's own, fit with --lambda."
            )
        require_rows(problem)
        require_room(len(chosen or ()), "lambdas", 10 * len(penalties) * len(problem.layout) ** 2)
        posed.append((problem, notes))
    for problem, notes in posed:
        holdout = holdout or _held_out(problem, folds, notes)
        curves.append(sweep_curve(problem, holdout, chosen, five_starts))
        warnings += notes + curve_warnings(curves[-1])
    announce(dict.fromkeys(warnings))
    read = [warning for observation in problem.observations for warning in observation.warnings]
    return Sweep(tuple(curves), tuple(dict.fromkeys(read + warnings)))


def _held_out(problem: Problem, folds: int | None, notes: list[str]) -> Holdout:
    if folds == 0 or not (problem.has_counts or problem.several):
        return Holdout(None, "")
    if folds is None and len(problem.tables) * problem.pooled.live_cells > MANY_CELLS:
        notes.append(f"held-out error is slow at this size, and was left out. Add --folds {FOLDS} for it.")
        return Holdout(None, "")
    holdout = hold_out(problem, int(folds or FOLDS))
    notes += (
        holdout.notes
        if holdout.folds
        else [Notice("nothing_held_out", f"nothing could be held out: {holdout.description}.")]
    )
    return holdout
