"""When surveys were made: numbers, or dates in any spelling that has only one reading."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from phifit.data.files.columns import Columns, value_key
from phifit.data.periods import periods_as_dates, unit_named
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

_EPOCH = date(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[ T]\d{1,2}:\d\d.*$")
# After a word, as in wave-1, a hyphen is no minus sign.
_NUMBER = re.compile(r"([^\W\d]+[ _-]?|)([-+]?\d+(?:\.\d+)?)")
_ISO = "Write dates as 2020-04-19."
# A few late diaries are usual.
_MANY = 0.1
_MOST_WEEKS = 53


@dataclass(frozen=True, order=True)
class Time:
    """A number, or else a date as days since 1970."""

    value: float
    dated: bool = False

    @property
    def plain(self) -> float | str:
        """As JSON and users hold it."""
        if self.dated:
            return (_EPOCH + timedelta(round(self.value))).isoformat()
        return int(self.value) if self.value % 1 == 0 else self.value

    def __str__(self) -> str:
        return str(self.plain)


def read_times(
    labels: Sequence[str], place: str, given: Any = None, column: str = "", notes: list[str] | None = None
) -> list[Time]:
    """Read together, so that 13/04/2020 settles 05/04/2020. `given` holds the times of some labels."""
    known = _given(given, labels, place)
    texts = [_CLOCK.sub("", str(known.get(value_key(label), label)).strip()) for label in labels]
    if column:
        texts = periods_as_dates(texts, column, place, [] if notes is None else notes)
    readings = [[_date(text, day_first) for text in texts] for day_first in (True, False)]
    complete = [[day for day in days if day] for days in readings if all(days)]
    if len(complete) == 2 and complete[0] != complete[1]:
        text, one, other = next(item for item in zip(texts, *complete, strict=True) if item[1] != item[2])
        raise InputError(f"the date {text} is ambiguous: it may be {one} or {other}", _ISO, place)
    if complete:
        return [Time(float((day - _EPOCH).days), True) for day in complete[0]]
    numbers = [match for text in texts if (match := _NUMBER.fullmatch(text))]
    dated = [any(days) for days in zip(*readings, strict=True)]
    if len(numbers) == len(texts) and len({match[1].casefold() for match in numbers}) == 1 and not any(dated):
        return [Time(float(match[2])) for match in numbers]
    raise _unreadable(labels, texts, dated, place, column)


def _given(given: Any, labels: Sequence[str], place: str) -> dict[str, Any]:
    texts = [given] if isinstance(given, str) else given or ()
    pairs = (
        given.items() if isinstance(given, Mapping) else [str(text).rpartition("=")[::2] for text in texts]
    )
    for label, _ in pairs:
        if value_key(str(label)) not in map(value_key, labels):
            remedy = f"Write VALUE=TIME. The values are {name_some(labels, 12)}."
            raise InputError(f"--time-of names {label!r}, which is no value here", remedy, place)
    return {value_key(str(label)): time for label, time in pairs}


def _date(text: str, day_first: bool) -> date | None:
    """A month alone stands for its middle."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.casefold()))
    if re.fullmatch(r"(19|20)\d{6}(\.0)?", text):
        words = [text[:4], text[4:6], text[6:8]]
    elif _NUMBER.fullmatch(text) and text[:3].casefold() not in _MONTHS:
        return None
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    years, rest = (
        [int(word) for word in words if word.isdecimal() and (len(word) == 4) == long]
        for long in (True, False)
    )
    if len(years) != 1 or len(months) + len(rest) != len(words) - 1 or not 2 <= len(words) <= 3:
        return None
    month, day, *_ = [*months, *(rest[::-1] if day_first and len(words[0]) != 4 else rest), 15]
    with suppress(ValueError):
        return date(years[0], month, day) if len(months) < 2 else None
    return None


