"""Fit each candidate, and score it on data that it has not seen."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from phifit.errors import InputError, NoAnswerError, PhifitError, or_raise, require_choice
from phifit.estimation.by_years import is_by_years
from phifit.estimation.comparing_folds import Holdout, errors_of, hold_out
from phifit.estimation.cross_validation import cross_validated
from phifit.estimation.methods import METHODS, Estimate, estimate, require_faithful
from phifit.estimation.over_time import followed
from phifit.estimation.ranking import Candidate
from phifit.estimation.refitting import refits
from phifit.model.counts.design import fits_in_memory
from phifit.model.families import own_group_cells
from phifit.model.penalties.chosen import frozen_penalty
from phifit.model.problem import Choices, Problem
from phifit.model.user_families import frozen_family
from phifit.model.user_functions import Choice, is_users, require_distinct_names
from phifit.notices import Notice
from phifit.progress import track
from phifit.solvers.first_order import precision_note
from phifit.solvers.solution import LOCAL_ONLY

# (choices, close_to, ages) -> the problem of the user's surveys, and notes
Preparer = Callable[[Choices, Any, str], tuple[Problem, list[str]]]
# With more cells than these, in one survey or in several, the usual set would take many minutes.
MANY_CELLS, MANY_JOINT_CELLS = 1000, 500


def score_candidates(
    base: Problem,
    asked: tuple[Any, Any, Any],
    folds: int,
    start: Any,
    close_to: Any,
    ages: str,
    pose: Preparer,
) -> tuple[tuple[Candidate, ...], Holdout, list[str]]:
    """The candidates, what was held out, and notes. `asked` holds the methods, penalties and families."""
    (method, penalty, family), adjust_activity = map(_listed, asked), base.choices.adjust_activity
    if start is not None and not any(map(is_users, family)):
        raise InputError("start applies to a family given as a function", "Leave it out.")
    require_distinct_names(penalty)
    require_distinct_names(family)
    penalty = [frozen_penalty(item, base.layout) for item in penalty]
    family = [frozen_family(item, base.layout, start) for item in family]
    notes: list[str] = []
    wanted = _candidates(base, method, penalty, family, notes)
    wanted = _with_ages(wanted, base, ages, usual=not (method or penalty or family))
    if base.choices.prior is not None:
        # Each candidate is tried without the prior, and those of the count model with it too.
        plain = [replace(item, prior=None) for item in wanted]
        taking = [
            item
            for item in wanted
            if item.penalty == "closeness" or (item.method, item.family) == ("likelihood", "full")
        ]
        wanted = taking + [item for item in plain if item.penalty != "closeness"]
        notes += ["no candidate takes the prior: it is for method likelihood, and the penalty closeness."] * (
            not taking
        )
    prepared = _prepared(pose, wanted, start, close_to, adjust_activity)
    holdout = hold_out(base, folds)
    candidates: list[Candidate] = []
    for problem, _ in track(prepared, len(prepared), "Comparing"):
        if not (problem.choices.method == "paper" and holdout.folds and problem.parameter_count):
            candidates.append(_tried(problem, holdout, candidates))
            continue
        if method or penalty or family or not _is_large(base):
            candidates.append(_at_best_lambda(problem, holdout, notes))
        if not penalty and problem.choices.penalty == "data":
            candidates.append(replace(_tried(problem, holdout, []), at_threshold=True))
    if all(item.failure for item in candidates):
        causes = "; ".join(f"{item.name}: {item.failure}" for item in candidates)
        raise NoAnswerError(f"every candidate failed ({causes})", "Choose others, or give none.")
    for item in candidates:
        if item.whole is not None and item.whole.solution.precision:
            notes.append(f"{item.name}: {precision_note([item.whole.solution])}")
        if item.whole is not None and item.whole.solution.lower_at_infinity:
            notes.append(f"{item.name}: this is {LOCAL_ONLY}")
    notes += [*(note for _, own in prepared for note in own), *holdout.notes]
    if holdout.scheme is None:
        notes.append(
            Notice(
                "nothing_held_out",
                f"nothing could be held out, so the candidates are not ranked: {holdout.description}.",
            )
        )
    return tuple(candidates), holdout, notes


def _listed(given: Any) -> list[Any]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    return [item for number, item in enumerate(items) if item not in items[:number]]


def _candidates(
    base: Problem, methods: list[str], penalties: list[Choice], families: list[Choice], notes: list[str]
) -> list[Choices]:
    usual = "likelihood" if base.has_counts and fits_in_memory(base) else "exact"
    for name in methods:
        require_choice("method", name, [item for item in METHODS if item != "auto"])
    if methods or penalties or families:
        # Only under `paper` does the penalty move p.
        methods = methods or ([usual, "paper"] if penalties else [usual])
        triples = list(product(methods, penalties or ["data"], families or ["full"]))
    else:
        triples = _usual_set(base, usual, notes)
    return [replace(base.choices, method=m, penalty=p, family=f) for m, p, f in triples]


def _with_ages(wanted: list[Choices], base: Problem, ages: str, usual: bool) -> list[Choices]:
    """Each is by years where `fit` would have it so. The usual set has that fit both ways."""
    if usual:
        return [replace(wanted[0], ages="years")] * is_by_years(ages, base.observations, wanted[0]) + wanted
    return [
        replace(item, ages="years") if is_by_years(ages, base.observations, item) else item for item in wanted
    ]


def _is_large(base: Problem) -> bool:
    return len(base.tables) * base.pooled.live_cells > (MANY_JOINT_CELLS if base.several else MANY_CELLS)


def _usual_set(base: Problem, usual: str, notes: list[str]) -> list[tuple[str, Choice, Choice]]:
    """One change at a time from the usual fit, leaving out what the groups give no meaning."""
    layout = base.layout
    traits = 0 if layout.positions is None else layout.positions.shape[1]
    methods, penalties = (
        [usual, "exact", "bounded", "paper"],
        ["lasso", "constant", *["roughness"] * (traits > 0)],
    )
    families = [*["distance"] * (traits == 1), *["exponential"] * (traits > 0)]
    if (own_group_cells(layout) & base.pooled.live).any():
        families += ["diagonal", "preferred"]
    if _is_large(base):
        methods, penalties, families = [usual, "paper"], [], families[:1]
        notes.append("fits of this size are slow, so few candidates were tried. Name others to try them.")
    return [
        *((name, "data", "full") for name in dict.fromkeys(methods)),
        *(
            (method, name, "full")
            for method in [usual] * (not base.several) + ["paper"]
            for name in penalties
        ),
        *((usual, "data", name) for name in (*families, "proportionate")),
    ]


def _prepared(
    pose: Preparer, wanted: list[Choices], start: Any, close_to: Any, adjust_activity: bool
) -> list[tuple[Problem, list[str]]]:
    """Bad options are refused before any work. `start` and `close_to` go to the candidates that take them."""
    if close_to is not None and all(item.penalty != "closeness" for item in wanted):
        raise InputError("close_to applies to the closeness penalty alone", "Leave it out.")
    return [
        pose(
            replace(item, start=start if callable(item.family) else None, adjust_activity=adjust_activity),
            close_to if item.penalty == "closeness" else None,
            item.ages or "bands",
        )
        for item in wanted
    ]


def default_estimate(base: Problem) -> Estimate | None:
    """What `fit` would choose, which is all the advice there is when nothing can be held out."""
    try:
        return estimate(base)
    except PhifitError:
        return None


def _at_best_lambda(problem: Problem, holdout: Holdout, notes: list[str]) -> Candidate:
    """Penalties are on different scales, and some have no lambda_c, so only this is fair to each."""
    try:
        found, curve, own = cross_validated(problem, holdout)
        require_faithful(found)
    except PhifitError as error:
        return Candidate(problem.choices, failure=error.cause)
    notes += own
    if problem.times is not None:
        return _tried(found.problem, holdout, [])
    assert curve.scores is not None and curve.best is not None
    whole = replace(found, threshold=curve.threshold)
    return Candidate(found.problem.choices, whole, curve.scores.errors[curve.best])


def _tried(problem: Problem, holdout: Holdout, earlier: list[Candidate]) -> Candidate:
    try:
        whole = followed(estimate(problem))
    except PhifitError as error:
        return Candidate(problem.choices, failure=error.cause)
    if problem.free and not problem.several and problem.choices.method != "paper":
        # Here the penalty only picks among phi with the same p, so it cannot change a prediction.
        for other in earlier:
            if (
                other.errors is not None
                and other.without_penalty == Candidate(problem.choices).without_penalty
            ):
                return Candidate(problem.choices, whole, other.errors)
    errors = []
    found = refits(whole, [Problem(fold.kept, whole.problem.choices) for fold in holdout.folds])
    for number, (fold, refit) in enumerate(zip(holdout.folds, found, strict=True), 1):
        try:
            errors += errors_of(followed(or_raise(refit), whole.walk), fold, holdout)
        except PhifitError as error:
            # Scoring only the folds that went well would flatter it.
            names = ", ".join(target.survey.name for target in fold.targets)
            without = names if holdout.scheme == "surveys" else f"fold {number}"
            return Candidate(problem.choices, whole, failure=f"without {without}, {error.cause}")
    return Candidate(problem.choices, whole, np.array(errors) if errors else None)
