"""Putting participants and contacts into groups: by age, by any category, or by a crossing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from phifit.arrays import Flags, Indices
from phifit.data.ages import bands_from_limits
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.labels import CROSS, label_keys, natural_order
from phifit.data.limits import check_groups
from phifit.data.records.loading import RENAME
from phifit.data.records.record_ages import Ages
from phifit.errors import InputError, name_some

_SEX_NAMES = ("gender", "sex")


@dataclass(frozen=True, eq=False)
class Trait:
    """Each record's position among the labels, or -1."""

    labels: tuple[str, ...]
    participants: Indices
    contacts: Indices


def age_trait(limits: Sequence[float] | str, participants: Ages, contacts: Ages) -> Trait:
    bands = bands_from_limits(limits)
    lowers = [band.lower for band in bands]
    codes = [
        np.where(np.isnan(ages.years), -1, np.searchsorted(lowers, ages.years, "right") - 1)
        for ages in (participants, contacts)
    ]
    return Trait(tuple(map(str, bands)), *codes)


def spanning(limits: Sequence[float] | str, ages: Ages) -> Flags:
    """The records whose range of ages lies in more than one group."""
    lowers = [band.lower for band in bands_from_limits(limits)]
    return np.searchsorted(lowers, ages.lowest, "right") != np.searchsorted(lowers, ages.highest, "right")


def category_trait(name: str, people: Columns, contacts: Columns, kept: tuple[Flags, Flags]) -> Trait:
    """From part_NAME and cnt_NAME, or from COLUMN:COLUMN. The labels are those of the records still kept."""
    own, _, other = name.partition(":")
    if not other:
        stem = own.removeprefix("part_")
        columns = [_column(people, "part", stem), _column(contacts, "cnt", stem)]
    else:
        columns = [people.require(own), contacts.require(other)]
    found = [file.categories(index) for file, index in zip((people, contacts), columns, strict=True)]
    used = [
        labels[code]
        for (codes, labels), keep in zip(found, kept, strict=True)
        for code in np.unique(codes[keep])
        if code >= 0
    ]
    if not used:
        raise InputError(f"no record has a value of {name}", "Group by another column.", people.place)
    keys = dict(zip(used, _category_keys(used), strict=True))
    spelling = {keys[label]: label for label in reversed(used)}
    check_groups(len(spelling), people.place)
    labels = sorted(spelling.values(), key=str.casefold)
    labels = [labels[index] for index in natural_order(labels)]
    position = {keys[label]: code for code, label in enumerate(labels)}
    recoded = [
        np.array([*(position.get(keys.get(label, ""), -1) for label in names), -1])[codes]
        for codes, names in found
    ]
    sides = [set(codes[keep]) - {-1} for codes, keep in zip(recoded, kept, strict=True)]
    if not sides[0] & sides[1]:
        people.body.notes.append(f"participants and contacts share no value of {name}: are they coded alike?")
    return Trait(tuple(labels), *recoded)


def _category_keys(labels: list[str]) -> list[str]:
    return label_keys([value_key(label) for label in labels])


def _column(file: Columns, prefix: str, stem: str) -> int:
    index = _find(file, prefix, stem)
    return (
        file.require(f"{prefix}_{stem}", f"{RENAME} Or name both as --by COLUMN:COLUMN.")
        if index is None
        else index
    )


def _find(file: Columns, prefix: str, stem: str) -> int | None:
    stems = [stem, *_SEX_NAMES] if name_key(stem) in _SEX_NAMES else [stem]
    return file.find(*(f"{prefix}_{name}" for name in stems), *stems)


def crossed(traits: list[Trait]) -> Trait:
    shape = [len(trait.labels) for trait in traits]
    check_groups(math.prod(shape))
    codes = []
    for side in (
        np.array([trait.participants for trait in traits]),
        np.array([trait.contacts for trait in traits]),
    ):
        codes.append(np.where((side < 0).any(axis=0), -1, np.ravel_multi_index(tuple(side.clip(0)), shape)))
    return Trait(tuple(map(CROSS.join, product(*(trait.labels for trait in traits)))), *codes)


def sex_trait(people: Columns, contacts: Columns, owner: Indices, row_sex: str | None) -> Trait:
    """The rows' sex, then the columns'. Any further value counts as missing."""
    codes, labels = people.categories(_column(people, "part", "gender"))
    index = _find(contacts, "cnt", "gender")
    contact_codes, contact_labels = (None, []) if index is None else contacts.categories(index)
    spelling = {value_key(label): label for label in reversed(labels + contact_labels)}
    first = value_key(row_sex or "male")
    rest = [key for key in ("male", "female") if key != first] if first in ("male", "female") else []
    rest = rest or [key for key in spelling if key != first]
    if first not in spelling or len(rest) != 1:
        remedy = "Two sexes need two values, such as M and F; name the rows' with --row-sex."
        raise InputError(
            f"cannot tell the two sexes among {name_some(spelling.values())}", remedy, people.place
        )
    sides = {first: 0, rest[0]: 1}

    def side_of(codes: Indices, labels: list[str]) -> Indices:
        return np.array([*(sides.get(value_key(label), -1) for label in labels), -1])[codes]

    own = side_of(codes, labels)
    names = tuple(spelling.get(key, key) for key in sides)
    if contact_codes is not None:
        return Trait(names, own, side_of(contact_codes, contact_labels))
    people.body.notes.append(
        f"{contacts.place} has no cnt_gender, so each contact was taken to be of the other sex."
    )
    return Trait(names, own, 1 - own[owner])


def by_sex(groups: Trait, sexes: Trait, kept: tuple[Flags, Flags], *, drop_unused: bool) -> tuple[Trait, int]:
    """The groups of the rows' sex and then of the columns', and how many the first has."""
    count = len(groups.labels)
    codes = [sexes.participants * count + groups.participants, sexes.contacts * count + groups.contacts]
    codes = [np.where(keep, code, 0) for code, keep in zip(codes, kept, strict=True)]
    used = np.arange(2 * count)
    if drop_unused:
        used = np.union1d(codes[0][kept[0]], codes[1][kept[1]])
    labels = tuple(groups.labels[code % count] for code in used)
    return Trait(labels, *(np.searchsorted(used, code) for code in codes)), int((used < count).sum())
