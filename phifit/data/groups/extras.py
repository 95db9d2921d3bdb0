"""Rows of a groups file that are no part of a group: totals, subtotals and unknowns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phifit.arrays import Flags, Floats, Indices
from phifit.data.ages import Band, first_overlap, parse_band, parse_bands
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import Grid, cell_text
from phifit.data.files.numbers import is_missing
from phifit.data.labels import all_numbers, is_total, label_keys, text_key
from phifit.data.non_groups import (
    SUM_TOLERANCE,
    are_ages,
    is_impossible_age,
    is_sum,
    sounds_like_total,
    sounds_unknown,
)
from phifit.data.sexes import OTHER_SEX, sex_meaning
from phifit.errors import InputError, name_some

# Nowhere are half of all people this old.
_VERY_OLD = 85
_BOTH = ("t", "_t", "mf")


@dataclass(frozen=True, eq=False)
class Breakdown:
    """One column's values, each with the people in its rows."""

    columns: Columns
    index: int
    codes: Indices
    labels: list[str]
    # NaN where a value's rows have no figures.
    people: Floats

    @classmethod
    def of(cls, columns: Columns, index: int, counted: int | None) -> "Breakdown":
        """`counted` is a column that adds up over rows. A missing value has the label of its first cell."""
        codes, labels = columns.categories(index)
        if (codes < 0).any():
            labels = [*labels, str(columns.body.cells[codes.argmin(), index])]
            codes = codes % len(labels)
        values = np.full(len(codes), np.nan) if counted is None else columns.numbers(counted)
        known = abs(values) < 1e200
        sums = np.bincount(codes, np.where(known, values, 0))
        people = np.where(np.bincount(codes, known) > 0, sums, np.nan)
        return cls(columns, index, codes, labels, people)

    def adds_up(self, total: int, parts: Sequence[int], loosely: bool = True) -> bool:
        known = [part for part in parts if part != total and not np.isnan(self.people[part])]
        return is_sum(self.people[[total]], self.people[known, None], loosely)

    def say(self, text: str) -> None:
        self.columns.body.notes.append(f"{self.columns.place}: {text}")

    def name(self, code: int) -> str:
        name = self.columns.names[self.index]
        return f"{name} {self.labels[code]!r}" if name else repr(self.labels[code])

    def say_total(self, code: int, parts: Sequence[int]) -> None:
        checked = np.isnan(self.people[code]) or self.adds_up(code, parts)
        doubt = "" if checked else " It is not the sum of the others: check that none is missing."
        self.say(f"{self.name(code)} was taken as a total, and left out.{doubt}")

    def say_unknown(self, code: int, parts: Sequence[int]) -> None:
        people, everybody = self.people[code], np.nansum(self.people[[code, *parts]])
        amount = f" It holds {people:,.10g} ({people / everybody:.1%})." if people > 0 < everybody else ""
        self.say(f"{self.name(code)} is in no known group, and was left out.{amount}")

    def rows_of(self, codes: Sequence[int]) -> Flags:
        return np.isin(self.codes, codes)

    def without(self, codes: Sequence[int]) -> Columns:
        return self.columns.take(~self.rows_of(codes)) if len(codes) else self.columns


def only_groups(breakdown: Breakdown, wanted: Sequence[str], aged: bool) -> Columns:
    """`wanted` are the groups to be matched, if they are known. `aged`: bare numbers here are ages."""
    labels, everything = breakdown.labels, range(len(breakdown.labels))
    keys = {*map(value_key, wanted), *label_keys(wanted), *map(text_key, wanted)} - {""}
    spare = [code for code in everything if not keys & {value_key(labels[code]), text_key(labels[code])}]
    bands = [code for code in everything if parse_band(labels[code]) and not is_impossible_age(labels[code])]
    aged = bool(bands) and (aged or are_ages([labels[code] for code in bands]) or are_ages(list(set(wanted))))
    if aged:
        odd = [code for code in spare if code not in bands and _is_no_age(labels[code], labels[bands[0]])]
    elif wanted:
        # Other spellings of the wanted groups are for the matcher to judge.
        odd = spare if len(labels) - len(spare) == len(set(wanted)) else _by_name(breakdown, spare)
    else:
        odd = [code for code in _by_name(breakdown, spare) if _is_plain_total(breakdown, code)]
    parts = [code for code in everything if code not in odd]
    if not parts:
        return breakdown.columns
    subtotals = _subtotals(breakdown, parts, wanted) if aged else []
    parts = [code for code in parts if code not in subtotals]
    unknown = [code for code in odd if sounds_unknown(labels[code]) or is_impossible_age(labels[code])]
    gone = [code for code in odd if _left_out(breakdown, code, parts, unknown, aged)]
    if aged:
        gone += _total_among_ages(breakdown, parts, wanted)
    return breakdown.without([*gone, *subtotals])


