"""Fitting the count model: penalised quasi-likelihood, with its variances chosen by marginal likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from phifit.arrays import Floats, ratio
from phifit.errors import ConvergenceError, InputError
from phifit.model.counts.design import Design, Prior, Spreads
from phifit.model.counts.information import Information
from phifit.model.problem import Problem

# Memory grows as cells times border, and time as cells times border squared.
MOST_BORDER, MOST_ENTRIES = 4000, 3e7
LOWEST = Spreads(1, 1e-4, 1e-3, 1e-2, 1e-2, 1e-2)
HIGHEST = Spreads(1e12, 1e3, 3, 10, 10, 10)
# A wide prior on the logarithms keeps the variances sensible where a small table cannot tell them apart.
SPREAD_DOUBT = np.array([10, 2, 1.5, 1.5, 1.5, 1.5])
# No count is trusted to more than about five digits, which keeps huge counts from swamping the arithmetic.
LEAST_RELATIVE_VARIANCE = 1e-9
ROUNDS = 4


def fits_in_memory(problem: Problem) -> bool:
    border = 2 * len(problem.layout) * len(problem.observations)
    return border <= MOST_BORDER and border * problem.pooled.live_cells / 2 <= MOST_ENTRIES


def unit_deviance(counts: Floats, means: Floats) -> Floats:
    return np.where(means > 0, 2 * (xlogy(counts, ratio(counts, means)) - counts + means), 0)


@dataclass(frozen=True, eq=False)
class CountModel:
    design: Design
    spreads: Spreads
    prior: Prior
    # Each count's mean over its variance.
    weights: Floats
    unknowns: Floats
    gradient_norm: float = np.nan

    @property
    def means(self) -> Floats:
        return _means(self.design, self.unknowns)

    @property
    def kernel(self) -> Floats:
        """Psi, up to a scaling of its rows and columns."""
        return np.exp(self.design.shared(self.unknowns)) * self.design.square(np.ones(len(self.design.rows)))

    @property
    def smoothing(self) -> float:
        return self.spreads.cell**-2

    def activity_factors(self, survey: int, pbar: Floats) -> Floats:
        """Each group's activity as the other groups' reports imply it, over the one that was assumed."""
        effects = np.exp(self.design.split(self.unknowns)[2][survey, 0])
        return effects * (self.kernel @ (effects * pbar))

    @cached_property
    def information(self) -> Information:
        return Information(self.design, self.prior, self.weights * self.means)

    def degrees_of_freedom(self) -> tuple[float, float]:
        """The effective number of parameters: in all, and in F alone."""
        covariance, (diagonal, beside) = self.information.covariance(), self.prior.bands()
        cells = len(diagonal) - diagonal @ covariance.cells - 2 * beside @ covariance.beside[1:]
        border = 1 - self.prior.border * covariance.border
        return float(cells + border.sum()), float(cells + border[: self.design.basis.shape[1]].sum())

    def refitted(self, counts: Floats, centre: Floats | float = 0.0, tolerance: float = 1e-9) -> "CountModel":
        """The mode for these counts, by damped Newton steps. `centre` is the prior's mean."""
        design, unknowns = self.design, self.unknowns
        counts, information, last_size = counts * (design.exposure > 0), self.information, 0.0
        for _ in range(200):
            means, pull = _means(design, unknowns), self.prior.times(unknowns - centre)
            score = design.score(self.weights * (counts - means)) - pull
            # Near the mode the last Hessian serves as well as a new one.
            if last_size > 0.2:
                information = Information(design, self.prior, self.weights * means)
            step = information.solve(score)
            change = design.predictor(step) * (means > 0)
            last_size = float(np.abs(change).max())
            length = min(1, 5.0 / max(last_size, 1.0))
            while length * last_size > 0.1:
                moved = length * change
                rise = np.vdot(self.weights, means * np.expm1(moved) - counts * moved)
                if rise + length * step @ (pull + length / 2 * self.prior.times(step)) <= 0:
                    break
                length /= 2
            unknowns = unknowns + length * step
            if last_size < tolerance:
                norm = np.linalg.norm(score) / max(float(np.vdot(self.weights, counts)), 1)
                return replace(self, unknowns=unknowns, gradient_norm=float(norm))
        raise ConvergenceError("the count model did not converge", "Give --smoothing, or use method exact.")


def _means(design: Design, unknowns: Floats) -> Floats:
    return design.exposure * np.exp(design.predictor(unknowns))


def _ratios(design: Design, spreads: Spreads, means: Floats) -> tuple[Floats, Floats]:
    """Each count's variance over its mean, and the part of that which comes from clustering."""
    clustered = spreads.dispersion * spreads.clustering * means * design.per_person[:, :, None]
    return spreads.dispersion + clustered + LEAST_RELATIVE_VARIANCE * means, clustered


def _with_spreads(design: Design, spreads: Spreads, unknowns: Floats, means: Floats) -> CountModel:
    return CountModel(
        design, spreads, design.prior(spreads), 1 / _ratios(design, spreads, means)[0], unknowns
    )


