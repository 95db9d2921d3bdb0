"""Sizes and activities for groups that are already known, from files or Python objects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.ages import parse_bands
from phifit.data.countries import chosen_population
from phifit.data.files.columns import Columns, Filter, parse_filters, require_columns, value_key
from phifit.data.files.reader import Reader, is_path
from phifit.data.groups.groups_file import GroupRows
from phifit.data.groups.header import groups_columns
from phifit.data.groups.matching import (
    QUANTITIES,
    Vectors,
    given_labels,
    match_objects,
    require_people,
    stack_sides,
)
from phifit.data.groups.names import sex_column
from phifit.data.groups.sex_rows import only_sexes
from phifit.data.labels import crossed_parts, is_total, text_key
from phifit.data.layout import Layout
from phifit.data.sexes import OTHER_SEX, named_sexes, refuse_swap, sex_meaning
from phifit.data.tables.extras import Listed
from phifit.data.years import YEARS, YearGrid, limits_of
from phifit.errors import InputError, name_some
from phifit.notices import Notice

# The options with which every later command reads a groups file.
READING = ("country", "year", "where", "row_sex", "split_bands", "encoding", "separator", "decimal")


@dataclass(frozen=True, eq=False)
class Population:
    """Vectors stacked over a layout's labels; None for what was not given."""

    size: Floats | None = None
    activity: Floats | None = None
    share: Floats | None = None
    warnings: tuple[str, ...] = ()
    # The sizes again, at each point of a YearGrid.
    by_year: Floats | None = None


class Finer(NamedTuple):
    """The grid of a fit by years, and its own people there, which say how to split a band."""

    grid: YearGrid
    size: Floats


def read_population(source: Any, layout: Layout, **options: Any) -> Population:
    """The population of a layout's groups.

    Args:
        source: a groups file or DataFrame; sizes as a Series, dict or array; or a dict of such values
            under "size", "activity" and "share". For two sexes, also a pair of any of these.
        options: `column_groups` (the other sex's source), `row_sex` (the rows' value in a sex column),
            `country` and `year` (in place of a source), `finer` (the years of a fit by years),
            `where`, `split_bands`, `allow_empty` (sizes may be 0), `encoding`, `separator` and `decimal`.
    """
    return read_population_series(source, layout, None, splittable=False, **options)[""]


def read_population_series(
    source: Any,
    layout: Layout,
    column: str | None,
    *,
    column_groups: Any = None,
    row_sex: str | None = None,
    where: Any = None,
    split_bands: bool = False,
    allow_empty: bool = False,
    splittable: bool = True,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    finer: Finer | None = None,
    country: Any = None,
    year: Any = None,
) -> dict[str, Population]:
    """One population for each value of a column, such as the year. Numbers come in rising order."""
    reader, filters = Reader(encoding, separator, decimal), parse_filters(where)
    if country is not None and not limits_of(layout):
        raise InputError(
            "a country's population is by age, and these groups are not",
            "Give their sizes in a groups file.",
            "country",
        )
    by_sex = layout.two_sex or len(crossed_parts(layout.labels)) > 1
    source = chosen_population(source, country, year, by_sex, reader.notes, "groups")
    split_bands = split_bands or country is not None
    if layout.two_sex and column_groups is None and _is_pair(source):
        source, column_groups = source
    row_sex = _row_sex(layout, row_sex, column_groups)
    groups = Groups.open(source, column_groups, reader, filters, row_sex, split_bands)
    groups = replace(groups, splittable=splittable)
    require_columns([*(test.column for test in filters), *filter(None, [column])], groups.files)
    found = {}
    for name in groups.values_of(column) if column else [""]:
        own = groups.only(column, name)
        if layout.two_sex:
            refuse_swap(own.sexes(), layout.sexes, "the fit", groups.place)
        vectors = own.vectors(layout) if finer is None else own.vectors_with_years(layout, finer)
        # Participants belong to a survey, and say nothing of a population.
        vectors.pop("participants", None)
        for quantity, values in vectors.items():
            if np.isnan(values).any():
                raise InputError(f"only one sex has its {quantity}", "Give it for both (--column-groups).")
        if "size" in vectors and not allow_empty:
            require_people(vectors["size"], layout.labels, groups.place)
        found[name] = vectors
    warnings = reader.shareable(reader.notes)
    return {name: Population(**vectors, warnings=warnings) for name, vectors in found.items()}


def refuse_unused(options: Mapping[str, Any]) -> None:
    """Options for reading a groups file, where there is none."""
    for name, value in options.items():
        if value is not None and value is not False and not (isinstance(value, tuple) and not value):
            raise InputError(
                f"{name} is given without a groups file", "Give --groups (groups=), or --country."
            )


