"""The age of each participant or contact, from an exact age or a range."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats
from phifit.data.ages import parse_band, parse_bands
from phifit.data.dates import repair_dates
from phifit.data.files.columns import Columns
from phifit.data.files.numbers import NO_VALUE, is_number
from phifit.data.files.spellings import is_no_answer
from phifit.data.non_groups import OLDEST_AGE
from phifit.data.records.codes import unanswered
from phifit.data.records.loading import RENAME
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

# Where an open range such as 70+ is taken to end.
OPEN_RANGE_END = 100
# Possible ages that surveys also use as codes.
_DOUBTFUL = (77, 88, 98, 99, *range(111, OLDEST_AGE + 1))
# Nobody misjudges an age by more years than this.
_FAR_OFF = 18
_CODES_IN_ANY_UNIT = (777, 888, 997, 998, 999, 9999)
_UNIT_LETTERS = {"m": "months", "w": "weeks", "d": "days"}
_SPELT_NUMBER = re.compile(
    r"\b(?:one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|(?:thir|four|fif|six|seven|eigh|nine)teen|"
    r"(?:twen|thir|for|fif|six|seven|eigh|nine)t(?:y|ies))\b"
)
_MOST_NUMBERED_GROUPS = 20
_BABIES = ("newborn", "neonate", "infant", "baby")


@dataclass(frozen=True, eq=False)
class Ages:
    # NaN where unknown.
    years: Floats
    # The youngest and oldest that each may be.
    lowest: Floats
    highest: Floats
    # Unknown, and written as an age that nobody has.
    impossible: Flags


def read_ages(
    columns: Columns, prefix: str, limits: Sequence[float], random: np.random.Generator | None
) -> Ages:
    """An exact age where there is one; else the range's truncated middle, or a draw if `random` is given."""
    exact, ends = _age_columns(columns, prefix)
    columns = _with_units(columns, prefix, exact[0]) if exact else columns
    written = {index: _column_range(columns, index) for index in (*exact, *ends)}
    # A band that starts at a possible age is possible, wherever it ends.
    codes = {index: (found[0] < 0) | (found[0] > OLDEST_AGE) for index, found in written.items()}
    known = {index: np.where(codes[index], np.nan, found) for index, found in written.items()}
    ranges = [known[index] for index in exact]
    if ends:
        ranges.append(_between(known[ends[0]][0], known[ends[1]][1], limits, columns))
    best = np.full((2, len(columns)), np.nan)
    for found in ranges:
        sharper = (found[0] == found[1]) & (best[0] < best[1])
        better = ~np.isnan(found[0]) & (np.isnan(best[0]) | sharper | _overrules(found, best, columns))
        best[:, better] = found[:, better]
    coded, unknown = np.any(list(codes.values()), axis=0), np.isnan(best[0])
    _require_some(unknown, columns, next(iter(written)))
    if saved := int((coded & ~unknown).sum()):
        values = np.unique(np.concatenate([written[index][0, codes[index] & ~unknown] for index in written]))
        columns.body.notes.append(
            f"{columns.place}: in {saved:,} rows {name_some(f'{value:g}' for value in values)} is no age, "
            "so it was taken as missing and the rest of the row gave the age."
        )
    for index in (*exact, *ends[:1]):
        _warn_of_heaps(np.where(best[0] == known[index][0], best[0], np.nan), columns, index)
    return _from_ranges(best[0], best[1], random, coded & unknown)


def _age_columns(columns: Columns, prefix: str) -> tuple[list[int], list[int]]:
    """The columns that hold an age or a band, and the two ends of a range."""
    names = [f"{prefix}_age_exact", f"{prefix}_age", f"{prefix}_age_group"]
    exact = [index for index in map(columns.find, names) if index is not None]
    found = [columns.find(f"{prefix}_age_est_{end}") for end in ("min", "max")]
    ends = [] if None in found else [index for index in found if index is not None]
    if (group := columns.find(names[2])) is not None and _numbers_its_groups(columns, group):
        exact.remove(group)
        cause = f"{columns.names[group]} numbers its groups, and does not give their ages"
        if not exact and not ends:
            remedy = (
                f"Write each as a band, such as 5-9. If they are ages, use --rename {names[2]}={names[1]}."
            )
            raise InputError(cause, remedy, columns.place)
        columns.body.notes.append(Notice("not_used", f"{columns.place}: {cause}, so it was not used."))
    if exact or ends:
        return exact, ends
    if (index := columns.find("age")) is None:
        cause = f"it has no column {prefix}_age, {names[0]}, or {prefix}_age_est_min and {prefix}_age_est_max"
        raise InputError(cause, f"Its columns are {name_some(columns.names, 20)}. {RENAME}", columns.place)
    return [index], []


