"""When each survey's diaries were kept, and which of them are by one person."""

import numpy as np
import pandas as pd

from phifit.data.files.columns import name_key, value_key
from phifit.data.labels import CROSS
from phifit.data.records.diaries import Diaries
from phifit.data.records.options import RecordOptions
from phifit.data.records.selection import Selection
from phifit.data.times import Time, middle, read_times
from phifit.errors import InputError


def survey_times(diaries: Diaries, chosen: Selection, options: RecordOptions) -> dict[int, Time]:
    """Each survey's: the median of its diaries' times. Empty without a column for them."""
    if options.time is None:
        return {}
    people, column = diaries.people, options.time
    codes, labels = people.categories(people.require(column))
    used, place = np.unique(codes[chosen.kept & (codes >= 0)]).tolist(), f"{people.place}, column {column}"
    times = dict(
        zip(used, read_times([labels[code] for code in used], place, options.time_of, column), strict=True)
    )
    found = {}
    for survey in np.unique(chosen.survey[chosen.kept]).tolist():
        own = codes[chosen.kept & (chosen.survey == survey) & (codes >= 0)]
        if not len(own):
            cause = f"no diary of {CROSS.join(chosen.values[survey])} has a {column}"
            raise InputError(cause, "Fill it in, or leave that survey out with --where.", place)
        found[survey] = middle([times[code] for code in own.tolist()])
    return found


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
    return keys
