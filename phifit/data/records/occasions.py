"""The columns that say on which day, or in which wave, a diary was kept."""

import re

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import cell_label

_FILLER = "study|diary|survey|interview|report|recall|panel|contact|cnt|part|s|of|id|index|number|num|nr|no"
_DAY = re.compile(
    rf"(?:{_FILLER})*(?:(?:day|date|dow|weekday|datum|jour)(?:time|week|{_FILLER})*|diary(?:id|no|nr|number)?)"
)
_WAVE = re.compile(
    rf"(?:{_FILLER})*(?:wave|round|visit|timepoint|welle|vague)(?:{_FILLER})*"
    r"|(?:study|survey)?(?:week|month|year|period)"
)
_TIME_OF_DAY = re.compile(r"(?<=\d)[ T]\d\d?:\d\d.*")


def is_day(name: str) -> bool:
    return bool(_DAY.fullmatch(name_key(name)))


def is_wave(name: str) -> bool:
    return bool(_WAVE.fullmatch(name_key(name)))


def occasions(file: Columns) -> list[str]:
    """Waves come first, since days are counted within them."""
    return [*filter(is_wave, file.names), *filter(is_day, file.names)]


def occasion_values(file: Columns, name: str) -> tuple[Indices, list[str]]:
    """Each row's code and each value's spelling. A date is one value whatever its time of day."""
    codes, labels = file.categories(file.require(name))
    days = [_TIME_OF_DAY.sub("", cell_label(label)) for label in labels]
    merged = pd.factorize(np.array([value_key(day) for day in days], object))[0]
    return np.append(merged, -1)[codes], [days[first] for first in np.unique(merged, return_index=True)[1]]
