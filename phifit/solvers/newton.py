"""Damped Newton steps with a primal-dual barrier for inequalities, as one compiled loop.

Every solver runs through it. What differs between them is their NewtonProblem. The method is the
line-search interior-point one of Nocedal and Wright, Numerical Optimization (2006), chapter 19.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from phifit.lazy import Array, Numeric, PyTree, jax, jnp, lax
from phifit.model.penalties.penalty import LAST_WIDTH, Surroundings
from phifit.solvers.conjugate_gradients import Direction, NewtonSystem, solve
from phifit.solvers.linear import TELLING_SHIFT, added, choose, first_that_holds, largest, total

MOST_STEPS = 4000
# Past this many unknowns a step is no longer cheap, and a descent gets a tenth as many.
FEW_UNKNOWNS = 32
# Newton's error squares at each step, so after a step of this size phi is exact to rounding.
STEP_TOLERANCE = 1e-8
# The barrier's first total weight, as a share of the objective, and how it and lambda fall at each stage.
FIRST_BARRIER, FALL = 1e-2, 0.03
# How much the rounding of a penalty's corners narrows at each stage.
NARROWING = 0.1
RUNAWAY = 1e3
STATUSES = ("running", "converged", "stopped", "ran off", "stalled", "step limit")
RUNNING, CONVERGED, STOPPED, RAN_OFF, STALLED, STEP_LIMIT = range(len(STATUSES))


class Aim(NamedTuple):
    """What one descent is to do."""

    lam: Any = 0.0
    # Lambda is brought down from here, because at a tiny one the minimum lies in a curved, flat valley.
    lam_start: Any = 0.0
    # It ends after a Newton step below this.
    tolerance: Any = STEP_TOLERANCE
    # The barrier's first and last weights, over the usual first one. The last must be higher for a Hessian
    # that cannot hold a stiff barrier beside weak curvature.
    first_barrier: Any = 1.0
    last_barrier: Any = 1e-12
    # 1 to stop, where the objective is convex, on entering the basin of the Newton problem's known minimum.
    scouting: Any = 0.0
    most_steps: Any = 0.0
    # For a penalty with rounded corners, the width that they start from.
    first_width: Any = 0.1


class Barrier(NamedTuple):
    """What the inequalities add to a Newton system, with one entry for each slack."""

    slacks: Numeric
    push: Numeric
    duals: Numeric
    stiffness: Numeric


class Expansion(NamedTuple):
    """A Newton problem around one point."""

    value: Array
    system: NewtonSystem
    # A force with a part along every direction in which the objective may curve downward; None if it
    # never does.
    probe: Any
    # What the preconditioner had to add to be positive definite.
    shift: Array
    # direction -> its largest change in phi, relative to phi where that exceeds 1
    size: Callable[[Any], Any]
    # (direction, length, variant, the last variant's point and slacks) -> a point that agrees with the step
    # to first order
    move: Callable[..., Any]
    # (variant, its slacks) -> whether the next one is worth trying too
    varies: Callable[[Any, Any], Any] = lambda variant, slacks: False
    slack_change: Callable[[Any], Any] = lambda direction: None
    # A Hessian, to be kept as evidence of a minimum.
    evidence: Any = None


class NewtonProblem(Protocol):
    # Which slacks must stay positive; None if there are none.
    @property
    def chosen(self) -> Any: ...

    def measure(self, point: Any, lam: Any) -> tuple[Any, Any]:
        """The objective, which is not finite behind a pole, and the slacks: 1 for those not chosen."""

    def expand(self, point: Any, lam: Any, barrier: Barrier | None, last_shift: Any) -> Expansion: ...

    def blank_evidence(self, point: Any) -> Any:
        """Zeros in the shape of the evidence."""

    def whereabouts(self, point: Any) -> tuple[Any, Any]:
        """About V, which is of order 1 unless phi is running off, and whether this is the known basin."""


class Descent(NamedTuple):
    point: PyTree
    status: Numeric
    duals: Numeric
    evidence: Any
    # Whether the evidence is exact, and not just a preconditioner's.
    direct: Numeric


class Progress(NamedTuple):
    descent: Descent
    slacks: Numeric
    lam: Numeric
    barrier: Numeric
    # Of the penalty's rounded corners; None if it has none.
    width: Any = None
    shift: Any = 0.0
    # Steps at this stage, and steps in a row that gained only rounding error.
    steps: Any = 0
    idle: Any = 0
    # The step has vanished, but a saddle is not yet ruled out.
    probing: Any = False


def minimise(newton_problem: NewtonProblem, start: PyTree, aim: Aim) -> Descent:
    """A local minimum at `aim.lam`."""
    first, count, final = begun(newton_problem, start, aim)
    if any(at.width is not None for at in _surroundings(newton_problem)):
        first = first._replace(width=aim.first_width)
    return lax.while_loop(
        lambda now: now.descent.status == RUNNING,
        lambda now: advanced(_rounded(newton_problem, now.width), aim, count, final, now),
        first,
    ).descent


def _is_surroundings(part: Any) -> bool:
    return isinstance(part, Surroundings)


def _surroundings(newton_problem: NewtonProblem) -> list[Surroundings]:
    return list(filter(_is_surroundings, jax.tree.leaves(newton_problem, _is_surroundings)))


def _rounded(newton_problem: NewtonProblem, width: Any) -> NewtonProblem:
    def widened(part: Any) -> Any:
        return part._replace(width=jnp.maximum(part.width, width)) if _is_surroundings(part) else part

    return (
        newton_problem if width is None else jax.tree.map(widened, newton_problem, is_leaf=_is_surroundings)
    )


def begun(newton_problem: NewtonProblem, start: PyTree, aim: Aim) -> tuple[Progress, Numeric, Numeric]:
    """The state before the first step, the number of slacks, and the last barrier."""
    chosen, lam = newton_problem.chosen, lax.max(aim.lam, aim.lam_start)
    slacks = duals = None
    count: Any
    status, count, first, final = jnp.where(aim.most_steps > 0, RUNNING, STEP_LIMIT), 1.0, 0.0, 0.0
    if chosen is not None:
        value, slacks = newton_problem.measure(start, lam)
        count = lax.max(total(1.0 * chosen), 1.0)
        usual = FIRST_BARRIER * lax.max(lax.abs(value), lax.max(1e-6 * lam, 1e-12)) * jnp.any(chosen)
        first, final = aim.first_barrier * usual, aim.last_barrier * usual
        duals = chosen * first / count / slacks
        status = jnp.where(jnp.isfinite(value) & jnp.all(slacks > 0), status, STALLED)
    descent = Descent(start, status, duals, newton_problem.blank_evidence(start), False)
    return Progress(descent, slacks, lam, first), count, final


def advanced(newton_problem: NewtonProblem, aim: Aim, count: Array, final: Array, now: Progress) -> Progress:
    """One Newton step, and what it shows. `count` is the number of slacks, and `final` the last barrier."""
    point, duals, barrier = now.descent.point, now.descent.duals, None
    last = (now.lam <= 1.01 * aim.lam + 1e-20) & (now.barrier <= 1.01 * final)
    if now.width is not None:
        last &= now.width <= 1.01 * LAST_WIDTH
    lam, weight = choose(last, (aim.lam, final / count), (now.lam, now.barrier / count))
    if duals is not None:
        barrier = Barrier(now.slacks, newton_problem.chosen * weight / now.slacks, duals, duals / now.slacks)
    here = newton_problem.expand(point, lam, barrier, jnp.where(now.shift > 0, now.shift, 0.08))
    noise = 1e-14 * lax.abs(here.value) + 1e-30
    force = here.system.force if here.probe is None else choose(now.probing, here.probe, here.system.force)
    step = solve(here.system._replace(force=force), 1e-16 * noise * ~now.probing, now.probing)
    size, slack_change = here.size(step.change), here.slack_change(step.change)

    near = jnp.where(weight > 0, step.decrement < 0.1 * now.barrier + noise, size < 1e-3)
    if now.width is not None:
        near = jnp.where(weight > 0, near, True) & (size < 0.3 * now.width)
    centred = ~last & step.convex & (here.shift <= TELLING_SHIFT) & near
    # A probe moves a little way down any negative curvature, and must then gain more than rounding error.
    length = jnp.where(now.probing, 0.01 / size, 2 / lax.max(size, 2.0))
    if barrier is not None:
        length = length * _room(now.slacks, length * slack_change)
    wanted = ~centred & ~(now.probing & step.convex)
    allowed = choose(now.probing, (-1e3 * noise, 0 * noise), (noise, 1e-4 * step.decrement))
    trial = _line_search(
        newton_problem, here, step, (point, now.slacks), (lam, weight), length, allowed, wanted
    )
    if barrier is not None:
        central = newton_problem.chosen * weight / trial.slacks
        duals = choose(trial.found & ~now.probing, _updated_duals(barrier, slack_change, central), duals)

    signs = _signs(here, step, trial, now, aim, weight, size, noise)
    tired = now.steps + 1 >= jnp.where(last, aim.most_steps, aim.most_steps / 5)
    magnitude, in_basin = newton_problem.whereabouts(trial.point)
    ended = signs.converged | signs.stuck
    status = first_that_holds(
        (~jnp.isfinite(here.value + size), STALLED),
        ((magnitude > RUNAWAY) & ((now.steps > 5) | (last & ended)), RAN_OFF),
        (last & (aim.scouting > 0) & in_basin & signs.sound, STOPPED),
        (last & signs.converged, CONVERGED),
        (last & signs.stuck, STALLED),
        (last & tired, STEP_LIMIT),
        otherwise=RUNNING,
    )
    onward = ~last & (centred | signs.vanished | signs.stuck | tired)
    return Progress(
        Descent(trial.point, status, duals, here.evidence, step.direct),
        trial.slacks,
        *_next_stage(now, aim, final, onward),
        here.shift,
        jnp.where(onward, 0, now.steps + 1),
        jnp.where(onward | now.probing, 0, signs.idle),
        last & signs.vanished,
    )


class _Signs(NamedTuple):
    """What one step shows of convergence."""

    # Steps in a row that gained only rounding error.
    idle: Array
    # The Hessian is positive definite as it stands.
    sound: Array
    # The step is too small to matter.
    vanished: Array
    # And a saddle is ruled out too.
    converged: Array
    # The step is not small, yet the objective does not fall.
    stuck: Array


def _signs(
    here: Expansion,
    step: Direction,
    trial: "_Trial",
    now: Progress,
    aim: Aim,
    weight: Array,
    size: Array,
    noise: Array,
) -> _Signs:
    """`weight` is the barrier's, `size` the step's, and `noise` the objective's rounding error."""
    # Inside a rounded corner every step is about as short as the corner is narrow.
    fineness = 1.0 if now.width is None else 0.01 * lax.min(now.width / STEP_TOLERANCE, 100.0)
    # Near V = 0, a step that promises much can be cut back until it gains nothing, time after time.
    barren = (weight == 0) & (size > 1e-4) & (step.decrement > 1e6 * noise)
    unmoved = ~trial.found | ((lax.abs(trial.value - here.value) <= noise) & ((size < 1e-5) | barren))
    pointless = step.decrement < 10 * noise
    idle = jnp.where(unmoved | pointless, now.idle + 1, 0)
    sound = step.convex & (here.shift == 0)
    small = size < fineness * jnp.where(
        sound & (weight == 0) & (now.width is None), aim.tolerance, STEP_TOLERANCE
    )
    at_rounding = (~trial.found | (idle >= 3)) & (size < 1e-4)
    # Where the objective is flat to rounding, steps need not shrink.
    flat = pointless & (~trial.found | (idle >= 12))
    vanished = ~now.probing & (small | at_rounding | flat)
    certain = here.probe is None or step.direct & (here.shift == 0)
    converged = (vanished & certain) | (now.probing & ~trial.found)
    stuck = ~vanished & (~trial.found | (idle >= 30))
    return _Signs(idle, sound, vanished, converged, stuck)


