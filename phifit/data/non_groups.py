"""Labels and numbers that stand for no group: totals, and people whose group is unknown."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from phifit.arrays import Floats
from phifit.data.ages import parse_band, parse_bands
from phifit.data.files.spellings import is_no_answer
from phifit.data.labels import all_numbers, is_total, text_key

OLDEST_AGE = 130
# Printed totals are a little off the sums of their rounded parts.
SUM_TOLERANCE = 0.02

_LIKE_TOTAL = re.compile(
    r"\(?(overall|all|any|both|every(one|body)|combined|margin(al)?s?|mean|average|tot|persons|\u03c3|∑|alle|"
    r"insgesamt|zusammen|ensemble|tous|todos|totalt|razem|итого|всего|合计|合計|総数|计|計)\)?\.?:?"
    r"|(all|both|overall|total|sum)[ _:].*|.*[ _]total"
)
_CODE = re.compile(r"9{2,}[789]|8{3,}|7{3,}|-9+|-[78]{1,3}|-9+[78]")


def sounds_like_total(label: str) -> bool:
    """Unlike `is_total`, such a word may also name a group, so the numbers must bear it out."""
    return is_total(label) or bool(_LIKE_TOTAL.fullmatch(text_key(label)))


def sounds_unknown(label: str) -> bool:
    return bool(label) and is_no_answer(label)


def is_impossible_age(label: str) -> bool:
    return all_numbers([label]) and not 0 <= float(text_key(label)) <= OLDEST_AGE


def are_ages(labels: Sequence[str]) -> bool:
    """Written as bands. Bare numbers may be anything."""
    bands = parse_bands(labels)
    return bands is not None and not all_numbers(labels) and max(bands).lower <= OLDEST_AGE


def is_code(label: str, others: Sequence[str]) -> bool:
    """A number such as 999 or -1, among labels that it cannot be one of."""
    if not is_impossible_age(label):
        return False
    usual = bool(_CODE.fullmatch(text_key(label)))
    always, if_usual, if_minus_one = _codes_among(tuple(others))
    return always or (usual and if_usual) or (text_key(label) == "-1" and if_minus_one)


@lru_cache(maxsize=8)
def _codes_among(labels: tuple[str, ...]) -> tuple[bool, bool, bool]:
    """Whether any impossible age is a code among these, whether a usual code is, and whether -1 is.

    It is asked for each label of a table, which would take a time quadratic in their number.
    """
    possible = [label for label in labels if not is_impossible_age(label)]
    if not any(re.search(r"\d", label) for label in possible):
        worded = not all_numbers(labels)
        return False, worded, worded
    ages = [label for label in possible if parse_band(label)]
    if len(ages) < 2 or not all_numbers(ages):
        return len(ages) > 1 and are_ages(ages), False, False
    # -1, 0, 1 is a scale.
    return False, True, sorted(float(text_key(label)) for label in ages)[:2] != [0, 1]


def is_sum(total: Floats, parts: Floats, loosely: bool = True) -> bool:
    """Whether one row is the sum of some others, within their rounding or, loosely, within 2%.

    A blank part (NaN) may hold anything. An infinite one was not listed, and counts as 0.
    """
    parts, total = np.clip(np.where(np.isinf(parts), 0, parts), -1e200, 1e200), np.asarray(total)
    known = np.isfinite(total)
    total, parts = total[known], parts[:, known]
    sums, whole = np.nansum(parts, axis=0), ~np.isnan(parts).any(axis=0)
    step = _last_digit(np.append(total[:50], parts[:50, :50]))
    rounding, near = step * (len(parts) + 1) / 2, SUM_TOLERANCE * abs(sums)
    # Small counts would all pass for each other's rounding.
    slack = np.minimum(rounding, near if step == 1 else 3 * near) + 1e-9 * abs(sums)
    slack = np.maximum(slack, near) if loosely else slack
    excess = total - sums
    return bool(sums[whole].any() and (excess >= -slack).all() and (excess <= slack)[whole].all())


def _last_digit(values: Floats) -> float:
    values = values[abs(values) < 1e15]
    steps = (10.0**-digits for digits in range(9))
    return next((step for step in steps if np.allclose(values / step, np.round(values / step), 0, 1e-4)), 0.0)
