"""`Fit.project`: read the target, move the fit and its doubts there, and say what the user should know."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from phifit.data.groups.population import READING, Population
from phifit.data.sexes import require_male_rows
from phifit.errors import InputError, PhifitError, announce, name_some, require_keywords
from phifit.inference.result import FitResult
from phifit.memory import require_room
from phifit.model.affinity import Affinity
from phifit.model.rules import RULES
from phifit.progress import track
from phifit.projection.blending import blend_phrase, blend_warnings
from phifit.projection.distance import distance_warnings
from phifit.projection.merging import Merger, merger
from phifit.projection.moving import Mixing, Move
from phifit.projection.result import Case, ProjectionResult
from phifit.projection.target import Given
from phifit.projection.uncertainty import interval, spread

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
    column_groups: Any = None,
    column_size: Any = None,
    column_activity: Any = None,
    column_share: Any = None,
    balance: float | None = None,
    female_choice: float | None = None,
    adjust_activity: bool = False,
    **reading: Any,
) -> ProjectionResult:
    """The mixing of another population, or of a series of them. docs/projection.md explains each option.

    reading: `where`, `row_sex`, `split_bands`, `encoding`, `separator` and `decimal`, for the groups file.
    """
    require_keywords(reading, READING, project)
    values = {
        "size": (size, column_size),
        "activity": (activity, column_activity),
        "share": (share, column_share),
    }
    move = checked_move(fit, rule, balance, female_choice, adjust_activity)
    coarser = merger(fit.layout, merge)
    targets = Given(groups, column_groups, values, split, reading).populations(fit.layout)
    require_room(len(targets), "populations", 12 * len(fit.layout) ** 2)
    # Only these use phi itself, and not just the odds ratios that the survey fixes.
    holds_phi = RULES[move.rule].holds_phi and RULES[move.rule].general
    others = fit.equally_good(EQUALLY_GOOD) if holds_phi or female_choice is not None else ()
    cases = []
    for name, target in track(targets.items(), len(targets), "Projecting"):
        try:
            cases.append(_case(fit, others, move, coarser, name, target))
        except PhifitError as error:
            raise type(error)(error.cause, error.remedy, f"{split} {name}" if name else error.place) from None
    read = dict.fromkeys(warning for target in targets.values() for warning in target.warnings)
    inherited = [f"from the fit: {warning}" for warning in fit.warnings]
    result = ProjectionResult(coarser.layout, move.rule, tuple(cases), split, (*inherited, *read))
    announce(result.warnings[len(inherited) :])
    return result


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
    move = Move(fit.affinity.resolve(rule), balance, female_choice, adjust)
    return replace(move, origin=blend_phrase(fit) or move.origin)


def _case(
    fit: FitResult, others: Sequence[Affinity], move: Move, coarser: Merger, name: str, target: Population
) -> Case:
    def carry(affinity: Affinity) -> Mixing:
        return coarser(move.mixing(affinity, target))

    source = fit.affinity
    demand, own = move.demand(source, target), carry(source)
    distance = source.distance(fit.layout.shares(demand.totals))
    surveyed = coarser(Mixing(source.p, source.pbar, source.size, source.activity))
    ranges = interval(carry, fit.draws), spread(carry, own, others)
    case = Case(name, own, surveyed, demand.basis, distance, demand.imbalance, *ranges)
    warnings = (*demand.warnings, *_population_warnings(fit, move, target, distance))
    return case.with_warnings((*warnings, *_range_warnings(case, len(fit.draws))))


def _population_warnings(fit: FitResult, move: Move, target: Population, distance: float) -> Iterator[str]:
    if target.size is not None and (empty := np.flatnonzero(target.size == 0).tolist()):
        yield f"{name_some(map(fit.layout.name, empty))} has no people, so its row and column are zero."
    if target.activity is None and target.share is None:
        yield from blend_warnings(fit)
    yield from distance_warnings(distance, move.rule)
    if move.female_choice is not None and fit.free_directions:
        yield "female choice depends on phi itself, and other phi fit the same survey equally well."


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
