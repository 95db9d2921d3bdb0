"""A diary is a person and a day. This gives the participants one row a diary, and each contact its diary."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Indices
from phifit.data.files.columns import Columns, name_key
from phifit.data.files.numbers import to_number
from phifit.data.files.spellings import is_no_answer
from phifit.data.labels import is_total
from phifit.data.limits import check_cells
from phifit.data.records.codes import coded, is_summary
from phifit.data.records.ids import Keys, varies_within
from phifit.data.records.occasions import (
    describes_a_contact,
    is_day,
    is_wave,
    known_days,
    likely_occasions,
    occasion_values,
    occasions,
)
from phifit.data.records.undated import with_days_filled
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

# A day on which this share of participants report is taken to have been asked of those who report nothing.
_ASKED_OF_ALL = 0.9
_MOST_STRAY_ROWS = 3
_DAYS_KEPT = re.compile(
    r"(?:n|num|numberof|noof|total)?(?:diary|study|survey|recall)?days(?:kept|recorded)?|diarylength"
)


@dataclass(frozen=True, eq=False)
class Diaries:
    # One row a diary.
    people: Columns
    contacts: Columns
    # For each contact, the row of its diary, or -1.
    owner: Indices
    # The columns of both that say which of a person's diaries it is.
    days: tuple[str, ...]
    # Totals and the like, which were taken out of the participants.
    stray_rows: int = 0

    @property
    def ids(self) -> np.ndarray:
        return self.people.body.cells[:, self.people.require("part_id")]

    @property
    def notes(self) -> list[str]:
        return self.people.body.notes


def link(
    people: Columns, contacts: Columns, named: Sequence[str], needed: Sequence[str], dividing: Sequence[str]
) -> Diaries:
    """Give each contact its diary, dividing participants by day or wave where the records call for it.

    `named` holds the columns that the user filters or splits by, and `needed` others that diaries need.
    Those in `dividing` make surveys, so they divide diaries whatever they are called.
    """
    rows, people = len(people), _without_stray_rows(people, contacts)
    by_id = Keys.by_id(contacts, people, "part_id")
    found = [
        index for name in dividing if people.find(name) is None and (index := contacts.find(name)) is not None
    ]
    chosen = [contacts.names[index] for index in found if not describes_a_contact(contacts.names[index])]
    names = list(dict.fromkeys([*chosen, *occasions(contacts)]))
    unsure = set(likely_occasions(contacts)) - set(chosen)

    def divides(owner: Indices, name: str) -> bool:
        days = known_days(contacts, name)[0]
        return varies_within(owner, days) and not (name in unsure and mostly_alone(owner, days))

    if len(names) > 1:
        contacts = with_days_filled(contacts, [name for name in names if divides(by_id.of_rows, name)])
    keys = replace(by_id, rows=contacts).narrowed(named, occasions(people))
    diaries = Diaries(people, contacts, _owners(by_id, keys), keys.names[1:])
    asked = {contacts.find(name.removeprefix("participants.")) for name in (*named, *needed, *chosen)}
    followed = [
        name
        for name in names
        if varies_within(diaries.owner, known_days(contacts, name)[0])
        or (contacts.find(name) in asked and people.find(name) is None)
    ]
    # Study days are the same for everybody, as dates are not, so they say which diaries were kept empty.
    followed.sort(
        key=lambda name: (not (is_wave(name) or name in chosen), len(known_days(contacts, name)[1]))
    )
    for place, name in enumerate(followed):
        if name not in unsure or not mostly_alone(diaries.owner, known_days(contacts, name)[0]):
            later = [other for other in followed[place + 1 :] if divides(diaries.owner, other)]
            diaries = _divided_by(diaries, name, later)
    _warn_of_days(diaries)
    return replace(diaries, stray_rows=rows - len(people))


def mostly_alone(owner: Indices, days: Indices) -> bool:
    """Whether most of the diaries that these days would make hold one contact."""
    known = (owner >= 0) & (days >= 0)
    lengths = np.unique(owner[known] * (days.max() + 1) + days[known], return_counts=True)[1]
    return bool(2 * (lengths == 1).sum() > len(lengths))


def _owners(by_id: Keys, keys: Keys) -> Indices:
    owner, people, contacts = keys.owner_of_rows(), keys.owners, keys.rows
    days, strays = keys.names[1:], (owner < 0) & (by_id.of_rows >= 0)
    if not strays.any():
        return owner
    first = np.unique(by_id.of_owners, return_index=True)[1][by_id.of_rows]
    # A participant whom the day file does not list has one diary, with no day, and keeps all their contacts.
    unlisted = _lacking(people, days)[first] & (np.bincount(by_id.of_owners)[by_id.of_rows] == 1)
    undated = strays & ~unlisted & _lacking(contacts, days) & (len(days) == 1 and is_day(days[0]))
    _say_undated(contacts, days[0], int(undated.sum()))
    if (lost := strays & ~unlisted & ~undated).any():
        row = int(lost.argmax())
        cells = " and ".join(
            f"{name} is {contacts.body.cells[row, contacts.require(name)]!r}" for name in days
        )
        contacts.body.notes.append(
            f"{contacts.body.place(row)}: {cells}, for which that participant has no diary. "
            f"{lost.sum():,} such contacts were left out, as without participant."
        )
    return np.where(strays & ~lost, first, owner)


def _lacking(file: Columns, names: Sequence[str]) -> Flags:
    return np.any([known_days(file, name)[0] < 0 for name in names], axis=0)


def _say_undated(contacts: Columns, name: str, count: int) -> None:
    if count:
        contacts.body.notes.append(
            f"{contacts.place}: {count:,} contacts have no {name}, and were put in their participant's "
            "first diary."
        )


def _divided_by(diaries: Diaries, name: str, later: Sequence[str]) -> Diaries:
    """One diary for each value of a column of the contacts that a participant has a contact on."""
    people, contacts, owner = diaries.people, diaries.contacts, diaries.owner
    days, labels = known_days(contacts, name)
    width, dated = len(labels) + 1, (owner >= 0) & (days >= 0)
    # A contact that lacks this column, but has a day of its own in a later one, is in a diary apart.
    for other in later:
        dated |= (owner >= 0) & (known_days(contacts, other)[0] >= 0)
    seen = np.unique(owner[dated] * width + days[dated] + 1)
    silent = np.setdiff1d(np.arange(len(people)), seen // width)
    reporting = np.bincount(seen % width, minlength=width)
    usual = np.flatnonzero(reporting >= max(_ASKED_OF_ALL * (len(people) - len(silent)), 1))
    if people.find(name) is not None or not len(usual):
        usual = np.zeros(1, np.intp)
    pairs = np.union1d(seen, np.add.outer(silent * width, usual))
    check_cells(len(pairs) * (len(people.names) + 1), people.place)
    # A contact with no day falls to its participant's first diary, so that the mean a day is kept.
    found = np.where(owner < 0, -1, np.searchsorted(pairs, owner * width + days + 1))
    divided = _with_column(people.take(pairs // width), name, np.array(["", *labels], object)[pairs % width])
    if len(seen) > len(people) - len(silent):
        _explain_division(contacts, name, mostly_alone(found, np.zeros_like(found)))
        _say_undated(contacts, name, int(((owner >= 0) & ~dated).sum()))
    if len(silent) and people.find(name) is None:
        given = " and ".join(labels[code - 1] for code in usual if code)
        taken = f"were taken to have kept a diary for {name} {given}" if given else f"have no {name}"
        diaries.notes.append(
            f"{name} is only in {contacts.place}, so {len(silent):,} participants with no contact {taken}."
        )
    return Diaries(divided, contacts, found, (*diaries.days, name))


def _explain_division(contacts: Columns, name: str, sparse: bool) -> None:
    remedy = (
        f"List the diaries that were kept, by part_id and {name}, in a further --participants file. If "
        f"{name} does not divide diaries, hide it with --rename {quoted(f'contacts.{name}=unused_{name}')}."
    )
    if not (is_day(name) or is_wave(name)):
        remedy += " To pick contacts by it, use --where."
    if sparse:
        cause = (
            f"participants report on several values of {name}, mostly with one contact, so there are "
            "probably others with none that cannot be counted"
        )
        raise InputError(cause, remedy, contacts.place)
    contacts.body.notes.append(
        f"{contacts.place}: each {name} on which a participant has contacts was counted as one diary. One "
        f"with no contacts cannot be seen, so rates may be too high. {remedy}"
    )


def _with_column(file: Columns, name: str, values: np.ndarray) -> Columns:
    index, cells = file.find(name), file.body.cells
    if index is None:
        body = replace(file.body, cells=np.column_stack([cells, values]))
        return replace(file, names=(*file.names, name), body=body)
    cells = cells.copy()
    cells[:, index] = np.where(values == "", cells[:, index], values)
    return replace(file, body=replace(file.body, cells=cells))


def _warn_of_days(diaries: Diaries) -> None:
    people, owner = diaries.people, diaries.owner
    for name in diaries.days:
        codes, labels = occasion_values(people, name)
        # Among a few diaries, none having a contact is no surprise.
        common = np.flatnonzero(np.bincount(codes[codes >= 0]) >= 10)
        if empty := [labels[code] for code in np.setdiff1d(common, codes[owner[owner >= 0]])]:
            diaries.notes.append(
                f"no diary of {name} {name_some(empty)} has a contact in {diaries.contacts.place}. If those "
                f"contacts are elsewhere, leave the diaries out with --where {quoted(f'{name}!={empty[0]}')}."
            )
    for index, name in enumerate(people.names):
        if (
            not diaries.days
            and _DAYS_KEPT.fullmatch(name_key(name))
            and any((to_number(label, ".") or 0) > 1 for label in people.categories(index)[1])
        ):
            diaries.notes.append(
                Notice(
                    "whole_diaries",
                    f"{people.place}: {name} suggests diaries of several days, but contacts have no day, so "
                    f"rates are for a whole diary. Give {diaries.contacts.place} a column named day.",
                )
            )


def _without_stray_rows(people: Columns, contacts: Columns) -> Columns:
    """A total or a row of unknowns is known by its id: a word among numbers, that no contact refers to."""
    cells = people.body.cells[:, people.require("part_id")]
    ids = pd.Series(pd.unique(cells), dtype=object)
    words = [text for text in ids[~ids.str.contains(r"\d")] if text]
    odd = words if len(words) <= min(_MOST_STRAY_ROWS, (len(ids) - 1) / 2) else []
    reporting = set(contacts.body.cells[:, contacts.require("part_id")]) if words else set()
    # Any two of these signs will do: DK may be somebody's initials.
    stray = [
        text
        for text in words
        if is_total(text)
        or (is_summary(text) or is_no_answer(text)) + (text in odd) + (text not in reporting) > 1
    ]
    if len(stray) == len(ids):
        return people
    if stray:
        people.body.notes.append(
            f"{people.place}: the row with part_id {name_some(stray)} is no participant, and was left out."
        )
    codes = ids[coded(pd.to_numeric(ids, errors="coerce").to_numpy(float), gap=2)]
    if doubtful := [text for text in (*odd, *codes) if text not in stray]:
        # It may be somebody's id or name, which a shared result must not hold.
        rows = np.flatnonzero(np.isin(cells, doubtful))
        people.body.notes.append(
            f"{name_some(map(people.body.place, rows.tolist()), 3)}: its part_id is unlike the other ids, "
            "but was counted. If it is no participant, remove the row, or leave it out with --where."
        )
    return people.take(~np.isin(cells, stray)) if stray else people


def repeated_contacts(diaries: Diaries) -> int:
    """Contacts that repeat the cont_id of an earlier one in the same diary."""
    index, owner = diaries.contacts.find("cont_id"), diaries.owner
    if index is None:
        return 0
    ids = diaries.contacts.body.cells[:, index]
    known = (owner >= 0) & (ids != "") & (ids != "NA")
    codes = pd.factorize(ids)[0]
    return int(pd.Index((owner * len(ids) + codes)[known]).duplicated().sum())
