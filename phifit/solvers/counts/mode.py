"""The coefficients that minimise the count model's deviance plus its priors, for given hyperparameters."""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

from phifit.lazy import Array, Numeric, jax, lax
from phifit.model.counts.regression import Regression, Unknowns
from phifit.model.counts.terms.term import Prior
from phifit.solvers.compiling import compiled
from phifit.solvers.conjugate_gradients import NewtonSystem
from phifit.solvers.counts.arrowhead import Arrowhead
from phifit.solvers.linear import added, inner, largest
from phifit.solvers.newton import Aim, Expansion, minimise, straight

# More steps than these call for a new preconditioner.
MOST_STEPS, MOST_ITERATIONS = 10, 40


class Sample(NamedTuple):
    """What may differ between one refit and the next."""

    counts: Any
    # How much they vary, as the regression's sampling takes it.
    weights: Any
    # The priors' mean.
    centre: Unknowns
    start: Unknowns


class PenalisedDeviance(NamedTuple):
    """Any Hessian from near the mode serves as its preconditioner. It is convex for tables and exact ages. A
    range of ages adds the log of a sum, which is not, so there each step watches for negative curvature."""

    regression: Regression
    priors: list[Prior]
    factor: Arrowhead
    sample: Sample

    @property
    def chosen(self) -> None:
        return None

    def value(self, unknowns: Unknowns) -> Array:
        regression, sample = self.regression, self.sample
        prior_term = reduce(add, regression.prior_quadratic(self.priors, added(unknowns, -1, sample.centre)))
        return (
            regression.sampling.misfit(regression.predictor(unknowns), sample.counts, sample.weights)
            + prior_term / 2
        )

    def measure(self, unknowns: Unknowns, lam: Numeric) -> tuple[Any, None]:
        return self.value(unknowns), None

    def blank_evidence(self, unknowns: Unknowns) -> Any:
        """The gradient's norm."""
        return 0.0

    def whereabouts(self, unknowns: Unknowns) -> tuple[Any, Any]:
        return 0.0, False

    def expand(self, unknowns: Unknowns, lam: Array, barrier: Any, last_shift: Array) -> Expansion:
        gradient, hessian, value = jax.linearize(
            lambda x: jax.value_and_grad(self.value)(x)[::-1], unknowns, has_aux=True
        )

        def product(change: Unknowns) -> tuple[Unknowns, Array]:
            response = hessian(change)
            return response, inner(response, change)

        def precondition(force: Unknowns) -> tuple[Unknowns, Array, Any]:
            change = self.factor.solve(force)
            return change, inner(change, force), 0.0

        return Expansion(
            value,
            NewtonSystem(
                jax.tree.map(lax.neg, gradient), product, precondition, unknowns, MOST_ITERATIONS, 3e-2
            ),
            None,
            0 * last_shift,
            lambda change: largest(self.regression.sampling.seen(self.regression.predictor(change))) / 2,
            straight(unknowns),
            evidence=lax.sqrt(inner(gradient, gradient)),
        )


@compiled
def modes(
    regression: Regression,
    priors: list[Prior],
    factor: Arrowhead,
    tolerance: Array,
    samples: Sample,
    count: Array,
) -> tuple[Unknowns, Array, Array]:
    """For each sample: the coefficients, Newton's status and the gradient's norm."""

    def descend(job: tuple[Array, Sample]) -> tuple[Unknowns, Array, Array]:
        place, sample = job
        aim = Aim(tolerance=tolerance, most_steps=MOST_STEPS * (place < count))
        found = minimise(PenalisedDeviance(regression, priors, factor, sample), sample.start, aim)
        return found.point, found.status, found.evidence

    return lax.map(descend, (lax.iota(int, len(samples.start.border)), samples))


@compiled
def newton_steps(regression: Regression, priors: list[Prior], factor: Arrowhead, samples: Sample) -> Unknowns:
    """For each sample: where one Newton step leads, with the Hessian that is already factored. From the mode
    of the survey, that is to first order what a refit would find."""

    def step(sample: Sample) -> Unknowns:
        gradient = jax.grad(PenalisedDeviance(regression, priors, factor, sample).value)(sample.start)
        return added(sample.start, -1, factor.solve(gradient))

    return lax.map(step, samples)
