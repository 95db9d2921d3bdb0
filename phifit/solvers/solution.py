"""What every solver gives."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.errors import ConvergenceError, NoAnswerError

# Two phi that differ by less than this are one answer.
SAME_PHI = 1e-3
LOCAL_ONLY = "only a local minimum: S is lower still as phi runs off to infinity. Method bounded avoids that."


class Precision(NamedTuple):
    """How much a further run of first-order steps changed an answer."""

    phi: float
    # As a share of what was minimised.
    objective: float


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
    # Whether S is at least this low where V < 0 and phi runs off to infinity.
    lower_at_infinity: bool = False
    # The solver's own coordinates, for a warm start.
    point: Any = None
    # What was minimised, without the penalty, and the Hessian in the solver's own variables, if it has them.
    loss: float = np.nan
    reduced_hessian: Floats | None = None
    # None where Newton's method converged, which is exact to rounding.
    precision: Precision | None = None

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def s(self) -> float:
        return self.s1 + self.lam * self.s2 if self.lam else self.s1

    def distance(self, other: Any) -> float:
        return float((np.abs(self.phi - other.phi) / np.maximum(np.abs(self.phi), 1)).max())

    def differs(self, other: "Solution") -> bool:
        """Whether this is another phi, by more than the precision of the two."""
        blur = sum(10 * item.precision.phi + 10 * SAME_PHI for item in (self, other) if item.precision)
        return self.distance(other) > SAME_PHI + blur

    def rivals(self, other: "Solution", tolerance: float = 1e-13) -> bool:
        """Whether this is another phi that is at least as good."""
        allowance = 1e-9 * other.lam * abs(other.s2) + tolerance * abs(other.s) + 1e-28
        allowance += sum(item.precision.objective * abs(item.s) for item in (self, other) if item.precision)
        return self.differs(other) and self.s <= other.s + allowance


def lowest(solutions: Iterable[Solution], key: Any = lambda solution: solution.s) -> Solution:
    """The best converged solution, unless one that failed got clearly lower: that is no minimum either."""
    if len(found := list(solutions)) == 1:
        return found[0]
    found = sorted(found, key=lambda solution: np.inf if math.isnan(value := key(solution)) else value)
    done = next((solution for solution in found if solution.converged), found[0])
    lower = [solution for solution in found if key(solution) < key(done) - 1e-6 * abs(key(done)) - 1e-18]
    if lower and all(solution.lower_at_infinity for solution in lower):
        # Any penalty over the mean of phi may fall that way, so the finite minimum is given, with a warning.
        return replace(done, lower_at_infinity=True)
    return (*lower, done)[0]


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
