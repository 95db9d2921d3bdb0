"""Castillo-Chavez and Busenberg (1990), section 4: pairs by age, alone (33 to 39) and with SI (40 to 47)."""

from dataclasses import replace

import numpy as np

from phifit.dynamics.age_grid import read_grid
from phifit.dynamics.age_steady import Demography
from phifit.dynamics.age_threshold import births_r0, or_reason, pair_r0
from phifit.dynamics.ageing import BIRTH_KEYS, grow_old, read_births
from phifit.dynamics.pairs import Couples, read_dissolution
from phifit.dynamics.problem import RunSetup, initial_shares
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.schedule import CellSchedule
from phifit.dynamics.threshold import read_target
from phifit.errors import InputError

NOTE = "Activity is the rate at which a single finds a partner; everyone starts single"


def demography(problem: RunSetup) -> SimulationResult:
    return _run(problem, disease=False)


def with_infection(problem: RunSetup) -> SimulationResult:
    return _run(problem, disease=True)


def _run(problem: RunSetup, disease: bool) -> SimulationResult:
    split, layout, settings = problem.require_two_sexes(), problem.layout, problem.settings
    given = settings.section(
        "parameters", ("dissolution", "mu", *["transmission", "r0", "delta"] * disease, *BIRTH_KEYS)
    )
    rates, none = {"mu": given.by_group("mu", layout)}, np.zeros(len(layout))
    if disease:
        rates["delta"] = given.by_group("delta", layout, rates["mu"])
    mu = np.array(list(rates.values()))
    rates["dissolution"] = read_dissolution(given, layout, len(mu))
    target = read_target(given, "transmission") if disease else None
    if disease:
        rates["transmission"] = given.by_group("transmission", layout, 1.0)
    infected = initial_shares(settings, layout, {"infected_fraction": "I"})["I"] if disease else none
    grid = read_grid(settings, layout)
    if len(grid.sex) > 2:
        raise InputError(
            f"the model {problem.name} is by age alone, and these groups have classes too",
            "Use the model hiv or age_si.",
        )
    births = read_births(given, problem, grid)
    by_group = Couples(
        problem.contacts,
        problem.size,
        split,
        mu,
        rates["dissolution"],
        none,
        rates.get("transmission", none),
        none,
    )
    people = Demography(grid, births, problem.contacts.unscheduled, mu[0], rates["dissolution"][0, 0])
    found = or_reason(lambda: pair_r0(people, by_group, target) if disease else births_r0(people), target)
    if disease:
        rates["transmission"] = rates["transmission"] * found.scale
        by_group = replace(by_group, transmission=rates["transmission"])
    couples = by_group.subdivided(grid.group, grid.weight, CellSchedule(problem.contacts, grid.group))
    course, last, fields = grow_old(
        couples, couples.begin(couples.size, infected[grid.group]), grid, births, problem
    )
    fields["details"]["couples"] = couples.table(last, layout, grid.member)
    fields["notes"] += (NOTE,)
    found.add_to(fields)
    return problem.result(course, [], parameters=rates | births.parameters, **fields)
