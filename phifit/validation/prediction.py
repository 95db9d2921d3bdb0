"""Predicting a survey that the fit has not seen, and scoring that beside the baselines."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from phifit.arrays import Floats, row_shares
from phifit.data.groups.population import Population
from phifit.data.observation import Observation
from phifit.errors import InputError, NoAnswerError
from phifit.estimation.carrying import affinity_of
from phifit.estimation.methods import estimate
from phifit.inference.analysis import MOST_COMPARED
from phifit.inference.result import FitResult
from phifit.model.affinity import Affinity
from phifit.model.problem import Choices, Problem
from phifit.model.rules import GENERAL_RULES
from phifit.projection.moving import Move
from phifit.theory.indices import nats
from phifit.validation.baselines import BASELINES, Destination, baseline, raking

# A predicted share counts as at least this, so that one unforeseen contact costs a finite amount.
LEAST_SHARE = 1e-4
FIT, PAPER, OWN = "fit", "the paper's rule", "the survey itself, made reciprocal"


@dataclass(frozen=True, eq=False)
class Prediction:
    target: Observation
    # What the predictions knew of the target: "sizes" or "shares".
    given: str
    distance: float
    # Each method's p, stacked, and why a method has none.
    p: Mapping[str, Floats]
    missing: Mapping[str, str]
    warnings: tuple[str, ...]

    def scores(self) -> dict[str, dict[str, float]]:
        return {name: score(self.target, p) for name, p in self.p.items()}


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


def predict(fit: FitResult, target: Observation, move: Move, use_activity: bool) -> Prediction:
    source, sources = fit.affinity, fit.observations
    movable = source.activity is not None or source.size is not None
    by_size = movable and target.size is not None and not use_activity
    population = Population(size=target.size) if by_size else Population(share=target.pbar)
    demand = move.demand(source, population)
    to = Destination(fit.layout.shares(demand.totals), population.size)
    methods: dict[str, Callable[[], Floats]] = {
        f"{FIT}, rule {rule}": partial(source.p_at, to.pbar, rule)
        for rule in GENERAL_RULES
        if rule != move.rule
    }
    methods[PAPER] = lambda: _paper_affinity(fit).p_at(to.pbar, "constant")
    methods |= {name: partial(baseline, name, sources, to) for name in BASELINES}
    # No prediction, but a measure of the noise in the survey.
    methods[OWN] = partial(raking, target, Destination(target.pbar, None))
    found, missing = {FIT: source.p_at(to.pbar, move.rule)}, {}
    for name, method in methods.items():
        try:
            found[name] = method()
        except (NoAnswerError, InputError) as error:
            missing[name] = error.cause.split(":")[0]
    warnings = (*demand.warnings, *_warnings(fit, target, by_size or use_activity))
    return Prediction(
        target, "sizes" if by_size else "shares", source.distance(to.pbar), found, missing, warnings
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


def _warnings(fit: FitResult, target: Observation, as_asked: bool) -> Iterator[str]:
    if not as_asked and (target.size is not None or fit.affinity.size is not None):
        yield (
            f"{'the survey' if target.size is None else 'the fit'} has no sizes, so every method was "
            "given the survey's own shares of contacts. That is an easier test than sizes alone."
        )
    sources = fit.observations
    if any(np.abs(item.observed - target.observed)[target.reported].max() < 1e-9 for item in sources):
        yield "this survey is one that was fitted, so the scores say nothing of prediction."
