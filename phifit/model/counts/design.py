"""The count model's unknowns, and the prior that smooths them.

    log mean_ij = log exposure_ij + a_i + a_j + r_i + F_ij

a and r belong to one survey: r is a group's over- or under-reporting, and all else is symmetric, which is
reciprocity. F, shared by the surveys, is a pattern in the distance between groups plus a value for each cell.
For ordered groups those values are correlated along each diagonal; for unordered ones they are independent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from phifit.arrays import Floats, ratio
from phifit.data.observation import Observation
from phifit.model.families import own_group_cells, signed_gaps
from phifit.model.problem import Problem

# On the scale of log Psi, this leaves an effect all but free.
WIDE = 3.0
MOST_KNOTS = 40
# The variance that the distance pattern may gather from the nearest groups to the farthest.
PATTERN_VARIANCE = 6.0


class Spreads(NamedTuple):
    """The variances that are chosen from the data."""

    # A count's variance over its mean is dispersion * (1 + clustering * contacts per person in its cell).
    dispersion: float = 1.5
    clustering: float = 0.3
    # Standard deviations: of r, of F about its pattern, and of F in the cells of like with like.
    reporting: float = 0.15
    cell: float = 0.4
    own_cell: float = 0.6
    # How far the correlation along a diagonal reaches, as a share of the whole range of positions.
    reach: float = 0.3


@dataclass(frozen=True, eq=False)
class Prior:
    """F_c = rho_c F_(c-1) + noise of this `variance`; each other unknown has its precision in `border`."""

    rho: Floats
    variance: Floats
    border: Floats

    def innovations(self, cells: Floats) -> Floats:
        return cells - self.rho * np.append(0, cells[:-1])

    def times(self, unknowns: Floats) -> Floats:
        """The precision matrix times all the unknowns."""
        count = len(self.rho)
        scaled = self.innovations(unknowns[:count]) / self.variance
        scaled[:-1] -= (self.rho * scaled)[1:]
        return np.concatenate([scaled, self.border * unknowns[count:]])

    def bands(self) -> tuple[Floats, Floats]:
        beside = (-self.rho / self.variance)[1:]
        return 1 / self.variance - np.append(self.rho[1:] * beside, 0), beside

    def draw(self, rng: np.random.Generator) -> Floats:
        noise = rng.normal(size=len(self.rho)) * np.sqrt(self.variance)
        return solve_banded(
            (1, 0), [np.ones_like(noise), np.append(-self.rho[1:], 0)], noise, check_finite=False
        )


class Design:
    def __init__(self, problem: Problem) -> None:
        layout, observations = problem.layout, problem.observations
        self.layout, self.surveys, self.groups = layout, len(observations), len(layout)
        self.counts = np.array([item.counts for item in observations])
        self.exposure = np.array([_exposure(item) for item in observations]) * problem.pooled.mask
        self.per_person = np.array([_per_person(item) for item in observations])
        self.rows, self.columns, self.steps = _chains(problem)
        self.own = own_group_cells(layout)[self.rows, self.columns]
        self.basis, self._pattern_variance = _pattern(problem, self.rows, self.columns, self.own)
        # Thin groups' totals are less sure, on top of any bias in reporting.
        typical = self.per_person.sum(axis=1) / np.maximum((self.per_person > 0).sum(axis=1), 1)
        self.thinness = (1 + np.where(self.per_person > 0, ratio(self.per_person, typical[:, None]), 1)) / 2

    @property
    def smooths(self) -> bool:
        return bool(np.isfinite(self.steps).any()) or self.basis.shape[1] > 1

    def prior(self, spreads: Spreads) -> Prior:
        rho = np.exp(-self.steps / spreads.reach)
        variance = np.where(self.own, spreads.own_cell, spreads.cell) ** 2 * (1 - rho**2)
        effects = np.stack(
            [np.full_like(self.thinness, WIDE**2), spreads.reporting**2 * self.thinness], axis=1
        )
        return Prior(rho, variance, 1 / np.append(self._pattern_variance, effects))

    def split(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """The cells' own values, the pattern's coefficients, and for each survey a then r."""
        cells, pattern = self.basis.shape
        effects = unknowns[cells + pattern :].reshape(self.surveys, 2, self.groups)
        return unknowns[:cells], unknowns[cells : cells + pattern], effects

    def square(self, cells: Floats) -> Floats:
        square = np.zeros((self.groups, self.groups))
        square[self.rows, self.columns] = square[self.columns, self.rows] = cells
        return square

    def gather(self, square: Floats) -> Floats:
        """Each cell's sum over its two directions."""
        both = square[self.rows, self.columns] + square[self.columns, self.rows]
        return np.where(self.rows == self.columns, both / 2, both)

    def shared(self, unknowns: Floats) -> Floats:
        cells, pattern, _ = self.split(unknowns)
        return self.square(cells + self.basis @ pattern)

    def predictor(self, unknowns: Floats) -> Floats:
        effects = self.split(unknowns)[2]
        return self.shared(unknowns) + effects.sum(axis=1)[:, :, None] + effects[:, :1, :]

    def score(self, residuals: Floats) -> Floats:
        """The transpose of `predictor`."""
        cells, by_row = self.gather(residuals.sum(axis=0)), residuals.sum(axis=2)
        effects = np.stack([by_row + residuals.sum(axis=1), by_row], axis=1)
        return np.concatenate([cells, cells @ self.basis, effects.ravel()])


