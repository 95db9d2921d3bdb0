"""One-number summaries of assortativity: 0 is proportionate and 1 is like with like alone."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phifit.arrays import Floats, row_shares
from phifit.errors import InputError

# Beyond this many groups, finding every eigenvalue takes far longer than finding the largest.
MOST_DENSE = 100


def newman_r(p: ArrayLike, pbar: ArrayLike) -> float:
    """Newman's (2003) r, which weighs groups by their contacts. NaN for a single group.

    Args:
        p: a mixing matrix, whose rows report.
        pbar: each group's share of all contacts. They sum to 1.
    """
    shares = np.asarray(pbar, float)
    pairs = shares[:, None] * _square(p, len(shares))
    pairs = pairs / pairs.sum()
    chance = pairs.sum(axis=0) @ pairs.sum(axis=1)
    return float((pairs.trace() - chance) / (1 - chance)) if chance < 1 - 1e-14 else np.nan


def gupta_q(p: ArrayLike) -> float:
    """Gupta, Anderson and May's (1989) Q, which weighs all groups alike. NaN for a single group.

    Args:
        p: a mixing matrix, whose rows report.
    """
    matrix = _square(p, len(np.asarray(p)))
    active = np.count_nonzero(matrix.any(axis=1))
    return float((matrix.trace() - 1) / (active - 1)) if active > 1 else np.nan


def _square(p: ArrayLike, groups: int) -> np.ndarray:
    matrix = np.asarray(p, float)
    if matrix.shape != (groups, groups):
        raise InputError(f"p has shape {matrix.shape}", f"Give a square table of the same {groups} groups.")
    sums = matrix.sum(axis=1)
    if not ((sums == 0) | (abs(sums - 1) < 0.03)).all():
        raise InputError("the rows of p do not sum to 1", "Give shares, not rates or counts.")
    return matrix


def share_distance(pbar: Any, other: Any) -> Any:
    """The share of all contacts that must change group to turn one population into the other."""
    return abs(other - pbar).sum(axis=-1) / (2 * pbar.sum(axis=-1))


def nats(contacts: Floats, p: Floats) -> float:
    """The mean, over the contacts, of log(the share of its row that the cell has / the share p gives it)."""
    seen = contacts > 0
    return float(contacts[seen] @ np.log(row_shares(contacts)[seen] / p[seen]) / contacts.sum())


def spectral_radius(matrix: Floats) -> float:
    if len(matrix) > MOST_DENSE:
        from scipy.sparse.linalg import ArpackError, eigs

        with suppress(ArpackError):
            # Two sexes give a pair of opposite roots.
            return float(
                np.abs(eigs(matrix, 2, v0=np.ones(len(matrix)), maxiter=50, return_eigenvectors=False)).max()
            )
    return float(np.abs(np.linalg.eigvals(matrix)).max())
