"""Several surveys: how each one fares, how well the others predict it, and whether one phi serves all."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from phifit.arrays import Floats
from phifit.errors import NoAnswerError, PhifitError, or_raise
from phifit.estimation.by_years import spread_alike
from phifit.estimation.carrying import affinity_of
from phifit.estimation.methods import Estimate, estimate
from phifit.estimation.refitting import refits
from phifit.inference.changes import Changes, changes
from phifit.inference.statistics import Test, association_df, association_test, count_statistics
from phifit.model.counts.design import fits_in_memory
from phifit.model.counts.noise import known_dispersion
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.counts.count_model import CountModel, fit_each
from phifit.solvers.counts.year_model import YearModel
from phifit.solvers.directions import Directions
from phifit.theory.psi import rescale

# Past this many surveys, several are left out at a time, so that the cost stays linear in their number.
MOST_FOLDS = 16


@dataclass(frozen=True, eq=False)
class Joint:
    # One entry a survey. Left-out S1 is NaN where the others' fit gives no valid p for it.
    s1: Floats
    s1_floor: Floats
    s1_left_out: Floats
    one_phi: Test | None
    # From the respondents. Without them, `one_phi` has only the tables to judge its noise by.
    changes: Changes | None = None


def joint_account(found: Estimate) -> Joint:
    problem = found.problem
    left_out = _left_out(found)
    s1, floors = (
        np.array([table.s1(psi) for table, psi in zip(problem.tables, psis, strict=True)])
        for psis in (found.solution.psis, problem.floors)
    )
    if (
        changed := changes(problem if found.years is None else spread_alike(problem, found.years))
    ) is not None:
        return Joint(s1, floors, left_out, changed.phi.overall, changed)
    test = None
    with suppress(NoAnswerError):
        if not problem.free:
            # A family's own misfit is no difference between the surveys.
            free = problem.without_times().choosing(
                family="full",
                rule="rescaled",
                start=None,
                lam=None,
                method="auto" if problem.has_counts else "exact",
            )
            found = estimate(free)
        test = _count_test(found) if problem.has_counts and fits_in_memory(problem) else _share_test(found)
    return Joint(s1, floors, left_out, test)


def _left_out(found: Estimate) -> Floats:
    """Each survey's S1 as predicted by the others."""
    problem, model, count = found.problem, found.model, len(found.problem.tables)
    if found.walk is not None and found.walk.left_out is not None:
        return found.walk.left_out
    # Times are predicted by their neighbours, so more of them can leave together.
    folds = MOST_FOLDS if found.walk is None else 4
    fold_of = np.arange(count) % folds
    kept = [fold_of != fold for fold in range(min(count, folds))]
    fits: Sequence[CountModel | YearModel | Estimate | PhifitError]
    if isinstance(model, YearModel):
        ends = model.refitted([model.job(1.0 * flags) for flags in kept], 1e-2)
        fits = [
            end if isinstance(end, PhifitError) else replace(end, weights=model.weights * flags)
            for end, flags in zip(ends, kept, strict=True)
        ]
    elif model is not None and problem.leaves_u_free:
        fits = model.refitted([model.job(model.counts, surveys=flags[:, None, None]) for flags in kept], 1e-4)
    else:
        fits = refits(
            found, [Problem(tuple(compress(problem.observations, flags)), problem.choices) for flags in kept]
        )
    errors = np.full(count, np.nan)
    for survey, (table, observation) in enumerate(zip(problem.tables, problem.observations, strict=True)):
        with suppress(PhifitError):
            squares = (
                table.squares.weights
                * (
                    table.observed
                    - _predicted(or_raise(fits[fold_of[survey]]), table, survey if found.walk else None)
                )
                ** 2
            )
            errors[survey] = squares[observation.reported].sum()
    return errors


def _predicted(fit: CountModel | YearModel | Estimate, table: Table, time: int | None) -> Floats:
    if isinstance(fit, Estimate):
        return affinity_of(fit).p_at(table.pbar)
    if isinstance(fit, CountModel):
        kernel = fit.kernel
    else:
        kernel = (
            fit.yearly.pooled(table.layout) if time is None else fit.yearly.grouped(table.layout)[time]
        ).sum(axis=0)
    return rescale(kernel, table.pbar) * table.pbar


def _count_test(found: Estimate) -> Test | None:
    """Each survey's noise is judged from that survey alone, since a joint fit takes differences for noise."""
    if found.problem.on_knots:
        found = estimate(
            found.problem.without_times().choosing(ages=None, prior=None, borrowed=None, rule="rescaled")
        )
    elif found.model is None:
        found = estimate(found.problem.without_times().choosing(method="likelihood", lam=None))
    problem, weights, df_noise = found.problem, [], 0.0
    for observation, alone in zip(problem.observations, fit_each(problem), strict=True):
        single = Problem((observation,), problem.choices)
        weights.append(alone.weights[0])
        residual = max((alone.design.exposure > 0).sum() - alone.degrees_of_freedom[0], 1)
        df_noise += np.inf if known_dispersion(single) else residual
    if not isinstance(found.model, CountModel):
        return None
    rank = Directions(problem, found.solution).rank
    fitted = count_statistics(problem, found.model, found.solution, rank).edf_association
    return association_test(problem, found.solution.psis, np.array(weights), fitted, df_noise)


def _share_test(found: Estimate) -> Test | None:
    """With no sample size, each table's own departure from reciprocity is the only measure of its noise."""
    if found.method != "exact" or found.solution.lam or found.walk:
        found = estimate(found.problem.choosing(method="exact", lam=None))
    problem = found.problem
    floor = problem.s1(problem.floors)
    free = sum(association_df(table, table.live) for table in problem.tables)
    df = free - Directions(problem, found.solution).rank
    df_noise = sum(table.live_cells - np.count_nonzero(table.pbar) for table in problem.tables) - free
    df_noise -= sum(int(item.missing.sum()) for item in problem.observations if item.missing is not None)
    if min(df, df_noise) < 1 or floor < 1e-18:
        return None
    return Test(max(found.solution.s1 - floor, 0) / df / (floor / df_noise), float(df), float(df_noise))
