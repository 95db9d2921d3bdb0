"""What records tell of the coefficients over years, as matrices, and the marginal likelihood from those.

A table's Hessian is cheap to multiply by, so it is probed afresh for each set of hyperparameters. That of
records is not, but it is small, and does not depend on the hyperparameters. So it is formed once a round.
"""

from collections.abc import Mapping
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from phifit.lazy import Array, jax, jnp, lax
from phifit.model.counts.ranges import Dispersions, RangeIndex, Tallies
from phifit.model.counts.regression import Regression, Unknowns
from phifit.solvers.compiling import compiled
from phifit.solvers.counts.arrowhead import Arrowhead, LinkedBlocks, bands
from phifit.solvers.counts.evidence import Posterior, normaliser
from phifit.solvers.linear import added, factor_of, gram_of, inner, plus_diagonal, total

# How many knots are differentiated at once: few enough for their tables to stay in the processor's cache.
KNOTS_AT_ONCE = 16


class Information(NamedTuple):
    """A symmetric matrix over the unknowns: each survey's block, the border, and their coupling."""

    blocks: Array
    coupling: Array
    border: Array

    def times(self, vector: Unknowns) -> Unknowns:
        own = (self.blocks * vector.blocks[:, None]).sum(axis=2) + self.coupling @ vector.border
        return Unknowns(own, self.border @ vector.border + jnp.tensordot(vector.blocks, self.coupling, 2))


class Quadratics(NamedTuple):
    """Each setting's misfit as x' information x / 2 - pull . x, with its priors' mean. Stacked by setting."""

    information: Information
    pull: Unknowns
    centre: Unknowns
    # What is added to that, times the hyperparameter `borrowing`.
    borrowed: Unknowns
    # What the shared terms' priors are made firmer by. Above 1, their hyperparameters must be held.
    tightness: Array

    def integrated(
        self, regression: Regression, hyperparameters: Mapping[str, Any], firmness: Array, like: Unknowns
    ) -> tuple[Array, Posterior]:
        priors, hold = regression.priors(hyperparameters), lax.stop_gradient
        (_, *shape), size = like.blocks.shape, like.border.shape[1]

        def prior_term(unknowns: Unknowns, factors: Array) -> Array:
            return reduce(add, map(mul, factors, regression.prior_quadratic(priors, unknowns)))

        def precision(unknowns: Unknowns, factors: Array = firmness) -> Unknowns:
            return jax.grad(lambda x: prior_term(x, factors) / 2)(unknowns)

        # The priors tie a survey only to its neighbours, and no two unknowns of the border.
        linked = bands(lambda stack: precision(Unknowns(stack, jnp.zeros((size, 3)))).blocks, tuple(shape))
        diagonal = hold(precision(Unknowns(jnp.zeros(shape), jnp.ones(size))).border)
        shared = jnp.array([term.shared for term in regression.terms])

        def of_setting(own: Quadratics) -> tuple[Array, Posterior]:
            known, firm = own.information, firmness * jnp.where(shared, own.tightness, 1)
            blocks, log_determinant = LinkedBlocks.of(known.blocks, *linked)
            carried = hold(blocks).solve(known.coupling)
            left = known.border - jnp.tensordot(known.coupling, carried, ((0, 1), (0, 1)))
            border, pivots = factor_of(plus_diagonal(left, diagonal * own.tightness))
            # As in `arrowhead`, the border's log determinant changes as a trace.
            units = border.inverse.T
            trace = prior_term(Unknowns(-carried @ units, units), firm)
            factor = Arrowhead(hold(blocks), carried, border)
            centre = added(own.centre, hyperparameters.get("borrowing", 0), own.borrowed)
            mode = factor.solve(added(own.pull, 1, hold(precision(centre, firm))))
            misfit = inner(mode, added(known.times(mode), -2, own.pull))
            log_determinant += total(lax.log(pivots)) + trace - hold(trace)
            value = (
                misfit
                + prior_term(added(mode, -1, centre), hold(firm))
                + log_determinant
                + normaliser(priors)
            )
            return value, Posterior(mode, factor)

        values, posterior = jax.vmap(of_setting)(self)
        return total(values), posterior


@compiled
def quadratic(
    regression: Regression,
    unknowns: Unknowns,
    counts: Tallies,
    noise: Dispersions,
    bases: tuple[Array, Array],
) -> tuple[Information, Unknowns]:
    """One setting's information and pull about these unknowns. The information is Gauss and Newton's: the
    weighted squares of the slopes of the logarithms in the misfit."""
    sampling, knots = regression.sampling, regression.predictor(unknowns)
    surface, size = sampling.surface, sampling.surface.size
    tables = surface.sheets(knots)

    def slopes(units: Array) -> Array:
        changes = surface.sheets(units)

        def of_survey(survey: tuple[Any, RangeIndex, Tallies, Dispersions]) -> Array:
            table, range_index, own, noise = survey
            (_, totals), along = jax.linearize(lambda x: sampling.logs(x, range_index), table)
            by_cell, by_row = jax.vmap(along)(changes)
            weights = (
                own.cells / noise.shares[range_index.row],
                own.row_people * lax.exp(totals) / noise.totals[:, None],
            )
            return jnp.concatenate(
                [by_cell * lax.sqrt(weights[0]), (by_row * lax.sqrt(weights[1])).reshape(len(units), -1)],
                axis=1,
            )

        return lax.map(of_survey, (tables, sampling.range_index, counts, noise))

    batches = -(-size // KNOTS_AT_ONCE)
    units = np.eye(batches * KNOTS_AT_ONCE, size).reshape(batches, KNOTS_AT_ONCE, size)
    jacobians = jnp.swapaxes(lax.map(slopes, units), 0, 1).reshape(len(knots), batches * KNOTS_AT_ONCE, -1)
    by_knot = lax.map(lambda jacobian: gram_of(jacobian[:size].T), jacobians)
    shared, own = bases
    information = Information(
        own @ by_knot @ own.T, own @ by_knot @ shared.T, shared @ by_knot.sum(axis=0) @ shared.T
    )
    gradient = jax.grad(lambda x: sampling.misfit(regression.predictor(x), counts, noise))(unknowns)
    return information, added(information.times(unknowns), -1, gradient)
