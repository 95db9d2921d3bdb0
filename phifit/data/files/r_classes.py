"""R's classes, most of which are stored as plain numbers that mean something else."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from phifit.data.ages import parse_bands
from phifit.data.files.spellings import is_no_answer
from phifit.data.labels import CROSS

Attributes = Mapping[str, Any]

_SECONDS_A_DAY = 86_400
# An age worked out as (date - birth) / 365.25 is in years, although R still calls its unit days.
_MOST_YEARS = 130


def _numbers(value: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(getattr(value, "values", value), float), np.nan)


def _integer64(value: Any, attributes: Attributes) -> Any:
    """bit64 keeps the bits of a whole number in a double. The lowest is NA."""
    whole = np.array(np.ma.getdata(getattr(value, "values", value)), np.float64, order="C").view(np.int64)
    missing = whole == np.iinfo(np.int64).min
    if whole.ndim == 1 and not hasattr(value, "dims"):
        return pd.arrays.IntegerArray(whole, missing)
    numbers = np.where(missing, np.nan, whole)
    return value.copy(data=numbers) if hasattr(value, "dims") else numbers


def _moments(seconds: np.ndarray) -> np.ndarray:
    return np.where(np.abs(seconds) < 1e11, np.floor(seconds), np.nan).astype("datetime64[s]")


def _as_text(moments: np.ndarray) -> np.ndarray:
    texts = np.datetime_as_string(moments).tolist()
    return np.array(
        [None if t == "NaT" else t.removesuffix("T00:00:00").replace("T", " ") for t in texts], object
    )


def _date(value: Any, attributes: Attributes) -> np.ndarray:
    return _as_text(_moments(np.floor(_numbers(value)) * _SECONDS_A_DAY))


def _posixct(value: Any, attributes: Attributes) -> np.ndarray:
    """As in R, a time with no zone of its own is shown in this computer's."""
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "tzlocal()"
    moments = pd.DatetimeIndex(_moments(_numbers(value)), tz="UTC")
    return _as_text(moments.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]"))


def _posixlt(value: Any, attributes: Attributes) -> np.ndarray:
    year, month, day, hour, minute, second = (
        _numbers(value[part]) for part in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = ((year - 70) * 12 + month).astype("datetime64[M]")
    seconds = (day - 1) * _SECONDS_A_DAY + hour * 3600 + minute * 60 + second
    return _as_text(months + seconds.astype("timedelta64[s]"))


def _difftime(value: Any, attributes: Attributes) -> Any:
    """A long time keeps its unit, so that an age of 14,700 days is not taken for years."""
    numbers, unit = _numbers(value), str(attributes["units"][0])
    if unit not in ("days", "weeks") or not (numbers > _MOST_YEARS).any():
        return value
    return np.array([None if np.isnan(number) else f"{number:.0f} {unit}" for number in numbers], object)


def _factor(value: Any, attributes: Attributes) -> np.ndarray:
    """NA may be a level too."""
    levels = np.array([None, *attributes["levels"]], object)
    return levels[np.nan_to_num(_numbers(value)).astype(int)]


def _labelled(value: Any, attributes: Attributes) -> Any:
    """haven's codes stay codes, but for those that stand for an age band or for no answer."""
    if np.asarray(value).dtype.kind not in "iuf":
        return value
    numbers = _numbers(value)
    low, high = _numbers(attributes.get("na_range", [np.nan, np.nan]))
    declared = np.isin(numbers, _numbers(attributes.get("na_values", []))) | (
        (numbers >= low) & (numbers <= high)
    )
    numbers, labels = np.where(declared, np.nan, numbers), attributes.get("labels", ())
    if not getattr(labels, "dims", ()):
        return numbers
    names = dict(zip(_numbers(labels).tolist(), map(str, labels.coords[labels.dims[0]].values), strict=True))
    answers = {code: name for code, name in names.items() if not is_no_answer(name)}
    if parse_bands(answers.values()) is None:
        names = {code: name for code, name in names.items() if code not in answers}
    return np.array([names.get(number, number) for number in numbers.tolist()], object)


def _yearmon(value: Any, attributes: Attributes) -> np.ndarray:
    months = np.round((_numbers(value) - 1970) * 12).astype("datetime64[M]")
    return np.where(np.isnat(months), np.array(None), np.datetime_as_string(months))


def _ftable(value: Any, attributes: Attributes) -> pd.DataFrame:
    """The labels are kept apart from the cells. Of several variables on one side, the last runs fastest."""
    sides = (attributes[side] for side in ("row.vars", "col.vars"))
    levels = (side.values() if isinstance(side, Mapping) else side for side in sides)
    rows, columns = ([CROSS.join(parts) for parts in product(*side)] for side in levels)
    return pd.DataFrame(_numbers(value).reshape((len(rows), len(columns)), order="F"), rows, columns)


def _data_frame(value: Any, attributes: Attributes) -> pd.DataFrame:
    named = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
    columns = dict(pair for name, column in named for pair in _flat_columns(str(name), column))
    frame, rows = pd.DataFrame(columns), attributes["row.names"]
    # R numbers a data frame's rows from 1 when they have no names.
    return frame if rows.dtype.kind in "iu" or not len(rows) else frame.set_axis(list(map(str, rows)))


def _flat_columns(name: str, column: Any) -> Iterator[tuple[str, Any]]:
    """A column may itself be a data frame, a matrix or a list, which write.csv would spread out or join."""
    if isinstance(column, pd.DataFrame):
        yield from ((f"{name}.{inner}", column[inner].array) for inner in column)
    elif isinstance(column, list | dict):
        cells = column.values() if isinstance(column, dict) else column
        yield name, [None if cell is None else ", ".join(map(_item_text, np.ravel(cell))) for cell in cells]
    elif column.ndim == 2:
        several = column.shape[1] > 1
        for index in range(column.shape[1]):
            yield from _flat_columns(name + f".{index + 1}" * several, column[:, index])
    elif isinstance(column, np.ma.MaskedArray):
        kind = {"b": "boolean", "i": "Int64"}.get(column.dtype.kind, "Float64")
        yield name, pd.Series(column.data, dtype=kind).mask(np.ma.getmaskarray(column)).array
    else:
        yield name, getattr(column, "values", column)


def _item_text(item: Any) -> str:
    return f"{item:.15g}" if isinstance(item, float) else str(item)


CONSTRUCTORS: dict[str | bytes, Callable[[Any, Attributes], Any]] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "integer64": _integer64,
    "Date": _date,
    "POSIXct": _posixct,
    "POSIXlt": _posixlt,
    "difftime": _difftime,
    "yearmon": _yearmon,
    "ftable": _ftable,
    "haven_labelled": _labelled,
}
