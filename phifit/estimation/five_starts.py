"""The 1990 paper's test of uniqueness: five random starts that must agree."""

from dataclasses import dataclass

import numpy as np

from phifit.arrays import Floats
from phifit.model.padding import padded
from phifit.model.problem import Problem
from phifit.solvers.parametric import ParametricSolver
from phifit.solvers.quasi_newton import descend_from
from phifit.solvers.solution import SAME_PHI

TIGHT = 1e-12
# Stands in for a lambda of 0, where only the penalty could make the starts agree.
SMALLEST_LAMBDA = 1e-5


@dataclass(frozen=True, eq=False)
class FiveStarts:
    lam: float
    tolerance: float
    phis: Floats

    @property
    def spread(self) -> float:
        """The widest range of any cell of phi."""
        return float(np.ptp(self.phis, axis=0).max())

    @property
    def agree(self) -> bool:
        return self.spread < SAME_PHI

    def to_dict(self) -> dict[str, object]:
        return {"lambda": self.lam, "tolerance": self.tolerance, "spread": self.spread, "agree": self.agree}


def five_starts(problem: Problem, lam: float, tolerance: bool | float) -> FiveStarts:
    """Steepest descent and then L-BFGS on S, each stopped at a gradient norm of `tolerance`."""
    problem, rng, groups = problem.choosing(method="paper"), problem.rng(), len(problem.layout)
    lam, tolerance = lam or SMALLEST_LAMBDA, TIGHT if tolerance is True else float(tolerance)
    solver = ParametricSolver(problem)
    starts = [
        rng.random(problem.parameter_count) if problem.free else problem.family.start(rng) for _ in range(5)
    ]
    ends = descend_from(
        solver.newton_problem, solver.pole, padded(np.array(starts), solver.size), float(lam), tolerance
    )
    return FiveStarts(lam, tolerance, ends[:, :groups, :groups])
