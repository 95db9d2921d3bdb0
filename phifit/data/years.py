"""Single years of age, perhaps for each sex, and how they add up to groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from phifit.arrays import Flags, Floats, ratio, row_shares
from phifit.data.ages import Band, bands_from_limits, parse_bands
from phifit.data.labels import CROSS, crossed_parts, label_keys
from phifit.data.layout import Layout
from phifit.data.structure import make_layout

# Ages 0 to 100. The last stands for everybody older too.
YEARS = 101
MOST_STRATA = 3
_BAND_LIMITS = (0, 5, 10, 15, 20, 30, 40, 50, 60, 70)


@dataclass(frozen=True)
class YearGrid:
    """A point is one year of age in one stratum. Points are listed stratum by stratum."""

    # The values of the trait that age is crossed with, or the two sexes; empty for age alone.
    strata: tuple[str, ...] = ()
    # Whether the strata are two sexes that mix only with each other.
    two_sex: bool = False

    @property
    def count(self) -> int:
        """The number of strata."""
        return max(len(self.strata), 1)

    @property
    def length(self) -> int:
        """The number of points in one stratum."""
        return YEARS

    @property
    def bands(self) -> np.ndarray:
        """Each point's index among coarse age bands, about as wide as the scale at which smoothing acts."""
        within = np.searchsorted(_BAND_LIMITS, self.ages, "right") - 1
        return within + len(_BAND_LIMITS) * np.repeat(np.arange(self.count), YEARS)

    @property
    def ages(self) -> Floats:
        return np.tile(np.arange(YEARS, dtype=float), self.count)

    @property
    def comparable_ages(self) -> Floats | None:
        """The ages for the rule "reciprocal". None for two sexes, where its notions of age do not hold."""
        return None if self.two_sex else self.ages

    @property
    def mask(self) -> Flags:
        stratum = np.repeat(np.arange(self.count), YEARS)
        return (stratum[:, None] != stratum) | (not self.two_sex)

    def layout(self, limits: Sequence[float] | str) -> Layout:
        bands = tuple(map(str, bands_from_limits(limits)))
        if self.two_sex:
            both = make_layout(bands, bands, None)
            return Layout(both.labels, both.split, None, both.positions, both.traits, self.strata)
        crossing = tuple(map(CROSS.join, product(bands, self.strata)))
        return make_layout(crossing or bands, None, None)

    def member(self, layout: Layout) -> Floats:
        """A row for each point, with a 1 under its group."""
        return _member(self, layout).copy()

    def _strata_of(self, layout: Layout) -> np.ndarray:
        if self.two_sex or not self.strata:
            return 1 * (np.arange(len(layout)) >= (layout.split or len(layout)))
        keys = label_keys([*self.strata, *crossed_parts(layout.labels)[1]])
        return np.array([keys.index(key) for key in keys[self.count :]])

    def split(self, layout: Layout, size: Floats, like: Floats | None = None) -> Floats:
        """The groups' people by point: in proportion to `like`, or else evenly. An open band thins out."""
        member = self.member(layout)
        if like is None:
            is_open = member @ np.isinf([band.upper for band in bands_of(layout)])
            # About the survival curve of a long-lived country. It matters only within the top band.
            like = np.where(is_open > 0, np.exp(-np.exp((self.ages - 85) / 10)), 1)
        return like * (member @ ratio(size, like @ member))


@lru_cache(maxsize=16)
def _member(grid: YearGrid, layout: Layout) -> Floats:
    """Cached, since every draw asks for it."""
    lower, upper = np.array(bands_of(layout)).T
    inside = (grid.ages[:, None] >= lower) & (grid.ages[:, None] < upper)
    return 1.0 * (inside & (np.repeat(np.arange(grid.count), YEARS)[:, None] == grid._strata_of(layout)))


def bands_of(layout: Layout) -> list[Band]:
    """Each group's ages; none where the groups are not by age, alone or as the first trait of a crossing."""
    sides = [parse_bands(crossed_parts(layout.labels[side])[0]) for side in layout.sides]
    return [band for side in sides for band in side or ()] if all(sides) else []


def shares_by_age(bands: Sequence[Band], people: Floats) -> Floats:
    """For each band, the share of its people at each year of age. An empty band is spread evenly."""
    ages, (lower, upper) = np.arange(len(people)), np.array(bands).T[:, :, None]
    return row_shares(((ages >= lower) & (ages < upper)) * (people + 1e-12 * people.sum()))


def limits_of(layout: Layout) -> list[float]:
    return sorted({band.lower for band in bands_of(layout)})


def whole_years(limits: Sequence[float]) -> bool:
    return bool(limits) and all(float(age).is_integer() and age < YEARS for age in limits)
