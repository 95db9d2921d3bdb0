"""What the columns of a groups file are called."""

import re

import pandas as pd

from phifit.data.ages import parse_band
from phifit.data.files.columns import Columns
from phifit.data.files.numbers import is_number
from phifit.data.files.spellings import is_sex_column

SIZE = ("size", "population", "pop", "population_size", "pop_size", "group_size", "pop_total", "people",
        "persons", "tot_pop")  # fmt: skip
QUANTITY_NAMES = {
    "size": (*SIZE, "value", "obs_value", "observation", "v4_0", "v4_1"),
    "activity": ("activity",),
    "participants": ("participants", "respondents", "n_participants", "sample_size"),
    "share": ("share", "pbar"),
}
GROUP = ("group", "groups", "group_name", "label")
LOWER_AGE = ("lower_age", "lower_age_limit", "age_lower", "age_min", "min_age", "age_from", "age_start")
AGE = ("age_group", "age_band", "age_grp", "age_class", "age_range", *LOWER_AGE, "age", "ages", "age_groups")
SEX = ("sex", "gender", "side")

_THOUSANDS = re.compile(
    r"(?i)(?:[(\[_]|\bin |, ?|^)(?:thousands?|ths(?:_per)?|['\u2019]?000['\u2019]?s?|1[, ]?000s)"
    r"(?![^\W_])|(?<![a-z])[x\u00d7] ?1[,. ]?000(?![,. ]?\d)|\bin 1[,. ]?000(?![,. ]?\d)"
    r"|(?<![a-z])(?:tsd|tausend|milliers|en miles|migliaia|milhares)\b"
)
_MILLIONS = re.compile(r"(?i)(?:[(\[_]|\bin )millions?\b")


def quantity_columns(columns: Columns) -> dict[str, int]:
    found = {quantity: columns.find(*aliases) for quantity, aliases in QUANTITY_NAMES.items()}
    return {quantity: index for quantity, index in found.items() if index is not None}


def age_column(columns: Columns) -> int | None:
    """By its name, or else by holding bands under a name with "age" in it, such as C_AGE_NAME."""
    if (index := columns.find(*AGE)) is not None:
        return index
    for index, name in enumerate(columns.names):
        if re.search(r"(?i)(?<![a-z])age", name):
            cells = pd.unique(columns.body.cells[:1000, index])
            if 2 * sum(not is_number(cell) and bool(parse_band(cell)) for cell in cells) > len(cells):
                return index
    return None


def sex_column(columns: Columns) -> int | None:
    if (index := columns.find(*SEX)) is not None:
        return index
    named = (re.sub(r"(?i)_name$| \(.*\)$", "", name) for name in columns.names)
    return next((index for index, name in enumerate(named) if is_sex_column(name)), None)


def stated_unit(text: str) -> str:
    """The unit that a heading states: "thousands", "millions", or empty if it states none."""
    return "millions" if _MILLIONS.search(text) else "thousands" if _THOUSANDS.search(text) else ""