def _exposure(observation: Observation) -> Floats:
    """The mean counts under proportionate mixing."""
    counts, pbar = np.asarray(observation.counts), observation.pbar
    unordered_pairs = observation.pairs and not observation.layout.two_sex
    totals = counts.sum() * pbar if unordered_pairs else counts.sum(axis=1)
    return np.outer(totals, pbar) * observation.layout.mask


def _per_person(observation: Observation) -> Floats:
    people = observation.participants
    return np.zeros(len(observation.pbar)) if people is None else ratio(1, people)


def _chains(problem: Problem) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The cells in order along each diagonal, and the distance from the cell before; infinite at a start."""
    layout = problem.layout
    rows, columns = np.nonzero(np.triu(problem.pooled.live))
    if layout.positions is None or layout.positions.shape[1] != 1:
        return rows, columns, np.full(len(rows), np.inf)
    places = layout.positions[:, 0]
    ranks = np.concatenate([np.argsort(np.argsort(places[side], kind="stable")) for side in layout.sides])
    # Like with like has a variance of its own, so it never shares a chain.
    chain = (2 * signed_gaps(layout, ranks) + own_group_cells(layout))[rows, columns]
    middle = (places[rows] + places[columns]) / 2 / (np.ptp(places) or 1)
    order = np.lexsort((middle, chain))
    steps = np.where(
        np.diff(chain[order]) == 0, np.maximum(np.diff(middle[order]), 0.1 / len(places)), np.inf
    )
    return rows[order], columns[order], np.append(np.inf, steps)


def _pattern(
    problem: Problem, rows: np.ndarray, columns: np.ndarray, own: np.ndarray
) -> tuple[Floats, Floats]:
    """A step for like with like and, for each trait, a random walk in the gap: basis and variances."""
    layout = problem.layout
    bases, variances = [own[:, None] * 1.0], [np.array([WIDE**2])]
    for places in () if layout.positions is None else layout.positions.T:
        gaps = signed_gaps(layout, places / (np.ptp(places) or 1))[rows, columns].round(9)
        knots = np.unique(gaps)
        if len(knots) > MOST_KNOTS:
            # Mixing changes fastest between near neighbours.
            low, high = np.sign(knots[[0, -1]]) * np.abs(knots[[0, -1]]) ** (2 / 3)
            even = np.linspace(low, high, MOST_KNOTS)
            knots = np.sign(even) * np.abs(even) ** 1.5
        bases.append(np.clip((gaps[:, None] - knots[:-1]) / np.diff(knots), 0, 1))
        variances.append(PATTERN_VARIANCE * np.diff(knots))
    return np.concatenate(bases, axis=1), np.concatenate(variances)
