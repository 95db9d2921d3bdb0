"""When each survey's diaries were kept, and which of them are by one person."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phifit.data.files.columns import Columns, name_key, name_words, value_key
from phifit.data.labels import CROSS
from phifit.data.records.diaries import Diaries
from phifit.data.records.occasions import is_day
from phifit.data.records.options import RecordOptions
from phifit.data.records.selection import Selection
from phifit.data.times import Time, lost_years, middle, overlaps, read_times
from phifit.errors import InputError
from phifit.notices import Notice
from phifit.quoting import quoted

_LIKE_AN_ID = re.compile(r"id\b|person|panel+ist|respondent|subject|participant|token|\b(?:key|code|who)\b")
_OF_A_GROUP = re.compile(r"\b(?:hh|house\w*|family|cluster|site|sday|wave|day)")


def survey_times(diaries: Diaries, chosen: Selection, options: RecordOptions) -> dict[int, Time]:
    """Each survey's time, as the median over its diaries. Empty without a column of times."""
    if options.time is None:
        return {}
    people, column = diaries.people, options.time
    times = _diary_times(people, chosen, column, options.time_of, diaries.notes)
    if undated := [survey for survey, own in times.items() if not own]:
        cause = f"no diary of {CROSS.join(chosen.values[undated[0]])} has a {column}"
        remedy = "Fill it in, or leave that survey out with --where."
        raise InputError(cause, remedy, f"{people.place}, column {column}")
    found = {survey: middle(own) for survey, own in times.items()}
    diaries.notes.extend(lost_years(people.take(chosen.kept), column, list(found.values())))
    order = sorted(found, key=found.__getitem__)
    if options.split:
        _warn_of_overlap(diaries, chosen, {survey: times[survey] for survey in order}, column, options)
    elif not found[order[0]].dated:
        # The waves' numbers set the order, which the diaries' own dates may contradict.
        for name in filter(is_day, people.names):
            with suppress(InputError):
                dates = _diary_times(people, chosen, name, None, [])
                if all(own and own[0].dated for own in dates.values()):
                    _warn_of_overlap(
                        diaries, chosen, {survey: dates[survey] for survey in order}, name, options
                    )
                    break
    return found


def _diary_times(
    people: Columns, chosen: Selection, column: str, given: Any, notes: list[str]
) -> dict[int, list[Time]]:
    """The times of each survey's diaries, where they have one."""
    codes, labels = people.categories(people.require(column))
    timed, place = chosen.kept & (codes >= 0), f"{people.place}, column {column}"
    used = np.unique(codes[timed]).tolist()
    times = dict(
        zip(used, read_times([labels[code] for code in used], place, given, column, notes), strict=True)
    )
    return {
        survey: [times[code] for code in codes[timed & (chosen.survey == survey)].tolist()]
        for survey in np.unique(chosen.survey[chosen.kept]).tolist()
    }


def _warn_of_overlap(
    diaries: Diaries, chosen: Selection, times: dict[int, list[Time]], column: str, options: RecordOptions
) -> None:
    named = {CROSS.join(chosen.values[survey]): own for survey, own in times.items()}
    if fault := overlaps(named, what := CROSS.join(options.splits)):
        diaries.notes.append(
            fault + f" If each panel numbers its own waves, use --time {quoted(column)} without --split "
            f"{quoted(what)}, so that each {column} is a survey, or number the waves by the calendar."
        )


def persons(diaries: Diaries, chosen: Selection, options: RecordOptions) -> np.ndarray | None:
    """A key for each diary that is equal for those of one person."""
    if options.person is None:
        return None
    people, column = diaries.people, options.person
    codes, cells = pd.factorize(people.body.cells[:, people.require(column)])
    keys = np.array(list(map(value_key, cells)), object)[codes]
    if (blank := chosen.kept & (keys == "")).any():
        remedy = "Give everybody one, even those who answered only once."
        raise InputError(f"its {column} is missing", remedy, people.body.place(int(blank.argmax())))
    # A diary for each of several days is no repeat.
    days = [
        people.require(name) for name in diaries.days if name_key(name) not in map(name_key, options.splits)
    ]
    rows = pd.DataFrame(np.column_stack([keys, chosen.survey, people.body.cells[:, days]]))[chosen.kept]
    if options.time is not None and (twice := rows.duplicated()).any():
        row = int(twice.index[twice][0])
        wave = f"{CROSS.join(options.splits)} {CROSS.join(chosen.values[chosen.survey[row]])}"
        cause = f"{column} {cells[codes[row]]} has two diaries in {wave} ({twice.sum():,} such in all)"
        remedy = "Remove the repeats, or give --person the column that names one person in every wave."
        raise InputError(cause, remedy, people.body.place(row))
    if pd.Index(keys[chosen.kept]).is_unique:
        diaries.notes.append(
            Notice(
                "unlinked_panel",
                f"no one has two diaries by {column}, so --person {quoted(column)} links none of them."
                + _other_person_column(people, chosen, rows.iloc[:, 1:]),
            )
        )
    return keys


def _other_person_column(people: Columns, chosen: Selection, occasions: pd.DataFrame) -> str:
    """Advice on an id that returns in other waves, but never within one."""
    one_wave = len(occasions.drop_duplicates()) == 1
    for index, name in enumerate(people.names):
        if not _LIKE_AN_ID.search(name_words(name)) or _OF_A_GROUP.match(name_words(name)):
            continue
        ids = people.categories(index)[0][chosen.kept]
        count = len(np.unique(ids))
        if (
            ids.min() >= 0
            and count < len(ids)
            and (one_wave or not occasions.assign(id=ids).duplicated().any())
        ):
            return f" --person {quoted(name)} would give {count:,} people."
    return " If people took part again, give it the column that stays the same for each."
