"""How well the fit at each lambda predicts data that it has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from phifit.arrays import Floats
from phifit.errors import NoAnswerError, PhifitError
from phifit.estimation.comparing_folds import Fold, Holdout, errors_of
from phifit.estimation.methods import Estimate, require_rows
from phifit.estimation.refitting import same_unknowns
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.choice import descender_for
from phifit.solvers.solution import Solution, lowest

UNFINISHED = "a fit without some of the data reached no minimum, and was scored where it stopped"
CLIPPED = "phi gave negative shares in a survey that was left out, and they were scored as 0"


@dataclass(frozen=True, eq=False)
class LambdaScores:
    holdout: Holdout
    # For each lambda at which every fold gave a prediction: the error of each part.
    errors: Mapping[float, Floats] = field(default_factory=dict)
    # What was amiss in some fold, for the lambdas at which something was.
    caveats: Mapping[float, str] = field(default_factory=dict)

    def error(self, lam: float) -> float | None:
        return self.holdout.mean(self.errors[lam])[0] if lam in self.errors else None

    def excess(self, lam: float, best: float) -> tuple[float, float, bool]:
        return self.holdout.excess(self.errors[lam], self.errors[best])

    def extended(self, problem: Problem, wholes: Mapping[float, Solution]) -> "LambdaScores":
        """With the lambdas of these fits to all the data, from which each fold starts."""
        wholes = {lam: whole for lam, whole in wholes.items() if lam not in self.errors}
        parts: dict[float, list[list[float]]] = {lam: [] for lam in wholes}
        caveats, folds = dict(self.caveats), self.holdout.folds
        for fold in track(folds, len(folds), "Holding out"):
            kept = Problem(fold.kept, replace(problem.choices, lam=None))
            try:
                found = _refitted(kept, problem, wholes)
            except PhifitError as error:
                return replace(self, caveats=caveats | dict.fromkeys(wholes, error.cause))
            for lam, solution in zip(wholes, found, strict=True):
                errors, caveat = _scored(Estimate(kept, solution), fold, self.holdout)
                parts[lam].append(errors)
                if caveat and (lam not in caveats or not errors):
                    caveats[lam] = caveat
        scored = {lam: np.concatenate(own) for lam, own in parts.items() if all(own)}
        return LambdaScores(self.holdout, {**self.errors, **scored}, caveats)


def _refitted(kept: Problem, whole: Problem, wholes: Mapping[float, Solution]) -> list[Solution]:
    require_rows(kept)
    solver, lambdas = descender_for(kept), [lam or whole.negligible_lambda for lam in wholes]
    if not same_unknowns(kept, whole):
        return list(map(lowest, solver.minima(lambdas, solver.usual_starts)))
    found = solver.run(
        [solver.job(lam, own.point) for lam, own in zip(lambdas, wholes.values(), strict=True)]
    )
    failed = [place for place, solution in enumerate(found) if not solution.converged]
    for place, cold in zip(
        failed, solver.minima([lambdas[k] for k in failed], solver.usual_starts), strict=True
    ):
        found[place] = lowest([item for item in cold if item.converged] or [found[place], *cold])
    return found


def _scored(found: Estimate, fold: Fold, holdout: Holdout) -> tuple[list[float], str]:
    """The errors, if there are any, and a caveat. Leaving out a lambda that is hard for one fold would hand
    the choice to whichever lambdas are easy."""
    if not np.isfinite(found.solution.psis).all():
        return [], "a fit without some of the data gave no p"
    caveat = UNFINISHED * (not found.solution.converged)
    try:
        return errors_of(found, fold, holdout), caveat
    except NoAnswerError:
        pass
    except PhifitError as error:
        return [], error.cause
    errors = errors_of(found, fold, holdout, clipping=True)
    return (
        (errors, CLIPPED)
        if np.isfinite(errors).all()
        else ([], "phi gave no p in a survey that was left out")
    )
