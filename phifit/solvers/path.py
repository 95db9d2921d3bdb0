"""Following a minimum down in lambda until phi leaves [0, 1], inside a compiled loop.

It alternates with Newton's method: `proposal` says what to solve next, and `advanced` takes in the answer.
"""

from typing import Any, NamedTuple

from phifit.contacts.affinity import UNIT_SLACK
from phifit.lazy import Array, Numeric, PyTree, jnp, lax
from phifit.solvers.linear import choose, first_that_holds, largest
from phifit.solvers.newton import CONVERGED, STEP_LIMIT
from phifit.solvers.solution import SAME_PHI

# Stands for infinity: S1 moves phi by about 1 / lambda, far less than the allowance on [0, 1].
TOP = 1e8
FIRST_LAMBDA = 30
# How far phi should move in one step along the path; twice this is taken for a jump.
STRIDE = 0.1
# Newton steps of these sizes leave errors of about their squares. Rough ones only show the path's course.
ROUGH, FINE = 1e-4, 1e-6
# The crossing is sought a hair inside the range, so that rounding cannot put it outside.
AIM = 4e-11
# A path takes some 15 solves. These stop one that crawls.
MOST_SOLVES, MOST_FAILURES = 500, 6
# Stepping down, looking into a suspected dip, closing in on a crossing, and then the ways to end.
PHASES = ("stepping", "dip", "closing", "crossed", "bottom", "fold", "failed", "stuck")
STEPPING, DIP, CLOSING, CROSSED, BOTTOM, FOLD, FAILED, STUCK = range(len(PHASES))
# The slot for a solution: the last inside the range, the last outside or failed, the top one, or none.
INSIDE, OUTSIDE, AT_TOP, DISCARDED = 0, 1, 2, 1_000


class Route(NamedTuple):
    # 1 in the cells that must lie in [0, 1], and the lambda at which the path ends.
    watched: Numeric
    bottom: Numeric


class Mark(NamedTuple):
    lam: Numeric
    phi: Numeric
    point: Any = None


class Walk(NamedTuple):
    phase: Numeric
    # The lambda to solve next, and whether to start from `latest` itself and not from a prediction.
    lam: Numeric
    plain: Numeric
    factor: Numeric
    earlier: Mark
    latest: Mark
    # The lowest lambda known to be inside, the highest known to be outside, and the worst cell there.
    inside: Numeric
    outside: Numeric
    worst: Numeric
    # The last point that differs clearly from where the path has got to.
    upper: Mark
    # The lambdas that were inside, how many there are, and the counts of solves.
    visited: Numeric
    length: Numeric
    attempts: Numeric
    solves: Numeric
    failures: Numeric


def margins(phi: Numeric, watched: Numeric) -> Numeric:
    """How far inside the range each watched cell is."""
    return 0.5 + UNIT_SLACK - abs(phi - 0.5) * watched


def distance(first: Array, second: Array) -> Array:
    return largest((first - second) / lax.max(lax.abs(first), 1.0))


def begun(phi: Numeric, point: PyTree) -> Walk:
    """The walk before its first solve, which is at `TOP` and starts from this point."""
    start, visited = Mark(TOP, phi, point), jnp.full(MOST_SOLVES + 2, TOP)
    return Walk(STEPPING, TOP, True, 1.0, start, start, TOP, 0.0, 0, Mark(TOP, phi), visited, 0, 0, 0, 0)


def proposal(walk: Walk) -> tuple[Array, Array]:
    """The tolerance, and where to start on the line from `earlier` (0) to `latest` (1): phi moves about
    linearly in 1 / lambda."""
    earlier, latest = walk.earlier, walk.latest
    share = (1 / walk.lam - 1 / earlier.lam) / (1 / latest.lam - 1 / earlier.lam)
    usable = ~walk.plain & (lax.abs(share) * distance(earlier.phi, latest.phi) < 5 * STRIDE) & (share < 1e3)
    # Short steps mean that S is nearly flat, and there a small Newton step proves little.
    rough = (walk.phase == STEPPING) & ((walk.factor > 2) | (walk.solves == 0))
    return jnp.where(rough, ROUGH, FINE), jnp.where(usable, share, 1)