def _row_sex(layout: Layout, given: str | None, column_groups: Any) -> str | None:
    """The user's choice, checked against the fit's, or else the fit's."""
    for name, value in (("row_sex", given), ("column_groups", column_groups)):
        if value is not None and not layout.two_sex:
            raise InputError(f"{name} is given, but the fit has one sex", "Leave it out.")
    if given is None:
        return next(iter(layout.sexes), None)
    refuse_swap([str(given)], layout.sexes, "the fit", "--row-sex")
    return str(given)


def _is_pair(source: Any) -> bool:
    return isinstance(source, tuple | list) and len(source) == 2 and not all(map(_is_scalar, source))


def _is_scalar(value: Any) -> bool:
    return np.isscalar(value) and not isinstance(value, str)


@dataclass(frozen=True, eq=False)
class Groups:
    """What is known of the groups, opened once and then matched to any layout."""

    # The rows' sex or both, then the columns' sex if it is given apart: files, or objects by quantity.
    parts: tuple[Columns | dict[str, Any], ...]
    notes: list[str]
    row_sex: str | None = None
    split_bands: bool = False
    traits: tuple[str, ...] = ()
    # Whether the command can take one population for each value of a column.
    splittable: bool = False
    # What to suggest if a file's sexes are added up.
    sex_advice: str = ""

    @classmethod
    def open(
        cls,
        source: Any,
        column_source: Any,
        reader: Reader,
        filters: Sequence[Filter],
        row_sex: str | None = None,
        split_bands: bool = False,
        role: str = "groups",
    ) -> "Groups":
        sources = [source] if column_source is None else [source, column_source]
        return cls(
            tuple(_opened(item, reader, filters, role) for item in sources),
            reader.notes,
            row_sex,
            split_bands,
        )

    @property
    def files(self) -> list[Columns]:
        return [part for part in self.parts if isinstance(part, Columns)]

    @property
    def place(self) -> str:
        return " and ".join(file.place for file in self.files) or "size"

    def values_of(self, column: str) -> list[str]:
        file = next(file for file in self.files if file.find(column) is not None)
        return list(file.split(file.require(column)))

    def only(self, column: str | None, value: str) -> "Groups":
        """One wave or country. A file without that column serves them all."""
        test = [Filter(column, (value,))] if column else []
        parts = tuple(part.filtered(test) if isinstance(part, Columns) else part for part in self.parts)
        return replace(self, parts=parts)

    def labels(self, two_sex: bool) -> list[tuple[str, ...] | None]:
        """Each sex's groups as listed here."""
        return [
            self._rows(part).labels()
            if isinstance(part, Columns)
            else next(filter(None, map(given_labels, part.values())), None)
            for part in self._sides(two_sex)
        ]

    def listed(self) -> Listed:
        """Everything here that could be a group's label."""
        objects = Listed.of(value for part in self.parts if isinstance(part, dict) for value in part.values())
        labels, counts = set(objects.labels), set(objects.counts)
        for file in self.files:
            found = self._rows(file).possible_labels()
            labels.update(map(text_key, found))
            counts.update([] if found else [len(file)])
        return Listed(frozenset(labels), frozenset(counts))

    def sexes(self) -> list[str | None]:
        """For two sexes: what the files call the rows' sex and the columns', where they say."""
        return [*map(_sex_of, self._sides(two_sex=True)), None][:2]

    def sex_names(self) -> tuple[str, ...]:
        """The two sexes' names for a new Layout, from the files or else from `row_sex`."""
        rows, columns = self.sexes()
        refuse_swap([rows, columns], named_sexes(self.row_sex), "the table", self.place)
        return named_sexes(rows or self.row_sex, columns)

    def age_limits(self) -> list[float]:
        """The lowest ages of the bands listed here."""
        part = self.parts[0]
        if isinstance(part, Columns):
            return self._rows(part).age_limits()
        labels = self.labels(two_sex=len(self.parts) > 1)[0]
        return [band.lower for band in parse_bands(crossed_parts(labels)[0] if labels else ()) or []]

    def vectors(self, layout: Layout) -> Vectors:
        """Stacked over the layout, with NaN for what one sex lacks."""
        sides = self._sides(layout.two_sex)
        wanted = [layout.labels[side] for side in layout.sides]
        if len(sides) < len(wanted):
            return self._both_at_once(sides[0], layout)
        matched = [self._matched(part, labels) for part, labels in zip(sides, wanted, strict=True)]
        return stack_sides(matched, [len(labels) for labels in wanted])

    def by_year(self, grid: YearGrid, layout: Layout, like: Floats | None = None) -> Floats | None:
        """The sizes at each point, from the bands listed here; None if none are. See `YearGrid.split`."""
        fine, vectors = self._finest(grid, layout)
        return grid.split(fine, vectors["size"], like) if "size" in vectors else None

    def vectors_with_years(self, layout: Layout, finer: Finer) -> Vectors:
        """`vectors`, with `by_year`. The bands listed here need not match the groups."""
        fine, listed = self._finest(finer.grid, layout)
        if "size" not in listed:
            return self.vectors(layout)
        by_year = finer.grid.split(fine, listed["size"], finer.size)
        if cuts := [f"{age:g}" for age in limits_of(layout) if age not in limits_of(fine)]:
            self.notes.append(
                Notice(
                    "band_shared",
                    f"{self.place}: no age band starts at {name_some(cuts)}, so the people of a band "
                    "were shared among its years as in the surveyed population.",
                )
            )
        given = {*listed, *(name for part in self.parts if isinstance(part, dict) for name in part)}
        others = replace(self, split_bands=True).vectors(layout) if given & {"activity", "share"} else {}
        return others | {"size": by_year @ finer.grid.member(layout), "by_year": by_year}

    def _finest(self, grid: YearGrid, layout: Layout) -> tuple[Layout, Vectors]:
        """The listed bands from the layout's lowest age up, in whole years, and their vectors."""
        # Only sizes are sure to be labelled by these bands.
        parts = tuple(
            part if isinstance(part, Columns) else {name: part[name] for name in part if name == "size"}
            for part in self.parts
        )
        sizes, lowest = replace(self, parts=parts, split_bands=True), limits_of(layout)[0]
        listed = sizes.age_limits()
        if len(set(listed)) < 2 or min(listed) > lowest:
            return layout, {}
        fine = grid.layout(
            sorted({lowest, *(age for age in listed if lowest < age < YEARS and age % 1 == 0)})
        )
        vectors = sizes.vectors(fine)
        return fine, {} if np.isnan(vectors.get("size", 0)).any() else vectors

    def _both_at_once(self, part: Columns | dict[str, Any], layout: Layout) -> Vectors:
        """One list for two sexes: every group of both, or else the rows' sex alone."""
        rows, (listed,) = layout.labels[layout.rows], self.labels(two_sex=False)
        count = len(part) if isinstance(part, Columns) else max(map(np.size, part.values()), default=0)
        if listed is None and count == len(layout):
            return self._matched(part, [f"group {number}" for number in range(1, count + 1)])
        if listed and len(listed) == len(set(map(text_key, layout.labels))) == len(layout):
            return self._matched(part, layout.labels)
        return stack_sides([self._matched(part, rows), {}], [len(rows), len(layout) - len(rows)])

    def _matched(self, part: Columns | dict[str, Any], wanted: Sequence[str]) -> Vectors:
        if isinstance(part, Columns):
            return self._rows(part).vectors(wanted)
        return match_objects(part, wanted, self.notes, self.split_bands)

    def _rows(self, file: Columns) -> GroupRows:
        return GroupRows(file, self.split_bands, self.traits, self.splittable, self.sex_advice)

    def _sides(self, two_sex: bool) -> Sequence[Columns | dict[str, Any]]:
        first = self.parts[0]
        if not two_sex and len(self.parts) > 1:
            raise InputError("column groups describe a second sex", "Add --two-sex (two_sex=True).")
        if two_sex and len(self.parts) > 1:
            _require_one_sex_each(self.files)
        if not two_sex or len(self.parts) > 1 or not isinstance(first, Columns):
            return self.parts
        index = first.find("side")
        index = sex_column(first) if index is None else index
        if index is None:
            return self.parts
        first = only_sexes(
            self._rows(first).breakdown(index), decode=sex_meaning(self.row_sex or "") in OTHER_SEX
        )
        sexes = {sex_meaning(label): rows for label, rows in first.split(index).items()}
        row_key = "rows" if "rows" in sexes else sex_meaning(self.row_sex or "")
        if len(sexes) != 2 or row_key not in sexes:
            values = name_some(first.categories(index)[1])
            raise InputError(
                f"cannot tell which {first.names[index]} the table's rows are",
                f"It must have two values; name the rows' with --row-sex ({values}).",
                first.place,
            )
        return [sexes.pop(row_key), *sexes.values()]


def _sex_of(part: Columns | dict[str, Any]) -> str | None:
    if not isinstance(part, Columns) or (index := sex_column(part)) is None:
        return None
    found = [label for label in part.categories(index)[1] if not is_total(label)]
    return found[0] if len(found) == 1 and value_key(found[0]) not in ("rows", "columns") else None


def _require_one_sex_each(files: Sequence[Columns]) -> None:
    for file in files:
        index = sex_column(file)
        if index is not None and {"male", "female"} <= set(map(sex_meaning, file.categories(index)[1])):
            raise InputError(
                "it holds both sexes, but is given as the groups of one",
                "Give it once, as --groups without --column-groups, or give each sex a file of its own.",
                file.place,
            )


def _opened(source: Any, reader: Reader, filters: Sequence[Filter], role: str) -> Columns | dict[str, Any]:
    if is_path(source) or isinstance(source, pd.DataFrame):
        return groups_columns(reader.grid(source, role)).filtered(filters)
    if isinstance(source, Mapping) and source and set(source) <= set(QUANTITIES):
        return {quantity: value for quantity, value in source.items() if value is not None}
    return {} if source is None else {"size": source}
