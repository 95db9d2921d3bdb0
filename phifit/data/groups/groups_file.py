"""A file with a row for each group: which columns say what, and adding its rows up to given groups."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phifit.arrays import Indices
from phifit.data.ages import Band, bands_from_limits, parse_bands
from phifit.data.dates import repair_dates
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import cell_label
from phifit.data.groups.breakdown import Breakdown
from phifit.data.groups.extras import only_groups, with_census_bands
from phifit.data.groups.matching import Matcher, Vectors, check_vector, gather
from phifit.data.groups.names import (
    AGE,
    GROUP,
    LOWER_AGE,
    age_column,
    quantity_columns,
    sex_column,
    stated_unit,
)
from phifit.data.groups.sex_rows import only_sexes, sex_total
from phifit.data.groups.subtotals import without_copies
from phifit.data.labels import CROSS, all_numbers, crossed_parts, find_order
from phifit.data.limits import check_cells
from phifit.errors import InputError, name_some
from phifit.notices import Notice

_UNITS = {"thousands": 1e3, "millions": 1e6}


@dataclass(frozen=True, eq=False)
class GroupRows:
    """The rows of a groups file for one survey and one sex."""

    columns: Columns
    split_bands: bool = False
    # Columns that give the groups' positions.
    traits: tuple[str, ...] = ()
    splittable: bool = True
    sex_advice: str = ""

    def labels(self) -> tuple[str, ...] | None:
        """The groups in the file's order, for a table that has no labels."""
        index = self._label_column([], [])
        if index is None:
            return None
        codes, labels = self._only_groups({index: ()})._categories(index, None)
        return tuple(labels[code] for code in dict.fromkeys(codes.tolist()))

    def possible_labels(self) -> list[str]:
        """Every cell that could be a group's label, except one that may be the total of the others."""
        columns = self.columns
        if (index := self._label_column([], [])) is None:
            return []
        cells = np.delete(columns.body.cells, list(quantity_columns(columns).values()), axis=1)
        labels = [cell_label(cell) for cell in pd.unique(cells.ravel())]
        total = self._sum_of_others(index)
        return [label for label in labels if label != total]

    def _sum_of_others(self, index: int) -> str | None:
        breakdown = self.breakdown(index)
        codes, largest = range(len(breakdown.labels)), int(np.nan_to_num(breakdown.people).argmax())
        summed = len(codes) > 2 and breakdown.adds_up(largest, codes, loosely=False)
        return breakdown.labels[largest] if summed else None

    def age_limits(self) -> list[float]:
        index = age_column(self.columns)
        index = self.columns.find(*GROUP) if index is None else index
        labels = [] if index is None else self._only_groups({index: ()})._categories(index, None)[1]
        return [band.lower for band in parse_bands(crossed_parts(labels)[0] if labels else []) or []]

    def vectors(self, wanted: Sequence[str]) -> Vectors:
        """The quantities and traits of the wanted groups."""
        keys = self._key_columns(wanted)
        labelled = self.columns.knowing(label for values in keys.values() for label in values)
        rows = replace(self, columns=labelled)._only_groups(keys)
        columns, place = rows.columns, self.columns.place
        quantities = rows._quantities(list(keys))
        vectors = {name: columns.numbers(index) for name, index in quantities.items()}
        if "size" in vectors:
            vectors["size"] = vectors["size"] * self._unit(quantities["size"])
        if not keys:
            return rows._by_position(vectors, wanted)
        added = rows._added_up(list(keys))
        for index in keys:
            columns.complete_categories(index)
        columns.refuse_repeats([*keys, *added], quantities.values(), self.splittable)
        check_cells(len(wanted) * len(columns), place)
        parts = np.ones((len(wanted), len(columns)))
        for index, values in keys.items():
            distinct = {value: position for position, value in enumerate(dict.fromkeys(values))}
            codes, labels = rows._categories(index, list(distinct))
            member = Matcher(place, columns.body.notes, self.split_bands).membership(labels, list(distinct))
            parts *= member[[distinct[value] for value in values]][:, codes]
        rows._require_all_combinations([*keys, *added])
        names = [CROSS.join(cells) for cells in columns.body.cells[:, [*keys, *added]]]
        return gather(vectors, parts, names, place)

    def _by_position(self, vectors: Vectors, wanted: Sequence[str]) -> Vectors:
        place = self.columns.place
        if len(self.columns) != len(wanted):
            cause = f"it has {len(self.columns)} rows and no labels, but there are {len(wanted)} groups"
            raise InputError(cause, "Add a group column.", place)
        for quantity, values in vectors.items():
            check_vector(quantity, values, wanted, place)
        return vectors

    def _key_columns(self, wanted: Sequence[str]) -> dict[int, Sequence[str]]:
        """The column for each trait of the wanted groups, and their values on it."""
        parts, whole = crossed_parts(wanted), self._label_column(wanted, [])
        if len(parts) == 1 or whole is None or CROSS.strip() in self.columns.body.cells[0, whole]:
            return {} if whole is None else {whole: wanted}
        keys: dict[int, Sequence[str]] = {}
        for values in parts:
            index = self._label_column(values, list(keys))
            if index is None:
                cause = f"no column holds {name_some(dict.fromkeys(values))}"
                raise InputError(cause, "A crossing needs the size of every combination.", self.columns.place)
            keys[index] = values
        return keys

    def _label_column(self, wanted: Sequence[str], taken: list[int]) -> int | None:
        columns = self.columns
        skip = {*taken, *quantity_columns(columns).values(), *map(columns.find, self.traits)}
        free = [index for index in range(len(columns.names)) if index not in skip]
        named = [at for at in (columns.find(*GROUP), age_column(columns)) if at is not None and at in free]
        keys = set(map(value_key, wanted))
        holding = [
            index
            for index in free
            if keys and keys <= set(map(value_key, pd.unique(columns.body.cells[:, index])))
            if index in named or not columns.is_row_number(index) or not named
        ]
        if keys == {"male", "female"} and not holding and sex_column(columns) in free:
            return sex_column(columns)
        if (coded := self._coded_column(wanted, holding, named, sole=not taken)) is not None:
            return coded
        if parse_bands(wanted) is not None:
            holding = [index for index in holding if index in named] + named + holding
        words = [
            index for index in free if not columns.is_numeric(index) and any(columns.body.cells[:, index])
        ]
        words.sort(key=lambda index: -len(set(columns.body.cells[:, index])))
        numbered = [
            index for index in free[:1] if len(columns.names) == 2 and not columns.is_row_number(index)
        ]
        return next(iter([*holding, *named, *words, *numbered]), None)

    def _coded_column(
        self, wanted: Sequence[str], holding: list[int], named: list[int], sole: bool
    ) -> int | None:
        """Numbered groups, such as classes 1 and 2, in a column of their own beside the ages."""
        columns = self.columns
        if not wanted or not all_numbers(wanted) or columns.find(*GROUP) in named:
            return None
        exact = [index for index in holding if len(columns.categories(index)[1]) == len(set(wanted))]
        if not exact or set(exact) & set(named):
            return None
        if len(exact) > 1:
            cause = f"columns {name_some(columns.names[index] for index in exact)} could each hold the groups"
            if sole:
                raise InputError(cause, "Rename the one that does to group.", columns.place)
            columns.body.notes.append(f"{columns.place}: {cause}. The first was used.")
        return exact[0]

    def _quantities(self, keys: list[int]) -> dict[str, int]:
        columns, notes = self.columns, self.columns.body.notes
        found = quantity_columns(columns) | {f"trait {name}": columns.require(name) for name in self.traits}
        unused, varying = self._unused([*keys, *found.values()]), self._varying([*keys, *found.values()])
        if quantity_columns(columns):
            if names := [
                columns.names[index]
                for index in unused
                if len(set(columns.body.cells[:, index])) > 1 or name_key(columns.names[index]) == "n"
            ]:
                known = "size, participants, activity and share"
                notes.append(
                    Notice(
                        "not_used",
                        f"{columns.place}: column {name_some(names)} was not used; phifit reads {known}.",
                    )
                )
            return found
        if len(varying) != 1:
            cause = "it has no column named size, participants, activity or share"
            raise InputError(cause, f"Rename one of {name_some(columns.names, 12)}.", columns.place)
        notes.append(
            Notice(
                "columns_read",
                f"{columns.place}: column {columns.names[varying[0]]} was read as the groups' sizes.",
            )
        )
        return found | {"size": varying[0]}

    def _unused(self, taken: Sequence[int | None]) -> list[int]:
        """The other columns of numbers."""
        columns = self.columns
        return [
            index
            for index, name in enumerate(columns.names)
            if index not in taken and index != sex_column(columns) and columns.is_numeric(index)
            if not columns.is_row_number(index) and name_key(name) not in map(name_key, ("year", *AGE))
        ]

    def _varying(self, taken: Sequence[int | None]) -> list[int]:
        unused = self._unused(taken)
        return [index for index in unused if len(set(self.columns.body.cells[:, index])) > 1] or unused

    def _added_up(self, keys: list[int]) -> list[int]:
        """Ages and sexes that the groups do not tell apart. They divide one population, as years do not."""
        columns, added = self.columns, []
        age, sex = age_column(columns), sex_column(columns)
        repeated = self._repeats(keys)
        if repeated and age is not None and age not in keys:
            self._categories(age, None)
            added.append(age)
        # A side column marks the groups of a two-sex table, which are never one population.
        if repeated and sex is not None and sex not in keys and columns.find("side") in (None, sex):
            values = set(map(value_key, columns.categories(sex)[1]))
            added += [sex] * (len(values) > 1 and not values & {"rows", "columns"})
        if added:
            names = " and ".join(columns.names[index] for index in added)
            advice = f" {self.sex_advice}" if sex in added and self.sex_advice else ""
            columns.body.notes.append(f"{columns.place}: its rows were added up over {names}.{advice}")
        return added

    def _repeats(self, keys: list[int]) -> bool:
        return not keys or bool(
            pd.DataFrame(self.columns.body.cells[:, keys], dtype=object).duplicated().any()
        )

    def _require_all_combinations(self, keys: list[int]) -> None:
        expected = math.prod(len(self.columns.categories(index)[1]) for index in keys)
        if expected != len(self.columns):
            names = " and ".join(self.columns.names[index] for index in keys)
            cause = f"it has {len(self.columns)} of the {expected} combinations of {names}"
            raise InputError(cause, "Give a row for each.", self.columns.place)

    def breakdown(self, index: int) -> Breakdown:
        """A column's values with their people: by size, or else by what adds up in its place."""
        columns, found = self.columns, quantity_columns(self.columns)
        counted = [found[name] for name in ("size", "share", "participants") if name in found]
        if not found and len(unused := self._varying([index])) == 1:
            counted = unused
        return Breakdown.of(columns, index, next(iter(counted), None))

    def _only_groups(self, keys: Mapping[int, Sequence[str]]) -> "GroupRows":
        """Without the totals and unknowns of the columns that are matched or added up."""
        rows, age, sex = self, age_column(self.columns), sex_column(self.columns)
        if not self._repeats(list(keys)):
            # With a row for each group, an age or a sex only describes it.
            age, sex = (index if index in keys else None for index in (age, sex))
        if age is not None:
            rows = replace(rows, columns=without_copies(with_census_bands(rows.breakdown(age)), age))
        for index, wanted in {**({} if age is None else {age: ()}), **keys}.items():
            if index != sex:
                rows = replace(rows, columns=only_groups(rows.breakdown(index), wanted, index == age))
        return rows if sex is None else replace(rows, columns=rows._by_sex(sex, keys.get(sex)))

    def _by_sex(self, index: int, wanted: Sequence[str] | None) -> Columns:
        breakdown = self.breakdown(index)
        if wanted is not None:
            if set(map(value_key, wanted)) >= set(map(value_key, breakdown.labels)):
                return self.columns
            return only_sexes(breakdown, decode=set(map(value_key, wanted)) == {"male", "female"})
        total = sex_total(breakdown)
        if total is None:
            return self.columns
        parts = [code for code in range(len(breakdown.labels)) if code != total]
        if (
            len(parts) > 1
            and not np.isnan(breakdown.people[parts]).any()
            and not self._totals_say_more(breakdown, total)
        ):
            breakdown.say_total(total, parts)
            return breakdown.without([total])
        breakdown.say(
            f"only the rows for both sexes ({breakdown.name(total)}) were read. {self.sex_advice}".strip()
        )
        return breakdown.without(parts)

    def _totals_say_more(self, breakdown: Breakdown, total: int) -> bool:
        """Whether the rows for both sexes have figures, such as participants, that the others lack."""
        values = np.array([self.columns.numbers(index) for index in quantity_columns(self.columns).values()])
        rows = breakdown.rows_of([total])
        return bool(values.size) and np.isnan(values[:, ~rows]).any() and not np.isnan(values[:, rows]).any()

    def _unit(self, index: int) -> float:
        """What one of the size column's units is, in people."""
        columns, units = self.columns, self.columns.find("unit")
        stated = [columns.names[index], *([] if units is None else columns.categories(units)[1][:1])]
        if unit := next(filter(None, map(stated_unit, stated)), columns.unit):
            columns.body.notes.append(f"{columns.place}: its sizes are in {unit}, and were multiplied up.")
        elif (
            columns.find("AgeGrpStart", "LocID", "country_code") is not None
            and (columns.numbers(index) % 1 > 0).any()
        ):
            columns.body.notes.append(
                f"{columns.place}: its sizes were used as written, but may be in thousands, as the UN's are. "
                "That leaves a fit as it is, and puts any numbers of people in thousands too."
            )
        return _UNITS.get(unit, 1.0)

    def _categories(self, index: int, wanted: Sequence[str] | None) -> tuple[Indices, Sequence[str]]:
        columns = self.columns
        codes, found = columns.complete_categories(index)
        labels = repair_dates(found, columns.place, columns.body.notes)
        name = name_key(columns.names[index])
        if index == age_column(columns) and find_order(labels, wanted or ()) is None:
            labels = _as_lower_ages(labels)
        if not all_numbers(labels) or index != age_column(columns):
            return codes, labels
        as_written = (
            name not in map(name_key, LOWER_AGE) if wanted is None else find_order(labels, wanted) is not None
        )
        if as_written:
            return codes, labels
        bands = _from_lower_ages(labels, wanted or [], columns.place)
        _refuse_lost_row(bands, columns.place)
        return codes, [str(band) for band in bands]