def group_positions(
    labels: Sequence[str], people: Floats, wanted: Sequence[str], place: str, notes: list[str]
) -> Indices:
    """Which entries of a Series or dict are no total or unknown."""
    cells = np.array([labels, list(map(cell_text, people))], object).T
    columns = Columns(("", "size"), Grid(cells, np.arange(len(labels)) + 1, place, notes=notes))
    return only_groups(Breakdown.of(columns.knowing(wanted), 0, 1), wanted, aged=False).body.lines - 1


def _by_name(breakdown: Breakdown, codes: Sequence[int]) -> list[int]:
    return [code for code in codes if sounds_like_total(breakdown.labels[code])]


def _is_plain_total(breakdown: Breakdown, code: int) -> bool:
    others = range(len(breakdown.labels))
    return is_total(breakdown.labels[code]) or (len(others) > 2 and breakdown.adds_up(code, others))


def _is_no_age(label: str, band: str) -> bool:
    """A label with digits may be a damaged band, and Y_OPEN is a band beside others."""
    if is_impossible_age(label) or sounds_like_total(label):
        return True
    return not re.search(r"\d", label) and parse_bands([band, label]) is None


def _left_out(breakdown: Breakdown, code: int, parts: list[int], unknown: list[int], aged: bool) -> bool:
    label, people = breakdown.labels[code], breakdown.people
    summed = breakdown.adds_up(code, parts) or breakdown.adds_up(code, [*parts, *unknown])
    if is_total(label) or (summed and not sounds_unknown(label)) or (aged and sounds_like_total(label)):
        breakdown.say_total(
            code, [*parts, *unknown] if breakdown.adds_up(code, [*parts, *unknown]) else parts
        )
        return True
    if sounds_like_total(label) and not people[code] < np.nansum(people[parts]):
        breakdown.say_total(code, parts)
        return True
    # Bands show a gap where a row is lost. Among lower limits, only its size tells a stray row from an age.
    harmless = are_ages([breakdown.labels[part] for part in parts]) or people[code] < 0.01 * np.nansum(
        people[parts]
    )
    if aged and is_missing(label) and not harmless and not breakdown.rows_of([code])[-1]:
        return False
    if code in unknown or (aged and harmless and label):
        breakdown.say_unknown(code, parts)
        return True
    if aged and label:
        place = breakdown.columns.body.place(int(breakdown.rows_of([code]).argmax()))
        remedy = "Write its lowest age, or remove the row if it is no age group."
        raise InputError(f"{label!r} is not an age", remedy, place)
    return False


def _total_among_ages(breakdown: Breakdown, parts: list[int], wanted: Sequence[str]) -> list[int]:
    """A code for the total that could be an age, such as 99 or 0."""
    labels = [breakdown.labels[code] for code in parts]
    if len(parts) < 3 or not all_numbers(labels):
        return []
    ages = dict(zip(parts, map(float, map(text_key, labels)), strict=True))
    first, last = min(parts, key=ages.__getitem__), max(parts, key=ages.__getitem__)
    limits = {band.lower for band in parse_bands(wanted) or ()}
    numbered = len(parts) > 3 and sorted(ages.values()) == list(range(len(parts)))
    if numbered and are_ages(wanted) and breakdown.adds_up(first, parts, loosely=False):
        raise InputError(
            "its ages look like codes for age bands, with 0 for the total",
            "Write each band's ages in place of its code, as in 0-4.",
            breakdown.columns.place,
        )
    if ages[last] in limits or not breakdown.adds_up(last, parts, loosely=False):
        return []
    if ages[last] >= _VERY_OLD:
        breakdown.say_total(last, parts)
        return [last]
    breakdown.say(
        f"{breakdown.name(last)} is the sum of the others, but was read as an age. If a total, remove it."
    )
    return []


