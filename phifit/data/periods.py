"""Months, weeks and quarters that are written as one number or code, such as 202012, 2020.9 or 2020W45."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from phifit.data.files.columns import name_words
from phifit.errors import InputError
from phifit.notices import Notice
from phifit.quoting import quoted

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_LETTERED = re.compile(rf"(?i){_YEAR}[-_ ]?(?P<unit>[mwq])(?P<part>\d\d?)")
_RUN_ON = re.compile(rf"{_YEAR}(?P<part>\d\d)")
# 202012 as a spreadsheet shows it, with a thousands mark.
_GROUPED = re.compile(r"(?:19|20)\d[.,\s]\d[01]\d")
_DOTTED = re.compile(rf"{_YEAR}\.(?P<part>\d\d?)")
_YEAR_LAST = re.compile(rf"(?P<part>\d\d?)\.{_YEAR}")
_UNITS = {
    "m": re.compile(r"month|monat|maand|\b(?:mon|mois|mese?|ym|yyyymm)\b"),
    "w": re.compile(r"week|woche|semaine|semana|\b(?:wk|kw|yw)\b"),
    "q": re.compile(r"quart|trimest|\b(?:qtr|yq)\b"),
}
_NAMES = {"m": "months", "w": "weeks", "q": "quarters"}
_THURSDAY = 4


def unit_named(column: str) -> str:
    """m, w or q where the name says month, week or quarter."""
    return next((unit for unit, words in _UNITS.items() if words.search(name_words(column))), "")


def periods_as_dates(texts: Sequence[str], column: str, place: str, notes: list[str]) -> list[str]:
    """The texts, with each period as the date of its middle. As numbers, they would be out of step."""
    if all(map(_GROUPED.fullmatch, texts)):
        texts = [re.sub(r"\D", "", text) for text in texts]
    dates = {
        text: day
        for text in texts
        if (match := _LETTERED.fullmatch(text)) and (day := _middle(match, match["unit"].lower()))
    }
    numbers = [text for text in texts if re.fullmatch(r"[\d.]+", text) and text.count(".") < 2]
    for form in (_RUN_ON, _DOTTED, _YEAR_LAST) if numbers else ():
        found = [match for match in map(form.fullmatch, numbers) if match]
        if len(found) == len(numbers):
            dates |= _numbered(found, column, place, notes)
    return [dates.get(text, text) for text in texts]


def _numbered(found: list[re.Match[str]], column: str, place: str, notes: list[str]) -> dict[str, str]:
    unit = unit_named(column) or "m"
    dates = {match[0]: _middle(match, unit) for match in found}
    dotted = found[0].re is _DOTTED
    # 2020.5 may be the middle of a year, but no fraction is written 2020.10, or stands beside 2020.11.
    sure = unit_named(column) or not dotted or any(len(match["part"]) == 2 for match in found)
    if not (sure and all(dates.values())):
        if len({match["year"] for match in found}) > 1 and not (dotted and _are_fractions(found)):
            notes.append(
                Notice(
                    "times_as_numbers",
                    f"{place}: values such as {found[0][0]} were spaced as plain numbers. If they are "
                    "months, weeks or quarters, write them as 2020-09, 2020W36 or 2020Q3.",
                )
            )
        return {}
    if dotted and unit != "q":
        _refuse_lost_zero(found, unit, place)
    notes.append(
        Notice(
            "period_middles",
            f"{place}: values such as {found[0][0]} were read as {_NAMES[unit]}, each at its middle.",
        )
    )
    return dates


def _are_fractions(found: list[re.Match[str]]) -> bool:
    return {match["part"] for match in found} <= {"25", "5", "50", "75"}


def _refuse_lost_zero(found: list[re.Match[str]], unit: str, place: str) -> None:
    """A program that stores 2020.10 as a number writes it back as 2020.1."""
    if any(match["part"].endswith("0") for match in found):
        return
    padded = any(match["part"].startswith("0") for match in found)
    for match in found:
        tenfold = 10 * int(match["part"])
        parts = {int(other["part"]) for other in found if other["year"] == match["year"]}
        follows = tenfold - 1 in parts and int(match["part"]) + 1 not in parts
        if tenfold <= (12 if unit == "m" else 53) and (padded or follows or max(parts) > tenfold):
            cause = f"{match[0]} may be number {match['part']} or {tenfold} of the year's {_NAMES[unit]}"
            example = "2020-10" if unit == "m" else "2020W10"
            remedy = f"Write them as {example}, or give its date with --time-of {quoted(f'{match[0]}=DATE')}."
            raise InputError(cause, remedy, place)


def _middle(match: re.Match[str], unit: str) -> str:
    """Empty if the year has no such part."""
    year, part = int(match["year"]), int(match["part"])
    with suppress(ValueError):
        if unit == "w":
            return date.fromisocalendar(year, part, _THURSDAY).isoformat()
        return date(year, part if unit == "m" else 3 * part - 1, 15).isoformat()
    return ""
