"""The rows of each sex in a population, apart from those for both or neither."""

import numpy as np

from phifit.data.files.columns import Columns
from phifit.data.groups.breakdown import Breakdown
from phifit.data.labels import text_key
from phifit.data.non_groups import sounds_like_total, sounds_unknown
from phifit.data.sexes import OTHER_SEX, sex_meaning

_BOTH = ("t", "_t", "mf")


def sex_total(breakdown: Breakdown) -> int | None:
    """The value that stands for both sexes: a word, Eurostat's T, or any code whose rows are the sums."""
    codes = range(len(breakdown.labels))
    named = [
        code
        for code in codes
        if sounds_like_total(breakdown.labels[code]) or text_key(breakdown.labels[code]) in _BOTH
    ]
    if len(codes) > 1 and named:
        return named[0]
    people = np.nan_to_num(breakdown.people)
    if len(people) < 3:
        return None
    # Men are about as many as women and the unknown together, so a total needs two large parts.
    *_, smaller, _, largest = np.argsort(people).tolist()
    summed = people[largest] > 0.475 * people.sum() and people[smaller] > 0.1 * people[largest]
    return largest if summed and sex_meaning(breakdown.labels[largest]) not in OTHER_SEX else None


def only_sexes(breakdown: Breakdown, decode: bool) -> Columns:
    """The rows of each sex. `decode`: the sexes are wanted by name."""
    total = sex_total(breakdown)
    rest = [code for code in range(len(breakdown.labels)) if code != total]
    unknown = [
        code
        for code in rest
        if sounds_unknown(breakdown.labels[code]) or breakdown.labels[code] in ("U", "9")
    ]
    named = [code for code in rest if sex_meaning(breakdown.labels[code]) in OTHER_SEX]
    parts = named if len(named) == 2 else [code for code in rest if code not in unknown]
    unknown = [code for code in rest if code not in parts]
    if len(parts) != 2:
        unknown, parts = [], rest
    if total is not None:
        breakdown.say_total(total, rest)
    for code in unknown:
        breakdown.say_unknown(code, parts)
    columns = breakdown.columns.take(breakdown.rows_of(parts))
    if not decode or [text_key(breakdown.labels[code]) for code in parts] not in (["1", "2"], ["2", "1"]):
        return columns
    breakdown.say(
        f"{columns.names[breakdown.index]} 1 was read as male and 2 as female, as censuses code them. "
        "If not, write M and F."
    )
    names = [{"1": "male", "2": "female"}.get(text_key(label), label) for label in breakdown.labels]
    return breakdown.relabelled(names).take(breakdown.rows_of(parts))
