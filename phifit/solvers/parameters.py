"""The Newton problem of any family's parameters, with a dense Hessian."""

from typing import Any, NamedTuple

from phifit.lazy import Array, Numeric, PyTree, jax, jnp, lax
from phifit.model.families import LARGEST_V
from phifit.model.objective import Objective, PaddedFamily
from phifit.model.penalties import Surroundings
from phifit.solvers.conjugate_gradients import NewtonSystem
from phifit.solvers.linear import TELLING_SHIFT, plus_diagonal, shifted_factor, symmetric, times, total
from phifit.solvers.newton import Descent, Expansion, irregular, step_size

# Cells that a family holds at 0 must count as inside.
ALLOWANCE = 1e-12
# How many columns of the Hessian are worked out together, which bounds the memory.
WIDTH = 128


class Tether(NamedTuple):
    # Where `anchored` is 1, a pull toward `anchor` stands in for the penalty.
    anchor: Numeric
    anchored: Numeric
    # The sign of mean phi to stay on, or 0 for either.
    side: Numeric


class Parameters(NamedTuple):
    objective: Objective
    family: PaddedFamily
    # Lower and upper limits (any number where there is none), typical sizes, and 1 for what is only padding.
    limits: Numeric
    units: Numeric
    inert: Numeric
    # Slacks are, in order: the limits; the room left in V; phi if `bounded`, else Psi; 1 - phi, else R.
    chosen: Numeric
    bounded: Numeric
    setting: Tether

    def phi(self, theta: Array) -> Array:
        return self.family.phi(theta, self.objective.at.pbar, self.objective.links)

    @property
    def penalised(self) -> tuple[Any, Surroundings]:
        return self.objective.penalty, self.objective.at

    def with_penalty(self, penalty: Any, at: Surroundings) -> "Parameters":
        return self._replace(objective=self.objective._replace(penalty=penalty, at=at))

    def terms(self, theta: Numeric, lam: Numeric) -> tuple[Numeric, Numeric, Numeric]:
        """The objective, the slacks and phi."""
        objective, tether, phi = self.objective, self.setting, self.phi(theta)
        psi = objective.psi(phi)
        psis = objective.in_surveys(phi, psi)
        value = objective.loss(psi, psis) + objective.penalised(phi, lam * (1 - tether.anchored))
        value += lam * tether.anchored * total(((theta - tether.anchor) / self.units) ** 2)
        if objective.rule is not None and not objective.rule.holds_odds:
            pbars = objective.pbars
            phis = jax.vmap(lambda pbar: self.family.phi(theta, pbar, objective.links))(pbars)
        else:
            pbars, phis, psis = objective.at.pbar[None], phi[None], psi[None]
        rest = 1 - (phis * pbars[:, None]).sum(axis=2)
        room = (
            1 - (1 - total(objective.at.pbar * times(phi, objective.at.pbar)) / total(pbars[0])) / LARGEST_V
        )
        cells = jnp.where(self.bounded, phis, psis), jnp.where(self.bounded, 1 - phis, rest[:, :, None])
        parts = [(theta - self.limits[0]) / self.units, (self.limits[1] - theta) / self.units, room[None]]
        slacks = lax.concatenate([*parts, *(part.ravel() + ALLOWANCE for part in cells)], 0)
        return value, jnp.where(self.chosen, slacks, 1), phi

    def measure(self, theta: Numeric, lam: Numeric) -> tuple[Numeric, Numeric]:
        value, slacks, phi = self.terms(theta, lam)
        behind = self.setting.side * total(phi * self.objective.at.mask) < 0
        return jnp.where(behind, jnp.inf, value), slacks

    def between(self, first: Array, second: Array, share: Array) -> Array:
        return second + (share - 1) * (second - first)

    def account(self, found: Descent, lam: Array) -> tuple[Any, ...]:
        """phi, Psi, each survey's Psi, the loss and S2."""
        objective, phi = self.objective, self.phi(found.point)
        psi = objective.psi(phi)
        psis = objective.in_surveys(phi, psi)
        return phi, psi, psis, objective.loss(psi, psis), objective.s2(phi)

    def blank_evidence(self, theta: Array) -> Any:
        return jnp.zeros((len(theta), len(theta))), 0 * theta

    def whereabouts(self, theta: Array) -> tuple[Array, Any]:
        pbar = self.objective.at.pbar
        return lax.abs(total(pbar * times(self.phi(theta), pbar))), False

    def expand(self, theta: Array, lam: Array, barrier: Any, last_shift: Array) -> Expansion:
        def lagrangian(theta: Array) -> tuple[Array, Any]:
            """With a term that makes its Hessian the primal-dual one."""
            value, slacks, phi = self.terms(theta, lam)
            moved = slacks - lax.stop_gradient(slacks)
            return value + total(moved * (barrier.stiffness * moved / 2 - barrier.duals)), (
                value,
                slacks,
                phi,
            )

        (slope, (value, _, phi)), changes = jax.linearize(jax.grad(lagrangian, has_aux=True), theta)
        count = len(theta)
        if count <= WIDTH:
            columns = jax.vmap(changes)(jnp.eye(count))
        else:
            # A whole number of batches spares a second copy of the program.
            columns = lax.map(changes, jnp.eye(-(-count // WIDTH) * WIDTH, count), batch_size=WIDTH)
        hessian, (_, of_slacks, of_phi) = jax.tree.map(lambda stack: stack[:count], columns)
        hessian = symmetric(hessian)
        # A parameter with no curvature of its own is measured against the typical one.
        own = lax.abs(times(hessian * jnp.eye(count), self.units**2))
        middling = lax.exp(
            total(lax.log(own + 1e-14 * own.max() + 1e-30) * (1 - self.inert))
            / lax.max(total(1 - self.inert), 1.0)
        )
        typical = lax.max(own, 1e-6 * middling) / self.units**2
        hessian = plus_diagonal(hessian, self.inert * typical)
        factor, shift = shifted_factor(hessian, typical, last_shift)

        def product(change: PyTree) -> tuple[Array, Array]:
            response = times(hessian, change)
            return response, total(response * change)

        def precondition(force: PyTree) -> tuple[Array, Array, Array]:
            change = factor.solve(force)
            return change, total(change * force), shift * (shift > TELLING_SHIFT) * total(typical * change**2)

        def size(change: PyTree) -> Array:
            moved = times(of_phi.reshape(count, -1).T, change) / (1 + lax.abs(phi.ravel()))
            return step_size(moved, change / (self.units + lax.abs(theta)))

        def move(change: PyTree, length: Array, variant: Array, before: tuple[Array, Array]) -> Array:
            """Straight, and then bent to bring the slacks back to their first-order course."""
            strayed = jnp.nan_to_num(before[1] - barrier.slacks - length * times(of_slacks.T, change))
            bent = before[0] - factor.solve(times(of_slacks, barrier.stiffness * strayed))
            return jnp.where(variant == 0, theta + length * change, bent)

        force = times(of_slacks, barrier.push - barrier.duals) - slope
        return Expansion(
            value,
            NewtonSystem(force, product, precondition, theta, 2 * count + 10),
            irregular(count) * lax.sqrt(typical) * (1 - self.inert),
            shift,
            size,
            move,
            lambda variant, slacks: (variant == 1) | ((variant == 0) & jnp.any(slacks < barrier.slacks / 2)),
            lambda change: times(of_slacks.T, change),
            (hessian, slope),
        )