def _next_stage(now: Progress, aim: Aim, final: Array, onward: Array) -> tuple[Array, Array, Any]:
    """Lambda, the barrier and the corners' width, which are lowered only if the descent goes `onward`."""
    # The barrier falls first, and stays far below the penalty. So it breaks no ties, and the valley's lowest
    # point has stopped moving before the valley gets flat.
    lower = onward & (now.barrier <= lax.max(1e-5 * now.lam, 1.01 * final))
    width = now.width
    if width is not None:
        narrower = lower | (onward & (now.lam <= 1.01 * aim.lam + 1e-20))
        width = jnp.where(narrower, lax.max(NARROWING * width, LAST_WIDTH), width)
    lam = jnp.where(lower, lax.max(FALL * now.lam, aim.lam), now.lam)
    return lam, jnp.where(onward, lax.max(FALL * now.barrier, final), now.barrier), width


class _Trial(NamedTuple):
    point: PyTree
    slacks: Numeric
    value: Numeric
    found: Numeric


def _line_search(
    newton_problem: NewtonProblem,
    here: Expansion,
    step: Direction,
    start: tuple[Any, Any],
    weights: tuple[Array, Array],
    length: Array,
    allowed: tuple[Array, Array],
    wanted: Array,
) -> _Trial:
    """The best variant of the longest step whose rise is at most allowed[0] - length * allowed[1]."""
    (lam, weight), shortest = weights, length * 1e-12

    def attempt(state: tuple[Any, ...]) -> tuple[Any, ...]:
        best, lowest, before, length, variant, _ = state
        point = here.move(step.change, length, variant, before)
        value, slacks = newton_problem.measure(point, lam)
        rise, inside = value - here.value, jnp.isfinite(value)
        if slacks is not None:
            rise -= weight * total(lax.log(slacks / start[1]))
            inside &= jnp.all(slacks > 1e-4 * start[1])
        better = inside & (rise <= lax.min(lowest, allowed[0] - length * allowed[1]))
        best, lowest = choose(better, (_Trial(point, slacks, value, better), rise), (best, lowest))
        varied = jnp.asarray(here.varies(variant, slacks))
        more = varied | (~best.found & (length > shortest))
        return (
            best,
            lowest,
            (point, slacks),
            jnp.where(varied, length, length / 2),
            varied * (variant + 1),
            more,
        )

    first = (_Trial(*start, here.value, False), jnp.inf, start, length, 0, wanted)
    return lax.while_loop(lambda state: state[-1], attempt, first)[0]


def _room(values: Numeric, changes: Numeric) -> Numeric:
    """The longest step, up to 1, that keeps positive values positive."""
    return 0.995 / lax.max(jnp.max(jnp.where(values > 0, -changes / values, 0)), 0.995)


def _updated_duals(barrier: Barrier, slack_change: Array, central: Array) -> Array:
    change = barrier.push - barrier.duals - barrier.stiffness * slack_change
    return lax.clamp(central / 1e6, barrier.duals + _room(barrier.duals, change) * change, central * 1e6)


def step_size(phi_change: Array, own_change: Array) -> Array:
    """From relative changes. The solver's own variables can move phi at second order alone."""
    own = largest(own_change)
    return lax.max(largest(phi_change), lax.min(own, own * own))


def most_steps(unknowns: int) -> float:
    return MOST_STEPS if unknowns <= FEW_UNKNOWNS else MOST_STEPS / 10


def irregular(count: int) -> np.ndarray:
    """Fixed numbers in [-1, 1] that share no symmetry with any table."""
    return np.sin(np.arange(1, count + 1) ** 2.0)


def straight(point: PyTree) -> Callable[..., Any]:
    """The `move` of a Newton problem with no better way than a line."""
    return lambda change, length, *_: added(point, length, change)
