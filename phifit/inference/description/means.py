"""The mean contacts at each level of a column, with intervals that take people as the units."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from phifit.arrays import Flags, Floats, Indices, ratio

# A robust error is itself estimated from the people with contacts, and from fewer it is far too uncertain.
FEWEST_PEOPLE = 10
NO_CONTACTS, TOO_FEW, NO_VARIATION = "no contacts", "too few people", "no variation"
# A standard error below this is only rounding.
LEAST_ERROR = 1e-7


@dataclass(frozen=True, eq=False)
class LevelMeans:
    """Each array has one entry for each level."""

    diaries: Indices
    people: Indices
    # The people with at least one contact.
    reporting: Indices
    # Kish's effective number of people, less 1. Unequal weights or numbers of diaries lower it.
    degrees_of_freedom: Floats
    mean: Floats
    # The standard error of the mean's logarithm.
    error: Floats

    @property
    def thin(self) -> Flags:
        return self.reporting < FEWEST_PEOPLE

    @property
    def notes(self) -> np.ndarray:
        """Why a level has no interval, or else empty."""
        reasons = [self.reporting == 0, self.thin, self.error < LEAST_ERROR]
        return np.select(reasons, [NO_CONTACTS, TOO_FEW, NO_VARIATION], "")


def level_means(codes: Indices, count: int, contacts: Floats, weight: Floats, person: Indices) -> LevelMeans:
    """The error is the linearised one of a ratio of two totals over people."""
    pairs, pair = np.unique(person * count + codes, return_inverse=True)
    level, mass, total = pairs % count, np.bincount(pair, weight), np.bincount(pair, weight * contacts)
    added = partial(np.bincount, level, minlength=count)
    people, masses, totals = added(), added(mass).astype(float), added(total).astype(float)
    mean = totals / np.where(masses > 0, masses, np.nan)
    squares = added((total - mean[level] * mass) ** 2) * people / np.maximum(people - 1, 1)
    return LevelMeans(
        diaries=np.bincount(codes, minlength=count),
        people=people,
        reporting=np.bincount(level[total > 0], minlength=count),
        degrees_of_freedom=np.maximum(ratio(masses**2, added(mass**2)) - 1, 1),
        mean=mean,
        error=ratio(np.sqrt(squares), totals),
    )


def interval(value: Floats, error: Floats, degrees_of_freedom: Floats, given: Flags) -> dict[str, Floats]:
    """The 95% interval from the error of the logarithm, and NaN where it is not `given`."""
    from scipy.special import stdtrit

    reach = np.where(given, stdtrit(degrees_of_freedom, 0.975) * error, np.nan)
    with np.errstate(over="ignore"):
        return {"lower": value * np.exp(-reach), "upper": value * np.exp(reach)}
