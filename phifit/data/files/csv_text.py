"""The one CSV writer. Its files are safe to open in a spreadsheet, and phifit reads them back."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from phifit.data.ages import parse_bands
from phifit.data.labels import all_numbers, label_text

_FORMULA = re.compile(r"'*[=+\-@]")


def csv_text(table: pd.DataFrame | pd.Series, *, index: bool = True) -> str:
    """A labelled table at full precision. With `index=False`, the columns alone, as for a long table."""
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    header = _labels(frame.columns)
    columns = [_cells(frame.iloc[:, position]) for position in range(frame.shape[1])]
    if index:
        levels = range(frame.index.nlevels)
        header = [_escaped(label_text(name or "group")) for name in frame.index.names] + header
        columns = [_cells(frame.index.get_level_values(level)) for level in levels] + columns
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *zip(*columns, strict=True)])
    return text.getvalue()


def safe_labels(labels: Sequence[str]) -> list[str]:
    """Labels as CSV cells: 5-9, which would become a date, as [5,10), and =1+1 behind an apostrophe."""
    distinct = list(dict.fromkeys(labels))
    bands = parse_bands(distinct) or []
    spelling = {
        label: str(band)
        for label, band in zip(distinct, bands, strict=False)
        if math.isfinite(band.upper) and not all_numbers([label])
    }
    return [_escaped(spelling.get(label, label)) for label in labels]


def _labels(values: Iterable[object]) -> list[str]:
    return safe_labels([label_text(value) for value in values])


def _cells(values: pd.Series | pd.Index) -> list[str]:
    items = values.tolist()
    texts = iter(_labels(item for item in items if _is_text(item)))
    return [next(texts) if _is_text(item) else _number(item) for item in items]


def _is_text(item: object) -> bool:
    return not (item is None or item is pd.NA or isinstance(item, int | float | np.number))


def _number(item: object) -> str:
    if item is None or item is pd.NA or (isinstance(item, float | np.floating) and math.isnan(item)):
        return ""
    return label_text(item)


def _escaped(label: str) -> str:
    return f"'{label}" if _FORMULA.match(label) else label
