"""Putting participants and contacts into groups: by age, by any category, or by a crossing."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import compress, product

import numpy as np

from phifit.arrays import Flags, Indices
from phifit.data.ages import bands_from_limits, lowest_ages
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.spellings import synonyms
from phifit.data.labels import CROSS, label_keys, natural_order
from phifit.data.limits import check_groups
from phifit.data.records.codes import unanswered, without
from phifit.data.records.loading import RENAME
from phifit.data.records.record_ages import Ages
from phifit.errors import InputError, name_some
from phifit.quoting import quoted

SEX_NAMES = ("gender", "sex")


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
    lowers = lowest_ages(limits)
    return np.searchsorted(lowers, ages.lowest, "right") != np.searchsorted(lowers, ages.highest, "right")


def category_trait(
    name: str, people: Columns, contacts: Columns, kept: tuple[Flags, Flags], listed: Collection[str]
) -> Trait:
    """From part_NAME and cnt_NAME, or from COLUMN:COLUMN. The labels are those of the records still kept.

    A code or word for no answer is missing, unless its key is among those `listed` by the population.
    """
    own, _, other = name.partition(":")
    if not other:
        stem = own.removeprefix("part_")
        columns = [require_trait(people, "part", stem), require_trait(contacts, "cnt", stem)]
    else:
        columns = [people.require(own), contacts.require(other)]
    found = [_answers(file, index, listed) for file, index in zip((people, contacts), columns, strict=True)]
    used = [
        labels[code]
        for (codes, labels), keep in zip(found, kept, strict=True)
        for code in np.unique(codes[keep])
        if code >= 0
    ]
    if not used:
        raise InputError(f"no record has a value of {name}", "Group by another column.", people.place)
    keys = dict(zip(used, _category_keys(used, people.names[columns[0]]), strict=True))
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


def lacks_partners_trait(name: str, people: Columns, contacts: Columns) -> bool:
    """Whether only the participants have the trait. Never so for sex, which is then under another name."""
    stem = name.removeprefix("part_")
    if ":" in name or name_key(stem) in SEX_NAMES:
        return False
    return find_trait(people, "part", stem) is not None and find_trait(contacts, "cnt", stem) is None


def class_trait(
    name: str, people: Columns, contacts: Columns, kept: tuple[Flags, Flags], listed: Collection[str]
) -> Trait:
    """As `category_trait`, where the contacts may lack it."""
    if not lacks_partners_trait(name, people, contacts):
        return category_trait(name, people, contacts, kept, listed)
    column = people.names[require_trait(people, "part", name.removeprefix("part_"))]
    own = category_trait(f"{column}:{column}", people, people, (kept[0], kept[0]), listed)
    return Trait(own.labels, own.participants, np.full(len(contacts), -1))


def _answers(file: Columns, index: int, listed: Collection[str]) -> tuple[Indices, list[str]]:
    codes, labels = file.categories(index)
    place = f"{file.place}, column {file.names[index]}"
    blank = [label for label in compress(labels, unanswered(labels)) if value_key(label) not in listed]
    if blank:
        file.body.notes.append(
            f"{place}: {name_some(blank)} was taken as no answer. If it is a group, list it in --population."
        )
    if "-1" in labels and "-1" not in {*blank, *listed}:
        file.body.notes.append(
            f"{place}: -1 was kept as a group. If it is a code for no answer, add --where "
            f"{quoted(f'{file.body.role}.{file.names[index]}!=-1')}."
        )
    return without(codes, labels, blank), labels


def _category_keys(labels: list[str], column: str) -> list[str]:
    keys = [value_key(label) for label in labels]
    same = synonyms(column, set(keys))
    # Only to merge spellings: a lone "n" must not become a number, and so an age.
    first = {same.get(key, key): key for key in reversed(keys)}
    return label_keys([first[same.get(key, key)] for key in keys])


def require_trait(file: Columns, prefix: str, stem: str) -> int:
    index = find_trait(file, prefix, stem)
    return (
        file.require(f"{prefix}_{stem}", f"{RENAME} Or name both as --by COLUMN:COLUMN.")
        if index is None
        else index
    )


def find_trait(file: Columns, prefix: str, stem: str) -> int | None:
    stems = [stem, *SEX_NAMES] if name_key(stem) in SEX_NAMES else [stem]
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
