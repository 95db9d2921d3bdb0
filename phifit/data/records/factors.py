"""The columns that --describe names, each as a level for every diary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.ages import Band, lowest_ages
from phifit.data.files.columns import Columns, Filter, name_key
from phifit.data.files.numbers import to_number
from phifit.data.labels import all_numbers, natural_order
from phifit.data.records import weights
from phifit.data.records.codes import unanswered, without
from phifit.data.records.diaries import Diaries
from phifit.data.records.grouping import find_trait
from phifit.errors import InputError, name_some

_AGES, _AGE_GROUPS = ("age", "partage", "partageexact"), ("agegroup", "partagegroup")
_WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_OPTION = "--describe"


@dataclass(frozen=True, eq=False)
class DiaryFactor:
    name: str
    labels: tuple[str, ...]
    # Each diary's place among the labels, or -1 where it has no value.
    codes: Indices
    # The level that the user chose to compare the others with.
    reference: int | None = None
    # Each level's lowest number, if the levels are numbers.
    lowest: tuple[float, ...] = ()
    is_age: bool = False

    def as_bands(self, limits: Sequence[float]) -> str:
        """How to ask for these bands."""
        return ":".join([self.name, *(f"{limit:.12g}" for limit in limits)])


def read_factor(
    request: str,
    diaries: Diaries,
    rows: Indices,
    ages: Floats | None,
    age_limits: Sequence[float] | str | None,
    notes: list[str],
) -> DiaryFactor:
    """`request` is NAME, NAME:LOWEST:LOWEST for bands, and either with =REFERENCE. `rows` are the diaries."""
    people = replace(diaries.people, body=replace(diaries.people.body, notes=notes)).take(rows)
    name, limits, reference = _parsed(request, people)
    index = people.find(name)
    index = find_trait(people, "part", name) if index is None else index
    if (
        ages is not None
        and age_limits is not None
        and name_key(name) in _AGES + _AGE_GROUPS * (index is None)
    ):
        found = _banded(name, ages[rows], limits or list(lowest_ages(age_limits)), reference, whole=False)
        return replace(found, is_age=True)
    if index is None and name_key(name) == "weekend" and not limits:
        return _weekend(name, people, reference)
    if index is None:
        of_contacts = diaries.contacts.find(name) is not None
        remedy = f"Only the contacts have {name}. To count some contacts alone, use --where or --settings."
        index = people.require(name, remedy if of_contacts else f"Give {_OPTION} one of those.")
    codes, labels = _answers(people, index, notes)
    if not limits:
        return _as_written(name, people, index, codes, labels, reference)
    values = np.full(len(people), np.nan)
    if (known := codes >= 0).any():
        values[known] = people.take(known).numbers(index)
    return _banded(name, values, limits, reference, whole=not (values[known] % 1).any())


def _parsed(request: str, people: Columns) -> tuple[str, list[float], str | None]:
    if request in people.names:
        return request, [], None
    head, equals, reference = request.partition("=")
    name, *texts = head.split(":")
    limits = [_number(text) for text in texts]
    if not name.strip() or (equals and not reference.strip()) or not all(map(math.isfinite, limits)):
        remedy = "Write a column as hh_size, its bands as hh_size:1:2:5, and its reference as hh_size=2."
        raise InputError(f"cannot read {request!r}", remedy, _OPTION)
    if any(low >= high for low, high in pairwise(limits)):
        remedy = "Give each band's lowest value in rising order, as in hh_size:1:2:5."
        raise InputError(f"the bands of {request} do not rise", remedy, _OPTION)
    return name.strip(), limits, reference.strip() or None


def _number(text: str) -> float:
    value = to_number(text.strip(), ".")
    return math.nan if value is None else value


def _answers(people: Columns, index: int, notes: list[str]) -> tuple[Indices, list[str]]:
    codes, labels = people.categories(index)
    if blank := list(compress(labels, unanswered(labels))):
        notes.append(
            f"{people.place}, column {people.names[index]}: {name_some(blank)} was taken as no answer, and "
            "is counted as missing. If it is an answer, give it another label."
        )
    return without(codes, labels, blank), labels


def _as_written(
    name: str, people: Columns, index: int, codes: Indices, labels: list[str], reference: str | None
) -> DiaryFactor:
    used = _in_order([labels[code] for code in np.unique(codes[codes >= 0])], people.value_codes(index))
    place = {label: position for position, label in enumerate(used)}
    codes = np.array([*(place.get(label, -1) for label in labels), -1])[codes]
    chosen = None
    if reference is not None:
        # A filter knows the other spellings of a value, and the codes behind labels.
        chosen = int(codes[people.passing([Filter(people.names[index], (reference,))])].max(initial=-1))
        if chosen < 0:
            raise _no_such_level(name, reference, used)
    return DiaryFactor(
        name, tuple(used), codes, chosen, tuple(map(_number, used)) if all_numbers(used) else ()
    )


def _in_order(labels: list[str], value_codes: dict[str, str]) -> list[str]:
    """The order of the file's rows must not decide which level is the reference."""
    labels = sorted(labels, key=str.casefold)
    if labels and all(label in value_codes for label in labels):
        return sorted(labels, key=lambda label: _number(value_codes[label]))
    if all(label[:3].casefold() in _WEEK for label in labels):
        return sorted(labels, key=lambda label: _WEEK.index(label[:3].casefold()))
    return [labels[position] for position in natural_order(labels)]


def _banded(
    name: str, values: Floats, limits: list[float], reference: str | None, *, whole: bool
) -> DiaryFactor:
    """Among `whole` numbers, a band that holds one of them is called by it."""
    if (below := values < limits[0]).any():
        cause = f"{below.sum():,} diaries have a {name} below {limits[0]:g}, where the first band starts"
        raise InputError(cause, f"Start the bands at {values[below].min():g}.", _OPTION)
    bands = np.where(np.isnan(values), -1, np.searchsorted(limits, values, "right") - 1)
    used = np.unique(bands[bands >= 0]).tolist()
    names = [
        f"{low:.12g}" if whole and high == low + 1 and not low % 1 else str(Band(low, high))
        for low, high in pairwise([*limits, math.inf])
    ]
    labels, chosen = tuple(names[band] for band in used), None
    if reference is not None:
        value = limits[names.index(reference)] if reference in names else _number(reference)
        band = int(np.searchsorted(limits, value, "right")) - 1
        if math.isnan(value) or band not in used:
            raise _no_such_level(name, reference, [f"{limits[band]:.12g}" for band in used])
        chosen = used.index(band)
    codes = np.where(bands < 0, -1, np.searchsorted(used, bands))
    return DiaryFactor(name, labels, codes, chosen, tuple(limits[band] for band in used))


def _weekend(name: str, people: Columns, reference: str | None) -> DiaryFactor:
    labels, kinds = ("weekday", "weekend"), weights.kinds_of_day(people)
    if reference is not None and reference not in labels:
        raise _no_such_level(name, reference, labels)
    codes = np.where(kinds == weights.UNKNOWN_DAY, -1, kinds == weights.WEEKEND)
    return DiaryFactor(name, labels, codes, None if reference is None else labels.index(reference))


def _no_such_level(name: str, reference: str, choices: Sequence[str]) -> InputError:
    remedy = f"Choose the reference from {name_some(choices, 12)}."
    return InputError(f"no diary is at the level {reference} of {name}", remedy, _OPTION)
