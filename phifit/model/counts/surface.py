"""Log contact rates over single years of age, drawn between their values at knots.

For people of ages a <= b, the log rate is F(a, b - a) + h(a) + h(b). Where age is crossed with sex, each sex
has its own h, and each ordered pair of sexes adds a coarser surface to F. A knot vector lists F, h and those.
Last come the errors of reporting, r, which add (r(a) - r(b)) / 2 to what those aged a say of those aged b.
A panel may add its stages of fatigue.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats, namespace, outer

Ages = tuple[int, ...]
FATIGUE_STAGES = (0, 1, 2, 3, 5, 8, 12, 18)
_MOST_GROUP_KNOTS = 20
# Up to this many mixtures, it is quicker not to form the whole table of rates.
FEW_LINES = 32


@dataclass(frozen=True)
class Knots:
    """They lie closest where mixing changes fastest: among peers, and through childhood."""

    younger: Ages = (0, 3, 6, 12, 17, 20, 25, 30, 40, 50, 60, 70, 80, 100)
    gaps: Ages = (0, 1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 35, 40, 50, 60, 75, 100)
    activity: Ages = (0, 2, 4, 6, 9, 12, 15, 18, 21, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 90, 100)
    pairing_younger: Ages = (0, 12, 20, 30, 50, 100)
    pairing_gaps: Ages = (0, 2, 5, 10, 20, 40, 100)
    reporting: Ages = (0, 6, 12, 18, 25, 35, 45, 55, 65, 75, 100)
    # The numbers of earlier diaries at which each stage of fatigue begins.
    fatigue: Ages = (0,)

    @classmethod
    def of_groups(cls, count: int) -> "Knots":
        """For a table's groups in the place of years: at every group, or at many of them."""
        even = tuple(np.linspace(0, count - 1, min(count, _MOST_GROUP_KNOTS)).round().astype(int).tolist())
        return cls(even, even, tuple(range(count)), (0,), (0,), tuple(range(count)))


class Surface(NamedTuple):
    """Each array has a row for each year, and says how much of each knot's value it takes."""

    younger: Any
    gaps: Any
    activity: Any
    pairing_younger: Any
    pairing_gaps: Any
    reporting: Any
    # By the two points: 1 where the first is younger, a half at one age, and 0 where it is older or they
    # cannot mix.
    upper: Any
    strata: int
    # The number of stages of fatigue. The first has no knot.
    stages: int

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        pairs = self.strata if self.strata > 1 else 0
        return {
            "pattern": (self.younger.shape[1], self.gaps.shape[1]),
            "activity": (self.strata, self.activity.shape[1]),
            "pairing": (pairs, pairs, self.pairing_younger.shape[1], self.pairing_gaps.shape[1]),
            "reporting": (self.strata, self.reporting.shape[1]),
            "fatigue": (self.stages - 1,),
        }

    @property
    def places(self) -> dict[str, slice]:
        """Where each part lies in a knot vector."""
        ends = [0, *accumulate(map(math.prod, self.shapes.values()))]
        return {name: slice(*ends[place : place + 2]) for place, name in enumerate(self.shapes)}

    @property
    def size(self) -> int:
        return self.places["fatigue"].stop

    def sheets(self, values: Any) -> "Sheets":
        """For a knot vector, or for each of a stack along the first axes. They are linear in it."""
        xp, stack, points = namespace(values, self.upper), values.shape[:-1], len(self.upper)
        pattern, activity, pairing, reporting, fatigue = (
            values[..., self.places[name]].reshape(*stack, *shape) for name, shape in self.shapes.items()
        )
        pairs = _sheared(self.younger @ pattern @ self.gaps.T)
        if self.strata > 1:
            pairs = pairs[..., None, None, :, :] + _sheared(
                self.pairing_younger @ pairing @ self.pairing_gaps.T
            )
            pairs = xp.swapaxes(pairs, -3, -2).reshape(*stack, points, points)
        own, errors = (
            (part @ hats.T).reshape(*stack, -1)
            for part, hats in ((activity, self.activity), (reporting, self.reporting))
        )
        return Sheets(
            pairs, own + errors / 2, own - errors / 2, xp.concatenate([0 * values[..., :1], fatigue], axis=-1)
        )

    def lines(self, sheets: "Sheets", mixtures: Any) -> Any:
        """The rates that these mixtures of points report with each point."""
        if mixtures.shape[-2] > FEW_LINES:
            return mixtures @ self._table(sheets)
        xp = namespace(*sheets)
        upper, mixtures = xp.exp(sheets.pairs) * self.upper, mixtures * xp.exp(sheets.naming)[..., None, :]
        both = mixtures @ upper + xp.swapaxes(upper @ xp.swapaxes(mixtures, -1, -2), -1, -2)
        return both * xp.exp(sheets.named)[..., None, :]

    def rates(self, values: Floats) -> Floats:
        """A table over the points: how often one of the row reports one of the column."""
        return self._table(self.sheets(values))

    def _table(self, sheets: "Sheets") -> Any:
        xp = namespace(*sheets)
        return self.between(sheets) * outer(xp.exp(sheets.naming), xp.exp(sheets.named))

    def between(self, sheets: "Sheets") -> Any:
        """The symmetric part of the rates, exp(F)."""
        upper = namespace(*sheets).exp(sheets.pairs) * self.upper
        return upper + upper.swapaxes(-1, -2)


class Sheets(NamedTuple):
    """The parts of the log rates."""

    # F, where the row's age is not above the column's.
    pairs: Any
    # By point: h, with r's part for those who report and for those reported.
    naming: Any
    named: Any
    # By stage of fatigue, against a first diary.
    tiring: Any


def _sheared(by_gap: Any) -> Any:
    """Reindex from (younger age, gap) to the two ages. Rows are one too long, so each shifts by a place."""
    *stack, years, _ = by_gap.shape
    return by_gap.reshape(*stack, -1)[..., : years**2].reshape(*stack, years, years)


@lru_cache(maxsize=8)
def surface_of(knots: Knots, grid: Any) -> Surface:
    """On a YearGrid or a GroupGrid."""
    years, strata = grid.length, grid.count
    return Surface(
        _hats(knots.younger, years),
        _hats(knots.gaps, years + 1),
        _hats(knots.activity, years),
        _hats(knots.pairing_younger, years),
        _hats(knots.pairing_gaps, years + 1),
        _hats(knots.reporting, years),
        np.tile(np.triu(np.ones((years, years)), 1) + np.eye(years) / 2, (strata, strata)) * grid.mask,
        strata,
        len(knots.fatigue),
    )


def _hats(knots: Ages, years: int) -> Floats:
    return np.column_stack([np.interp(np.arange(years), knots, unit) for unit in np.eye(len(knots))])
