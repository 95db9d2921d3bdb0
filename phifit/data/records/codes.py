"""The codes and words with which surveys write that there is no answer."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from phifit.arrays import Flags, Floats, Indices
from phifit.data.files.numbers import to_number
from phifit.data.files.spellings import is_no_answer
from phifit.data.labels import is_total, text_key

_SUMMARY = re.compile(r"all|overall|subtotal|mean|average|median|count")
_CODE = re.compile(r"9+[6-9]|7{2,}|8{2,}")


def is_summary(label: str) -> bool:
    return is_total(label) or bool(_SUMMARY.fullmatch(text_key(label)))


def coded(values: Floats, gap: float) -> Flags:
    """Codes such as -1, 99 and 999 that stand apart: negative alone, or over `gap` times any other value."""
    whole = np.unique(values[np.isfinite(values) & (values == np.round(values))])
    # No code has a run of nines longer than a float holds.
    shaped = [value for value in whole[np.abs(whole) < 1e15] if _has_shape_of_code(int(value))]
    like = np.isin(values, shaped)
    others = values[~like & ~np.isnan(values)]
    if not len(others):
        return np.zeros(len(values), bool)
    return like & ((values > gap * np.abs(others).max()) | ((values < 0) & (others.min() >= 0)))


def _has_shape_of_code(value: int) -> bool:
    return value in (-1, -7, -8, -9) or bool(_CODE.fullmatch(str(abs(value))))


def unanswered(labels: Sequence[str]) -> Flags:
    """Which of a column's distinct values are no answer. In the scale -1, 0, 1, -1 is an answer."""
    numbers = np.array([np.nan if (n := to_number(label, ".")) is None else n for label in labels], float)
    in_scale = (numbers == -1) & (numbers == 0).any()
    worded = np.array([is_no_answer(label) or is_total(label) for label in labels], bool)
    return worded | (coded(numbers, gap=2) & ~in_scale)


def without(codes: Indices, labels: Sequence[str], unwanted: Collection[str]) -> Indices:
    """The codes of `Columns.categories`, with -1 for the unwanted labels."""
    return np.where(np.array([*(label in unwanted for label in labels), True])[codes], -1, codes)
