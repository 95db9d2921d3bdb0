"""From what the user gave and asked for to a checked Problem."""

from dataclasses import replace
from typing import Any

from phifit.data.align import align
from phifit.data.observation import Observation
from phifit.data.thin_rows import steadied
from phifit.errors import InputError, require_choice, require_number
from phifit.estimation.adjusting import adjusted
from phifit.estimation.by_years import is_by_years
from phifit.estimation.given_phi import read_phi
from phifit.estimation.methods import METHODS
from phifit.model.families import FAMILIES, MOVING
from phifit.model.problem import Choices, Problem
from phifit.model.rules import GENERAL_RULES, RULES
from phifit.solvers.derivatives import has_pole


def prepare(survey: Any, choices: Choices, close_to: Any, ages: str = "bands") -> tuple[Problem, list[str]]:
    """The checked problem, and what the user should know of how it was set up."""
    observations = align(survey)
    notes: list[str] = []
    _check(choices, close_to, len(observations))
    _require_same_settings(observations)
    if is_by_years(ages, observations, choices):
        choices = replace(choices, ages="years")
    else:
        observations = [steadied(item, notes) for item in observations]
    if choices.adjust_activity:
        observations = [adjusted(item, notes) for item in observations]
    if close_to is not None:
        choices = replace(choices, close_to=read_phi(close_to, observations[0].layout))
    problem = Problem(tuple(observations), choices)
    # This also tries out a user's penalty.
    has_pole(problem)
    ordered = problem.penalty.ordered or (not problem.free and problem.family.ordered)
    if ordered and problem.layout.positions is None:
        notes.append(
            "the groups have no known order, so they were taken as evenly spaced in the table's order."
        )
    if problem.several and problem.sample_sizes is None:
        notes.append("not every survey has a sample size, so all have the same weight.")
    return problem, notes


def _require_same_settings(observations: list[Observation]) -> None:
    first, *others = (", ".join(item.settings or ["none"]) for item in observations)
    for item, names in zip(observations[1:], others, strict=True):
        if names != first:
            cause = f"its settings ({names}) are not those of {observations[0].name} ({first})"
            raise InputError(cause, "Name the same ones for all, with --settings.", item.name)


def _check(choices: Choices, close_to: Any, surveys: int) -> None:
    require_choice("method", choices.method, METHODS)
    require_choice("rule", choices.rule, ("auto", *GENERAL_RULES))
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
            surveys > 1 and choices.rule != "auto" and not RULES[choices.rule].joint,
            f"the rule {choices.rule} is for projecting, not for a joint fit",
        ),
    ]
    for clash, cause in clashes:
        if clash:
            raise InputError(cause, "Leave it out.")
    if surveys > 1 and choices.rule == "constant" and choices.family in MOVING:
        raise InputError("the preferred family's phi moves with the population", "Leave the rule at auto.")
    if choices.penalty == "closeness" and close_to is None:
        raise InputError("the closeness penalty needs a phi to stay close to", "Give --close-to (close_to=).")
