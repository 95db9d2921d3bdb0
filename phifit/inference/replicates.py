"""The surveys of bootstrap replicates, with their count models at the hyperparameters of the fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.age_records import person_numbers
from phifit.data.derive import redraw
from phifit.data.observation import Observation
from phifit.data.thin_rows import steadied
from phifit.errors import ConvergenceError, attempted
from phifit.estimation.adjusting import adjusted
from phifit.estimation.methods import Estimate
from phifit.estimation.refitting import same_unknowns
from phifit.inference.resampling import (
    count_drawer,
    prior_draws,
    resample_cells,
    resample_diaries,
    resample_respondents,
    reweighted,
)
from phifit.model.counts.regression import Unknowns
from phifit.model.problem import Problem
from phifit.model.setting_shares import table_shares
from phifit.solvers.counts.count_model import CountModel, fit_counts, fit_each
from phifit.solvers.counts.driver import Job
from phifit.solvers.counts.year_model import YearModel

Rngs = list[np.random.Generator]
# For each replicate a Problem, and a model unless the method has none. An error may stand for either.
Drawn = tuple[list[Any], list[Any] | None]
# A Newton step below this, in the logarithm of a rate, is far below sampling error.
TOLERANCE = 5e-3
# A second step is taken only where the first is larger than this, as in cells with a handful of contacts.
ONE_STEP = 0.3
# Over years the largest step is at some age that nobody has, and those that matter are far smaller.
# Stopping early leaves the rates too high: by a tenth of a standard error at the rougher of these two, but by
# a whole one at a tolerance of 1.
YEAR_TOLERANCE, ROUGH_YEARS = 0.05, 0.1
# A group left with no contacts in a replicate keeps this share of the survey's, so that no unknown is lost.
TRACE = 1e-3


@dataclass(frozen=True, eq=False)
class YearReplicator:
    found: Estimate
    quick: bool = False

    def drawn(self, rngs: Rngs) -> Drawn:
        model, jobs = cast(YearModel, self.found.model), self.jobs(rngs)
        return [self.found.problem] * len(rngs), model.refitted(
            jobs, ROUGH_YEARS if self.quick else YEAR_TOLERANCE
        )

    def jobs(self, rngs: Rngs) -> list[Job]:
        model = cast(YearModel, self.found.model)
        records, regression = model.design.records, model.design.regression
        times: list[Any] = [None] * len(rngs)
        factors = times
        if all(item.respondents is not None for item in self.found.problem.observations):
            persons = person_numbers([item.persons for item in records])
            counts, leverage = [len(item.weight) for item in records], model.leverage
            times = [resample_diaries(counts, persons, rng, leverage) for rng in rngs]
        else:
            factors = [[resample_cells(item, model.design.noise[0], rng) for item in records] for rng in rngs]
        places = [np.arange(np.prod(shape)) for shape in regression.shapes]
        shifts = [prior_draws(regression, priors, places, rngs) for priors in model.priors]
        return list(map(model.job, times, zip(*shifts, strict=True), factors))


@dataclass(frozen=True, eq=False)
class TableReplicator:
    found: Estimate
    # Each survey's count model for drawing noise, and its index there. Empty if respondents are resampled.
    noise: tuple[tuple[CountModel, int], ...]
    quick: bool

    def drawn(self, rngs: Rngs) -> Drawn:
        observations = self.found.problem.observations
        persons = person_numbers(
            [item.respondents.persons if item.respondents else None for item in observations]
        )
        if persons is None:
            draws = [self._drawer(*item) for item in enumerate(observations)]
            surveys = [[draw(rng) for draw in draws] for rng in rngs]
        else:
            surveys = [self._of_persons(persons, rng) for rng in rngs]
        counts = [np.array([item.counts for item in own]) for own in surveys]
        return [attempted(self._problem, own) for own in surveys], self._models(counts, rngs)

    def _of_persons(self, persons: Indices, rng: np.random.Generator) -> list[Observation]:
        observations = self.found.problem.observations
        people = [item.respondents for item in observations if item.respondents is not None]
        times = resample_diaries([len(item.group) for item in people], persons, rng)
        tables = [reweighted(*own, len(self.found.problem.layout)) for own in zip(people, times, strict=True)]
        return [
            self._redrawn(item, own.sum(axis=0), own) for item, own in zip(observations, tables, strict=True)
        ]

    def _drawer(self, number: int, survey: Observation) -> Callable[[np.random.Generator], Observation]:
        names = list(survey.settings or ())
        if survey.respondents is not None and not self.noise:
            draw = partial(resample_respondents, survey.respondents, len(survey.layout))
            if not names:
                return lambda rng: self._redrawn(survey, draw(rng))
            return lambda rng: self._redrawn(survey, (parts := draw(rng)).sum(axis=0), parts)
        model, number = self.noise[number]
        means = model.means[number]
        if self.found.method != "likelihood" or self.found.walk is not None:
            # Least squares does not smooth, nor does a family over time, so replicates centre on the table.
            means = np.where(model.counts[number] > 0, model.counts[number], np.minimum(means, 0.5))
        whole = count_drawer(model, number, means, survey)
        # The settings' own draws only divide the whole.
        own = [
            count_drawer(model, number, means * share, survey)
            for share in (table_shares(survey) or {}).values()
        ]
        return lambda rng: self._redrawn(survey, whole(rng), [part(rng) for part in own])

    def _redrawn(self, survey: Observation, counts: Floats, parts: Any = ()) -> Observation:
        lost = (survey.pbar > 0) & ~counts.any(axis=0) & ~counts.any(axis=1)
        if lost.any() and self.found.method == "likelihood":
            counts = counts + TRACE * np.asarray(survey.counts) * (lost[:, None] | lost)
        drawn = steadied(redraw(survey, counts))
        return (
            drawn
            if survey.settings is None
            else replace(drawn, settings=dict(zip(survey.settings, parts, strict=True)))
        )

    def _problem(self, surveys: list[Observation]) -> Problem:
        original = self.found.problem
        if original.choices.adjust_activity:
            surveys = [adjusted(item, []) for item in surveys]
        if not same_unknowns(problem := Problem(tuple(surveys), original.choices), original):
            raise ConvergenceError("a group or a link was left with no contacts at all")
        return problem

    def _models(self, counts: list[Floats], rngs: Rngs) -> list[Any] | None:
        problem, model = self.found.problem, self.found.model
        if not isinstance(model, CountModel):
            return None
        # A family takes only the weights from it, unless there are rows to fill.
        if not problem.leaves_u_free and all(item.reported.all() for item in problem.observations):
            return [replace(model, counts=tables) for tables in counts]
        places = [term.places for term in model.design.terms.values()]
        centres = prior_draws(model.design.regression, model.priors, places, rngs)
        if self.noise:
            # Counts that are drawn from the fit have the fit as their truth.
            centres = [Unknowns(*map(np.add, own, model.unknowns)) for own in centres]
        return model.refitted(list(map(model.job, counts, centres)), ONE_STEP if self.quick else TOLERANCE)


def replicator_of(found: Estimate, quick: bool = False) -> TableReplicator | YearReplicator:
    problem = found.problem
    if isinstance(found.model, YearModel):
        return YearReplicator(found, quick)
    if all(item.respondents is not None for item in problem.observations):
        return TableReplicator(found, (), quick)
    if found.walk is not None:
        # One model of all the times would take their trend for noise.
        return TableReplicator(
            found, tuple((model, 0) for model in found.walk.models or fit_each(problem)), quick
        )
    model = found.model or fit_counts(problem)
    return TableReplicator(
        found, tuple((model, number) for number in range(len(problem.observations))), quick
    )
