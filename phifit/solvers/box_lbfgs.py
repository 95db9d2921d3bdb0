"""L-BFGS within bounds, for a few unknowns and a costly function (Byrd, Lu, Nocedal and Zhu, 1995).

optax keeps the memory and gives the inverse Hessian. It has no bounds, so those are added here.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from phifit.lazy import jax, jnp, lax, optax
from phifit.solvers.linear import choose, factor_of, largest, plus_diagonal, times, total
from phifit.solvers.wolfe import Bracket, Probe

MOST_TRIALS = 20


class _Iterate(NamedTuple):
    point: Any
    gradient: Any
    inverse_hessian: Any
    memory: Any
    step: Any
    bracket: Bracket
    # Steps taken, and trials of the present one.
    steps: Any
    trials: Any
    going: Any


def minimise_in_box(
    function: Callable[[Any], tuple[Any, Any, Any]],
    start: Any,
    box: tuple[Any, Any],
    tolerance: float,
    most_steps: Any,
    blank: Any,
) -> tuple[Any, Any]:
    """The point where the projected gradient is within the tolerance, and the last trial's extra output.

    `function` returns a value, its gradient, and an extra output in the shape of `blank`.
    """
    (low, high), size, optimiser = box, len(start), optax.scale_by_lbfgs()

    def learnt(memory: Any, moved: Any, change: Any) -> tuple[Any, Any]:
        """The inverse Hessian after one more step: each column is optax's step for a unit gradient."""

        def column(unit: Any) -> tuple[Any, Any]:
            return optimiser.update(unit, memory._replace(params=-moved, updates=unit - change), 0 * moved)

        columns, memories = jax.vmap(column)(jnp.eye(size))
        return columns, jax.tree.map(lambda stack: stack[0], memories)

    def advance(state: tuple[_Iterate, Any]) -> tuple[_Iterate, Any]:
        now, first = state[0], state[0].steps < 0
        point = lax.clamp(low, now.point + now.bracket.length * now.step, high)
        value, gradient, more = function(point)
        probe = Probe(now.bracket.length, value, total(gradient * now.step))
        moved, change = point - now.point, gradient - now.gradient
        known = (now.inverse_hessian, now.memory)
        inverse, memory = choose(total(moved * change) > 0, learnt(now.memory, moved, change), known)
        step = _step(point, gradient, inverse, low, high)
        longest = jnp.min(
            jnp.where(lax.abs(step) < 1e-12, jnp.inf, (jnp.where(step > 0, high, low) - point) / step)
        )
        bracket = Bracket.begun(value, total(gradient * step), jnp.where(first, 1, lax.max(longest, 1.0)))
        gaining = first | (now.bracket.origin.value - value > 1e-12 * lax.abs(value))
        steep = largest(lax.clamp(low, point - gradient, high) - point) > tolerance
        going = gaining & steep & (now.steps + 1 < most_steps)
        onward = _Iterate(point, gradient, inverse, memory, step, bracket, now.steps + 1, 0, going)
        again = now._replace(
            bracket=now.bracket.narrowed(probe), trials=now.trials + 1, going=now.trials < MOST_TRIALS
        )
        return choose(first | now.bracket.accepts(probe), onward, again), more

    # optax's first update only notes where it is.
    memory = optimiser.init(start)
    memory, zero = memory._replace(count=memory.count + 1), 0 * start
    first = _Iterate(start, zero, jnp.eye(size), memory, zero, Bracket.begun(0.0, 0.0, 1.0), -1, 0, True)
    last, more = lax.while_loop(lambda state: state[0].going, advance, (first, blank))
    return last.point, more


def _step(point: Any, gradient: Any, inverse: Any, low: Any, high: Any) -> Any:
    """To the quadratic model's first minimum along the bent path of steepest descent, and from there to its
    minimum in the unknowns that have met no bound."""
    root = factor_of(inverse)[0].inverse
    hessian = times(root.T, root)
    # When each unknown meets its bound, and so where each straight piece of the path begins and ends.
    meets = jnp.where(gradient == 0, jnp.inf, (point - jnp.where(gradient > 0, low, high)) / gradient)
    begins = jnp.append(0, jnp.where(meets < jnp.inf, meets, 0))[:, None]
    ends = jnp.min(jnp.where(meets > begins, meets, jnp.inf), axis=1)
    headings, offsets = -gradient * (meets > begins), -gradient * jnp.minimum(begins, meets)
    curved = times(headings, hessian)
    best = -(headings * gradient + curved * offsets).sum(axis=1) / ((curved * headings).sum(axis=1) + 1e-300)
    best = begins[:, 0] + lax.max(best, 0.0)
    time = jnp.min(jnp.where(best < ends, best, jnp.inf))
    corner, free = -gradient * lax.min(time, meets), 1.0 * (meets > time)
    reduced = factor_of(plus_diagonal(hessian * free[:, None] * free, 1 - free))[0]
    newton = -free * reduced.solve(free * (gradient + times(hessian, corner)))
    projected = lax.clamp(low, point + corner + newton, high) - point
    room = jnp.where(newton == 0, 1, (jnp.where(newton > 0, high, low) - point - corner) / newton)
    return jnp.where(total(projected * gradient) <= 0, projected, corner + lax.min(room.min(), 1.0) * newton)
