"""`phifit.compare` and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from phifit.api.fit import Fit, opened, prepared
from phifit.api.reportable import Reportable
from phifit.api.tabulation import Tabulation
from phifit.data.survey import Survey
from phifit.errors import InputError, announce, require_number
from phifit.estimation.comparing import default_estimate, score_candidates
from phifit.estimation.preparing import prepare
from phifit.estimation.ranking import Candidate, RankingResult
from phifit.hints import FileOrTable
from phifit.inference.analysis import Analysis
from phifit.inference.priors import name_of_prior
from phifit.model.problem import Choices, Problem
from phifit.model.user_functions import Choice


class Ranking(RankingResult, Reportable):
    """Candidates compared on one's own data. See `table`, `recommended`, `reason` and `differences`."""

    _page = "comparison"

    def summary(self, verbose: bool = False) -> str:
        """The text that the command prints.

        Args:
            verbose: give the table of `differences` even where it overflows a screen.
        """
        from phifit.report.compare_text import compare_summary

        return compare_summary(self, verbose)


def compare(
    survey: Survey | Tabulation | Sequence[Survey],
    *,
    method: str | Sequence[str] = (),
    penalty: Choice | Sequence[Choice] = (),
    family: Choice | Sequence[Choice] = (),
    rule: str = "auto",
    ages: str = "auto",
    folds: int = 10,
    start: Mapping[str, float] | Sequence[float] | None = None,
    close_to: Fit | FileOrTable | None = None,
    prior: Fit | Survey | FileOrTable | None = None,
    adjust_activity: bool = False,
    seed: int = 0,
) -> Ranking:
    """Rank methods, penalties and families by held-out error, and see whether the choice matters.

    Every combination of `method`, `penalty` and `family` is tried. The default is a set that suits the data.

    Args:
        survey: a Survey, a Tabulation, or a list of surveys that share one phi.
        method: one of `fit`'s methods, or a list.
        penalty: one of its penalties, or a list.
        family: one of its families, or a list.
        rule: what several surveys share.
        ages: "years" fits single years of age, and "bands" the table. "auto" is years for records by age.
        folds: how many parts to hold out in turn.
        start: the first parameters of a family that is a function.
        close_to: for the penalty "closeness": a fit, or a table of phi.
        prior: as for `fit`. Candidates that take it are tried with it and without.
        adjust_activity: let activities give way where the links allow no valid mixing.
        seed: seeds every random choice.
    """
    # Imported on use, so that nothing else waits for the integrators.
    from phifit.validation.consequences import consequences

    require_number("folds", folds, whole=True, least=2)
    base, _ = prepare(survey, Choices(rule=rule, seed=seed, adjust_activity=adjust_activity), None)
    if rule != "auto" and not base.several:
        raise InputError("the rule matters only in comparing over several surveys", "Leave it out.")
    asked = method, penalty, family

    def pose(choices: Choices, target: Any, own_ages: str) -> tuple[Problem, list[str]]:
        return prepared(
            survey, replace(choices, prior=None), target, own_ages, prior if choices.prior else None
        )

    named = base.choosing(prior=None if prior is None else name_of_prior(prior))
    candidates, holdout, notes = score_candidates(
        named, asked, int(folds), start, opened(close_to), ages, pose
    )
    candidates = tuple(map(_with_aic, candidates))
    announce(dict.fromkeys(notes))
    read = [warning for item in base.observations for warning in item.warnings]
    default = None if holdout.scheme else default_estimate(base)
    return Ranking(
        base,
        candidates,
        holdout,
        default,
        consequences(candidates),
        tuple(dict.fromkeys(read + notes)),
        prior,
    )


def _with_aic(item: Candidate) -> Candidate:
    """Fits by years or with a prior get no AIC: the table's count of parameters does not apply to them."""
    if item.whole is None or item.whole.problem.on_knots or (counts := Analysis(item.whole).counts) is None:
        return item
    return replace(item, aic=counts.aic)
