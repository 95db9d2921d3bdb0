"""Letting phi move along the surveys' times. The count model does so itself, and other fits do it here."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from phifit.arrays import Floats
from phifit.estimation.methods import Estimate, PhiWalk, require_valid
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.counts.count_model import fit_each
from phifit.solvers.tie_break import Tie, break_ties
from phifit.solvers.walking import WalkSolver

# Penalties on change: from nearly one phi for all times, down to each time fitted almost independently.
STRENGTHS = (300, 30, 3, 1, 0.3, 0.03, 0.001)
MOST_FOLDS = 6


def followed(shared: Estimate, like: PhiWalk | None = None) -> Estimate:
    """With each time's own phi. A replicate takes the strength of the walk that it is `like`."""
    problem = shared.problem
    if problem.times is None:
        return shared
    if problem.on_knots:
        return shared if like else replace(shared, walk=PhiWalk(_tie_broken(shared, shared.solution.psis)))
    models = None if shared.model is None else fit_each(problem) if like is None else like.models
    solver = WalkSolver(problem, shared.solution, models)
    strength, left_out = _held_out(solver) if like is None else (float(like.strength or 0), None)
    found = solver.converged(strength)
    solution = replace(
        shared.solution,
        psis=found.psis,
        s1=problem.s1(found.psis),
        precision=found.precision or shared.solution.precision,
    )
    require_valid(problem, solution)
    phis = _tie_broken(shared, found.psis) if solver.in_odds else found.phis
    thetas = None if problem.free else found.thetas[: len(phis), : problem.parameter_count]
    edf = solver.effective_parameters(strength, found) if models and like is None else None
    return replace(shared, solution=solution, walk=PhiWalk(phis, thetas, strength, left_out, models, edf))


def _held_out(solver: WalkSolver) -> tuple[float, Floats]:
    """A strength under which the other slices predict each one well, and each one's S1 then."""
    problem, count = solver.problem, len(solver.problem.tables)
    fold_of, errors = np.arange(count) % MOST_FOLDS, np.full((len(STRENGTHS), count), np.inf)
    squares = errors.copy()
    for fold in track(range(min(count, MOST_FOLDS)), min(count, MOST_FOLDS), "Holding slices out"):
        start = None
        for row, strength in enumerate(STRENGTHS):
            found = solver.solve(strength, fold_of != fold, start)
            start = found.thetas if found.status == "converged" else None
            for place in np.flatnonzero(fold_of == fold).tolist() if start is not None else ():
                errors[row, place] = solver.loss(place, found.psis[place])
                squares[row, place] = problem.tables[place].s1(found.psis[place])
    means = errors @ solver.weights / count
    # A real change that does not last looks like noise to its neighbours. So the weakest penalty is taken
    # that is not clearly worse than the best, and nothing is smoothed away without good evidence.
    with np.errstate(invalid="ignore"):
        excess = errors - errors[means.argmin()]
        margin = stdtrit(count - 1, 0.95) * excess.std(axis=1, ddof=1) / np.sqrt(count)
    best = int(max(np.flatnonzero(means <= 1.001 * means.min() + margin), default=len(STRENGTHS) - 1))
    return float(STRENGTHS[best]), np.where(np.isfinite(squares[best]), squares[best], np.nan)


def _tie_broken(shared: Estimate, psis: Floats) -> Floats:
    """Each starts from the shared phi's u, so that what the data cannot tell does not jump between times."""
    alone = [Problem((item,), shared.problem.choices) for item in shared.problem.observations]
    ties = [Tie(problem, psi, psi[None]) for problem, psi in zip(alone, psis, strict=True)]
    return np.array([solution.phi for solution in break_ties(ties, shared.solution.point)])