def advanced(walk: Walk, route: Route, share: Array, new: Mark, status: Array) -> tuple[Walk, Array]:
    """The walk after one more solve, and where to keep that solution."""
    stepping, converged = walk.phase == STEPPING, status == CONVERGED
    retry = ~converged & (share != 1)
    gaps, moved = margins(new.phi, route.watched), distance(new.phi, walk.latest.phi)
    least = gaps.min()
    arriving = walk.solves == 0
    jumped = stepping & ~arriving & ~retry & ~(converged & (moved <= 2 * STRIDE))
    inside = converged & ~jumped & (least >= 0) & (walk.phase != DIP)
    outside = converged & ~jumped & (least < 0)
    stepped, closing = stepping & inside, outside | (inside & ~stepping)

    factor = lax.min(
        1 + (1 - 1 / walk.factor) * STRIDE / lax.max(moved, 1e-9), jnp.where(moved < 1e-4, 1e3, 20)
    )
    factor = jnp.where(stepped, factor, jnp.where(jumped, lax.sqrt(walk.factor), walk.factor))
    # Going just past where the range seems to end gives the closest bracket.
    factor = jnp.where(
        stepped, lax.min(factor, lax.max(1.02 * _reach(walk.latest, new, route.watched), 1.1)), factor
    )
    factor = jnp.where(arriving, TOP / FIRST_LAMBDA, factor)
    dips, dip_lam = _dip(walk.earlier, walk.latest, new, route.watched)
    dips &= stepped & (walk.length > 1)
    # A dip lies below the oldest of its three points, but perhaps above the other two.
    above = jnp.min(jnp.where(walk.visited > new.lam, walk.visited, TOP))
    inside_lam = jnp.where(inside, new.lam, jnp.where(outside, above, walk.inside))
    outside_lam = jnp.where(outside, new.lam, walk.outside)
    worst = jnp.where(outside, gaps.argmin(), walk.worst)
    earlier, latest = choose(inside | outside, (walk.latest, new), (walk.earlier, walk.latest))
    attempts = walk.attempts + closing
    secant = _secant(earlier, latest, route.watched, worst, (inside_lam, outside_lam), attempts)

    closed = closing & ((inside & (least < 2 * AIM)) | (inside_lam <= outside_lam * (1 + 1e-10)))
    solves, failures = walk.solves + 1, walk.failures + (status == STEP_LIMIT)
    phase = first_that_holds(
        ((solves > MOST_SOLVES) | (failures > MOST_FAILURES), STUCK),
        (retry, walk.phase),
        ((~converged & ~stepping) | (arriving & ~inside), FAILED),
        (jumped & (walk.factor <= 1.001), FOLD),
        (closed, CROSSED),
        (closing, CLOSING),
        (dips, DIP),
        (inside_lam <= route.bottom, BOTTOM),
        otherwise=STEPPING,
    )
    lam = jnp.where(closing, secant, jnp.where(dips, dip_lam, inside_lam / factor))
    upper = choose(
        stepping & (inside | outside) & (moved > SAME_PHI), walk.latest._replace(point=None), walk.upper
    )
    visited = jnp.where(inside & (lax.iota(int, len(walk.visited)) == walk.length), new.lam, walk.visited)
    kept = jnp.where(inside, INSIDE, jnp.where(outside | (phase >= FOLD), OUTSIDE, DISCARDED))
    return Walk(
        *(phase, jnp.where(retry, walk.lam, lam), retry, factor, earlier, latest, inside_lam, outside_lam),
        *(worst, upper, visited, walk.length + inside, attempts, solves, failures),
    ), jnp.where(arriving, AT_TOP, kept)


def _reach(before: Mark, now: Mark, watched: Array) -> Array:
    """The factor by which lambda can fall until a cell leaves the range, if all keep their pace."""
    here = margins(now.phi, watched)
    pace = jnp.max((margins(before.phi, watched) - here) / (here + 1e-300))
    return 1 + (1 - now.lam / before.lam) / lax.max(pace, 1e-9)


def _dip(first: Mark, second: Mark, third: Mark, watched: Array) -> tuple[Array, Array]:
    """A cell that leaves the range and returns between path points shows in a parabola through them."""
    near, far = distance(first.phi, second.phi), distance(second.phi, third.phi)
    level, middle, end = (margins(mark.phi, watched) for mark in (first, second, third))
    curve = ((end - middle) / far - (middle - level) / near) / (near + far)
    slope = (middle - level) / near - curve * near
    place = -slope / (2 * lax.max(curve, 1e-12))
    depth = jnp.where((place > 0) & (place < near + far), level + slope * place / 2, jnp.inf)
    cell = depth.argmin()
    depth, curve, place = (values.ravel()[cell] for values in (depth, curve, place))
    share, other = choose(place < near, (1 - place / near, first.lam), ((place - near) / far, third.lam))
    # The parabola is only a guess, so a near miss is looked at too.
    suspect = (lax.min(near, far) >= 1e-5) & (depth <= 0.05 * curve * (near + far) ** 2)
    return suspect, 1 / ((1 - share) / second.lam + share / other)


def _secant(
    earlier: Mark, latest: Mark, watched: Array, cell: Array, bracket: tuple[Array, Array], attempts: Array
) -> Array:
    """Where that cell's margin reaches 0, kept inside a shrinking bracket."""
    first, second = (margins(mark.phi, watched).ravel()[cell] - AIM for mark in (earlier, latest))
    lam = 1 / (1 / latest.lam + (1 / earlier.lam - 1 / latest.lam) * second / (second - first))
    usable = (lam < bracket[0]) & (lam > bracket[1]) & ((attempts < 8) | (attempts % 2 == 1))
    return jnp.where(usable, lam, lax.sqrt(bracket[0] * bracket[1]))
