"""`Fit.project`: read the target, move the fit and its doubts there, and say what the user should know."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from phifit.contacts.affinity import Affinity
from phifit.contacts.journey import Journey
from phifit.contacts.merging import Merger, merger
from phifit.contacts.moving import Mixing, Move
from phifit.contacts.regrouping import Regrouping, finer_of, regrouping, require_effect
from phifit.data.countries import place_name
from phifit.data.groups.population import Population
from phifit.data.layout import Layout
from phifit.data.settings import read_scale
from phifit.data.sexes import require_male_rows
from phifit.errors import FROM_THE_FIT, InputError, PhifitError, announce, name_some
from phifit.inference.blending import blend_phrase, blend_warnings
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult
from phifit.memory import require_room
from phifit.model.rules import RULES
from phifit.progress import track
from phifit.projection.distance import distance_warnings
from phifit.projection.result import Case, ProjectionResult
from phifit.projection.target import Given
from phifit.projection.uncertainty import interval, spread

EQUALLY_GOOD = 100
# A cell of p that moves by this much among equally good phi deserves a warning.
WIDE = 0.05
# And so do contacts per person that move by this factor.
MUCH = 1.5


def project(
    fit: FitResult,
    groups: Any = None,
    *,
    size: Any = None,
    activity: Any = None,
    share: Any = None,
    rule: str = "auto",
    split: str | None = None,
    merge: Any = None,
    age_limits: Any = None,
    scale: Any = None,
    at: Any = None,
    survey: Any = None,
    column_groups: Any = None,
    column_size: Any = None,
    column_activity: Any = None,
    column_share: Any = None,
    balance: float | None = None,
    female_choice: float | None = None,
    adjust_activity: bool = False,
    **reading: Any,
) -> ProjectionResult:
    """`Fit.project` explains the arguments. `reading` holds those for the groups file."""
    values = {
        "size": (size, column_size),
        "activity": (activity, column_activity),
        "share": (share, column_share),
    }
    fit = fit if survey is None else fit.of_survey(survey, at)
    fit = fit if at is None else fit.at(at)
    regroup, coarser = _groups(fit, age_limits, merge)
    factors = read_scale(scale, list(fit.affinity.settings or ()))
    targets = Given(groups, column_groups, values, split, reading, finer_of(fit.affinity)).populations(
        regroup.layout
    )
    sizes_alone = female_choice is None and all(
        item.activity is None and item.share is None for item in targets.values()
    )
    if female_choice is not None and regroup.changes:
        raise InputError(
            "female choice needs phi, which is stated in the fit's own groups",
            "Fit again with these age limits.",
        )
    move = checked_move(
        fit, regroup.rule(fit.affinity, rule, sizes_alone), balance, female_choice, adjust_activity
    )
    require_effect(fit.affinity, rule, sizes_alone)
    require_room(len(targets), "populations", 12 * len(regroup.layout) ** 2)
    # Only these use phi itself, and not just the odds ratios that the survey fixes.
    holds_phi = RULES[move.rule].holds_phi and RULES[move.rule].general
    others = fit.equally_good(EQUALLY_GOOD) if holds_phi or female_choice is not None else ()
    cases = []
    for name, target in track(targets.items(), len(targets), "Projecting"):
        journey = Journey(fit.affinity, fit.draws, regroup, move, coarser, factors, target)
        try:
            cases.append(_case(fit, others, journey, name))
        except PhifitError as error:
            raise type(error)(error.cause, error.remedy, f"{split} {name}" if name else error.place) from None
    read = dict.fromkeys(warning for target in targets.values() for warning in target.warnings)
    inherited = [FROM_THE_FIT + warning for warning in fit.warnings]
    years = fit.affinity.years
    unresolved = [*years.resolution.warnings(coarser.layout)] if years and regroup.changes else []
    result = ProjectionResult(
        coarser.layout,
        move.rule,
        tuple(cases),
        split,
        (*unresolved, *read, *inherited),
        factors,
        place_name(reading.get("country"), reading.get("year")),
        credits_of(fit, reading.get("country")),
    )
    announce(warning for warning in result.warnings if warning not in inherited)
    return result


def _groups(fit: FitResult, age_limits: Any, merge: Any) -> tuple[Regrouping, Merger]:
    """The groups in which the fit is moved, and how they are added up afterwards."""
    regroup = regrouping(fit.affinity, age_limits)
    if age_limits is not None and merge is not None:
        raise InputError("age_limits and merge both set the groups", "Give one of them.")
    if regroup.member is None:
        return regroup, merger(regroup.layout, merge)
    # A fit in bands is moved in its own, which lose nothing.
    return Regrouping(fit.layout), Merger(regroup.layout, regroup.member)


def checked_move(fit: FitResult, rule: str, balance: Any, female_choice: Any, adjust: bool) -> Move:
    for name, weight in (("balance", balance), ("female_choice", female_choice)):
        if weight is not None and not fit.layout.two_sex:
            raise InputError(f"{name} is given, but the fit has one sex", "Leave it out.")
        if weight is not None and not (isinstance(weight, Real) and 0 <= float(weight) <= 1):
            raise InputError(f"{name} is {weight!r}", "Give a number from 0 to 1.")
    if balance is not None and female_choice is not None:
        raise InputError("balance and female_choice are two ways to balance the sexes", "Give one of them.")
    if female_choice is not None:
        require_male_rows(fit.layout.sexes)
    move = Move(rule, balance, female_choice, adjust)
    return replace(move, origin=blend_phrase(fit) or move.origin)


def _case(fit: FitResult, others: Sequence[Affinity], journey: Journey, name: str) -> Case:
    source, move, target, carry = journey.regroup(fit.affinity), journey.move, journey.target, journey.carry
    leaning, unlike = None, []
    if source.lender is not None:
        people = source.people_by_year(target.size, target.by_year)
        leaning, unlike = source.lender.leaning(people), list(source.lender.warnings(people))
        unlike += [
            "no population is given, so this is for the surveys' mean one. Give --country or --groups."
        ] * (target.size is None)
        source = source.placed(target.size, target.by_year)
    demand, own = move.demand(source, target), carry(fit.affinity)
    distance = source.distance(source.layout.shares(demand.totals))
    surveyed = journey.coarser(Mixing.of(source))
    unscaled = replace(journey, scale={}).carry(fit.affinity) if journey.scale else own
    ranges = interval(carry, fit.draws), spread(carry, own, others)
    case = Case(
        name,
        journey,
        own,
        unscaled,
        surveyed,
        demand.basis,
        distance,
        demand.imbalance,
        ranges[0],
        ranges[1],
        leaning=leaning,
    )
    warnings = (*unlike, *demand.warnings, *_population_warnings(fit, source.layout, move, target, distance))
    return case.with_warnings((*warnings, *_activity_warnings(case), *_range_warnings(case, len(fit.draws))))


def _population_warnings(
    fit: FitResult, layout: Layout, move: Move, target: Population, distance: float
) -> Iterator[str]:
    if target.size is not None and (empty := np.flatnonzero(target.size == 0).tolist()):
        yield f"{name_some(map(layout.name, empty))} has no people, so its row and column are zero."
    if target.activity is None and target.share is None:
        yield from blend_warnings(fit)
    yield from distance_warnings(distance, move.rule)
    if move.female_choice is not None and fit.free_directions:
        yield "female choice depends on phi itself, and other phi fit the same survey equally well."


def _activity_warnings(case: Case) -> Iterator[str]:
    new, old, journey = case.unscaled.activity, case.surveyed.activity, case.journey
    if new is None or old is None or journey.target.activity is not None or not RULES[journey.move.rule].meet:
        return
    (moved,) = np.nonzero((new > 0) & ((new > MUCH * old) | (old > MUCH * new)))
    if moved.size:
        groups = name_some(
            (
                f"{journey.coarser.layout.name(group)} from {old[group]:.3g} to {new[group]:.3g}"
                for group in moved.tolist()
            ),
            3,
        )
        yield (
            f"the rule changes some groups' contacts much, as they become scarcer or more common: {groups}. "
            "--rule rescaled holds them."
        )


def _range_warnings(case: Case, draws: int) -> Iterator[str]:
    if draws and case.interval is None:
        yield "there are no intervals, because most bootstrap replicates have no valid mixing here."
    elif case.interval and case.interval.used < draws:
        yield (
            f"{draws - case.interval.used} of {draws} bootstrap replicates have no valid mixing here and are "
            "left out, so the intervals may be too narrow."
        )
    if case.spread and case.spread.width > WIDE:
        yield (
            f"other phi that fit the survey equally well move a cell of p by over {WIDE}: see p_least and "
            "p_greatest. The rule rescaled does not depend on that choice."
        )
    elif case.spread and case.spread.used < case.spread.tried / 2:
        yield "most equally good phi have no valid mixing here, so their spread says little."
