"""The count model's Hessian: tridiagonal in the cells, with a dense border. So a solve costs N^4 at worst."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from phifit.arrays import Floats
from phifit.errors import ConvergenceError
from phifit.model.counts.design import Design, Prior


class Covariance(NamedTuple):
    """The parts of the inverse Hessian that are needed."""

    cells: Floats
    # Between each cell and the one before.
    beside: Floats
    border: Floats
    # Of each count's log mean.
    predictor: Floats


class Information:
    def __init__(self, design: Design, prior: Prior, weights: Floats) -> None:
        self.design = design
        in_cells = design.gather(weights.sum(axis=0))
        diagonal, beside = prior.bands()
        # A spare last cell lets LAPACK take a table of one cell.
        self._bands = np.append(diagonal + in_cells, 1), np.append(beside, 0)
        self._pivots, self._ratios, _ = lapack.dpttrf(*self._bands)
        self._cross = self._cross_block(weights, in_cells)
        self._carried = self._solve_cells(self._cross)
        schur = self._border_block(weights) - self._cross.T @ self._carried
        schur.flat[:: len(schur) + 1] += prior.border
        self._factor, failed = lapack.dpotrf(schur)
        if failed:
            raise ConvergenceError("the count model's Hessian is singular to rounding", "Use method exact.")

    def _solve_cells(self, right: Floats) -> Floats:
        padded = np.zeros((len(right) + 1, right.shape[1]), order="F")
        padded[:-1] = right
        return lapack.dpttrs(self._pivots, self._ratios, padded, overwrite_b=True)[0][:-1]

    def _cross_block(self, weights: Floats, in_cells: Floats) -> Floats:
        design = self.design
        rows, columns, cells = design.rows, design.columns, np.arange(len(design.rows))
        forward, backward = weights[:, rows, columns].T, weights[:, columns, rows].T
        effects = np.zeros((len(cells), design.surveys, 2, design.groups))
        effects[cells, :, 0, rows] = effects[cells, :, 0, columns] = forward + backward
        effects[cells, :, 1, rows], effects[cells, :, 1, columns] = forward, backward
        return np.concatenate([in_cells[:, None] * design.basis, effects.reshape(len(cells), -1)], axis=1)

    def _border_block(self, weights: Floats) -> Floats:
        n, first = self.design.groups, self.design.basis.shape[1]
        block = np.zeros((self._cross.shape[1],) * 2)
        block[:first] = self.design.basis.T @ self._cross
        block[:, :first] = block[:first].T
        for survey, table in enumerate(weights):
            a, r = (slice(first + (2 * survey + k) * n, first + (2 * survey + k + 1) * n) for k in (0, 1))
            both, block[r, r] = table + table.T, np.diag(table.sum(axis=1))
            block[a, a] = np.diag(both.sum(axis=1)) + both
            block[r, a] = block[r, r] + table
            block[a, r] = block[r, a].T
        return block

    def solve(self, right: Floats) -> Floats:
        cells, border = right[: len(self._cross)], right[len(self._cross) :]
        border = lapack.dpotrs(self._factor, border - cells @ self._carried)[0]
        return np.concatenate([self._solve_cells(cells[:, None])[:, 0] - self._carried @ border, border])

    def log_determinant(self) -> float:
        return float(np.log(self._pivots).sum() + 2 * np.log(self._factor.diagonal()).sum())

    def covariance(self) -> Covariance:
        diagonal, beside = self._bands
        backward = lapack.dpttrf(diagonal[::-1], beside[::-1])[0][::-1]
        alone = (1 / (self._pivots + backward - diagonal))[:-1]
        border = lapack.dpotrs(self._factor, np.eye(len(self._factor)))[0]
        with_border = -self._carried @ border
        cells = alone - np.einsum("cb,cb->c", with_border, self._carried)
        beside = -self._ratios[:-1] * alone[1:] - np.einsum("cb,cb->c", with_border[1:], self._carried[:-1])
        predictor = self._predictor_variance(cells, with_border, border)
        return Covariance(cells, np.append(0, beside), border.diagonal(), predictor)

    def _predictor_variance(self, cells: Floats, with_border: Floats, border: Floats) -> Floats:
        design = self.design
        basis, n, first = design.basis, design.groups, design.basis.shape[1]
        shared = with_border + basis @ border[:first]
        of_shared = cells + np.einsum("cb,cb->c", basis, (shared + with_border)[:, :first])
        cell = design.square(np.arange(len(cells), dtype=float)).astype(int)
        i, j = np.indices((n, n))
        variance = np.empty((design.surveys, n, n))
        for survey in range(design.surveys):
            terms = [first + 2 * survey * n + index for index in (i, j, n + i)]
            variance[survey] = of_shared[cell] + 2 * sum(shared[cell, term] for term in terms)
            variance[survey] += sum(border[one, other] for one in terms for other in terms)
        return variance
