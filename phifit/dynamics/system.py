"""Following a set of equations to the end of a run: its course, its peak, and whether it came to rest."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from phifit.arrays import Floats
from phifit.dynamics.course import Course
from phifit.dynamics.integrator import FLOOR, INFECTED_FLOOR, integrate
from phifit.dynamics.schedule import Mixer
from phifit.notices import Notice

# The most that a state may still move in the time of the slowest process, as a share of its group.
DRIFT = 1e-4
# The prevalence under which a waning epidemic is over.
OVER = 1e-5
# The prevalence under which what is left is the integrator's error, and may as well rise as fall.
UNRESOLVED = 1e4 * INFECTED_FLOOR


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What each entry of a flat state stands for."""

    # The size of the group that it belongs to.
    scale: Floats
    # The number of people in one unit of it who are mixing or paired, infected, and infectious.
    active: Floats
    infected: Floats
    infectious: Floats


class System(Protocol):
    """Equations on a flat state that begins with each cell's susceptibles, which is where recruits enter."""

    @property
    def contacts(self) -> Mixer: ...

    @property
    def anatomy(self) -> Anatomy: ...

    @property
    def exits(self) -> Floats:
        """The rates at which people leave their states, which set how long the system takes to settle."""

    @property
    def closed(self) -> bool: ...

    def change(self, t: float, state: Floats) -> Floats: ...

    def moment(self, t: float, state: Floats) -> Course: ...


def follow(
    system: System, start: Floats, times: Floats, member: Floats | None = None
) -> tuple[Course, Floats, list[str], dict[str, Any]]:
    """The course, the last state, warnings, and fields for the Simulation. `member` merges cells."""
    anatomy = system.anatomy
    floor = anatomy.scale * np.where(anatomy.infected > 0, INFECTED_FLOOR, FLOOR)
    path = integrate(system.change, start, times[-1], floor, system.contacts.breaks)
    moments = map(system.moment, times, path.each(times))
    course = Course.gathered(moments, len(times), system.contacts, member)
    states = path.at(path.steps)
    infected = states @ anatomy.infected
    people = course.population[0 if system.closed else -1].sum()
    settled = _has_settled(system, system.change(times[-1], states[-1]), infected, people)
    peak_time, peak = path.peak(anatomy.infectious)
    fields = {"peak": peak, "peak_time": peak_time, "settled": settled, "closed": system.closed}
    return course, states[-1], _trough_warnings(path.steps, infected, course.population[0].sum()), fields


def _has_settled(system: System, change: Floats, infected: Floats, people: float) -> bool:
    anatomy, rates = system.anatomy, system.exits
    growth = change @ anatomy.infected
    # With no rate to set a time, only an epidemic that has run out of people is at rest.
    allowed = DRIFT * rates[rates > 0].min() if rates.any() else 1e-12
    waning = growth <= 0 or infected[-1] < UNRESOLVED * people
    over = waning and infected[-1] <= min(OVER * people, 0.01 * infected.max())
    steady = abs(growth) <= allowed * infected[-1]
    return bool((over or steady) and np.all(np.abs(change) * anatomy.active <= allowed * anatomy.scale))


def _trough_warnings(t: Floats, infected: Floats, people: float) -> list[str]:
    """Equations let infection return from any fraction of a person."""
    # Sizes may be shares, in which one person has no known size.
    few = 1.0 if people >= 1000 else 1e-9 * people
    before, after = np.maximum.accumulate(infected), np.maximum.accumulate(infected[::-1])[::-1]
    troughs = np.flatnonzero((infected < few) & (np.minimum(before, after) > 10 * infected) & (after > few))
    if not troughs.size:
        return []
    lowest = troughs[infected[troughs].argmin()]
    return [
        f"the number infected falls to {infected[lowest]:.2g} near t = {t[lowest]:.4g} and then returns, "
        "where a real epidemic would probably have died out"
    ]


def lost_infection(system: System, course: Course, r0: float) -> list[str]:
    """Below the integrator's floor, a later wave may come at the wrong time or not at all."""
    last_change = max(system.contacts.breaks, default=0)
    if course.infectious is None or not (system.contacts.breaks or r0 > 1):
        return []
    total = course.infectious.sum(axis=1)
    lost = (total < UNRESOLVED * course.population[0].sum()) & (np.maximum.accumulate(total) > 0)
    if not lost.any():
        return []
    # Without new susceptibles, only a later change of contacts could have brought it back.
    if system.closed and course.t[max(lost.argmax() - 1, 0)] >= last_change:
        return []
    when = course.t[lost.argmax()]
    return [
        Notice(
            "infection_lost",
            f"infection is too rare to follow by t = {when:.4g}: ignore any later wave or level",
        )
    ]


def group_scale(size: Floats) -> Floats:
    """Sizes to measure errors against; an empty group may yet be recruited into."""
    return np.maximum(np.where(size > 0, size, size.mean()), 1e-200)
