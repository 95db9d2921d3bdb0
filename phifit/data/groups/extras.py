"""Rows of a groups file that are no part of a group: totals and unknowns."""

import re
from collections.abc import Sequence

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.ages import parse_band, parse_bands
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import Grid, cell_text
from phifit.data.files.numbers import is_missing
from phifit.data.groups.breakdown import Breakdown
from phifit.data.groups.subtotals import repeated_bands
from phifit.data.labels import all_numbers, is_total, label_keys, text_key
from phifit.data.non_groups import are_ages, is_impossible_age, sounds_like_total, sounds_unknown
from phifit.errors import InputError

# Nowhere are half of all people this old.
_VERY_OLD = 85
_STATISTIC = re.compile(r"(?i)\b(?:median|mean age|average age|ratio)\b")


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
    subtotals = repeated_bands(breakdown, parts, wanted) if aged else []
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
    if aged and _STATISTIC.search(label):
        breakdown.say(f"{breakdown.name(code)} is no count of people, and was left out.")
        return True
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
    harmless = are_ages([breakdown.labels[part] for part in parts]) or np.nan_to_num(
        people[code]
    ) < 0.01 * np.nansum(people[parts])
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
    if ages[last] in limits:
        return []
    if not breakdown.adds_up(last, parts, loosely=False):
        if ages[last] in (98, 99) and sorted(ages.values())[-2] < 90:
            breakdown.say(
                f"{breakdown.name(last)} was read as an age. If it is a code for unknown age, remove its row."
            )
        return []
    if ages[last] >= _VERY_OLD:
        breakdown.say_total(last, parts)
        return [last]
    breakdown.say(
        f"{breakdown.name(last)} is the sum of the others, but was read as an age. If a total, remove it."
    )
    return []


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
    return breakdown.relabelled(["Total", *(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"])
