"""A serological survey: how many were tested at each age, and how many were positive."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats
from phifit.data.ages import Band, parse_bands
from phifit.data.dates import repair_dates
from phifit.data.files.columns import Columns, Filter, require_columns, value_key
from phifit.data.files.grid import cell_label
from phifit.data.files.margins import table_part
from phifit.data.files.numbers import is_missing, is_number
from phifit.data.files.reader import Reader
from phifit.data.files.spellings import TRUTHS, is_no_answer
from phifit.data.labels import is_total
from phifit.errors import InputError, name_some

AGE = ("age", "age_group", "age_band", "age_years", "age_in_years", "ages", "age_class", "agecat", "group")
AGE_ENDS = ("age_min", "lower_age", "age_from", "min_age"), ("age_max", "age_to", "max_age")
POSITIVE = ("positive", "positives", "pos", "seropositive", "n_positive", "n_pos", "infected", "cases")
RESULT = (*POSITIVE, "result", "status", "serostatus", "outcome")
TESTED = ("tested", "n", "total", "tot", "n_tested", "number_tested", "sample_size", "samples")
NEGATIVE = ("negative", "negatives", "neg", "seronegative", "n_negative", "n_neg")
# Beside a result of yes or no: how many people the row stands for.
COUNT = ("count", "counts", "freq", "frequency", "number", "people", "persons", "size")
SHARE = (
    "seroprevalence",
    "prevalence",
    "percent",
    "percent_positive",
    "percentage",
    "proportion",
    "attack_rate",
)
_RESULTS = (
    {key: float(value) for key, value in TRUTHS.items()}
    | dict.fromkeys(("positive", "pos", "+", "seropositive", "reactive", "immune", "infected"), 1.0)
    | dict.fromkeys(
        ("negative", "neg", "-", "seronegative", "nonreactive", "non-reactive", "susceptible"), 0.0
    )
    | dict.fromkeys(("", "equivocal", "borderline", "indeterminate", "inconclusive", "+/-"), math.nan)
)
_FORMS = "Give the columns age, positive and tested, or a row for each person with age and positive (1 or 0)."
OLDEST = 120


@dataclass(frozen=True, eq=False)
class Sera:
    """One row for each age or band, youngest first."""

    bands: tuple[Band, ...]
    positive: Floats
    tested: Floats
    place: str

    @property
    def labels(self) -> list[str]:
        return [f"{band.lower:g}" if band.upper == band.lower + 1 else str(band) for band in self.bands]

    def only(self, keep: Flags) -> "Sera":
        bands = tuple(band for band, kept in zip(self.bands, keep, strict=True) if kept)
        return replace(self, bands=bands, positive=self.positive[keep], tested=self.tested[keep])


def read_sera(source: Any, reader: Reader, filters: list[Filter]) -> Sera:
    if isinstance(source, pd.DataFrame) and source.index.name is not None:
        source = source.reset_index(allow_duplicates=True)
    rows = Columns.under_header(table_part(reader.grid(source, "serology")))
    require_columns([test.column for test in filters], [rows])
    rows = _without_totals(rows.filtered(filters))
    bands, (positive, tested, used) = _ages(rows), _counts(rows)
    known = np.array([band is not None for band in bands]) & ~np.isnan(positive + tested)
    if lost := int((~known).sum()):
        first = rows.body.place(int(known.argmin()))
        reader.notes.append(
            f"{lost:,} of {len(rows):,} rows lack an age or a clear result, and were left out. The "
            f"first is {first}."
        )
    table = pd.DataFrame(
        [band for band in bands if band], np.flatnonzero([bool(band) for band in bands]), ["lower", "upper"]
    )
    table = table.loc[np.flatnonzero(known)].assign(positive=positive[known], tested=tested[known])
    summed = table.groupby(["lower", "upper"]).sum().query("tested > 0")
    if summed.empty:
        raise InputError("nobody was tested", _FORMS, rows.place)
    _say_what_was_pooled(
        rows, used, bool((table.tested > 1).any() and table.duplicated(["lower", "upper"]).any())
    )
    sera = Sera(
        tuple(Band(*ends) for ends in summed.index),
        summed.positive.to_numpy(float),
        summed.tested.to_numpy(float),
        rows.place,
    )
    _say_if_spaced(sera, reader.notes)
    return sera


def _age_column(rows: Columns) -> int:
    if (index := rows.find(*AGE, *AGE_ENDS[0])) is None:
        raise _no_column(rows, "age")
    return index


def _without_totals(rows: Columns) -> Columns:
    cells = rows.body.cells[:, _age_column(rows)]
    totals = np.array([is_total(cell) or cell.casefold() in ("all", "overall") for cell in cells])
    if totals.any():
        rows.body.notes.append(f"{rows.body.place(int(totals.argmax()))} is a total, and was left out.")
    return rows.take(~totals)


def _ages(rows: Columns) -> list[Band | None]:
    """A number is a year of age, and 2.7 is in the year from 2 to 3."""
    index, last = _age_column(rows), rows.find(*AGE_ENDS[1])
    cells = rows.body.cells[:, index]
    absent = [is_missing(cell) or is_no_answer(cell) for cell in cells]
    if all(gone or is_number(cell) for gone, cell in zip(absent, cells, strict=True)):
        own = rows.take(~np.array(absent))
        lower = own.numbers(index)
        if (odd := (lower < 0) | (lower > OLDEST)).any():
            remedy = "Give ages in years, and leave an unknown one blank."
            raise InputError(f"the age is {lower[odd.argmax()]:g}", remedy, own.body.place(int(odd.argmax())))
        ends = lower if last is None or rows.find(*AGE) is not None else own.numbers(last)
        if (ends < lower).any():
            raise InputError(
                "its ages end before they start",
                "Correct them.",
                own.body.place(int((ends < lower).argmax())),
            )
        found = list(map(Band, np.floor(lower), np.nan_to_num(np.floor(ends) + 1, nan=np.inf)))
        if ends is not lower:
            found = (
                parse_bands(
                    f"{low:g}+" if math.isinf(high) else f"{low:g}-{high - 1:g}" for low, high in found
                )
                or found
            )
    else:
        found = _bands(rows, [cell for gone, cell in zip(absent, cells, strict=True) if not gone], index)
    each = iter(found)
    return [None if gone else next(each) for gone in absent]


def _bands(rows: Columns, cells: list[str], index: int) -> list[Band]:
    written = list(dict.fromkeys(cells))
    labels = repair_dates([cell_label(cell) for cell in written], rows.place, rows.body.notes)
    if (bands := parse_bands(labels)) is None:
        odd = next(cell for cell, label in zip(written, labels, strict=True) if parse_bands([label]) is None)
        place = rows.body.place(int((rows.body.cells[:, index] == odd).argmax()))
        raise InputError(f"{odd!r} is not an age or a band of ages", "Write it as 7, 5-9 or 65+.", place)
    whole = [Band(math.floor(low), high if math.isinf(high) else math.ceil(high)) for low, high in bands]
    return list(map(dict(zip(written, whole, strict=True)).__getitem__, cells))


def _counts(rows: Columns) -> tuple[Floats, Floats, list[int | None]]:
    """Each row's positives and number tested, and the columns that they came from."""
    positive, tested, negative, share = (rows.find(*names) for names in (POSITIVE, TESTED, NEGATIVE, SHARE))
    used = [positive, tested, negative, share, rows.find(*RESULT)]
    if (result := _result_of_many(rows, positive, tested)) is not None:
        people = _whole(rows, count := tested if tested is not None else rows.find(*COUNT))
        rows.body.notes.append(
            f"{rows.place}: the column {rows.names[count or 0]} was read as the people with each result."
        )
        return _results(rows, result) * people, people, [*used, count]
    if positive is not None and _holds_percentages(rows, positive):
        positive, share = None, positive
    if tested is None and (negative is None or positive is None):
        if (result := rows.find(*RESULT)) is None and share is None:
            raise _no_column(rows, "positive")
        if result is None or result == share:
            raise _no_number_tested(rows.place)
        return (found := _results(rows, result)), np.ones_like(found), used
    if tested is None:
        counts = _whole(rows, positive)
        return counts, counts + _whole(rows, negative), used
    total = _whole(rows, tested)
    if positive is None and negative is None and share is None:
        raise _no_column(rows, "positive")
    if positive is not None:
        counts = _whole(rows, positive)
    else:
        counts = _from_shares(rows, share, total) if negative is None else total - _whole(rows, negative)
    if (over := (counts > total) | (counts < 0)).any():
        row = int(over.argmax())
        cause = f"it has more {'posi' if counts[row] > 0 else 'nega'}tives than tested ({total[row]:g})"
        remedy = (
            "Give the number positive and the number tested. If these are percentages, name the column "
            "percent."
        )
        raise InputError(cause, remedy, rows.body.place(row))
    return counts, total, used


