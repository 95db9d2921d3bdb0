"""Forms that give a participant one row, with numbered columns for each contact, made one row a contact."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phifit.arrays import Flags
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.spellings import TRUTHS
from phifit.data.limits import check_cells
from phifit.data.records.column_series import Series, series_in, stray_ages
from phifit.data.records.occasions import is_day, is_wave, occasions
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

# Which of a row's contacts each one was, for --where.
NUMBER = "cnt_number"
_AGE = re.compile(r"cntage(?:exact|group|estm(?:in|ax))?")
# Numbers up to this are more likely the codes of answers than ages.
_MOST_CODES = 12
_EMPTY = {"", ".", "-"}
_UNTICKED = {*_EMPTY, *(key for key, truth in TRUTHS.items() if truth == "0")}


@dataclass(frozen=True)
class Asked:
    """What the user's options say of the contacts' columns."""

    # New names, by the keys of the old.
    renames: Mapping[str, str]
    # The columns that filter or split.
    named: Sequence[str]
    # Those that the groups come from, beside ages.
    traits: Sequence[str]
    # Any others, such as the setting's.
    others: Sequence[str]

    def renamed(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.renames.get(name_key(name), name) for name in names)


def one_row_a_contact(file: Columns, people: Columns, asked: Asked) -> Columns:
    """The file under its new names, and made long if it has a column for each contact."""
    plain = replace(file, names=asked.renamed(file.names))
    if plain.find("part_id") is None or plain.find("cont_id") is not None:
        return plain
    if not (found := series_in(file.names)):
        return plain
    carried = _describing_the_diary(file, plain, found, asked)
    one_each = not pd.DataFrame(file.body.cells[:, carried], dtype=object).duplicated().any()
    if one_each:
        found = [_with_unnumbered(series, plain, people) for series in found]
    names = {series: _new_name(series, file, asked, one_each) for series in found}
    if not (anchors := _anchors(names, plain, asked, one_each)):
        if one_each:
            _warn_of_unread(found, file, asked)
        return plain
    fields = {series: name for series, name in names.items() if _belongs(series, anchors, file, asked)}
    # Messages call the numbered columns what the file calls them.
    shown = tuple(plain.names[at] if at in carried else name for at, name in enumerate(file.names))
    return _made_long(replace(file, names=shown), carried, fields, anchors)


def _describing_the_diary(file: Columns, plain: Columns, found: Sequence[Series], asked: Asked) -> list[int]:
    """No other column goes with each contact, since a row's gender or weight is the participant's."""
    numbered = {index for series in found for index in series.columns.values()}
    own = dict.fromkeys(map(plain.find, ("part_id", *occasions(plain), *asked.named)))
    return [at for at in own if at is not None and (at not in numbered or plain.names[at] != file.names[at])]


def _with_unnumbered(series: Series, file: Columns, people: Columns) -> Series:
    """Programs leave the first of several equal names as it is: age, age.1, age.2, or age, age_2, age_3."""
    keys, first = list(map(name_key, file.names)), min(series.columns)
    if keys.count(series.key) != 1 or not first:
        return series
    index = keys.index(series.key)
    theirs = people.find(file.names[index])
    if theirs is not None and not series.of_contacts:
        same = np.array_equal(people.body.cells[:, theirs], file.body.cells[:, index])
        if same and people.find(f"part_{file.names[index]}") is None:
            return series
    return replace(series, columns={first - 1: index, **series.columns})


def _new_name(series: Series, file: Columns, asked: Asked, one_each: bool) -> str:
    if series.key in asked.renames:
        return asked.renames[series.key]
    # Where the names show that these are contacts, renaming one column renames its series.
    given = [
        asked.renames[key]
        for at in series.columns.values()
        if (key := name_key(file.names[at])) in asked.renames
    ]
    if len(set(given)) == 1 and one_each and (series.of_contacts or series.age_name):
        return given[0]
    if given:
        return ""
    wanted = (name.removeprefix("contacts.") for name in (*asked.named, *asked.traits, *asked.others))
    usual = series.age_name or f"cnt_{series.field}"
    return next((name for name in wanted if name_key(name) in (series.key, name_key(series.field))), usual)


def _anchors(names: Mapping[Series, str], file: Columns, asked: Asked, one_each: bool) -> list[Series]:
    """The series that give contacts their groups. There are none in a file with a row for each contact."""
    traits = {name_key(name) for name in asked.traits}
    numbered = {index for series, name in names.items() if name for index in series.columns.values()}

    def groups_by(name: str) -> bool:
        return bool(_AGE.fullmatch(name_key(name))) or name_key(name) in traits

    found = [series for series, name in names.items() if groups_by(name)]
    told = [series for series in found if series.key in asked.renames]
    single = [name for at, name in enumerate(file.names) if at not in numbered and groups_by(name)]
    if not told and any(name_key(name).startswith("cnt") or not one_each for name in single):
        return []
    guessed = [series for series in found if series not in told and not series.of_household]
    if told:
        lists = {series.roster for series in told}
        return told + [series for series in guessed if series.age_name and series.roster in lists]
    if guessed and not one_each:
        if file.find("age") is not None:
            return []
        remedy = (
            f"If each column is a contact, add {_renaming(guessed[0], names)}. If they are "
            "the ends of a range, rename them to cnt_age_est_min and cnt_age_est_max."
        )
        raise InputError(
            f"it has both several rows for a participant and {guessed[0].span(file.names)}",
            remedy,
            file.place,
        )
    return _one_list(guessed, names, file)


def _renaming(series: Series, names: Mapping[Series, str]) -> str:
    return f"--rename {quoted(f'{series.stem}={names[series]}')}"


def _one_list(found: list[Series], names: Mapping[Series, str], file: Columns) -> list[Series]:
    """Beside contact1_age there may be contact1_age_when_met, or a second list such as work_contact1_age."""
    ages = [series for series in found if series.age_name] or found
    named = [series for series in ages if series.of_contacts] or ages
    plain = [series for series in named if not series.roster or not series.age_name] or named
    if len({series.roster for series in plain if series.age_name}) > 1 or len(
        {names[series] for series in plain}
    ) < len(plain):
        advice = " ".join(_renaming(series, names) for series in plain)
        remedy = (
            f"Name each that holds contacts, as with {advice}. "
            "If they are of different days, give each day a row."
        )
        cause = f"it has several series of numbered columns ({name_some(series.stem for series in plain)})"
        raise InputError(cause, remedy, file.place)
    for series in ages:
        if series not in plain:
            file.body.notes.append(
                Notice(
                    "unread_contacts",
                    f"{file.place}: {series.span(file.names)} were not read as contacts. If they are further "
                    f"contacts, add {_renaming(series, names)} {_renaming(plain[0], names)}.",
                )
            )
    return plain


def _belongs(series: Series, anchors: Sequence[Series], file: Columns, asked: Asked) -> bool:
    """Questions Q1 and Q2 are numbered too, but are answered where there is no second contact."""
    if series in anchors or series.key in asked.renames:
        return True
    if series.age_name or series.of_household:
        return series.age_name == "cnt_age_unit"
    if series.of_contacts:
        return True
    for anchor in anchors:
        if series.columns.keys() == anchor.columns.keys() and not (
            is_day(series.field) or is_wave(series.field)
        ):
            unused = _among(file.body.cells[:, list(anchor.columns.values())], _EMPTY)
            blank = _among(file.body.cells[:, list(series.columns.values())], _UNTICKED)
            if 2 * (blank & unused).sum() >= unused.sum():
                return True
    return False


def _among(cells: np.ndarray, keys: set[str]) -> Flags:
    codes, distinct = pd.factorize(cells.ravel())
    return np.array([value_key(cell) in keys for cell in distinct])[codes].reshape(cells.shape)


def _made_long(
    file: Columns, carried: list[int], fields: Mapping[Series, str], anchors: Sequence[Series]
) -> Columns:
    lists = _lists(fields, anchors)
    if len(lists) > 1:
        fields = {series: _within(series, fields[series], own[0]) for own in lists for series in own}
    names = list(dict.fromkeys(name for name in fields.values() if name))
    slots = [
        (own, number)
        for own in lists
        for number in sorted(
            {n for series in own if series in anchors or series.of_contacts for n in series.columns}
        )
    ]
    _warn_of_gaps(file, lists, anchors)
    check_cells(len(file) * len(slots) * (len(names) + len(carried) + 1), file.place)
    cells = np.full((len(file), len(slots), len(names) + 1), "", object)
    used = np.zeros(cells.shape[:2], bool)
    for slot, (own, number) in enumerate(slots):
        cells[:, slot, -1] = str(slot + 1)
        for series in own:
            if number in series.columns and fields[series]:
                cells[:, slot, names.index(fields[series])] = column = file.body.cells[
                    :, series.columns[number]
                ]
                # A form writes 0 in the tick boxes of contacts that were never named.
                used[:, slot] |= ~_among(column, _EMPTY if series in anchors else _UNTICKED)
    rows = np.nonzero(used)[0]
    if not len(rows):
        raise InputError(
            f"{anchors[0].span(file.names)} are all blank", "Check that it was saved whole.", file.place
        )
    body = file.body.take(rows)
    spans = " and ".join(series.span(file.names) for series in anchors).replace("and the columns", "and")
    body.notes.append(
        Notice(
            "contact_columns",
            f"{file.place}: {spans} were read as one "
            f"contact each, which gives {len(rows):,} contacts with {name_some(names, 12)}.",
        )
    )
    last = file.body.cells[:, anchors[0].columns[max(anchors[0].columns)]]
    if anchors[0].age_name and 2 * _among(last, {"0"}).sum() > max((~_among(last, _EMPTY)).sum(), 2):
        body.notes.append(
            Notice(
                "missing_code",
                f"{file.place}: most of the last contacts have the age 0, which looks like a code for no "
                f"contact. If it is, add --where {quoted(f'{fields[anchors[0]]}!=0')}.",
            )
        )
    kept = [at for at in carried if name_key(file.names[at]) not in map(name_key, (*names, NUMBER))]
    long = np.column_stack([body.cells[:, kept], cells[used]])
    if name_key(NUMBER) in map(name_key, names):
        return Columns((*(file.names[at] for at in kept), *names), replace(body, cells=long[:, :-1]))
    return Columns((*(file.names[at] for at in kept), *names, NUMBER), replace(body, cells=long))


def _warn_of_gaps(file: Columns, lists: Sequence[Sequence[Series]], anchors: Sequence[Series]) -> None:
    """One column that is spelt otherwise drops out of its series, and takes that contact with it."""
    for own in lists:
        known = {number for series in own if series in anchors for number in series.columns}
        others = {number for series in own if series.of_contacts for number in series.columns}
        strays = stray_ages(file.names)
        lacking = sorted({*others, *range(min(known), max(known)), *strays.values()} - known)
        if lacking:
            anchor = next(series for series in own if series in anchors)
            odd = name_some(name for name, number in strays.items() if number in lacking)
            file.body.notes.append(
                Notice(
                    "unread_contacts",
                    f"{file.place}: {anchor.span(file.names)} have none for contact "
                    f"{name_some(lacking)}, so those contacts were left out. "
                    + (
                        f"If {odd} belongs with them, spell it as they are spelt."
                        if odd
                        else "Check the columns' names."
                    ),
                )
            )


def _lists(fields: Mapping[Series, str], anchors: Sequence[Series]) -> list[list[Series]]:
    """A form may have several lists of contacts, such as one for home and one for work."""
    if len({fields[series] for series in anchors}) == len(anchors):
        return [list(fields)]
    lists: dict[tuple[str, ...], list[Series]] = defaultdict(list)
    for series in anchors:
        taken = fields[series] in map(fields.get, lists.get(series.roster, ()))
        lists[series.words if taken else series.roster].append(series)
    for series in fields:
        fitting = [words for words in lists if set(words) <= set(series.words)]
        if series not in anchors and fitting:
            lists[max(fitting, key=len)].append(series)
    return list(lists.values())


def _within(series: Series, name: str, anchor: Series) -> str:
    """work_contact1_sex and home_contact1_sex are both cnt_sex."""
    if name != f"cnt_{series.field}":
        return name
    words = series.field.split("_")
    return "_".join(["cnt", *([word for word in words if word not in anchor.roster] or words)])


def _warn_of_unread(found: Sequence[Series], file: Columns, asked: Asked) -> None:
    """Names such as Q5_1 do not say what they hold, but in a participant's only row they may be ages."""
    names = asked.renamed(file.names)
    ages = {at for at, name in enumerate(names) if _AGE.fullmatch(name_key(name))}
    for series in found:
        indexes = set(series.columns.values())
        if series.of_household or ages - indexes or any(names[at] != file.names[at] for at in indexes - ages):
            continue
        cells = pd.unique(file.body.cells[:, list(indexes - ages)].ravel())
        given = [key for key in map(value_key, cells) if key]
        numbers = [float(key) for key in given if key.isdecimal()]
        if 2 * len(numbers) > len(given) and max(numbers) > _MOST_CODES:
            fault = f"it has one row for each participant, and {series.span(file.names)}"
            remedy = f"If each is a contact's age, use --rename {quoted(f'{series.stem}=cnt_age_exact')}."
            if not (ages or asked.traits or "age" in map(name_key, names)):
                raise InputError(f"{fault}, but no column cnt_age_exact", remedy, file.place)
            file.body.notes.append(
                Notice(
                    "row_as_one_contact",
                    f"{file.place}: {fault}, but each row was counted as one contact. {remedy}",
                )
            )
            return
