"""A grid with a header: finding columns by name, and rows by value."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats, Indices
from phifit.data.files.grid import Grid, cell_label, cell_text
from phifit.data.files.numbers import NO_VALUE, Labelled, is_missing, is_number
from phifit.data.files.spellings import TRUTHS, synonyms
from phifit.data.labels import all_numbers, natural_order, sex_key, text_key
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# A filter that loses more than this share of the rows for a missing value could change the answer.
MANY_UNKNOWN = 0.1
# October is 2020.10, and January 2020.1.
_DOTTED_PERIOD = re.compile(r"(?:19|20)\d\d\.[1-4]0")
# The files that a filter can be aimed at, as in population.year=2020. The last two are one.
_ROLES = {name: name for name in ("table", "participants", "contacts", "serology", "groups")} | {
    "population": "groups"
}


def name_key(name: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"(?<=.)\(.*\)$|[\W_]", "", text_key(name))


def name_words(name: str) -> str:
    """A column's name as lower-case words, without a unit in brackets."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", re.sub(r"\(.*\)$", "", name)).casefold().strip()


def value_key(cell: str) -> str:
    """Equal for the spellings of one value, and empty for a missing one."""
    if _DOTTED_PERIOD.fullmatch(cell):
        return str(cell)
    key = sex_key(cell_label(cell))
    return "" if key in NO_VALUE else _TRUTHS.get(key, key)


@dataclass(frozen=True)
class Filter:
    column: str
    values: tuple[str, ...]
    excludes: bool = False
    # Asked for by the user, who is told what it did. The others pick the rows of one split.
    stated: bool = False
    # The option that stands for it, if that is not --where.
    option: str = ""

    def __str__(self) -> str:
        if self.option:
            return self.option
        sign = "!=" if self.excludes else "="
        return " ".join(f"--where {quoted(f'{self.column}{sign}{value}')}" for value in self.values)


def parse_filters(where: Mapping[str, Any] | Iterable[str] | str | None) -> list[Filter]:
    """From COLUMN=VALUE and COLUMN!=VALUE, or a dict. Several values of one column are alternatives."""
    if isinstance(where, Mapping):
        return [
            Filter(str(column), tuple(map(cell_text, values)), stated=True)
            for column, value in where.items()
            for values in [value if pd.api.types.is_list_like(value) else [value]]
        ]
    found: dict[tuple[str, bool], Filter] = {}
    for text in [where] if isinstance(where, str) else where or ():
        match = re.fullmatch(r"([^=<>]+?)(!=|==?)(.*)", str(text), re.DOTALL)
        if not match:
            raise InputError(f"cannot read the filter {text!r}", "Write COLUMN=VALUE or COLUMN!=VALUE.")
        key = name_key(match[1]), match[2] == "!="
        earlier = found[key].values if key in found else ()
        found[key] = Filter(match[1].strip(), (*earlier, match[3].strip()), key[1], stated=True)
    return list(found.values())