def _with_units(columns: Columns, prefix: str, index: int) -> Columns:
    """An age of 18 beside a column that says months is "18 months"."""
    names = [f"{stem}age_{word}" for stem in (f"{prefix}_", "") for word in ("unit", "units")]
    if (found := columns.find(*names)) is None:
        return columns
    cells = columns.body.cells.copy()
    codes, labels = columns.categories(found)
    ages = columns.body.cells[:, index]
    for code, (label, blank) in enumerate(zip(labels, unanswered(labels), strict=True)):
        unit = _UNIT_LETTERS.get(label.casefold(), label.replace("(s)", "s"))
        if blank or (band := parse_band(f"1 {unit}")) == (1, 2):
            continue
        if band is None or is_number(label):
            place = f"{columns.body.place(int((codes == code).argmax()))}, column {columns.names[found]}"
            hidden = quoted(f"{columns.names[found]}=unused")
            remedy = f"Write years, months, weeks or days, or hide it with --rename {hidden}."
            raise InputError(f"{label!r} is not a unit of age", remedy, place)
        for row in np.flatnonzero(codes == code):
            if ages[row].replace(".", "", 1).isdecimal() and float(ages[row]) not in _CODES_IN_ANY_UNIT:
                cells[row, index] = f"{ages[row]} {unit}"
    return replace(columns, body=replace(columns.body, cells=cells))


def _numbers_its_groups(columns: Columns, index: int) -> bool:
    labels = columns.categories(index)[1]
    numbers = [label for label, blank in zip(labels, unanswered(labels), strict=True) if not blank]
    small = all(label.isdecimal() and int(label) <= _MOST_NUMBERED_GROUPS for label in numbers)
    # Lower limits such as 0, 5 and 10 are ages, and are not neighbours.
    return small and any(str(int(label) + 1) in numbers for label in numbers if int(label))


def _column_range(columns: Columns, index: int) -> Floats:
    """A column of ages, some of which may be written as bands, with units or as words."""
    codes, cells = pd.factorize(columns.body.cells[:, index])
    worded = np.array([not is_number(cell) for cell in cells])
    ends = np.full((len(cells), 2), np.nan)
    ends[worded] = _worded_ranges(list(cells[worded]), columns, index)
    found, plain = ends[codes].T, ~worded[codes]
    if plain.any():
        found[:, plain] = (columns if plain.all() else columns.take(plain)).numbers(index)
    return found


def _worded_ranges(cells: list[str], columns: Columns, index: int) -> Floats:
    name, column = columns.names[index], columns.body.cells[:, index]
    labels = {cell: "0" if cell.casefold() in _BABIES else cell for cell in cells}
    words = [cell for cell, label in labels.items() if _holds_no_age(label)]
    aged = [cell for cell in cells if cell not in words]
    texts = repair_dates(
        [labels[cell] for cell in aged], f"{columns.place}, column {name}", columns.body.notes
    )
    bands = parse_bands(texts)
    if bands is None:
        cell = next(cell for cell, text in zip(aged, texts, strict=True) if parse_band(text) is None)
        place = f"{columns.body.place(int((column == cell).argmax()))}, column {name}"
        remedy = "Write it as 30, 30-39, 65+ or 6 months, or leave it blank."
        raise InputError(f"{cell[:60]!r} is not an age", remedy, place)
    if said := [cell for cell in words if cell.casefold() not in {*NO_VALUE, "inf"}]:
        columns.body.notes.append(
            f"{columns.place}, column {name}: {name_some(repr(cell[:40]) for cell in said)} is no age, and "
            f"was taken as missing in {np.isin(column, said).sum():,} rows."
        )
    ends = {
        cell: (low, max(low, min(math.ceil(min(high, OLDEST_AGE)) - 1, OPEN_RANGE_END)))
        for cell, (low, high) in zip(aged, bands, strict=True)
    }
    return np.array([ends.get(cell, (np.nan, np.nan)) for cell in cells]).reshape(-1, 2)


