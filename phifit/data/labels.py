"""Telling when two spellings name the same group."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.ages import KEPT_LABELS, first_overlap, middles, parse_bands
from phifit.errors import InputError, name_some

# Joins the traits of a crossing, as in "[0,5) | F".
CROSS = " | "

_NUMBER = re.compile(r"[+-]?\d{1,15}(\.\d+)?")
_TOTAL = re.compile(
    r"((grand|row|col|column)[ _.]?|sub[ -]?)?(totals?|sums?)( \(.*\))?:?|all ages|gesamt|summe|totaal|totale"
)
_SEXES = {
    **dict.fromkeys(["m", "male", "males", "man", "men", "husband", "husbands"], "male"),
    **dict.fromkeys(["f", "female", "females", "woman", "women", "wife", "wives"], "female"),
}


def label_text(value: object) -> str:
    """A label from Python or a workbook, where 5 may arrive as 5.0."""
    if isinstance(value, tuple):
        return CROSS.join(label_text(part) for part in value)
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 1e16:
        return str(int(value))
    return str(value).strip()


@lru_cache(maxsize=KEPT_LABELS)
def text_key(label: str) -> str:
    """A label without its letter case, spacing and style of dash or apostrophe."""
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    if _NUMBER.fullmatch(text):
        return label_text(float(text))
    return re.sub("[\u2010-\u2015\u2212]", "-", text).replace("\u2019", "'")


def sex_key(label: str) -> str:
    key = text_key(label)
    return _SEXES.get(key, key)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(text_key(label)))


def all_numbers(labels: Iterable[str]) -> bool:
    return all(_NUMBER.fullmatch(text_key(label)) for label in labels)


def label_keys(labels: Sequence[str]) -> list[str]:
    """Keys that are equal where labels name the same group."""
    parts = crossed_parts(labels)
    if len(parts) > 1:
        return [CROSS.join(keys) for keys in zip(*map(label_keys, parts), strict=True)]
    if (bands := parse_bands(labels)) is not None:
        return [str(band) for band in bands]
    sexes = [sex_key(label) for label in labels]
    if "female" not in sexes:
        # Beside M, W is the other sex.
        sexes = ["female" if key == "w" else key for key in sexes]
    return sexes if {"male", "female"} <= set(sexes) else [text_key(label) for label in labels]


def crossed_parts(labels: Sequence[str]) -> list[list[str]]:
    """For each trait of a crossing, every group's value. Plain labels are one trait."""
    parts = [[part.strip() for part in label.split(CROSS.strip())] for label in labels]
    if len({len(part) for part in parts}) != 1:
        return [list(labels)]
    return [list(values) for values in zip(*parts, strict=True)]


def require_distinct(labels: Sequence[str], place: str) -> None:
    if "" in labels:
        raise InputError(f"group {labels.index('') + 1} has no label", "Label every group.", place)
    keys = label_keys(labels)
    seen = Counter(keys)
    repeated = dict.fromkeys(label for label, key in zip(labels, keys, strict=True) if seen[key] > 1)
    if repeated:
        raise InputError(
            f"group {name_some(repeated)} appears more than once", "List each group once.", place
        )


def find_order(labels: Sequence[str], wanted: Sequence[str]) -> Indices | None:
    """Where each wanted group is among the labels. None unless they are the same groups."""
    index = {key: position for position, key in enumerate(label_keys(labels))}
    keys = label_keys(wanted)
    if len(index) != len(labels) or sorted(index) != sorted(keys):
        return None
    return np.array([index[key] for key in keys], np.intp)


def match_order(labels: Sequence[str], wanted: Sequence[str], place: str, against: str) -> Indices:
    require_distinct(labels, place)
    order = find_order(labels, wanted)
    if order is None:
        raise mismatch(labels, wanted, place, against)
    return order


def mismatch(labels: Sequence[str], wanted: Sequence[str], place: str, against: str) -> InputError:
    absent, extra = _not_among(wanted, labels), _not_among(labels, wanted)
    faults = [f"missing {name_some(absent)}"] * bool(absent) + [f"unexpected {name_some(extra)}"] * bool(
        extra
    )
    return InputError(
        f"the labels do not match {against}: {'; '.join(faults) or name_some(labels)}",
        "Use the same groups in both.",
        place,
    )


def _not_among(labels: Sequence[str], others: Sequence[str]) -> list[str]:
    known = {*label_keys(others), *map(text_key, others)}
    return [
        label
        for label, key in zip(labels, label_keys(labels), strict=True)
        if key not in known and text_key(label) not in known
    ]


def label_positions(labels: Sequence[str]) -> Floats | None:
    """Numbers' values, or the middles of bands. None for labels with no order of their own."""
    if all_numbers(labels):
        return np.array([float(text_key(label)) for label in labels])
    bands = parse_bands(labels)
    if bands is None or first_overlap(list(set(bands))) or bands == [(0, math.inf)]:
        return None
    return middles(bands)


def natural_order(labels: Sequence[str]) -> list[int]:
    """Ages and numbers rising, and other labels as they come."""
    positions = label_positions(labels)
    return list(range(len(labels))) if positions is None else np.argsort(positions, kind="stable").tolist()


def numbered(count: int) -> tuple[str, ...]:
    """Labels for groups that have none. They are not numbers, which would claim an order."""
    return tuple(f"g{number}" for number in range(1, count + 1))
