"""From what the user gave and asked for to a checked Problem."""

from dataclasses import replace
from typing import Any

from phifit.data.align import align
from phifit.data.observation import Observation
from phifit.data.thin_rows import steadied
from phifit.data.times import in_order
from phifit.errors import InputError, name_some, require_choice, require_number
from phifit.estimation.adjusting import adjusted
from phifit.estimation.by_years import is_by_years
from phifit.estimation.fatigue import fatigue_warnings
from phifit.estimation.given_phi import read_phi
from phifit.estimation.methods import METHODS
from phifit.model.families import MOVING
from phifit.model.penalties.chosen import frozen_penalty
from phifit.model.problem import Choices, Problem
from phifit.model.rules import GENERAL_RULES, RULES
from phifit.model.user_families import frozen_family
from phifit.model.user_functions import is_users
from phifit.solvers.derivatives import has_pole


def prepare(survey: Any, choices: Choices, close_to: Any, ages: str = "bands") -> tuple[Problem, list[str]]:
    """The checked problem, and what the user should know of how it was set up."""
    observations = _in_time(align(survey))
    notes: list[str] = []
    _check(choices, close_to, len(observations))
    _require_same_settings(observations)
    layout = observations[0].layout
    choices = replace(
        choices,
        penalty=frozen_penalty(choices.penalty, layout),
        family=frozen_family(choices.family, layout, choices.start),
    )
    if is_by_years(ages, observations, choices):
        choices = replace(choices, ages="years")
    elif not _counted_in_time(observations, choices):
        observations = [steadied(item, notes) for item in observations]
    if choices.adjust_activity:
        observations = [adjusted(item, notes) for item in observations]
    if close_to is not None:
        choices = replace(choices, close_to=read_phi(close_to, layout, notes))
    problem = Problem(tuple(observations), choices)
    _check_times(problem)
    notes += fatigue_warnings(observations) if choices.fatigue else []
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


def _in_time(observations: list[Observation]) -> list[Observation]:
    times = [item.time for item in observations if item.time is not None]
    if len(observations) == 1 or not times:
        return observations
    if len(times) < len(observations):
        lacking = name_some(item.name for item in observations if item.time is None)
        raise InputError(f"{lacking} has no time, and the other surveys have", "Give all a time, or none.")
    return [observations[place] for place in in_order(times, [item.name for item in observations])]


def _counted_in_time(observations: list[Observation], choices: Choices) -> bool:
    method = "likelihood" if choices.method == "auto" and choices.lam is None else choices.method
    return Problem(tuple(observations), replace(choices, method=method)).on_knots


def _check_times(problem: Problem) -> None:
    choices, counted = problem.choices, _counted_in_time(list(problem.observations), problem.choices)
    if choices.fatigue and not (
        problem.times
        and counted
        and all(item.respondents and item.respondents.persons is not None for item in problem.observations)
    ):
        raise InputError(
            "fatigue is a term of the count model for a panel",
            "Give records with --time and --person, and leave the method and the family as they are.",
        )
    if problem.times is None:
        return
    if choices.method == "likelihood" and not problem.counted_over_time:
        cause = "over time, method likelihood needs counts, and for a free phi whole tables with participants"
        raise InputError(cause, "Use method exact.")
    if counted and choices.smoothing is not None:
        raise InputError("over time, the data choose the smoothing", "Leave --smoothing out.")
    if counted and choices.rule != "auto" and not RULES[choices.rule].holds_odds:
        raise InputError(
            f"the count model cannot follow the rule {choices.rule} over time",
            "Use method exact, or leave the rule out.",
        )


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
    clashes = [
        (
            choices.start is not None and not is_users(choices.family),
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
