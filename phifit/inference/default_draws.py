"""The replicates that every fit of counts or records gets, without being asked to bootstrap.

They are the bootstrap's own resamples. A count model reaches each by a Newton step from its mode, or by
a few where the data are thin. Least squares and families have no such Hessian in store, so they are solved
again from the estimate, which is done only where it is quick. What is kept is rounded far below its own
noise, so that the saved fit stays small.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from phifit.arrays import Floats, quantiles
from phifit.data.layout import Layout
from phifit.errors import NoAnswerError
from phifit.estimation.carrying import affinity_of, survey_affinities
from phifit.estimation.methods import Estimate
from phifit.inference.assortativity import assortativity
from phifit.inference.bootstrap import bootstrap, generators, source_of
from phifit.inference.drawn import EACH, OF_YEARS, SETTINGS, SHIFTS, STEPS, Bootstrap, by_survey
from phifit.inference.replicates import ROUGH_YEARS, YearReplicator
from phifit.model.yearly import Yearly
from phifit.progress import track
from phifit.solvers.counts.count_model import CountModel
from phifit.solvers.counts.year_model import YearModel

DRAWS, FEWEST_DRAWS = 200, 100
# Cells over all the surveys: up to the first, a count model in bands gets all the draws, and up to the second
# the fewest. The third is for what must be solved again.
SMALL, LARGEST_COUNTED, LARGEST_SOLVED = 20**2, 110**2, 32**2
CHUNK = 25
# Steps that are symmetric on the log scale would raise the mean rates. This many replicates take a second
# Newton step, which measures that bias.
SECOND_STEPS = 50
# Up to this value of `_correction`, one step errs by under a quarter of a standard error. Beyond it, the
# replicates are refitted with a line search.
LARGEST_CORRECTION = 0.4


def default_count(found: Estimate) -> int:
    """0 where they would take far longer than the fit."""
    problem = found.problem
    cells = len(problem.observations) * len(problem.layout) ** 2
    if not problem.has_counts or problem.choices.reference:
        return 0
    if found.years is not None:
        return DRAWS
    if found.solution.precision is not None:
        return 0
    if found.model is None or not problem.leaves_u_free:
        return FEWEST_DRAWS * (cells <= LARGEST_SOLVED)
    quick = isinstance(found.model, CountModel) and cells <= SMALL
    return DRAWS if quick else FEWEST_DRAWS * (cells <= LARGEST_COUNTED)


def default_replicates(found: Estimate) -> Bootstrap | None:
    """None also where most of them fail."""
    if not (count := default_count(found)):
        return None
    if found.years is not None:
        return _by_years(found)
    try:
        drawn = bootstrap(found, count, 1, None, quick=True)
    except NoAnswerError:
        return None
    # Near the pole V = 0, the phi of a family needs all its digits.
    usual = np.float32 if found.problem.leaves_u_free else float
    rounded = {
        name: values.astype(np.float16 if name.removeprefix(EACH) == SETTINGS else usual)
        for name, values in drawn.carried.items()
    }
    return replace(drawn, carried=rounded)


def _linear_steps(found: Estimate) -> dict[str, Any] | None:
    """One Newton step for each of half the draws. None where that is too far from a refit."""
    problem, model, replicator = found.problem, cast(YearModel, found.model), YearReplicator(found)
    firsts: list[Yearly] = []
    seconds: list[Yearly] = []
    for chunk in _chunks(DRAWS // 2):
        once = model.stepped(replicator.jobs(generators(problem, chunk)))
        firsts += [own.yearly for own in once]
        if len(seconds) < SECOND_STEPS:
            seconds += [own.yearly for own in model.stepped([own.samples for own in once])]
            if (
                len(seconds) == CHUNK
                and not _correction(firsts, seconds, problem.layout) <= LARGEST_CORRECTION
            ):
                return None
    shifts = {
        key: (_stack(seconds, name) - _stack(firsts[: len(seconds)], name)).mean(axis=0)
        for key, name in zip(SHIFTS, OF_YEARS, strict=True)
    }
    return _steps(found, firsts) | {key: own.astype(np.float32) for key, own in shifts.items()}


def _correction(firsts: list[Yearly], seconds: list[Yearly], layout: Layout) -> float:
    """How much the second step varies beside the first, in the groups' contacts. NaN if it overflows."""
    with np.errstate(all="ignore"):
        once, twice = (
            np.log([own.pooled(layout).sum(axis=(0, 2)) for own in these]) for these in (firsts, seconds)
        )
        return float(np.mean((twice - once).std(axis=0) / once.std(axis=0)))


def _refitted_steps(found: Estimate) -> dict[str, Any] | None:
    """With a line search and the replicate's own Hessian, for small or sparse surveys. None if most fail."""
    model, replicator, moved = cast(YearModel, found.model), YearReplicator(found), []
    for chunk in _chunks(FEWEST_DRAWS):
        ends = model.refitted(replicator.jobs(generators(found.problem, chunk)), ROUGH_YEARS)
        moved += [own.yearly for own in ends if isinstance(own, YearModel)]
    return _steps(found, moved) if len(moved) >= FEWEST_DRAWS / 2 else None


def _chunks(count: int) -> Iterable[range]:
    chunks = [range(first, first + CHUNK) for first in range(0, count, CHUNK)]
    return track(chunks, len(chunks), "Intervals")


def _stack(yearlies: list[Yearly], name: str) -> Floats:
    return np.array([getattr(own, name) for own in yearlies])


def _steps(found: Estimate, moved: list[Yearly]) -> dict[str, Any]:
    pairs = zip(STEPS, OF_YEARS, strict=True)
    return {key: (_stack(moved, name) - getattr(found.years, name)).astype(np.float16) for key, name in pairs}


def _by_years(found: Estimate) -> Bootstrap | None:
    if (steps := _linear_steps(found) or _refitted_steps(found)) is None:
        return None
    problem, pooled = found.problem, affinity_of(found)
    count, failed = (DRAWS, 0) if SHIFTS[0] in steps else (FEWEST_DRAWS, FEWEST_DRAWS - len(steps[STEPS[0]]))
    drawn = Bootstrap(
        count, source_of(problem), {"no convergence": failed} if failed else {}, {}, None, 0.0, steps
    )
    whole = drawn.draws(pooled)
    surveys = survey_affinities(found, pooled) if problem.several else ()
    each = [drawn.draws_at(own, number) for number, own in enumerate(surveys)] or [whole]
    rows = [
        by_survey(own, found.walk is not None) | assortativity(problem.layout, draw.p, draw.pbar)
        for draw, *own in zip(whole, *each, strict=True)
    ]
    values = {name: np.array([row[name] for row in rows]) for name in rows[0] if rows[0][name] is not None}
    if "radius" in values:
        drawn.carried["radius"] = values.pop("radius")
    drawn.intervals.update({name: quantiles(own) for name, own in values.items()})
    return drawn
