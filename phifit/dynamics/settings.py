"""MODEL.toml, or a dict of the same shape, read key by key with errors that name the key."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.files.raw import decode, read_bytes
from phifit.data.groups.matching import given_labels
from phifit.data.labels import match_order, text_key
from phifit.data.layout import Layout
from phifit.data.tables.labelled import table_from_object
from phifit.dynamics.toml_text import parse_toml
from phifit.errors import InputError, PhifitError, attempted, name_some, require_choice

ModelInput = str | os.PathLike[str] | Mapping[str, Any]


def read_settings(model: ModelInput, notes: list[str]) -> "Section":
    if isinstance(model, Mapping):
        return Section(model)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model is a {type(model).__name__}", "Give the path of a TOML file, or a dict.")
    path = Path(os.path.expanduser(model))
    try:
        text = decode(read_bytes(path), None, str(path), notes)
    except InputError as error:
        raise InputError(error.cause, "Give the path of a TOML text file.", error.place) from error
    return Section(parse_toml(text, str(path)), file=str(path))


@dataclass(frozen=True)
class Section:
    """One table of the settings. A default of None makes a key required."""

    values: Mapping[str, Any]
    name: str = ""
    file: str = ""

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def error(self, key: str, problem: str, remedy: str) -> InputError:
        return InputError(f"{self._path(key)} {problem}", remedy, self.file)

    def allow(self, keys: Iterable[str]) -> "Section":
        known = list(keys)
        for key in self.values:
            if key not in known:
                close = get_close_matches(str(key).lower(), known, n=1)
                hint = f"Did you mean {close[0]}? " if close else ""
                raise self.error(key, "is an unknown key", f"{hint}The keys here are {', '.join(known)}.")
        return self

    def get(self, key: str, default: Any = None) -> Any:
        if key not in self and default is None:
            where = f"under [{self.name}]" if self.name else "at the top, before any [table]"
            raise self.error(key, "is missing", f"Add it {where}.")
        return self.values[key] if key in self else default

    def section(self, key: str, keys: Iterable[str]) -> "Section":
        values = self.get(key, {})
        if not isinstance(values, Mapping):
            raise self.error(key, "is not a table", f"Put its keys under a line [{self._path(key)}].")
        return Section(values, self._path(key), self.file).allow(keys)

    def sections(self, key: str, keys: Sequence[str]) -> list["Section"]:
        items = self.get(key, [])
        if not isinstance(items, list | tuple):
            raise self.error(key, "is not a list of tables", f"Start each with a line [[{key}]].")
        numbered = Section({f"{key}[{n}]": item for n, item in enumerate(items, 1)}, self.name, self.file)
        return [numbered.section(name, keys) for name in numbered.values]

    def choice(self, key: str, choices: Iterable[str], default: str | None = None) -> str:
        value = self.get(key, default)
        value = text_key(value) if isinstance(value, str) else value
        try:
            require_choice(self._path(key), value, choices)
        except InputError as error:
            raise InputError(error.cause, error.remedy, self.file) from None
        return value

    def array(self, key: str, default: Any = None, *, low: float = 0, high: float = np.inf) -> Floats:
        value = self.get(key, default)
        try:
            cells = np.array(np.asarray(value) if hasattr(value, "__array__") else value, object)
        except ValueError:
            cells = np.array([value[0], None], object)
        for cell in cells.ravel().tolist():
            if isinstance(cell, bool) or not isinstance(cell, int | float | np.integer | np.floating):
                remedy = "Write numbers without quotes, and give all rows of a table the same length."
                raise self.error(key, f"holds {cell!r}, which is not a number", remedy)
            if not (low <= (number := float(cell) if -1e100 < cell < 1e100 else np.nan) <= high):
                sign = "is negative" if number < 0 == low else "is out of range"
                raise self.error(key, f"{sign} ({cell})", f"Give a finite number{_span(low, high)}.")
        return cells.astype(float)

    def number(self, key: str, default: float | None = None, *, high: float = np.inf) -> float:
        value = self.array(key, default, high=high)
        if value.ndim:
            raise self.error(key, "is a list", "Give one number.")
        return float(value)

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) < 1e-50:
            raise self.error(key, f"is {value:g}", "Give a number above 0, and not vanishingly small.")
        return value

    def whole(self, key: str, default: int | None = None, *, low: int = 1, high: float = np.inf) -> int:
        value = self.number(key, default)
        if not value.is_integer() or not low <= value <= high:
            raise self.error(key, f"is {value:g}", f"Give a whole number{_span(low, high)}.")
        return int(self.get(key, default))

    def by_group(self, key: str, layout: Layout, default: Any = None, *, high: float = np.inf) -> Floats:
        """One number, a list, or a table by label. For two sexes, also {rows = ..., columns = ...}."""
        value = self.get(key, default)
        if (whole := layout.whole) is not None and key in self:
            own = attempted(partial(self.by_group, high=high), key, whole.layout)
            if not isinstance(own, PhifitError):
                # A group's people are shared among its classes, and each has a multiple of its activity.
                by = {"size": whole.shares, "recruitment": whole.shares, "activity": whole.multipliers}
                return (own[:, None] * by.get(key, np.ones_like(whole.shares))).ravel()
        if layout.two_sex and isinstance(value, Mapping) and {"rows", "columns"} & set(value):
            sides = zip(("rows", "columns"), layout.sides, strict=True)
            both = self.section(key, ("rows", "columns"))
            return np.concatenate([both.by_label(name, layout.labels[at], high=high) for name, at in sides])
        if layout.two_sex and np.shape(np.array(value, object)) not in ((), (len(layout),)):
            remedy = f"Give one number, or each sex its own: {key} = {{ rows = [...], columns = [...] }}."
            raise self.error(key, f"has {len(value)} values for the two sexes' {len(layout)} groups", remedy)
        return self.by_label(key, layout.labels, default, high=high)

    def by_label(
        self, key: str, labels: Sequence[str], default: Any = None, *, high: float = np.inf
    ) -> Floats:
        value = self.get(key, default)
        if (given := given_labels(value)) is not None:
            items = [item for _, item in value.items()]
            value = [items[at] for at in match_order(given, labels, self.place(key), "the groups")]
        numbers = Section({key: value}, self.name, self.file).array(key, high=high)
        if numbers.shape not in ((), (len(labels),)):
            problem = f"has {' by '.join(map(str, numbers.shape))} values for {len(labels)} groups"
            raise self.error(key, problem, f"Give one number, or one for each of {name_some(labels)}.")
        return np.broadcast_to(numbers, len(labels)).copy()

    def table(self, key: str, layout: Layout, *, low: float = 0, high: float = np.inf) -> Floats:
        """A matrix as users see it: rectangular for two sexes."""
        if (whole := layout.whole) is not None:
            own = attempted(partial(self.table, low=low, high=high), key, whole.layout)
            if not isinstance(own, PhifitError):
                return own.repeat(count := whole.shares.shape[1], 0).repeat(count, 1)
        rows, columns = layout.labels[layout.rows], layout.labels[layout.columns]
        numbers, value = self.array(key, low=low, high=high), self.get(key)
        if numbers.shape != (len(rows), len(columns)):
            remedy = f"Give {len(rows)} rows of {len(columns)} numbers."
            raise self.error(key, f"has shape {numbers.shape}", remedy)
        if isinstance(value, pd.DataFrame):
            return table_from_object(value, self.place(key)).arranged(rows, columns, "the groups")
        return numbers

    def place(self, key: str) -> str:
        return ", ".join(filter(None, (self.file, self._path(key))))

    def _path(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key


def _span(low: float, high: float) -> str:
    if np.isfinite(high):
        return f" from {low:g} to {high:g}"
    return f" of at least {low:g}" if np.isfinite(low) else ""