def _result_of_many(rows: Columns, positive: int | None, tested: int | None) -> int | None:
    """The column of results, if each age has a row for its positives and another for its negatives."""
    if (result := rows.find(*RESULT)) is None or (tested is None and rows.find(*COUNT) is None):
        return None
    if tested is None or positive is None:
        return None if rows.find(*NEGATIVE, *SHARE) is not None else result
    cells = rows.body.cells[:, [_age_column(rows), result]]
    paired = len(set(map(tuple, cells))) > 1.5 * len(set(cells[:, 0]))
    if paired and set(map(value_key, cells[:, 1])) <= set(_RESULTS) and np.nanmax(rows.numbers(tested)) > 1:
        remedy = (
            f"If it is a result of yes or no, and {rows.names[tested]} counts the people with it, name it "
            "result."
        )
        raise InputError(
            f"its {rows.names[result]} is never over 1, and most ages have two rows", remedy, rows.place
        )
    return None


def _holds_percentages(rows: Columns, index: int) -> bool:
    return "%" in rows.names[index] or any(cell.endswith("%") for cell in rows.body.cells[:, index])


def _no_column(rows: Columns, name: str) -> InputError:
    remedy = f"Its columns are {name_some(rows.names, 12)}. {_FORMS}"
    return InputError(f"it has no column {name}", remedy, rows.place)


