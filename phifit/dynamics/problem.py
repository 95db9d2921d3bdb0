"""Everything that a model is given: checked settings, the starting population and its contacts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.layout import Layout
from phifit.data.sexes import require_male_rows
from phifit.dynamics.contacts import Contacts, Phase
from phifit.dynamics.course import Course
from phifit.dynamics.result import SimulationResult, value_range
from phifit.dynamics.room import require_room_for_course
from phifit.dynamics.settings import Section
from phifit.dynamics.source import MixingSource, Start, affinity_over_time, read_affinity
from phifit.errors import InputError, name_some
from phifit.model.affinity import Affinity
from phifit.projection.distance import distance_warnings
from phifit.theory.links import adjust_activity

COMMON_KEYS = ("model", "t_end", "points", "parameters", "initial", "population", "schedule", "balance")


@dataclass(frozen=True, eq=False)
class RunSetup:
    name: str
    settings: Section
    source: MixingSource
    start: Start
    contacts: Contacts
    # Whether the whole result is to be printed or written, which takes far more room than the run.
    as_text: bool = False

    @property
    def layout(self) -> Layout:
        return self.source.layout

    @property
    def size(self) -> Floats:
        return self.start.size

    def require_two_sexes(self) -> int:
        """The number of groups of the rows' sex."""
        if self.layout.split is None:
            raise InputError(
                f"the model {self.name} has two sexes, but the source has one",
                "Use a fit made with --two-sex, or a rectangular phi with column_size and column_activity.",
            )
        return self.layout.split

    def output_times(self, count: int | None = None) -> Floats:
        t_end = self.settings.positive("t_end")
        count = count or self.settings.whole("points", 201, low=2, high=100_001)
        require_room_for_course(count, len(self.layout), self.as_text)
        return np.linspace(0, t_end, count)

    def resampled(self) -> Iterator[Contacts]:
        """The starting contacts under each bootstrap draw, with its activities unless the user set them."""
        for draw in self.source.draws:
            first = replace(self.contacts.phases[0], affinity=_always(draw))
            if self.start.fitted_activity and draw.activity is not None:
                first = replace(first, activity=_always(draw.activity * self.start.factor))
            yield replace(self.contacts, phases=(first,))

    def result(self, course: Course, warnings: list[str], **fields: Any) -> SimulationResult:
        """The model's course and own findings, with what all models report about contacts."""
        notes = (*self._notes(course), *fields.pop("notes", ()))
        blended = self.source.blend_warnings * self.start.fitted_activity
        return SimulationResult(
            model=self.name,
            layout=self.layout,
            course=course,
            rule=self.contacts.phases[0].affinity(0.0).resolve(self.contacts.rule),
            notes=notes,
            warnings=(*self.source.warnings, *blended, *self._warnings(course), *warnings),
            **fields,
        )

    def _notes(self, course: Course) -> Iterator[str]:
        factor = "" if np.all(self.start.factor == 1) else ", times activity_factor"
        blend = f" ({self.source.blend})" if self.source.blend and self.start.fitted_activity else ""
        origin = f"{self.start.activity_origin}{blend}"
        yield f"Sizes from {self.start.size_origin}, activities from {origin}{factor}"
        if any(phase.t == phase.ramp == 0 for phase in self.contacts.phases[1:]):
            yield "Contacts change at t = 0; any R0 is for the contacts before that change"
        if self.layout.two_sex:
            totals = np.array([self.contacts.target(t) for t in course.t]) * course.size
            asked = ratio(*(totals[:, side].sum(axis=1) for side in self.layout.sides))
            yield (
                f"Sexes balanced by {self.contacts.balance} ({self.contacts.balance_weight:g}); "
                f"the rows ask for {value_range(asked, 3)} times the columns' partnerships"
            )

    def _warnings(self, course: Course) -> Iterator[str]:
        contacts = self.contacts
        if (fitted := self.source.fitted) is not None:
            pbar = self.layout.shares(self.size * contacts.unscheduled.achieved(0.0, self.size))
            yield from distance_warnings(fitted.distance(pbar), fitted.resolve(contacts.rule))
        if late := [f"{phase.t:g}" for phase in contacts.phases if phase.t > course.t[-1]]:
            yield f"the changes scheduled at t = {name_some(late)} come after t_end and have no effect"
        if contacts.balance == "female_choice" and self.source.fitted is not None:
            yield "female choice depends on phi itself, and other phi fit the same survey equally well"
        if contacts.adjust and self.layout.links is None:
            yield "no activity was adjusted, because no links are missing"
        elif contacts.adjust:
            asked = np.array(
                [contacts.balanced(*moment) for moment in zip(course.t, course.size, strict=True)]
            )
            change = np.where(course.size > 0, ratio(np.abs(course.activity - asked), asked), 0).max(axis=0)
            if moved := [f"{self.layout.name(g)} ({by:.1%})" for g, by in enumerate(change) if by > 1e-9]:
                yield f"activities gave way to fit the links, by at most: {name_some(moved)}"


