"""Files that hold further rows of the same records, such as a file for each wave or site."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Indices
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.spellings import is_sex_column
from phifit.data.limits import check_cells
from phifit.data.records.ids import Keys
from phifit.data.records.occasions import is_day, is_wave, occasions
from phifit.errors import InputError, name_some
from phifit.notices import Notice

IDS = ("cont_id", "part_id", "hh_id")
_AGES = {
    "participants": re.compile(r"(?:part)?age(?:exact|group|estm(?:in|ax))?"),
    "contacts": re.compile(r"(?:cnt)?age(?:exact|group|estm(?:in|ax))?"),
}
_TELL_APART = "If the files are of different waves or days, give each a column wave or day that says which."


def stacks(files: Sequence[Columns], named: Sequence[str]) -> list[Columns]:
    """Each file goes under an earlier one that it continues. The rest add columns, and are still to join."""
    piles: list[list[Columns]] = []
    stacked: list[Columns] = []
    for file in files:
        at = next((at for at, whole in enumerate(stacked) if _continues(whole, file, named)), None)
        if at is None:
            piles.append([file])
            stacked.append(file)
        else:
            piles[at].append(file)
            stacked[at] = _one_under_other(stacked[at], file)
    for at, pile in enumerate(piles):
        if len(pile) > 2:
            place = f"{pile[0].place} and {len(pile) - 1} further files"
            stacked[at] = replace(stacked[at], body=replace(stacked[at].body, name=place))
        if len(pile) > 1:
            _say_stacked(pile, stacked[at])
    if len(piles[0]) > 1 and stacked[0].body.role == "contacts":
        _warn_of_shared_diaries(piles[0], stacked[0], named)
    return stacked


def _continues(earlier: Columns, file: Columns, named: Sequence[str]) -> bool:
    """Whether it describes the same kind of record as the earlier file, and not the very same records."""
    if not _of_one_kind(earlier, file):
        return False
    shared = [name for name in file.names if name and earlier.find(name) is not None]
    adds = len(shared) < len(list(filter(None, file.names)))
    contacts = file.body.role == "contacts"
    ids = [name for name in (IDS[:2] if contacts else IDS[1:]) if _in_both(name, earlier, file)]
    ids = ids if contacts else ids[:1]
    if not ids:
        return False
    if contacts and "cont_id" not in ids:
        # Nothing says which contact is which, so only a whole copy can be known.
        whole = np.arange(len(file))
        if len(file) == len(earlier) and _agreeing(earlier, file, shared, whole, whole).all():
            remedy = f"Give it once, or give both a column cont_id if it adds columns. {_TELL_APART}"
            raise InputError(f"its rows are those of {earlier.place}", remedy, file.place)
        return True
    telling = [
        name for name in shared if is_wave(name) or is_day(name) or _one_value_each(name, earlier, file)
    ]
    rows, matched = _matching(earlier, file, [*ids, *telling, *filter(file.find, named)])
    if not len(rows):
        return True
    if adds:
        _refuse_other_ages(earlier, file, shared, matched, rows)
        return False
    if (
        not contacts
        and not Keys.by_id(earlier, file, ids[0]).narrowed([], list(filter(is_wave, shared))).unique
    ):
        # It lists each participant's days.
        return False
    if _agreeing(earlier, file, shared, matched, rows).all() or not contacts:
        cause = (
            f"it adds no column to {earlier.place}, and {len(rows):,} of its rows have ids that are there too"
        )
        raise InputError(
            cause, f"Remove the rows that are copies. {_TELL_APART}", file.body.place(int(rows[0]))
        )
    return True


def _in_both(name: str, first: Columns, second: Columns) -> bool:
    return first.find(name) is not None and second.find(name) is not None


def _of_one_kind(earlier: Columns, file: Columns) -> bool:
    """Both have ages, or the file has most of what the earlier one says of a record."""
    first, second = ({name_key(name) for name in item.names if name} for item in (earlier, file))
    ids = first & set(map(name_key, IDS))
    if not ids & second or "partid" in first - second:
        return False
    if all(any(map(_AGES[file.body.role].fullmatch, names)) for names in (first, second)):
        return True
    described = first - ids - set(map(name_key, occasions(earlier)))
    aged = any(map(_AGES[file.body.role].fullmatch, first))
    return first == second or (not aged and 2 * len(described & second) > len(described))


def _one_value_each(name: str, first: Columns, second: Columns) -> bool:
    """As a column site has, in a file for each site."""
    if is_sex_column(name) or _AGES[first.body.role].fullmatch(name_key(name)):
        return False
    later = set(_keys(second, name))
    if len(later) > 1 or "" in later:
        return False
    earlier = set(_keys(first, name))
    return "" not in earlier and not earlier & later and len(earlier) < len(first)


def _matching(earlier: Columns, file: Columns, names: Sequence[str]) -> tuple[Indices, Indices]:
    """The file's rows that agree with an earlier one in these columns, and the first such row for each."""
    keys = Keys.by_id(file, earlier, names[0], complete=False)
    keys = reduce(Keys.also, keys.shared(names[1:]), keys)
    rows = np.flatnonzero(keys.of_rows >= 0)
    return rows, np.unique(keys.of_owners, return_index=True)[1][keys.of_rows[rows]]


