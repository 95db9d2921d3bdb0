"""Where each contact took place: at home, at school and so on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from phifit.arrays import Flags, Indices
from phifit.data.files.columns import Columns, value_key
from phifit.data.files.spellings import TRUTHS
from phifit.data.records.codes import unanswered, without
from phifit.data.settings import OTHER, USUAL_SETTINGS, checked_names, places_among, say_what_is_other
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

_BETWEEN_ANSWERS = re.compile(r"(?:[;,|/+&\n]| and )(?![^()]*\))")
_NEGATION = re.compile(r"(?i)\b(?:not?|non|neither|except|outside|other than)\b")


@dataclass(frozen=True, eq=False)
class ContactSettings:
    names: tuple[str, ...]
    # Each contact's place among the names.
    codes: Indices


def read_settings(
    contacts: Columns, named: tuple[str, ...], column: str | None, kept: Flags
) -> ContactSettings | None:
    """From the values of `column`, or else from a column of ticks for each name. Notes are about `kept`."""
    if column is not None:
        return _from_values(contacts, named, column, kept)
    if not named:
        return None
    names = checked_names([*(name for name in named if name.casefold() != OTHER), OTHER])
    ticks = np.array([*(_ticks(contacts, name) for name in names[:-1]), np.zeros(len(contacts))])
    ticked = ticks == 1
    if several := int((ticked[:, kept].sum(axis=0) > 1).sum()):
        contacts.body.notes.append(
            Notice(
                "several_settings",
                f"{several:,} contacts are in several settings, and each counts once, in the first of "
                f"{', '.join(names[:-1])}. So scaling one of these also scales what it shares with "
                "later ones.",
            )
        )
    _say_unknown(contacts, np.isnan(ticks).any(axis=0) & ~ticked.any(axis=0) & kept)
    ticked[-1] = True
    return _noting_empty(ContactSettings(names, ticked.argmax(axis=0)), contacts, kept)


def _ticks(contacts: Columns, name: str) -> np.ndarray:
    """1, 0 or NaN for each contact."""
    if (index := contacts.find(f"cnt_{name}", name)) is None:
        raise InputError(
            f"no column names the setting {name}: there is no cnt_{name}",
            f"Its columns are {name_some(filter(None, contacts.names), 20)}. Use --rename "
            f"{quoted(f'COLUMN=cnt_{name}')}, or --setting-column if one column holds each contact's "
            "setting.",
            contacts.place,
        )
    codes, labels = contacts.categories(index)
    # value_key reads F as female, but here it is FALSE.
    meanings = {key: float(truth) for key, truth in TRUTHS.items()} | {"x": 1.0, "female": 0.0}
    # SPSS often labels 1 with the answer itself, and 0 with "Not selected".
    coded = {label: float(code) for label, code in contacts.value_codes(index).items() if code in ("0", "1")}
    coded = coded if len(coded) == len(labels) - unanswered(labels).sum() else {}
    values = [
        np.nan if blank else meanings.get(value_key(label), coded.get(label))
        for label, blank in zip(labels, unanswered(labels), strict=True)
    ]
    if None in values:
        code = values.index(None)
        place = f"{contacts.body.place(int((codes == code).argmax()))}, column {contacts.names[index]}"
        remedy = "Write 1 where the contact was in that setting, and 0 where it was not."
        raise InputError(f"{labels[code]!r} is neither yes nor no", remedy, place)
    # Where only the ticks are written, a blank is a no.
    return np.array([*values, np.nan if 0.0 in values else 0.0])[codes]


def _from_values(contacts: Columns, named: tuple[str, ...], column: str, kept: Flags) -> ContactSettings:
    codes, labels = contacts.categories(contacts.require(column))
    blank = {label for label, no_answer in zip(labels, unanswered(labels), strict=True) if no_answer}
    codes = without(codes, labels, blank)
    _say_unknown(contacts, (codes < 0) & kept)
    place = f"{contacts.place}, column {column}"
    counts = np.bincount(codes[kept & (codes >= 0)], minlength=len(labels))
    parts = [_settings_in(label, labels, named) for label in labels]
    single = list({value_key(part): part for own in parts for part in own}.values())
    used = {value_key(part) for own in compress(parts, counts) for part in own}
    wanted = named or tuple(label for label in labels if value_key(label) in used)
    names, places = places_among(single, wanted, place, rest=bool(named or (codes[kept] < 0).any()))
    place_of = dict(zip(map(value_key, single), places, strict=True))
    first = np.array([min(place_of[value_key(part)] for part in own) for own in parts], np.intp)
    if (several := np.array([len(own) > 1 for own in parts], bool) & (counts > 0)).any():
        contacts.body.notes.append(
            Notice(
                "several_settings",
                f"{place}: {counts[several].sum():,} contacts are in several settings, as in "
                f"{name_some(map(repr, compress(labels, several)), 3)}, and each counts once, in the "
                f"first of {', '.join(name for name in names if name != OTHER)}. So scaling one of "
                "these also scales what it shares with later ones.",
            )
        )
    if named:
        rest = compress(labels, (first == len(names) - 1) & (counts > 0))
        say_what_is_other(rest, place, contacts.body.notes)
    found = np.append(first, len(names) - 1)[codes]
    return _noting_empty(ContactSettings(names, found), contacts, kept)


def _settings_in(label: str, labels: Sequence[str], named: Sequence[str]) -> list[str]:
    """Forms put all the answers to "tick all that apply" in one cell, as "home work" or "home; work"."""
    asked = set(map(value_key, named))
    if value_key(label) in asked or _NEGATION.search(label):
        return [label]
    known = {*asked, *map(value_key, labels)}
    parts = [part for piece in _BETWEEN_ANSWERS.split(label) if (part := piece.strip(" '\"[]{}"))]
    keys = set(map(value_key, parts))
    if not (asked & keys or (len(parts) > 1 and keys <= known)):
        # A space alone also stands within one answer, as in "nursing home" and "other home".
        parts = label.split()
        possible = known | (USUAL_SETTINGS if named else set())
        if not set(map(value_key, parts)) <= possible or value_key(parts[0]) == OTHER:
            return [label]
    return parts or [label]


def _say_unknown(contacts: Columns, unknown: Flags) -> None:
    if unknown.any():
        contacts.body.notes.append(
            Notice(
                "unknown_setting", f"{unknown.sum():,} contacts of unknown setting were counted as {OTHER}."
            )
        )


def _noting_empty(found: ContactSettings, contacts: Columns, kept: Flags) -> ContactSettings:
    counts = np.bincount(found.codes[kept], minlength=len(found.names))
    if empty := [
        name for name, count in zip(found.names, counts, strict=True) if not count and name != OTHER
    ]:
        contacts.body.notes.append(f"no contact is left in the setting {name_some(empty)}: its rates are 0.")
    return found