def _unreadable(
    labels: Sequence[str], texts: Sequence[str], dated: Sequence[bool], place: str, column: str
) -> InputError:
    if all(dated):
        return InputError("some dates have the day first, and some the month", _ISO, place)
    numbered = [bool(_NUMBER.fullmatch(text)) for text in texts]
    odd = [label for label, ok in zip(labels, dated if any(dated) else numbered, strict=True) if not ok]
    cause = (
        f"{name_some(odd or labels)} cannot be put in order as "
        f"{'a date' if any(dated) else 'a number or a date'}"
    )
    if not column:
        return InputError(cause, "Give a number, or a date such as 2020-04-19.", place)
    first = (odd or labels)[0]
    remedy = (
        f"Use numbers, or dates such as 2020-04-19. Give its time with --time-of {quoted(f'{first}=...')}, "
        f"or leave it out with --where {quoted(f'{column}!={first}')}. For surveys in no order, use --split "
        "in place of --time."
    )
    return InputError(cause, remedy, place)


def middle(times: Sequence[Time]) -> Time:
    value = float(np.median([time.value for time in times]))
    return Time(float(np.floor(value)) if times[0].dated else value, times[0].dated)


def overlaps(surveys: Mapping[str, Sequence[Time]], what: str) -> str:
    """A warning if many of a survey's dates lie beyond its neighbour's median. `surveys` are in order."""
    for early, late in pairwise(surveys):
        for own, other, sign in ((early, late, 1), (late, early, -1)):
            limit = middle(surveys[other])
            beyond = [time for time in surveys[own] if sign * (time.value - limit.value) > 0]
            if len(beyond) >= _MANY * len(surveys[own]):
                return Notice(
                    "time_hides_change",
                    f"the dates of {what} {own} reach {'past' if sign > 0 else 'back before'} those of "
                    f"{what} {other}: {len(beyond):,} of {len(surveys[own]):,} are "
                    f"{'after' if sign > 0 else 'before'} its median, {limit}. A survey that mixes several "
                    "times hides how mixing changed.",
                )
    return ""


def lost_years(rows: Columns, column: str, times: Sequence[Time]) -> list[str]:
    """Months that are numbered from 1 in each year do not say which came first."""
    year = rows.find("year")
    if year is None or not unit_named(column) or times[0].dated or year == rows.find(column):
        return []
    if len(years := rows.categories(year)[1]) < 2 or max(times).value > _MOST_WEEKS:
        return []
    return [
        Notice(
            "time_restarts",
            f"{rows.place}: surveys were put in order by {column} alone, although its year is "
            f"{name_some(years)}. If {column} starts again each year, write it with its year, as 2020-12, "
            "2020W52 or 2020Q4.",
        )
    ]


def in_order(times: Sequence[Time], names: Sequence[str], place: str = "") -> list[int]:
    if len(times) < 2:
        raise InputError(
            f"there is a single time, {times[0]}", "Give two or more, or leave --time out.", place
        )
    if len({time.dated for time in times}) > 1:
        raise InputError("some times are dates and some are numbers", "Give all in one way.", place)
    order = sorted(range(len(times)), key=times.__getitem__)
    for first, second in pairwise(order):
        if times[first] == times[second]:
            cause = f"{names[first]} and {names[second]} have the same time, {times[first]}"
            raise InputError(cause, "Make one survey of them, or pick one place with --where.", place)
    return order


def position(wanted: Any, times: Sequence[Time], names: Sequence[str], place: str) -> tuple[int, float]:
    """The index of the last time at or before the wanted one, and the fraction of the way to the next.

    `times` are in rising order. A survey's name stands for its time, unless the name is a time itself.
    """
    text, keys = str(wanted), list(map(value_key, names))
    found = None
    with suppress(InputError):
        (found,) = read_times([text], place)
    inside = found is not None and found.dated == times[0].dated and times[0] <= found <= times[-1]
    if not inside and value_key(text) in keys:
        return keys.index(value_key(text)), 0.0
    (found,) = read_times([text], place)
    if not inside:
        cause = f"{text} is not within the fit's times, {times[0]} to {times[-1]}"
        raise InputError(cause, "Give a time between those, or the name of a survey.", place)
    steps = float(np.interp(found.value, [time.value for time in times], np.arange(len(times))))
    return int(steps), steps % 1
