"""Method likelihood where the count model's own odds ratios are the answer: scale them, and break the tie."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.errors import PhifitError, attempted
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.counts.likelihood import require_scaled
from phifit.solvers.solution import Solution
from phifit.solvers.tie_break import Tie, TieSolver
from phifit.theory.scaling import scalings


class RakingSolver(TieSolver):
    @staticmethod
    def supports(problem: Problem) -> bool:
        return problem.leaves_u_free and problem.choices.method == "likelihood"

    @classmethod
    def ties(cls, solvers: Sequence[Self]) -> list[Tie | PhifitError]:
        pairs = [pair for solver in solvers for pair in zip(solver._kernels, solver._tables, strict=True)]
        kernels = np.array([kernel * table.mask for kernel, table in pairs])
        psis = iter(scalings(kernels, np.array([table.pbar for _, table in pairs])))
        return [attempted(solver._tie, np.array([next(psis) for _ in solver._tables])) for solver in solvers]

    @property
    def _tables(self) -> list[Table]:
        """Each survey's, and last the pooled one."""
        return [*self.problem.tables, *[self.problem.pooled] * self.problem.several]

    @property
    def _kernels(self) -> list[Floats]:
        """Psi for each of the tables, up to a scaling of its rows and columns."""
        if not self.problem.on_knots:
            return [self.model.kernel] * len(self._tables)
        yearly, layout = self.model.yearly, self.problem.layout
        flows = [*yearly.grouped(layout), *[yearly.pooled(layout)] * self.problem.several]
        return [
            ratio(item.sum(axis=0), np.outer(table.pbar, table.pbar))
            for item, table in zip(flows, self._tables, strict=True)
        ]

    def _tie(self, psis: Floats) -> Tie:
        return Tie(self.problem, require_scaled(psis)[-1], psis[: len(self.problem.tables)])

    def finished(self, solution: Solution) -> Solution:
        return replace(solution, gradient_norm=self.model.gradient_norm)
