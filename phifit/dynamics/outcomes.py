"""Running a model of compartments, with its outcomes and their intervals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.layout import Layout
from phifit.dynamics.compartments import Compartments, Epidemic
from phifit.dynamics.course import Course
from phifit.dynamics.drawn import Drawn, each_draw, ends_of, lost_draws
from phifit.dynamics.ensemble import run_draws
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.result import INFECTIONS, SimulationResult
from phifit.dynamics.schedule import Mixer, Schedule
from phifit.dynamics.settings import Section
from phifit.dynamics.system import follow
from phifit.dynamics.threshold import Reproduction
from phifit.errors import ConvergenceError
from phifit.once import Once

# An outcome stands beside these in the intervals and in the table of scenarios.
TAKEN = (
    INFECTIONS,
    "r0",
    "beta",
    "effective_r0",
    "relative_r0",
    "attack_rate",
    "final_size",
    "peak",
    "peak_time",
)
TAKEN_ENDINGS = ("_lower", "_upper", "averted", "chance_best", "end_prevalence", "endemic_level")
# Curves get no intervals where all the draws' would be more numbers than this.
MOST_CURVE_NUMBERS = 5_000_000


def read_outcomes(settings: Section, layout: Layout) -> dict[str, Floats]:
    """The chance of each for an infection, by group."""
    given = settings.get("outcomes", {})
    outcomes = settings.section("outcomes", given if isinstance(given, dict) else ())
    for name in outcomes.values:
        if name in TAKEN or str(name).endswith(TAKEN_ENDINGS):
            raise outcomes.error(name, "has the name of a figure that phifit gives", "Choose another name.")
    return {name: outcomes.by_group(name, layout, high=1) for name in outcomes.values}


def check_compartments(model: Compartments, problem: RunSetup) -> None:
    model.read(problem)
    read_outcomes(problem.settings, problem.layout)


def run_compartments(model: Compartments, problem: RunSetup) -> SimulationResult:
    (epidemic, target), chances = model.read(problem), read_outcomes(problem.settings, problem.layout)
    problem = replace(problem, contacts=cast(Schedule, epidemic.contacts))
    epidemic, threshold = epidemic.reaching(target, problem.resampled)
    course, _, warnings, fields = epidemic.run(threshold, problem.output_times())
    fields["drawn"] = partial(_drawn, problem, epidemic, threshold, course, dict(fields), chances)
    fields["r0_by_alike"] = problem.by_alike(lambda contacts: epidemic.r0(contacts, threshold.size, 1.0))
    outcomes = {name: float(np.asarray(course.cumulative)[-1] @ own) for name, own in chances.items()}
    plain = replace(epidemic, contacts=problem.contacts.unscheduled)
    unchanged = Once(lambda: follow(plain, plain.start, course.t)[0].incidence)
    return problem.result(course, warnings, outcomes=outcomes, unchanged_incidence=unchanged, **fields)


def _drawn(
    problem: RunSetup,
    epidemic: Epidemic,
    threshold: Reproduction,
    course: Course,
    fields: dict[str, Any],
    chances: dict[str, Floats],
) -> Drawn:
    if not (count := problem.draw_count):
        return Drawn()

    def of_each(strengths: Floats, figure: Callable[[Epidemic, Mixer], float]) -> Floats:
        pairs = zip(np.nan_to_num(strengths), problem.resampled(), strict=True)
        found = each_draw(lambda pair: figure(epidemic.more_susceptible(pair[0]), pair[1]), pairs)
        return np.where(np.isnan(strengths[:, 0]), np.nan, found)

    def r0_of(own: Epidemic, contacts: Mixer) -> float:
        return own.r0(contacts.unscheduled, threshold.size, 1.0)

    strengths, own = np.ones((count, len(problem.layout))), {}
    if problem.strengths is not None:
        strengths = problem.strengths()
        own = {"r0": of_each(strengths, r0_of)} if np.isfinite(threshold.r0) else {}
    elif (fitted := problem.transmission) is not None and threshold.uncertain != "r0":
        by_group = fitted.by_group(problem.layout)
        strengths = by_group[1:] / by_group[0]
        own = {"r0": fitted.r0[1:] * (threshold.r0 / fitted.r0[0])}
        strengths *= (own["r0"] / of_each(strengths, r0_of))[:, None]
    else:
        own = {threshold.uncertain: threshold.values()}
        if threshold.uncertain != "r0":
            # Under a target R0, every draw has that R0, and so a beta of its own.
            strengths *= ratio(threshold.values(), threshold.scale)[:, None]
    if not np.isclose(fields["effective_r0"], fields["r0"]):
        own["effective_r0"] = of_each(strengths, Epidemic.effective_r0)
    with_curves = count * course.size.size <= MOST_CURVE_NUMBERS
    try:
        runs = run_draws(
            epidemic, strengths, course.t if with_curves else course.t[[0, -1]], fields["peak_time"]
        )
    except ConvergenceError as error:
        return replace(threshold.drawn(), warnings=(f"the outcomes have no intervals: {error.cause}",))
    infections, prevalence, people = runs["cumulative"][:, -1], runs["prevalence"], runs["people"]
    totals = {INFECTIONS: infections.sum(axis=1)} | {
        name: infections @ item for name, item in chances.items()
    }
    own |= {
        "attack_rate": totals[INFECTIONS] / course.population[0].sum(),
        "peak": runs["peak"],
        "peak_time": runs["peak_time"],
    }
    own |= {name: totals[name] for name in chances}
    if not fields["closed"]:
        own["end_prevalence"] = (prevalence * people)[:, -1].sum(axis=1) / people[:, -1].sum(axis=1)
    if fields["settled"]:
        own |= (
            {"final_size": ratio(infections, course.population[0])}
            if fields["closed"]
            else {"endemic_level": prevalence[:, -1]}
        )
    curves = {
        "incidence": runs["incidence"],
        "prevalence": prevalence,
        "total incidence": runs["incidence"].sum(axis=2),
    }
    intervals = {name: ends for name, values in own.items() if (ends := ends_of(values))}
    # Under a target R0 nearly every draw can peak later than the estimate, which is smoother than they are.
    for name in {"peak", "peak_time"} & set(intervals):
        intervals[name] = min(intervals[name][0], fields[name]), max(intervals[name][1], fields[name])
    return Drawn(
        intervals,
        lost_draws(totals[INFECTIONS]),
        {
            name: np.array(ends)
            for name, values in curves.items()
            if with_curves and (ends := ends_of(values))
        },
        totals,
        strengths,
    )