def _agreeing(first: Columns, second: Columns, names: Sequence[str], own: Indices, other: Indices) -> Flags:
    """For pairs of rows, whether they have the same values."""
    return np.all([_keys(first, name)[own] == _keys(second, name)[other] for name in names], axis=0)


def _keys(file: Columns, name: str) -> np.ndarray:
    codes, cells = pd.factorize(file.body.cells[:, file.require(name)])
    return np.array([*map(value_key, cells)], object)[codes]


def _refuse_other_ages(
    earlier: Columns, file: Columns, shared: Sequence[str], own: Indices, other: Indices
) -> None:
    for name in shared:
        if _AGES[file.body.role].fullmatch(name_key(name)):
            first, second = _keys(earlier, name)[own], _keys(file, name)[other]
            known = np.array([a.isdecimal() and b.isdecimal() for a, b in zip(first, second, strict=True)])
            if 2 * (differing := int((known & (first != second)).sum())) > len(own):
                cause = (
                    f"{len(own):,} of its rows have the ids of rows in {earlier.place}, but {differing:,} of "
                    f"them have another {name}"
                )
                remedy = f"{_TELL_APART} If it only adds columns, remove its {name}."
                raise InputError(cause, remedy, file.place)


def _one_under_other(earlier: Columns, file: Columns) -> Columns:
    files, place = (earlier, file), f"{earlier.place} and {file.place}"
    names = list({name_key(name): name for own in files for name in own.names if name_key(name)}.values())
    check_cells((len(earlier) + len(file)) * len(names), place)
    cells = np.full((len(earlier) + len(file), len(names)), "", object)
    above, below = cells[: len(earlier)], cells[len(earlier) :]
    for index, name in enumerate(names):
        for block, own in ((above, earlier), (below, file)):
            if (at := own.find(name)) is not None:
                block[:, index] = own.body.cells[:, at]
        if name_key(name) in map(name_key, IDS) and _in_both(name, earlier, file):
            # One file may write an id as 7.0 or 007, and the other as 7.
            rows, matched = _matching(earlier, file, [name])
            below[rows, index] = above[matched, index]
    lines = np.concatenate([own.body.lines for own in files])
    origins = np.concatenate(
        [
            np.full(len(own), own.body.origin, object) if own.body.origins is None else own.body.origins
            for own in files
        ]
    )
    return Columns(tuple(names), replace(earlier.body, cells=cells, lines=lines, name=place, origins=origins))


def _say_stacked(files: Sequence[Columns], whole: Columns) -> None:
    parts = name_some(f"{len(file):,} in {file.place}" for file in files)
    whole.body.notes.append(
        Notice("files_joined", f"the rows of {len(files)} files were put together: {parts}.")
    )
    for file in files:
        if absent := [name for name in whole.names if file.find(name) is None]:
            whole.body.notes.append(
                Notice(
                    "missing_in_rows",
                    f"{file.place} has no column {name_some(absent)}, so it is missing in those rows.",
                )
            )


def _warn_of_shared_diaries(files: Sequence[Columns], whole: Columns, named: Sequence[str]) -> None:
    """A file for each day, with no column for the day, would double the rates."""
    names = ["part_id", *occasions(whole), *(name for name in named if whole.find(name) is not None)]
    diaries = pd.DataFrame({at: _keys(whole, name) for at, name in enumerate(names)})
    source = pd.Series(np.repeat(np.arange(len(files)), list(map(len, files))))
    if shared := int((source.groupby(diaries.groupby(list(diaries)).ngroup()).nunique() > 1).sum()):
        whole.body.notes.append(
            Notice(
                "whole_diaries",
                f"{whole.place}: {shared:,} participants have contacts in more than one of them. Those were "
                f"added up, so rates are for a whole diary. {_TELL_APART}",
            )
        )