def _as_lower_ages(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Single ages that are years apart, such as age0, age5 and age10+, each start a band."""
    bands = parse_bands(labels) or []
    if all_numbers(labels) or len(bands) < 2 or any(1 != high - low < math.inf for low, high in bands):
        return labels
    # Infants often have a band of their own.
    starts = sorted(band.lower for band in bands)
    steps = np.diff(starts[1:] if starts[1] == 1 else starts)
    closed_below = all(math.isfinite(band.upper) for band in sorted(bands)[:-1])
    if starts[0] > 0 or not len(steps) or steps.min() <= 1 or not closed_below:
        return labels
    return tuple(f"{band.lower:g}" for band in bands)


def _refuse_lost_row(bands: list[Band], place: str) -> None:
    """With lower limits alone, a lost row would pass for a wider band."""
    widths = [band.upper - band.lower for band in bands[:-1]]
    for index in range(1, len(widths) - 1):
        if widths[index] == 2 * widths[index - 1] == 2 * widths[index + 1] and widths.count(
            widths[index - 1]
        ) >= 0.75 * len(widths):
            raise InputError(
                f"the row for age {bands[index].lower + widths[index - 1]:g} seems to be missing",
                f"Add it. If the band really is {bands[index]}, write the ages as bands.",
                place,
            )


def _from_lower_ages(labels: Sequence[str], wanted: Sequence[str], place: str) -> list[Band]:
    """The last band is open, unless the groups stop at some age: then it is as wide as the one below."""
    try:
        bands = bands_from_limits([float(label) for label in labels])
    except (InputError, ValueError):
        raise InputError(f"{name_some(labels)} are not ages", "Give each band's lowest age.", place) from None
    top = max(parse_bands(wanted) or [bands[-1]])
    if (
        len(bands) > 1
        and math.isfinite(top.upper)
        and not all_numbers(wanted)
        and top.upper > bands[-1].lower
    ):
        bands[-1] = Band(bands[-1].lower, 2 * bands[-1].lower - bands[-2].lower)
    return bands
