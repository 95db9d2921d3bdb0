"""The Newton problem of a free phi, written as Psi - u u'.

The loss then depends on Psi alone, the row sums are linear, and the pole at V = 0 is gone. The Hessian is
close to a diagonal plus terms of rank O(N), which is what the preconditioner solves.
"""

from typing import Any, NamedTuple

from phifit.lazy import Array, Numeric, jax, jnp, lax
from phifit.model.losses import Squares
from phifit.model.objective import Objective
from phifit.model.penalties import Surroundings
from phifit.solvers.cell_elimination import Curvatures, Force, Point, elimination
from phifit.solvers.conjugate_gradients import NewtonSystem
from phifit.solvers.gauge import Gauge, random_share
from phifit.solvers.linear import (
    added,
    choose,
    inner,
    largest,
    mirrored,
    plus_diagonal,
    symmetric,
    times,
    total,
    zeros_like,
)
from phifit.solvers.newton import Barrier, Descent, Expansion, irregular, step_size
from phifit.theory.psi import split_phi

# A Newton path that comes this close to a minimum, where S is convex, is in its basin.
SAME_BASIN = 0.05
# Above this lambda the penalty all but decides phi.
LARGE_LAMBDA = 1e4
ROW_SUM_ERROR = 2e-14


class Limits(NamedTuple):
    """Two planes of slacks: phi and 1 - phi if `bounded`, and otherwise Psi, and u along a diagonal."""

    chosen: Numeric
    bounded: Numeric

    def slacks(self, point: Point, top: float = 1.0) -> Array:
        """Linear in the point, for a `top` of 0."""
        u = plus_diagonal(0 * point.phi, point.u)
        return jnp.stack(choose(self.bounded, (point.phi, top - point.phi), (point.psi, u)))

    def forces(self, values: Array, like: Point) -> Point:
        """The transpose of `slacks`."""
        return jax.linear_transpose(lambda change: self.slacks(change, 0.0), like)(values)[0]


