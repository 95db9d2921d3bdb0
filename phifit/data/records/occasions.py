"""The columns that say on which day, or in which wave, a diary was kept."""

import re

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, value_key
from phifit.data.files.grid import cell_label
from phifit.data.files.spellings import is_no_answer

_RUN_ON = "(?:study|diary|survey|interview|contact|cnt|s)?"
_DAY = re.compile(
    rf"\b{_RUN_ON}(?:day|date)(?:id|no|nr|num|number|time|ofweek)?\b"
    r"|\b(?:dow|weekday|datum|jour|d[ií]a|dag)\b|(?:erhebungs|studien|wochen)tag"
    r"|^diary(?: ?(?:id|no|nr|number))?$"
)
_WAVE = re.compile(
    rf"\b{_RUN_ON}(?:wave|round|timepoint|welle|vague)(?:id|no|nr|num|number)?\b"
    r"|^(?:study|survey)? ?(?:week|month|year|period|visit|session|occasion|time point)"
    r"(?: ?(?:id|no|nr|number))?$"
)
# A column such as date_of_birth or hours_per_day describes a contact, and not its diary.
_OF_A_CONTACT = re.compile(
    r"\b(?:birth|born|dob|per|a|every|each|all|first|last|since|met|start|end|onset|care|cent(?:re|er)|"
    r"night|same|hours|minutes|freq\w*|(?:time|part) of|unused)\b"
)
# These names have other meanings too, so the records must bear them out.
_PERHAPS = re.compile(
    r"^(?:tag|giorno|dzie[nń]|päivä|day ?type|sweep|phase|season|panel|survey|measurement|follow ?up|"
    r"r[ou]nde|ronda|ola|onda(?:ta)?)(?: ?(?:id|no|nr|number))?$"
)
_OCCASION_VALUE = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])(?:\d\d?|[a-z]{3})\2(?:\d\d){1,2})(?:[ t]\d\d?:.*)?"
    r"|(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|week ?(?:day|end)"
    r"|(?:day|wave|round|week|visit)[ _]?\d+|baseline|follow.?up.{0,3}"
)
# When a row was typed in says little of when the contact took place.
_OF_THE_FORM = re.compile(r"\b(?:created|updated|modified|submitted|submission|entered|entry|timestamp)\b")
_ONE_DAY = re.compile(r"(?:cnt|contact|met|seen)? ?(?:on )?day ?\d+")
_SAMPLED_ROWS = 500
_TIME_OF_DAY = re.compile(r"(?<=\d)[ T]\d\d?:\d\d.*")


def is_day(name: str) -> bool:
    return _is_named(_DAY, name) and not is_wave(name)


def is_wave(name: str) -> bool:
    return _is_named(_WAVE, name)


def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(_words(name))) and not _OF_A_CONTACT.search(_words(name))


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", re.sub(r"\(.*\)$", "", name)).casefold().strip()


def occasions(file: Columns) -> list[str]:
    """Waves come first, since days are counted within them."""
    ticked = ticked_days(file)
    days = [name for name in file.names if is_day(name) and name not in ticked]
    return [*filter(is_wave, file.names), *days, *likely_occasions(file)]


def likely_occasions(file: Columns) -> list[str]:
    """Columns that hold dates or days of the week under some other name, or have a less certain name."""
    return [
        name
        for name in filter(None, file.names)
        if not (is_day(name) or is_wave(name) or _OF_A_CONTACT.search(_words(name)))
        and not _OF_THE_FORM.search(_words(name))
        and (_is_named(_PERHAPS, name) or holds_occasions(file, name))
    ]


def holds_occasions(file: Columns, name: str) -> bool:
    sample = file.body.cells[:: max(len(file) // _SAMPLED_ROWS, 1), file.names.index(name)]
    given = [cell.casefold() for cell in set(sample) if not is_no_answer(cell)]
    return bool(given) and all(map(_OCCASION_VALUE.fullmatch, given))


def ticked_days(file: Columns) -> list[str]:
    """A column for each day, such as day_1 and day_2, says on which days a contact was met."""
    names = [name for name in file.names if _ONE_DAY.fullmatch(_words(name))]
    return names if len(names) > 1 else []


def occasion_values(file: Columns, name: str) -> tuple[Indices, list[str]]:
    """Each row's code and each value's spelling. A date is one value whatever its time of day."""
    codes, labels = file.categories(file.require(name))
    days = [_TIME_OF_DAY.sub("", cell_label(label)) for label in labels]
    merged = pd.factorize(np.array([value_key(day) for day in days], object))[0]
    return np.append(merged, -1)[codes], [days[first] for first in np.unique(merged, return_index=True)[1]]