@dataclass(frozen=True)
class Model:
    """A forward model, and the keys that it takes at the top of its settings."""

    run: Callable[[RunSetup], SimulationResult]
    keys: tuple[str, ...] = COMMON_KEYS


@dataclass(frozen=True)
class SourcelessModel:
    """A model that makes its own mixing, so that it takes no phi and no population."""

    run: Callable[[Section], SimulationResult]
    keys: tuple[str, ...]


def initial_shares(settings: Section, layout: Layout, states: Mapping[str, str]) -> dict[str, Floats]:
    """The share of each group in each state but S. `states` maps keys to states; the first is required."""
    initial = settings.section("initial", states)
    shares = {
        state: initial.by_group(key, layout, 0.0 if place else None, high=1)
        for place, (key, state) in enumerate(states.items())
    }
    if over := np.flatnonzero(np.sum(list(shares.values()), axis=0) > 1 + 1e-12).tolist():
        problem = f"fractions add up to more than 1 in {name_some(map(layout.name, over))}"
        raise settings.error("initial", problem, "Lower them.")
    return shares


def set_up_run(
    name: str, settings: Section, source: MixingSource, start: Start, rule: str, adjust: bool
) -> RunSetup:
    layout, activity = source.layout, start.activity(0.0)
    if adjust and layout.links is not None:
        activity = adjust_activity(start.size, activity, layout.mask)
    pbar = layout.shares(start.size * activity)
    first = Phase(start.activity, affinity_over_time(source, pbar, rule))
    phases = [first]
    for change in settings.sections("schedule", ("t", "ramp", "activity", "activity_factor", "phi")):
        phases.append(_phase(change, first, phases[-1], layout, pbar, rule))
    first.affinity(0.0).resolve(rule)
    contacts = Contacts(layout, tuple(phases), rule, *_balance(settings, source), adjust)
    if contacts.balance != "geometric":
        require_male_rows(layout.sexes)
    return RunSetup(name, settings, source, start, contacts)


def _phase(change: Section, first: Phase, previous: Phase, layout: Layout, pbar: Floats, rule: str) -> Phase:
    t, ramp, free = change.number("t"), change.number("ramp", 0), previous.t + previous.ramp
    if t < free * (1 - 1e-12):
        remedy = "List the changes in order, and let each ramp end before the next change."
        raise change.error("t", f"is {t:g}, but what comes before it lasts until {free:g}", remedy)
    if previous is not first and t + ramp <= previous.t:
        raise change.error("t", f"is {t:g}, like the change before it", "Put the two in one entry.")
    if not any(key in change for key in ("activity", "activity_factor", "phi")):
        raise change.error("t", "changes nothing", "Add activity, activity_factor or phi.")
    activity, affinity = previous.activity, previous.affinity
    if "activity" in change and "activity_factor" in change:
        raise change.error("activity", "is given with activity_factor", "Give one of them.")
    if "activity" in change:
        activity = _always(change.by_group("activity", layout))
    if "activity_factor" in change:
        activity = _scaled(first.activity, change.by_group("activity_factor", layout))
    if isinstance(change.values.get("phi"), str):
        change.choice("phi", ["source"])
        affinity = first.affinity
    elif "phi" in change:
        affinity = _always(read_affinity(change, "phi", layout, pbar, rule))
    return Phase(activity, affinity, t, ramp)


def _balance(settings: Section, source: MixingSource) -> tuple[str, float]:
    if "balance" in settings and not source.layout.two_sex:
        raise settings.error("balance", "is given, but the source has one sex", "Remove the table.")
    balance = settings.section("balance", ("rule", "weight", "choice"))
    if balance.choice("rule", ("geometric", "female_choice"), "geometric") == "female_choice":
        return "female_choice", balance.allow(("rule", "choice")).number("choice", 0.5, high=1)
    usual = 0.5 if source.fitted is None else source.fitted.balance
    return "geometric", balance.allow(("rule", "weight")).number("weight", usual, high=1)


def _always(value: Floats | Affinity) -> Callable[[float], Any]:
    return lambda _: value


def _scaled(activity: Callable[[float], Floats], factor: Floats) -> Callable[[float], Floats]:
    return lambda t: activity(t) * factor
