"""How well the data fix a family's parameters, without a bootstrap.

The covariance is a sandwich: the fit's derivatives around the noise that the bootstrap would draw. A few of
those draws are refitted, to test it. Where it fails, as it does at a constraint or beside a second minimum,
the intervals come from more refits.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from phifit.arrays import Flags, Floats, quantiles, ratio, standard_errors
from phifit.errors import PhifitError
from phifit.estimation.methods import Estimate
from phifit.estimation.refitting import refits
from phifit.inference.ambiguity import Freedom
from phifit.inference.bootstrap import generators
from phifit.inference.replicates import replicator_of
from phifit.inference.statistics import association_df
from phifit.model.families import distance_contrasts
from phifit.model.problem import Problem
from phifit.solvers.counts.likelihood import completed
from phifit.solvers.directions import Directions
from phifit.solvers.linearised import Linearised, objective_with

Z = float(ndtri(0.975))
# The numbers of draws: for the sandwich (errors to within 3%), to test it, and to replace it if it fails.
DRAWS, TRIALS, REFITS = 500, 50, 200
# The sandwich fails if refits scatter about its predictions by more than this share of a standard error.
MOST_SCATTER = 0.4
# Refits are made only where they take seconds: up to this many parameters times cells, empty or not.
MOST_REFITTED = 50_000
# A parameter is weakly fixed if an end of its interval moves phi by more than this, and by so many times what
# it moves the mixing; or if the mixing answers with less than this share of the expected change.
MOST_MOVE, MOST_LEVERAGE, LEAST_RESPONSE = 0.1, 4, 0.6
# So is one that is this closely correlated with such a parameter.
ENTANGLED = 0.9


@dataclass(frozen=True, eq=False)
class ParameterErrors:
    weak: Flags
    # In how many directions the weakly fixed parameters move.
    directions: int
    # For the family distance: whether the data fix the contrasts much better than the parameters.
    firm_contrasts: bool = False
    # None without a sample size. NaN for what the data do not identify. Ends are stacked.
    errors: Floats | None = None
    ends: Floats | None = None
    contrast_ends: Floats | None = None


@dataclass(frozen=True, eq=False)
class Sandwich:
    found: Estimate
    freedom: Freedom

    @property
    def _theta(self) -> Floats:
        return np.asarray(self.found.solution.theta)

    @cached_property
    def _linear(self) -> Linearised:
        moving = ~np.isin(self.freedom.names, self.freedom.at_limit)
        return Linearised(self.found.problem, self.found.solution, self.found.model, moving)

    @cached_property
    def _replicator(self) -> Any:
        return replicator_of(self.found)

    def _drawn(self, count: int) -> Iterator[tuple[Problem, Any]]:
        """Other surveys, with their count models for method likelihood. They are the bootstrap's own."""
        for first in range(0, count, TRIALS):
            rngs = generators(self.found.problem, range(first, first + TRIALS))
            problems, models = self._replicator.drawn(rngs)
            for problem, model in zip(problems, models or [None] * TRIALS, strict=True):
                if isinstance(problem, Problem) and not isinstance(model, PhifitError):
                    yield problem, model

    @cached_property
    def _steps(self) -> Floats | None:
        """The change in the parameters for each draw, to first order."""
        if self.found.problem.has_counts:
            with suppress(PhifitError):
                steps = self._linear.steps(
                    objective_with(problem if model is None else completed(problem, model), model)
                    for problem, model in self._drawn(DRAWS)
                )
                return steps if len(steps) >= DRAWS / 2 and np.isfinite(steps).all() else None
        return None

    @cached_property
    def _covariance(self) -> Floats:
        """Without a sample size, the errors are taken to be as large as the misfit. That serves to tell what
        is weakly fixed, but not for intervals."""
        if self._steps is not None:
            return np.atleast_2d(np.cov(self._steps.T))
        cells = sum(association_df(table, table.live) for table in self.found.problem.tables)
        return (
            2
            * self.found.solution.loss
            / max(cells - self.freedom.rank, 1)
            * self._linear.inverse_information
        )

    def _refitted(self, count: int) -> Floats:
        """The parameters for each draw; NaN where the fit failed."""
        problems, models = zip(*self._drawn(count), strict=True)
        fits = refits(self.found, problems, None if models[0] is None else models)
        return np.array(
            [item.solution.theta if isinstance(item, Estimate) else np.nan * self._theta for item in fits]
        )

    @cached_property
    def _can_refit(self) -> bool:
        problem = self.found.problem
        size = problem.parameter_count * len(problem.tables) * int(problem.layout.mask.sum())
        return self._steps is not None and size <= MOST_REFITTED

    @cached_property
    def _holds(self) -> bool:
        """Whether the sandwich passes its test. A fit too large for that has only `_traced` to go by."""
        if self._steps is None or not self._linear.stationary:
            return False
        known = self.freedom.identified
        if not self._can_refit:
            return not self._traced[known].any()
        changes = self._refitted(TRIALS) - self._theta
        scatter = (changes - self._steps[: len(changes)]).std(axis=0)
        return bool((scatter <= MOST_SCATTER * _errors(self._covariance) + 1e-9)[known].all())

    @cached_property
    def _thetas(self) -> Floats | None:
        """The refits that stand in for the sandwich, if they are needed and can be had."""
        if self._holds or not self._can_refit:
            return None
        thetas = self._refitted(REFITS)
        thetas = thetas[np.isfinite(thetas).all(axis=1)]
        return thetas if len(thetas) >= REFITS / 2 else None

    @cached_property
    def _traced(self) -> Flags:
        """Which parameters are weakly fixed, judged by the covariance.

        Each is moved to the ends of its interval, and the others follow by their regression on it.
        """
        errors = _errors(self._covariance)
        changes = Z * ratio(self._covariance, errors[:, None])
        read, of_phi, of_psi = self._linear.apparent(np.vstack([changes, -changes]))
        response = ratio(
            read.reshape(2, *changes.shape).diagonal(axis1=1, axis2=2), np.outer([Z, -Z], errors)
        )
        weak = _loose(of_phi, of_psi) | ~(response > LEAST_RESPONSE).all(axis=0)
        return _with_entangled(weak & (errors > 1e-6 * self.found.problem.family.units), self._covariance)

    def _scattered(self, thetas: Floats) -> Flags:
        """Which parameters are weakly fixed, judged by the refits at the ends of each one's interval."""
        places = np.argsort(thetas, axis=0)[[len(thetas) // 40, -1 - len(thetas) // 40]]
        _, of_phi, of_psi = self._linear.apparent(thetas[places.ravel()] - self._theta)
        # A parameter that stays put is no part of what moves in those refits.
        moving = np.ptp(quantiles(thetas), axis=0) > MOST_MOVE / 2 * self.found.problem.family.units
        return _with_entangled(_loose(of_phi, of_psi) & moving, np.atleast_2d(np.cov(thetas.T)))

    @cached_property
    def weakness(self) -> ParameterErrors:
        """Without the intervals. Refits with a penalty would show what it fixes, and not what the data do."""
        penalised = self.found.method == "paper" or self.found.solution.lam
        if penalised or (thetas := self._thetas) is None:
            weak, covariance = self._traced, self._covariance
        else:
            weak, covariance = self._scattered(thetas), np.atleast_2d(np.cov(thetas.T))
        weak = weak & self.freedom.identified
        values = np.linalg.eigvalsh(_correlations(covariance)[np.ix_(weak, weak)])[::-1]
        # As many as hold nine tenths of their variance.
        directions = int(np.count_nonzero(np.cumsum(values) - values < 0.9 * weak.sum()))
        if self.found.problem.choices.family != "distance" or self.freedom.free:
            return ParameterErrors(weak, directions)
        weights = distance_contrasts(self.freedom.names)
        # Refits that all end on the limit of V hide how free the level is.
        options = [covariance, *[self._covariance] * self.freedom.endless]
        firm = any(_errors(weights @ own @ weights.T).max() < _errors(own).max() / 2 for own in options)
        return ParameterErrors(weak, directions, firm)

    def errors(self) -> ParameterErrors:
        if self._steps is None:
            return self.weakness
        problem, known = self.found.problem, self.freedom
        errors, ends = self._spread(np.eye(len(self._theta)), self._traced)
        errors, ends = (
            np.where(known.identified, part, np.nan)
            for part in (errors, np.clip(ends, *problem.family.limits))
        )
        contrasts = None
        if problem.choices.family == "distance":
            weights, firm = distance_contrasts(known.names), self.weakness.firm_contrasts
            fixed = Directions(problem, self.found.solution).fixes(weights) & (firm or not known.endless)
            contrasts = np.where(fixed, self._spread(weights, self._traced.any() and not firm)[1], np.nan)
        return replace(self.weakness, errors=errors, ends=ends, contrast_ends=contrasts)

    def _spread(self, weights: Floats, doubtful: Any) -> tuple[Floats, Floats]:
        """The errors and intervals of weighted sums of the parameters. If the sandwich has failed and there
        are no refits, those that are `doubtful` get none."""
        if (thetas := self._thetas) is not None:
            return standard_errors(thetas @ weights.T), quantiles(thetas @ weights.T)
        errors = _errors(weights @ self._covariance @ weights.T)
        if not self._holds:
            held = self.found.method in ("paper", "bounded") or bool(self.found.solution.lam)
            errors = np.where(doubtful | held | self._can_refit, np.nan, errors)
        return errors, weights @ self._theta + np.outer([-Z, Z], errors)


def _errors(covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(covariance.diagonal(), 0))


def _correlations(covariance: Floats) -> Floats:
    return ratio(covariance, np.outer(_errors(covariance), _errors(covariance)))


def _loose(of_phi: Floats, of_psi: Floats) -> Flags:
    """From the moves at every parameter's one end, and then at its other."""
    return ((of_phi > MOST_MOVE) & (of_phi > MOST_LEVERAGE * of_psi)).reshape(2, -1).sum(axis=0) > 0


def _with_entangled(weak: Flags, covariance: Floats) -> Flags:
    return weak | (np.abs(_correlations(covariance)[:, weak]) > ENTANGLED).any(axis=1)
