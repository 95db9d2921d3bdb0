"""The line search of Moré and Thuente (1994), one trial at a time, so that its caller holds the only loop."""

from typing import Any, NamedTuple

from phifit.lazy import jnp, lax
from phifit.solvers.linear import choose

# Wolfe's conditions: the share of the promised fall that must be gained, and of the slope that may remain.
ENOUGH_FALL, MOST_SLOPE = 1e-3, 0.9


class Probe(NamedTuple):
    length: Any
    value: Any
    slope: Any


class Bracket(NamedTuple):
    origin: Probe
    # The lowest probe so far, and the other end of an interval that holds a minimum, once it is `closed`.
    best: Probe
    other: Probe
    closed: Any
    # The length to try next, and the greatest that is allowed.
    length: Any
    longest: Any

    @classmethod
    def begun(cls, value: Any, slope: Any, longest: Any) -> "Bracket":
        origin = Probe(0 * value, value, slope)
        return cls(origin, origin, origin, False, 1.0, longest)

    def accepts(self, new: Probe) -> Any:
        fell = new.value <= self.origin.value + ENOUGH_FALL * new.length * self.origin.slope
        at_limit = (new.length >= self.longest) & (new.slope < 0)
        return fell & ((lax.abs(new.slope) <= -MOST_SLOPE * self.origin.slope) | at_limit)

    def narrowed(self, new: Probe) -> "Bracket":
        best, run = self.best, new.length - self.best.length
        higher, turned = ~(new.value <= best.value), new.slope * best.slope < 0
        cubic = _cubic_minimum(best, new)
        parabola = best.length + best.slope / ((best.value - new.value) / run + best.slope) / 2 * run
        secant = new.length - new.slope / (new.slope - best.slope) * run
        # Still falling: go on, by at most four times as far, or two thirds of the way to the other end.
        farthest = jnp.where(
            self.closed, new.length + 0.66 * (self.other.length - new.length), new.length + 4 * run
        )
        ahead = jnp.where((cubic - new.length) * run > 0, cubic, farthest)
        onward = _nearer(new.length, _nearer(new.length, ahead, secant, self.closed), farthest, True)
        onward = jnp.where(self.closed | (best.length == 0), onward, lax.max(onward, new.length + 1.1 * run))
        steeper = jnp.where(self.closed, _cubic_minimum(new, self.other), farthest)
        length = jnp.where(lax.abs(new.slope) < lax.abs(best.slope), onward, steeper)
        length = jnp.where(turned, _nearer(new.length, cubic, secant, False), length)
        length = jnp.where(higher, _nearer(best.length, cubic, (cubic + parabola) / 2, True), length)
        length = jnp.where(jnp.isfinite(length), lax.min(length, self.longest), best.length + run / 4)
        best, other = choose(higher, (best, new), (new, choose(turned, best, self.other)))
        return Bracket(self.origin, best, other, self.closed | higher | turned, length, self.longest)


def _cubic_minimum(first: Probe, second: Probe) -> Any:
    """The minimiser of the cubic with these values and slopes; NaN where it has none."""
    run = second.length - first.length
    bend = 3 * (first.value - second.value) / run + first.slope + second.slope
    root = lax.sign(run) * lax.sqrt(bend**2 - first.slope * second.slope)
    return first.length + run * (root - first.slope + bend) / (2 * root - first.slope + second.slope)


def _nearer(place: Any, first: Any, second: Any, nearer: Any) -> Any:
    """Whichever is nearer to the place, or else farther."""
    return jnp.where((lax.abs(first - place) < lax.abs(second - place)) == nearer, first, second)
