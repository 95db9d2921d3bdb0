"""Which directions of phi the surveys leave free, from the Jacobian of Psi."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.lazy import Array, jax, jnp
from phifit.model.objective import Objective, PaddedFamily
from phifit.model.problem import Problem
from phifit.solvers.compiling import compiled
from phifit.solvers.derivatives import posed_at
from phifit.solvers.solution import Solution

# Singular values below this share of the largest are rounding.
FREE = 1e-7
# Below this, an error of 0.01 in Psi can move phi by more than 0.2.
WEAK = 0.05
# For a free phi in one population the count is known, so past this size the singular values are skipped.
MOST_GROUPS = 40


@compiled
def _slopes(theta: Array, objective: Objective, family: PaddedFamily, pooled: bool) -> Array:
    """Psi's derivative in each parameter, in the pooled population or in each survey's."""

    def psis(theta: Array) -> Array:
        phi = family.phi(theta, objective.at.pbar, objective.links)
        return objective.psi(phi)[None] if pooled else objective.in_surveys(phi, objective.psi(phi))

    return jnp.moveaxis(jax.jacfwd(psis)(theta), -1, 0)


@dataclass(frozen=True, eq=False)
class Directions:
    problem: Problem
    solution: Solution

    @property
    def known_count(self) -> int | None:
        """The number of free directions, where theory gives it: one population leaves exactly u free."""
        table = self.problem.pooled
        if self.problem.leaves_u_free:
            return len(table.independent(table.pbar))
        return None

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats]:
        problem, groups = self.problem, len(self.problem.layout)
        theta, objective, family, _ = posed_at(problem, self.solution)
        tables = problem.constraining_tables
        cells = np.triu([table.live for table in tables])
        # Without the loss and the penalty, all fits of a shape share the program.
        bare = objective._replace(loss=None, penalty=None)  # type: ignore[arg-type]
        slopes = _slopes(theta, bare, family, problem.one_psi)
        slopes = slopes[: problem.parameter_count, : len(tables), :groups, :groups][:, cells]
        jacobian = slopes * problem.family.units[:, None] / np.sqrt(len(tables))
        if not jacobian.size:
            return np.zeros(0), np.zeros((0, 0))
        vectors, values, _ = np.linalg.svd(jacobian, full_matrices=len(jacobian) > jacobian.shape[1])
        return np.pad(values, (0, len(jacobian) - len(values))), vectors

    @property
    def singular_values(self) -> Floats | None:
        """How much Psi moves for a unit move of phi (or of a family's parameters), largest first."""
        if self.known_count is not None and len(self.problem.layout) > MOST_GROUPS:
            return None
        return self._decomposition[0]

    @property
    def _unseen(self) -> Flags:
        values = self._decomposition[0]
        return values < FREE * max(values.max(initial=0), 1)

    @property
    def free(self) -> int:
        return int(self._unseen.sum()) if self.known_count is None else self.known_count

    @property
    def rank(self) -> int:
        return self.problem.parameter_count - self.free

    @property
    def weak(self) -> int:
        if self.known_count is not None:
            return 0
        return int((~self._unseen & (self._decomposition[0] < WEAK)).sum())

    @property
    def identified(self) -> Flags:
        """For each parameter, whether no free direction moves it."""
        return np.linalg.norm(self._free_directions, axis=1) < 1e-4

    def fixes(self, weights: Floats) -> Flags:
        """As `identified`, for weighted sums of the parameters, one in each row."""
        return np.linalg.norm(weights * self.problem.family.units @ self._free_directions, axis=1) < 1e-4

    @property
    def _free_directions(self) -> Floats:
        return self._decomposition[1][:, self._unseen]
