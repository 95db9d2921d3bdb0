"""Closed forms for two groups of one sex, after the two-group report cited by Blythe et al. (1991).

One number fixes the mixing: the preference psi = p_12 / pbar_2, which is 0 where the groups keep apart and
1 where mixing is proportionate. `share` is pbar_1, the first group's share of all contacts. Numbers may be
arrays, which broadcast, except in `phi_for` and `best_and_worst`.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from phifit.arrays import Floats, ratio
from phifit.data.layout import Layout
from phifit.dynamics.settings import Section
from phifit.errors import InputError, NoAnswerError

__all__ = [
    "best_and_worst",
    "greatest_preference",
    "phi_for",
    "preference",
    "proportionate_surface",
    "r0",
    "stability_threshold",
]

_GROUPS = Layout(("g1", "g2"))


def preference(phi: ArrayLike, share: ArrayLike) -> Any:
    """psi for a symmetric 2 by 2 phi. At a share of 0 or 1 it is the limit.

    Args:
        phi: a symmetric 2 by 2 matrix.
        share: the first group's share of all contacts.
    """
    rest = 1 - _numbers("phi", phi, low=-np.inf)
    if rest.shape != (2, 2) or not np.allclose(rest, rest.T):
        raise InputError("phi is not a symmetric 2 by 2 matrix", "Give [[a, b], [b, c]].")
    first = _numbers("share", share, high=1)
    first, second = np.maximum(first, 1e-30), np.maximum(1 - first, 1e-30)
    total = rest[0, 0] * first**2 + 2 * rest[0, 1] * first * second + rest[1, 1] * second**2
    bend = first * second * (rest[0, 0] * rest[1, 1] - rest[0, 1] ** 2)
    psi, greatest = 1 + ratio(bend, total), greatest_preference(share)
    if np.any(((total == 0) & (bend != 0)) | (psi < -1e-9) | (psi > greatest + 1e-9)):
        raise NoAnswerError("this phi gives no valid mixing at some of these shares", "Keep phi in [0, 1].")
    return np.clip(psi, 0, greatest)[()]


def greatest_preference(share: ArrayLike) -> Any:
    """psi runs from 0 to this, at which the group with fewer contacts has them all with the other.

    Args:
        share: the first group's share of all contacts.
    """
    first = _numbers("share", share, high=1)
    return 1 / np.maximum(first, 1 - first)


def phi_for(psi: float) -> Floats:
    """A phi whose preference is psi at every share that allows it, to pass to `phifit.simulate`.

    Args:
        psi: the preference for the other group. 1 is proportionate.
    """
    across = 2 * Section({"psi": psi}).number("psi", high=2) - 1
    return np.array([[1, across], [across, 1]])


def proportionate_surface(phi_11: ArrayLike, phi_22: ArrayLike) -> tuple[Any, Any]:
    """The two phi_12 that make mixing proportionate at every share: det(1 - phi) = 0.

    For a diagonal below 1, only the lower keeps R >= 0; a phi_12 under it is assortative.

    Args:
        phi_11: the first group's affinity for itself.
        phi_22: the second's.
    """
    product = (1 - _numbers("phi_11", phi_11, low=-np.inf)) * (1 - _numbers("phi_22", phi_22, low=-np.inf))
    if np.any(product < 0):
        raise NoAnswerError(
            "no phi_12 gives proportionate mixing", "Keep phi_11 and phi_22 on one side of 1."
        )
    return 1 - np.sqrt(product), 1 + np.sqrt(product)


def best_and_worst(
    size: ArrayLike, activity: ArrayLike, infected: ArrayLike, beta: ArrayLike
) -> pd.DataFrame:
    """The psi that gives the fewest new infections now, and the most, for each group and for both.

    Incidence is linear in psi, so the answers are its ends; they are NaN where psi makes no difference.

    Args:
        size: each group's people.
        activity: each group's contacts per person.
        infected: each group's infected people.
        beta: one number, one for each infecting group, or a matrix with a row for each infected group.
    """
    given = Section({"size": size, "activity": activity, "infected": infected, "beta": beta})
    people, contacts, cases = (given.by_group(key, _GROUPS) for key in ("size", "activity", "infected"))
    chance = (
        given.table("beta", _GROUPS) if given.array("beta").ndim == 2 else given.by_group("beta", _GROUPS)
    )
    if np.any(cases > people) or not np.all(people * contacts > 0):
        raise InputError("a group has no contacts, or more infected than people", "Correct the numbers.")
    pbar = people * contacts / (people @ contacts)
    ends = np.array([0, greatest_preference(pbar[0])])
    p = (1 - ends[:, None, None]) * np.eye(2) + ends[:, None, None] * pbar
    incidence = contacts * (people - cases) * ((p * chance) @ (cases / people))
    incidence = np.column_stack([incidence, incidence.sum(axis=1)])
    tied = np.isclose(incidence[0], incidence[1], rtol=1e-12, atol=0)
    columns = {
        "best_psi": np.where(tied, np.nan, ends[incidence.argmin(axis=0)]),
        "worst_psi": np.where(tied, np.nan, ends[incidence.argmax(axis=0)]),
        "least_incidence": incidence.min(axis=0),
        "most_incidence": incidence.max(axis=0),
    }
    return pd.DataFrame(columns, pd.Index([*_GROUPS.labels, "both"], name="group"))


def r0(r1: ArrayLike, r2: ArrayLike, share: ArrayLike, psi: ArrayLike) -> Any:
    """R0 of both groups together.

    Args:
        r1: the first group's R0 if it were alone.
        r2: the second's.
        share: the first group's share of all contacts.
        psi: the preference for the other group. 1 is proportionate.
    """
    r1, r2, psi = _numbers("r1", r1), _numbers("r2", r2), _numbers("psi", psi)
    if np.any(psi > greatest_preference(share) + 1e-9):
        raise InputError("psi is more than these shares allow", "Keep it within greatest_preference(share).")
    out_1, out_2 = psi * (1 - np.asarray(share, float)), psi * np.asarray(share, float)
    own_1, own_2 = r1 * (1 - out_1), r2 * (1 - out_2)
    return (own_1 + own_2 + np.sqrt((own_1 - own_2) ** 2 + 4 * r1 * r2 * out_1 * out_2)) / 2


def stability_threshold(r1: ArrayLike, r2: ArrayLike, share: ArrayLike) -> Any:
    """The psi above which the disease-free state is stable: 0 if it always is, and inf if it never is.

    Args:
        r1: the first group's R0 if it were alone.
        r2: the second's.
        share: the first group's share of all contacts.
    """
    r1, r2, first = _numbers("r1", r1), _numbers("r2", r2), _numbers("share", share, high=1)
    slope = (1 - r1) * r2 * first + (1 - r2) * r1 * (1 - first)
    crossing = ratio((r1 - 1) * (1 - r2), slope)
    reached = (slope > 0) & (crossing < greatest_preference(first))
    return np.where(np.maximum(r1, r2) < 1, 0, np.where(reached, crossing, np.inf))[()]


def _numbers(name: str, values: ArrayLike, low: float = 0, high: float = np.inf) -> Floats:
    return Section({name: values}).array(name, low=low, high=high)
