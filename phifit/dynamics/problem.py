"""Everything that a model is given: checked settings, the starting population and its contacts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import Affinity
from phifit.data.layout import Layout
from phifit.data.settings import read_scale
from phifit.data.sexes import require_male_rows
from phifit.dynamics.course import Course
from phifit.dynamics.result import SimulationResult, value_range
from phifit.dynamics.room import require_room_for_course
from phifit.dynamics.schedule import Phase, Schedule
from phifit.dynamics.settings import Section
from phifit.dynamics.source import MixingSource, Start, affinity_over_time, read_affinity
from phifit.dynamics.switching import switched_to
from phifit.dynamics.threshold import bootstrap_interval
from phifit.errors import InputError, name_some
from phifit.inference.blending import leaning_phrase
from phifit.projection.distance import distance_warnings
from phifit.theory.indices import spectral_radius
from phifit.theory.links import adjust_activity

SCHEDULE_KEYS = ("t", "ramp", "activity", "activity_factor", "phi", "contacts", "scale")
COMMON_KEYS = ("model", "t_end", "points", "parameters", "initial", "population", "schedule", "balance")


@dataclass(frozen=True, eq=False)
class RunSetup:
    name: str
    settings: Section
    source: MixingSource
    start: Start
    contacts: Schedule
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

    def resampled(self) -> Iterator[Schedule]:
        """The starting contacts under each bootstrap draw, with its activities unless the user set them."""
        for draw in self.source.draws:
            first = replace(self.contacts.phases[0], affinity=_always(draw))
            if self.start.fitted_activity and draw.activity is not None:
                first = replace(first, activity=_always(draw.activity * self.start.factor))
            yield replace(self.contacts, phases=(first,))

    def result(self, course: Course, warnings: list[str], **fields: Any) -> SimulationResult:
        """The model's course and own findings, with what all models report about contacts."""
        notes = (*self._notes(course), *fields.pop("notes", ()))
        changes, intervals = self._scaled_r0(warnings), dict(fields.pop("intervals", {}))
        notes += tuple(note for note, _, _ in changes)
        if changes and changes[0][2] is not None:
            intervals["relative_r0"] = changes[0][2]
        blended = self.source.blend_warnings * self.start.fitted_activity
        return SimulationResult(
            model=self.name,
            layout=self.layout,
            course=course,
            rule=self.contacts.phases[0].affinity(0.0).resolve(self.contacts.rule),
            notes=notes,
            intervals=intervals,
            relative_r0=changes[0][1] if changes else None,
            warnings=(*dict.fromkeys(warnings), *self._warnings(course), *blended, *self.source.warnings),
            **fields,
        )

    def _scaled_r0(self, warnings: list[str]) -> list[tuple[str, float, tuple[float, float] | None]]:
        """For each change in the scaling of settings: a note, R0 over that without it, and its interval."""
        found, contacts = [], self.contacts
        for before, phase in pairwise(contacts.phases):
            if phase.scale and phase.scale != before.scale:
                change = partial(_relative_r0, size=self.size, scale=phase.scale)
                value, ends = change(contacts), bootstrap_interval(change, list(self.resampled()), warnings)
                what = ", ".join(f"{name} times {factor:g}" for name, factor in phase.scale.items())
                span = " (95% interval {:.3f} to {:.3f})".format(*ends) if ends else ""
                ends_at = [
                    later.t for later in contacts.phases if later.t > phase.t and later.scale != phase.scale
                ]
                until = f" until t = {ends_at[0]:g}" if ends_at else ""
                note = (
                    f"From t = {phase.t:g}{until}, {what}: if all groups were equally prone, R0 would be "
                    f"times {value:.3f}{span}"
                )
                found.append((note, value, ends))
        return found

    def _notes(self, course: Course) -> Iterator[str]:
        factor = "" if np.all(self.start.factor == 1) else ", times activity_factor"
        blend = f" ({self.source.blend})" if self.source.blend and self.start.fitted_activity else ""
        origin = f"{self.start.activity_origin}{blend}"
        yield f"Sizes from {self.start.size_origin}, activities from {origin}{factor}"
        if self.source.leaning:
            yield (
                f"The reference leans on {leaning_phrase(self.source.leaning)}. Intervals include how much "
                "countries differ"
            )
        if self.source.later:
            yield "Contacts follow the fit's times, in days if those are dates; any R0 is for the start"
        if any(phase.t == phase.ramp == 0 for phase in self.contacts.phases[1:]):
            yield "Contacts change at t = 0; any R0 is for the contacts before that change"
        if self.layout.two_sex:
            totals = np.array([self.contacts.target(t) for t in course.t]) * course.size
            asked = ratio(*(totals[:, side].sum(axis=1) for side in self.layout.sides))
            yield (
                f"Sexes balanced by {self.contacts.balance} ({self.contacts.balance_weight:g}); "
                f"{self.layout.sex()} asked for {value_range(asked, 3)} times as many partnerships as "
                f"{self.layout.sex(column_side=True)}"
            )

    def _warnings(self, course: Course) -> Iterator[str]:
        contacts = self.contacts
        if (fitted := self.source.fitted) is not None:
            pbar = self.layout.shares(self.size * contacts.unscheduled.sought(0.0, self.size))
            distance = max(fitted.distance(pbar), self.source.distance)
            yield from distance_warnings(distance, fitted.resolve(contacts.rule))
        if self.source.later:
            if course.t[-1] > (last := self.source.later[-1][0]):
                yield f"the fit's times end at t = {last:g}, and contacts stay as they were then"
        elif late := [f"{phase.t:g}" for phase in contacts.phases if phase.t > course.t[-1]]:
            yield f"the changes scheduled at t = {name_some(late)} come after t_end and have no effect"
        if contacts.balance == "female_choice" and self.source.fitted is not None:
            yield "female choice depends on phi itself, which one survey does not fix"
        if contacts.adjust and self.layout.links is None:
            yield "no activity was adjusted, because no links are missing"
        elif contacts.adjust:
            asked = np.array(
                [contacts.balanced(*moment) for moment in zip(course.t, course.size, strict=True)]
            )
            change = np.where(course.size > 0, ratio(np.abs(course.activity - asked), asked), 0).max(axis=0)
            if moved := [f"{self.layout.name(g)} ({by:.1%})" for g, by in enumerate(change) if by > 1e-9]:
                yield f"activities gave way to fit the links, by at most: {name_some(moved)}"


