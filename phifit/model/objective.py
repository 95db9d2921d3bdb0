"""S = S1 + lambda S2, defined once, in jax. The structured solvers are tested against it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from phifit.arrays import Floats
from phifit.errors import InputError
from phifit.model.families import Formula
from phifit.model.penalties import Penalty, Surroundings
from phifit.model.problem import Problem
from phifit.theory.formula import mixing
from phifit.theory.traced_scaling import traced_scaling

# Below this many cells in a table, compiling takes longer than the few hundred runs that follow it.
WORTH_OPTIMISING = 600


@cache
def _haste() -> dict[str, Any] | None:
    """XLA's options come and go between releases, and these only save time."""
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return options


# Each program holds dozens of memory maps, and a process that runs out of those is killed.
@lru_cache(maxsize=200)
def _program(function: Callable[..., Any], static: Any, shapes: tuple[tuple[int, ...], ...]) -> Any:
    large = any(math.prod(shape) > WORTH_OPTIMISING for shape in shapes)
    return jax.jit(lambda *values: function(static, *values), compiler_options=None if large else _haste())


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """jit with a static first argument, compiled in haste for small tables."""

    def call(static: Any, *values: Any) -> Any:
        shapes = tuple(getattr(leaf, "shape", ()) for leaf in jax.tree.leaves(values[:2]))
        return _program(function, static, shapes)(*values)

    return call


@dataclass(frozen=True)
class Form:
    """All that decides the trace. Numbers travel in `Inputs`, so new data of one shape shares it."""

    formula: Formula
    penalty: Penalty
    split: int | None
    linked: bool
    rescaled: bool


class Inputs(NamedTuple):
    # One entry a survey.
    observed: Any
    pbar: Any
    weights: Any
    links: Any
    constants: Any
    surroundings: Surroundings


class State(NamedTuple):
    """phi and Psi in the pooled population, then one of each for every survey."""

    phi: Any
    psi: Any
    phis: Any
    psis: Any


def pose(problem: Problem) -> tuple[Form, Inputs]:
    layout, tables = problem.layout, problem.tables
    form = Form(
        problem.family.formula, problem.penalty, layout.split, layout.links is not None, problem.rescaled
    )
    observed, pbar = (
        np.array([table.observed for table in tables]),
        np.array([table.pbar for table in tables]),
    )
    constants = problem.family.constants
    return form, Inputs(observed, pbar, problem.weights, layout.mask * 1.0, constants, problem.surroundings)


def state(form: Form, theta: jax.Array, inputs: Inputs) -> State:
    def in_population(pbar: jax.Array) -> tuple[jax.Array, jax.Array]:
        phi = form.formula(theta, inputs.constants, pbar) * inputs.links
        return phi, _psi(form, phi, pbar, inputs.links)

    phi, psi = in_population(inputs.surroundings.pbar)
    if len(inputs.pbar) == 1:
        return State(phi, psi, phi[None], psi[None])
    if form.rescaled:
        psis = jax.vmap(lambda pbar: traced_scaling(psi, pbar, jnp.ones_like(pbar)))(inputs.pbar)
        return State(phi, psi, phi[None], psis)
    return State(phi, psi, *jax.vmap(in_population)(inputs.pbar))


def _psi(form: Form, phi: jax.Array, pbar: jax.Array, links: jax.Array) -> jax.Array:
    rows, columns = slice(0, form.split), slice(form.split, None)
    p = mixing(
        phi[rows, columns],
        pbar[rows],
        column_pbar=None if form.split is None else pbar[columns],
        links=links[rows, columns] if form.linked else None,
    )
    psi = p / jnp.where(pbar > 0, pbar, 1)[columns]
    if form.split is None:
        return psi
    upper = jnp.zeros_like(phi).at[rows, columns].set(psi)
    return upper + upper.T


def s1(now: State, inputs: Inputs) -> jax.Array:
    squares = (inputs.observed - now.psis * inputs.pbar[:, None, :]) ** 2
    return inputs.weights @ squares.sum(axis=(1, 2)) / inputs.links.sum()


def s2(form: Form, now: State, inputs: Inputs) -> jax.Array:
    return jnp.asarray(form.penalty.function(now.phi, inputs.surroundings))


def penalised(form: Form, now: State, inputs: Inputs, lam: Any) -> jax.Array:
    """lambda S2. At lambda 0 the penalty is not looked at, as it may be at its pole."""
    return jax.lax.cond(lam > 0, lambda: lam * s2(form, now, inputs).astype(float), lambda: jnp.zeros(()))


def objective(form: Form, theta: jax.Array, inputs: Inputs, lam: Any) -> jax.Array:
    now = state(form, theta, inputs)
    return s1(now, inputs) + penalised(form, now, inputs, lam)


@compiled
def lagrangian_gradient(
    form: Form, theta: jax.Array, inputs: Inputs, lam: Any, multipliers: Any
) -> jax.Array:
    """The gradient of S, less the push of the constraints on phi, Psi and R. It is 0 at a solution."""

    def lagrangian(theta: jax.Array) -> jax.Array:
        now, (on_phi, on_psi, on_rest) = state(form, theta, inputs), multipliers
        rest = 1 - now.phi @ inputs.surroundings.pbar
        pushed = jnp.sum(on_phi * now.phi) + jnp.sum(on_psi * now.psi) + jnp.sum(on_rest * rest)
        return objective(form, theta, inputs, lam) - pushed

    return jax.grad(lagrangian)(theta)


@compiled
def hessian_products(form: Form, theta: jax.Array, inputs: Inputs, lam: Any, directions: Any) -> jax.Array:
    _, product = jax.linearize(jax.grad(lambda x: objective(form, x, inputs, lam)), theta)
    return jax.lax.map(product, directions, batch_size=64)


@compiled
def _penalty_and_slope(penalty: Any, phi: jax.Array, at: Surroundings) -> tuple[jax.Array, jax.Array]:
    return jax.value_and_grad(penalty)(phi, at)


def check_penalty(problem: Problem) -> None:
    """Try a user's penalty once, so that its faults are reported as its own."""
    at = problem.surroundings
    phi = at.mask * (0.3 + 0.1 * np.add.outer(at.pbar, at.pbar))
    try:
        with jax.enable_x64(True):
            value, slope = _penalty_and_slope(problem.penalty.function, phi, at)
    except (TypeError, ValueError, IndexError) as error:
        cause = f"jax cannot differentiate the penalty function ({str(error).splitlines()[0]})"
        raise InputError(cause, "Write it with jax.numpy, and return one number.") from error
    if not (np.isfinite(value) and np.isfinite(slope).all()):
        raise InputError(
            "the penalty function or its gradient is not finite", "It must be for phi in (0, 1)."
        )


@compiled
def _slopes(
    formula: Formula, theta: jax.Array, constants: Any, pbar: jax.Array
) -> tuple[jax.Array, jax.Array]:
    return formula(theta, constants, pbar), jnp.moveaxis(jax.jacfwd(formula)(theta, constants, pbar), -1, 0)


def family_slopes(formula: Formula, theta: Floats, constants: Any, pbar: Floats) -> tuple[Floats, Floats]:
    """phi, and its derivative in each parameter."""
    with jax.enable_x64(True):
        return jax.tree.map(np.array, _slopes(formula, theta, constants, pbar))


def evaluate(function: Any, problem: Problem, theta: Floats, lam: float, argument: Any) -> Floats:
    form, inputs = pose(problem)
    with jax.enable_x64(True):
        return np.array(function(form, theta, inputs, np.float64(lam), argument))
