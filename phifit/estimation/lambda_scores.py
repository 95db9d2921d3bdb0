"""How well the fit at each lambda predicts data that it has not seen."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Floats
from phifit.errors import PhifitError
from phifit.estimation.comparing_folds import Fold, Holdout, errors_of
from phifit.estimation.methods import Estimate, require_rows
from phifit.estimation.refitting import same_unknowns
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.choice import descender_for
from phifit.solvers.solution import Solution, lowest


@dataclass(frozen=True, eq=False)
class LambdaScores:
    holdout: Holdout
    # For each lambda at which every fold gave a prediction: the error of each part.
    errors: Mapping[float, Floats]

    def error(self, lam: float) -> float | None:
        return self.holdout.mean(self.errors[lam])[0] if lam in self.errors else None

    def excess(self, lam: float, best: float) -> tuple[float, float, bool]:
        return self.holdout.excess(self.errors[lam], self.errors[best])


def score_lambdas(problem: Problem, holdout: Holdout, wholes: Mapping[float, Solution]) -> LambdaScores:
    """Each fold starts from the fit to all the data at the same lambda."""
    parts: list[dict[float, list[float]]] = []
    for fold in track(holdout.folds, len(holdout.folds), "Holding out"):
        parts.append({})
        with suppress(PhifitError):
            parts[-1] = _scored(problem, holdout, fold, wholes)
    scored = [lam for lam in wholes if all(lam in part for part in parts)]
    return LambdaScores(holdout, {lam: np.concatenate([part[lam] for part in parts]) for lam in scored})


def _scored(
    whole: Problem, holdout: Holdout, fold: Fold, wholes: Mapping[float, Solution]
) -> dict[float, list[float]]:
    problem = Problem(fold.kept, replace(whole.choices, lam=None))
    require_rows(problem)
    solver, lambdas = descender_for(problem), [lam or whole.negligible_lambda for lam in wholes]
    if same_unknowns(problem, whole):
        found = solver.run(
            [solver.job(lam, own.point) for lam, own in zip(lambdas, wholes.values(), strict=True)]
        )
    else:
        found = list(map(lowest, solver.minima(lambdas, 2)))
    errors = {}
    for lam, solution in zip(wholes, found, strict=True):
        # A phi that gives a left-out survey no valid p has no score.
        with suppress(PhifitError):
            if solution.converged:
                errors[lam] = errors_of(Estimate(problem, solution), fold, holdout)
    return errors
