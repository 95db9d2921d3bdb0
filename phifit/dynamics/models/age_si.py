"""Castillo-Chavez and Busenberg (1990), equations 48 to 51: SI by age, without pairs. One sex will do too."""

import numpy as np

from phifit.dynamics.age_grid import read_grid
from phifit.dynamics.ageing import BIRTH_KEYS, grow_old, read_births
from phifit.dynamics.compartments import OUT, Compartments
from phifit.dynamics.contacts import CellContacts
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.result import SimulationResult

SI = Compartments(states=("S", "I"), flows=(("S", OUT, "mu"), ("I", OUT, "delta")), defaults={"delta": "mu"})


def run(problem: RunSetup) -> SimulationResult:
    given = problem.settings.section("parameters", ("beta", *SI.rate_names, *BIRTH_KEYS))
    rates, grid = SI.read_rates(given, problem.layout), read_grid(problem.settings, problem.layout)
    births = read_births(given, problem, grid)
    # Recruits enter at the youngest age alone, which is the solver's business.
    by_group = SI.with_rates(problem, {**rates, "recruitment": np.zeros_like(problem.size)})
    epidemic = by_group.subdivided(grid.group, grid.weight, CellContacts(problem.contacts, grid.group))
    course, _, fields = grow_old(epidemic, epidemic.start, grid, births, problem)
    return problem.result(course, epidemic.beta_warnings, parameters=rates | births.parameters, **fields)
