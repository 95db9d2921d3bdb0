"""Newton's direction, by preconditioned conjugate gradients on products with the Hessian."""

from collections.abc import Callable
from typing import Any, NamedTuple

from phifit.lazy import Array, Numeric, PyTree, jnp, lax
from phifit.solvers.linear import added, choose, zeros_like

# Along a direction that is all but flat, a step is at most this many times the preconditioner's.
MOST_STRETCH = 1e8


class NewtonSystem(NamedTuple):
    """Hessian times direction = force. Forces and directions are trees of arrays."""

    force: PyTree
    # direction -> (the Hessian times it, the curvature along it)
    product: Callable[[Any], tuple[Any, Any]]
    # force -> (the direction that the preconditioner gives, its product with the force, and the part of that
    # which comes from a shift)
    precondition: Callable[[Any], tuple[Any, Any, Any]]
    # A tree of the shape of a direction, and how many iterations are worth making.
    like: Any
    most_iterations: int
    # It stops once an iteration adds less than this share of the fall that the step promises.
    tolerance: float = 1e-9
    # Whether rounding has broken some linear constraints, and the force that mends them. That step is taken
    # whole and first: stretched with the others, the error would grow.
    repair: tuple[Any, Any] | None = None


class Direction(NamedTuple):
    change: PyTree
    # The fall that a full step promises, to first order.
    decrement: Numeric
    # Whether no negative curvature was met, and whether the preconditioner turned out to be the Hessian,
    # but for its shift.
    convex: Numeric
    direct: Numeric


def solve(system: NewtonSystem, rounding: Array, downhill_only: Array) -> Direction:
    """The Newton direction. A fall in the objective below `rounding` is not pursued.

    Negative curvature ends the search, and its sign is flipped so that the step leads away from a saddle.
    With `downhill_only`, the answer is that direction of negative curvature alone.
    """

    def iterate(state: tuple[Any, ...]) -> tuple[Any, ...]:
        so_far, residual, search, energy_before, count, _ = state
        repairing = count < 0
        given = residual if system.repair is None else choose(repairing, system.repair[1], residual)
        guess, energy, shifted = system.precondition(given)
        energy = jnp.where(repairing, 0, energy)
        search = added(guess, energy / energy_before, search)
        response, curvature = system.product(search)
        # A shifted Hessian's own step is the safer one, where it is to be had.
        direct = (count == 0) & (lax.abs(curvature + shifted - energy) <= 1e-6 * energy)
        direct &= ~downhill_only | (shifted == 0)
        stretch = jnp.where(
            direct | repairing,
            1,
            jnp.where(energy > 0, lax.min(energy / lax.abs(curvature), MOST_STRETCH), 0),
        )
        convex = ~(curvature < 0) | repairing
        kept = choose(downhill_only & ~convex, nothing, so_far.change)
        decrement = so_far.decrement + stretch * energy
        gaining = stretch * energy > system.tolerance * decrement + rounding
        more = convex & gaining & ~direct & (stretch < MOST_STRETCH) & (count < system.most_iterations)
        found = Direction(added(kept, stretch, search), decrement, convex, direct)
        return (
            found,
            added(residual, -stretch, response),
            search,
            jnp.where(repairing, jnp.inf, energy),
            count + 1,
            more | repairing,
        )

    nothing, count = zeros_like(system.like), 0 if system.repair is None else -1 * system.repair[0]
    first = (Direction(nothing, 0.0, True, False), system.force, nothing, jnp.inf, count, True)
    return lax.while_loop(lambda state: state[-1], iterate, first)[0]
