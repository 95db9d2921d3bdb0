"""Blythe, Castillo-Chavez and Casella (1990), appendix A. People with AIDS make no contacts.

[[stages]] divides the infection into stages, which the paper names as an extension. [age] makes people age.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from phifit.data.labels import all_numbers
from phifit.data.years import bands_of
from phifit.dynamics.compartments import OUT, Compartments
from phifit.dynamics.models.age_si import read_ageing, run_ageing
from phifit.dynamics.outcomes import check_compartments, run_compartments
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.result import SimulationResult
from phifit.notices import Notice

HIV = Compartments(
    states=("S", "I", "A"),
    flows=(("S", OUT, "mu"), ("I", OUT, "mu"), ("I", "A", "alpha"), ("A", OUT, "m")),
    inactive=("A",),
)
KEYS = ("stages", "age")
MOST_STAGES = 50


def run(problem: RunSetup) -> SimulationResult:
    if "age" in problem.settings:
        return run_ageing(staged(problem), problem)
    found = run_compartments(staged(problem), problem)
    return replace(found, known_warnings=(*_frozen_ages(problem, found.course.t[-1]), *found.known_warnings))


def check(problem: RunSetup) -> None:
    (read_ageing if "age" in problem.settings else check_compartments)(staged(problem), problem)


def staged(problem: RunSetup) -> Compartments:
    settings = problem.settings
    if "stages" not in settings:
        return HIV
    given = settings.sections("stages", ("duration", "infectiousness"))
    if not 0 < len(given) <= MOST_STAGES:
        raise settings.error("stages", f"has {len(given)} stages", f"Give from 1 to {MOST_STAGES}.")
    if isinstance(parameters := settings.get("parameters", {}), dict) and "alpha" in parameters:
        raise settings.error(
            "stages", "is given with alpha", "Remove alpha: the stages' durations take its place."
        )
    numbers, preset = [str(number) * (len(given) > 1) for number in range(1, len(given) + 1)], {}
    for number, stage in zip(numbers, given, strict=True):
        if not (duration := stage.by_group("duration", problem.layout)).all():
            raise stage.error("duration", "is 0", "Give the mean time in this stage, or remove the stage.")
        preset[f"alpha{number}"] = 1 / duration
        preset[f"stage_infectiousness{number}"] = stage.by_group("infectiousness", problem.layout, 1.0)
    states = [f"I{number}" for number in numbers]
    onward = [(own, following, f"alpha{own[1:]}") for own, following in pairwise([*states, "A"])]
    return replace(
        HIV,
        states=("S", *states, "A"),
        flows=(*((state, OUT, "mu") for state in ("S", *states)), *onward, ("A", OUT, "m")),
        initial={"infected_fraction": states[0]},
        stages={state: f"stage_infectiousness{state[1:]}" for state in states},
        preset=preset,
    )


def _frozen_ages(problem: RunSetup, t_end: float) -> tuple[str, ...]:
    widths = [band.upper - band.lower for band in bands_of(problem.layout)]
    if not widths or all_numbers(problem.layout.labels) or not t_end > np.min(widths):
        return ()
    return (
        Notice(
            "nobody_ages",
            f"nobody ages in this run, but it lasts until t = {t_end:g} and some age bands are only "
            f"{min(widths):g} years wide. If time is in years, add a table [age] to the model file, so "
            "that people grow older.",
        ),
    )