def _holds_no_age(label: str) -> bool:
    """A cell with a number in it was meant as an age, unless it says that it is none: "99 (refused)"."""
    numbered = re.search(r"\d", label) or _SPELT_NUMBER.search(label.casefold())
    return parse_band(label) is None and (is_no_answer(label) or not numbered)


def _between(low: Floats, high: Floats, limits: Sequence[float], columns: Columns) -> Floats:
    """Ranges from their two ends.

    One end is enough for the survey's top or bottom band, or where it leaves a single group. A lower end of
    0 alone says nothing.
    """
    if (reversed_ := low > high).any():
        first = int(reversed_.argmax())
        columns.body.notes.append(
            Notice(
                "reversed_range",
                f"{columns.place}: {reversed_.sum():,} age ranges have their ends reversed, as "
                f"{low[first]:g} to {high[first]:g} in "
                f"{columns.body.place(first).removeprefix(f'{columns.place}, ')}. They were put in "
                "order. The count is of the whole file.",
            )
        )
    both = np.sort([low, high], axis=0)
    closed = ~np.isnan(both[1])
    top = min(limits[-1], both[1, closed].max() if closed.any() else math.inf)
    bottom = max([*limits, math.inf][1] - 1, both[0, closed].min() if closed.any() else 0)
    upward = np.isnan(high) & (low > 0) & (low >= top)
    downward = np.isnan(low) & (high <= bottom) & (high < OPEN_RANGE_END) & (limits[0] == 0)
    both[:, ~closed] = np.nan
    both[:, upward] = low[upward], np.maximum(low[upward], OPEN_RANGE_END)
    both[:, downward] = np.zeros(downward.sum()), high[downward]
    return both


def _overrules(ranges: Floats, ages: Floats, columns: Columns) -> Flags:
    """Where 99 stands beside a range that it is far from, it is a code."""
    found = np.isin(ages[0], _DOUBTFUL) & (ranges[1] < ages[0] - _FAR_OFF)
    if found.any():
        columns.body.notes.append(
            f"{columns.place}: in {found.sum():,} rows an age of {ages[0, found][0]:g} stands beside a much "
            "younger range. It was taken as a missing code, and the range was used."
        )
    return found


def _warn_of_heaps(ages: Floats, columns: Columns, index: int) -> None:
    for age in _DOUBTFUL:
        count = int((ages == age).sum())
        low, high = (90, 97) if age > 97 else (age - 8, age - 1)
        # A few people of 77 or 88 are no surprise.
        if count > (0 if age > 97 else 4) and count > ((ages >= low) & (ages <= high)).sum():
            name = f"{columns.body.role}.{columns.names[index]}"
            columns.body.notes.append(
                f"{columns.place}: {count:,} rows have the age {age}, more than have {low} to {high}. "
                f"If it is a code for no answer, add --where {quoted(f'{name}!={age}')}."
            )


def _require_some(unknown: Flags, columns: Columns, index: int) -> None:
    if unknown.all():
        values = name_some(columns.categories(index)[1]) or "all missing"
        raise InputError(
            f"no row has an age: the values of {columns.names[index]} are {values}",
            "Give ages in years, or group by categories with --by in place of --age-limits.",
            columns.place,
        )


def _from_ranges(low: Floats, high: Floats, random: np.random.Generator | None, impossible: Flags) -> Ages:
    ranged = low < high
    last = np.where(ranged, np.maximum(low, high - _ends_excluded(low[ranged], high[ranged])), high)
    if random is None:
        chosen = np.trunc((low + high) / 2)
    else:
        chosen = np.floor(low + random.random(len(low)) * (last - low + 1))
    return Ages(np.where(ranged, np.maximum(low, chosen), low), low, last, impossible)


def _ends_excluded(low: Floats, high: Floats) -> bool:
    """Whether ranges run 30-40, 40-50, so that 40 belongs to the next, and not 30-39, 40-49."""
    starts = pd.Series(low).value_counts()
    return bool(starts.reindex(high).sum() > starts.reindex(high + 1).sum())
