"""The age of each participant or contact, from an exact age or a range."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats
from phifit.data.ages import parse_bands
from phifit.data.files.columns import Columns
from phifit.data.files.numbers import is_missing, is_number
from phifit.data.records.loading import RENAME
from phifit.errors import InputError, name_some

# Beyond this an age is a code for something else, such as 999 for no answer.
OLDEST = 130
# Where an open range such as 70+ is taken to end.
OPEN_RANGE_END = 100


@dataclass(frozen=True, eq=False)
class Ages:
    # NaN where unknown.
    years: Floats
    # The youngest and oldest that each may be.
    lowest: Floats
    highest: Floats

    @property
    def impossible(self) -> Flags:
        return (self.years < 0) | (self.years > OLDEST)


def read_ages(columns: Columns, prefix: str, random: np.random.Generator | None) -> Ages:
    """An exact age where there is one; else the range's truncated middle, or a draw if `random` is given."""
    names = [f"{prefix}_age_exact", f"{prefix}_age", f"{prefix}_age_group", "age"]
    exact = [index for index in map(columns.find, names[:3]) if index is not None]
    ends = [columns.find(f"{prefix}_age_est_{end}") for end in ("min", "max")]
    ranges = [_column_range(columns, index) for index in exact]
    if ends[0] is not None and ends[1] is not None:
        ranges.append(np.sort([columns.numbers(ends[0]), columns.numbers(ends[1])], axis=0))
    elif not exact:
        index = columns.find("age")
        if index is None:
            cause = (
                f"it has no column {prefix}_age, {names[0]}, or {prefix}_age_est_min and {prefix}_age_est_max"
            )
            raise InputError(
                cause, f"Its columns are {name_some(columns.names, 20)}. {RENAME}", columns.place
            )
        ranges.append(_column_range(columns, index))
    best = np.full((2, len(columns)), np.nan)
    for found in ranges:
        # Clipped so that sums stay finite; such ages are impossible either way.
        found = found.clip(-1e6, 1e6)
        better = ~np.isnan(found).any(axis=0) & (
            np.isnan(best[0]) | ((found[0] == found[1]) & (best[0] < best[1]))
        )
        best[:, better] = found[:, better]
    return _from_ranges(best[0], best[1], random)


def _column_range(columns: Columns, index: int) -> Floats:
    """A column of ages, some of which may be written as bands."""
    codes, cells = pd.factorize(columns.body.cells[:, index])
    worded = np.array([not is_number(cell) and not is_missing(cell) for cell in cells])
    bands = parse_bands(cells[worded])
    if not bands:
        return np.tile(columns.numbers(index), (2, 1))
    ends = np.full((len(cells), 2), np.nan)
    ends[worded] = [(low, max(low, min(high - 1, OPEN_RANGE_END))) for low, high in bands]
    found, plain = ends[codes].T, ~worded[codes]
    found[:, plain] = columns.take(plain).numbers(index)
    return found


def _from_ranges(low: Floats, high: Floats, random: np.random.Generator | None) -> Ages:
    ranged = low < high
    last = np.where(ranged, np.maximum(low, high - _ends_excluded(low[ranged], high[ranged])), high)
    if random is None:
        chosen = np.trunc((low + high) / 2)
    else:
        chosen = np.maximum(low, np.floor(low + random.random(len(low)) * (last - low + 1)))
    return Ages(np.where(ranged, np.where(low < 0, low, chosen), low), low, last)


def _ends_excluded(low: Floats, high: Floats) -> bool:
    """Whether ranges run 30-40, 40-50, so that 40 belongs to the next, and not 30-39, 40-49."""
    starts = pd.Series(low).value_counts()
    return bool(starts.reindex(high).sum() > starts.reindex(high + 1).sum())
