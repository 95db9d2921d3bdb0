"""Epidemics in which infection is the only flow that is not a fixed rate per person.

A model lists its states and flows; the equations and the next-generation matrix follow from that list.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from phifit.arrays import Floats, Indices, ratio, times
from phifit.data.layout import Layout
from phifit.dynamics.course import Course
from phifit.dynamics.problem import RunSetup, initial_shares
from phifit.dynamics.schedule import Mixer
from phifit.dynamics.settings import Section
from phifit.dynamics.system import Anatomy, follow, group_scale, lost_infection
from phifit.dynamics.threshold import Reproduction, find_threshold, read_target
from phifit.errors import NoAnswerError
from phifit.notices import Notice
from phifit.theory.indices import spectral_radius

OUT = "out"
# What beta is multiplied by: for the group at risk, and for the infectious one.
FACTORS = ("susceptibility", "infectiousness")
Rates = dict[str, Floats]


@dataclass(frozen=True)
class Compartments:
    """Recruits enter S. New cases enter the second state, which starts the chain of infected states."""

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
    # The infectious states, which end that chain. Each may name a parameter that scales its infectiousness.
    stages: Mapping[str, str | None] = field(default_factory=lambda: {"I": None})
    # Parameters that were read from elsewhere than [parameters].
    preset: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def rate_names(self) -> list[str]:
        return list(dict.fromkeys(name for _, _, name in self.flows if name not in self.preset))

    def read(self, problem: RunSetup) -> tuple["Epidemic", float | None]:
        """The model with its numbers, and the target R0 if there is one."""
        given = problem.settings.section(
            "parameters", ["beta", "r0", *FACTORS, *self.rate_names, "recruitment"]
        )
        target, rates = read_target(given, "beta"), self.read_rates(given, problem.layout)
        rates["recruitment"] = given.by_group("recruitment", problem.layout, rates["mu"] * problem.size)
        return self.with_rates(problem, rates), target

    def read_rates(self, given: Section, layout: Layout) -> Rates:
        """Under a target R0, beta starts as 1."""
        rates = {"beta": _read_beta(given, layout)}
        for name in self.rate_names:
            usual = 0.0 if self.optional_with.get(name, "") in given else self.defaults.get(name)
            rates[name] = given.by_group(name, layout, rates[usual] if isinstance(usual, str) else usual)
        rates |= {name: given.by_group(name, layout) for name in FACTORS if name in given}
        return rates | dict(self.preset)

    def with_rates(self, problem: RunSetup, rates: Rates) -> "Epidemic":
        shares = initial_shares(problem.settings, problem.layout, self.initial)
        free = dict.fromkeys(self.states, 0 * problem.size) | {self.states[0]: problem.size}
        return Epidemic(self, rates, problem.size, shares, problem.contacts.given(free))


def _read_beta(given: Section, layout: Layout) -> Floats:
    """By the infected partner's group, or a stacked matrix with a row for each group at risk."""
    value, sexes = given.get("beta", 1.0), ("rows", "columns")
    if _is_matrix(value):
        return layout.stack(given.table("beta", layout))
    if not (
        layout.two_sex and isinstance(value, Mapping) and any(_is_matrix(value.get(sex)) for sex in sexes)
    ):
        return given.by_group("beta", layout, 1.0)
    both, beta = given.section("beta", sexes), np.zeros((len(layout), len(layout)))
    for sex, infected, at_risk in zip(sexes, layout.sides, layout.sides[::-1], strict=True):
        if _is_matrix(both.get(sex)):
            beta[at_risk, infected] = layout.stack(both.table(sex, layout))[at_risk, infected]
        else:
            beta[at_risk, infected] = both.by_label(sex, layout.labels[infected])
    return beta


def _is_matrix(value: Any) -> bool:
    return np.array(value, object).ndim == 2


