"""From a model file's [[schedule]] and [balance] to the contacts of a run."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phifit.arrays import Floats
from phifit.contacts.scaling import can_scale, combined, overlap, read_scale
from phifit.data.layout import Layout
from phifit.data.sexes import require_male_rows
from phifit.dynamics.inputs import Input
from phifit.dynamics.problem import RunSetup
from phifit.dynamics.schedule import Phase, Schedule
from phifit.dynamics.settings import Section
from phifit.dynamics.source import MixingSource, Start, affinity_over_time, read_affinity
from phifit.dynamics.switching import switched_to
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.theory.links import adjust_activity

SCHEDULE_KEYS = ("t", "ramp", "activity", "activity_factor", "phi", "contacts", "scale")


def set_up_run(
    name: str,
    settings: Section,
    source: MixingSource,
    start: Start,
    rule: str,
    adjust: bool,
    scale: Mapping[str, float],
    sets_activities: bool,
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
            other = switched_to(change, layout, start.size, rule, not sets_activities)
            source = replace(source, warnings=tuple(dict.fromkeys((*source.warnings, *other.warnings))))
        before, base = phases[-1], base if "contacts" not in change else _base(other, first, start)
        if "contacts" in change:
            before = replace(before, activity=base.activity, affinity=base.affinity)
        phases.append(_phase(change, base, before, len(phases) > 1, layout, pbar, rule))
        if unlifted := _not_lifted(change, base, phases[-1], scale, layout):
            source = replace(source, warnings=(*unlifted, *source.warnings))
    if source.later:
        phases = _following(phases, source, start)
    if scale:
        phases = _scaled_throughout(phases, scale, layout)
    if first.affinity.of_state is None:
        first.affinity(0.0).resolve(rule)
    contacts = Schedule(layout, tuple(phases), rule, *_balance(settings, source), adjust)
    if contacts.balance != "geometric":
        require_male_rows(layout.sexes)
    return RunSetup(name, settings, source, start, contacts)


def _base(other: MixingSource | None, first: Phase, start: Start) -> Phase:
    """The contacts that a schedule switches to, or back to. A fit of shares brings no activities."""
    if other is None or (own := other.fitted) is None:
        return first
    activity = (
        first.activity if own.activity is None else Input.activity(own, other.draws).times(start.factor)
    )
    return Phase(activity, Input.affinity(own, other.draws))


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
        activity = Input.fixed(change.by_group("activity", layout))
    if "activity_factor" in change:
        activity = first.activity.times(change.by_group("activity_factor", layout))
    if isinstance(change.values.get("phi"), str):
        change.choice("phi", ["source"])
        affinity = first.affinity
    elif "phi" in change:
        affinity = Input.fixed(read_affinity(change, "phi", layout, pbar, rule))
    scale = dict(previous.scale)
    if "scale" in change:
        if not isinstance(given := change.get("scale"), Mapping) or not given:
            raise change.error("scale", "is not a table of factors", "Write it as scale = { school = 0 }.")
        scale |= read_scale(given, first.affinity.settings, layout, change.place("scale"))
    scale = {name: factor for name, factor in scale.items() if factor != 1}
    if lacking := [name for name in scale if not can_scale(name, affinity.settings, layout)]:
        remedy = "Set the factors back to 1 here, or use the source's phi."
        raise change.error(
            "t",
            f"scales {name_some(lacking)} under a phi or a fit of its own, which has no such setting",
            remedy,
        )
    return Phase(activity, affinity, t, ramp, scale)


def _not_lifted(
    change: Section, base: Phase, phase: Phase, throughout: Mapping[str, float], layout: Layout
) -> list[str]:
    """Warnings where an entry looks as if it ended or replaced a factor that still holds."""
    if "scale" not in change:
        return []
    settings, found = base.affinity.settings, []
    given = read_scale(change.get("scale"), settings, layout)
    if both := name_some(name for name in given if name in throughout):
        found.append(
            f"the schedule's factors for {both} multiply the one that holds throughout, so a factor of "
            "1 there does not lift it. For a measure that ends, start it in the schedule, at t = 0."
        )
    holding = {name: own for name, own in combined(throughout, phase.scale).items() if name not in given}
    for name in (name for name, factor in given.items() if factor == 1):
        if same := name_some(other for other in holding if overlap(name, other, settings, layout)):
            found.append(
                f"at t = {phase.t:g}, the factor 1 for {name} does not lift that for {same}. A factor "
                "is lifted only under the name that set it."
            )
    return [Notice("not_lifted", text) for text in found]


def _following(phases: list[Phase], source: MixingSource, start: Start) -> list[Phase]:
    """Contacts go in a straight line from each time to the next, and stay as at the last."""
    if len(phases) > 1 or not start.fitted_activity:
        cause = "following the fit's times sets the contacts, and so do the schedule or the activities given"
        raise InputError(cause, "Leave those out, or start from one time with --at.", "follow_times")
    starts = [0.0, *(t for t, _, _ in source.later)]
    return phases + [
        Phase(Input.activity(own, draws).times(start.factor), Input.affinity(own, draws), before, t - before)
        for before, (t, own, draws) in zip(starts, source.later, strict=False)
    ]


def _scaled_throughout(phases: list[Phase], scale: Mapping[str, float], layout: Layout) -> list[Phase]:
    """From t = 0 on, so that a target R0 is that without it. The schedule's factors multiply these."""
    settings = [phase.affinity.settings for phase in phases]
    if not all(can_scale(name, own, layout) for own in settings for name in scale):
        raise InputError(
            "the schedule has a phi or a fit of its own, which lacks those settings",
            "Scale in the schedule.",
            "scale",
        )
    return [phases[0], *(replace(phase, scale=combined(scale, phase.scale)) for phase in phases)]


def sets_activities_in(settings: Section, start: Start) -> bool:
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
