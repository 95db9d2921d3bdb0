"""Populations with a column for each year, sex or age, as statistical offices publish them, made long."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phifit.data.ages import parse_band
from phifit.data.files.columns import Columns, name_key
from phifit.data.files.grid import Grid, cell_label, cell_text
from phifit.data.files.margins import MARGIN
from phifit.data.groups.names import QUANTITY_NAMES, SIZE, age_column, sex_column, stated_unit
from phifit.data.labels import all_numbers, text_key
from phifit.data.limits import check_cells
from phifit.data.non_groups import is_impossible_age, is_sum, sounds_like_total, sounds_unknown
from phifit.data.sexes import OTHER_SEX, sex_meaning
from phifit.notices import Notice

# What a column's name says of its numbers: some of year, sex and age.
Facets = dict[str, str]

YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")
# Words that say no more than that the numbers are people.
_FILLER = re.compile(
    r"x|y|yr|year|mid|n|in|of|number|civ|pop|popest|popestimate|population|estimates?|size|count|resident|"
    r"thousands?|millions?|people|sexes|january|july|jan|jul"
)
_BOTH_SEXES = ("total", "tot", "both", "all", "persons")
_SEX_AND_AGE = re.compile(r"(?i)(m|f|males?|females?|men|women)[ _:,.]*((?:age|under|\d).*)")
_AGE_PREFIX = re.compile(r"(?i)^(?:pop(?:ulation)?|persons|people|[anpx](?![a-z]))[ _.]*|^age\.(?=\d)")
_FLAGGED = re.compile(r"([\d.]+|:) ?[a-z@]{1,3}")
_TOTAL = "Total"


def made_long(columns: Columns) -> Columns:
    """The same columns if none of them is a year's, a sex's or an age's."""
    found = facets_of(columns)
    if not found:
        return columns
    if any(map(_is_additive, columns.names)):
        columns, found = _with_both_sexes(columns, found)
    body, place = columns.body, columns.place
    kinds = [kind for kind in ("year", "sex", "age") if any(kind in facets for facets in found.values())]
    if "year" in kinds and len({facets["year"] for facets in found.values()}) == 1:
        kinds.remove("year")
        body.notes.append(
            Notice(
                "columns_read",
                f"{place}: its figures for {found[min(found)]['year']} were read as the groups' sizes.",
            )
        )
    # The sums and other counts beside the melted columns would be repeated on each of their rows.
    rest = [
        index
        for index, name in enumerate(columns.names)
        if index not in found and not (columns.is_numeric(index) and _counts_people(name))
    ]
    check_cells(len(columns) * len(found) * (len(rest) + len(kinds) + 1), place)
    count, cells = len(columns), body.cells
    parts = [np.tile(cells[:, rest], (len(found), 1))]
    parts += [
        np.repeat(np.array([facets[kind] for facets in found.values()], object), count) for kind in kinds
    ]
    long = np.column_stack([*parts, cells[:, list(found)].T.ravel()])
    names = [columns.names[index] or "sex" * _holds_sexes(cells[:, index]) for index in rest]
    for position, name in enumerate(names):
        if _is_additive(name):
            # It counts both sexes and all ages, so belongs to the total alone.
            split = [facets.get("sex", _TOTAL) != _TOTAL or "age" in facets for facets in found.values()]
            long[np.repeat(split, count), position] = ""
    unit = next(filter(None, (stated_unit(columns.names[index]) for index in found)), "")
    body = replace(body, cells=long, lines=np.tile(body.lines, len(found)))
    return Columns((*names, *kinds, f"size ({unit})" if unit else "size"), body)


def _holds_sexes(cells: np.ndarray) -> bool:
    return set(OTHER_SEX) <= set(map(sex_meaning, cells[:1000]))