@dataclass(frozen=True, eq=False)
class Epidemic:
    """Compartments with numbers. A state has a row for each compartment and one for infections so far."""

    model: Compartments
    rates: Rates
    size: Floats
    # The share of each group that starts in each state but S.
    shares: Rates
    contacts: Mixer

    def subdivided(self, group: Indices, weight: Floats, contacts: Mixer) -> "Epidemic":
        """The same epidemic on cells, each of which holds the share `weight` of one group."""
        rates = {name: values[np.ix_(*[group] * values.ndim)] for name, values in self.rates.items()}
        rates["recruitment"] *= weight
        shares = {name: values[group] for name, values in self.shares.items()}
        return Epidemic(self.model, rates, self.size[group] * weight, shares, contacts)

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
    def _chances(self) -> Floats:
        """The chance that a contact infects, with a row for each group at risk."""
        at_risk, infectious = (self.rates.get(name, np.ones(1)) for name in FACTORS)
        return at_risk[:, None] * self.rates["beta"] * infectious

    @cached_property
    def _active(self) -> Floats:
        return np.array([*(state not in self.model.inactive for state in self.model.states), False], float)

    @cached_property
    def _infectious(self) -> Floats:
        return np.array([*(state in self.model.stages for state in self.model.states), False], float)

    @cached_property
    def infectiousness(self) -> Floats:
        """By row of the state and by group: what beta is multiplied by."""
        found = np.outer(self._infectious, np.ones(len(self.size)))
        for state, name in self.model.stages.items():
            found[self.model.states.index(state)] = 1 if name is None else self.rates[name]
        return found

    @cached_property
    def _infected(self) -> slice:
        return slice(1, int(np.flatnonzero(self._infectious)[-1]) + 1)

    @property
    def case_history(self) -> tuple[Floats, Floats, Floats]:
        """The rates among the infected states and their infectiousness, by group, and then `_chances`."""
        return (
            self._moves[:, self._infected, self._infected],
            self.infectiousness[self._infected].T,
            self._chances,
        )

    @cached_property
    def _duration(self) -> Floats:
        """A new case's expected time infectious, with each stage weighted by its infectiousness."""
        reach, total = np.ones(len(self.size)), np.zeros(len(self.size))
        for state in range(1, self._infected.stop):
            leaving, weight = -self._moves[:, state, state], reach * self.infectiousness[state]
            total += np.where((leaving == 0) & (weight > 0), np.inf, ratio(weight, leaving))
            if state + 1 < self._infected.stop:
                reach = reach * ratio(self._moves[:, state + 1, state], leaving)
        return total

    def r0(self, contacts: Mixer, size: Floats, scale: float) -> float:
        activity, p = contacts.at(0.0, size)
        # By reciprocity, one case in group j meets activity_j p_ji people of group i per unit time.
        cases = scale * self._chances * (activity[:, None] * p).T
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

    def effective_r0(self, contacts: Mixer) -> float:
        """At t = 0, with the changes scheduled for then, and without those who start immune."""
        return self.more_susceptible(1 - self.shares.get("R", np.zeros(1))).r0(contacts, self.size, 1.0)

    def more_susceptible(self, factors: Floats) -> "Epidemic":
        return replace(self, rates={**self.rates, FACTORS[0]: self.rates.get(FACTORS[0], 1) * factors})

    def reaching(
        self, target: float | None, resampled: Callable[[], Iterable[Mixer]]
    ) -> tuple["Epidemic", Reproduction]:
        """With beta set to reach the target R0, if there is one."""
        threshold = find_threshold(self, self.contacts, resampled, self.size, self.rates, target, "beta")
        return replace(self, rates={**self.rates, "beta": self.rates["beta"] * threshold.scale}), threshold

    def run(
        self, threshold: Reproduction, output_times: Floats, member: Floats | None = None
    ) -> tuple[Course, Floats, list[str], dict[str, Any]]:
        """As `follow`, with R0."""
        course, last, warnings, fields = follow(self, self.start, output_times, member)
        warnings += lost_infection(self, course, threshold.r0)
        fields |= {"r0": threshold.r0, "effective_r0": self.effective_r0(self.contacts)}
        fields |= {"drawn": threshold.drawn, "parameters": self.rates}
        return course, last, threshold.warnings + warnings + self.beta_warnings, fields

    @property
    def beta_warnings(self) -> list[str]:
        if (highest := (self._chances * self.infectiousness.max(axis=0)).max()) <= 1:
            return []
        return [
            Notice(
                "beta_above_one",
                f"beta reaches {highest:.3g}, but it is a chance per contact: "
                "check that the rates and the activities use the same unit of time",
            )
        ]

    @property
    def start(self) -> Floats:
        state = np.array([self.shares.get(name, 0) * self.size for name in (*self.model.states, "so far")])
        state[0] = np.maximum(self.size - state.sum(axis=0), 0)
        state[-1] = state[self._infected].sum(axis=0)
        return state.ravel()

    @property
    def anatomy(self) -> Anatomy:
        rows = np.eye(len(self._active))
        weights = self._active, rows[self._infected].sum(axis=0), self._infectious
        scale = np.tile(group_scale(self.size), len(rows))
        return Anatomy(scale, *(np.repeat(weight, len(self.size)) for weight in weights))

    @property
    def exits(self) -> Floats:
        return -np.diagonal(self._moves, axis1=1, axis2=2)[:, self._active[:-1] > 0]

    def fastest_rate(self, transmitting: Floats) -> float:
        """A bound on the rate at which anybody leaves a state, by infection or otherwise."""
        infection = transmitting.sum(axis=-1).max() * self.infectiousness.max()
        return float(max(infection, np.abs(self._moves).max()))

    @property
    def closed(self) -> bool:
        return not (self.rates["recruitment"].any() or self._moves[:, 0, 1:].any())

    def change(self, t: float, state: Floats) -> Floats:
        rows = self._rows(state)
        return self.flows(rows, self.incidence(rows, self.transmitting(*self._contacts_at(t, rows)))).ravel()

    def flows(self, rows: Floats, incidence: Floats) -> Floats:
        """The change in each row. This, and the methods down to `incidence`, also take stacks of draws."""
        change = np.empty_like(rows)
        change[..., :-1, :] = (self._moves @ rows[..., :-1, :].T.reshape(*self._moves.shape[:2], -1)).T
        change[..., 0, :] += self.rates["recruitment"] - incidence
        change[..., 1, :] += incidence
        change[..., -1, :] = incidence
        return change

    def _contacts_at(self, t: float, rows: Floats) -> tuple[Floats, Floats]:
        contacts = self.contacts
        if contacts.follows_state:
            contacts = contacts.given(dict(zip(self.model.states, rows, strict=False)))
        return contacts.at(t, self.mixing_people(rows))

    def mixing_people(self, rows: Floats) -> Floats:
        return self._active @ rows

    def infectious(self, rows: Floats) -> Floats:
        return self._infectious @ rows

    def transmitting(self, activity: Floats, p: Floats) -> Floats:
        """The rate at which one of the row would be infected if all of the column were infectious."""
        return activity[..., None] * p * self._chances

    def incidence(self, rows: Floats, transmitting: Floats) -> Floats:
        infectious = np.einsum("sg,...sg->...g", self.infectiousness, rows)
        return rows[..., 0, :] * times(transmitting, ratio(infectious, self.mixing_people(rows)))

    def moment(self, t: float, state: Floats) -> Course:
        rows = self._rows(state)
        size, named = self.mixing_people(rows), dict(zip(self.model.states, rows[:-1], strict=True))
        activity, p = self._contacts_at(t, rows)
        incidence = self.incidence(rows, self.transmitting(activity, p))
        return Course.at(t, named, size, activity, p, size, self.infectious(rows), incidence, rows[-1])

    def parents(self, state: Floats) -> Floats:
        return self._active @ self._rows(state)

    def aged(self, state: Floats, shift: Floats) -> Floats:
        rows = self._rows(state)
        return np.append(rows[:-1] @ shift, rows[-1])

    def _rows(self, state: Floats) -> Floats:
        return state.reshape(-1, len(self.size))
