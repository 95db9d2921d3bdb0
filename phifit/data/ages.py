"""Age bands in their usual spellings."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.errors import InputError

# An open top band is taken to be as wide as the band below it, up to this many years.
WIDEST_OPEN_BAND = 20.0

_AGE = r"(\d{1,9}(?:\.\d+)?)"
_DASH = r"[-\u2010-\u2015\u2212_]{1,2}"
_YEARS = r"years?(?:[ -]olds?| of age)?|yrs?|y[/.]?o|y|jahren?|jahr|jaar|ans?|años?|anni|anos?"
_WORDS = re.compile(rf"^(?:age[ _.]?groups?|age[ds]?|y)[ _:]*|[ _]*(?<![a-z])(?:{_YEARS})\b\.?")
# What offices put round a label: the US Census's path and indent, Eurostat's code, the ONS's notes.
_WRAPPING = re.compile(
    r"^(?:(?:estimate|total(?: population)?|(?:sex and )?age):?!!)+|^\.+(?=[a-z]|\d.* years?)"
    r"|^y[\w-]+ ?: ?(?=\w)|^\[y[\w-]+\] | \[y[\w-]+\]$|^age(?: \(.*?\))?: |; measures: value$| ?\[note \d+\]"
)
_SPELT = {"zero": "0", "one": "1"}
_SHORT_UNIT = (
    r" ?(months?|mo[ns]?|mths?|monate?|mois|mes(?:es|[ei])?|maand(?:en)?|weeks?|wks?|wochen?|weken|"
    r"semaines?|semanas?|settiman[ae]|days?|tage?|jours?|d[ií]as?|dagen|giorn[oi])\b(?: old)?\.?"
)
_INTERVAL = re.compile(rf"([\[(]) ?{_AGE} ?[,;] ?(?:{_AGE}|\+?inf(?:inity)?|∞|\+)? ?([\])\[])")
_TO = rf" ?(?:{_DASH}|to|_to_|t|through|bis|tot|à|a) ?"
_RANGE = re.compile(rf"(?:from |de |von )?{_AGE}{_TO}{_AGE}")
_SHORT_OF = re.compile(rf"(?:from )?{_AGE}(?:{_TO}| and | but )(?:<|under|less than|unter) ?{_AGE}")
_BOTH = re.compile(rf"(between )?{_AGE} (?:and|&|or) {_AGE}")
_UNDER = re.compile(
    rf"(?:(<=|≤|le|up to)|<|lt|under|less than|younger than|below|unter|moins de|menos de) ?{_AGE}"
)
_AT_MOST = re.compile(rf"{_AGE} (?:and|or|&) (?:under|younger|less|below)")
_FROM = re.compile(
    rf"(?:>=|≥|ge|at least) ?{_AGE}|{_AGE}[ _]?(?:\+|plus|- ?inf|"
    r"(?:and|or|&|und|oder|ou|et|y|o) (?:over|older|above|up|more|älter|mehr|plus|más))"
)
_OVER = re.compile(rf"(?:>|gt|over|above|more than|older than) ?{_AGE}")
# Eurostat's top band, which starts where the others end.
_OPEN = re.compile(r"y_open|open-ended age class")
# The same few labels are read again at every step of matching groups.
KEPT_LABELS = 1024


class Band(NamedTuple):
    """Ages from `lower` up to but not including `upper`."""

    lower: float
    upper: float

    def __str__(self) -> str:
        if math.isinf(self.upper):
            return f"{self.lower:.12g}+"
        return f"[{self.lower:.12g},{self.upper:.12g})"


@lru_cache(maxsize=KEPT_LABELS)
def parse_band(label: str) -> Band | None:
    """One label alone: 0-4 is [0,5), and 7 is the single year [7,8). None if it is no band."""
    text = _tidy(label)
    band = _in_short_units(label) if re.search(_SHORT_UNIT, text) else _in_years(text)
    return band if band and band.lower < band.upper else None


def _in_years(text: str) -> Band | None:
    band = None
    if match := _INTERVAL.fullmatch(text):
        upper = _after(match[3], match[4] == "]") if match[3] else math.inf
        band = Band(_after(match[2], match[1] == "("), upper)
    elif match := _RANGE.fullmatch(text):
        band = Band(float(match[1]), _after(match[2]))
    elif match := _SHORT_OF.fullmatch(text):
        band = Band(float(match[1]), float(match[2]))
    elif (match := _BOTH.fullmatch(text)) and (match[1] or float(match[3]) == float(match[2]) + 1):
        band = Band(float(match[2]), _after(match[3]))
    elif match := _AT_MOST.fullmatch(text):
        band = Band(0.0, _after(match[1]))
    elif match := _UNDER.fullmatch(text):
        band = Band(0.0, _after(match[2], bool(match[1])))
    elif match := _FROM.fullmatch(text):
        band = Band(float(match[1] or match[2]), math.inf)
    elif match := _OVER.fullmatch(text):
        band = Band(_after(match[1]), math.inf)
    elif re.fullmatch(_AGE, text):
        band = Band(float(text), _after(text))
    return band


def _in_short_units(label: str) -> Band | None:
    """Months, weeks or days: "6-11 months", "1 year 6 months" or "6 months to 4 years"."""
    text = _plain(label)
    if match := re.fullmatch(rf"(\d+) ?(?:{_YEARS}),? (?:and )?(\d+){_SHORT_UNIT}", text):
        start, per_year = float(match[1]), _per_year(match[3])
        return Band(start + int(match[2]) / per_year, start + (int(match[2]) + 1) / per_year)
    if match := re.fullmatch(rf"(?:aged? )?{_AGE}{_SHORT_UNIT}{_TO}(.*\d ?(?:{_YEARS}))", text):
        end = _in_years(_tidy(match[3]))
        return end and Band(float(match[1]) / _per_year(match[2]), end.upper)
    units = set(map(_per_year, re.findall(_SHORT_UNIT, text)))
    if len(units) != 1 or re.search(rf"\d ?(?:{_YEARS})\b", text):
        return None
    band, per_year = _in_years(_tidy(re.sub(_SHORT_UNIT, "", text))), units.pop()
    return band and Band(band.lower / per_year, band.upper / per_year)


def _per_year(unit: str) -> float:
    """In all of the languages here, months begin with m, and weeks with w or s."""
    return 12.0 if unit[0] == "m" else 365.25 / 7 if unit[0] in "ws" else 365.25


def parse_bands(labels: Iterable[str]) -> list[Band] | None:
    """Labels read together, so that 0-5 beside 5-10 ends before 5. None unless all are bands."""
    texts, bands, open_at = [], [], []
    for index, label in enumerate(labels):
        if (band := parse_band(label)) is not None:
            texts.append(_tidy(label))
            bands.append(band)
        elif _OPEN.fullmatch(_plain(label)):
            open_at.append(index)
        else:
            return None
    bands = _without_shared_ends(texts, bands)
    ends = [band.upper for band in bands if math.isfinite(band.upper)]
    if open_at and not ends:
        return None
    for index in open_at:
        bands.insert(index, Band(max(ends), math.inf))
    return bands


def _without_shared_ends(texts: Sequence[str], bands: list[Band]) -> list[Band]:
    ranges = {index for index, text in enumerate(texts) if _RANGE.fullmatch(text)}
    lowers = {band.lower for band in bands}
    wide = [bands[index] for index in ranges if bands[index].upper - bands[index].lower > 1]
    shared_ends = sum(band.upper - 1 in lowers for band in wide)
    if shared_ends and shared_ends >= sum(band.upper in lowers for band in wide):
        bands = [
            Band(band.lower, band.upper - 1) if index in ranges and band in wide else band
            for index, band in enumerate(bands)
        ]
    uppers = {band.upper for band in bands}
    # "over 65" after [18,65) starts at 65.
    return [
        Band(band.lower - 1, band.upper) if _OVER.fullmatch(text) and band.lower - 1 in uppers else band
        for text, band in zip(texts, bands, strict=True)
    ]


def lowest_ages(limits: Sequence[float] | str) -> list[float]:
    """The age limits as a list of numbers, checked to be rising."""
    return [band.lower for band in bands_from_limits(limits)]


def bands_from_limits(limits: Sequence[float] | str) -> list[Band]:
    """Bands from their lower limits; the last is open."""
    remedy = "Give each band's lowest age in rising order, such as 0,5,15."
    try:
        lowers = [float(limit) for limit in (limits.split(",") if isinstance(limits, str) else limits)]
    except (TypeError, ValueError):
        raise InputError(f"the age limits {limits!r} are not a list of numbers", remedy) from None
    if lowers[-1:] == [math.inf]:
        lowers.pop()
    bands = [Band(*pair) for pair in pairwise([*lowers, math.inf])]
    if not bands or not all(0 <= band.lower < band.upper for band in bands):
        raise InputError(f"the age limits {limits!r} do not rise from 0 or above", remedy)
    return bands


def first_overlap(bands: Sequence[Band]) -> tuple[int, int] | None:
    order = sorted(range(len(bands)), key=bands.__getitem__)
    return next(((a, b) for a, b in pairwise(order) if bands[a].upper > bands[b].lower), None)


def middles(bands: Sequence[Band]) -> Floats:
    closed = [band for band in bands if math.isfinite(band.upper)]
    width = min(max(closed).upper - max(closed).lower, WIDEST_OPEN_BAND) if closed else WIDEST_OPEN_BAND
    return np.array([low + (high - low if math.isfinite(high) else width) / 2 for low, high in bands])


@lru_cache(maxsize=KEPT_LABELS)
def _tidy(label: str) -> str:
    text = _plain(label)
    # Spanish "y" is "and" here, and not a unit.
    return _WORDS.sub("", text.replace(" y más", " o más")).strip()


def _plain(label: str) -> str:
    text = _WRAPPING.sub("", " ".join(unicodedata.normalize("NFKC", label).casefold().split()))
    return re.sub(r"\b(zero|one)(?= years?\b)", lambda match: _SPELT[match[1]], text)


def _after(age: str, included: bool = True) -> float:
    """Where an age ends: whole ages are completed years, so 4 lasts until 5."""
    value = float(age)
    return value + 1 if included and value.is_integer() else value
