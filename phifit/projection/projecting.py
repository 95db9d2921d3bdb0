"""`Fit.project`: read the target, move the fit and its draws there, and gather the warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from phifit.contacts.affinity import Affinity
from phifit.contacts.classes import Division
from phifit.contacts.contacts import Contacts
from phifit.contacts.merging import Merger, merger
from phifit.contacts.moving import Mixing, Move
from phifit.contacts.regrouping import Regrouping, regrouping
from phifit.contacts.scaling import read_scale
from phifit.data.countries import place_name
from phifit.data.groups.population import Population
from phifit.data.layout import Layout
from phifit.data.sexes import require_male_rows
from phifit.errors import InputError, PhifitError, attempted, name_some
from phifit.inference.blending import blend_phrase, blend_warnings
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult
from phifit.memory import require_room
from phifit.model.rules import RULES
from phifit.notices import inherited
from phifit.progress import track
from phifit.projection.distance import distance_warnings
from phifit.projection.dividing import Divider
from phifit.projection.result import Case, ProjectionResult
from phifit.projection.target import Given
from phifit.projection.uncertainty import spread

EQUALLY_GOOD = 100
# A cell of p that moves by this much among equally good phi deserves a warning.
WIDE = 0.05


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
    classes: Any = None,
    cv: Any = None,
    alike: Any = None,
    column_groups: Any = None,
    column_size: Any = None,
    column_activity: Any = None,
    column_share: Any = None,
    balance: float | None = None,
    female_choice: float | None = None,
    adjust_activity: bool = False,
    **reading: Any,
) -> ProjectionResult:
    """`Fit.project` explains the arguments. `reading` holds those for the groups file. The warnings are
    left for the caller to announce."""
    values = {
        "size": (size, column_size),
        "activity": (activity, column_activity),
        "share": (share, column_share),
    }
    fit = fit if survey is None else fit.of_survey(survey, at)
    fit = fit if at is None else fit.at(at)
    regroup, coarser = _groups(fit, age_limits, merge)
    divider = Divider(
        fit.affinity,
        coarser.layout,
        coarser.member,
        fit.analysis.classes,
        partial(getattr, fit.analysis, "variation"),
    )
    division = divider(classes, cv, alike)
    layout = coarser.layout if division is None else division.layout
    factors = read_scale(scale, list(fit.affinity.settings or ()), layout)
    given = Given(groups, column_groups, values, split, reading, fit.affinity.finer)
    targets, by_class = _targets(given, regroup.layout, division)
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
    fit.affinity.require_rule(rule, sizes_alone)
    if (other := regroup.rule(fit.affinity, rule, False)) != move.rule:
        move = replace(move, for_given_activities=other)
    require_room(len(targets), "populations", 12 * len(regroup.layout) ** 2)
    # Only these use phi itself, and not just the odds ratios that the survey fixes.
    holds_phi = RULES[move.rule].holds_phi and RULES[move.rule].general
    others = fit.equally_good(EQUALLY_GOOD) if holds_phi or female_choice is not None else ()
    cases = []
    for name, target in track(targets.items(), len(targets), "Projecting"):
        contacts = Contacts(
            fit.affinity,
            fit.replicates,
            regroup,
            move,
            coarser,
            target,
            factors,
            division,
            by_class.get(name),
        )
        try:
            cases.append(_case(fit, others, contacts, name))
        except PhifitError as error:
            raise type(error)(error.cause, error.remedy, f"{split} {name}" if name else error.place) from None
    read = dict.fromkeys(warning for target in targets.values() for warning in target.warnings)
    unresolved = fit.affinity.limit_warnings(coarser.layout) if regroup.changes else ()
    return ProjectionResult(
        layout,
        move.rule,
        tuple(cases),
        split,
        (*unresolved, *read, *inherited(fit.warnings)),
        factors,
        place_name(reading.get("country"), reading.get("year")),
        credits_of(fit, reading.get("country")),
        divider,
    )


def _groups(fit: FitResult, age_limits: Any, merge: Any) -> tuple[Regrouping, Merger]:
    """The groups in which the fit is moved, and how they are added up afterwards."""
    regroup = regrouping(fit.affinity, age_limits)
    if age_limits is not None and merge is not None:
        raise InputError("age_limits and merge both set the groups", "Give one of them.")
    if regroup.member is None:
        return regroup, merger(regroup.layout, merge)
    # A fit in bands is moved in its own, which lose nothing.
    return Regrouping(fit.layout), Merger(regroup.layout, regroup.member)


def _targets(
    given: Given, whole: Layout, division: Division | None
) -> tuple[dict[str, Population], dict[str, Population]]:
    """Each population by group and, if it was given so, by class."""
    try:
        return given.populations(whole), {}
    except InputError:
        crossed = (
            division is not None
            and division.layout.whole is not None
            and division.layout.whole.layout is whole
        )
        by_class = (
            attempted(replace(given, finer=None).populations, division.layout)
            if crossed and division
            else None
        )
        if not isinstance(by_class, dict):
            raise
    sizes = {
        name: None if own.size is None else own.size.reshape(len(whole), -1).sum(axis=1)
        for name, own in by_class.items()
    }
    return {name: Population(sizes[name], warnings=own.warnings) for name, own in by_class.items()}, by_class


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


def _case(fit: FitResult, others: Sequence[Affinity], contacts: Contacts, name: str) -> Case:
    unplaced, move, target = contacts.regroup(fit.affinity), contacts.move, contacts.target
    source = unplaced.placed(target)
    demand, own = move.demand(source, target), contacts.carry(fit.affinity)
    distance = source.distance(source.layout.shares(demand.totals))
    case = Case(
        name,
        contacts,
        own,
        (contacts.division or _undivided)(contacts.coarser(Mixing.of(source))),
        demand.basis,
        distance,
        None if demand.imbalance is None else float(demand.imbalance),
        spread(contacts, own, others),
        leaning=unplaced.leaning(target),
    )
    warnings = (
        *unplaced.borrowing_warnings(target),
        *demand.warnings,
        *_population_warnings(fit, source.layout, move, target, distance),
        *source.rule_warnings(move.rule, distance),
        *_activity_warnings(case),
        *_spread_warnings(case),
    )
    return replace(case, warnings=warnings)


def _undivided(whole: Mixing) -> Mixing:
    return whole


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
    if groups := case.much_changed:
        yield (
            f"the rule changes some groups' contacts much, as they become scarcer or more common: {groups}. "
            "--rule rescaled holds them."
        )


def _spread_warnings(case: Case) -> Iterator[str]:
    if case.spread and case.spread.width > WIDE:
        yield (
            f"other phi that fit the survey equally well move a cell of p by over {WIDE}: see p_least and "
            "p_greatest. The rule rescaled does not depend on that choice."
        )
    elif case.spread and case.spread.used < case.spread.tried / 2:
        yield "most equally good phi have no valid mixing here, so their spread says little."
