"""The 1990 paper's test of uniqueness: five random starts that must agree."""

from dataclasses import dataclass

import numpy as np

from phifit.arrays import Floats
from phifit.model.problem import Problem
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
    from phifit.solvers.flexible import FlexibleSolver
    from phifit.solvers.quasi_newton import Guarded, descend

    landscape, rng = FlexibleSolver(problem, "paper", dense=False).landscape, problem.rng()
    lam, tolerance = lam or SMALLEST_LAMBDA, TIGHT if tolerance is True else float(tolerance)
    data, ends = (landscape.task, landscape.chosen, np.float64(lam)), []
    for _ in range(5):
        start = rng.random(len(landscape.units)) if problem.free else problem.family.start(rng)
        end = descend(Guarded(landscape.terms), start, data, tolerance, 5000) if start.size else start
        ends.append(landscape.phi(end))
    return FiveStarts(lam, tolerance, np.array(ends))
