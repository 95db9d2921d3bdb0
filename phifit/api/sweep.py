"""`phifit.sweep` and its result."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from phifit.api.fit import opened
from phifit.api.reportable import Reportable
from phifit.errors import InputError, announce, require_choice, require_number
from phifit.estimation.methods import require_rows
from phifit.estimation.preparing import prepare
from phifit.estimation.sweeping import SweepResult, curve_warnings, sweep_curve
from phifit.memory import require_room
from phifit.model.problem import Choices


class Sweep(SweepResult, Reportable):
    """The minimum of S at each lambda, for each penalty. See `table`, `lambda_c` and `phi`."""

    _page = "sweep"

    def summary(self) -> str:
        """The text that the command prints."""
        from phifit.report.sweep_text import sweep_summary

        return sweep_summary(self)


def sweep(
    survey: Any,
    *,
    penalty: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = "data",
    lambdas: Sequence[float] | None = None,
    method: str = "paper",
    family: str | Callable[..., Any] = "full",
    start: Any = None,
    close_to: Any = None,
    adjust_activity: bool = False,
    five_starts: bool | float = False,
    seed: int = 0,
) -> Sweep:
    """Minimise S at each lambda, by default from 10 to 1e-5 and at lambda_c. Options are as for `fit`."""
    require_choice("method", method, ("paper", "bounded", "exact"))
    penalties = [penalty] if isinstance(penalty, str) or callable(penalty) else list(dict.fromkeys(penalty))
    chosen = None if lambdas is None else list(np.atleast_1d(np.array(lambdas, object)))
    if not penalties or chosen == []:
        raise InputError("the sweep has no penalty or no lambda", "Give at least one of each.")
    for lam in chosen or ():
        require_number("lambda", lam)
    curves, warnings = [], []
    for item in penalties:
        target = close_to if item == "closeness" or "closeness" not in penalties else None
        choices = Choices(
            method, item, family, "constant", start=start, seed=seed, adjust_activity=adjust_activity
        )
        problem, notes = prepare(survey, choices, opened(target))
        if problem.times is not None:
            problem = problem.without_times()
            notes.append(
                "a sweep follows the one phi that all times share. For each time's own, fit with --lambda."
            )
        require_rows(problem)
        require_room(len(chosen or ()), "lambdas", 10 * len(penalties) * len(problem.layout) ** 2)
        curves.append(sweep_curve(problem, chosen, five_starts))
        warnings += notes + curve_warnings(curves[-1])
    announce(dict.fromkeys(warnings))
    read = [warning for observation in problem.observations for warning in observation.warnings]
    return Sweep(tuple(curves), tuple(dict.fromkeys(read + warnings)))
