"""The count model over single years, fitted to records: each setting's mode, and the hyperparameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.model.counts.ranges import Dispersions
from phifit.model.counts.regression import Unknowns
from phifit.model.counts.terms.term import Prior
from phifit.model.counts.year_design import YearDesign
from phifit.model.problem import Choices, Problem
from phifit.model.yearly import Yearly
from phifit.solvers.batches import stacked, threaded, unstacked
from phifit.solvers.counts.arrowhead import Arrowhead
from phifit.solvers.counts.count_model import fit_counts
from phifit.solvers.counts.driver import MOST_SEARCH_STEPS, CountDriver, Job, Part
from phifit.solvers.counts.evidence import searched
from phifit.solvers.counts.information import Quadratics, quadratic
from phifit.solvers.counts.mode import Sample

# A `tightness` below this is too small to be worth applying.
LEAST_TIGHTNESS = 1.1
SLOTS = 5


@dataclass(frozen=True, eq=False)
class YearModel(CountDriver):
    """Its lists have one entry for each setting in use."""

    FAILURE = "the fit by years did not converge", "Use --ages bands."

    design: YearDesign
    weights: Floats
    hyperparameters: list[dict[str, Any]]
    # Their starts are the present coefficients.
    samples: list[Sample]
    # Of Hessians from near the mode.
    factors: list[Arrowhead]
    # For each term, how many of its coefficients the priors fix.
    fixed: list[Floats]
    # See `loosened`.
    tightness: Floats
    gradient_norm: float = np.nan

    @cached_property
    def priors(self) -> list[list[Prior]]:
        return list(map(self.design.regression.priors, self.hyperparameters))

    @cached_property
    def yearly(self) -> Yearly:
        design = self.design
        shared, own = design.bases
        layers = np.eye(len(design.settings) or 1)[:, design.used]
        blocks, border = stacked([sample.start for sample in self.samples], len(self.samples))
        return Yearly(
            design.grid,
            design.knots,
            design.settings,
            np.array([records.size for records in design.records]),
            self.weights,
            layers @ border @ shared,
            np.einsum("lk,ksq->slq", layers, blocks[:, : len(design.records)]),
            own,
            layers.sum(axis=1) > 0,
            design.resolution,
        )

    def job(
        self,
        times: list[Floats] | None,
        shifts: Sequence[Unknowns] | None = None,
        factors: list[Floats] | None = None,
    ) -> Job:
        """For `refitted`: how often each diary of each survey counts, moves of the priors' means, and a
        factor for each contact."""
        return [
            sample._replace(
                counts=self.design.tallies(setting, times, factors),
                centre=sample.centre if shifts is None else Unknowns(*map(np.add, sample.centre, shifts[k])),
            )
            for k, (setting, sample) in enumerate(zip(self.design.used, self.samples, strict=True))
        ]

    @property
    def parts(self) -> list[Part]:
        design = self.design
        return [
            Part(
                design.regressions[place],
                self._tight_priors(place),
                self.factors[place],
                Unknowns(*(own.get("borrowing", 0) * half for half in design.borrowed[place])),
            )
            for place, own in enumerate(self.hyperparameters)
        ]

    @property
    def own_job(self) -> Job:
        return self.samples

    @property
    def slots(self) -> int:
        return SLOTS

    def moved(self, job: Job, gradient_norm: float) -> "YearModel":
        scale = sum(np.sum(sample.counts.row_contacts.sum(axis=2) / sample.weights.shares) for sample in job)
        return replace(self, samples=job, gradient_norm=gradient_norm / max(scale, 1))

    def refactored(self) -> "YearModel":
        return self.searched(0)

    @property
    def leverage(self) -> float:
        """The effective parameters for each diary, in the mean over the settings."""
        fitted = np.mean([self._fitted(place, alone=True) for place in range(len(self.samples))])
        return float(fitted / sum(len(records.weight) for records in self.design.records))

    def _tight_priors(self, place: int) -> list[Prior]:
        return [
            prior._replace(variance=prior.variance / self.tightness[place]) if term.shared else prior
            for term, prior in zip(self.design.terms.values(), self.priors[place], strict=True)
        ]

    def _fitted(self, place: int, alone: bool) -> float:
        """The effective parameters of one setting: all, or those that are left when surveys are added up."""
        regression = self.design.regression
        free = np.array(list(map(np.prod, regression.shapes))) - self.fixed[place]
        surveys = 1 if alone else len(self.design.records)
        return float(free @ [1 if term.shared else 1 / surveys for term in regression.terms])

    def reweighted(self) -> "YearModel":
        """For the misreporting that the present coefficients show, over all the surveys together."""
        design = self.design
        samples = [
            sample._replace(weights=design.dispersions(place, sample.start, self._fitted(place, alone=False)))
            for place, sample in enumerate(self.samples)
        ]
        return replace(self, samples=samples)

    def loosened(self) -> "YearModel":
        """Give the data back the weight that errors shared between the surveys took from them.

        Such errors blur what the surveys share, but not how they differ. The shared terms' priors are
        tightened by the same factor, `tightness`, so that those terms stay as they were.
        """
        design, samples, tightness = self.design, [], []
        for place, sample in enumerate(self.samples):
            alone = design.dispersions(place, sample.start, self._fitted(place, alone=True), alone=True)
            contacts = sample.counts.row_contacts.sum(axis=2)
            tightness.append(
                max(np.sum(contacts / alone.shares) / np.sum(contacts / sample.weights.shares), 1)
            )
            samples.append(sample._replace(weights=alone))
        return replace(self, samples=samples, tightness=np.array(tightness))

    def without_prior(self) -> "YearModel":
        """At the same hyperparameters."""
        return replace(
            self, hyperparameters=[own | {"borrowing": 0.0} for own in self.hyperparameters]
        ).at_mode(1e-2)

    def quadratics(self, places: list[int]) -> Quadratics:
        design = self.design

        def of_setting(place: int) -> Quadratics:
            counts, noise, centre, start = self.samples[place]
            information, pull = quadratic(design.regressions[place], start, counts, noise, design.bases)
            return Quadratics(information, pull, centre, design.borrowed[place], self.tightness[place])

        return stacked(list(threaded(of_setting, places)), len(places))

    def searched(self, steps: int, held: Sequence[str] = ()) -> "YearModel":
        """With the hyperparameters that so many steps find, and factors for the present coefficients."""
        design = self.design

        def of_pool(places: list[int]) -> list[tuple[dict[str, Any], Arrowhead, Floats]]:
            at, start, count = self.quadratics(places), self.hyperparameters[places[0]], len(places)
            known = design.hyperparameters | {
                name: design.hyperparameters[name]._replace(lowest=start[name], highest=start[name])
                for name in held
            }
            hyperparameters, posterior = searched(design.regression, at, at.centre, known, start, steps)
            return [
                (hyperparameters, own, posterior.fixed / count) for own in unstacked(posterior.factor, count)
            ]

        hyperparameters, factors, fixed = map(
            list, zip(*chain(*threaded(of_pool, design.pools)), strict=True)
        )
        return replace(self, hyperparameters=hyperparameters, factors=factors, fixed=fixed)


def _noise_of_tables(problem: Problem) -> Dispersions | None:
    """Each table's own count model judges it, since a joint one would take changes for noise."""
    if all(item.respondents is not None or item.records is not None for item in problem.observations):
        return None
    found = []
    for item in problem.observations:
        model = fit_counts(Problem((item,), Choices("likelihood")))
        shares, rows = np.average(1 / model.weights, weights=model.counts), model.counts[0].sum(axis=1)
        found.append((shares, shares + np.median((model.row_variation(0) * rows)[rows > 0])))
    return Dispersions(*np.median(found, axis=0).tolist())


def fit_years(problem: Problem) -> YearModel:
    design, samples = YearDesign(problem, _noise_of_tables(problem)), []
    for place, setting in enumerate(design.used):
        counts = design.tallies(setting)
        centre = design.centre(counts)
        start = Unknowns(*map(np.add, centre, design.borrowed[place]))
        samples.append(Sample(counts, design.dispersions(place), centre, start))
    model = YearModel(
        design, problem.weights, [design.usual] * len(samples), samples, [], [], np.ones(len(samples))
    )
    model = model.searched(0).at_mode(0.3)
    # The variances of sudden changes are optimised last, since they are many and matter little to the rest.
    sudden = [name for name, hyperparameter in design.hyperparameters.items() if hyperparameter.length]
    model = model.reweighted().searched(MOST_SEARCH_STEPS, held=sudden).at_mode(0.1).reweighted()
    if problem.several and (loose := model.loosened()).tightness.max() > LEAST_TIGHTNESS:
        shared = [
            name for term in design.terms.values() if term.shared for name in term.hyperparameters or ()
        ]
        model = loose.searched(MOST_SEARCH_STEPS, held=shared)
    else:
        model = model.searched(MOST_SEARCH_STEPS)
    return model.at_mode(1e-4)