def fit_counts(problem: Problem) -> CountModel:
    if not fits_in_memory(problem):
        raise InputError(
            f"{len(problem.observations)} survey(s) of {len(problem.layout)} groups are too large for the "
            "count model, which takes about 300 groups in one survey, or 2,000 in all",
            "Merge groups, or use method exact.",
        )
    design = Design(problem)
    unknowns = design.score(np.zeros_like(design.counts))
    model = _with_spreads(design, Spreads(), unknowns, design.counts).refitted(design.counts, tolerance=1e-2)
    for _ in range(ROUNDS):
        spreads, before = _chosen_spreads(model, known_dispersion(problem)), model.spreads
        model = _with_spreads(design, spreads, model.unknowns, model.means).refitted(
            design.counts, tolerance=1e-3
        )
        if np.abs(np.log(spreads) - np.log(before)).max() < 0.1:
            break
    if (wanted := problem.choices.smoothing) is not None:
        factor = np.sqrt(model.smoothing / np.clip(wanted, 1e-6, 1e12))
        spreads = spreads._replace(cell=spreads.cell * factor, own_cell=spreads.own_cell * factor)
        model = replace(model, spreads=spreads, prior=design.prior(spreads))
    return model.refitted(design.counts, tolerance=1e-7)


def known_dispersion(problem: Problem) -> float | None:
    """One table of pairs may have no repeated cell to show overdispersion. Pairs are sampled one by one."""
    observation = problem.observations[0]
    if problem.several or not observation.pairs:
        return None
    if problem.layout.two_sex:
        return 1
    # A table that is exactly symmetric lists every pair twice.
    return 2 if np.array_equal(counts := np.asarray(observation.counts), counts.T) else None


def _chosen_spreads(model: CountModel, dispersion: float | None) -> Spreads:
    from scipy.optimize import minimize

    low, high = np.log(LOWEST), np.log(HIGHEST)
    if dispersion is not None:
        low[0] = high[0] = np.log(dispersion)
    # In units of about one standard error, L-BFGS needs a third of the steps.
    design = model.design
    seen, cells = np.count_nonzero(design.exposure), len(design.rows)
    units = np.sqrt(
        1 + np.array([seen / 2, seen / 20, design.thinness.size, cells / 3, design.own.sum(), cells / 50])
    )

    def scaled(x: Floats) -> tuple[float, Floats]:
        value, gradient = evidence(x / units, model)
        return value, gradient / units

    start, bounds = np.clip(np.log(model.spreads), low, high) * units, np.c_[low * units, high * units]
    options = {"maxiter": 25, "ftol": 1e-12, "gtol": 0.03}
    found = minimize(scaled, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    return Spreads(*np.exp(found.x / units).tolist())


def evidence(log_spreads: Floats, at: CountModel) -> tuple[float, Floats]:
    """-2 log marginal likelihood of the model linearised at `at`, and its gradient."""
    design, spreads, means = at.design, Spreads(*np.exp(log_spreads)), at.means
    prior, seen = design.prior(spreads), means > 0
    ratios, clustered = _ratios(design, spreads, means)
    weights, errors = means / ratios, ratio(design.counts - means, means)
    information = Information(design, prior, weights)
    step = information.solve(design.score(weights * errors) - prior.times(at.unknowns))
    unknowns, errors, covariance = (
        at.unknowns + step,
        errors - design.predictor(step),
        information.covariance(),
    )
    doubt = (log_spreads - np.log(Spreads())) / SPREAD_DOUBT
    value = np.vdot(weights, errors**2) + unknowns @ prior.times(unknowns) + information.log_determinant()
    value += np.log(ratios[seen]).sum() + np.log(prior.variance).sum() - np.log(prior.border).sum()

    # Each variance's slope is 1 less its expected squared error over itself.
    by_count = (seen - weights * (errors**2 + covariance.predictor)) / ratios
    cells, _, effects = design.split(unknowns)
    effect_variance = design.split(np.append(covariance.cells, covariance.border))[2]
    reporting = 1 - (effects**2 + effect_variance)[:, 1] / (spreads.reporting**2 * design.thinness)
    square = cells**2 + covariance.cells
    square_before, product = np.append(0, square[:-1]), cells * np.append(0, cells[:-1]) + covariance.beside
    rho = prior.rho
    by_cell = 1 - (square - 2 * rho * product + rho**2 * square_before) / prior.variance
    by_rho = 2 * (rho * square_before - product) / prior.variance - 2 * rho / (1 - rho**2) * by_cell
    gradient = [
        np.vdot(by_count, spreads.dispersion + clustered),
        np.vdot(by_count, clustered),
        2 * reporting.sum(),
        2 * by_cell[~design.own].sum(),
        2 * by_cell[design.own].sum(),
        -by_rho @ xlogy(rho, rho),
    ]
    return float(value + doubt @ doubt), gradient + 2 * doubt / SPREAD_DOUBT
