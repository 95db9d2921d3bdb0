"""Stata's .dta and SPSS's .sav files, with their value labels and missing values."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phifit.data.ages import parse_band
from phifit.data.files.numbers import Labelled
from phifit.data.files.spellings import is_no_answer
from phifit.data.files.workbook import foreign_errors
from phifit.data.labels import label_text
from phifit.data.limits import check_cells
from phifit.errors import InputError

# Before version 13, a Stata file begins with its format's number, its byte order, and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_SPSS = re.compile(rb"\$FL[23]@\(#\)")
ValueLabels = Mapping[str, Mapping[Any, str]]


def is_stata_or_spss(data: bytes) -> bool:
    return bool(_STATA.match(data) or _SPSS.match(data))


def frame_from_stata_or_spss(data: bytes, name: str, encoding: str | None) -> pd.DataFrame:
    """A value with a label is read as that label, and a missing value of any kind as missing."""
    frame, labels = _from_spss(data, name, encoding) if _SPSS.match(data) else _from_stata(data, name)
    for column in frame:
        if frame[column].dtype == np.float32:
            # Otherwise 0.1 would become 0.10000000149.
            frame[column] = frame[column].to_numpy().astype(str).astype(float)
        if labels.get(str(column)):
            frame[column] = _labelled(frame[column], labels[str(column)])
    return frame


def _from_stata(data: bytes, name: str) -> tuple[pd.DataFrame, ValueLabels]:
    with foreign_errors("Stata file", name), warnings.catch_warnings():
        # It warns where it falls back on Latin-1 for a text, or leaves a date as a number.
        warnings.simplefilter("ignore")
        reader: Any = pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False)
        with reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas applies labels only if no two codes share one, and has no public list of whose they are.
            used = reader._lbllist
    check_cells(frame.size, name)
    return frame, {str(column): sets.get(own, {}) for column, own in zip(frame, used, strict=True)}


def _from_spss(data: bytes, name: str, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    try:
        import pyreadstat
    except ImportError as error:
        cause = "it is an SPSS file, which needs the package pyreadstat"
        raise InputError(cause, 'Install it with: pip install "phifit[spss]"', name) from error
    with foreign_errors("SPSS file", name):
        about = pyreadstat.read_sav(io.BytesIO(data), metadataonly=True, encoding=encoding)[1]
        check_cells((about.number_rows or 0) * (about.number_columns or 0), name)
        frame, about = pyreadstat.read_sav(io.BytesIO(data), encoding=encoding)
    return frame, about.variable_value_labels


def _labelled(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    codes, values = pd.factorize(column)
    cells = [_label_of(value, labels[value]) if labels.get(value, "").strip() else value for value in values]
    named = [cell for cell in cells if isinstance(cell, Labelled)]
    if 2 * sum(map(_numbers_a_band, named)) > len(cells):
        # Among the codes of age bands, a 7 that has no label is not the age 7.
        cells = [
            cell if isinstance(cell, Labelled) else _label_of(cell, f"code {label_text(cell)}")
            for cell in cells
        ]
    return pd.Series(np.array([*cells, None], object)[codes], column.index, dtype=object)


def _numbers_a_band(cell: Labelled) -> bool:
    band = parse_band(cell)
    return band is not None and band.upper > band.lower + 1 and cell.code.isdecimal()


def _label_of(value: Any, label: str) -> Labelled:
    code = label_text(value)
    # Stata's numlabel writes the code before its label.
    text = re.sub(rf"^(?:\[{re.escape(code)}\] ?|{re.escape(code)}(?:\. |: | = ))(?=\S)", "", label.strip())
    return Labelled.of(text, code, answered=not is_no_answer(text))
