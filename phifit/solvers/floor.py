"""Method exact for one survey and a free phi: Psi at its floor, and then a tie-break."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from phifit.errors import PhifitError, attempted
from phifit.model.problem import Problem
from phifit.solvers.solution import Solution
from phifit.solvers.tie_break import Tie, TieSolver
from phifit.theory.floor import floor_pushes


class FloorSolver(TieSolver):
    @staticmethod
    def supports(problem: Problem) -> bool:
        choices = problem.choices
        return problem.free and not problem.several and choices.method == "exact" and not choices.lam

    @classmethod
    def ties(cls, solvers: Sequence[Self]) -> list[Tie | PhifitError]:
        return [attempted(solver._tie) for solver in solvers]

    def _tie(self) -> Tie:
        return Tie(self.problem, self.problem.floors[0], self.problem.floors)

    def finished(self, solution: Solution) -> Solution:
        table = self.problem.pooled
        return replace(
            solution, multipliers=(0.0, floor_pushes(table.floor, table.live, *table.squares), 0.0)
        )
