"""S = S1 + lambda S2 as a pytree. Every solver takes its derivatives from here, by autodiff."""

from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import namespace
from phifit.lazy import jax, jnp
from phifit.model.families import Formula
from phifit.model.losses import Deviance, Squares
from phifit.model.padding import padded, padded_size, padded_surveys
from phifit.model.penalties import Surroundings
from phifit.model.problem import Problem
from phifit.model.rules import Home, Rule
from phifit.theory.psi import psi_parts


class Objective(NamedTuple):
    """In terms of phi and Psi in the pooled population. Arrays are padded; the other fields are static."""

    loss: Squares | Deviance
    penalty: Any
    at: Surroundings
    # The cells in which contacts can occur, and whether the user forbade some.
    links: Any
    linked: bool
    # How mixing moves to each survey's activity shares; None for one survey.
    rule: Rule | None
    pbars: Any

    def psi(self, phi: Any) -> Any:
        reserved, random = psi_parts(phi, self.at.pbar, self.at.mask, self.linked)
        return reserved + random

    def in_surveys(self, phi: Any, psi: Any) -> Any:
        """Each survey's Psi."""
        if (rule := self.rule) is None:
            return psi[None]
        home = Home(phi, psi, self.at.pbar, self.links)
        return jax.vmap(lambda pbar: rule.move(home, pbar, self.linked))(self.pbars)

    def misfit(self, phi: Any, psi: Any) -> Any:
        return self.loss(psi, self.in_surveys(phi, psi))

    def s2(self, phi: Any) -> Any:
        return jnp.asarray(self.penalty(phi, self.at), float)

    def penalised(self, phi: Any, lam: Any) -> Any:
        """lambda S2. At lambda 0 the penalty is not shown phi, which may be at its pole."""
        return lam * self.s2(jnp.where(lam > 0, phi, ordinary_phi(self.at)))


def ordinary_phi(at: Surroundings) -> Any:
    """A phi at which every penalty must be finite."""
    return at.mask * (0.3 + 0.1 * (at.pbar[:, None] + at.pbar))


def objective_of(problem: Problem, loss: Deviance | None = None) -> Objective:
    size, surveys = padded_size(len(problem.layout)), padded_surveys(len(problem.tables))
    observed, pbars, weights = problem.squares
    # Surveys without weight still need a population that mixing can move to.
    pbars = padded(pbars, surveys, size)
    if surveys > len(problem.tables):
        pbars[len(problem.tables) :] = pbars[0]
    if loss is None:
        tables = (padded(part, surveys, size, size) for part in (observed, weights))
        fitted: Squares | Deviance = Squares(next(tables), pbars, next(tables))
    else:
        fitted = _padded_deviance(loss, len(problem.layout), surveys, size)
    links = padded(problem.layout.mask * 1.0, size, size)
    at = padded_surroundings(problem.surroundings, size)
    return Objective(fitted, problem.penalty.function, at, links, problem.layout.linked, problem.rule, pbars)


def padded_surroundings(at: Surroundings, size: int) -> Surroundings:
    observed, mask, target = (padded(part, size, size) for part in (at.observed, at.mask, at.target))
    # A group that is paired with itself adds no step.
    neighbours = padded(at.neighbours, -(-at.neighbours.shape[1] // size) * size or size)
    return Surroundings(observed, padded(at.pbar, size), mask, target, neighbours, at.width)


def _padded_deviance(loss: Deviance, groups: int, surveys: int, size: int) -> Deviance:
    counts, exposure, weights = (padded(part, surveys, size, size) for part in loss[:3])
    if loss.smoothing is None:
        return Deviance(counts, exposure, weights, loss.scale)
    rows, columns = np.divmod(loss.smoothed_cells, groups)
    cells, count = rows * size + columns, padded_size(len(rows))
    smoothing = padded(loss.smoothing, count, count)
    return Deviance(counts, exposure, weights, loss.scale, padded(cells, count, fill=cells[0]), smoothing)


class PaddedFamily(NamedTuple):
    """A family's formula, for the padded groups and parameters."""

    formula: Formula
    constants: Any

    def phi(self, theta: Any, pbar: Any, links: Any) -> Any:
        phi = self.formula(theta, self.constants, pbar)
        # A user's function knows nothing of padding.
        return namespace(theta).pad(phi, (0, len(links) - len(phi))) * links


def padded_family(problem: Problem) -> tuple[PaddedFamily, int]:
    """The padded family and its number of parameters. Only those looked up by index can be padded."""
    family, size = problem.family, padded_size(len(problem.layout))
    constants, count = family.constants, len(family.parameters)
    if family.group_axes:
        indexed = constants.dtype.kind == "i"
        constants = padded(constants, *[size] * family.group_axes, fill=-1 if indexed else 0)
        count = padded_size(count) if indexed else count
    return PaddedFamily(family.formula, constants), count
