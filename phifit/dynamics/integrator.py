"""The adaptive integrator that all deterministic models share."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import minimize_scalar

from phifit.arrays import Flags, Floats
from phifit.dynamics.room import require_room_to_integrate
from phifit.errors import ConvergenceError

Derivative = Callable[[float, Floats], Floats]

RELATIVE_ERROR = 1e-9
# Absolute errors, as shares of a group. Infection is followed far below one person, because the depth
# of a trough sets the time of the next wave.
FLOOR, INFECTED_FLOOR = 1e-13, 1e-40
# A state this far below its absolute error is 0. Left to decay, it would reach the denormal numbers, where
# the differences that LSODA takes for a Jacobian overflow.
VANISHED = 1e-60
# Besides those for Jacobians, which take one for each state.
MOST_EVALUATIONS = 500_000
REMEDY = "Check that all rates use the same unit of time, and lower the fastest of them or t_end."


@dataclass(frozen=True)
class Path:
    """The solution at any time, as a flat state."""

    solution: OdeSolution
    steps: Floats

    def at(self, times: Floats) -> Floats:
        return without_rounding(self.solution(times).T)

    def each(self, times: Floats) -> Iterator[Floats]:
        """As `at`, without holding them all."""
        for first in range(0, len(times), 1000):
            yield from self.at(times[first : first + 1000])

    def peak(self, weights: Floats) -> tuple[float, float]:
        """The time and height of the greatest weights . state, wherever the output times fall."""
        heights = weights @ self.solution(self.steps)
        best = int(heights.argmax())
        # A curve that levels off has no peak but its end.
        if heights[-1] >= heights[best] * (1 - 100 * RELATIVE_ERROR):
            return float(self.steps[-1]), float(heights[-1])
        low, high = self.steps[max(best - 1, 0)], self.steps[best + 1]
        found = minimize_scalar(
            lambda t: -weights @ self.solution(t), bounds=(low, high), options={"xatol": 1e-8 * (high - low)}
        )
        if -found.fun > heights[best]:
            return float(found.x), float(-found.fun)
        return float(self.steps[best]), float(heights[best])


def integrate(
    derivative: Derivative, start: Floats, t_end: float, floor: Floats, breaks: Iterable[float] = ()
) -> Path:
    """LSODA, which turns implicit where the equations are stiff, restarted at every known jump."""
    require_room_to_integrate(len(start))
    steps, pieces, state = [0.0], [], start
    # The cap on steps keeps a phi or an activity given as a function of time from being stepped over.
    options = {"atol": floor, "max_step": t_end / 200, "dense_output": True}
    for span in spans(0.0, t_end, breaks):
        solved = solve(derivative, span, state, "LSODA", MOST_EVALUATIONS + 2000 * len(start), **options)
        steps += list(solved.sol.ts[1:])
        pieces += solved.sol.interpolants
        state = without_rounding(solved.y[:, -1])
    return Path(OdeSolution(steps, pieces), np.array(steps))


def spans(start: float, end: float, breaks: Iterable[float]) -> list[tuple[float, float]]:
    """The stretches between jumps. Jumps that differ only by rounding count as one."""
    slack, edges = 1e-12 * end, [start]
    for t in sorted(breaks):
        if edges[-1] + slack < t < end - slack:
            edges.append(t)
    return list(pairwise([*edges, end]))


def solve(
    derivative: Derivative, span: tuple[float, float], state: Floats, method: str, most: int, **more: Any
) -> Any:
    """One smooth stretch, in at most `most` evaluations."""
    guarded = _Guarded(derivative, span, most, awake=state != 0, least=VANISHED * more["atol"])
    solved = solve_ivp(guarded, span, state, method, **{"rtol": RELATIVE_ERROR, **more})
    if not solved.success:
        raise ConvergenceError(f"the integrator stopped short of t = {span[1]:.6g}: {solved.message}", REMEDY)
    return solved


@dataclass
class _Guarded:
    """A derivative that sees no negative state, and no time from beyond the next jump."""

    derivative: Derivative
    span: tuple[float, float]
    most: int
    # States that nothing has flowed into are held at 0. Otherwise the rounding in an implicit step would
    # seed an epidemic in a group that infection cannot reach.
    awake: Flags
    least: Floats
    calls: int = 0
    checkpoint: float = -np.inf

    def __call__(self, t: float, values: Floats) -> Floats:
        self._require_progress(t)
        with np.errstate(over="ignore", invalid="ignore"):
            inside = min(t, math.nextafter(self.span[1], 0))
            change = self.derivative(inside, np.where(values < self.least, 0, values) * self.awake)
        if not np.abs(change).max() < 1e100:
            raise ConvergenceError(f"the model overflows at t = {t:.6g}", REMEDY)
        self.awake |= change != 0
        return change

    def _require_progress(self, t: float) -> None:
        if self.calls % (self.most // 25) == 0:
            if self.calls >= self.most or t - self.checkpoint < 1e-3 * (self.span[1] - self.span[0]):
                raise ConvergenceError(f"the integrator is stuck at t = {t:.6g}", REMEDY)
            self.checkpoint = t
        self.calls += 1


def without_rounding(states: Floats) -> Floats:
    """Set to 0 what the integrator's error left just below it. Anything worse is a failure."""
    if not states.min() >= -1e-7 * np.abs(states).max():
        raise ConvergenceError(f"a compartment fell to {states.min():.3g}", REMEDY)
    return np.maximum(states, 0)
