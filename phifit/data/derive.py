"""From what was reported to shares and activities. Pure arrays, because the bootstrap repeats it."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Flags, Floats
from phifit.data.gaps import NO_GAPS, Gaps, completed, shares_of_whole
from phifit.data.giving_way import balanced_geometrically
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.errors import InputError

# The fields of an Observation that follow from its table.
Derived = dict[str, Any]


def redraw(observation: Observation, counts: Floats, participants: Floats | None = None) -> Observation:
    """The same survey with other counts, laid out like `observation.counts`. Nothing is checked."""
    if observation.counts is None:
        raise InputError(f"a table of {observation.kind} has no counts to redraw", "Give a table of counts.")
    if participants is None:
        participants = observation.participants
    idle = observation.reported & ~observation.observed.any(axis=1) & observation.observed.any(axis=0)
    gaps = Gaps(observation.missing, zero_rows=idle)
    if gaps.cells is not None:
        counts = np.where(gaps.cells, 0.0, counts)
    layout, size = observation.layout, observation.size
    derived = from_counts(layout, counts, size, participants, observation.balance, observation.filled, gaps)
    return replace(
        observation,
        counts=counts,
        participants=participants,
        respondents=None,
        records=None,
        warnings=(),
        **derived,
    )


def from_counts(
    layout: Layout,
    counts: Floats,
    size: Floats | None,
    participants: Floats | None,
    balance: float,
    fill: bool,
    gaps: Gaps = NO_GAPS,
) -> Derived:
    if participants is None or size is None:
        return from_pairs(layout, counts, size, fill, gaps)
    rates = counts * _inverse(participants)[:, None]
    return from_rates(layout, rates, size, balance, fill, participants == 0, gaps)


def from_pairs(
    layout: Layout, pairs: Floats, size: Floats | None, fill: bool, gaps: Gaps = NO_GAPS
) -> Derived:
    """A census or sample of pairs, whose margins are the shares."""
    flows = pairs + pairs.T if layout.two_sex else pairs
    reported = gaps.reported(np.any(flows, axis=1), np.any(flows, axis=0))
    whole = flows if reported.all() and gaps.cells is None else completed(layout, flows, reported, gaps.cells)
    # A row of zeros is part of the margins; a blank is not.
    counted = flows if gaps.cells is None and gaps.blank_rows is None else whole
    totals = (counted + counted.T).sum(axis=1) / 2
    return {
        "pbar": _shares(layout, totals),
        "observed": _observed(flows, whole, reported, fill),
        "reported": reported,
        "activity": None if size is None else totals / size,
    }


def from_rates(
    layout: Layout,
    rates: Floats,
    size: Floats,
    balance: float,
    fill: bool,
    unsampled: Flags | None = None,
    gaps: Gaps = NO_GAPS,
) -> Derived:
    flows = rates * size[:, None]
    if one_sided(layout, rates):
        flows = flows + flows.T
        unsampled = None if unsampled is None else unsampled & (np.arange(len(layout)) < layout.rows.stop)
    spoke = np.any(flows, axis=1)
    reported, whole = spoke, flows
    if not spoke.all() or gaps.cells is not None:
        reported = gaps.reported(spoke, np.any(flows, axis=0))
        if unsampled is not None:
            reported &= spoke | ~unsampled
        whole = completed(layout, flows, reported, gaps.cells)
    activity, imbalance = _balanced(layout, size, whole.sum(axis=1) / size, balance)
    return {
        "pbar": _shares(layout, size * activity),
        "observed": _observed(flows, whole, reported, fill),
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
    gaps: Gaps = NO_GAPS,
) -> Derived:
    """Shares are kept as given. `totals` are the groups' total activities, on any scale within a sex."""
    pbar, observed, imbalance = _shares(layout, totals), shares.copy(), None
    if one_sided(layout, shares):
        observed, column_totals = _with_other_sex(layout, shares, pbar, gaps.cells)
        if not totals[layout.columns].any():
            pbar[layout.columns] = column_totals / column_totals.sum()
    reported = gaps.reported(np.any(observed, axis=1), pbar > 0)
    if gaps.cells is not None:
        observed = shares_of_whole(layout, observed, pbar, reported, gaps.cells)
    if fill and not reported.all():
        whole = completed(layout, observed * pbar[:, None], reported, gaps.cells)
        observed[~reported] = _row_shares(whole)[~reported]
    if size is not None and activity is not None:
        activity, imbalance = _balanced(layout, size, activity, balance)
    return {
        "pbar": pbar,
        "observed": observed,
        "reported": reported,
        "activity": activity,
        "imbalance": imbalance,
    }


def _with_other_sex(
    layout: Layout, shares: Floats, pbar: Floats, missing: Flags | None
) -> tuple[Floats, Floats]:
    """The shares of both sexes from those of the rows, and the totals of the columns' groups."""
    flows = shares * pbar[:, None]
    whole = flows = flows + flows.T
    if missing is not None:
        whole = completed(layout, flows, np.ones(len(layout), bool), missing)
        # What a row leaves of 1 belongs to its blanks.
        left, blanks = np.maximum(1 - shares.sum(axis=1), 0) * pbar, (whole - flows)[layout.rows]
        whole = flows + layout.stack((_row_shares(blanks) * left[layout.rows, None])[:, layout.columns])
    observed, totals = shares.copy(), whole[layout.columns].sum(axis=1)
    observed[layout.columns] = flows[layout.columns] / np.where(totals > 0, totals, 1)[:, None]
    return observed, totals


def one_sided(layout: Layout, table: Floats) -> bool:
    """Two sexes of which only the rows report, so that their reports stand for the couples."""
    return layout.two_sex and not table[layout.columns].any()


def _observed(flows: Floats, whole: Floats, reported: Flags, fill: bool) -> Floats:
    """What was reported, as shares of the completed totals."""
    sums = whole.sum(axis=1, keepdims=True)
    return (np.where(reported[:, None], flows, whole) if fill else flows) / np.where(sums > 0, sums, 1)


def _balanced(layout: Layout, size: Floats, activity: Floats, weight: float) -> tuple[Floats, float | None]:
    if not layout.two_sex:
        return activity, None
    rows, columns = layout.sides
    row_total, column_total = size[rows] @ activity[rows], size[columns] @ activity[columns]
    if row_total == 0 or column_total == 0:
        return activity, None
    return balanced_geometrically(layout, size, activity, weight), float(row_total / column_total)


# These three avoid the broadcasting of arrays.ratio, which would double the time of a redraw.
def _inverse(vector: Floats) -> Floats:
    return 1 / np.where(vector > 0, vector, np.inf)


def _row_shares(flows: Floats) -> Floats:
    sums = flows.sum(axis=1, keepdims=True)
    return flows / np.where(sums > 0, sums, 1)


def _shares(layout: Layout, totals: Floats) -> Floats:
    return np.concatenate([totals[side] / (totals[side].sum() or 1) for side in layout.sides])
