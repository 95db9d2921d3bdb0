"""The two sexes of a two-sex survey, however its records code them."""

import re

import numpy as np

from phifit.arrays import Flags, Indices
from phifit.data.files.columns import Columns
from phifit.data.records.codes import unanswered
from phifit.data.records.diaries import Diaries
from phifit.data.records.grouping import Trait, find_trait, require_trait
from phifit.data.sexes import OTHER_SEX, sex_meaning
from phifit.errors import InputError, name_some
from phifit.quoting import quoted

_NEITHER = re.compile(r"[9xoud]|others?|another.*|divers[e]?|non.?binary|nb|intersex|trans.*|both.*")


def sex_trait(diaries: Diaries, row_sex: str | None, kept: tuple[Flags, Flags]) -> Trait:
    """The rows' sex, then the columns'. Any further value counts as missing."""
    people, contacts = diaries.people, diaries.contacts
    columns = [(people, require_trait(people, "part", "gender"))]
    if (index := find_trait(contacts, "cnt", "gender")) is not None:
        columns.append((contacts, index))
    found = [file.categories(index) for file, index in columns]
    spelling = {sex_meaning(label): label for _, labels in reversed(found) for label in reversed(labels)}
    left = {
        sex_meaning(labels[code])
        for (codes, labels), keep in zip(found, kept, strict=False)
        for code in np.unique(codes[keep & (codes >= 0)])
    }
    first = sex_meaning(str(row_sex or "male"))
    sides = {first: 0, _second_sex(first, dict(reversed(spelling.items())), left, columns): 1}

    def side_of(codes: Indices, labels: list[str]) -> Indices:
        return np.array([*(sides.get(sex_meaning(label), -1) for label in labels), -1])[codes]

    own, names = side_of(*found[0]), tuple(spelling.get(key, key) for key in sides)
    if index is not None:
        return Trait(names, own, side_of(*found[1]))
    diaries.notes.append(
        f"{contacts.place} has no cnt_gender, so each contact was taken to be of the other sex."
    )
    return Trait(names, own, 1 - own[diaries.owner])


def _second_sex(
    first: str, spelling: dict[str, str], left: set[str], columns: list[tuple[Columns, int]]
) -> str:
    people, opposite = columns[0][0], OTHER_SEX.get(first)
    cause = f"cannot tell the two sexes among {name_some(spelling.values()) or 'missing values'}"
    if first not in spelling:
        remedy = "Two sexes need two values, such as M and F; name the rows' with --row-sex."
        raise InputError(cause, remedy, people.place)
    if opposite is not None and opposite in spelling:
        return opposite
    rest = [
        key
        for key, no_answer in zip(spelling, unanswered(list(spelling.values())), strict=True)
        if key != first and not no_answer and not _NEITHER.fullmatch(key)
    ]
    if len(rest) > 1:
        rest = [key for key in rest if key in left]
    elif not rest and len(spelling) == 2 and opposite is None:
        rest = [key for key in spelling if key != first]
    if opposite is not None and not rest:
        return opposite
    if (first, rest) == ("male", ["h"]):
        raise InputError(f"{cause}: beside H, M may stand for mujer", "Give --row-sex H.", people.place)
    if len(rest) != 1:
        tests = [
            f"--where {quoted(f'{file.names[index]}!={spelling[key]}')}"
            for key in rest[1:]
            for file, index in columns
        ]
        remedy = f"Leave out the values that are neither sex, as with {' '.join(dict.fromkeys(tests))}."
        raise InputError(cause, remedy if rest else "Two sexes need two values.", people.place)
    if opposite is not None:
        people.body.notes.append(f"{spelling[rest[0]]} was taken to be the other sex to {spelling[first]}.")
    return rest[0]
