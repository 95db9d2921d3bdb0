"""Damped Newton steps, with a primal-dual barrier for inequalities. Every solver runs through this loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import eigh, lapack

from phifit.arrays import Floats

MOST_STEPS = 400
# Newton's error squares at each step, so after a step of this size phi is exact to rounding.
STEP_TOLERANCE = 1e-8
ROUGH_TOLERANCE = 1e-3
# The barrier's first total weight, as a share of the objective.
FIRST_BARRIER = 1e-2
RUNAWAY = 1e3
NO_SLACKS = np.zeros(0)


class Barrier(NamedTuple):
    """What the inequalities add to a Newton system, with one entry for each slack."""

    push: Floats
    duals: Floats
    stiffness: Floats


NO_BARRIER = Barrier(NO_SLACKS, NO_SLACKS, NO_SLACKS)


class Step(NamedTuple):
    direction: Any
    # The fall in the merit function that a full step promises, to first order.
    decrement: float
    # The largest change in phi, relative to phi where that exceeds 1.
    size: float
    # The least eigenvalue of the scaled Hessian, if that is not positive definite; else None.
    weakest: float | None
    slack_change: Floats = NO_SLACKS


class Landscape(Protocol):
    def measure(self, point: Any, lam: float) -> tuple[float, Floats]:
        """The objective, infinite behind a pole, and the slacks that must stay positive."""

    def newton(self, point: Any, lam: float, barrier: Barrier) -> Step: ...

    def moves(self, point: Any, direction: Any, length: float) -> list[Any]:
        """Points that agree with the step to first order; None for one that does not exist."""

    def magnitude(self, point: Any) -> float:
        """About V, which is of order 1 unless phi is running off to infinity."""


@dataclass(frozen=True)
class Descent:
    point: Any
    value: float
    # "converged", "stopped" on request, "ran off", "stalled" or "step limit".
    status: str
    duals: Floats

    @property
    def converged(self) -> bool:
        return self.status == "converged"


def minimise(
    landscape: Landscape,
    start: Any,
    lam: float,
    *,
    lam_start: float = 0,
    tolerance: float = STEP_TOLERANCE,
    gentle: bool = False,
    faint: float = 1,
    until: Callable[[Any], bool] | None = None,
) -> Descent:
    """A local minimum at `lam`. With `lam_start`, lambda is brought down from there, because at a tiny
    lambda the minimum lies in a curved, nearly flat valley. It stops after a Newton step below `tolerance`,
    or where S is convex and `until` says so.

    A `gentle` barrier ends higher, for Hessians that cannot hold a stiff one beside weak curvature.
    `faint` scales where it begins.
    """
    value, slacks = landscape.measure(start, max(lam, lam_start))
    if not np.isfinite(value) or (slacks <= 0).any():
        return Descent(start, np.inf, "stalled", slacks * 0)
    count = max(len(slacks), 1)
    total = FIRST_BARRIER * max(abs(value), 1e-6 * max(lam, lam_start), 1e-12)
    descent = Descent(start, value, "converged", faint * total / count / slacks)
    for lam_now, weight, last in _stages(lam, lam_start, total if len(slacks) else 0, gentle, faint):
        known = (value, slacks) if descent.point is start and lam_now >= lam_start else None
        descent = _centre(landscape, descent, known, lam_now, weight / count, last, tolerance, until)
        if descent.status == "ran off":
            break
    return replace(descent, status="ran off") if landscape.magnitude(descent.point) > RUNAWAY else descent


def _stages(
    lam: float, lam_start: float, barrier: float, gentle: bool, faint: float
) -> Iterator[tuple[float, float, bool]]:
    """Lambda and the barrier's total weight. The barrier falls first, and stays far below the penalty, so
    that it breaks no ties and the valley's lowest point has stopped moving before the valley gets flat."""
    final = barrier * (1e-9 if gentle else 1e-12)
    lam_now, barrier = max(lam, lam_start), faint * barrier
    while lam_now > lam * 1.01 + 1e-20 or barrier > final * 1.01:
        yield lam_now, barrier, False
        if barrier <= max(1e-5 * lam_now, final * 1.01):
            lam_now = max(lam_now * 0.03, lam)
        barrier = max(barrier * 0.03, final)
    yield lam, final, True