def _subtotals(breakdown: Breakdown, codes: list[int], wanted: Sequence[str]) -> list[int]:
    """Bands that count people again, as 65+ does beside 65-79 and 80+. Their figures must bear that out."""
    labels = [breakdown.labels[code] for code in codes]
    if all_numbers(labels) or (found := parse_bands(labels)) is None:
        return []
    blank = [code for code in codes if np.isnan(breakdown.people[code])]
    bands = dict(zip(codes, found, strict=True))
    if not all(map(parse_band, labels)) and (above := _in_open_band(bands, blank)):
        names = name_some(breakdown.labels[code] for code in above)
        breakdown.say(f"ages {names} have no figures, and were taken to be in the open band.")
        return above + _subtotals(breakdown, [code for code in codes if code not in above], wanted)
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
    """A band holds at least the tiles within it, and at most those that it touches."""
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


def sex_total(breakdown: Breakdown) -> int | None:
    """The value that stands for both sexes: a word, Eurostat's T, or any code whose rows are the sums."""
    codes = range(len(breakdown.labels))
    named = [
        code
        for code in codes
        if sounds_like_total(breakdown.labels[code]) or text_key(breakdown.labels[code]) in _BOTH
    ]
    if len(codes) > 1 and named:
        return named[0]
    people = np.nan_to_num(breakdown.people)
    if len(people) < 3:
        return None
    # Men are about as many as women and the unknown together, so a total needs two large parts.
    *_, smaller, _, largest = np.argsort(people).tolist()
    summed = people[largest] > 0.475 * people.sum() and people[smaller] > 0.1 * people[largest]
    return largest if summed and sex_meaning(breakdown.labels[largest]) not in OTHER_SEX else None


def only_sexes(breakdown: Breakdown, decode: bool) -> Columns:
    """The rows of each sex. `decode`: the sexes are wanted by name."""
    total = sex_total(breakdown)
    rest = [code for code in range(len(breakdown.labels)) if code != total]
    unknown = [
        code
        for code in rest
        if sounds_unknown(breakdown.labels[code]) or breakdown.labels[code] in ("U", "9")
    ]
    named = [code for code in rest if sex_meaning(breakdown.labels[code]) in OTHER_SEX]
    parts = named if len(named) == 2 else [code for code in rest if code not in unknown]
    unknown = [code for code in rest if code not in parts]
    if len(parts) != 2:
        unknown, parts = [], rest
    if total is not None:
        breakdown.say_total(total, rest)
    for code in unknown:
        breakdown.say_unknown(code, parts)
    columns = breakdown.columns.take(breakdown.rows_of(parts))
    if not decode or [text_key(breakdown.labels[code]) for code in parts] not in (["1", "2"], ["2", "1"]):
        return columns
    breakdown.say(
        f"{columns.names[breakdown.index]} 1 was read as male and 2 as female, as censuses code them. "
        "If not, write M and F."
    )
    names = {"1": "male", "2": "female"}
    return _relabelled(
        columns, breakdown.index, [names[value_key(cell)] for cell in columns.body.cells[:, breakdown.index]]
    )


def with_census_bands(breakdown: Breakdown) -> Columns:
    """The US Census's county files number the five-year bands from 1 to 18, with 0 for the total."""
    named = name_key(breakdown.columns.names[breakdown.index]) == "agegrp"
    if (
        not named
        or breakdown.labels != list(map(str, range(19)))
        or not breakdown.adds_up(0, range(19), loosely=False)
    ):
        return breakdown.columns
    breakdown.say("its AGEGRP was read as the US Census's codes: 1 is ages 0-4, 2 is 5-9, and 18 is 85+.")
    bands = np.array(["Total", *(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"], object)
    return _relabelled(breakdown.columns, breakdown.index, list(bands[breakdown.codes]))


def _relabelled(columns: Columns, index: int, labels: Sequence[str]) -> Columns:
    cells = columns.body.cells.copy()
    cells[:, index] = labels
    return replace(columns, body=replace(columns.body, cells=cells))
