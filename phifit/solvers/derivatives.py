"""Derivatives of the objective that users see, in a family's parameters or the cells of a free phi."""

from functools import partial
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.lazy import Array, jax, jnp, lax
from phifit.model.objective import (
    Objective,
    PaddedFamily,
    objective_of,
    ordinary_phi,
    padded_family,
    padded_surroundings,
)
from phifit.model.padding import padded, padded_size
from phifit.model.penalties import Surroundings
from phifit.model.problem import Problem
from phifit.model.user_functions import Snapshot, last_words, refusal
from phifit.solvers.compiling import compiled
from phifit.solvers.linear import symmetric
from phifit.solvers.newton import irregular
from phifit.solvers.solution import Solution

# Products with the Hessian are worked out this many at a time.
WIDTH = 32
MOST_DENSE = 2000
# A corner this close to a phi counts as at it.
NUDGE = 1e-6


def _lagrangian(theta: Any, objective: Objective, family: PaddedFamily, lam: Any, multipliers: Any) -> Any:
    phi = family.phi(theta, objective.at.pbar, objective.links)
    psi = objective.psi(phi)
    value = objective.misfit(phi, psi) + objective.penalised(phi, lam)
    if multipliers is None:
        return value
    on_phi, on_psi, on_rest = multipliers
    return value - jnp.sum(on_phi * phi + on_psi * psi - on_rest[:, None] * phi * objective.at.pbar)


@compiled
def _gradient(*arguments: Any) -> Any:
    return jax.grad(_lagrangian)(*arguments)


@compiled
def _products(directions: Any, theta: Any, *others: Any) -> Any:
    return jax.vmap(jax.linearize(lambda x: jax.grad(_lagrangian)(x, *others, None), theta)[1])(directions)


def posed_at(problem: Problem, solution: Solution) -> tuple[Floats, Objective, PaddedFamily, float]:
    family, count = padded_family(problem)
    theta = solution.phi[np.triu(problem.pooled.live)] if solution.theta is None else solution.theta
    return padded(theta, count), objective_of(problem), family, float(solution.lam)


def gradient(problem: Problem, solution: Solution) -> Floats:
    """The gradient of the Lagrangian: S with the constraints on phi, Psi and R. It is 0 at a solution."""
    groups, size = len(problem.layout), padded_size(len(problem.layout))
    multipliers = tuple(
        padded(values + np.zeros((groups,) * axes), *[size] * axes)
        for values, axes in zip(solution.multipliers, (2, 2, 1), strict=True)
    )
    return _gradient(*posed_at(problem, solution), multipliers)[: problem.parameter_count]


def hessian_products(problem: Problem, solution: Solution, directions: Floats) -> Floats:
    """The Hessian of S times each row of `directions`."""
    posed, (count, length) = posed_at(problem, solution), directions.shape
    width = WIDTH if count > 1 or length <= MOST_DENSE else 1
    whole = padded(directions, -(-count // width) * width or width, len(posed[0]))
    parts = [_products(part, *posed) for part in np.split(whole, len(whole) // width)]
    return np.concatenate(parts)[:count, :length]


def least_eigenvalue(problem: Problem, solution: Solution) -> float:
    """NaN for a Hessian that is too large to form."""
    if problem.parameter_count > MOST_DENSE:
        return np.nan
    return float(np.linalg.eigvalsh(hessian_products(problem, solution, np.eye(problem.parameter_count)))[0])


@compiled
def _tried(penalty: Any, at: Surroundings) -> tuple[Array, Array, Array]:
    """Whether the penalty and its gradient are finite, whether it soars as mean phi falls to 0, and whether
    it moves in steps alone."""
    phi = ordinary_phi(at)
    level = phi - at.mask * phi.sum() / at.mask.sum()
    uneven = at.mask * symmetric(irregular(phi.size).reshape(phi.shape))
    others = [
        level + 1e-6 * at.mask,
        level + 1e-10 * at.mask,
        0 * phi,
        phi + uneven,
        5 * uneven,
        -phi,
        5 * phi,
    ]
    values, slopes = lax.map(lambda x: jax.value_and_grad(penalty)(x, at), jnp.stack([phi, *others]))
    value, near, nearer = values[:3]
    # Solvers need its second derivatives to exist as code, whatever their values.
    jax.eval_shape(lambda: jax.jvp(lambda x: jax.grad(penalty)(x, at), (phi,), (phi,)))
    return (
        jnp.isfinite(value) & jnp.isfinite(slopes[0]).all(),
        (nearer > 1e2 * abs(near)) & (nearer > 1e2 * abs(value)),
        (slopes == 0).all() & (values != value).any(),
    )


@compiled
def _slope_jumps(penalty: Any, at: Surroundings, phi: Any) -> Any:
    nudge = at.mask * symmetric(irregular(phi.size).reshape(phi.shape))
    places = jnp.stack([phi + NUDGE * nudge, phi - NUDGE * nudge, ordinary_phi(at) + nudge])
    above, below, usual = lax.map(lambda x: jax.grad(penalty)(x, at), places)
    return ~(abs(above - below).max() <= 1e-2 * jnp.fmax(abs(usual).max(), abs(above).max()))


def at_corner(problem: Problem, phi: Floats) -> bool:
    """Whether a user's penalty has a corner at this phi."""
    if not isinstance(problem.choices.penalty, Snapshot):
        return False
    at = padded_surroundings(problem.surroundings, padded_size(len(problem.layout)))
    return bool(_slope_jumps(problem.penalty.function, at, padded(phi, *at.mask.shape)))


def has_pole(problem: Problem) -> np.bool_:
    """Whether the penalty has a pole at mean phi = 0.

    A user's function is evaluated to find out, and is refused here if it cannot be minimised.
    """
    if problem.penalty.over_mean is not None:
        return np.bool_(problem.penalty.over_mean)
    at = padded_surroundings(problem.surroundings, padded_size(len(problem.layout)))
    refuse = partial(refusal, "penalty", problem.choices.penalty)
    try:
        finite, pole, stepped = _tried(problem.penalty.function, at)
    except (TypeError, ValueError, NotImplementedError) as error:
        cause = f"cannot be differentiated by jax ({last_words(error)})"
        raise refuse(cause, "Write it with jax.numpy.") from error
    if not finite:
        raise refuse("or its gradient is not finite", "Both must be for phi in (0, 1).")
    if stepped:
        raise refuse(
            "changes only in jumps, so no slope leads to its minimum",
            "To favour cells of 0, use the penalty lasso in place of a count.",
        )
    return np.bool_(pole)