def _centre(
    landscape: Landscape,
    start: Descent,
    known: tuple[float, Floats] | None,
    lam: float,
    weight: float,
    last: bool,
    tolerance: float,
    until: Callable[[Any], bool] | None,
) -> Descent:
    point, duals = start.point, start.duals
    value, slacks = known or landscape.measure(point, lam)
    idle = 0
    for count in range(MOST_STEPS if last else MOST_STEPS // 5):
        barrier = Barrier(weight / slacks, duals, duals / slacks) if weight else NO_BARRIER
        step = landscape.newton(point, lam, barrier)
        noise = 1e-14 * abs(value) + 1e-30
        settled = step.weakest is None or step.weakest > -1e-7
        near = step.decrement < 0.1 * weight * len(slacks) + noise if weight else step.size < ROUGH_TOLERANCE
        if not last and settled and near:
            return Descent(point, value, "converged", duals)
        moved = _line_search(landscape, point, lam, weight, (value, slacks), step, noise)
        unmoved = moved is None or (abs(moved[1] - value) <= noise and step.size < 1e-5)
        idle = idle + 1 if unmoved or step.decrement < 10 * noise else 0
        if moved is not None:
            point, value, new_slacks = moved
            if weight:
                duals, slacks = _updated_duals(barrier, step, weight / new_slacks), new_slacks
        if count > 5 and landscape.magnitude(point) > RUNAWAY:
            return Descent(point, value, "ran off", duals)
        if last and until is not None and step.weakest is None and until(point):
            return Descent(point, value, "stopped", duals)
        at_rounding = moved is None or idle >= 3
        enough = tolerance if step.weakest is None and not weight else STEP_TOLERANCE
        if settled and (step.size < enough or (at_rounding and step.size < 1e-4)):
            return Descent(point, value, "converged", duals)
        if moved is None or idle >= 30:
            return Descent(point, value, "stalled", duals)
    return Descent(point, value, "step limit", duals)


def _line_search(
    landscape: Landscape,
    point: Any,
    lam: float,
    weight: float,
    here: tuple[float, Floats],
    step: Step,
    noise: float,
) -> tuple[Any, float, Floats] | None:
    value, slacks = here
    length = min(_room(slacks, step.slack_change), 2 / max(step.size, 2))
    for _ in range(40):
        best, allowed = None, noise - 1e-4 * length * step.decrement
        for trial in landscape.moves(point, step.direction, length):
            new_value, new_slacks = (np.inf, slacks) if trial is None else landscape.measure(trial, lam)
            if new_value < np.inf and (not slacks.size or (new_slacks > 1e-4 * slacks).all()):
                rise = new_value - value - (weight * np.log(new_slacks / slacks).sum() if slacks.size else 0)
                if rise <= allowed:
                    best, allowed = (trial, new_value, new_slacks), rise
        if best is not None:
            return best
        length /= 2
    return None


def _room(values: Floats, changes: Floats) -> float:
    """The longest step, up to 1, that keeps positive values positive."""
    return 0.995 / max(float((-changes / values).max()), 0.995) if values.size else 1.0


def _updated_duals(barrier: Barrier, step: Step, central: Floats) -> Floats:
    duals = barrier.duals
    change = barrier.push - duals - barrier.stiffness * step.slack_change
    return np.clip(duals + _room(duals, change) * change, central / 1e6, central * 1e6)


def step_size(phi_change: Floats, own_change: Floats) -> float:
    """From relative changes. The solver's own variables can move phi at second order alone."""
    own = float(np.abs(own_change).max())
    return max(float(np.abs(phi_change).max()), min(own, own * own))


def descent_direction(
    hessian: Floats, gradient: Floats, scale: Floats, escape: bool = True
) -> tuple[Floats, float | None]:
    """Newton's direction, with negative curvature turned round. `scale` holds each variable's typical
    curvature. Also the least scaled eigenvalue where the Hessian is not safely positive definite."""
    if not gradient.size:
        return gradient, None
    unit = 1 / np.sqrt(np.maximum(scale, 1e-300))
    hessian, gradient = hessian * unit * unit[:, None], gradient * unit
    factor, failed = lapack.dpotrf(hessian, lower=True)
    if not failed and factor.diagonal().min() > 1e-6:
        return -unit * lapack.dpotrs(factor, gradient, lower=True)[0], None
    if not np.isfinite(hessian).all():
        return np.zeros_like(gradient), -np.inf
    if (
        len(hessian) > 30
        and (shifted := _shifted_step(hessian, gradient))
        and np.abs(unit * shifted[0]).max() > 1e-3
    ):
        return unit * shifted[0], shifted[1]
    values, vectors = lapack.dsyev(hessian)[:2] if len(hessian) < 50 else eigh(hessian, check_finite=False)
    parts = -(gradient @ vectors) / np.maximum(np.abs(values), 1e-12)
    if escape and values[0] < -1e-7:
        # At a saddle the gradient gives no reason to leave.
        least = 0.01 / np.abs(unit * vectors[:, 0]).max()
        parts[0] = np.copysign(max(abs(parts[0]), least), parts[0])
    return unit * (vectors @ parts), float(values[0])


def _shifted_step(hessian: Floats, gradient: Floats) -> tuple[Floats, float] | None:
    """Where curvature is clearly negative, a few Cholesky trials cost far less than the eigenvectors."""
    for attempt, shift in enumerate(0.01 * 3.0 ** np.arange(8)):
        if not lapack.dpotrf(hessian + shift * np.eye(len(hessian)))[1]:
            step = lapack.dposv(hessian + 1.5 * shift * np.eye(len(hessian)), -gradient)[1]
            return (step, -shift / 3) if attempt else None
    return None
