"""The share positive at each age that contacts imply, in jax. docs/mathematics.md has the equations.

Both models are f = q z (c @ infected(f)), for the force of infection f, which is also solved by f = 0. So the
unknown is not q but the mean of f: that fixes a solution above 0, and q then follows from it.
"""

from typing import Any, NamedTuple

from phifit.lazy import jax, jnp, lax
from phifit.solvers.compiling import compiled

# Infants have their mothers' antibodies for this share of their first year.
PROTECTED = 0.5
FIRST_ROUNDS, MOST_STEPS, TOLERANCE = 5, 60, 1e-10
SQUARINGS = 12
LEAST_SHARE = 1e-12


class Infection(NamedTuple):
    # Contacts per person, between single years of age.
    contacts: Any
    # A row for each band of susceptibility after the first, with a 1 at its ages.
    bands: Any
    # A row for each age or band that was tested, with each year's share of it.
    tested_ages: Any
    # Static under jax's compilation, so the code may branch on it.
    outbreak: bool

    def susceptibility(self, parameters: Any) -> Any:
        """The parameters are the logarithms of the mean force, and of the bands' susceptibilities."""
        return jnp.exp(parameters[1:] @ self.bands)

    def course(self, force: Any) -> tuple[Any, Any]:
        """The share of each age that is infected while of that age, and the share that tests positive."""
        if self.outbreak:
            return (-jnp.expm1(-force),) * 2
        lived = force.at[0].multiply(1 - PROTECTED)
        before = jnp.cumsum(lived) - lived
        return -jnp.exp(-before) * jnp.expm1(-lived), -jnp.expm1(-before - lived / 2)

    def pressure(self, force: Any, parameters: Any) -> Any:
        """The force that these infections would exert, if q were 1."""
        return self.susceptibility(parameters) * (self.contacts @ self.course(force)[0])

    def gap(self, force: Any, parameters: Any) -> Any:
        pressure = self.pressure(force, parameters)
        return force - jnp.exp(parameters[0]) * pressure / pressure.mean()

    def solved(self, parameters: Any, start: Any) -> Any:
        """The force by Newton's method, after a few damped fixed-point steps. NaN if it does not converge."""

        def newton(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
            force, _, count = state
            step = jnp.linalg.solve(jax.jacfwd(self.gap)(force, parameters), self.gap(force, parameters))
            force = jnp.clip(force - step, force / 4, 4 * force + force.mean() / 100)
            return force, error(force), count + 1

        def error(force: Any) -> Any:
            return abs(self.gap(force, parameters)).max() / force.mean()

        start = start * jnp.exp(parameters[0]) / start.mean()
        force = lax.fori_loop(0, FIRST_ROUNDS, lambda _, own: own - self.gap(own, parameters) / 2, start)
        force, left, _ = lax.while_loop(
            lambda state: (state[1] > TOLERANCE) & (state[2] < MOST_STEPS), newton, (force, error(force), 0)
        )
        return jnp.where(left <= TOLERANCE, force, jnp.nan)

    def force(self, parameters: Any, start: Any) -> Any:
        """The force of infection, differentiated implicitly and not through the solver's steps."""
        return lax.custom_root(
            lambda force: self.gap(force, parameters),
            start,
            lambda _, first: self.solved(lax.stop_gradient(parameters), first),
            lambda linear, right: jnp.linalg.solve(jax.jacfwd(linear)(right), right),
        )


class Implied(NamedTuple):
    # For each row of the sera, with its derivatives in the parameters.
    shares: Any
    slopes: Any
    # By year of age.
    force: Any
    positive: Any
    q: Any
    r0: Any


def _largest_eigenvalue(matrix: Any) -> Any:
    """Of a matrix without negative cells, by squaring it. The shift lets a periodic one settle too."""
    shifted = matrix + matrix.sum(axis=1).mean() / 10 * jnp.eye(len(matrix))
    vector = lax.fori_loop(0, SQUARINGS, lambda _, own: (own @ own) / own.max() ** 2, shifted).sum(axis=1)
    return (matrix @ vector).sum() / vector.sum()


@compiled
def implied(infection: Infection, parameters: Any, start: Any) -> Implied:
    def shares(parameters: Any) -> tuple[Any, tuple[Any, Any, Any]]:
        force = infection.force(parameters, start)
        positive = infection.course(force)[1]
        found = jnp.clip(infection.tested_ages @ positive, LEAST_SHARE, 1 - LEAST_SHARE)
        return found, (found, force, positive)

    slopes, (found, force, positive) = jax.jacfwd(shares, has_aux=True)(parameters)
    q = force.mean() / infection.pressure(force, parameters).mean()
    radius = _largest_eigenvalue(infection.susceptibility(parameters)[:, None] * infection.contacts)
    return Implied(found, slopes, force, positive, q, q * radius)
