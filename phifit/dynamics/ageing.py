"""The solver of the age-structured models, which is of second order in the step.

Cohorts stay in their cells while the model's own flows run, and all move up one cell in the middle of
each step (Strang splitting along the characteristics). So ages never blur, and nobody is lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from phifit.arrays import Floats, ratio
from phifit.dynamics.age_grid import AgeGrid, is_multiple
from phifit.dynamics.course import Course
from phifit.dynamics.integrator import solve, spans, without_rounding
from phifit.dynamics.problem import COMMON_KEYS, RunSetup
from phifit.dynamics.settings import Section
from phifit.dynamics.system import System

AGE_KEYS = (*(key for key in COMMON_KEYS if key != "points"), "age")
BIRTH_KEYS = ("recruitment", "fertility", "male_share", "child_survival")
MOST_STEPS = 20_000
# The state is too large for an implicit method, so rates far above 1 / step exhaust this.
EVALUATIONS_A_HALF_STEP = 50_000


class AgeingSystem(System, Protocol):
    def parents(self, state: Floats) -> Floats:
        """By cell, the people to whom fertility applies."""

    def aged(self, state: Floats, shift: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Births:
    """Who enters the youngest group. `fertility` is by cell, and the other vectors are by line of groups."""

    recruitment: Floats
    fertility: Floats
    # The share of all births that reaches each sex's youngest group, and the half steps that this takes.
    surviving: Floats
    delay: tuple[int, ...]
    # The rate at which children born before the start come of age.
    earlier: Floats
    parameters: dict[str, Any]

    def scheduled(self, born: list[float]) -> Floats:
        """Entries that are known in advance, given the birth rate in each half step so far."""
        grown = [
            0.0 if not delay else earlier if len(born) < delay else share * born[-delay]
            for delay, share, earlier in zip(self.delay, self.surviving, self.earlier, strict=True)
        ]
        return self.recruitment + grown


def read_births(given: Section, problem: RunSetup, grid: AgeGrid) -> Births:
    layout, bands = problem.layout, [grid.bands[group] for group in grid.youngest]
    density = problem.size[grid.youngest] / [band.upper - band.lower for band in bands]
    fertile, sexes = "fertility" in given, ("rows", "columns")[: len(layout.sides)]
    by_sex = np.bincount(grid.sex, density)
    # A sex without young people has no shares to go by.
    shares = np.where(
        by_sex[grid.sex] > 0, ratio(density, by_sex[grid.sex]), 1 / np.bincount(grid.sex)[grid.sex]
    )
    for key in ("male_share", "child_survival"):
        if key in given and not (fertile and (layout.two_sex or key == "child_survival")):
            raise given.error(
                key, "has no effect here", "It needs fertility; male_share needs two sexes too."
            )
    usual = 0.0 if fertile else by_sex if all(band.upper < np.inf for band in bands) else None
    recruitment, fertility = given.by_label("recruitment", sexes, usual), np.zeros(len(layout))
    whole, count = (
        (layout, 1) if layout.whole is None else (layout.whole.layout, layout.whole.shares.shape[1])
    )
    fertility[layout.columns] = given.by_label("fertility", whole.labels[whole.columns], 0.0).repeat(count)
    male, survival = given.number("male_share", 0.5, high=1), given.number("child_survival", 1, high=1)
    used: dict[str, Any] = {"recruitment": recruitment}
    if fertile:
        used |= {"fertility": fertility[layout.columns], "child_survival": survival}
        used |= {"male_share": male} if layout.two_sex else {}
    surviving = survival * np.array([male, 1 - male] if layout.two_sex else [1.0])
    delay = tuple(2 * round(band.lower / grid.step) for band in bands)
    return Births(
        recruitment[grid.sex] * shares,
        fertility[grid.group],
        surviving[grid.sex] * shares,
        delay,
        density * fertile,
        used,
    )


def grow_old(
    system: AgeingSystem, start: Floats, grid: AgeGrid, births: Births, problem: RunSetup
) -> tuple[Course, Floats, dict[str, Any]]:
    """The course by group, the last state, and fields for the Simulation."""
    settings = problem.settings
    t_end = settings.positive("t_end")
    if not is_multiple(t_end, grid.step) or not 0.5 < t_end / grid.step <= MOST_STEPS:
        remedy = f"Give a whole number of steps, at most {MOST_STEPS}, or change step under [age]."
        raise settings.error("t_end", f"is {t_end / grid.step:g} steps of {grid.step:g}", remedy)
    times, state = problem.output_times(round(t_end / grid.step) + 1), start

    def moments() -> Iterator[Course]:
        nonlocal state
        for t, state in zip(times, _states(system, start, grid, births, times), strict=True):
            yield system.moment(t, state)

    course = Course.gathered(moments(), len(times), system.contacts, grid.member)
    fields: dict[str, Any] = {"notes": (grid.describe(),)}
    fields["details"] = {"ages": _by_age(system.moment(t_end, state), grid)}
    if course.infectious is not None:
        total = course.infectious.sum(axis=1)
        fields |= {"peak": float(total.max()), "peak_time": float(times[total.argmax()])}
    return course, state, fields


def _states(
    system: AgeingSystem, state: Floats, grid: AgeGrid, births: Births, times: Floats
) -> Iterator[Floats]:
    anatomy, half = system.anatomy, grid.step / 2
    at_once = births.surviving * (np.array(births.delay) == 0)
    born: list[float] = []

    def advance(state: Floats, t: float, doors: np.ndarray) -> Floats:
        entering = births.scheduled(born)

        def derivative(t: float, values: Floats) -> Floats:
            change, rate = system.change(t, values[:-1]), births.fertility @ system.parents(values[:-1])
            change[doors] += entering + at_once * rate
            return np.append(change, rate)

        # Errors in the infected states are measured against the infection that there is.
        rare = max(float(ratio(state @ anatomy.infected, state @ anatomy.active)), 1e-40)
        floor = 1e-10 * np.append(
            anatomy.scale * np.where(anatomy.infected > 0, rare, 1), anatomy.scale.max()
        )
        values = np.append(state, 0.0)
        for span in spans(t, t + half, system.contacts.breaks):
            options = {"rtol": 1e-8, "atol": floor, "t_eval": span[1:]}
            values = solve(derivative, span, values, "RK45", EVALUATIONS_A_HALF_STEP, **options).y[:, -1]
        born.append(values[-1] / half)
        return without_rounding(values[:-1])

    yield state
    for t in times[:-1]:
        state = system.aged(advance(state, t, grid.waiting), grid.shift)
        state = advance(state, t + half, grid.waiting + 1)
        yield state


def _by_age(moment: Course, grid: AgeGrid) -> pd.DataFrame:
    """People in each cell at the end."""
    side = grid.sex[np.searchsorted(grid.waiting, np.arange(len(grid.age)), side="right") - 1]
    index = pd.MultiIndex.from_arrays([np.array(["rows", "columns"])[side], grid.age], names=["side", "age"])
    table = pd.DataFrame({name: values[0] for name, values in moment.states.items()}, index)
    table = table.drop(index[grid.waiting]).groupby(["side", "age"], sort=False).sum()
    return table if grid.sex.any() else table.droplevel("side")
