"""Age bands in their usual spellings."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.errors import InputError

# An open top band is taken to be as wide as the band below it, up to this many years.
WIDEST_OPEN_BAND = 20.0

_AGE = r"(\d{1,9}(?:\.\d+)?)"
_WORDS = re.compile(r"^(?:age[ _.]?groups?|age[ds]?|y)[ _:]*|[ _]*(?:years?(?: old)?|yrs?|y)\b")
_INTERVAL = re.compile(rf"([\[(]) ?{_AGE} ?[,;] ?(?:{_AGE}|\+?inf(?:inity)?|∞|\+)? ?([\])\[])")
_RANGE = re.compile(rf"{_AGE} ?(?:[-\u2010-\u2015\u2212_]{{1,2}}|to|_to_) ?{_AGE}")
_UNDER = re.compile(rf"(?:(<=|≤|le|up to)|<|lt|under|less than|below) ?{_AGE}")
_FROM = re.compile(
    rf"(?:>=|≥|ge) ?{_AGE}|{_AGE}[ _]?(?:\+|plus|- ?inf|(?:and|or|&) (?:over|older|above|up|more))"
)
_OVER = re.compile(rf"(?:>|gt|over|above|more than) ?{_AGE}")


class Band(NamedTuple):
    """Ages from `lower` up to but not including `upper`."""

    lower: float
    upper: float

    def __str__(self) -> str:
        if math.isinf(self.upper):
            return f"{self.lower:.12g}+"
        return f"[{self.lower:.12g},{self.upper:.12g})"


def parse_band(label: str) -> Band | None:
    """One label alone: 0-4 is [0,5), and 7 is the single year [7,8). None if it is no band."""
    text = _tidy(label)
    band = None
    if match := _INTERVAL.fullmatch(text):
        upper = _after(match[3], match[4] == "]") if match[3] else math.inf
        band = Band(_after(match[2], match[1] == "("), upper)
    elif match := _RANGE.fullmatch(text):
        band = Band(float(match[1]), _after(match[2]))
    elif match := _UNDER.fullmatch(text):
        band = Band(0.0, _after(match[2], bool(match[1])))
    elif match := _FROM.fullmatch(text):
        band = Band(float(match[1] or match[2]), math.inf)
    elif match := _OVER.fullmatch(text):
        band = Band(_after(match[1]), math.inf)
    elif re.fullmatch(_AGE, text):
        band = Band(float(text), _after(text))
    return band if band and band.lower < band.upper else None


def parse_bands(labels: Iterable[str]) -> list[Band] | None:
    """Labels read together, so that 0-5 beside 5-10 ends before 5. None unless all are bands."""
    texts, bands = [], []
    for label in labels:
        if (band := parse_band(label)) is None:
            return None
        texts.append(_tidy(label))
        bands.append(band)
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


def _tidy(label: str) -> str:
    return _WORDS.sub("", " ".join(unicodedata.normalize("NFKC", label).casefold().split())).strip()


def _after(age: str, included: bool = True) -> float:
    """Where an age ends: whole ages are completed years, so 4 lasts until 5."""
    value = float(age)
    return value + 1 if included and value.is_integer() else value
