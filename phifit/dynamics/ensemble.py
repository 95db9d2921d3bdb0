"""One epidemic under many draws of its contacts, integrated together as one system."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.dynamics.compartments import Epidemic
from phifit.dynamics.inputs import Pick
from phifit.dynamics.integrator import FLOOR, INFECTED_FLOOR, MOST_EVALUATIONS, solve, spans
from phifit.dynamics.schedule import Schedule
from phifit.progress import track

# Far below the differences between draws.
RELATIVE_ERROR = 1e-5
# Draws are taken as many at a time as keep their states at all times within this many numbers.
MOST_NUMBERS = 8_000_000
# The fastest rate times the length of a stretch, up to which explicit steps are the quicker.
MOST_EXPLICIT = 2000
# Peaks are looked for at this many times over the whole run, and at as many again around the estimate's.
PEAK_TIMES = 60


@dataclass(eq=False)
class _Stack:
    epidemic: Epidemic
    contacts: Schedule
    # By group at risk, each draw's beta over the estimate's.
    strengths: Floats
    failed: Any = False
    _last: tuple[Any, ...] = (None,)

    def rows(self, state: Floats) -> Floats:
        return state.reshape(len(self.strengths), -1, len(self.epidemic.size))

    def _transmitting(self, t: float, rows: Floats) -> Floats:
        if (found := self.contacts.at(t, self.epidemic.mixing_people(rows))) is not self._last[0]:
            activity, p = found
            self.failed |= np.isnan(p).any(axis=(1, 2)) | np.isnan(activity).any(axis=1)
            self._last = found, np.nan_to_num(self.epidemic.transmitting(activity * self.strengths, p))
        return self._last[1]

    def incidence(self, t: float, rows: Floats) -> Floats:
        return self.epidemic.incidence(rows, self._transmitting(t, rows))

    def change(self, t: float, state: Floats) -> Floats:
        return self.epidemic.flows(rows := self.rows(state), self.incidence(t, rows)).ravel()

    def _method(self, start: float, end: float, state: Floats) -> dict[str, Any]:
        """Explicit steps need no Jacobian, and far less memory, but only serve a model that is not stiff."""
        fastest = self.epidemic.fastest_rate(self._transmitting(start, self.rows(state)))
        if self.epidemic.closed and fastest * (end - start) < MOST_EXPLICIT:
            return {"method": "RK45"}
        # Draws do not affect each other, so the Jacobian is banded.
        band = len(self.epidemic.start) - 1
        return {"method": "LSODA", "lband": band, "uband": band}

    def states(self, times: Floats) -> Iterator[Floats]:
        """At each of these times, which start at 0."""
        anatomy, count = self.epidemic.anatomy, len(self.strengths)
        floor = np.tile(anatomy.scale * np.where(anatomy.infected > 0, INFECTED_FLOOR, FLOOR), count)
        state = np.tile(self.epidemic.start, count)
        options = {"rtol": RELATIVE_ERROR, "atol": floor, "max_step": times[-1] / 50}
        yield self.rows(state)
        for start, end in spans(0.0, times[-1], self.contacts.breaks):
            inside = times[(times > start) & (times <= end)]
            found = solve(
                self.change,
                (start, end),
                state,
                most=MOST_EVALUATIONS,
                t_eval=np.union1d(inside, end),
                **options,
                **self._method(start, end, state),
            )
            state = np.maximum(found.y[:, -1], 0)
            yield from (self.rows(np.maximum(own, 0)) for own in found.y.T[: len(inside)])


def run_draws(epidemic: Epidemic, strengths: Floats, times: Floats, peak_time: float) -> dict[str, Floats]:
    """Each draw's peak, and its infectious, mixing, newly and ever infected people by time and group. A draw
    that fails has NaN."""
    assert isinstance(epidemic.contacts, Schedule)
    searched = _peak_times(times[-1], peak_time, epidemic.contacts.breaks)
    every, width = np.union1d(times, searched), len(epidemic.start)
    at_once = max(MOST_NUMBERS // (width * (len(every) + 3 * width)), 1)
    chunks = [
        range(first, min(first + at_once, len(strengths))) for first in range(0, len(strengths), at_once)
    ]
    parts = []
    for numbers in track(chunks, len(chunks), "Intervals"):
        own = strengths[numbers]
        stack = _Stack(
            epidemic, epidemic.contacts.drawn(Pick(numbers)), np.nan_to_num(own), np.isnan(own).any(axis=1)
        )
        parts.append(_followed(stack, every, times, searched))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _followed(stack: _Stack, every: Floats, times: Floats, searched: Floats) -> dict[str, Floats]:
    epidemic, totals, moments = stack.epidemic, [], []
    for t, is_output, rows in zip(every, np.isin(every, times), stack.states(every), strict=True):
        totals.append((infectious := epidemic.infectious(rows)).sum(axis=1))
        if is_output:
            prevalence = ratio(infectious, people := epidemic.mixing_people(rows))
            moments.append(np.array([prevalence, people, stack.incidence(t, rows), rows[:, -1]]))
    found = dict(
        zip(("prevalence", "people", "incidence", "cumulative"), np.stack(moments, axis=2), strict=True)
    )
    found |= _peaks(searched, np.array(totals)[np.isin(every, searched)].T, epidemic.contacts.breaks)
    for values in found.values():
        values[stack.failed] = np.nan
    return found


def _peak_times(t_end: float, peak_time: float, breaks: tuple[float, ...]) -> Floats:
    around = np.linspace(0.6, 1.5, PEAK_TIMES) * peak_time
    wide = np.linspace(0, t_end, PEAK_TIMES)
    times = np.concatenate([wide[(wide < around[0]) | (wide > around[-1])], around[around < t_end]])
    # A parabola through times that all but coincide would follow the integrator's error.
    exact = np.array([0, t_end, *(t for t in breaks if t < t_end)])
    return np.union1d(times[abs(times[:, None] - exact).min(axis=1) > 1e-3 * (peak_time or t_end)], exact)


def _peaks(times: Floats, heights: Floats, breaks: tuple[float, ...]) -> dict[str, Floats]:
    """By a parabola through the highest point and its neighbours, unless that is an end or a corner."""
    best, draws = heights.argmax(axis=1), np.arange(len(heights))
    # A curve that levels off has no peak but its end.
    best[heights[:, -1] >= heights[draws, best] * (1 - 10 * RELATIVE_ERROR)] = len(times) - 1
    middle = np.clip(best, 1, len(times) - 2)
    (t0, t1, t2), (h0, h1, h2) = zip(
        *((times[k], heights[draws, k]) for k in (middle - 1, middle, middle + 1)), strict=True
    )
    rising, falling = (h1 - h0) / (t1 - t0), (h2 - h1) / (t2 - t1)
    bend = (falling - rising) / (t2 - t0)
    slope = rising + bend * (t1 - t0)
    shift = ratio(-slope, 2 * bend) * ((best == middle) & ~np.isin(t1, breaks))
    return {"peak": heights[draws, best] + slope * shift / 2, "peak_time": times[best] + shift}
