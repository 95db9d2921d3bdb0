"""The one place where tables and records are opened."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from phifit.data.files.delimited import grid_from_text
from phifit.data.files.grid import Grid, grid_from_frame
from phifit.data.files.r_data import is_r_data, object_from_r
from phifit.data.files.raw import decode, read_bytes, unpacked
from phifit.data.files.stata_spss import frame_from_stata_or_spss, is_stata_or_spss
from phifit.data.files.workbook import XLS_MAGIC, ZIP_MAGIC, grid_from_workbook
from phifit.data.observation import Source
from phifit.errors import InputError, require_choice
from phifit.notices import Notice, code_of


@dataclass(frozen=True)
class Reader:
    """Opens files with one set of options, and keeps what there is to say about them."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    paths: set[Path] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))

    def open(self, source: Any, role: str, sheet: str | None = None) -> tuple[Grid | pd.DataFrame, str]:
        """A file's cells or frame, and its name for messages. Its contents decide the format."""
        if isinstance(source, pd.DataFrame):
            return source, role
        if not is_path(source):
            raise InputError(f"a {type(source).__name__} cannot be read", "Give a file or a DataFrame.", role)
        path, sheet = _path_and_part(source, sheet)
        name, packed = str(path), read_bytes(path)
        self.paths.add(path)
        self.sources.append(Source(path.name, hashlib.sha256(packed).hexdigest()))
        data = unpacked(packed, name)
        if is_r_data(data):
            return object_from_r(data, name, sheet), name
        if data.startswith((ZIP_MAGIC, XLS_MAGIC)):
            return self.adopt(grid_from_workbook(data, name, sheet, self.notes)), name
        statistical = is_stata_or_spss(data)
        if sheet is not None:
            kind = "one table" if statistical else "text"
            raise InputError(f"it is {kind}, so it has no sheet {sheet!r}", "Leave the sheet out.", name)
        if statistical:
            return frame_from_stata_or_spss(data, name, self.encoding), name
        text = decode(data, self.encoding, name, self.notes)
        del data, packed
        return self.adopt(grid_from_text(text, name, self.separator)), name

    def grid(self, source: Any, role: str) -> Grid:
        opened, name = self.open(source, role)
        grid = opened if isinstance(opened, Grid) else self.adopt(grid_from_frame(opened, name))
        return replace(grid, role=role)

    def shareable(self, warnings: Iterable[str]) -> tuple[str, ...]:
        """Warnings are saved with results that people share, so they name files without their folders."""
        texts = list(warnings)
        for path in sorted(self.paths, key=lambda path: -len(str(path))):
            texts = [Notice(code_of(text), text.replace(str(path), path.name)) for text in texts]
        return tuple(dict.fromkeys(texts))

    def adopt(self, grid: Grid) -> Grid:
        return replace(grid, decimal=self.decimal, notes=self.notes)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _path_and_part(source: str | os.PathLike[str], sheet: str | None) -> tuple[Path, str | None]:
    """book.xlsx#Italy names a sheet, unless a file has that very name."""
    name = os.path.expanduser(os.fspath(source))
    if "\0" in name or "://" in name:
        raise InputError("it is not a file on this computer", "phifit never downloads: save it first.", name)
    stem, _, part = name.rpartition("#")
    if stem and not os.path.exists(name) and os.path.exists(stem):
        return Path(stem), part
    return Path(name), sheet
