"""Castillo-Chavez and Busenberg (1990), equations 48 to 51: SI by age, without pairs. One sex will do too.

The model hiv ages by the same code.
"""

from dataclasses import replace

import numpy as np

from phifit.dynamics.age_grid import AgeGrid, read_grid
from phifit.dynamics.age_steady import Demography
from phifit.dynamics.age_threshold import contact_r0, or_reason
from phifit.dynamics.ageing import BIRTH_KEYS, Births, grow_old, read_births
from phifit.dynamics.compartments import FACTORS, OUT, Compartments, Epidemic
from phifit.dynamics.outcomes import read_outcomes
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.schedule import CellSchedule
from phifit.dynamics.threshold import read_target

SI = Compartments(states=("S", "I"), flows=(("S", OUT, "mu"), ("I", OUT, "delta")), defaults={"delta": "mu"})

# Contacts a person. Diaries of a day give more than this, and most surveys of a year's partners fewer.
LIKE_A_DIARY = 4


def run(problem: RunSetup) -> SimulationResult:
    return run_ageing(SI, problem)


def read_ageing(model: Compartments, problem: RunSetup) -> tuple[Epidemic, float | None, AgeGrid, Births]:
    """The epidemic by group, the target R0 if there is one, the ages, and who enters them."""
    if "points" in problem.settings:
        raise problem.settings.error(
            "points", "is given, but with ageing there is an output at every step", "Remove it."
        )
    given = problem.settings.section("parameters", ("beta", "r0", *FACTORS, *model.rate_names, *BIRTH_KEYS))
    target, grid = read_target(given, "beta"), read_grid(problem.settings, problem.layout)
    # Recruits enter at the youngest age alone, which is the solver's business.
    rates = model.read_rates(given, problem.layout) | {"recruitment": np.zeros_like(problem.size)}
    read_outcomes(problem.settings, problem.layout)
    return model.with_rates(problem, rates), target, grid, read_births(given, problem, grid)


def run_ageing(model: Compartments, problem: RunSetup) -> SimulationResult:
    by_group, target, grid, births = read_ageing(model, problem)
    demography = Demography(grid, births, problem.contacts.unscheduled, by_group.rates["mu"])
    found = or_reason(lambda: contact_r0(demography, by_group, problem, target), target)
    rates = by_group.rates | {"beta": by_group.rates["beta"] * found.scale}
    cells = CellSchedule(problem.contacts, grid.group)
    epidemic = replace(by_group, rates=rates).subdivided(grid.group, grid.weight, cells)
    course, _, fields = grow_old(epidemic, epidemic.start, grid, births, problem)
    found.add_to(fields)
    chances = read_outcomes(problem.settings, problem.layout)
    fields["outcomes"] = {
        name: float(np.asarray(course.cumulative)[-1] @ own) for name, own in chances.items()
    }
    warnings = [*_daily_contacts(problem), *epidemic.beta_warnings]
    return problem.result(course, warnings, parameters=rates | births.parameters, **fields)


def _daily_contacts(problem: RunSetup) -> tuple[str, ...]:
    start = problem.start
    mean = np.average(start.activity(0.0), weights=start.size)
    if (
        problem.layout.two_sex
        or not start.fitted_activity
        or np.any(start.factor != 1)
        or mean < LIKE_A_DIARY
    ):
        return ()
    text = (
        f"with ageing, time has the unit of age, so the fit's {mean:.3g} contacts a person count as "
        "those of a year. If they are from a diary of one day, add activity_factor = 365 under [population]."
    )
    return (text,)
