"""Matching the rows of two files: by their ids, and by the day or wave where an id returns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.files.columns import Columns, value_key
from phifit.data.files.grid import cell_label
from phifit.data.files.numbers import NO_VALUE, to_number
from phifit.data.labels import label_text, text_key
from phifit.data.records.occasions import occasion_values, occasions
from phifit.errors import InputError, name_some
from phifit.quoting import quoted


@dataclass(frozen=True, eq=False)
class Keys:
    """A code for each row of two files, equal where they agree in the columns `names`."""

    rows: Columns
    owners: Columns
    names: tuple[str, ...]
    # -1 for a row that no owner agrees with.
    of_rows: Indices
    of_owners: Indices

    @classmethod
    def by_id(cls, rows: Columns, owners: Columns, name: str, *, complete: bool = True) -> "Keys":
        """With `complete`, every owner must have an id."""
        cells = owners.body.cells[:, owners.require(name)]
        if complete and (absent := pd.Series(cells).str.casefold().isin(NO_VALUE).to_numpy()).any():
            place = owners.body.place(int(absent.argmax()))
            raise InputError(f"its {name} is missing", "Give every row an id, or remove the row.", place)
        return cls(rows, owners, (name,), *_id_codes(rows, owners, name))

    @property
    def distinct(self) -> int:
        return int(self.of_owners.max()) + 1

    @property
    def unique(self) -> bool:
        return self.distinct == len(self.of_owners)

    def also(self, name: str) -> "Keys":
        """Narrowed by a further column of both files."""
        coder = _id_codes if name == "part_id" else _value_codes
        of_rows, of_owners = coder(self.rows, self.owners, name)
        width = int(of_owners.max()) + 1
        codes, pairs = pd.factorize(self.of_owners * width + of_owners)
        found = pd.Index(pairs).get_indexer(pd.Index(self.of_rows * width + of_rows))
        found[(self.of_rows < 0) | (of_rows < 0)] = -1
        return Keys(self.rows, self.owners, (*self.names, name), found, codes)

    def shared(self, names: Sequence[str]) -> list[str]:
        """Those of the columns that both files have, and that are not yet part of the key."""
        used = {self.owners.find(name) for name in self.names} | {None}
        found = dict.fromkeys(index for index in map(self.owners.find, names) if index not in used)
        own = [self.owners.names[index] for index in found if index is not None]
        return [name for name in own if self.rows.find(name) is not None]

    def narrowed(self, named: Sequence[str], optional: Sequence[str]) -> "Keys":
        """Where ids repeat: by the columns that the user named, then by as few of the others as will do."""
        keys = self
        for name in [] if self.unique else self.shared(named):
            keys = keys.also(name)
        while not keys.unique:
            tried = [keys.also(name) for name in keys.shared(optional)]
            best = max(tried, key=lambda new: (new.distinct, (new.of_rows >= 0).sum()), default=keys)
            if best.distinct == keys.distinct:
                break
            keys = best
        return keys

    def require_overlap(self) -> None:
        if (self.of_rows < 0).all():
            cause = f"none of its {' and '.join(self.names)} values is in {self.owners.place}"
            remedy = "Check that the files belong to one survey, and write these values alike."
            raise InputError(cause, remedy, self.rows.place)

    def owner_of_rows(self) -> Indices:
        """For each row, the one owner with its key, or -1."""
        if not self.unique:
            raise self.repeated()
        self.require_overlap()
        # Distinct keys are numbered in the order of their rows.
        return self.of_rows

    def telling_apart(self, names: Sequence[str]) -> list[str]:
        """Those of the owners' columns that differ somewhere between rows with one key."""
        return [
            name
            for name in names
            if varies_within(self.of_owners, _value_codes(self.owners, self.owners, name)[1])
        ]

    def repeated(self) -> InputError:
        owners, key = self.owners, self.names[0]
        repeats = pd.Index(self.of_owners).duplicated()
        ids = name_some(dict.fromkeys(owners.body.cells[repeats, owners.require(key)]))
        cause = f"{'participant' if key == 'part_id' else key} {ids} appears more than once"
        remedy = f"Give each row its own {key}, or remove the copies."
        alone = Keys(owners, owners, self.names, self.of_owners, self.of_owners)
        enough = [name for name in filter(None, owners.names) if alone.also(name).unique]
        if days := [name for name in self.telling_apart(occasions(owners)) if name in enough]:
            # The rows may have come from a day file, so the first file's line is not at fault.
            cause = f"it has no {days[0]}, but in the other files {cause}, once for each {days[0]}"
            remedy = (
                f"Put {days[0]} in {self.rows.place} too, so that each of its rows belongs to one. If it is "
                f"there under another name, use --rename {quoted(f'OLD={days[0]}')}."
            )
            return InputError(cause, remedy, self.rows.place)
        if key != "part_id" and "part_id" in enough:
            remedy = f"Put part_id in {self.rows.place} too."
        elif both := self.shared(enough):
            remedy += f" If ids start again in each {both[0]}, use --split {quoted(both[0])}."
        elif others := [name for name in enough if not re.search(r"(?i)part|age|sex|gender", name)]:
            remedy += f" If {others[0]} is the day or the wave, use --rename {quoted(f'{others[0]}=day')}."
        return InputError(cause, remedy, owners.body.place(int(repeats.argmax())))


def varies_within(groups: Indices, values: Indices) -> bool:
    """Whether any group has two values. -1 is no group, and no value."""
    known = (groups >= 0) & (values >= 0)
    pairs = pd.unique(groups[known] * (int(values.max()) + 1) + values[known])
    return len(pairs) > len(pd.unique(groups[known]))


def _id_codes(rows: Columns, owners: Columns, name: str) -> tuple[Indices, Indices]:
    of_owners, ids = pd.factorize(owners.body.cells[:, owners.require(name)])
    codes, wanted = pd.factorize(rows.body.cells[:, rows.require(name)])
    found = pd.Index(ids).get_indexer(pd.Index(wanted))
    if (found < 0).any():
        # The same id may have been saved as 007 and 7, or as 1e+05 and 100000.
        loose = pd.Series(range(len(ids)), [_loose(text) for text in ids])
        unique = loose[~loose.index.duplicated(keep=False)].to_dict()
        found[found < 0] = [unique.get(_loose(text), -1) for text in wanted[found < 0]]
    return found[codes], of_owners


# A survey in many files is matched against its ids once for each file.
@lru_cache(maxsize=1 << 17)
def _loose(text: str) -> str:
    number = to_number(text, ".")
    # Longer ids would lose digits as numbers.
    return label_text(number) if number is not None and abs(number) < 1e15 else text_key(cell_label(text))


def _value_codes(rows: Columns, owners: Columns, name: str) -> tuple[Indices, Indices]:
    """A missing value is a value of its own here, with the code 0."""
    (own, known), (codes, wanted) = occasion_values(owners, name), occasion_values(rows, name)
    position = {value_key(label): code + 1 for code, label in enumerate(known)}
    return np.array([*(position.get(value_key(label), -1) for label in wanted), 0])[codes], own + 1
