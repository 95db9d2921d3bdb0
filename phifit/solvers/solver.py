"""What every solver offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

from phifit.errors import PhifitError, attempted
from phifit.model.problem import Problem
from phifit.solvers.batches import threaded
from phifit.solvers.solution import Solution


class Solver(ABC):
    def __init__(self, problem: Problem, model: Any = None) -> None:
        """`model` is the fitted CountModel or YearModel, for method likelihood."""
        self.problem, self.model = problem, model

    @staticmethod
    @abstractmethod
    def supports(problem: Problem) -> bool: ...

    @staticmethod  # noqa: B027  (most solvers have no limit)
    def require_tractable(problem: Problem) -> None:
        """Raise InputError for a problem that is too large."""

    @abstractmethod
    def solve(self, warm: Solution | None = None) -> Solution:
        """What the problem's method asks for, at its lambda. `warm` is the solution of a similar problem."""

    @classmethod
    def solve_all(cls, solvers: Sequence[Self], warm: Solution | None) -> list[Solution | PhifitError]:
        """For problems that differ in their numbers alone, as replicates and folds do. They share the cores
        and one program."""
        return list(threaded(lambda solver: attempted(solver.solve, warm), solvers))


def start_count(groups: int, most: int) -> int:
    """Fewer starts for large tables, where each costs N^3."""
    return most if groups <= 30 else max(-(-most // 2), 2) if groups <= 200 else 2
