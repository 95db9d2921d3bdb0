"""How activities give way, on stacked groups: to balance two sexes, and to fit missing links."""

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.errors import name_some
from phifit.theory.balancing import balance_activity, female_choice
from phifit.theory.links import adjust_activity


def balanced_geometrically(layout: Layout, size: Floats, activity: Floats, weight: float) -> Floats:
    return np.concatenate(balance_activity(*_sexes(layout, size, activity), weight))


def balanced_by_female_choice(
    layout: Layout, size: Floats, activity: Floats, choice: float, phi: Floats
) -> Floats:
    linked_phi = (phi * layout.mask)[layout.rows, layout.columns]
    return np.concatenate(female_choice(linked_phi, *_sexes(layout, size, activity), choice))


def _sexes(layout: Layout, size: Floats, activity: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    return size[layout.rows], activity[layout.rows], size[layout.columns], activity[layout.columns]


def link_factors(layout: Layout, totals: Floats) -> tuple[Floats, str | None]:
    """What each group's activity is multiplied by to fit the links, and a warning unless all are 1."""
    factors = adjust_activity(totals, np.ones(len(layout)), layout.mask)
    moved = [f"{layout.name(group)} (times {by:.3g})" for group, by in enumerate(factors) if by != 1]
    warning = f"to fit the links, the activity of {name_some(moved)} was adjusted by the geometric rule."
    return factors, warning if moved else None
