"""Age bands that overlap the others in a population, and count their people again."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from phifit.data.ages import Band, first_overlap, parse_band, parse_bands
from phifit.data.files.columns import Columns
from phifit.data.groups.breakdown import Breakdown
from phifit.data.labels import all_numbers
from phifit.data.non_groups import SUM_TOLERANCE
from phifit.errors import name_some


def repeated_bands(breakdown: Breakdown, codes: list[int], wanted: Sequence[str]) -> list[int]:
    """Bands that count people again, as 65+ does beside 65-79 and 80+. Their figures must bear that out."""
    labels = [breakdown.labels[code] for code in codes]
    if all_numbers(labels) or (found := parse_bands(labels)) is None:
        return []
    blank = [code for code in codes if np.isnan(breakdown.people[code])]
    bands = dict(zip(codes, found, strict=True))
    if not all(map(parse_band, labels)) and (above := _in_open_band(bands, blank)):
        names = name_some(breakdown.labels[code] for code in above)
        breakdown.say(f"ages {names} have no figures, and were taken to be in the open band.")
        return above + repeated_bands(breakdown, [code for code in codes if code not in above], wanted)
    if not first_overlap(found):
        return []
    tiles = _tiling({code: band for code, band in bands.items() if code not in blank}, wanted)
    rest = [code for code in codes if code not in tiles]
    if not tiles or not all(code in blank or _agrees(breakdown, bands, code, tiles) for code in rest):
        return []
    breakdown.say(
        f"ages {name_some(breakdown.labels[code] for code in rest)} repeat other bands, and were left out."
    )
    return rest


def _in_open_band(bands: dict[int, Band], blank: list[int]) -> list[int]:
    """Eurostat's Y_OPEN starts after the last age that has a figure."""
    closed = {code: band for code, band in bands.items() if band.upper < math.inf}
    oldest = max((band for code, band in closed.items() if code not in blank), default=None)
    return [code for code, band in closed.items() if oldest and band > oldest]


def _tiling(bands: dict[int, Band], wanted: Sequence[str]) -> list[int]:
    """Bands that cover the ages once: those that cross the fewest wanted limits, and then the finest."""
    if not bands:
        return []
    limits = [band.lower for band in parse_bands(wanted) or ()]
    best: dict[float, tuple[int, int, list[int]]] = {min(bands.values()).lower: (0, 0, [])}
    for code, (lower, upper) in sorted(bands.items(), key=lambda item: item[1]):
        if lower in best:
            crossings, coarseness, path = best[lower]
            way = crossings + any(lower < limit < upper for limit in limits), coarseness - 1, [*path, code]
            best[upper] = min(best.get(upper, way), way)
    return best.get(max(band.upper for band in bands.values()), (0, 0, []))[2]


def _agrees(breakdown: Breakdown, bands: dict[int, Band], code: int, tiles: list[int]) -> bool:
    """Whether a band holds at least the people of the `tiles` inside it, and at most of those it overlaps."""
    lower, upper = bands[code]
    within = [tile for tile in tiles if lower <= bands[tile].lower and bands[tile].upper <= upper]
    touched = [tile for tile in tiles if bands[tile].lower < upper and lower < bands[tile].upper]
    least, most = breakdown.people[within].sum(), breakdown.people[touched].sum()
    return bool(least * (1 - SUM_TOLERANCE) <= breakdown.people[code] <= most * (1 + SUM_TOLERANCE))


def without_copies(columns: Columns, age: int) -> Columns:
    """A list of selected, overlapping ages under the full list repeats some of its rows."""
    bands = {band for label in columns.categories(age)[1] if (band := parse_band(label))}
    nested = any(a != b and a.lower == b.lower for a, b in pairwise(sorted(bands)))
    if not nested:
        return columns
    rows = {tuple(cells): row for row, cells in enumerate(columns.body.cells)}
    return columns.take(sorted(rows.values()))
