"""How well the data fix a family's parameters, without a bootstrap.

The covariance is a sandwich: the fit's derivatives around the noise that the bootstrap would draw. Each
parameter is then moved by two standard errors, to see whether the mixing answers as that assumes. Where it does
not, or a penalty or a constraint holds the fit, the intervals come from refits.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from phifit.arrays import Flags, Floats, quantiles, ratio
from phifit.errors import PhifitError
from phifit.estimation.methods import Estimate
from phifit.estimation.refitting import refits
from phifit.inference.ambiguity import Freedom
from phifit.inference.replicates import replicator_of
from phifit.inference.statistics import association_df
from phifit.model.families import distance_contrasts
from phifit.model.problem import Problem
from phifit.solvers.counts.likelihood import completed
from phifit.solvers.directions import Directions
from phifit.solvers.linearised import Linearised, objective_with

Z = float(ndtri(0.975))
# Draws of the noise, which give a standard error to within 3%, and how many are held at once.
DRAWS, CHUNK = 500, 50
# Where the mixing answers with less than this share of the expected change, or more than its inverse, the
# sandwich is wrong.
LEAST_RESPONSE = 0.6
# Refits are made only where they take seconds, by the parameters times the cells.
REFITS, MOST_REFITTED = 200, 50_000
# A parameter is weakly fixed too if its interval moves phi by more than this, and by so many times what it
# moves the mixing.
MOST_MOVE, MOST_LEVERAGE = 0.1, 4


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

    @cached_property
    def _linear(self) -> Linearised:
        moving = ~np.isin(self.freedom.names, self.freedom.at_limit)
        return Linearised(self.found.problem, self.found.solution, self.found.model, moving)

    def _drawn(self, count: int) -> Iterator[tuple[Problem, Any]]:
        """Other surveys, with their count models for method likelihood."""
        replicator, seed = replicator_of(self.found), self.found.problem.choices.seed
        for first in range(0, count, CHUNK):
            problems, models = replicator.drawn(
                [np.random.default_rng([seed, first + k]) for k in range(CHUNK)]
            )
            for problem, model in zip(problems, models or [None] * CHUNK, strict=True):
                if isinstance(problem, Problem) and not isinstance(model, PhifitError):
                    yield problem, model

    @cached_property
    def _sampling_covariance(self) -> Floats | None:
        if not self.found.problem.has_counts:
            return None
        with suppress(PhifitError):
            steps = self._linear.steps(
                objective_with(problem if model is None else completed(problem, model), model)
                for problem, model in self._drawn(DRAWS)
            )
            if len(steps := steps[np.isfinite(steps).all(axis=1)]) >= DRAWS / 2:
                return np.atleast_2d(np.cov(steps.T))
        return None

    @cached_property
    def _covariance(self) -> Floats:
        """Without a sample size, the errors are taken to be as large as the misfit. That serves to tell what
        is weakly fixed, but not for intervals."""
        if self._sampling_covariance is not None:
            return self._sampling_covariance
        problem = self.found.problem
        cells = sum(association_df(table, table.live) for table in problem.tables)
        return (
            2
            * self.found.solution.loss
            / max(cells - self.freedom.rank, 1)
            * self._linear.inverse_information
        )

    @cached_property
    def _tested(self) -> tuple[Flags, Flags]:
        """The parameters for which the sandwich is wrong, and those that the data fix only weakly."""
        errors = np.sqrt(np.maximum(self._covariance.diagonal(), 0))
        # Each parameter goes to an end of its interval, and the others follow as best they can.
        changes = Z * ratio(self._covariance, errors[:, None])
        read, of_phi, of_psi = (
            np.array(np.split(part, 2)) for part in self._linear.apparent(np.vstack([changes, -changes]))
        )
        response = ratio(read.diagonal(axis1=1, axis2=2), np.outer([Z, -Z], errors))
        tested = self.freedom.identified & (errors > 1e-6 * self.found.problem.family.units)
        curved = tested & ~((response > LEAST_RESPONSE) & (response < 1 / LEAST_RESPONSE)).all(axis=0)
        loose = ((of_phi > MOST_MOVE) & (of_phi > MOST_LEVERAGE * of_psi)).any(axis=0)
        unbounded = ~(response > LEAST_RESPONSE).all(axis=0)
        return curved, tested & (loose | unbounded)

    @cached_property
    def weakness(self) -> ParameterErrors:
        """Without the intervals, which may need refits."""
        weak = self._tested[1]
        own = self._covariance[np.ix_(weak, weak)]
        values = np.linalg.eigvalsh(own / np.sqrt(np.outer(own.diagonal(), own.diagonal())))[::-1]
        # As many as hold nine tenths of their variance.
        directions = int(np.count_nonzero(np.cumsum(values) - values < 0.9 * weak.sum()))
        if self.found.problem.choices.family != "distance" or self.freedom.free:
            return ParameterErrors(weak, directions)
        firm = self._contrast_errors.max() < np.sqrt(self._covariance.diagonal().max()) / 2
        return ParameterErrors(weak, directions, bool(firm))

    def errors(self, refitting: bool) -> ParameterErrors:
        """Without `refitting`, only what the sandwich can give."""
        if (covariance := self._sampling_covariance) is None:
            return self.weakness
        problem, theta, known = self.found.problem, np.asarray(self.found.solution.theta), self.freedom
        errors = np.sqrt(covariance.diagonal())
        ends = np.clip(theta + np.outer([-Z, Z], errors), *problem.family.limits)
        unsound = known.identified & (self._tested[0] | (not self._linear.stationary))
        errors[unsound | ~known.identified] = ends[:, unsound | ~known.identified] = np.nan
        if refitting and unsound.any() and (thetas := self._refitted) is not None:
            errors[unsound], ends[:, unsound] = (
                thetas.std(axis=0, ddof=1)[unsound],
                quantiles(thetas)[:, unsound],
            )
        contrasts = self._contrast_ends(refitting) if problem.choices.family == "distance" else None
        return replace(self.weakness, errors=errors, ends=ends, contrast_ends=contrasts)

    def _contrast_ends(self, refitting: bool) -> Floats:
        weights, found = distance_contrasts(self.freedom.names), self.found
        ends = weights @ np.asarray(found.solution.theta) + np.outer([-Z, Z], self._contrast_errors)
        # The mixing is nearly linear in the contrasts and 1 / V, so a limit on V alone does no harm.
        held = found.method in ("paper", "bounded") or found.solution.lam
        sound = self._linear.stationary if held else self.weakness.firm_contrasts or self._linear.stationary
        if not sound:
            thetas = self._refitted if refitting else None
            ends = np.nan * ends if thetas is None else quantiles(thetas @ weights.T)
        fixed = Directions(found.problem, found.solution).fixes(weights)
        return np.where(fixed & (self.weakness.firm_contrasts or not self.freedom.endless), ends, np.nan)

    @cached_property
    def _contrast_errors(self) -> Floats:
        weights = distance_contrasts(self.freedom.names)
        return np.sqrt(np.maximum(((weights @ self._covariance) * weights).sum(axis=1), 0))

    @cached_property
    def _refitted(self) -> Floats | None:
        problem = self.found.problem
        if problem.parameter_count * len(problem.tables) * problem.pooled.live_cells > MOST_REFITTED:
            return None
        problems, models = zip(*self._drawn(REFITS), strict=True)
        fits = refits(self.found, problems, None if models[0] is None else models)
        thetas = [item.solution.theta for item in fits if isinstance(item, Estimate)]
        return np.array(thetas) if len(thetas) >= REFITS / 2 else None
