"""What every solver gives and offers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from phifit.arrays import Floats
from phifit.errors import ConvergenceError, InputError, NoAnswerError
from phifit.model.problem import Problem

# Two phi that differ by less than this are one answer.
SAME_PHI = 1e-3
# A Newton path that comes this close to a minimum, where S is convex, is in its basin.
SAME_BASIN = 0.05
# For the solvers whose Hessian is dense. It allows a free phi of 62 groups.
MOST_PARAMETERS = 2000


@dataclass(frozen=True, eq=False)
class Solution:
    phi: Floats
    # In the pooled population, then for each survey.
    psi: Floats
    psis: Floats
    lam: float
    s1: float
    s2: float
    status: str = "converged"
    # The family's parameters; None for a free phi.
    theta: Floats | None = None
    # None where it is left to jax, which then needs the constraints' multipliers on phi, Psi and R.
    gradient_norm: float | None = None
    multipliers: tuple[Any, Any, Any] = (0.0, 0.0, 0.0)
    # False where the fit is at its best, but the penalty's least value among such fits was not reached.
    tie_broken: bool = True
    # The solver's own coordinates, for a warm start.
    point: Any = None

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def s(self) -> float:
        return self.s1 + self.lam * self.s2 if self.lam else self.s1

    def distance(self, other: "Solution") -> float:
        return float((np.abs(self.phi - other.phi) / np.maximum(np.abs(self.phi), 1)).max())

    def rivals(self, other: "Solution", tolerance: float = 1e-13) -> bool:
        """Whether this is another phi that is at least as good."""
        allowance = 1e-9 * other.lam * abs(other.s2) + tolerance * abs(other.s) + 1e-28
        return self.distance(other) > SAME_PHI and self.s <= other.s + allowance


class Solver(Protocol):
    # Whether the penalty alone is known to have one minimiser.
    convex_penalty: bool

    def starts(self, rng: np.random.Generator, count: int, lam: float = 0) -> list[Any]:
        """Points to start from at about this lambda, the plainest first."""

    def solve(self, lam: float, start: Any, *, cold: bool = False, tolerance: float = ...) -> Solution:
        """A local minimum of S."""

    def scout(self, known: Solution, start: Any) -> Solution | None:
        """The minimum that a cold start leads to at the lambda of a known one; None if it is that one."""

    def limit(self, near: Solution) -> Solution:
        """The end of a path as lambda goes to 0."""

    def best(self, rng: np.random.Generator, warm: Solution | None = None) -> Solution:
        """The least S1, with ties broken by S2."""

    def between(self, first: Any, second: Any, share: float) -> Any:
        """A point on the line through two others, as a start."""

    def curvature(self, solution: Solution) -> float:
        """The least eigenvalue of the Hessian of S."""


def lowest(solutions: Iterable[Solution], key: Any = lambda solution: solution.s) -> Solution:
    """The best converged solution, unless one that failed got clearly lower: that is no minimum either."""
    found = sorted(solutions, key=lambda solution: np.nan_to_num(key(solution), nan=np.inf))
    done = next((solution for solution in found if solution.converged), found[0])
    return found[0] if key(found[0]) < key(done) - 1e-6 * abs(key(done)) - 1e-18 else done


def require_few_parameters(problem: Problem, method: str) -> None:
    if (count := len(problem.family.parameters)) > MOST_PARAMETERS:
        raise InputError(
            f"this fit has {count:,} parameters; with several surveys, a family or a penalty that has no "
            f"structured solver, method {method} takes at most {MOST_PARAMETERS:,}",
            "Merge groups, or choose a family with fewer parameters.",
        )


def require_converged(solution: Solution, what: str) -> Solution:
    if solution.status == "ran off":
        raise NoAnswerError(
            f"{what} has no answer: the objective keeps falling as phi runs off to infinity",
            "Use method bounded, or another penalty or family.",
        )
    if not solution.converged:
        raise ConvergenceError(
            f"{what} did not converge ({solution.status}, at S1 = {solution.s1:.4g})",
            "Try another method, a simpler family or another seed, or merge groups with tiny shares.",
        )
    return solution