def _with_both_sexes(columns: Columns, found: dict[int, Facets]) -> tuple[Columns, dict[int, Facets]]:
    """A total of the sexes, for the participants to stand beside."""
    if sorted(facets.get("sex", "") for facets in found.values()) != ["female", "male"]:
        return columns, found
    both = np.array([*map(cell_text, np.sum([columns.numbers(index) for index in found], axis=0))], object)
    body = replace(columns.body, cells=np.column_stack([columns.body.cells, both]))
    total = {len(columns.names): found[min(found)] | {"sex": _TOTAL}}
    return Columns((*columns.names, _TOTAL), body), found | total


def facets_of(columns: Columns) -> dict[int, Facets]:
    """The columns that hold the population of one year, sex or age."""
    return _by_age(columns) or _by_year_and_sex(columns)


def _by_age(columns: Columns) -> dict[int, Facets]:
    if age_column(columns) is not None or (columns.find(*SIZE) is not None and not _many_ages(columns)):
        return {}
    found: dict[int, Facets] = {}
    for index, name in enumerate(map(_without_prefix, columns.names)):
        if (match := _SEX_AND_AGE.fullmatch(name)) and _is_age(match[2]):
            found[index] = {"sex": _sex(match[1]) or "", "age": match[2]}
        elif _is_age(name):
            found[index] = {"age": name}
    if sexed := {index: facets for index, facets in found.items() if "sex" in facets}:
        found = sexed if sex_column(columns) is None else {}
    ages = list(dict.fromkeys(facets["age"] for facets in found.values()))
    # Bare numbers may be waves, or a first row of data.
    if len(ages) < 2 or (all_numbers(ages) and ages[0] != "0"):
        return {}
    for index, name in enumerate(columns.names):
        if not sexed and columns.is_numeric(index) and (sounds_like_total(name) or sounds_unknown(name)):
            found[index] = {"age": name}
    return found


def _without_prefix(name: str) -> str:
    """As in pop_0_4. R writes the names 0-4 and 85+ as X0.4 and X85. instead."""
    if match := re.fullmatch(r"X(\d+)\.(\d*)", name):
        return f"{match[1]}-{match[2]}" if match[2] else f"{match[1]}+"
    bare = _AGE_PREFIX.sub("", name)
    return bare if _is_age(bare) or _SEX_AND_AGE.fullmatch(bare) else name


def _many_ages(columns: Columns) -> bool:
    return sum(_is_age(_without_prefix(name)) for name in columns.names) > 2


def _is_age(name: str) -> bool:
    band = parse_band(name)
    return band is not None and not is_impossible_age(f"{band.lower:f}")


def _by_year_and_sex(columns: Columns) -> dict[int, Facets]:
    found = {
        index: facets for index, name in enumerate(columns.names) if (facets := _named(name)) is not None
    }
    dated = {index: facets for index, facets in found.items() if "year" in facets}
    size = columns.find(*SIZE)
    if dated and size is None and columns.find("year") is None:
        found = dated
    else:
        found = {index: facets for index, facets in found.items() if "year" not in facets}
    sexes = {facets.get("sex") for facets in found.values()}
    if not {"male", "female"} <= sexes or sex_column(columns) is not None:
        found = {index: facets for index, facets in found.items() if "year" in facets}
        if len({facets.get("sex") for facets in found.values()}) > 1:
            return {}
    else:
        found = {
            index: {"sex": _TOTAL} | facets
            for index, facets in found.items()
            if facets or (index == size and _TOTAL not in sexes)
        }
        if not any("year" in facets for facets in found.values()):
            found |= {index: {"sex": name} for index, name in enumerate(columns.names) if _is_third_sex(name)}
        if size is not None and not _sexes_make_up(columns, size, found):
            return {}
    repeated = Counter(tuple(sorted(facets.items())) for facets in found.values())
    return found if max(repeated.values(), default=0) == 1 else {}


def _is_third_sex(name: str) -> bool:
    return sounds_unknown(name) or name_key(name) in ("other", "divers", "diverse", "nonbinary")


