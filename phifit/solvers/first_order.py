"""Where Newton's method stalls on a corner of a user's function: optax's steps, with a falling length.

They need no curvature, and they give no proof of a minimum. So each answer is run again from its own end,
and how much that changes it is reported as its precision.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phifit.lazy import Array, PyTree, jax, jnp, lax, optax
from phifit.model.penalties.penalty import Surroundings, live_mean
from phifit.model.problem import Problem
from phifit.solvers import newton
from phifit.solvers.derivatives import at_corner
from phifit.solvers.linear import choose, symmetric, total
from phifit.solvers.newton import Aim, Descent
from phifit.solvers.solution import Precision, Solution

STEPS = 2000
# The first and last steps, in phi or in a parameter's own units.
FIRST_STEP, LAST_STEP = 0.1, 1e-8
MOMENTUM = 0.9
# Runs are repeated until one gains less than this share of the objective.
SETTLED, MOST_RUNS = 1e-5, 5
# So many of the starts for one minimum are taken further, the lowest first.
MOST_STARTS = 3


def _lengths(steps: int) -> Any:
    return optax.exponential_decay(FIRST_STEP, steps, LAST_STEP / FIRST_STEP)


def _toward_target(phi: Array, at: Surroundings) -> Array:
    return live_mean((phi - at.target) ** 2, at) / (2 * at.width)


def forward_backward(newton_problem: Any, start: PyTree, aim: Aim) -> Descent:
    """For a corner in the penalty (forward-backward splitting; Combettes and Wajs, 2005).

    optax steps down the penalty's slope, and a Newton step then weighs the place that it reached against the
    loss and the constraints, which are smooth. So a tiny lambda is no harder than a large one. The Newton
    problem also needs `penalised`, `with_penalty` and `phi`.
    """
    (penalty, at), lengths = newton_problem.penalised, _lengths(STEPS)
    optimiser = optax.chain(optax.ema(MOMENTUM), optax.sgd(lengths))

    def slope(phi: Array) -> Array:
        """At a cusp it is not finite, and 0 is as good as any."""
        own = jnp.nan_to_num(jax.grad(penalty)(phi, at), posinf=0, neginf=0)
        return symmetric(own) * at.mask * total(at.mask)

    def typical(slopes: Array) -> Array:
        return lax.sqrt(total(slopes**2) / total(at.mask))

    # A slope of this size moves phi by one step's length.
    probe = at.mask * symmetric(newton.irregular(at.mask.size).reshape(at.mask.shape) + 0.3)
    usual = typical(slope(probe)) + 1e-30
    first, count, final = newton.begun(newton_problem, start, aim)

    def step(number: Array, state: tuple[newton.Progress, Any]) -> tuple[newton.Progress, Any]:
        now, memory = state
        phi, length = newton_problem.phi(now.descent.point), lengths(number)
        steepness = lax.max(usual, typical(here := slope(phi)) / 2)
        change, memory = optimiser.update(here / steepness, memory)
        near = newton_problem.with_penalty(
            _toward_target, at._replace(target=phi + change, width=length / steepness)
        )
        lam = lax.max(aim.lam, aim.lam_start * length / FIRST_STEP)
        # The barrier soon falls far below what one step can gain.
        barrier = jnp.clip(1e-3 * lam * steepness * length, final, first.barrier)
        barrier = lax.max(barrier, first.barrier * 0.7**number)
        fresh = now._replace(lam=lam, barrier=barrier, steps=0, idle=0, probing=jnp.asarray(False))
        return newton.advanced(near, aim._replace(lam=lam), count, barrier, fresh), memory

    steps = jnp.where(first.descent.status == newton.RUNNING, STEPS, 0)
    found = lax.fori_loop(0, steps, step, (first, optimiser.init(at.mask)))[0].descent
    return found._replace(
        status=_ending(newton_problem, found.point, aim, first.descent.status), direct=False
    )


def adam(newton_problem: Any, start: Any, aim: Aim) -> Descent:
    """For a corner in a family, which puts corners in the loss too (Kingma and Ba, 2015). The Newton problem
    also needs the parameters' `units`."""
    steps, units = 3 * STEPS, newton_problem.units
    lengths, first = _lengths(steps), newton.begun(newton_problem, start, aim)[0]
    optimiser = optax.chain(optax.zero_nans(), optax.adam(lengths, eps=1e-30))

    def value(theta: Any, barrier: Any) -> Any:
        objective, slacks = newton_problem.measure(theta, aim.lam)
        return objective - barrier * total(lax.log(slacks))

    def step(number: Any, state: tuple[Any, ...]) -> tuple[Any, ...]:
        kept, tried, memory = state
        height, slope = jax.value_and_grad(value)(tried, 1e-2 * first.barrier * lengths(number))
        change, later = optimiser.update(slope * units, memory)
        # A step that crossed a constraint is halved.
        onward, back = (tried, tried + units * change, later), (kept, (kept + tried) / 2, memory)
        return choose(jnp.isfinite(height), onward, back)

    count = jnp.where(first.descent.status == newton.RUNNING, steps, 0)
    theta = lax.fori_loop(0, count, step, (start, start, optimiser.init(start)))[0]
    return first.descent._replace(
        point=theta, status=_ending(newton_problem, theta, aim, first.descent.status)
    )


def _ending(newton_problem: Any, point: PyTree, aim: Aim, status: Array) -> Array:
    finite = jnp.isfinite(newton_problem.measure(point, aim.lam)[0])
    return jnp.where((status == newton.RUNNING) & finite, newton.CONVERGED, newton.STALLED)


def in_doubt(problem: Problem, end: Solution) -> bool:
    """Whether Newton's method stalled, or stopped on a corner, where a tiny step shows nothing."""
    # A descent is "stopped" on purpose, once it is seen to lead to a minimum that is already known.
    if not problem.may_have_corners or end.status in ("ran off", "stopped"):
        return False
    return not end.converged or at_corner(problem, end.phi)


def precision_note(found: Sequence[Solution]) -> str:
    """A warning that these solutions are approximate, with the worst of their precisions."""
    phi, objective = np.max([item.precision for item in found if item.precision], axis=0)
    return (
        "your function has corners, where Newton's method cannot finish, so first-order steps found "
        f"the minimum, and it is approximate. A further run changed phi by up to {phi:.1g}, and what is "
        f"minimised by {objective:.1g} of itself."
    )


def settled(
    newtons: Solution,
    start: PyTree,
    run: Callable[[Any], Solution],
    restart: Callable[[Solution], Any],
    value: Callable[[Solution], float],
) -> Solution:
    """The lowest of several runs, each from the best so far, with how far the last one differed from it.
    Newton's own answer stands if it converged and none is lower."""
    found = run(start)
    for _ in range(MOST_RUNS - 1):
        if not (found.converged and (other := run(restart(found))).converged):
            return newtons
        gain = (value(found) - value(other)) / max(abs(value(found)), abs(value(other)), 1e-12)
        found = replace(other if gain > 0 else found, precision=Precision(other.distance(found), abs(gain)))
        if gain < SETTLED:
            break
    if value(newtons) > value(found) or not np.isfinite(value(newtons)):
        return found
    return newtons if newtons.converged else replace(newtons, status="converged", precision=found.precision)
