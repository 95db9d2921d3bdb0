"""A population between the years in which it is known. People age, so a band is followed along its cohort."""

import numpy as np

from phifit.arrays import Floats

# The years in a band. The known years are two bands apart.
WIDTH = 5


def population_at(year: float, years: Floats, people: Floats, hazards: Floats) -> Floats:
    """The people in each age band in that year.

    `people` and `hazards` are by year and band. The hazards are cumulative, from birth to a band's middle.
    """
    first = min(int(np.searchsorted(years, year, "right")) - 1, len(years) - 2)
    start, end = people[first : first + 2]
    middle = _halfway(start, end, hazards[first : first + 2].mean(axis=0))
    # Within five years a cohort moves one band, so from here on a straight line follows it.
    times = years[first] + WIDTH * np.arange(3)
    return np.array([np.interp(year, times, band) for band in zip(start, middle, end, strict=True)])


def _halfway(start: Floats, end: Floats, hazards: Floats) -> Floats:
    """The population midway between two known years, scaled to the mean of their totals.

    Each cohort is projected forward from the start and backward from the end. The two differ by migration,
    and the estimate lies between them.
    """
    survival = np.exp(-np.diff(hazards))
    forward, backward = start[:-1] * survival, end[1:] / survival
    migrants = backward[1:-1] - forward[:-2]
    # Migrants come at certain ages. The next younger cohort passes through the ages of this one's first five
    # years, and the next older through those of its last. Even halves would make Qatar's workers teenagers.
    moving = np.pad(np.abs(migrants), 1, "edge") + 1e-12 * start.sum()
    early = moving[:-2] / (moving[:-2] + moving[2:])
    # The youngest were not born at the start, and the last band is open, so it holds several cohorts.
    middle = np.array([backward[0], *(forward[:-2] + early * migrants), forward[-2], (start + end)[-1] / 2])
    return middle * (start + end).sum() / 2 / middle.sum()