def _sexes_make_up(columns: Columns, size: int, found: dict[int, Facets]) -> bool:
    """Beside a size, columns named after the sexes may be percentages."""
    parts = [columns.numbers(index) for index, facets in found.items() if facets["sex"] != _TOTAL]
    return is_sum(np.nansum(columns.numbers(size), keepdims=True), np.nansum(parts, axis=1, keepdims=True))


def _named(name: str) -> Facets | None:
    """None if the name says more than a year, a sex, and that the numbers are people."""
    if "%" in name:
        return None
    years = set(YEAR.findall(name))
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", YEAR.sub(" ", re.sub(r"\(.*\)$|(?<=\d{4})-\d\d-\d\d$", "", name))
    )
    facets = {"year": years.pop()} if len(years) == 1 else {}
    words = re.findall(r"[^\W_]+", re.sub(r"^pop(?=m$|f$|male|female|total)", "pop ", text_key(text)))
    for word in words:
        if sex := _sex(word):
            facets["sex"] = sex
        elif word in _BOTH_SEXES:
            facets.setdefault("sex", _TOTAL)
        elif not _FILLER.fullmatch(word) and not (word == "1" and "year" in facets):
            return None
    return facets if facets or words else None


def _sex(word: str) -> str | None:
    key = "female" if word == "fem" else sex_meaning(word)
    return key if key in OTHER_SEX else None


def _counts_people(name: str) -> bool:
    """Also the US Census's base figures, and its counts by race."""
    words = re.findall(r"[^\W\d_]+", text_key(name))
    return (
        bool(YEAR.search(name) or sounds_like_total(name) or _is_age(name))
        or name_key(name) in map(name_key, SIZE)
        or any(word in ("male", "female") for word in words)
    ) and not _is_additive(name)


def _is_additive(name: str) -> bool:
    return name_key(name) in map(name_key, (*QUANTITY_NAMES["participants"], *QUANTITY_NAMES["share"]))


def unpacked(grid: Grid) -> Grid:
    """Eurostat's TSV: one column "freq,unit,sex,age,geo\\TIME_PERIOD", and flags after the figures."""
    packed = re.fullmatch(r"(\w+(?:,\w+)+)\\time(?:_period)?", grid.cells[0, 0], re.IGNORECASE)
    if not packed:
        return grid
    keys = [packed[1].split(","), *(cell.split(",") for cell in grid.cells[1:, 0])]
    if len(set(map(len, keys))) > 1:
        return grid
    figures = grid.cells[:, 1:]
    bare = np.frompyfunc(lambda cell: match[1] if (match := _FLAGGED.fullmatch(cell)) else cell, 1, 1)(
        figures
    )
    if (bare != figures).any():
        grid.notes.append(f"{grid.name}: flags after its figures, such as p for provisional, were ignored.")
    return replace(grid, cells=np.column_stack([np.array(keys, object), bare]))


def with_one_header(grid: Grid) -> Grid:
    """Join a row of years, each over several columns, to the row of sexes beneath it."""
    for row in range(1, min(len(grid), MARGIN)):
        sexes = [(_named(cell) or {}).get("sex") for cell in grid.cells[row]]
        years = _spread_right([cell_label(cell) for cell in grid.cells[row - 1]])
        if {"male", "female"} <= set(sexes) and any(map(YEAR.fullmatch, years)):
            cells = grid.cells[row:].copy()
            for index, (sex, year) in enumerate(zip(sexes, years, strict=True)):
                above = [cell for cell in grid.cells[max(row - 2, 0) : row + 1, index] if cell]
                cells[0, index] = f"{sex} {year}" if sex else next(reversed(above), "")
            dated = [not sex or bool(YEAR.fullmatch(year)) for sex, year in zip(sexes, years, strict=True)]
            grid.notes.append(f"{grid.place(row)}: the years above it were read as part of this header.")
            return replace(grid, cells=cells[:, dated], lines=grid.lines[row:])
    return grid


def _spread_right(cells: Sequence[str]) -> list[str]:
    """A merged cell holds its text in the first of its columns."""
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or next(reversed(spread), ""))
    return spread
