"""A file with a row for each group: which columns say what, and adding its rows up to given groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phifit.arrays import Indices
from phifit.data.ages import Band, bands_from_limits, parse_bands
from phifit.data.dates import repair_dates
from phifit.data.files.columns import Columns, name_key, value_key
from phifit.data.files.grid import Grid
from phifit.data.files.margins import table_part
from phifit.data.files.numbers import is_missing, is_number
from phifit.data.groups.matching import Matcher, Vectors, check_vector, gather
from phifit.data.labels import CROSS, all_numbers, crossed_parts, find_order, is_total, sex_key
from phifit.data.limits import check_cells
from phifit.data.sexes import sex_meaning
from phifit.errors import InputError, name_some

_SIZE = (
    "size",
    "population",
    "pop",
    "population_size",
    "pop_size",
    "group_size",
    "pop_total",
    "people",
    "persons",
)
_QUANTITIES = {
    "size": (*_SIZE, "value"),
    "activity": ("activity",),
    "participants": ("participants", "respondents", "n_participants", "sample_size"),
    "share": ("share", "pbar"),
}
_GROUP = ("group", "groups", "group_name", "label")
_LOWER_AGE = ("lower_age", "lower_age_limit", "age_lower", "age_min", "min_age", "age_from", "age_start")
_AGE = ("age_group", "age_band", "age_grp", "age_class", "age_range", *_LOWER_AGE, "age", "ages")
SEX = ("sex", "gender", "side")


def groups_columns(grid: Grid) -> Columns:
    grid = table_part(grid)
    cells = grid.cells
    if _runs_across(grid):
        grid = replace(grid, cells=cells.T, lines=np.full(cells.shape[1], grid.lines[-1]))
    last = grid.cells[0, -1]
    if grid.framed or not (is_number(last) or (is_missing(last) and last)):
        return _sexes_stacked(Columns.under_header(grid))
    if grid.cells.shape[1] > 2:
        remedy = "Add a header, such as group,size,participants."
        raise InputError("it has several columns of values and no header", remedy, grid.name)
    return Columns(("group", "size")[-grid.cells.shape[1] :], grid)


def _runs_across(grid: Grid) -> bool:
    """One line of sizes, perhaps under a line of labels."""
    cells = grid.cells
    if grid.framed or len(cells) > 2 or not all(map(is_number, cells[-1])):
        return False
    if len(cells) == 1:
        return True
    if cells.shape[1] <= 2:
        return cells.shape[1] == 2 and not is_number(cells[0, 1]) and parse_bands(cells[0]) is not None
    return not _quantity_columns(Columns.under_header(grid))


def _sexes_stacked(columns: Columns) -> Columns:
    """Censuses often give a column of men and a column of women."""
    sexes = [index for index, name in enumerate(columns.names) if sex_key(name) in ("male", "female")]
    if len(sexes) != 2 or columns.find(*_SIZE, *SEX) is not None:
        return columns
    rest = [index for index, name in enumerate(columns.names) if index not in sexes and not is_total(name)]
    cells = columns.body.cells
    halves = [
        np.column_stack([cells[:, rest], np.full(len(cells), columns.names[index], object), cells[:, index]])
        for index in sexes
    ]
    body = replace(columns.body, cells=np.vstack(halves), lines=np.tile(columns.body.lines, 2))
    return Columns((*(columns.names[index] for index in rest), "sex", "size"), body)


def _quantity_columns(columns: Columns) -> dict[str, int]:
    found = {quantity: columns.find(*aliases) for quantity, aliases in _QUANTITIES.items()}
    return {quantity: index for quantity, index in found.items() if index is not None}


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
        codes, labels = self._without_totals([index])._categories(index, None)
        return tuple(labels[code] for code in dict.fromkeys(codes.tolist()))

    def age_limits(self) -> list[float]:
        index = self.columns.find(*_AGE, *_GROUP)
        labels = [] if index is None else self._without_totals([index])._categories(index, None)[1]
        return [band.lower for band in parse_bands(crossed_parts(labels)[0] if labels else []) or []]

    def vectors(self, wanted: Sequence[str]) -> Vectors:
        """The quantities and traits of the wanted groups."""
        keys = self._key_columns(wanted)
        labelled = self.columns.knowing(label for values in keys.values() for label in values)
        rows = replace(self, columns=labelled)._without_totals(list(keys))
        columns, place = rows.columns, self.columns.place
        quantities = rows._quantities(list(keys))
        vectors = {name: columns.numbers(index) for name, index in quantities.items()}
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
        skip = {*taken, *_quantity_columns(columns).values(), *map(columns.find, self.traits)}
        free = [index for index in range(len(columns.names)) if index not in skip]
        named = [index for index in (columns.find(*_GROUP), columns.find(*_AGE)) if index in free]
        keys = set(map(value_key, wanted))
        holding = [
            index
            for index in free
            if keys and keys <= set(map(value_key, columns.body.cells[:, index]))
            if index in named or not columns.is_row_number(index) or not named
        ]
        if parse_bands(wanted) is not None:
            holding = (
                [index for index in holding if index in named] + [i for i in named if i is not None] + holding
            )
        words = [
            index for index in free if not columns.is_numeric(index) and any(columns.body.cells[:, index])
        ]
        words.sort(key=lambda index: -len(set(columns.body.cells[:, index])))
        numbered = [
            index for index in free[:1] if len(columns.names) == 2 and not columns.is_row_number(index)
        ]
        return next(iter([*holding, *named, *words, *numbered]), None)

    def _quantities(self, keys: list[int]) -> dict[str, int]:
        columns, notes = self.columns, self.columns.body.notes
        found = _quantity_columns(columns) | {f"trait {name}": columns.require(name) for name in self.traits}
        unused = [
            index
            for index, name in enumerate(columns.names)
            if index not in {*keys, *found.values()} and columns.is_numeric(index)
            if not columns.is_row_number(index) and name_key(name) not in map(name_key, ("year", *_AGE))
        ]
        varying = [index for index in unused if len(set(columns.body.cells[:, index])) > 1] or unused
        if _quantity_columns(columns):
            if names := [
                columns.names[index]
                for index in unused
                if len(set(columns.body.cells[:, index])) > 1 or name_key(columns.names[index]) == "n"
            ]:
                known = "size, participants, activity and share"
                notes.append(
                    f"{columns.place}: column {name_some(names)} was not used; phifit reads {known}."
                )
            return found
        if len(varying) != 1:
            cause = "it has no column named size, participants, activity or share"
            raise InputError(cause, f"Rename one of {name_some(columns.names, 12)}.", columns.place)
        notes.append(f"{columns.place}: column {columns.names[varying[0]]} was read as the groups' sizes.")
        return found | {"size": varying[0]}

    def _added_up(self, keys: list[int]) -> list[int]:
        """Ages and sexes that the groups do not tell apart. They divide one population, as years do not."""
        columns, added = self.columns, []
        age, sex = columns.find(*_AGE), columns.find(*SEX)
        repeated = len({tuple(cells) for cells in columns.body.cells[:, keys]}) < len(columns)
        if repeated and age is not None and age not in keys:
            self._categories(age, None)
            added.append(age)
        # A side column marks the groups of a two-sex table, which are never one population.
        if repeated and sex is not None and sex not in keys and columns.find("side") in (None, sex):
            added += [sex] * (set(map(sex_meaning, columns.body.cells[:, sex])) == {"male", "female"})
        if added:
            names = " and ".join(columns.names[index] for index in added)
            advice = f" {self.sex_advice}" if sex in added and self.sex_advice else ""
            columns.body.notes.append(f"{columns.place}: its rows were added up over {names}.{advice}")
        return added

    def _require_all_combinations(self, keys: list[int]) -> None:
        expected = math.prod(len(self.columns.categories(index)[1]) for index in keys)
        if expected != len(self.columns):
            names = " and ".join(self.columns.names[index] for index in keys)
            cause = f"it has {len(self.columns)} of the {expected} combinations of {names}"
            raise InputError(cause, "Give a row for each.", self.columns.place)

    def _without_totals(self, keys: list[int]) -> "GroupRows":
        columns = self.columns
        ages = [index for index in (columns.find(*_AGE), columns.find(*SEX)) if index is not None]
        totals = np.array([any(map(is_total, cells)) for cells in columns.body.cells[:, [*keys, *ages]]])
        if totals.all() or not totals.any():
            return self
        columns.body.notes.append(f"{columns.place}: its totals were left out.")
        return replace(self, columns=columns.take(~totals))

    def _categories(self, index: int, wanted: Sequence[str] | None) -> tuple[Indices, Sequence[str]]:
        columns = self.columns
        codes, found = columns.complete_categories(index)
        labels = repair_dates(found, columns.place, columns.body.notes)
        name = name_key(columns.names[index])
        if not all_numbers(labels) or name not in map(name_key, _AGE):
            return codes, labels
        as_written = (
            name not in map(name_key, _LOWER_AGE)
            if wanted is None
            else find_order(labels, wanted) is not None
        )
        if as_written:
            return codes, labels
        bands = _from_lower_ages(labels, wanted or [], columns.place)
        _refuse_lost_row(bands, columns.place)
        return codes, [str(band) for band in bands]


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
