"""The preconditioner for a free phi: a Newton system whose curvature is diagonal in the cells, in O(N^3).

The cells are eliminated one by one. Then go the multipliers of the row sums, and two more that carry the
penalty's terms of rank one. What is left is a system in u alone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from phifit.lazy import Array, Numeric, jnp, lax
from phifit.model.penalties import Surroundings
from phifit.solvers.linear import (
    TELLING_SHIFT,
    gram_of,
    plus_diagonal,
    shifted_factor,
    symmetric,
    times,
    total,
)


class Point(NamedTuple):
    """Also a direction, whose sign is 0."""

    psi: Numeric
    phi: Numeric
    u: Numeric
    # The sign of V. Only `paper`, which is unconstrained, can have -1: phi = Psi + u u'.
    sign: Numeric

    @classmethod
    def of(cls, psi: Numeric, u: Numeric, sign: Numeric, mask: Numeric) -> "Point":
        return cls(psi, psi - (sign * u)[:, None] * u * mask, u, sign)


class Force(NamedTuple):
    psi: Array
    phi: Array
    u: Array
    # What the row sums lack.
    gaps: Array


class Curvatures(NamedTuple):
    # In each cell of Psi.
    loss: Array
    # In phi, the matrix diag(penalty) + with_mean 1' + 1 with_mean'.
    penalty: Array
    with_mean: Array
    # A matrix in u.
    bending: Array
    # A barrier's, in each entry of a Point.
    barrier: Point | None


class Elimination(NamedTuple):
    precondition: Callable[[Force], tuple[Point, Any, Any]]
    # The Hessian in u with all else at its best, its diagonal's typical size, and the shift that it needed.
    hessian: Array
    typical: Array
    shift: Array


def elimination(
    given: Curvatures, point: Point, at: Surroundings, rows: Array, free: Array, hint: Array
) -> Elimination:
    mask, w, u, y = at.mask, at.pbar, point.sign * point.u, given.with_mean
    on_psi, on_phi, on_u = given.loss, given.penalty, 0.0
    if given.barrier is not None:
        on_psi, on_phi, on_u = (
            on_psi + symmetric(given.barrier.psi),
            on_phi + symmetric(given.barrier.phi),
            given.barrier.u,
        )
    # How each cell gives way to a force, and how a change in u u' is shared between its Psi and its phi.
    give = mask / (on_psi + on_phi + (1 - mask))
    to_psi, to_phi = on_phi * give, on_psi * give

    def row_sums(cells: Array, other: Array) -> Array:
        """The matrix that takes x to the weighted row sums of cells * (other x' + x other')."""
        return plus_diagonal(cells * other[:, None] * w, times(cells, w * other))

    matrix = plus_diagonal(row_sums(give, w) / 2 * rows[:, None] * rows, 1 - rows)
    gram, _ = shifted_factor(matrix, times(give, w * w) * rows + (1 - rows), 0 * hint)
    coupling = gram.half(rows[:, None] * row_sums(to_psi, u))

    sums, weighted = (gram.half(rows * times(cells, w)) for cells in (give, give * y))
    a, c = total(give) - total(sums**2), total(give * y**2) - total(weighted**2)
    b = 1 + total(give * y) - total(sums * weighted)
    # A penalty that is concave in the mean is left to conjugate gradients.
    unit = jnp.where(a * c < b * b, 1 / (a * c - b * b), 0)

    def mean_response(first: Array, second: Array) -> tuple[Array, Array]:
        return unit * (c * first - b * second), unit * (a * second - b * first)

    links = [
        2 * times(cells, u) + times(coupling.T, part)
        for cells, part in ((to_phi, sums), (to_phi * y, weighted))
    ]
    carried = mean_response(*links)
    series = on_psi * to_psi
    own = 2 * times(series, u * u) + on_u
    hessian = plus_diagonal(2 * series * u[:, None] * u + given.bending + gram_of(coupling), own)
    hessian += links[0][:, None] * carried[0] + links[1][:, None] * carried[1]
    typical = own + times(lax.abs(given.bending), free) + lax.abs(times(jnp.eye(len(u)) * hessian, free))
    typical = (typical + 1e-200) * free + (1 - free)
    hessian = plus_diagonal(hessian * free[:, None] * free, 1 - free)
    factor, shift = shifted_factor(hessian, typical, hint)

    def precondition(force: Force) -> tuple[Point, Array, Array]:
        of_psi, of_phi = symmetric(force.psi), symmetric(force.phi)
        alone = give * (of_psi + of_phi)
        excess = gram.half(rows * (times(alone, w) - force.gaps))
        means = total(alone) - total(sums * excess), total(y * alone) - total(weighted * excess)
        pull = force.u + 2 * times(to_psi * of_psi - to_phi * of_phi, u) - times(coupling.T, excess)
        du = free * factor.solve(free * (pull + carried[0] * means[0] + carried[1] * means[1]))
        first, second = mean_response(means[0] - total(links[0] * du), means[1] - total(links[1] * du))
        held = rows * gram.half(
            excess - sums * first - weighted * second + times(coupling, du), transposed=True
        )
        common = alone - give * (first + second * y + (held[:, None] * w + w[:, None] * held) / 2)
        product = u[:, None] * du + du[:, None] * u
        dpsi, dphi = common + to_psi * product, common - to_phi * product
        # The same as the product with the force, whose parts all but cancel near a minimum.
        energy = total(on_psi * dpsi**2 + on_phi * dphi**2) + total(du * times(given.bending, du))
        energy += 2 * (unit != 0) * total(dphi) * total(y * dphi) + total(on_u * du**2)
        shifted = shift * total(typical * du**2)
        return Point(dpsi, dphi, du, 0 * point.sign), energy + shifted, shifted * (shift > TELLING_SHIFT)

    return Elimination(precondition, hessian, typical, shift)
