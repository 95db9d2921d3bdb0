"""Opening the files of a survey, and joining them on their ids."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, name_key
from phifit.data.files.grid import Grid
from phifit.data.files.margins import MARGIN, is_footnote, keep_rows, without_empty_rows, without_units
from phifit.data.files.reader import Reader
from phifit.data.limits import check_cells
from phifit.data.records.further_rows import IDS, stacks
from phifit.data.records.ids import Keys
from phifit.data.records.numbered_columns import Asked, one_row_a_contact
from phifit.data.records.occasions import is_day, is_wave, occasions
from phifit.errors import InputError, name_some

RENAME = "If it has another name, use --rename OLD=NEW."


def parse_renames(given: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {str(old): str(new) for old, new in given.items()}
    pairs = [text.split("=") for text in ([given] if isinstance(given, str) else given or ())]
    if any(len(pair) != 2 or not all(pair) for pair in pairs):
        raise InputError(f"cannot read the renaming {given!r}", "Write OLD=NEW, such as id=part_id.")
    renames: dict[str, str] = {}
    for old, new in ((old.strip(), new.strip()) for old, new in pairs):
        earlier = next((name for key, name in renames.items() if name_key(key) == name_key(old)), new)
        if earlier != new:
            remedy = f"Name the files, as in participants.{old}={earlier} and contacts.{old}={new}."
            raise InputError(f"{old} is renamed both {earlier} and {new}", remedy)
        renames[old] = new
    return renames


def load_records(
    participants: Any, contacts: Any, reader: Reader, renames: Mapping[str, str], asked: Asked
) -> tuple[Columns, Columns, int]:
    """The participants and the contacts, each from one file or several, and how many rows joined nothing.

    A renaming may be limited to one role, as contacts.age=cnt_age_exact.
    """
    own = replace(asked, renames=_renames_for("participants", renames))
    files = [
        replace(file, names=own.renamed(file.names))
        for file in _opened(participants, "participants", reader, own)
    ]
    people, unjoined = _as_one(files, ("part_id", "hh_id"), asked.named)
    own = replace(asked, renames=_renames_for("contacts", renames))
    files = [one_row_a_contact(file, people, own) for file in _opened(contacts, "contacts", reader, own)]
    named, more = _as_one(files, ("cont_id",), asked.named)
    return people, named, unjoined + more


def _renames_for(role: str, renames: Mapping[str, str]) -> dict[str, str]:
    # A renaming for this role comes last, so that it outranks a general one.
    ranked = sorted(renames.items(), key=lambda pair: pair[0].startswith(f"{role}."))
    return {name_key(old.removeprefix(f"{role}.")): new for old, new in ranked}


def _opened(sources: Any, role: str, reader: Reader, asked: Asked) -> Iterator[Columns]:
    for place, source in enumerate(sources if isinstance(sources, list | tuple) and sources else [sources]):
        grid = reader.grid(source, role)
        # Data frames have no names of their own.
        yield _records(replace(grid, name=f"{role}[{place}]") if place and grid.name == role else grid, asked)


def _as_one(files: Sequence[Columns], ids: Sequence[str], named: Sequence[str]) -> tuple[Columns, int]:
    """`named` holds the columns that the user filters or splits by, which may tell apart rows with one id."""
    files[0].require("part_id", RENAME)
    (first, *extras), unjoined = stacks(files, named), 0
    for extra in extras:
        first, lost = _joined(first, extra, ids, named)
        unjoined += lost
    return first, unjoined


def _records(grid: Grid, asked: Asked) -> Columns:
    grid = without_empty_rows(grid)
    if not grid.framed:
        ids = set(map(name_key, IDS))
        headers = (
            row
            for row, cells in enumerate(grid.cells[:MARGIN])
            if ids & set(map(name_key, asked.renamed(cells)))
        )
        start, stop = next(headers, 0), len(grid)
        while stop > max(start + 1, len(grid) - MARGIN) and is_footnote(grid.cells[stop - 1]):
            stop -= 1
        grid = without_units(keep_rows(grid, start, stop))
    return Columns.under_header(grid)


def _joined(main: Columns, extra: Columns, ids: Sequence[str], named: Sequence[str]) -> tuple[Columns, int]:
    """The rows of `main` with the columns of `extra`, and how many of its rows joined none of them.

    A day file gives each of them once for each day.
    """
    new = [index for index, name in enumerate(extra.names) if name and main.find(name) is None]
    joinable = new or any(extra.find(key) is not None for key in ids)
    keys = _join_keys(main, extra, ids, named) if joinable else None
    if keys is None or (not new and keys.unique):
        remedy = "A further file adds columns, or else adds rows and has the same columns, with the ages."
        raise InputError(f"it has no column that {main.place} lacks", remedy, extra.place)
    days = [] if keys.unique else _days_listed(keys, named)
    own, rows = _each_pair(keys) if days else (np.arange(len(main)), keys.owner_of_rows())
    used = set(map(name_key, (*keys.names, *days)))
    if both := [name for name in extra.names if main.find(name) is not None and name_key(name) not in used]:
        main.body.notes.append(
            f"{extra.place}: column {name_some(both)} is taken from {main.place}, which also has it."
        )
    if (rows < 0).any():
        main.body.notes.append(f"{extra.place} has no row for {(rows < 0).sum():,} rows of {main.place}.")
    if len(lost := np.setdiff1d(np.arange(len(extra)), rows)):
        main.body.notes.append(
            f"{extra.place}: {len(lost):,} of its {len(extra):,} rows have a {' and '.join(keys.names)} that "
            f"is not in {main.place}, and were left out. The first is {extra.body.place(int(lost[0]))}. If "
            "they are further records, put them in a file of their own."
        )
    body = main.body.take(own)
    cells = np.hstack([body.cells, np.where(rows[:, None] >= 0, extra.body.cells[rows[:, None], new], "")])
    for name in days:
        # The participants' own date can be that of only one of their days.
        if (index := main.find(name)) is not None:
            cells[rows >= 0, index] = extra.body.cells[rows[rows >= 0], extra.require(name)]
    return Columns((*main.names, *(extra.names[index] for index in new)), replace(body, cells=cells)), len(
        lost
    )


def _join_keys(main: Columns, extra: Columns, ids: Sequence[str], named: Sequence[str]) -> Keys:
    key = next((key for key in ids if main.find(key) is not None and extra.find(key) is not None), None)
    if key is None:
        cause = f"it cannot be joined to {main.place}: both need a column {' or '.join(ids)}"
        raise InputError(cause, RENAME, extra.place)
    keys = Keys.by_id(main, extra, key)
    returning = not pd.Index(keys.of_rows[keys.of_rows >= 0]).is_unique
    if key == "cont_id" and keys.shared(["part_id"]) and (returning or not keys.unique):
        keys = keys.also("part_id")
    if key == "part_id" and not returning:
        # The extra file may list several days of one person, so its days are not matched.
        return keys.narrowed([name for name in named if not is_day(name)], list(filter(is_wave, extra.names)))
    return keys.narrowed(named, occasions(extra))


def _days_listed(keys: Keys, named: Sequence[str]) -> list[str]:
    """The columns in which a person's rows differ, if they make the file one of days or waves."""
    extra = keys.owners
    picked = [extra.names[index] for index in map(extra.find, named) if index is not None]
    days = keys.telling_apart(list(dict.fromkeys([*occasions(extra), *picked])))
    alone = Keys(extra, extra, keys.names, keys.of_owners, keys.of_owners).narrowed(days, [])
    if keys.names[0] != "part_id" or not days:
        raise keys.repeated()
    if not alone.unique:
        raise alone.repeated()
    return days


def _each_pair(keys: Keys) -> tuple[Indices, Indices]:
    keys.require_overlap()
    left, right = (pd.DataFrame({"key": codes}).reset_index() for codes in (keys.of_rows, keys.of_owners))
    matches = np.bincount(keys.of_owners)[keys.of_rows]
    check_cells(int(matches.sum()) * (len(keys.rows.names) + len(keys.owners.names)), keys.owners.place)
    pairs = left.merge(right, how="left", on="key").fillna(-1).astype(np.intp)
    return pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()