def _relative_r0(contacts: Any, size: Floats, scale: Mapping[str, float]) -> float:
    """The spectral radius of the starting contact rates with these factors, over that without."""
    first = contacts.phases[0]
    radii = [
        spectral_radius(activity[:, None] * p)
        for activity, p in (
            replace(contacts, phases=(phase,)).at(0.0, size) for phase in (replace(first, scale=scale), first)
        )
    ]
    return float(ratio(*radii))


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
    name: str,
    settings: Section,
    source: MixingSource,
    start: Start,
    rule: str,
    adjust: bool,
    scale: Mapping[str, float],
) -> RunSetup:
    layout, activity = source.layout, start.activity(0.0)
    if adjust and layout.links is not None:
        activity = adjust_activity(start.size, activity, layout.mask)
    pbar = layout.shares(start.size * activity)
    first = Phase(start.activity, affinity_over_time(source, pbar, rule))
    phases, base = [first], first
    for change in settings.sections("schedule", SCHEDULE_KEYS):
        other = None
        if "contacts" in change and not (
            isinstance(given := change.get("contacts"), str) and given == "source"
        ):
            other = switched_to(change, layout, start.size, rule, not sets_activities(settings, start))
            source = replace(source, warnings=tuple(dict.fromkeys((*source.warnings, *other.warnings))))
        before, base = phases[-1], base if "contacts" not in change else _base(other, first, start)
        if "contacts" in change:
            before = replace(before, activity=base.activity, affinity=base.affinity)
        phases.append(_phase(change, base, before, len(phases) > 1, layout, pbar, rule))
    if source.later:
        phases = _following(phases, source, start)
    if scale:
        if both := [name for name in scale if any(name in phase.scale for phase in phases)]:
            note = (
                f"the schedule's factors for {name_some(both)} multiply the one that holds throughout, so a "
                "factor of 1 there does not lift it."
            )
            source = replace(source, warnings=(note, *source.warnings))
        phases = _scaled_throughout(phases, scale)
    first.affinity(0.0).resolve(rule)
    contacts = Schedule(layout, tuple(phases), rule, *_balance(settings, source), adjust)
    if contacts.balance != "geometric":
        require_male_rows(layout.sexes)
    return RunSetup(name, settings, source, start, contacts)


