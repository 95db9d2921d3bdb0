"""What a term of the count model is: a basis, and a Gaussian prior for its coefficients."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats, Indices, namespace
from phifit.lazy import jax, jnp, lax
from phifit.model.counts.cells import Cells
from phifit.model.problem import Problem

# On the scale of log Psi, this standard deviation leaves an effect all but free.
WIDE = 3.0


class Frame(NamedTuple):
    """What a term is set up from."""

    problem: Problem
    cells: Cells
    # One over each group's participants, or 0, by padded survey and padded group.
    per_person: Floats


class Hyperparameter(NamedTuple):
    """A positive number in a prior, which the marginal likelihood chooses."""

    usual: float
    lowest: float
    highest: float
    # About how much the data can say of its logarithm, which only sets the units of the search.
    information: float
    # The prior's standard deviation on the log scale. It steadies what a small table cannot identify.
    doubt: float = 1.5
    # Above 0, it is a vector of this many, each with that prior.
    length: int = 0

    @property
    def start(self) -> Any:
        return np.full(self.length, self.usual) if self.length else self.usual


class Prior(NamedTuple):
    """Along the first axis, each coefficient is rho times the one before, plus noise of this variance."""

    variance: Any
    rho: Any = None

    def whitened(self, coefficients: Any) -> Any:
        """That noise, in standard deviations."""
        each = (..., *[None] * (coefficients.ndim - self.variance.ndim))
        if self.rho is not None:
            before = namespace(coefficients).concatenate([0 * coefficients[:1], coefficients[:-1]])
            coefficients = coefficients - self.rho[each] * before
        return coefficients * (self.variance**-0.5)[each]

    def coloured(self, noise: Floats) -> Floats:
        """The inverse of `whitened`, for a stack."""
        coefficients = noise * self.variance[..., None] ** 0.5
        for place in range(1, len(coefficients)) if self.rho is not None else ():
            coefficients[place] += self.rho[place, ..., None] * coefficients[place - 1]
        return coefficients


def reverting(variance: Any, steps: Any, reach: Any) -> Prior:
    """Ornstein and Uhlenbeck's process: coefficients x apart have a correlation of exp(-x / reach). A step
    of 0 starts afresh."""
    rho = (steps > 0) * namespace(steps, reach).exp(-steps / reach)
    return Prior(variance * (1 - rho**2), rho)


class Term(NamedTuple):
    """Its two functions are plain array operations: jax traces them, and numpy runs them."""

    # True for a part of F, whose basis gives the packed cells. Otherwise the coefficients have one row for
    # each survey, and the basis gives one table for each, or an array that broadcasts to those.
    shared: bool
    # (coefficients, data) -> their effect, which is linear in them. A stack of coefficients has one more axis
    # at the end, and so has its effect.
    basis: Callable[[Any, Any], Any]
    # (every hyperparameter by name, data) -> the prior, whose variance has the shape of the coefficients
    prior: Callable[[Mapping[str, Any], Any], Prior]
    # Padded arrays, for those two.
    data: Any
    hyperparameters: Mapping[str, Hyperparameter] | None = None
    # The flat places of the coefficients that are not padding, for a shared term.
    places: Indices | None = None


def along(values: Any, axis: int) -> Any:
    """Tables that repeat each group's value along its row (axis 2) or down its column (axis 1)."""
    if isinstance(values, np.ndarray) or values.ndim == 2:
        return namespace(values).expand_dims(values, axis)
    size = values.shape[1]

    def repeated(values: Any) -> Any:
        return jnp.broadcast_to(jnp.expand_dims(values, axis), (len(values), size, *values.shape[1:]))

    def summed(_: None, tables: Any) -> tuple[Any]:
        """The transpose. XLA's own sum would stride through a stack, several times slower."""

        def add(first: Any, total: Any) -> Any:
            parts = lax.dynamic_slice_in_dim(tables, 8 * first, 8, axis, allow_negative_indices=False)
            return sum((lax.index_in_dim(parts, place, axis, False) for place in range(8)), total)

        return (lax.fori_loop(0, size // 8, add, jnp.zeros(values.shape)),)

    function = jax.custom_vjp(repeated)
    function.defvjp(lambda values: (repeated(values), None), summed)
    return function(values)
