"""The columns that say on which day, or in which wave, a diary was kept."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, name_words, value_key
from phifit.data.files.grid import cell_label
from phifit.data.files.spellings import is_no_answer
from phifit.data.records.codes import unanswered, without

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
_STANDARD = re.compile(
    r"cnt (?:age.*|gender|home|work|school|transport|leisure|otherplace)|"
    r"phys contact|(?:duration|frequency) multi"
)
_PERIOD_NAME = re.compile(r"\b(?:period|phase|stage|season|sweep|occasion|time ?point|lockdown|event name)\b")
_PERIOD_VALUE = re.compile(
    r"^(?:before|during|after|pre|post|baseline|endline|midline|follow ?up|[tw]\d+|spring|summer|autumn|fall|"
    r"winter|term|holidays?|vacation|lockdown|dry|wet|rainy|today|yesterday)\b"
)
_SAMPLED_ROWS = 500
_TIME_OF_DAY = re.compile(r"(?<=\d)[ T]\d\d?:\d\d.*")


def is_day(name: str) -> bool:
    return _is_named(_DAY, name) and not is_wave(name)


def is_wave(name: str) -> bool:
    return _is_named(_WAVE, name)


def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(name_words(name))) and not _OF_A_CONTACT.search(name_words(name))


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
        if not (is_day(name) or is_wave(name) or _OF_A_CONTACT.search(name_words(name)))
        and not _OF_THE_FORM.search(name_words(name))
        and (_is_named(_PERHAPS, name) or holds_occasions(file, name))
    ]


def holds_occasions(file: Columns, name: str) -> bool:
    sample = file.body.cells[:: max(len(file) // _SAMPLED_ROWS, 1), file.names.index(name)]
    given = [cell.casefold() for cell in set(sample) if not is_no_answer(cell)]
    return bool(given) and all(map(_OCCASION_VALUE.fullmatch, given))


def ticked_days(file: Columns) -> list[str]:
    """A column for each day, such as day_1 and day_2, says on which days a contact was met."""
    names = [name for name in file.names if _ONE_DAY.fullmatch(name_words(name))]
    return names if len(names) > 1 else []


def known_days(file: Columns, name: str) -> tuple[Indices, list[str]]:
    """As `occasion_values`, with -1 for a word or code that means no answer."""
    codes, labels = occasion_values(file, name)
    return without(codes, labels, set(np.array(labels, object)[unanswered(labels)])), labels


def describes_a_contact(name: str) -> bool:
    """The columns of socialcontactdata.org's layout."""
    return bool(_STANDARD.fullmatch(name_words(name)))


def sounds_like_periods(name: str, labels: Sequence[str]) -> bool:
    """Less sure than `occasions`: enough for a warning, but not to divide diaries."""
    if _OF_A_CONTACT.search(name_words(name)):
        return False
    return bool(_PERIOD_NAME.search(name_words(name))) or all(
        _PERIOD_VALUE.search(name_words(label)) for label in labels
    )


def occasion_values(file: Columns, name: str) -> tuple[Indices, list[str]]:
    """Each row's code and each value's spelling. A date is one value whatever its time of day."""
    codes, labels = file.categories(file.require(name))
    days = [_TIME_OF_DAY.sub("", cell_label(label)) for label in labels]
    merged = pd.factorize(np.array([value_key(day) for day in days], object))[0]
    return np.append(merged, -1)[codes], [days[first] for first in np.unique(merged, return_index=True)[1]]
