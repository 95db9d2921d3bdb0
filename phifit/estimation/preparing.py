"""`phifit.fit`: check what was asked, estimate, and attach the evidence."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from phifit.data.align import align
from phifit.errors import InputError, announce, require_choice
from phifit.estimation.adjusting import adjusted
from phifit.estimation.five_starts import five_starts as run_five_starts
from phifit.estimation.given_phi import read_phi
from phifit.estimation.methods import METHODS, estimate, require_faithful
from phifit.inference.analysis import Analysis
from phifit.inference.bootstrap import bootstrap as run_bootstrap
from phifit.inference.result import Fit
from phifit.model.affinity import RULES
from phifit.model.families import FAMILIES, MOVING
from phifit.model.problem import Choices, Problem


def fit(
    survey: Any,
    *,
    method: str = "auto",
    penalty: str | Callable[..., Any] = "data",
    lam: float | None = None,
    family: str | Callable[..., Any] = "full",
    rule: str = "auto",
    start: Any = None,
    rank: int | None = None,
    close_to: Any = None,
    smoothing: float | None = None,
    adjust_activity: bool = False,
    five_starts: bool | float = False,
    bootstrap: int = 0,
    seed: int = 0,
    jobs: int = 1,
    cluster: Any = None,
) -> Fit:
    """Estimate phi from a Survey, or one phi from a list of them. docs/fitting.md explains each option.

    Raises InputError for what cannot be used, and NoAnswerError where no answer exists or none was reached.
    """
    require_number("bootstrap", bootstrap, whole=True)
    require_number("five_starts", float(five_starts) if isinstance(five_starts, bool) else five_starts)
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}", "Give a number of workers, or -1 for one on each core.")
    if rank is not None and family != "low-rank":
        raise InputError("rank applies to the low-rank family alone", "Leave it out, or choose that family.")
    choices = Choices(
        method, penalty, family, rule, lam, smoothing, None, 2 if rank is None else rank, start, seed
    )
    problem, notes = prepare(survey, replace(choices, adjust_activity=bool(adjust_activity)), close_to)
    if five_starts and method not in ("auto", "paper"):
        raise InputError(f"the five-starts test is of method paper, not {method}", "Use method paper.")
    found = estimate(problem.choosing(method="paper") if five_starts else problem)
    require_faithful(found)
    if smoothing is not None and not (found.method == "likelihood" and problem.free):
        raise InputError("smoothing applies to method likelihood with the full family alone", "Leave it out.")
    analysis = Analysis(found, tuple(notes))
    if five_starts:
        analysis.five_starts = run_five_starts(found.problem, found.solution.lam, five_starts)
    if bootstrap and problem.has_counts:
        analysis.bootstrap = run_bootstrap(found, int(bootstrap), int(jobs), cluster)
    analysis.notes += _bootstrap_notes(problem, bootstrap)
    result = Fit(analysis)
    announce(analysis.own_warnings)
    return result


def prepare(survey: Any, choices: Choices, close_to: Any) -> tuple[Problem, list[str]]:
    """The checked problem, and what the user should know of how it was set up."""
    observations = align(survey)
    notes: list[str] = []
    _check(choices, close_to, len(observations))
    if choices.adjust_activity:
        observations = [adjusted(item, notes) for item in observations]
    if close_to is not None:
        choices = replace(choices, close_to=read_phi(close_to, observations[0].layout))
    problem = Problem(tuple(observations), choices)
    if callable(choices.penalty):
        from phifit.model.objective import check_penalty

        check_penalty(problem)
    ordered = problem.penalty.ordered or (not problem.free and problem.family.ordered)
    if ordered and problem.layout.positions is None:
        notes.append(
            "the groups have no known order, so they were taken as evenly spaced in the table's order."
        )
    if problem.several and problem.sample_sizes is None:
        notes.append("not every survey has a sample size, so all have the same weight.")
    return problem, notes


def require_number(name: str, value: Any, *, whole: bool = False, least: float = 0) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral if whole else Real)
        or not least <= float(value) < 1e300
    ):
        cause = f"{name} is {'negative ' if isinstance(value, Real) and value < 0 else ''}({value!r})"
        raise InputError(cause, f"Give a {'whole' if whole else 'finite'} number that is at least {least:g}.")


def _check(choices: Choices, close_to: Any, surveys: int) -> None:
    require_choice("method", choices.method, METHODS)
    require_choice("rule", choices.rule, RULES)
    require_number("seed", choices.seed, whole=True)
    require_number("rank", choices.rank, whole=True, least=1)
    for name, value in (("lambda", choices.lam), ("smoothing", choices.smoothing)):
        if value is not None:
            require_number(name, value)
    if not callable(choices.family):
        require_choice("family", choices.family, FAMILIES)
    clashes = [
        (
            choices.start is not None and not callable(choices.family),
            "start applies to a family given as a function",
        ),
        (
            choices.method == "likelihood" and choices.lam is not None,
            "method likelihood has no lambda, but smoothing",
        ),
        (
            close_to is not None and choices.penalty != "closeness",
            "close_to applies to the closeness penalty alone",
        ),
        (
            surveys > 1 and choices.rule == "tempered",
            "the rule tempered is for projecting, not for a joint fit",
        ),
    ]
    for clash, cause in clashes:
        if clash:
            raise InputError(cause, "Leave it out.")
    if surveys > 1 and choices.rule == "constant" and choices.family in MOVING:
        raise InputError("the preferred family's phi moves with the population", "Leave the rule at auto.")
    if choices.penalty == "closeness" and close_to is None:
        raise InputError("the closeness penalty needs a phi to stay close to", "Give --close-to (close_to=).")


def _bootstrap_notes(problem: Problem, replicates: int) -> tuple[str, ...]:
    if replicates and not problem.has_counts:
        return ("no intervals can be given: shares and rates carry no sample size. Give counts or records.",)
    if 0 < replicates < 100:
        return (f"the ends of a 95% interval are rough with {replicates} replicates; use 200 or more.",)
    return ()
