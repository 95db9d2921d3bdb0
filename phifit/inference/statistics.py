"""How well a fit explains the counts, in statsmodels' terms, and tests of its association."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phifit.arrays import Flags, Floats, ratio
from phifit.estimation.methods import PhiWalk
from phifit.model.counts.noise import known_dispersion
from phifit.model.counts.terms.cell import smoothing_of
from phifit.model.losses import half_deviance
from phifit.model.problem import Problem
from phifit.model.table import Table
from phifit.solvers.counts.count_model import CountModel, fit_counts
from phifit.solvers.counts.likelihood import completed_exposures
from phifit.solvers.counts.year_model import YearModel
from phifit.solvers.solution import Solution


@dataclass(frozen=True)
class Test:
    """An F test; with an infinite second df, chi-square over its df."""

    statistic: float
    df: float
    df_denominator: float

    @property
    def p_value(self) -> float:
        if np.isinf(self.df_denominator):
            return float(special.chdtrc(self.df, self.statistic * self.df))
        return float(special.fdtrc(self.df, self.df_denominator, self.statistic))

    def to_dict(self) -> dict[str, float]:
        return {**vars(self), "p_value": self.p_value}


@dataclass(frozen=True, eq=False)
class CountStatistics:
    """A quasi-Poisson fit in which a count's variance is scale * mean / variance_weight."""

    means: Floats
    variance_weights: Floats
    scale: float
    deviance: float
    llf: float
    # The effective number of parameters, and those of them that describe who mixes with whom.
    edf: float
    edf_association: float
    df_resid: float
    resid_pearson: Floats
    # None for a family, which needs none.
    smoothing: float | None
    by_position: bool
    against_proportionate: Test | None

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * self.edf


def count_statistics(problem: Problem, model: CountModel, solution: Solution, rank: int) -> CountStatistics:
    """`rank` is the number of parameters that the data identify, for a fit that is not the model's own."""
    counts, scale = model.counts, model.hyperparameters["dispersion"]
    seen = model.design.exposure > 0
    edf, association = model.degrees_of_freedom
    df_noise = np.inf if known_dispersion(problem) else max(seen.sum() - edf, 1)
    means = model.means
    if problem.on_knots:
        # As there, a row's total is left to its own reports.
        means = counts.sum(axis=2, keepdims=True) * solution.psis * problem.squares.pbar[:, None]
    elif not problem.leaves_u_free:
        means = completed_exposures(problem, model) * np.maximum(solution.psis, 0)
        association = min(association + len(problem.layout), rank) if problem.free else rank
        edf = association + _margins(problem, seen)
    # A symmetric table of pairs has each cell off the diagonal twice.
    cells = np.triu(seen).sum() if known_dispersion(problem) == 2 and not problem.free else seen.sum()
    # The floor on a count's variance only steadies the solver, and is no part of a known likelihood.
    weights = np.full_like(counts, 1 / scale) if known_dispersion(problem) else model.weights
    log_density = special.xlogy(counts, np.where(seen, means, 1)) - means - special.gammaln(counts + 1)
    return CountStatistics(
        means,
        model.weights * scale,
        scale,
        float(np.vdot(model.weights * scale, 2 * half_deviance(counts * (means > 0), means))),
        float(np.vdot(weights * seen, log_density)),
        float(edf),
        float(association),
        float(cells - edf),
        ratio(counts - means, np.sqrt(means / (model.weights * scale))),
        smoothing_of(model.hyperparameters) if problem.free else None,
        problem.free and model.design.smooths,
        association_test(
            problem, np.array([t.proportionate for t in problem.tables]), model.weights, 0, df_noise
        ),
    )


def _margins(problem: Problem, seen: Flags) -> int:
    """A total for each group, which is taken from its column if its row is not in the table. Where one sex
    reports for both, the two sides share their grand total."""
    rows, columns = seen.sum(axis=2) > 0, seen.sum(axis=1) > 0
    one_sided = ~rows[:, problem.layout.columns].any(axis=1) & problem.layout.two_sex
    return int((rows | columns).sum() - one_sided.sum())


def walk_statistics(problem: Problem, walk: PhiWalk, solution: Solution) -> CountStatistics:
    """Of a family over time. Each time has its own noise, and `scale` is their mean."""
    each = [
        count_statistics(Problem((survey,), problem.choices), model, replace(solution, psis=psi[None]), 0)
        for survey, model, psi in zip(problem.observations, walk.models or (), solution.psis, strict=True)
    ]
    scale, association = float(np.mean([own.scale for own in each])), float(walk.edf or 0)
    return CountStatistics(
        np.concatenate([own.means for own in each]),
        np.concatenate([own.variance_weights * scale / own.scale for own in each]),
        scale,
        sum(own.deviance * scale / own.scale for own in each),
        sum(own.llf for own in each),
        sum(own.edf for own in each) + association,
        association,
        sum(own.df_resid for own in each) - association,
        np.concatenate([own.resid_pearson * np.sqrt(scale / own.scale) for own in each]),
        None,
        False,
        None,
    )


def year_statistics(problem: Problem, model: YearModel, solution: Solution) -> CountStatistics:
    """Of the fit's means against the table in the stated groups. The noise of that table's cells, and the
    parameters that it can show, are judged as for any table."""
    found = count_statistics(problem, fit_counts(problem), solution, 0)
    return replace(found, smoothing=model.hyperparameters[0]["ridges"] ** -2, by_position=True)


def association_test(
    problem: Problem, psis: Floats, weights: Floats, fitted: float, df_noise: float
) -> Test | None:
    """Pearson's test that the counts have the odds ratios of `psis`, which used up `fitted` parameters.

    Rows and columns are scaled freely and a cell's two directions are pooled, so that reports which are
    merely not reciprocal do not count against it.
    """
    statistic, df = 0.0, -fitted
    for observation, table, psi, weight in zip(
        problem.observations, problem.tables, psis, weights, strict=True
    ):
        counts = np.asarray(observation.counts)
        weight = weight if observation.missing is None else weight * ~observation.missing
        means = _with_free_margins(counts, psi * table.pbar, weight)
        score, information = weight * (counts - means), weight * means
        statistic += ratio((score + score.T) ** 2, information + information.T).sum() / 2
        df += association_df(table, information + information.T > 0)
    return Test(float(statistic / df), float(df), float(df_noise)) if df >= 0.5 else None


def association_df(table: Table, cells: np.ndarray) -> int:
    """The symmetric cells, less the row sums that they must meet."""
    return int(np.triu(cells).sum() - np.count_nonzero(cells.sum(axis=1)[table.independent(table.pbar)]))


def _with_free_margins(counts: Floats, means: Floats, weights: Floats) -> Floats:
    for _ in range(500):
        means = means * ratio((weights * counts).sum(axis=1), (weights * means).sum(axis=1))[:, None]
        factors = ratio((weights * counts).sum(axis=0), (weights * means).sum(axis=0))
        means = means * factors
        if np.abs(factors[factors > 0] - 1).max(initial=0) < 1e-9:
            break
    return means
