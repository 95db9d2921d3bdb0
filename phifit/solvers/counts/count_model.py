"""The count model in bands: penalised quasi-likelihood, with hyperparameters by marginal likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.errors import InputError
from phifit.model.counts.design import Design, fits_in_memory
from phifit.model.counts.noise import variance_ratios
from phifit.model.counts.regression import Unknowns
from phifit.model.counts.terms.cell import with_smoothing
from phifit.model.counts.terms.reporting import thinness
from phifit.model.counts.terms.term import Prior
from phifit.model.problem import Problem
from phifit.progress import track
from phifit.solvers.batches import slots_for, stacked
from phifit.solvers.compiling import compile_ahead
from phifit.solvers.counts.arrowhead import Arrowhead, blank_arrowhead
from phifit.solvers.counts.driver import MOST_SEARCH_STEPS, CountDriver, Job, Part
from phifit.solvers.counts.evidence import Linearisation, Posterior, searched
from phifit.solvers.counts.mode import Sample, modes

ROUNDS = 4
# The squared coefficient of variation of people's total contacts, at most. Where a group's total is further
# from the others' reports than that allows, the rest is bias, which another sample would not change.
MOST_VARIATION = 2.0


@dataclass(frozen=True, eq=False)
class CountModel(CountDriver):
    FAILURE = "the count model did not converge", "Give --smoothing, or use method exact."

    design: Design
    counts: Floats
    hyperparameters: dict[str, float]
    # The means that set the counts' variances: those of the round before, or of the survey for a replicate.
    variance_means: Floats
    unknowns: Unknowns
    # Of a Hessian from near the mode.
    factor: Arrowhead
    gradient_norm: float = np.nan

    @cached_property
    def weights(self) -> Floats:
        """Each count's mean over its variance."""
        return 1 / variance_ratios(self.hyperparameters, self.variance_means, self.design.per_person)

    @cached_property
    def priors(self) -> list[Prior]:
        return self.design.regression.priors(self.hyperparameters)

    @property
    def means(self) -> Floats:
        return self.design.exposure * np.exp(self.design.trimmed(self._predictor))

    @cached_property
    def _predictor(self) -> Floats:
        return self.design.regression.predictor(self.unknowns)

    @cached_property
    def kernel(self) -> Floats:
        """Psi, up to a scaling of its rows and columns."""
        design = self.design
        odds = design.sampling.placement.table(design.regression.effect(self.unknowns, True))
        return np.exp(odds[: design.groups, : design.groups]) * design.live

    def row_variation(self, survey: int) -> Floats:
        """The squared relative error that sampling gives all the cells of a row alike."""
        hyperparameters, per_person = self.hyperparameters, self.design.per_person[survey]
        most = max(MOST_VARIATION, hyperparameters["dispersion"] * hyperparameters["clustering"])
        return np.minimum(
            hyperparameters["reporting"] ** 2 * thinness(per_person[None])[0],
            most * np.maximum(per_person, 1e-12),
        )

    def activity_factors(self, survey: int, pbar: Floats) -> Floats:
        """Each group's activity as the other groups' reports imply it, over the one that was assumed."""
        parts = dict(zip(self.design.terms, self.design.regression.split(self.unknowns), strict=True))
        effects = np.exp(parts["activity"][survey, : len(pbar)])
        return effects * (self.kernel @ (effects * pbar))

    @cached_property
    def degrees_of_freedom(self) -> tuple[float, float]:
        """The effective number of parameters: in all, and in F alone."""
        regression = self.design.regression
        free = [np.prod(shape) for shape in regression.shapes] - self._searched(0)[1].fixed
        return float(free.sum()), float(free @ [term.shared for term in regression.terms])

    def job(self, counts: Floats, centre: Unknowns | None = None, surveys: Floats | float = 1.0) -> Job:
        """For `refitted`: other counts, another mean for the priors, or a weight for each survey."""
        design = self.design
        centre = centre or Unknowns(*(0 * part for part in self.unknowns))
        weights = design.padded(self.weights * surveys)
        return [Sample(design.padded(counts * (design.exposure > 0)), weights, centre, self.unknowns)]

    @property
    def parts(self) -> list[Part]:
        return [Part(self.design.regression, self.priors, self.factor)]

    @property
    def own_job(self) -> Job:
        return self.job(self.counts)

    @property
    def slots(self) -> int:
        return slots_for(self.design.sampling.exposure.size)

    def moved(self, job: Job, gradient_norm: float) -> "CountModel":
        ((counts, weights, _, unknowns),) = job
        norm = gradient_norm / max(float(np.vdot(weights, counts)), 1)
        return replace(self, counts=self.design.trimmed(counts), unknowns=unknowns, gradient_norm=norm)

    def refactored(self) -> "CountModel":
        return replace(self, factor=self._searched(0)[1].factor)

    def _searched(self, steps: int, predictor: Floats | None = None) -> tuple[dict[str, float], Posterior]:
        """With no steps, the posterior at these hyperparameters."""
        design = self.design
        counts, means = design.padded(self.counts * (design.exposure > 0)), design.padded(self.variance_means)
        at = Linearisation(counts, self._predictor if predictor is None else predictor, means)
        return searched(
            design.regression, at, self.unknowns, design.hyperparameters, self.hyperparameters, steps
        )


def fit_counts(problem: Problem) -> CountModel:
    if not fits_in_memory(problem):
        raise InputError(
            f"{len(problem.observations)} survey(s) of {len(problem.layout)} groups are too large for the "
            "count model, which takes about 300 groups in one survey, and fewer in many",
            "Merge groups, or use method exact.",
        )
    model = _first_guess(Design(problem)).at_mode(1e-3)
    for _ in range(ROUNDS):
        before, model = model.hyperparameters, replace(model, variance_means=model.means)
        hyperparameters, posterior = model._searched(MOST_SEARCH_STEPS)
        model = replace(model, hyperparameters=hyperparameters, factor=posterior.factor).at_mode(1e-4)
        if max(abs(np.log(hyperparameters[name] / before[name])) for name in hyperparameters) < 0.1:
            break
    if (wanted := problem.choices.smoothing) is not None:
        model = replace(model, hyperparameters=with_smoothing(model.hyperparameters, wanted))
    return model.at_mode(1e-8)


def fit_each(problem: Problem) -> tuple[CountModel, ...]:
    """A model of each survey alone, whose noise holds none of the differences between them."""
    choices, surveys = replace(problem.choices, smoothing=None), problem.observations
    each = track(surveys, len(surveys), "Fitting each survey alone")
    return tuple(fit_counts(Problem((survey,), choices)) for survey in each)


def _first_guess(design: Design) -> CountModel:
    """Weighted least squares on the logarithms of the counts, each drawn a little toward its exposure."""
    zeros = design.regression.zeros()
    blank = blank_arrowhead(zeros, design.regression.chained)
    model = CountModel(design, design.counts, design.usual, design.counts, zeros, blank)
    idle = stacked(model.own_job, model.slots), np.int64(0)
    compile_ahead(modes, design.regression, model.priors, blank, 0.0, *idle)
    guess = ratio(design.counts + np.minimum(design.exposure, 0.5), design.exposure)
    _, posterior = model._searched(0, design.padded(np.log(np.where(guess > 0, guess, 1))))
    return replace(model, unknowns=posterior.mode, factor=posterior.factor)
