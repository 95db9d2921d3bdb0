"""Several surveys: how each one fares, how well the others predict it, and whether one phi serves all."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Floats
from phifit.errors import NoAnswerError, PhifitError
from phifit.estimation.carrying import affinity_of
from phifit.estimation.methods import Estimate, estimate
from phifit.inference.statistics import Test, association_df, association_test, count_statistics
from phifit.model.counts.likelihood import is_direct
from phifit.model.counts.model import fit_counts, fits_in_memory, known_dispersion
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.directions import Directions
from phifit.theory.scaling import scaling


@dataclass(frozen=True, eq=False)
class Joint:
    # One entry a survey. Left-out S1 is NaN where the others' fit gives no valid p for it.
    s1: Floats
    s1_floor: Floats
    s1_left_out: Floats
    one_phi: Test | None


def joint_account(found: Estimate) -> Joint:
    problem = found.problem
    surveys = track(range(len(problem.tables)), len(problem.tables), "Leaving each survey out")
    left_out = np.array([_left_out(found, survey) for survey in surveys])
    s1, floors = (
        np.array([table.s1(psi) for table, psi in zip(problem.tables, psis, strict=True)])
        for psis in (found.solution.psis, problem.floors)
    )
    test = None
    with suppress(NoAnswerError):
        test = _count_test(found) if problem.has_counts and fits_in_memory(problem) else _share_test(found)
    return Joint(s1, floors, left_out, test)


def _left_out(found: Estimate, survey: int) -> float:
    problem, model = found.problem, found.model
    table, observation = problem.tables[survey], problem.observations[survey]
    try:
        if model is not None and is_direct(problem):
            weights = model.weights * (np.arange(len(problem.tables)) != survey)[:, None, None]
            psi = scaling(
                replace(model, weights=weights).refitted(model.design.counts, 0, 1e-3).kernel, table.pbar
            )
            p = np.nan if psi is None else psi * table.pbar
        else:
            others = Problem(
                problem.observations[:survey] + problem.observations[survey + 1 :], problem.choices
            )
            same_unknowns = others.several and np.array_equal(others.pooled.live, problem.pooled.live)
            p = affinity_of(estimate(others, found.solution if same_unknowns else None)).p_at(table.pbar)
    except PhifitError:
        return np.nan
    return float(((table.observed - p)[observation.reported] ** 2).sum() / table.cells)


def _count_test(found: Estimate) -> Test | None:
    """Each survey's noise is judged from that survey alone, since a joint fit takes differences for noise."""
    if found.model is None:
        found = estimate(found.problem.choosing(method="likelihood", lam=None))
    problem, weights, df_noise = found.problem, [], 0.0
    for observation in track(problem.observations, len(problem.tables), "Fitting each survey alone"):
        single = Problem((observation,), replace(problem.choices, smoothing=None))
        alone = fit_counts(single)
        weights.append(alone.weights[0])
        residual = max((alone.design.exposure > 0).sum() - alone.degrees_of_freedom()[0], 1)
        df_noise += np.inf if known_dispersion(single) else residual
    if found.model is None:
        return None
    rank = Directions(problem, found.solution).rank
    fitted = count_statistics(problem, found.model, found.solution, rank).edf_association
    return association_test(problem, found.solution.psis, np.array(weights), fitted, df_noise)


def _share_test(found: Estimate) -> Test | None:
    """With no sample size, each table's own departure from reciprocity is the only measure of its noise."""
    if found.method != "exact" or found.solution.lam:
        found = estimate(found.problem.choosing(method="exact", lam=None))
    problem = found.problem
    floor = problem.s1(problem.floors)
    free = sum(association_df(table, table.live) for table in problem.tables)
    df = free - Directions(problem, found.solution).rank
    df_noise = sum(table.live_cells - np.count_nonzero(table.pbar) for table in problem.tables) - free
    if min(df, df_noise) < 1 or floor < 1e-18:
        return None
    return Test(max(found.solution.s1 - floor, 0) / df / (floor / df_noise), float(df), float(df_noise))
