"""Everything that a model is given: checked settings, the starting population and its contacts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.layout import Layout
from phifit.dynamics.course import Course
from phifit.dynamics.drawn import Drawn, Ends, each_draw, ends_of
from phifit.dynamics.inputs import Input, Pick
from phifit.dynamics.result import Measure, SimulationResult, value_range
from phifit.dynamics.room import require_room_for_course
from phifit.dynamics.schedule import Schedule
from phifit.dynamics.settings import Section
from phifit.dynamics.source import MixingSource, Start
from phifit.dynamics.transmission import Transmission
from phifit.errors import InputError, announce, name_some
from phifit.inference.blending import leaning_phrase
from phifit.notices import Notice
from phifit.once import Once
from phifit.projection.distance import distance_warnings
from phifit.theory.indices import spectral_radius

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
    # For a scenario that keeps the baseline's beta: each draw's own by group at risk, over the estimate's.
    strengths: Callable[[], Floats] | None = None
    # For a run of a calibration.
    transmission: Transmission | None = None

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
        """The contacts under each draw of the source, with its activities unless the user set them."""
        return (self.contacts.drawn(Pick(number)) for number in range(self.draw_count))

    def by_alike(self, r0: Callable[[Schedule], float]) -> dict[int, float] | None:
        """R0 where the classes mix with `alike` at -1, 0 and 1. None unless their mixing is assumed."""
        first = self.contacts.phases[0]
        return {
            alike: r0(replace(self.contacts, phases=(replace(first, affinity=Input.fixed(own)),)))
            for alike, own in self.source.other_plans.items()
        } or None

    @property
    def draw_count(self) -> int:
        return len(self.source.draws()) if self.transmission is None else len(self.transmission.r0) - 1

    def result(
        self, course: Course, warnings: list[str], drawn: Callable[[], Drawn] = Drawn, **fields: Any
    ) -> SimulationResult:
        """The model's course and own findings, with what all models report about contacts."""
        blended, changes = self.source.blend_warnings * self.start.fitted_activity, self._scalings()

        def with_scalings() -> Drawn:
            found = drawn()
            ends = [self._scaled_interval(scale) for _, scale, _ in changes]
            first = {"relative_r0": ends[0]} if ends and ends[0] else {}
            announce(found.warnings)
            return replace(found, intervals={**found.intervals, **first}, scalings=tuple(ends))

        return SimulationResult(
            model=self.name,
            layout=self.layout,
            course=course,
            rule=self.contacts.phases[0].affinity(0.0).resolve(self.contacts.rule),
            own_notes=(*self._notes(course), *fields.pop("notes", ())),
            scalings=tuple(note for note, _, _ in changes),
            drawn=Once(with_scalings),
            relative_r0=changes[0][2] if changes else None,
            known_warnings=(
                *dict.fromkeys(warnings),
                *self._warnings(course),
                *blended,
                *self.source.warnings,
            ),
            measures=self._measures(float(course.t[-1])),
            place=self.source.place,
            alike=self.source.alike,
            calibrated=self.transmission is not None,
            **fields,
        )

    def _scalings(self) -> list[tuple[str, Mapping[str, float], float]]:
        """For each change in the scaling of contacts: a note, the factors, and R0 over that without them."""
        found, phases = [], self.contacts.phases
        for before, phase in pairwise(phases):
            if phase.scale and phase.scale != before.scale:
                value = _relative_r0(self.contacts, self.size, phase.scale)
                ends_at = [later.t for later in phases if later.t > phase.t and later.scale != phase.scale]
                until = f" until t = {ends_at[0]:g}" if ends_at else ""
                note = (
                    f"From t = {phase.t:g}{until}, {_factors(phase.scale)}: if all groups were equally "
                    f"prone, R0 would be times {value:.3f}"
                )
                found.append((note, phase.scale, value))
        return found

    def _scaled_interval(self, scale: Mapping[str, float]) -> Ends | None:
        return ends_of(each_draw(partial(_relative_r0, size=self.size, scale=scale), self.resampled()))

    def _measures(self, t_end: float) -> tuple[Measure, ...]:
        """The periods in which the schedule changes the contacts. Following a fit's times does not count."""
        (first, *later), found = self.contacts.phases, []
        for phase, following in zip_longest(later * (not self.source.later), later[1:]):
            if phase is None:
                break
            what = [_factors(phase.scale)] * bool(phase.scale)
            what += ["other activities"] * (not np.allclose(phase.activity(phase.t), first.activity(phase.t)))
            what += ["other mixing"] * (phase.affinity is not first.affinity and not phase.affinity.of_state)
            end = t_end if following is None else min(following.t + following.ramp, t_end)
            if what and phase.t < end:
                found.append(Measure(phase.t, end, " and ".join(what)))
        return tuple(found)

    def _notes(self, course: Course) -> Iterator[str]:
        factor = "" if np.all(self.start.factor == 1) else ", times activity_factor"
        blend = f" ({self.source.blend})" if self.source.blend and self.start.fitted_activity else ""
        origin = f"{self.start.activity_origin}{blend}"
        yield f"Sizes from {self.start.size_origin}, activities from {origin}{factor}"
        if self.source.leaning:
            yield (
                f"The reference leans on {leaning_phrase(self.source.leaning)}. Intervals allow for how "
                f"much its surveys differ{'' if self.start.fitted_activity else ' in who mixes with whom'}"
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
            yield Notice(
                "change_too_late",
                f"the changes scheduled at t = {name_some(late)} come after t_end and have no effect",
            )
        if contacts.balance == "female_choice" and self.source.fitted is not None:
            yield "female choice depends on phi itself, which one survey does not fix"
        if contacts.adjust and self.layout.links is None:
            yield Notice("nothing_adjusted", "no activity was adjusted, because no links are missing")
        elif contacts.adjust:
            asked = np.array(
                [contacts.balanced(*moment) for moment in zip(course.t, course.size, strict=True)]
            )
            change = np.where(course.size > 0, ratio(np.abs(course.activity - asked), asked), 0).max(axis=0)
            if moved := [f"{self.layout.name(g)} ({by:.1%})" for g, by in enumerate(change) if by > 1e-9]:
                yield f"activities gave way to fit the links, by at most: {name_some(moved)}"


def _factors(scale: Mapping[str, float]) -> str:
    return ", ".join(f"{name} times {factor:g}" for name, factor in scale.items())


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
    # For a model that takes scenarios: it refuses bad settings without running.
    check: Callable[[RunSetup], Any] | None = None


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
