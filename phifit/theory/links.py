"""Missing links: whether the groups' activities fit them, and the forms of Blythe et al. (1991)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phifit.arrays import Flags, Floats, ratio
from phifit.errors import NoAnswerError, name_some

TOLERANCE = 1e-9


class Shortfall(NamedTuple):
    """Groups that want `excess` times the contacts that all their linked groups have."""

    wanting: Flags
    linked: Flags
    excess: float

    def describe(self, names: Sequence[str]) -> str:
        wanting, linked = (name_some(np.array(names)[flags]) for flags in (self.wanting, self.linked))
        if not linked:
            return f"{wanting} can mix with no group that has any activity"
        return f"{wanting} want {self.excess:.4g} times the contacts that their linked groups ({linked}) have"


def find_shortfall(totals: Floats, links: Flags) -> Shortfall | None:
    """The set of groups that is most short of partners; None if a valid mixing exists (Hall's condition)."""
    live = totals > 0
    links = links & live & live[:, None]
    alone = live & ~links.any(axis=1)
    if alone.any():
        return Shortfall(alone, np.zeros_like(alone), np.inf)
    worst = None
    # Dinkelbach's iteration for the largest ratio of demand to supply.
    while (live & ~links.diagonal()).any():
        excess = worst.excess if worst else 1.0
        wanting = _most_wanting(totals / totals.sum(), links, excess)
        wanting &= live & ~links[wanting].any(axis=0)
        linked = links[wanting].sum(axis=0) > 0
        if not totals[wanting].sum() > excess * (1 + TOLERANCE) * totals[linked].sum():
            break
        worst = Shortfall(wanting, linked, float(totals[wanting].sum() / totals[linked].sum()))
    return worst


def _most_wanting(shares: Floats, links: Flags, price: float) -> Flags:
    """The set S with the largest shares(S) - price * shares(linked to S): a linear programme."""
    from scipy import optimize, sparse

    n = len(shares)
    rows, columns = np.nonzero(links)
    pick = sparse.eye_array(2 * n, format="csr")
    # Scaled up, so that small shares stay above the solver's tolerance.
    cost = 1e6 * np.append(-shares, price * shares)
    solution = optimize.linprog(cost, pick[rows] - pick[n + columns], np.zeros(len(rows)), bounds=(0, 1))
    return solution.x[:n] > 0.5


def adjust_activity(size: ArrayLike, activity: ArrayLike, links: ArrayLike) -> Floats:
    """Activities that fit the links.

    Groups that are short of partners and the groups linked to them meet at the geometric mean of their
    totals, worst case first. All other groups are left alone.

    Args:
        size: each group's people.
        activity: the contacts per person that each group seeks.
        links: a table of 0 and 1 that says who can mix with whom.
    """
    adjusted = np.array(activity, float)
    unsettled = adjusted * np.asarray(size, float)
    while shortfall := find_shortfall(unsettled, np.asarray(links) > 0):
        adjusted[shortfall.wanting] /= np.sqrt(shortfall.excess)
        adjusted[shortfall.linked] *= np.sqrt(shortfall.excess)
        unsettled[shortfall.wanting | shortfall.linked] = 0
    return adjusted


def constrained_link_mixing(phi: ArrayLike, pbar: ArrayLike, links: ArrayLike) -> Floats:
    """The 1991 paper's equation 34, which holds only under its constraint 32.

    With phi = 0 it is the conditionally separable solution of Theorem 3.

    Args:
        phi: a symmetric matrix of affinities.
        pbar: each group's share of all contacts. They sum to 1.
        links: a table of 0 and 1 that says who can mix with whom.
    """
    shares = np.asarray(pbar, float)
    weights = np.where(shares[:, None] > 0, np.asarray(links, float) * shares, 0)
    reserved = weights * np.asarray(phi, float)
    rest = 1 - reserved.sum(axis=1)
    supply = (weights @ rest)[shares > 0]
    if np.ptp(supply) > TOLERANCE * np.abs(supply).max():
        raise NoAnswerError(
            "the paper's constraint 32 fails: the unreserved activity linked to each group must be equal, "
            f"but runs from {supply.min():.4g} to {supply.max():.4g}",
            "Use mixing(phi, pbar, links=links), which needs no such constraint.",
        )
    return reserved + weights * ratio(np.outer(rest, rest), supply.mean())
