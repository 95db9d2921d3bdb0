"""Adjusting the activities of stacked groups, to balance two sexes or to allow for forbidden links."""

import numpy as np

from phifit.arrays import Floats, namespace
from phifit.data.layout import Layout
from phifit.errors import name_some
from phifit.theory.balancing import balance_activity, female_choice
from phifit.theory.links import adjust_activity


def balanced_geometrically(layout: Layout, size: Floats, activity: Floats, weight: float) -> Floats:
    return _joined(*balance_activity(*_sexes(layout, size, activity), weight))


def balanced_by_female_choice(
    layout: Layout, size: Floats, activity: Floats, choice: float, phi: Floats
) -> Floats:
    linked_phi = (phi * layout.mask)[..., layout.rows, layout.columns]
    return _joined(*female_choice(linked_phi, *_sexes(layout, size, activity), choice))


def _sexes(layout: Layout, size: Floats, activity: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    rows, columns = (..., layout.rows), (..., layout.columns)
    return size[rows], activity[rows], size[columns], activity[columns]


def _joined(rows: Floats, columns: Floats) -> Floats:
    return namespace(rows, columns).concatenate([rows, columns], axis=-1)


def link_factors(layout: Layout, totals: Floats) -> tuple[Floats, str | None]:
    """What each group's activity is multiplied by to fit the links, and a warning unless all are 1."""
    factors = adjust_activity(totals, np.ones(len(layout)), layout.mask)
    moved = [f"{layout.name(group)} (times {by:.3g})" for group, by in enumerate(factors) if by != 1]
    warning = f"to fit the links, the activity of {name_some(moved)} was adjusted by the geometric rule."
    return factors, warning if moved else None
