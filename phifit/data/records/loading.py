"""Opening the files of a survey, and joining them on their ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import Grid, cell_label
from phifit.data.files.margins import MARGIN, is_footnote, keep_rows, without_empty_rows, without_units
from phifit.data.files.numbers import NO_VALUE, to_number
from phifit.data.files.reader import Reader
from phifit.data.labels import label_text, text_key
from phifit.errors import InputError, name_some

RENAME = "If it has another name, use --rename OLD=NEW."
_IDS = ("cont_id", "part_id", "hh_id")


def parse_renames(given: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {str(old): str(new) for old, new in given.items()}
    pairs = [text.split("=") for text in ([given] if isinstance(given, str) else given or ())]
    if any(len(pair) != 2 or not all(pair) for pair in pairs):
        raise InputError(f"cannot read the renaming {given!r}", "Write OLD=NEW, such as id=part_id.")
    return {old.strip(): new.strip() for old, new in pairs}


def load_records(sources: Any, role: str, reader: Reader, renames: Mapping[str, str]) -> Columns:
    """One file, or several that are joined to the first.

    A renaming may be limited to one role, as contacts.age=cnt_age_exact.
    """
    own = {name_key(old.removeprefix(f"{role}.")): new for old, new in renames.items()}
    sources = sources if isinstance(sources, list | tuple) and sources else [sources]
    first, *extras = (_records(reader.grid(source, role), own) for source in sources)
    first.require("part_id", RENAME)
    for extra in extras:
        first = _joined(first, extra, ("cont_id",) if role == "contacts" else ("part_id", "hh_id"))
    return first


def _records(grid: Grid, renames: Mapping[str, str]) -> Columns:
    def renamed(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(renames.get(name_key(name), name) for name in names)

    grid = without_empty_rows(grid)
    if not grid.framed:
        ids = set(map(name_key, _IDS))
        headers = (
            row for row, cells in enumerate(grid.cells[:MARGIN]) if ids & set(map(name_key, renamed(cells)))
        )
        start, stop = next(headers, 0), len(grid)
        while stop > max(start + 1, len(grid) - MARGIN) and is_footnote(grid.cells[stop - 1]):
            stop -= 1
        grid = without_units(keep_rows(grid, start, stop))
    columns = Columns.under_header(grid)
    return replace(columns, names=renamed(columns.names))


def _joined(main: Columns, extra: Columns, keys: Sequence[str]) -> Columns:
    key = next((key for key in keys if main.find(key) is not None and extra.find(key) is not None), None)
    if key is None:
        cause = f"it cannot be joined to {main.place}: both need a column {' or '.join(keys)}"
        raise InputError(cause, RENAME, extra.place)
    rows, notes = match_ids(main, extra, key, []), main.body.notes
    new = [index for index, name in enumerate(extra.names) if name and main.find(name) is None]
    if not new:
        remedy = "Further files add columns. To add rows, put them in one file."
        raise InputError(f"it has no column that {main.place} lacks", remedy, extra.place)
    if both := [
        name for name in extra.names if main.find(name) is not None and name_key(name) != name_key(key)
    ]:
        notes.append(
            f"{extra.place}: column {name_some(both)} is taken from {main.place}, which also has it."
        )
    if (rows < 0).any():
        notes.append(f"{extra.place} has no row for {(rows < 0).sum():,} rows of {main.place}.")
    added = np.where(rows[:, None] >= 0, extra.body.cells[rows[:, None], new], "")
    body = replace(main.body, cells=np.hstack([main.body.cells, added]))
    return Columns((*main.names, *(extra.names[index] for index in new)), body)


def match_ids(rows: Columns, owners: Columns, key: str, within: Sequence[str]) -> Indices:
    """For each row, the owner with its id, or -1.

    In a panel an id returns in each wave, so ids may repeat if the columns `within` tell them apart.
    """
    ids = _ids(owners, key, [])
    if (absent := pd.Series(ids).str.casefold().isin(NO_VALUE).to_numpy()).any():
        raise InputError(
            f"its {key} is missing", "Give every row an id.", owners.body.place(int(absent.argmax()))
        )
    shared: list[str] = []
    if not pd.Index(ids).is_unique:
        shared = [name for name in within if rows.find(name) is not None and owners.find(name) is not None]
        ids = _ids(owners, key, shared)
        _refuse_repeats(ids, owners, key)
    codes, wanted = pd.factorize(_ids(rows, key, shared))
    found = pd.Index(ids).get_indexer(pd.Index(wanted))
    if (found < 0).any():
        # The same id may have been saved as 007 and 7, or as 1e+05 and 100000.
        loose = pd.Series(range(len(ids)), [_loose(text) for text in ids])
        unique = loose[~loose.index.duplicated(keep=False)].to_dict()
        found[found < 0] = [unique.get(_loose(text), -1) for text in wanted[found < 0]]
    if (found < 0).all():
        cause = f"none of its {key} values is in {owners.place}"
        raise InputError(cause, "Check that the files belong to one survey.", rows.place)
    return found[codes]


def _ids(columns: Columns, key: str, within: Sequence[str]) -> np.ndarray:
    ids = columns.body.cells[:, columns.require(key, RENAME)]
    for name in within:
        codes, values = pd.factorize(columns.body.cells[:, columns.require(name)])
        ids = ids + np.array([f"\n{value_key(value)}" for value in values], object)[codes]
    return ids


def _loose(text: str) -> str:
    number = to_number(text, ".")
    # Longer ids would lose digits as numbers.
    return label_text(number) if number is not None and abs(number) < 1e15 else text_key(cell_label(text))


def _refuse_repeats(ids: np.ndarray, owners: Columns, key: str) -> None:
    repeats = pd.Index(ids).duplicated()
    if repeats.any():
        names = name_some(dict.fromkeys(text.partition("\n")[0] for text in ids[repeats]))
        raise InputError(
            f"{'participant' if key == 'part_id' else key} {names} appears more than once",
            f"Give each row its own {key}. If ids return in each wave, put the wave in both files and use "
            "--split or --where on it.",
            owners.body.place(int(repeats.argmax())),
        )


def repeated_contacts(contacts: Columns, owner: Indices) -> int:
    """Contacts that repeat the cont_id of an earlier one of the same participant."""
    index = contacts.find("cont_id")
    if index is None:
        return 0
    ids = contacts.body.cells[:, index]
    known = (owner >= 0) & (ids != "") & (ids != "NA")
    codes = pd.factorize(ids)[0]
    return int(pd.Index((owner * len(ids) + codes)[known]).duplicated().sum())
