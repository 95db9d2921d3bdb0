"""The linearised count model's marginal likelihood, and scipy's L-BFGS-B on its hyperparameters."""

from collections.abc import Mapping
from functools import partial, reduce
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.errors import ConvergenceError
from phifit.lazy import Array, Numeric, jax, jnp, lax
from phifit.model.counts.noise import variance_ratios
from phifit.model.counts.regression import Regression, Unknowns
from phifit.model.counts.terms.term import Hyperparameter, Prior
from phifit.solvers.compiling import compiled
from phifit.solvers.counts.arrowhead import Arrowhead, arrowhead
from phifit.solvers.linear import total, zeros_like

# In units of about one standard error of each hyperparameter.
TOLERANCE = 0.03
# The criterion where it cannot be worked out, from which the line search then backs away.
UNUSABLE = 1e12


class Posterior(NamedTuple):
    mode: Unknowns
    factor: Arrowhead
    # For each term, how many of its coefficients the prior fixes and the data do not.
    fixed: Any = None


class Linearisation(NamedTuple):
    """The expansion of the deviance of tables. Records by years use `information.Quadratics`."""

    counts: Numeric
    # The predictor about which the deviance is expanded, and the means that set the counts' variances.
    predictor: Numeric
    means: Numeric

    def integrated(
        self, regression: Regression, hyperparameters: Mapping[str, Any], firmness: Array, like: Unknowns
    ) -> tuple[Array, Posterior]:
        sampling, priors = regression.sampling, regression.priors(hyperparameters)
        ratios, seen = (
            variance_ratios(hyperparameters, self.means, sampling.per_person),
            sampling.exposure > 0,
        )
        slope, curvature = jax.jvp(
            jax.grad(lambda x: sampling.misfit(x, self.counts, 1.0)),
            (self.predictor,),
            (jnp.ones_like(self.predictor),),
        )
        weights, targets = curvature / ratios, self.predictor - slope / jnp.where(seen, curvature, 1)

        def squares(unknowns: Unknowns) -> Array:
            misfit = total(weights * (regression.predictor(unknowns) - targets) ** 2)
            return reduce(add, regression.prior_quadratic(priors, unknowns), misfit)

        def curvatures(stack: Unknowns) -> Array:
            seen = total(weights * (regression.predictor(stack) ** 2).sum(axis=3))
            return reduce(add, map(mul, firmness, regression.prior_quadratic(priors, stack)), seen)

        factor, log_determinant = arrowhead(curvatures, like, regression.chained)
        # The mode minimises the squares, so its own change adds nothing to the hyperparameters' gradient.
        mode = factor.solve(lax.stop_gradient(jax.grad(lambda x: -squares(x) / 2)(zeros_like(like))))
        value = squares(mode) + log_determinant + normaliser(priors) + total(seen * lax.log(ratios))
        return value, Posterior(mode, factor)


def normaliser(priors: list[Prior]) -> Array:
    return reduce(add, (total(lax.log(prior.variance)) for prior in priors))


def evidence(
    logs: Array, firmness: Array, regression: Regression, at: Any, like: Unknowns
) -> tuple[Array, Posterior]:
    """-2 log marginal likelihood, for the hyperparameters with these logarithms. `firmness` is 1 for each
    term, and scales its prior in the determinant alone: the slope in it is `Posterior.fixed`."""
    return at.integrated(regression, regression.hyperparameters(lax.exp(logs)), firmness, like)


def searched(
    regression: Regression,
    at: Any,
    like: Unknowns,
    known: Mapping[str, Hyperparameter],
    start: Mapping[str, Any],
    steps: int,
) -> tuple[dict[str, Any], Posterior]:
    """The likeliest hyperparameters within this many steps. With none, the posterior at the start."""
    each = [
        np.broadcast_arrays(*hyperparameter[:5], np.zeros(hyperparameter.length or 1))
        for hyperparameter in known.values()
    ]
    usual, lowest, highest, information, doubt, _ = np.hstack(each)
    # One over a standard error, roughly: in those units L-BFGS needs a third of the steps.
    units, first = np.sqrt(1 + information), np.log(np.hstack([start[name] for name in known]))
    evaluate = partial(_evidence_with_slopes, regression, at, like)
    # The last usable hyperparameters, with their posterior.
    tried: list[tuple[Floats, Posterior]] = []

    def criterion(point: Floats) -> tuple[float, Floats]:
        logs = point / units
        value, gradient, posterior = evaluate(logs)
        unusual = (logs - np.log(usual)) / doubt
        if not np.isfinite(value + gradient.sum()):
            return UNUSABLE, 0 * point
        tried[:] = [(logs, posterior)]
        return value + unusual @ unusual, (gradient + 2 * unusual / doubt) / units

    if steps:
        from scipy.optimize import minimize

        box = np.log([lowest, highest]) * units
        options = {"maxiter": steps, "gtol": TOLERANCE, "ftol": 1e-12}
        minimize(
            criterion,
            np.clip(first * units, *box),
            jac=True,
            method="L-BFGS-B",
            bounds=box.T,
            options=options,
        )
    else:
        criterion(first * units)
    if not tried or not np.isfinite(tried[0][1].fixed).all():
        raise ConvergenceError("the count model's Hessian is singular to rounding", "Use method exact.")
    logs, posterior = tried[0]
    return regression.hyperparameters(np.exp(logs)), posterior


@compiled
def _evidence_with_slopes(
    regression: Regression, at: Any, like: Unknowns, logs: Array
) -> tuple[Array, Array, Posterior]:
    firm = jnp.ones(len(regression.terms))
    (value, posterior), (gradient, fixed) = jax.value_and_grad(evidence, (0, 1), has_aux=True)(
        logs, firm, regression, at, like
    )
    return value, gradient, posterior._replace(fixed=fixed)