def _no_number_tested(place: str) -> InputError:
    return InputError(
        "it gives percentages or counts of positives, but no number tested",
        "Add a column tested: a percentage alone does not say how far it can be trusted.",
        place,
    )


def _results(rows: Columns, index: int) -> Floats:
    """One person a row."""
    cells = rows.body.cells[:, index]
    keys = ["" if cell != "-" and is_no_answer(cell) else value_key(cell) for cell in cells]
    if odd := [row for row, key in enumerate(keys) if key not in _RESULTS]:
        if is_number(cells[odd[0]]) and not set(keys) <= {"1", "2", "0", "", "9", "-1"}:
            raise _no_number_tested(rows.body.place(odd[0]))
        remedy = "With a row for each person, write 1 or positive, 0 or negative, or leave it blank."
        raise InputError(f"the result {cells[odd[0]]!r} is not known", remedy, rows.body.place(odd[0]))
    return np.array([_RESULTS[key] for key in keys])


def _whole(rows: Columns, index: Any) -> Floats:
    values = rows.numbers(index)
    if (odd := (values < 0) | (values % 1 > 0) | np.isinf(values)).any():
        remedy = (
            "Give a number of people. If these are shares or percentages, name the column proportion or "
            "percent."
        )
        raise InputError(
            f"its {rows.names[index]} is {values[odd.argmax()]:g}", remedy, rows.body.place(int(odd.argmax()))
        )
    return values


def _from_shares(rows: Columns, index: Any, tested: Floats) -> Floats:
    values, name = rows.numbers(index), rows.names[index]
    percent = _holds_percentages(rows, index) or "percent" in name.casefold() or bool((values > 1).any())
    if (
        percent
        and not (values > 1).any()
        and not any(cell.endswith("%") for cell in rows.body.cells[:, index])
    ):
        remedy = (
            "If they are shares of 1, name the column proportion. If they are percentages, write them as "
            "0.5%."
        )
        raise InputError(f"its {name} is never over 1", remedy, rows.place)
    rows.body.notes.append(
        f"{rows.place}: {name} was read as {'percentages' if percent else 'shares of 1'}, and turned "
        "into whole numbers of positives."
    )
    return np.rint(values * tested / (100 if percent else 1))


def _say_what_was_pooled(rows: Columns, used: list[int | None], repeated: bool) -> None:
    """Several diseases, years or places in one file would be added up unseen."""
    ages = [_age_column(rows), rows.find(*AGE_ENDS[1])]
    others = [index for index, name in enumerate(rows.names) if name and index not in (*used, *ages)]
    varied = [
        rows.names[index] for index in others if 1 < len(rows.categories(index)[1]) <= min(12, len(rows) / 2)
    ]
    if varied or repeated:
        whatever = (
            f", whatever their {name_some(varied)}. To keep some, use --where serology.COLUMN=VALUE"
            * bool(varied)
        )
        rows.body.notes.append(f"{rows.place}: rows of the same age were added up{whatever}.")


def _say_if_spaced(sera: Sera, notes: list[str]) -> None:
    lower, upper = np.array(sera.bands).T
    if len(lower) > 1 and (upper == lower + 1).all() and np.median(np.diff(lower)) >= 3:
        notes.append(
            f"{sera.place}: the ages {name_some(sera.labels, 4)} were read as single years. If they "
            "stand for bands, write them as 5-9, 10-14 and so on."
        )
