"""What a user should know about the diaries that were counted."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.ages import parse_band
from phifit.data.files.columns import Filter, name_key, value_key
from phifit.data.files.numbers import is_number
from phifit.data.files.spellings import TRUTHS
from phifit.data.labels import CROSS
from phifit.data.reading import names_in
from phifit.data.records.diaries import Diaries, mostly_alone
from phifit.data.records.ids import varies_within
from phifit.data.records.occasions import (
    describes_a_contact,
    holds_occasions,
    known_days,
    occasion_values,
    sounds_like_periods,
    ticked_days,
)
from phifit.data.records.options import RecordOptions
from phifit.data.records.selection import Selection
from phifit.data.settings import USUAL_SETTINGS
from phifit.errors import name_some
from phifit.notices import Notice
from phifit.quoting import quoted

# A diary is huge at this many contacts and this multiple of the median diary that has any.
_HUGE, _TIMES_THE_MEDIAN = 20, 10
# Huge diaries matter once they hold this share of the contacts in a row of the table.
_SHARE_OF_A_ROW = 0.25
# An answer rises through a few diaries by chance, but not through this many.
_FURTHER_DAYS = 10
_FIRST_ROWS = 1000
_MOST_PERIODS = 12
_NO_PERIOD = re.compile(r"^unused|^(?:part|cont|hh)id$|place|location|setting|relation")


def cautions(
    diaries: Diaries, chosen: Selection, filters: Sequence[Filter], options: RecordOptions
) -> Iterator[str]:
    yield from _huge_diaries(chosen)
    yield from () if options.person else _several_diaries(diaries, chosen, options)
    yield from _files_without_contacts(diaries)
    yield from _days_added_up(diaries)
    yield from _periods_added_up(diaries, filters, options)
    yield from _filters_on_the_wrong_file(diaries, filters)


def _huge_diaries(chosen: Selection) -> Iterator[str]:
    rows = np.bincount(chosen.owner, minlength=len(chosen.kept))
    lengths = np.bincount(chosen.owner, chosen.amount, len(chosen.kept))
    median = np.median(lengths[lengths > 0])
    huge = lengths >= max(_HUGE, _TIMES_THE_MEDIAN * median)
    row = np.where(chosen.kept, chosen.survey * len(chosen.layout) + chosen.group, 0)
    heavy = np.bincount(row, lengths * huge) >= _SHARE_OF_A_ROW * np.bincount(row, lengths)
    found = np.flatnonzero(huge & heavy[row])
    if not len(found):
        return
    # Warnings are saved with results that people share, so a diary is known by its length and its group.
    shares = np.bincount(row[found], lengths[found])[row[found]] / np.bincount(row, lengths)[row[found]]
    worst = found[shares.argmax()]
    where = chosen.layout.name(int(chosen.group[worst]))
    if survey := CROSS.join(chosen.values[chosen.survey[worst]]):
        where += f" in the survey {survey}"
    # Shares are rounded down, so that 100% means all.
    of_row, of_all = (
        int(100 * share + 1e-9) for share in (shares.max(), lengths[found].sum() / lengths.sum())
    )
    what = f"{len(found):,} very long diaries, of up to {lengths[found].max():,.0f} contacts, hold"
    remedy = "Check them for errors. If they are right, keep them"
    if len(found) == 1:
        what, remedy = (
            f"one very long diary, of {lengths[worst]:,.0f} contacts, holds",
            "If it is right, keep it",
        )
        if not chosen.layout.two_sex and not chosen.dropped["contacts_over_the_cap"] and rows[worst] >= _HUGE:
            remedy = f"If it is an error, --max-contacts N caps it. {remedy}"
    overall = f", and {of_all}% of all contacts" if of_all else ""
    yield (
        f"{what} {of_row}% of the contacts reported by {where}{overall}. The median diary has {median:g}. "
        f"{remedy}: the most active people, such as the core group of a sexual survey, drive an epidemic."
    )


def _several_diaries(diaries: Diaries, chosen: Selection, options: RecordOptions) -> Iterator[str]:
    people = pd.DataFrame({"id": diaries.ids, "survey": chosen.survey})[chosen.kept]
    if people.duplicated().any():
        yield (
            f"{people['id'].nunique():,} participants kept {len(people):,} diaries, told apart by "
            f"{' and '.join(diaries.days)}. Each diary counts as one participant, so rates are per diary. A "
            f"person's diaries are taken as independent, so intervals may be too narrow; --split "
            f"{quoted(diaries.days[0])} keeps them apart, and --person part_id resamples them together."
        ) + " The intervals of --describe already allow for it." * bool(options.described)


def _files_without_contacts(diaries: Diaries) -> Iterator[str]:
    body = diaries.people.body
    if body.origins is not None:
        reporting = set(body.origins[diaries.owner[diaries.owner >= 0]])
        if silent := [
            origin.rpartition(",")[0] for origin in pd.unique(body.origins) if origin not in reporting
        ]:
            yield (
                f"no participant of {name_some(silent)} has a contact, which lowers the rates. If their "
                "contacts are in another file, give it as a further --contacts."
            )


def _days_added_up(diaries: Diaries) -> Iterator[str]:
    contacts = diaries.contacts
    if diaries.days:
        return
    if ticked := ticked_days(contacts):
        yield Notice(
            "whole_diaries",
            f"{contacts.place}: {name_some(ticked)} look like the days of a diary, but each row was "
            "counted once, so rates are for a whole diary. For one day, filter on its column, as "
            f"with --where {quoted(f'{ticked[0]}=yes')}.",
        )
    for name in filter(None, contacts.names):
        if name not in ticked and _runs_like_days(diaries, name):
            yield (
                f"{contacts.place}: {name} runs through each diary as days or waves would, but all of a "
                f"participant's contacts were counted as one day's. If it is the day or wave, add --rename "
                f"{quoted(f'{name}=day')}."
            )


def _runs_like_days(diaries: Diaries, name: str) -> bool:
    """Dates, or 1, 2 and so on, that come in blocks of several contacts and never come back."""
    contacts, key = diaries.contacts, name_key(name)
    if key.startswith(("unused", "cnt", "cont", "part")) or "age" in key:
        return False
    dated = holds_occasions(contacts, name)
    first_rows = contacts.body.cells[:_FIRST_ROWS, contacts.names.index(name)]
    if not dated and not ("1" in first_rows and "0" not in first_rows):
        return False
    codes, labels = occasion_values(contacts, name)
    if not dated and set(labels) != {str(number + 1) for number in range(len(labels))}:
        return False
    known = np.flatnonzero((diaries.owner >= 0) & (codes >= 0))
    known = known[np.argsort(diaries.owner[known], kind="stable")]
    owner, days = diaries.owner[known], codes[known]
    steps = np.diff(days if dated else np.array(labels, int)[days])[np.diff(owner) == 0]
    further = len(np.unique(owner * len(labels) + days)) - len(np.unique(owner))
    in_blocks = (steps != 0).sum() == further if dated else (steps >= 0).all()
    return bool(further >= _FURTHER_DAYS and in_blocks and not mostly_alone(owner, days))


def _periods_added_up(diaries: Diaries, filters: Sequence[Filter], options: RecordOptions) -> Iterator[str]:
    """A column of a few words, such as before and during, may divide diaries as waves do."""
    contacts, owner = diaries.contacts, diaries.owner
    by = [name.rpartition(":")[2] for name in names_in(options.by)]
    used = [
        *diaries.days,
        *by,
        *(test.column for test in filters),
        options.setting_column,
        options.contact_weights,
    ]
    skipped = {contacts.find(name) for name in used if name}
    for index, name in enumerate(contacts.names):
        if index in skipped or not name or describes_a_contact(name) or _NO_PERIOD.search(name_key(name)):
            continue
        if len(set(contacts.body.cells[:_FIRST_ROWS, index])) > _MOST_PERIODS:
            continue
        codes, labels = known_days(contacts, name)
        if not varies_within(owner, codes) or (not diaries.days and _runs_like_days(diaries, name)):
            continue
        labels = [labels[code] for code in np.unique(codes[codes >= 0])]
        if sounds_like_periods(name, labels) or _asked_of_all_in_turn(owner, codes, labels):
            yield Notice(
                "whole_diaries",
                f"{contacts.place}: {name} ({name_some(labels, 4)}) may tell periods apart, but "
                "they were added up, so rates are for a whole diary. If it does, add --split "
                f"{quoted(name)} for a survey of each, or --rename {quoted(f'{name}=wave')} for "
                "their mean.",
            )


def _asked_of_all_in_turn(owner: Indices, codes: Indices, labels: Sequence[str]) -> bool:
    """Whether nearly everybody has a block of contacts for each label, and no label is a usual answer."""
    answers = {*TRUTHS, *USUAL_SETTINGS, "male", "female"}
    if any(value_key(label) in answers or is_number(label) or parse_band(label) for label in labels):
        return False
    known = np.flatnonzero((owner >= 0) & (codes >= 0))
    known = known[np.argsort(owner[known], kind="stable")]
    owner, codes = owner[known], codes[known]
    people, blocks = len(np.unique(owner)), len(np.unique(owner * (codes.max() + 1) + codes))
    in_blocks = ((np.diff(owner) != 0) | (np.diff(codes) != 0)).sum() + 1 == blocks
    everybody = people >= _FURTHER_DAYS and blocks >= 0.9 * people * len(labels)
    return bool(in_blocks and everybody and not mostly_alone(owner, codes))


def _filters_on_the_wrong_file(diaries: Diaries, filters: Sequence[Filter]) -> Iterator[str]:
    """A filter on contacts leaves every participant in the denominator."""
    contacts, owner = diaries.contacts, diaries.owner
    for test in filters:
        index = contacts.find(test.column)
        if index is None or diaries.people.find(contacts.names[index]) is not None:
            continue
        codes, labels = contacts.categories(index)
        enough = (np.bincount(owner[owner >= 0]) > 1).sum() >= 10
        if enough and len(labels) > 1 and not varies_within(owner, codes):
            name = contacts.names[index]
            yield (
                f"{name} never differs within a diary, but the filter on it removes only contacts, and every "
                f"participant still counts in the rates. If {name} describes participants, put it in "
                f"{diaries.people.place}."
            )