def _base(other: MixingSource | None, first: Phase, start: Start) -> Phase:
    """The contacts that a schedule switches to, or back to. A fit of shares brings no activities."""
    if other is None or (own := other.fitted) is None:
        return first
    return Phase(
        first.activity if own.activity is None else _always(own.activity * start.factor), _always(own)
    )


def _phase(
    change: Section, first: Phase, previous: Phase, follows: bool, layout: Layout, pbar: Floats, rule: str
) -> Phase:
    """`first` holds the contacts of the source that is in use, before any change to them."""
    t, ramp, free = change.number("t"), change.number("ramp", 0), previous.t + previous.ramp
    if t < free * (1 - 1e-12):
        remedy = "List the changes in order, and let each ramp end before the next change."
        raise change.error("t", f"is {t:g}, but what comes before it lasts until {free:g}", remedy)
    if follows and t + ramp <= previous.t:
        raise change.error("t", f"is {t:g}, like the change before it", "Put the two in one entry.")
    if not any(key in change for key in SCHEDULE_KEYS[2:]):
        raise change.error("t", "changes nothing", "Add activity, activity_factor, phi, contacts or scale.")
    if "contacts" in change and "phi" in change:
        raise change.error("contacts", "is given with phi", "Give one of them.")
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
    scale = dict(previous.scale)
    if "scale" in change:
        if not isinstance(given := change.get("scale"), Mapping) or not given:
            raise change.error("scale", "is not a table of factors", "Write it as scale = { school = 0 }.")
        scale |= read_scale(given, list(first.affinity(0.0).settings or ()), change.place("scale"))
    scale = {name: factor for name, factor in scale.items() if factor != 1}
    if lacking := [name for name in scale if name not in (affinity(t).settings or ())]:
        remedy = "Set the factors back to 1 here, or use the source's phi."
        raise change.error(
            "t",
            f"scales {name_some(lacking)} under a phi or a fit of its own, which has no such setting",
            remedy,
        )
    return Phase(activity, affinity, t, ramp, scale)


def _following(phases: list[Phase], source: MixingSource, start: Start) -> list[Phase]:
    """Contacts go in a straight line from each time to the next, and stay as at the last."""
    if len(phases) > 1 or not start.fitted_activity:
        cause = "following the fit's times sets the contacts, and so do the schedule or the activities given"
        raise InputError(cause, "Leave those out, or start from one time with --at.", "follow_times")
    starts = [0.0, *(t for t, _ in source.later)]
    return phases + [
        Phase(_always(np.asarray(own.activity) * start.factor), _always(own), before, t - before)
        for before, (t, own) in zip(starts, source.later, strict=False)
    ]


def _scaled_throughout(phases: list[Phase], scale: Mapping[str, float]) -> list[Phase]:
    """From t = 0 on, so that a target R0 is that without it. The schedule's factors multiply these."""
    if any(name not in (phase.affinity(phase.t).settings or ()) for phase in phases for name in scale):
        raise InputError(
            "the schedule has a phi or a fit of its own, which lacks those settings",
            "Scale in the schedule.",
            "scale",
        )
    names = [*scale, *(name for phase in phases for name in phase.scale)]
    scaled = [
        replace(phase, scale={name: scale.get(name, 1) * phase.scale.get(name, 1) for name in names})
        for phase in phases
    ]
    return [phases[0], *scaled]


def sets_activities(settings: Section, start: Start) -> bool:
    """Whether the user says how active groups are beside each other, at the start or later."""
    changes = settings.sections("schedule", SCHEDULE_KEYS)
    uneven = [
        np.ptp(start.factor) > 0,
        *(not np.isscalar(change.get("activity_factor", 1)) for change in changes),
    ]
    return not start.fitted_activity or any(uneven) or any("activity" in change for change in changes)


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
