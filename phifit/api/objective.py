"""`phifit.objective`: S for the user's own optimiser."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from phifit.api.fit import Fit, opened
from phifit.api.tabulation import Tabulation
from phifit.data.survey import Survey
from phifit.errors import InputError, announce
from phifit.estimation.methods import require_rows
from phifit.estimation.preparing import prepare
from phifit.hints import FileOrTable
from phifit.lazy import jax, jnp
from phifit.model.objective import Objective, objective_of
from phifit.model.penalties.chosen import frozen_penalty
from phifit.model.problem import Choices, Problem
from phifit.theory.precision import array_function


class PenalisedError:
    """S = S1 + lambda S2, as a function of phi and lambda."""

    def __init__(self, problem: Problem, penalty: Any) -> None:
        self._layout = problem.layout
        # A user's function is traced now, at both of the precisions that the caller's jax may have.
        single = problem.choosing(penalty=frozen_penalty(penalty, problem.layout, precise=False))
        self._objectives = {True: objective_of(problem), False: objective_of(single)}
        self._s1 = array_function(lambda phi: self._misfit(*self._posed(phi)))
        self._s2 = array_function(lambda phi: Objective.s2(*self._posed(phi)))
        self._s = array_function(self._penalised)

    def __call__(self, phi: Any, lam: Any) -> Any:
        return self._s(phi, lam)

    def s1(self, phi: Any) -> Any:
        """The mean squared error of the shares."""
        return self._s1(phi)

    def s2(self, phi: Any) -> Any:
        """The penalty."""
        return self._s2(phi)

    @staticmethod
    def _misfit(objective: Objective, phi: Any) -> Any:
        return objective.misfit(phi, objective.psi(phi))

    def _penalised(self, phi: Any, lam: Any) -> Any:
        objective, phi = self._posed(phi)
        return self._misfit(objective, phi) + objective.penalised(phi, lam)

    def _posed(self, phi: Any) -> tuple[Objective, Any]:
        """The solvers' objective, and phi stacked and padded as they have it."""
        layout, precise = self._layout, bool(jax.config.values["jax_enable_x64"])
        objective = jax.tree.map(
            lambda leaf: jnp.asarray(leaf) if isinstance(leaf, np.ndarray) else leaf,
            self._objectives[precise],
        )
        if phi.shape != (wanted := (len(layout.groups), len(layout.column_groups))):
            raise InputError(f"phi has shape {phi.shape}", f"Give a matrix of shape {wanted}.")
        first = layout.split or 0
        square = jnp.zeros_like(objective.links).at[: wanted[0], first : first + wanted[1]].set(phi)
        return objective, (square + square.T) / (1 if layout.two_sex else 2) * objective.links


def objective(
    survey: Survey | Tabulation | Sequence[Survey],
    penalty: str | Callable[..., Any] = "data",
    *,
    close_to: Fit | FileOrTable | None = None,
) -> PenalisedError:
    """S = S1 + lambda S2 as a jax function `objective(phi, lam)`, with its parts `.s1(phi)` and `.s2(phi)`.

    It is the function that the methods of least squares minimise, and it works under `jit`, `grad` and
    `vmap`. jax arrays are worked at jax's own precision, and any others in float64. For one sex, phi is
    averaged with its transpose. Several surveys share phi, as under the rule `constant`.

    Args:
        survey: a Survey, a Tabulation, or a list of surveys.
        penalty: S2, as for `fit`. A function is read as it stands now.
        close_to: for the penalty "closeness": a fit, or a table of phi.
    """
    problem, notes = prepare(survey, Choices("paper", penalty, rule="constant"), opened(close_to))
    require_rows(problem)
    announce(notes)
    return PenalisedError(problem, penalty)
