"""Castillo-Chavez and Busenberg (1990), equations 48 to 51: SI by age, without pairs. One sex will do too."""

import numpy as np

from phifit.dynamics.age_grid import read_grid
from phifit.dynamics.age_steady import Demography
from phifit.dynamics.age_threshold import contact_r0, or_reason
from phifit.dynamics.ageing import BIRTH_KEYS, grow_old, read_births
from phifit.dynamics.compartments import OUT, Compartments
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.schedule import CellSchedule
from phifit.dynamics.threshold import read_target

SI = Compartments(states=("S", "I"), flows=(("S", OUT, "mu"), ("I", OUT, "delta")), defaults={"delta": "mu"})


def run(problem: RunSetup) -> SimulationResult:
    given = problem.settings.section("parameters", ("beta", "r0", *SI.rate_names, *BIRTH_KEYS))
    target = read_target(given, "beta")
    rates, grid = SI.read_rates(given, problem.layout), read_grid(problem.settings, problem.layout)
    births = read_births(given, problem, grid)
    demography = Demography(grid, births, problem.contacts.unscheduled, rates["mu"])
    found = or_reason(
        lambda: contact_r0(demography, rates["beta"], rates["delta"], problem.resampled(), target), target
    )
    rates["beta"] = rates["beta"] * found.scale
    # Recruits enter at the youngest age alone, which is the solver's business.
    by_group = SI.with_rates(problem, {**rates, "recruitment": np.zeros_like(problem.size)})
    epidemic = by_group.subdivided(grid.group, grid.weight, CellSchedule(problem.contacts, grid.group))
    course, _, fields = grow_old(epidemic, epidemic.start, grid, births, problem)
    found.add_to(fields)
    return problem.result(
        course, [*found.warnings, *epidemic.beta_warnings], parameters=rates | births.parameters, **fields
    )
