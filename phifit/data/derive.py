"""From what was reported to shares and activities. Pure arrays, because the bootstrap repeats it."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.errors import InputError
from phifit.theory.balancing import balance_activity

# The fields of an Observation that follow from its table.
Derived = dict[str, Any]


def redraw(observation: Observation, counts: Floats, participants: Floats | None = None) -> Observation:
    """The same survey with other counts, laid out like `observation.counts`. Nothing is checked."""
    if observation.counts is None:
        raise InputError(f"a table of {observation.kind} has no counts to redraw", "Give a table of counts.")
    if participants is None:
        participants = observation.participants
    derived = from_counts(
        observation.layout, counts, observation.size, participants, observation.balance, observation.filled
    )
    return replace(
        observation, counts=counts, participants=participants, respondents=None, warnings=(), **derived
    )


def from_counts(
    layout: Layout,
    counts: Floats,
    size: Floats | None,
    participants: Floats | None,
    balance: float,
    fill: bool,
) -> Derived:
    if participants is None or size is None:
        return from_pairs(layout, counts, size, fill)
    rates = counts * _inverse(participants)[:, None]
    return from_rates(layout, rates, size, balance, fill, unsampled=participants == 0)


def from_pairs(layout: Layout, pairs: Floats, size: Floats | None, fill: bool) -> Derived:
    """A census or sample of pairs, whose margins are the shares."""
    both_ways = pairs + pairs.T
    flows = both_ways if layout.two_sex else pairs
    totals = both_ways.sum(axis=1) / (1 if layout.two_sex else 2)
    reported = flows.any(axis=1) | (totals == 0)
    if fill and not reported.all():
        flows = _completed(layout, flows, reported)
    return {
        "pbar": _shares(layout, totals),
        "observed": _row_shares(flows),
        "reported": reported,
        "activity": None if size is None else totals / size,
    }


def from_rates(
    layout: Layout, rates: Floats, size: Floats, balance: float, fill: bool, unsampled: Flags | None = None
) -> Derived:
    flows = rates * size[:, None]
    if one_sided(layout, rates):
        flows = flows + flows.T
        unsampled = None if unsampled is None else unsampled & (np.arange(len(layout)) < layout.rows.stop)
    spoke = np.any(flows, axis=1)
    reported, whole = spoke, flows
    if not spoke.all():
        reported = spoke | ~(flows.any(axis=0) if unsampled is None else flows.any(axis=0) | unsampled)
        whole = _completed(layout, flows, reported)
    activity, imbalance = _balanced(layout, size, whole.sum(axis=1) / size, balance)
    return {
        "pbar": _shares(layout, size * activity),
        "observed": _row_shares(whole if fill else flows),
        "reported": reported,
        "activity": activity,
        "imbalance": None if one_sided(layout, rates) else imbalance,
    }


def from_shares(
    layout: Layout,
    shares: Floats,
    totals: Floats,
    size: Floats | None,
    activity: Floats | None,
    balance: float,
    fill: bool,
) -> Derived:
    """Shares are kept as given. `totals` are the groups' total activities, on any scale within a sex."""
    pbar, observed, imbalance = _shares(layout, totals), shares.copy(), None
    if one_sided(layout, shares):
        flows = (shares * pbar[:, None]).T[layout.columns]
        observed[layout.columns] = _row_shares(flows)
        if not totals[layout.columns].any():
            pbar[layout.columns] = flows.sum(axis=1) / flows.sum()
    reported = observed.any(axis=1) | (pbar == 0)
    if fill and not reported.all():
        observed[~reported] = _row_shares(_completed(layout, observed * pbar[:, None], reported))[~reported]
    if size is not None and activity is not None:
        activity, imbalance = _balanced(layout, size, activity, balance)
    return {
        "pbar": pbar,
        "observed": observed,
        "reported": reported,
        "activity": activity,
        "imbalance": imbalance,
    }


def one_sided(layout: Layout, table: Floats) -> bool:
    """Two sexes of which only the rows report, so that their reports stand for the couples."""
    return layout.two_sex and not table[layout.columns].any()


def _completed(layout: Layout, flows: Floats, reported: Flags) -> Floats:
    """Total contacts, with the unreported rows filled by reciprocity.

    Contacts among the unreported groups were seen by nobody. If they are proportionate, then
    F_uv = s_u s_v / W, where s is what the others report with each, and W what they report among themselves.
    """
    silent = ~reported
    whole = flows.copy()
    whole[silent] = flows.T[silent]
    seen = whole.sum(axis=1) * silent
    among_reported = reported @ flows @ reported / len(layout.sides)
    if among_reported > 0:
        whole += np.outer(seen, seen / among_reported) * layout.mask
    return whole


def _balanced(layout: Layout, size: Floats, activity: Floats, weight: float) -> tuple[Floats, float | None]:
    if not layout.two_sex:
        return activity, None
    rows, columns = layout.sides
    row_total, column_total = size[rows] @ activity[rows], size[columns] @ activity[columns]
    if row_total == 0 or column_total == 0:
        return activity, None
    sides = balance_activity(size[rows], activity[rows], size[columns], activity[columns], weight)
    return np.concatenate(sides), float(row_total / column_total)


# These three avoid the broadcasting of arrays.ratio, which would double the time of a redraw.
def _inverse(vector: Floats) -> Floats:
    return 1 / np.where(vector > 0, vector, np.inf)


def _row_shares(flows: Floats) -> Floats:
    sums = flows.sum(axis=1, keepdims=True)
    return flows / np.where(sums > 0, sums, 1)


def _shares(layout: Layout, totals: Floats) -> Floats:
    return np.concatenate([totals[side] / (totals[side].sum() or 1) for side in layout.sides])
