"""How far diaries can be trusted: their sampling noise, and the errors of reporting on top of it."""

from collections.abc import Sequence

import numpy as np

from phifit.arrays import Floats, Indices, ratio, row_shares
from phifit.data.age_records import AgeRecords
from phifit.model.counts.ranges import Dispersions

# A survey with almost no two respondents alike leans on this, which counts for two degrees of freedom.
USUAL = 2.0
# A cell with fewer contacts than this says less of their variance.
_FULL_COUNT = 5
LEAST_LEFT = 0.25


def dispersions(surveys: Sequence[AgeRecords], setting: int) -> Dispersions:
    """Between respondents of like age: Pearson's statistics over their expected values, and at least 1."""
    sums = np.sum([_pearson(records, setting) for records in surveys], axis=0)
    shares, totals = np.maximum((sums[:, 0] + 2 * USUAL) / (sums[:, 1] + 2), 1).tolist()
    return Dispersions(shares, max(totals, shares))


def misreporting(
    noise: Dispersions, expected: Floats, reported: Floats, bands: Indices, fitted: float
) -> Floats:
    """What each row's two dispersions are multiplied by, from its expected and reported contacts by point.

    The two sides of a contact disagree, and people choose their ranges by whom they describe. More diaries do
    not shrink those errors, and a fit that took them for signal would bend into stripes to follow them. So
    whatever misfit sampling does not explain is taken as an error in proportion to each count. Its variance
    is added to that of sampling. Totals already vary far more than shares, so they lose far less weight.
    """
    expected, reported = (side @ np.eye(bands.max() + 1)[bands] for side in (expected, reported))
    shares = row_shares(expected)
    named = shares * reported.sum(axis=1, keepdims=True)
    # Smaller counts could not show it.
    fullness = np.minimum(named / (_FULL_COUNT * noise.shares), 1)
    large = fullness == 1
    pearson = ratio((reported - named) ** 2, named) - noise.shares * (1 - shares)
    squared_error = max(float(ratio(pearson[large].sum(), named[large].sum())), 0)
    # The fit has used up some of the misfit, with this many `fitted` parameters. Small cells took their part.
    free = (fullness.sum(axis=1) - fullness.max(axis=1)).sum()
    squared_error /= max(1 - fitted / max(free, 1), LEAST_LEFT)
    # The shares are given the row's total, but that total's own variance must follow from its mean.
    added = squared_error * (np.array([named, expected]) * shares).sum(axis=2)
    return 1 + added / np.array(noise)[:, None]


def _pearson(records: AgeRecords, setting: int) -> np.ndarray:
    """For shares and then totals: the sum of squares, and what Poisson counts would give."""
    bands, chosen = records.grid.bands, records.setting == setting
    own, others = (
        bands[ranges.sum(axis=1) // 2] for ranges in (records.respondents, records.contacts[chosen])
    )
    width, sums = bands.max() + 1, np.zeros((2, 2))
    cells = records.owner[chosen] * width + others
    tally = np.bincount(cells, records.amount[chosen], len(own) * width).reshape(-1, width)
    for band in np.unique(own):
        counts, weight = tally[own == band], records.weight[own == band]
        expected, lengths = weight @ counts, counts.sum(axis=1)
        if len(counts) < 2 or not expected.any():
            continue
        shares, trust = expected / expected.sum(), np.minimum(expected / _FULL_COUNT, 1)
        # What is left of the variance once the means are taken from these same diaries.
        left = 1 - (weight**2).sum() / weight.sum() ** 2
        squares = weight**2 @ (counts - np.outer(lengths, shares)) ** 2
        sums[0] += trust @ ratio(squares, expected), left * trust @ (1 - shares)
        sums[1] += weight**2 @ (lengths - expected.sum() / weight.sum()) ** 2, left * expected.sum()
    return sums
