"""Epidemics in which infection is the only flow that is not a fixed rate per person.

A model lists its states and flows; the equations and the next-generation matrix follow from that list.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.dynamics.contacts import Mixer
from phifit.dynamics.ending import has_settled, trough_warnings
from phifit.dynamics.integrator import FLOOR, INFECTED_FLOOR, integrate
from phifit.dynamics.problem import Problem, initial_shares, output_times
from phifit.dynamics.result import Course, Simulation
from phifit.dynamics.threshold import find_threshold, read_target, spectral_radius
from phifit.errors import NoAnswerError

OUT = "out"
Rates = dict[str, Floats]


@dataclass(frozen=True)
class Compartments:
    """Recruits enter S, people in I are infectious, and the newly infected enter the second state."""

    states: tuple[str, ...]
    # From, to (or OUT), and the parameter that is the rate.
    flows: tuple[tuple[str, str, str], ...]
    # A number, or the name of an earlier parameter. Parameters without a default are required.
    defaults: Mapping[str, float | str] = field(default_factory=dict)
    # Parameters that may be left out, as 0, where the named other one is given.
    optional_with: Mapping[str, str] = field(default_factory=dict)
    # States whose people make no contacts.
    inactive: tuple[str, ...] = ()
    # Keys of [initial], and the states that they fill.
    initial: Mapping[str, str] = field(default_factory=lambda: {"infected_fraction": "I"})

    def __call__(self, problem: Problem) -> Simulation:
        rates, target, shares = self.read(problem)
        times = output_times(problem.settings)
        epidemic = Epidemic(self, rates, problem.size)
        course, warnings, fields = epidemic.run(problem.contacts, problem.resampled(), shares, times, target)
        return problem.result(course, warnings, **fields)

    def read(self, problem: Problem) -> tuple[Rates, float | None, Rates]:
        """The rates by group, the target R0 if there is one, and the starting shares by state."""
        layout, names = problem.layout, list(dict.fromkeys(name for _, _, name in self.flows))
        given = problem.settings.section("parameters", ["beta", "r0", *names, "recruitment"])
        target = read_target(given, "beta")
        by_cell = not layout.two_sex and np.array(given.get("beta", 1), object).ndim == 2
        rates = {"beta": given.table("beta", layout) if by_cell else given.by_group("beta", layout, 1.0)}
        for name in names:
            default = 0.0 if self.optional_with.get(name, "") in given else self.defaults.get(name)
            rates[name] = given.by_group(
                name, layout, rates[default] if isinstance(default, str) else default
            )
        rates["recruitment"] = given.by_group("recruitment", layout, rates["mu"] * problem.size)
        return rates, target, initial_shares(problem.settings, layout, self.initial)


@dataclass(frozen=True, eq=False)
class Epidemic:
    """Compartments with numbers. A state has a row for each compartment and one for infections so far."""

    model: Compartments
    rates: Rates
    size: Floats

    @cached_property
    def _moves(self) -> Floats:
        """For each group, the matrix that gives the change in its compartments apart from infection."""
        place = self.model.states.index
        moves = np.zeros((len(self.size), len(self.model.states), len(self.model.states)))
        for origin, destination, name in self.model.flows:
            moves[:, place(origin), place(origin)] -= self.rates[name]
            if destination != OUT:
                moves[:, place(destination), place(origin)] += self.rates[name]
        return moves

    @cached_property
    def _active(self) -> Floats:
        return np.array([*(state not in self.model.inactive for state in self.model.states), False], float)

    @cached_property
    def _infectious(self) -> int:
        return self.model.states.index("I")

    @cached_property
    def _infected(self) -> slice:
        return slice(1, self._infectious + 1)

    @cached_property
    def _duration(self) -> Floats:
        """The time that a new case can expect to be infectious. Infected states form a chain up to I."""
        reach, last = np.ones(len(self.size)), self._infectious
        for state in range(1, last):
            reach *= ratio(self._moves[:, state + 1, state], -self._moves[:, state, state])
        leaving = -self._moves[:, last, last]
        return np.where((leaving == 0) & (reach > 0), np.inf, ratio(reach, leaving))

    def r0(self, contacts: Mixer, size: Floats, scale: float) -> float:
        activity, p = contacts.at(0.0, size)
        # By reciprocity, one case in group j meets activity_j p_ji people of group i per unit time.
        cases = scale * self.rates["beta"] * (activity[:, None] * p).T
        endless = np.isinf(self._duration)
        if cases[:, endless].any():
            return np.inf
        return spectral_radius(cases * np.where(endless, 0, self._duration))

    def scale_for(self, contacts: Mixer, size: Floats, r0: float) -> float:
        unit = self.r0(contacts, size, 1.0)
        if not 0 < unit < np.inf:
            why = "no case makes any contact" if unit == 0 else "some cases stay infectious for ever"
            raise NoAnswerError(f"no beta gives R0 = {r0:g}, because {why}", "Check the rates, or give beta.")
        return r0 / unit

    def run(
        self, contacts: Mixer, resampled: Iterable[Mixer], shares: Rates, times: Floats, target: float | None
    ) -> tuple[Course, list[str], dict[str, Any]]:
        """The course, its warnings, and the other fields of its Simulation."""
        threshold = find_threshold(self, contacts, resampled, self.size, self.rates, target, "beta")
        rates = {**self.rates, "beta": self.rates["beta"] * threshold.scale}
        course, warnings, fields = Epidemic(self.model, rates, self.size)._solve(contacts, shares, times)
        if (highest := rates["beta"].max()) > 1:
            warnings.append(
                f"beta reaches {highest:.3g}, but it is a chance per contact: "
                "check that the rates and the activities use the same unit of time"
            )
        fields |= {"r0": threshold.r0, "intervals": threshold.intervals, "parameters": rates}
        return course, threshold.warnings + warnings, fields

    def _solve(
        self, contacts: Mixer, shares: Rates, times: Floats
    ) -> tuple[Course, list[str], dict[str, Any]]:
        start = self._start(shares)
        scale = np.where(self.size > 0, self.size, self.size.sum()) * np.ones_like(start)
        floor, infectious = FLOOR * scale, np.zeros_like(start)
        floor[self._infected] = INFECTED_FLOOR * scale[self._infected]
        infectious[self._infectious] = 1

        def derivative(t: float, flat: Floats) -> Floats:
            return self._change(contacts, t, flat.reshape(start.shape)).ravel()

        path = integrate(derivative, start.ravel(), times[-1], floor.ravel(), contacts.breaks)
        course = self._course(contacts, times, path.at(times).reshape(-1, *start.shape))
        steps = path.at(path.steps).reshape(-1, *start.shape)
        infected, change = (
            steps[:, self._infected].sum(axis=(1, 2)),
            self._change(contacts, times[-1], steps[-1]),
        )
        closed = not (self.rates["recruitment"].any() or self._moves[:, 0, 1:].any())
        people = course.population[0 if closed else -1].sum()
        moving = self._active > 0
        growth = change[self._infected].sum()
        settled = has_settled(change[moving], scale[moving], infected, growth, people, [self._exits])
        peak_time, peak = path.peak(infectious.ravel())
        fields = {"peak": peak, "peak_time": peak_time, "settled": settled, "closed": closed}
        return course, trough_warnings(path.steps, infected, self.size.sum()), fields

    @property
    def _exits(self) -> Floats:
        return -np.diagonal(self._moves, axis1=1, axis2=2)[:, self._active[:-1] > 0]

    def _start(self, shares: Rates) -> Floats:
        state = np.array([shares.get(name, 0) * self.size for name in (*self.model.states, "so far")])
        state[0] = np.maximum(self.size - state.sum(axis=0), 0)
        state[-1] = state[self._infected].sum(axis=0)
        return state

    def _incidence(self, state: Floats, activity: Floats, p: Floats) -> Floats:
        prevalence = ratio(state[self._infectious], self._active @ state)
        return activity * state[0] * ((p * self.rates["beta"]) @ prevalence)

    def _change(self, contacts: Mixer, t: float, state: Floats) -> Floats:
        incidence = self._incidence(state, *contacts.at(t, self._active @ state))
        change = np.vstack([np.einsum("gab,bg->ag", self._moves, state[:-1]), incidence])
        change[0] += self.rates["recruitment"] - incidence
        change[1] += incidence
        return change

    def _course(self, contacts: Mixer, times: Floats, states: Floats) -> Course:
        size = self._active @ states
        activity, p = map(np.array, zip(*map(contacts.at, times, size), strict=True))
        incidence = np.array(list(map(self._incidence, states, activity, p)))
        named = {name: states[:, place] for place, name in enumerate(self.model.states)}
        return Course(times, named, size, activity, p, size, named["I"], incidence, states[:, -1])
