"""Which directions of phi the surveys leave free, from the Jacobian of Psi."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.solution import Solution

# Singular values below this share of the largest are rounding.
FREE = 1e-7
# Below this, an error of 0.01 in Psi can move phi by more than 0.2.
WEAK = 0.05
# For a free phi in one population the count is known, so past this size the singular values are skipped.
MOST_GROUPS = 40


@dataclass(frozen=True, eq=False)
class Directions:
    problem: Problem
    solution: Solution

    @property
    def known_count(self) -> int | None:
        """One population fixes Psi and leaves u free."""
        table = self.problem.pooled
        if self.problem.free and (self.problem.rescaled or not self.problem.several):
            return len(table.independent(table.pbar))
        return None

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats]:
        problem = self.problem
        tables = [problem.pooled] if problem.rescaled else problem.tables
        blocks = [self._jacobian(table) / np.sqrt(len(tables)) for table in tables]
        jacobian = np.concatenate(blocks, axis=1)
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
        count = (
            np.triu(self.problem.pooled.live).sum()
            if self.problem.free
            else len(self.problem.family.parameters)
        )
        return int(count) - self.free

    @property
    def weak(self) -> int:
        if self.known_count is not None:
            return 0
        return int((~self._unseen & (self._decomposition[0] < WEAK)).sum())

    @property
    def identified(self) -> Flags:
        """For each parameter, whether no free direction moves it."""
        return np.linalg.norm(self._decomposition[1][:, self._unseen], axis=1) < 1e-4

    def _jacobian(self, table: Table) -> Floats:
        """Parameters by cells: dPsi = dphi + u du' + du u', with du set by the row sums."""
        phi, changes = self._phi_and_changes(table.pbar)
        changes = changes * table.mask
        w, mask = table.pbar, table.mask
        rest = 1 - (phi * mask) @ w
        parts = table.split(phi) if table.layout.links is not None else None
        # Only the direction of u matters here; where V is 0, any will do.
        u = parts[1] if parts else rest if np.abs(rest).max() > 1e-12 else np.ones_like(w)
        response = np.diag(mask @ (w * u)) + mask * np.outer(u, w)
        products = (-(changes @ w) @ np.linalg.pinv(response, 1e-12).T)[:, :, None] * u
        rows, columns = np.nonzero(np.triu(table.live))
        return (changes + products + products.transpose(0, 2, 1))[:, rows, columns]

    def _phi_and_changes(self, pbar: Floats) -> tuple[Floats, Floats]:
        family, theta = self.problem.family, self.solution.theta
        if theta is None:
            return self.solution.phi, 1.0 * (
                family.constants == np.arange(len(family.parameters))[:, None, None]
            )
        from phifit.model.objective import family_slopes

        phi, slopes = family_slopes(family.formula, theta, family.constants, pbar)
        return phi, slopes * family.units[:, None, None]