class PsiAndU(NamedTuple):
    objective: Objective
    # Whether the penalty has a pole at mean phi = 0, which no step may cross.
    pole: Numeric
    gauge: Gauge
    # 1 for the row sums that do not follow from the others.
    rows: Numeric
    limits: Limits | None
    # A minimum that is already known.
    setting: Any = None

    @property
    def chosen(self) -> Any:
        return self.limits and self.limits.chosen

    def phi(self, point: Point) -> Array:
        return point.phi

    @property
    def penalised(self) -> tuple[Any, Surroundings]:
        return self.objective.penalty, self.objective.at

    def with_penalty(self, penalty: Any, at: Surroundings) -> "PsiAndU":
        return self._replace(objective=self.objective._replace(penalty=penalty, at=at))

    def between(self, first: Point, second: Point, share: Array) -> Point:
        share = jnp.where(first.sign == second.sign, share - 1, 0)
        psi, u = added((second.psi, second.u), share, (second.psi - first.psi, second.u - first.u))
        # No step mends an asymmetry, and each prediction would magnify it.
        return Point.of(mirrored(psi), u, second.sign, self.objective.at.mask)

    def account(self, found: Descent, lam: Array) -> tuple[Array, Array]:
        """Each survey's Psi, and S2."""
        return self.objective.in_surveys(found.point.phi, found.point.psi), self.objective.s2(found.point.phi)

    def blank_evidence(self, point: Point) -> Array:
        return 0 * point.phi

    def whereabouts(self, point: Point) -> tuple[Array, Array]:
        return random_share(point.u, self.objective.at), largest(point.phi - self.setting) < SAME_BASIN

    def measure(self, point: Point, lam: Numeric) -> tuple[Numeric, Any]:
        value = self._misfit(point.psi) + lam * self.objective.s2(point.phi)
        value = jnp.where(self.pole & (total(point.phi) <= 0), jnp.inf, value)
        return value, self.limits and jnp.where(self.limits.chosen, self.limits.slacks(point), 1)

    def _misfit(self, psi: Array) -> Array:
        """Only rules that do not look at phi come here."""
        return self.objective.misfit(psi, psi)

    def expand(self, point: Point, lam: Array, barrier: Barrier | None, last_shift: Array) -> Expansion:
        objective, at = self.objective, self.objective.at
        misfit, of_psi, by_psi = _second_order(self._misfit, point.psi)
        penalty, of_phi, by_phi = _second_order(lambda phi: lam * objective.s2(phi), point.phi)
        gaps, none = (
            (at.pbar > 0) - times(point.psi, at.pbar),
            zeros_like(Force(point.psi, point.phi, point.u, point.u)),
        )
        force = none._replace(psi=-of_psi, phi=-of_phi)
        extra, bending = None, of_phi
        if self.limits is not None and barrier is not None:
            forces = jax.vmap(lambda values: self.limits.forces(values, point))  # type: ignore[union-attr]
            ones = self.limits.slacks(jax.tree.map(jnp.ones_like, point), 0.0)
            parts = forces(jnp.stack([barrier.push, barrier.duals, barrier.stiffness * ones]))
            push, duals, extra = (Point(*(part[k] for part in parts)) for k in range(3))
            force = Force(force.psi + push.psi, force.phi + push.phi, push.u, force.gaps)
            bending = of_phi - duals.phi
        # Steps in u bend phi, against the force on it.
        bending = -2 * point.sign * symmetric(bending) * at.mask
        curvatures = Curvatures(self._loss_diagonal(point.psi), *_penalty_model(by_phi, at), bending, extra)
        solved = elimination(curvatures, point, at, self.rows, self.gauge.free(point.u), last_shift)

        def product(change: Point) -> tuple[Force, Array]:
            response = (by_psi(change.psi), by_phi(change.phi), times(bending, change.u))
            if extra is not None:
                response = jax.tree.map(lambda a, b, c: a + b * c, response, extra[:3], change[:3])
            return Force(*response, none.gaps), inner(response, change[:3])

        def size(change: Point) -> Array:
            # Under links, u can drift on for ever while phi stands still.
            own = change.u / (1 + lax.abs(point.u)) * (not objective.linked)
            return step_size(change.phi / (1 + lax.abs(point.phi)), own)

        probe = none._replace(u=irregular(len(point.u)) * solved.typical)
        repair = largest(gaps) > ROW_SUM_ERROR, none._replace(gaps=gaps)
        return Expansion(
            misfit + penalty,
            NewtonSystem(force, product, solved.precondition, point, 10 * len(point.u) + 50, repair=repair),
            probe,
            solved.shift,
            size,
            lambda change, length, variant, _: self._moved(point, change, length, variant),
            lambda variant, _: self._varies(point, lam, variant),
            lambda change: self.limits and self.limits.chosen * self.limits.slacks(change, 0.0),
            solved.hessian,
        )

    def _loss_diagonal(self, psi: Array) -> Array:
        """Exact for one survey. For several, that of one survey in the pooled population stands in."""
        loss, at = self.objective.loss, self.objective.at
        pooled = Squares(at.observed, at.pbar, loss.weights.sum(axis=0))
        return symmetric(jax.jvp(jax.grad(lambda x: pooled(x, x)), (0 * at.mask,), (at.mask,))[1])

    def _moved(self, point: Point, change: Point, length: Array, variant: Array) -> Point:
        """The loss and the row sums are straight in Psi and u, and the penalty and the bounds in phi."""
        at, linked = self.objective.at, self.objective.linked

        def in_psi_and_u() -> Point:
            u = self.gauge.moved(point.u, length * change.u, linked and variant == 1)
            return Point.of(point.psi + length * change.psi, u, point.sign, at.mask)

        def in_phi() -> Point:
            phi = mirrored(point.phi + length * change.phi)
            psi, u, sign = split_phi(phi, at.pbar, at.mask, linked)
            return Point(psi, phi, u, sign)

        return lax.cond(self._bounded | (variant == 1 + linked), in_phi, in_psi_and_u)

    def _varies(self, point: Point, lam: Array, variant: Array) -> Array:
        far = (largest(point.u) > 3) | (lam > LARGE_LAMBDA) | (self.objective.at.width is not None)
        return ~self._bounded & (variant < self.objective.linked + (far & self.gauge.movable))

    @property
    def _bounded(self) -> Array:
        return jnp.asarray(self.limits is not None and self.limits.bounded)


def _second_order(function: Any, at: Array) -> tuple[Array, Array, Any]:
    """The value, the gradient, and the product with the Hessian."""
    gradient, product, value = jax.linearize(
        lambda x: jax.value_and_grad(function)(x)[::-1], at, has_aux=True
    )
    return value, gradient, product


def _penalty_model(product: Any, at: Surroundings) -> tuple[Array, Array]:
    """The b and y for which the Hessian is b I + y 1' + 1 y', from two products with it. That is exact for a
    sum of squares over a mean, and otherwise serves as a preconditioner. A rounded penalty has its own b in
    each cell."""
    mask = at.mask
    if at.width is not None:
        return symmetric(product(mask)), 0 * mask
    cells, pattern = total(mask), irregular(mask.size).reshape(mask.shape)
    pattern = (pattern + pattern.T) * mask
    pattern -= mask * total(pattern) / cells
    on_pattern, on_ones = jax.vmap(product)(jnp.stack([pattern, mask]))
    own = lax.abs(total(pattern * on_pattern)) / lax.max(total(pattern**2), 1e-9)
    rest = (symmetric(on_ones) - own) * mask
    return own, (rest - mask * total(rest) / (2 * cells)) / cells
