"""Predicting a survey that the fit has not seen, and scoring that beside the baselines."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np

from phifit.arrays import Floats, row_shares
from phifit.contacts.affinity import Affinity
from phifit.contacts.moving import Move
from phifit.contacts.regrouping import Regrouping
from phifit.data.countries import country_name, prem_note
from phifit.data.groups.population import Population
from phifit.data.observation import Observation
from phifit.data.range_scores import RangedContacts
from phifit.errors import InputError, NoAnswerError
from phifit.estimation.carrying import affinity_of
from phifit.estimation.methods import estimate
from phifit.inference.analysis import MOST_COMPARED
from phifit.inference.result import FitResult
from phifit.model.problem import Choices, Problem
from phifit.notices import Notice
from phifit.theory.indices import nats
from phifit.validation.baselines import BASELINES, Destination, baseline, looked_up, raking

# A predicted share counts as at least this, so that one unforeseen contact costs a finite amount.
LEAST_SHARE = 1e-4
FITTED = Notice(
    "fitted_to_this_survey", "this survey is one that was fitted, so the scores say nothing of prediction."
)
PREM = "Prem et al., looked up"
FIT, PAPER, OWN = "fit", "the paper's rule", "the survey itself, made reciprocal"


@dataclass(frozen=True, eq=False)
class Prediction:
    target: Observation
    rule: str
    # What the predictions knew of the target: "sizes" or "shares".
    given: str
    distance: float
    # Each method's p, stacked, and why a method has none.
    p: Mapping[str, Floats]
    missing: Mapping[str, str]
    warnings: tuple[str, ...]
    was_fitted: bool

    def scores(self) -> dict[str, dict[str, float]]:
        if self.ranged is None:
            return {name: score(self.target, p) for name, p in self.p.items()}
        return {name: range_score(self.ranged, p) for name, p in self.p.items()}

    @cached_property
    def ranged(self) -> RangedContacts | None:
        """The target's records, unless the user chose how to make a table of them."""
        records = self.target.records
        return (
            None if records is None or records.range_rule else RangedContacts.of(records, self.target.layout)
        )


def range_score(contacts: RangedContacts, p: Floats) -> dict[str, float]:
    """As `score`. For `misplaced`, each range is shared among its groups as p has it."""
    floored = np.maximum(p, LEAST_SHARE)
    table = contacts.table(floored)
    gaps = np.abs(table - table.sum(axis=1, keepdims=True) * p)
    return {"nats": contacts.nats(floored), "misplaced": float(gaps.sum() / table.sum() / 2)}


def score(target: Observation, p: Floats) -> dict[str, float]:
    """Nats per reported contact, and the share of contacts that p puts with the wrong group."""
    weights = target.pbar * target.reported
    if target.counts is not None and not target.pairs:
        weights = target.counts.sum(axis=1)
    observed = target.observed
    if target.missing is not None:
        # A row with blanks shows only how its other contacts are shared out.
        if target.counts is None or target.pairs:
            weights = weights * observed.sum(axis=1)
        observed, p = row_shares(observed), row_shares(p * ~target.missing)
    weights = weights / weights.sum()
    return {
        "nats": nats(weights[:, None] * observed, np.maximum(p, LEAST_SHARE)),
        "misplaced": float(weights @ np.abs(observed - p).sum(axis=1) / 2),
    }


def predict(
    fit: FitResult,
    regroup: Regrouping,
    target: Observation,
    rule: str,
    adjust: bool,
    use_activity: bool,
    country: Any,
) -> Prediction:
    source, sources = regroup(fit.affinity), fit.observations
    movable = source.activity is not None or source.size is not None
    by_size = movable and target.size is not None and not use_activity
    population = Population(size=target.size) if by_size else Population(share=target.pbar)
    population = source.people_of(population, target.records)
    # Even where the methods are told the shares of contacts, what is borrowed is made for the sizes.
    people = population if by_size else Population(size=target.size)
    unlike, source = list(source.borrowing_warnings(people)), source.placed(people)
    fit.affinity.require_rule(rule, by_size)
    move = Move(regroup.rule(fit.affinity, rule, by_size), adjust=adjust)
    demand = move.demand(source, population)
    to = Destination(source.layout.shares(demand.totals), population.size)

    def moved(name: str) -> Floats:
        return replace(move, rule=regroup.rule(fit.affinity, name, by_size)).mixing(source, population).p

    def in_own_groups(method: Callable[[], Floats]) -> Floats:
        if regroup.changes:
            raise NoAnswerError("it needs the fitted survey's table in these groups")
        return method()

    methods: dict[str, Callable[[], Floats]] = {
        f"{FIT}, rule {name}": partial(moved, name) for name in fit.affinity.rival_rules(move.rule)
    }
    methods[PAPER] = partial(in_own_groups, lambda: _paper_affinity(fit).p_at(to.pbar, "constant"))
    methods |= {name: partial(in_own_groups, partial(baseline, name, sources, to)) for name in BASELINES}
    methods["proportionate"] = partial(
        baseline, "proportionate", [target] if regroup.changes else sources, to
    )
    if country is not None:
        methods[PREM] = partial(looked_up, country, target)
    # No prediction, but a measure of the noise in the survey.
    methods[OWN] = partial(raking, target, Destination(target.pbar, None))
    found, missing = {FIT: moved(move.rule)}, {}
    for name, method in methods.items():
        try:
            found[name] = method()
        except (NoAnswerError, InputError) as error:
            missing[name] = error.gist
    warnings = (*unlike, *demand.warnings, *_warnings(fit, target, by_size or use_activity))
    warnings += (prem_note(country),) if PREM in found else ()
    was_fitted = any(_is_same(item, target) for item in fit.observations)
    places = chain([target.name], map(country_name, filter(None, [country])))
    warnings += (FITTED,) if was_fitted else tuple(fit.affinity.overlap_warnings(places))
    return Prediction(
        target,
        move.rule,
        "sizes" if by_size else "shares",
        source.distance(to.pbar),
        found,
        missing,
        warnings,
        was_fitted,
    )


@lru_cache(maxsize=1)
def _paper_affinity(fit: FitResult) -> Affinity:
    """The same survey fitted as in the 1990 paper. It is kept, because one fit is often tried on many."""
    if fit.several or len(fit.layout) > MOST_COMPARED:
        raise NoAnswerError(f"it is run for one survey of at most {MOST_COMPARED} groups")
    choices = Choices(
        "paper", rule="constant", seed=fit.choices.seed, adjust_activity=fit.choices.adjust_activity
    )
    return affinity_of(estimate(Problem(fit.observations, choices)))


def _is_same(fitted: Observation, target: Observation) -> bool:
    """A fit by years shares ranges out, and may be in other groups, so there its totals have to tell.
    The sizes are no part of that, since the same diaries can come with another population."""
    if (
        fitted.observed.shape == target.observed.shape
        and np.abs(fitted.observed - target.observed)[target.reported].max() < 1e-9
    ):
        return True
    if target.records is None or fitted.participants is None or fitted.counts is None:
        return False
    own, other = (
        [np.sum(np.asarray(part)) for part in (item.counts, item.participants)] for item in (fitted, target)
    )
    return np.allclose(own, other, rtol=1e-9)


def _warnings(fit: FitResult, target: Observation, as_asked: bool) -> Iterator[str]:
    if not as_asked and (target.size is not None or fit.affinity.size is not None):
        yield (
            f"{'the survey' if target.size is None else 'the fit'} has no sizes, so every method was "
            "given the survey's own shares of contacts. That is an easier test than sizes alone."
        )