@dataclass(frozen=True, eq=False)
class Columns:
    names: tuple[str, ...]
    body: Grid
    # Spellings of a missing value that are known to be labels here, as NA is for North America.
    literal: frozenset[str] = frozenset()
    # "thousands" or "millions", where a title above a population says so.
    unit: str = ""

    @classmethod
    def under_header(cls, grid: Grid) -> "Columns":
        names, body = [cell_label(cell) for cell in grid.cells[0]], grid.take(slice(1, None))
        if not len(body):
            raise InputError("it has a header but no rows", "Check that it was saved whole.", grid.name)
        named = max((index + 1 for index, name in enumerate(names) if name), default=0)
        beyond = (body.cells[:, named:] != "").any(axis=1)
        # Rows that all end in three digits are more likely to have an unquoted thousands mark.
        thousands = grid.separator == "," and all(re.fullmatch(r"\d{3}", cell) for cell in body.cells[:, -1])
        if (
            beyond.all()
            and not thousands
            and not (body.cells[:, named + 1 :] != "").any()
            and _distinct(body.cells[:, 0])
        ):
            # R writes no name above its row names.
            names = ["", *names[:-1]]
        elif beyond.any():
            remedy = "Put quotes round cells that hold the separator, and name every column."
            raise InputError("it has more cells than the header", remedy, body.place(int(beyond.argmax())))
        return cls(tuple(names), body)

    def __len__(self) -> int:
        return len(self.body)

    @property
    def place(self) -> str:
        return self.body.name

    def take(self, rows: Any) -> "Columns":
        return replace(self, body=self.body.take(rows))

    def knowing(self, labels: Iterable[str]) -> "Columns":
        return replace(self, literal=frozenset(text_key(label) for label in labels if not value_key(label)))

    def _key(self, cell: str) -> str:
        return text_key(cell) if self.literal and text_key(cell) in self.literal else value_key(cell)

    def filter_name(self, column: str) -> str:
        """What to advise for --where. Records often have a year or country that is not the population's."""
        return f"population.{column}" if self.body.role == "population" else column

    def _unaimed(self, name: str) -> str:
        role, dot, column = name.partition(".")
        return column if dot and _ROLES.get(role.casefold(), "") == _ROLES.get(self.body.role) else ""

    def find(self, *aliases: str) -> int | None:
        """The column with the first of these names that any has. A name may begin with this file's role."""
        keys = [name_key(name) for name in self.names]
        for key in filter(None, map(name_key, [*aliases, *map(self._unaimed, aliases)])):
            if keys.count(key) > 1:
                name = self.names[keys.index(key)]
                raise InputError(f"two columns are named {name}", "Rename or remove one.", self.place)
            if key in keys:
                return keys.index(key)
        return None

    def require(self, name: str, remedy: str = "") -> int:
        index = self.find(name)
        if index is None:
            listed = f"Its columns are {name_some(filter(None, self.names), 20)}."
            raise InputError(f"it has no column {name}", f"{listed} {remedy}", self.place)
        return index

    def numbers(self, index: int) -> Floats:
        def place_of(cell: tuple[int]) -> str:
            return f"{self.body.place(cell[0])}, column {self.names[index]}"

        return self.body.numbers(self.body.cells[:, index], place_of)

    def is_numeric(self, index: int) -> bool:
        """Whether most cells are numbers, so that a stray word is reported and not taken for a label."""
        cells = [cell for cell in self.body.cells[:1000, index] if not is_missing(cell)]
        return 2 * sum(map(is_number, cells)) >= len(cells) > 0

    def is_row_number(self, index: int) -> bool:
        """The unnamed column of row numbers that R and pandas write."""
        cells = self.body.cells[:, index]
        return name_key(self.names[index]) in ("", "unnamed0") and all_numbers(cells) and _distinct(cells)

    def categories(self, index: int) -> tuple[Indices, list[str]]:
        """Each row's code, -1 where missing, and each value's first spelling. Ages and numbers rise."""
        codes, cells = pd.factorize(self.body.cells[:, index])
        keys = [self._key(cell) for cell in cells]
        same = synonyms(self.names[index], set(keys))
        keys = [same.get(key, key) for key in keys]
        spelling = {key: cell_label(cell) for key, cell in reversed(list(zip(keys, cells, strict=True)))}
        found = [key for key in dict.fromkeys(keys) if key]
        found = [found[position] for position in natural_order([spelling[key] for key in found])]
        position = {key: code for code, key in enumerate(found)}
        recoded = np.array([position.get(key, -1) for key in keys], np.intp)
        return recoded[codes], [spelling[key] for key in found]

    def passing(self, filters: Iterable[Filter]) -> Flags:
        """The rows that pass those of the filters whose column is here."""
        keep = np.ones(len(self), bool)
        for test in filters:
            if (index := self.find(test.column)) is None:
                continue
            codes, labels = self.categories(index)
            chosen = [self._code_of(index, value, labels, not test.excludes) for value in test.values]
            keep &= np.isin(codes, [code for code in chosen if code is not None]) != test.excludes
        return keep

    def _code_of(self, index: int, value: str, labels: list[str], required: bool) -> int | None:
        value = self._label_for(index, value)
        name, keys = self.names[index], [*map(value_key, labels), value_key(value)]
        same = synonyms(name, set(map(value_key, pd.unique(self.body.cells[:, index]))))
        *keys, key = (same.get(key, key) for key in keys)
        if key and key not in keys:
            cause = f"no row has {name} = {value}"
            if required:
                raise InputError(
                    cause, f"Its values are {name_some(labels, 12) or 'all missing'}.", self.place
                )
            self.body.notes.append(
                Notice("idle_filter", f"{self.place}: {cause}, so that filter removes nothing from it.")
            )
        alike = [label for label in labels if name_key(label) == name_key(value)]
        alike = [label for label in alike if value_key(label) != value_key(value)]
        alike = alike if name_key(value).isalpha() else []
        if key in TRUTHS and not value.isdecimal():
            meant = zip(labels, keys, strict=True)
            alike += [label for label, own in meant if own != key and TRUTHS.get(own) == TRUTHS[key]]
        if alike:
            self.body.notes.append(f"{self.place}: {name} also has {name_some(alike)}, which is not {value}.")
        return keys.index(key) if key in keys else None if key else -1

    def _label_for(self, index: int, value: str) -> str:
        """A filter may give a labelled value by its code. Where 1 is labelled No, 1 must not pick Yes."""
        codes = self.value_codes(index)
        if text_key(value) in map(text_key, codes):
            return value
        return next((label for label, code in codes.items() if text_key(code) == text_key(value)), value)

    def value_codes(self, index: int) -> dict[str, str]:
        """The code behind each label of a Stata or SPSS file."""
        return {
            str(cell): cell.code
            for cell in pd.unique(self.body.cells[:, index])
            if isinstance(cell, Labelled)
        }

    def say_what_passes(self, filters: Iterable[Filter], rows: str = "rows") -> None:
        if own := [test for test in filters if test.stated and self.find(test.column) is not None]:
            passes, said = self.passing(own), " ".join(dict.fromkeys(map(str, own)))
            kept = int(passes.sum())
            blank = np.any([self.categories(self.require(test.column))[0] < 0 for test in own], axis=0)
            unknown = int((blank & ~passes).sum())
            self.body.notes.append(
                Notice(
                    "filter_kept" if unknown <= MANY_UNKNOWN * len(self) else "",
                    f"{self.place}: {said} keeps {kept:,} of {len(self):,} {rows}, and leaves out "
                    f"{len(self) - kept:,}{f' ({unknown:,} with a missing value)' if unknown else ''}.",
                )
            )

    def filtered(self, filters: Sequence[Filter]) -> "Columns":
        keep = self.passing(filters)
        self.say_what_passes(filters)
        if not keep.any():
            raise InputError("no row passes all the filters", "Loosen --where.", self.place)
        return self.take(keep)

    def complete_categories(self, index: int) -> tuple[Indices, list[str]]:
        codes, labels = self.categories(index)
        if (codes < 0).any():
            place = self.body.place(int(codes.argmin()))
            raise InputError(f"its {self.names[index]} is missing", "Fill it in, or remove the row.", place)
        return codes, labels

    def split(self, index: int) -> dict[str, "Columns"]:
        codes, labels = self.complete_categories(index)
        return {label: self.take(codes == code) for code, label in enumerate(labels)}

    def refuse_repeats(self, keys: Sequence[int], ignored: Iterable[int], splittable: bool = True) -> None:
        """Rows must differ in the key columns. If they do not, name the column that tells them apart."""
        codes = pd.DataFrame({index: self.categories(index)[0] for index in keys})
        repeats = codes.duplicated().to_numpy()
        if not repeats.any():
            return
        row = int(repeats.argmax())
        apart = self._telling_apart(codes, [*keys, *ignored])
        choices = [self._choice(index) for index in apart]
        other = ", or use --split" * splittable
        remedy = f"Pick one with {' and '.join(choices)}{other}." if choices else "List each once."
        if _ROLES.get(self.body.role) == "groups" and not all(_is_usual(self.names[at]) for at in apart):
            remedy += " If they are parts of one population, add them up in the file."
        what = " with ".join(self.body.cells[row, list(keys)])
        raise InputError(f"{what} appears more than once", remedy, self.body.place(row))

    def _choice(self, index: int) -> str:
        option = quoted(f"{self.filter_name(self.names[index])}=...")
        return f"--where {option} ({name_some(self.categories(index)[1], 4)})"

    def _telling_apart(self, keys: pd.DataFrame, skipped: Sequence[int]) -> list[int]:
        """A few columns that make the rows distinct. A column of values would too, but is no filter."""
        cell = keys.groupby(list(keys)).ngroup().to_numpy()
        found = {}
        for index, name in enumerate(self.names):
            if name and index not in skipped:
                codes = self.categories(index)[0] + 1
                covered = np.bincount(np.unique(codes * len(self) + cell) // len(self))[1:]
                most, cells = covered.max(initial=0), cell.max() + 1
                if 2 * most > cells or (2 * most >= cells and not self.is_numeric(index)) or _is_usual(name):
                    found[index] = codes
        chosen = []
        for index in sorted(
            found, key=lambda at: (not _is_usual(self.names[at]), self.is_numeric(at), -found[at].max())
        ):
            finer = pd.factorize(found[index] * len(self) + cell)[0]
            if finer.max() > cell.max():
                cell = finer
                chosen.append(index)
        return sorted(chosen)


def _is_usual(name: str) -> bool:
    """The names by which files tell their surveys or populations apart."""
    usual = r"year|time(period)?|referencedate|wave|setting|country|location|geo|name|region.*"
    return bool(re.fullmatch(usual, name_key(name)))


def require_columns(names: Iterable[str], files: Sequence[Columns]) -> None:
    """A filter that applies to nothing would leave the user believing that it had."""
    for name in names:
        if all(file.find(name) is None for file in files):
            known = name_some(dict.fromkeys(name for file in files for name in file.names if name), 30)
            remedy = (
                f"The columns are {known}." if known else "Only long tables and groups files have columns."
            )
            role, _, column = name.partition(".")
            if column and role.casefold() in _ROLES:
                raise InputError(f"no {role} file has a column {column}", remedy)
            if column and any(file.find(column) is not None for file in files):
                aims = dict.fromkeys(
                    f"{file.body.role}.{column}" for file in files if file.find(column) is not None
                )
                remedy = f"To aim at one file, write {' or '.join(aims)}."
            raise InputError(f"no file has a column {name}", remedy)


def _distinct(cells: np.ndarray) -> bool:
    return len(pd.unique(cells)) == len(cells)
