"""The columns that say on which day, or in which wave, a diary was kept."""

import re

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, value_key
from phifit.data.files.grid import cell_label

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
    r"\b(?:birth|born|per|a|every|each|all|first|last|since|met|start|end|onset|care|cent(?:re|er)|night|"
    r"same|hours|minutes|freq\w*|(?:time|part) of|unused)\b"
)
_TIME_OF_DAY = re.compile(r"(?<=\d)[ T]\d\d?:\d\d.*")


def is_day(name: str) -> bool:
    return _is_named(_DAY, name) and not is_wave(name)


def is_wave(name: str) -> bool:
    return _is_named(_WAVE, name)


def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", re.sub(r"\(.*\)$", "", name)).casefold().strip()
    return bool(pattern.search(words)) and not _OF_A_CONTACT.search(words)


def occasions(file: Columns) -> list[str]:
    """Waves come first, since days are counted within them."""
    return [*filter(is_wave, file.names), *filter(is_day, file.names)]


def occasion_values(file: Columns, name: str) -> tuple[Indices, list[str]]:
    """Each row's code and each value's spelling. A date is one value whatever its time of day."""
    codes, labels = file.categories(file.require(name))
    days = [_TIME_OF_DAY.sub("", cell_label(label)) for label in labels]
    merged = pd.factorize(np.array([value_key(day) for day in days], object))[0]
    return np.append(merged, -1)[codes], [days[first] for first in np.unique(merged, return_index=True)[1]]
