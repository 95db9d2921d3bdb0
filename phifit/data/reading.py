"""Surveys from saved tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phifit.data.ages import Band, bands_from_limits, parse_bands
from phifit.data.align import align_surveys
from phifit.data.assemble import TableChoices, assemble, stack_reports
from phifit.data.checks import merged_warnings
from phifit.data.files.columns import Columns, Filter, parse_filters, require_columns, value_key
from phifit.data.files.reader import Reader, is_path
from phifit.data.flags import make_flags_plain
from phifit.data.groups.names import quantity_columns
from phifit.data.groups.population import Groups, read_population
from phifit.data.labels import CROSS, all_numbers, find_order, natural_order, numbered, text_key
from phifit.data.observation import Kind
from phifit.data.sexes import is_sex, named_sexes, refuse_swap
from phifit.data.structure import make_layout, with_links, with_traits
from phifit.data.survey import Survey, survey_of
from phifit.data.survey_countries import check_one_country, country_in, names_a_column, shared_population
from phifit.data.tables.by_setting import summed_settings
from phifit.data.tables.labelled import LabelledTable, Labels, squared
from phifit.data.tables.table_file import TableFile
from phifit.data.times import Time, in_order, lost_years, middle, read_times
from phifit.errors import InputError, announce, checking_keywords
from phifit.hints import FileOrTable, Pairs

_TWO_SEX = "If the table's rows are one sex and its columns the other, add --two-sex (two_sex=True)."


@dataclass(frozen=True)
class TableOptions:
    kind: Kind | None = None
    transpose: bool = False
    sheet: str | None = None
    where: Any = None
    columns: Sequence[str] | str | None = None
    age_limits: Sequence[float] | str | None = None
    split_bands: bool = False
    fill_empty_rows: bool = False
    ordered: bool | None = None
    traits: Sequence[str] | str | None = None
    two_sex: bool = False
    column_table: Any = None
    column_groups: Any = None
    row_sex: str | None = None
    balance: float = 0.5
    links: Any = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    name: str | None = None
    setting_column: str | None = None
    settings: Sequence[str] | str | None = None
    time: str | None = None
    time_of: Any = None
    country: str | None = None
    year: float | None = None

    def __post_init__(self) -> None:
        make_flags_plain(self)


@partial(checking_keywords, elsewhere=dict.fromkeys(("split", "time"), "Use phifit.read_surveys."))
def read_survey(
    table: FileOrTable,
    groups: FileOrTable | None = None,
    *,
    kind: Kind | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    where: Pairs | None = None,
    columns: Sequence[str] | str | None = None,
    age_limits: Sequence[float] | str | None = None,
    setting_column: str | None = None,
    settings: Sequence[str] | str | None = None,
    country: str | None = None,
    year: float | None = None,
    split_bands: bool = False,
    fill_empty_rows: bool = False,
    ordered: bool | None = None,
    traits: Sequence[str] | str | None = None,
    two_sex: bool = False,
    column_table: FileOrTable | None = None,
    column_groups: FileOrTable | None = None,
    row_sex: str | None = None,
    balance: float = 0.5,
    links: FileOrTable | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    name: str | None = None,
) -> Survey:
    """Read one survey's table and its groups, from text, workbooks, R files or DataFrames.

    Args:
        table: a file or DataFrame, square or long, or the folder that `phifit tabulate --out` wrote.
        groups: a file or DataFrame with the groups' size, participants, activity or share.
        kind: "shares", "rates" or "counts", in place of recognising it.
        transpose: the table's columns, not its rows, are the people who report.
        sheet: a workbook's sheet, or an R file's object. Any file can also be named as "book.xlsx#Sheet".
        where: rows to keep in a long table or groups file, as {"wave": 1} or ["setting!=home"].
        columns: a long table's from, to and value columns.
        age_limits: lowest ages that label a table with no labels.
        setting_column: a long table's column of settings, such as home and school, which are fitted together.
        settings: the values of that column to keep apart. The rest become "other".
        country: take the population from this country, by name or ISO code. It needs phifit[countries].
        year: the country's year, from 1950 to 2100. The default is 2024.
        split_bands: split population bands that cross an age limit, evenly by year.
        fill_empty_rows: fill the rows of groups with no respondents, by reciprocity.
        ordered: True takes the groups' order as a scale. False ignores the order of ages and numbers.
        traits: columns of the groups file that give the groups' positions.
        two_sex: rows are one sex, and columns the other.
        column_table: for two sexes, the other sex's own reports, with its groups as rows.
        column_groups: for two sexes, the other sex's groups.
        row_sex: for two sexes, which one the rows are, such as "M".
        balance: for two sexes, how far to trust the rows' total over the columns', from 0 to 1.
        links: a table of 0 and 1 that says who can mix with whom.
        encoding: that of text files, such as "cp1250", where it is not UTF-8.
        separator: what separates the cells of text files, if phifit cannot tell.
        decimal: the decimal mark, "." or ",", if phifit cannot tell.
        name: what reports call the survey. The default is the file's name.
    """
    (survey,) = read_split(table, groups, None, _options(locals()))
    announce(survey.warnings)
    return survey


@checking_keywords
def read_surveys(
    table: FileOrTable,
    groups: FileOrTable | None = None,
    *,
    split: str | Sequence[str] | None = None,
    time: str | None = None,
    time_of: Pairs | None = None,
    kind: Kind | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    where: Pairs | None = None,
    columns: Sequence[str] | str | None = None,
    age_limits: Sequence[float] | str | None = None,
    setting_column: str | None = None,
    settings: Sequence[str] | str | None = None,
    country: str | None = None,
    year: float | None = None,
    split_bands: bool = False,
    fill_empty_rows: bool = False,
    ordered: bool | None = None,
    traits: Sequence[str] | str | None = None,
    two_sex: bool = False,
    column_table: FileOrTable | None = None,
    column_groups: FileOrTable | None = None,
    row_sex: str | None = None,
    balance: float = 0.5,
    links: FileOrTable | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    name: str | None = None,
) -> list[Survey]:
    """Read several surveys from a long table: one for each value of `split`, or for each `time`.

    Args:
        table: a long table, as a file or DataFrame.
        groups: a file or DataFrame with the groups' size, participants, activity or share.
        split: the column that tells the surveys apart, or a list of columns.
        time: a column of numbers or dates, by which the surveys are ordered and spaced.
        time_of: the times of values of that column that are neither, as {"baseline": "2017-03-01"}.
        kind: "shares", "rates" or "counts", in place of recognising it.
        transpose: the table's columns, not its rows, are the people who report.
        sheet: a workbook's sheet, or an R file's object. Any file can also be named as "book.xlsx#Sheet".
        where: rows to keep in a long table or groups file, as {"wave": 1} or ["setting!=home"].
        columns: a long table's from, to and value columns.
        age_limits: lowest ages that label a table with no labels.
        setting_column: a long table's column of settings, such as home and school, which are fitted together.
        settings: the values of that column to keep apart. The rest become "other".
        country: take the population from this country, by name or ISO code. It needs phifit[countries].
            It may also name a column that holds each survey's country.
        year: the country's year, from 1950 to 2100. The default is 2024.
        split_bands: split population bands that cross an age limit, evenly by year.
        fill_empty_rows: fill the rows of groups with no respondents, by reciprocity.
        ordered: True takes the groups' order as a scale. False ignores the order of ages and numbers.
        traits: columns of the groups file that give the groups' positions.
        two_sex: rows are one sex, and columns the other.
        column_table: for two sexes, the other sex's own reports, with its groups as rows.
        column_groups: for two sexes, the other sex's groups.
        row_sex: for two sexes, which one the rows are, such as "M".
        balance: for two sexes, how far to trust the rows' total over the columns', from 0 to 1.
        links: a table of 0 and 1 that says who can mix with whom.
        encoding: that of text files, such as "cp1250", where it is not UTF-8.
        separator: what separates the cells of text files, if phifit cannot tell.
        decimal: the decimal mark, "." or ",", if phifit cannot tell.
        name: what reports call the survey. The default is the file's name.
    """
    options = _options(locals())
    if not (split := split or time):
        raise InputError(
            "nothing tells the surveys apart", "Give split= or time=, or use phifit.read_survey."
        )
    surveys = read_split(table, groups, split, options)
    announce(
        merged_warnings(
            [(survey.name, survey.warnings) for survey in surveys], CROSS.join(split_columns(split))
        )
    )
    return surveys


def _options(given: dict[str, Any]) -> TableOptions:
    return TableOptions(
        **{field.name: given[field.name] for field in fields(TableOptions) if field.name in given}
    )


def _in_folder(folder: Path, groups: Any, options: TableOptions) -> tuple[Path, Path, TableOptions]:
    """The files that `tabulate --out` writes."""
    table, own, other = (folder / f"{name}.csv" for name in ("table", "groups", "column_table"))
    if not (table.is_file() and own.is_file()):
        remedy = "Give a table's file, or the folder that phifit tabulate wrote."
        raise InputError("it is a folder without table.csv and groups.csv", remedy, str(folder))
    if any(item is not None for item in (groups, options.column_groups, options.column_table)):
        remedy = f"Give the folder alone, or name {table} and the other files."
        raise InputError("the folder brings its own groups and tables", remedy, str(folder))
    if other.is_file():
        options = replace(options, two_sex=True, column_table=other)
    return table, own, replace(options, name=folder.resolve().name if options.name is None else options.name)


def names_in(given: Sequence[str] | str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in (given.split(",") if isinstance(given, str) else given or ()))


def split_columns(split: Sequence[str] | str | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, [split] if isinstance(split, str) else split or ())))


def _picks(file: TableFile, columns: Sequence[str], filters: Sequence[Filter]) -> list[list[Filter]]:
    """A filter on each column, for each combination of values that the table has."""
    picks: list[list[Filter]] = [[]]
    for column in columns:
        picks = [
            [*pick, Filter(column, (value,))]
            for pick in picks
            for value in file.values_of(column, [*filters, *pick])
        ]
    return picks


def read_split(
    table: Any, groups: Any, split: Sequence[str] | str | None, options: TableOptions
) -> list[Survey]:
    if is_path(table) and os.path.isdir(folder := os.path.expanduser(table)):
        table, groups, options = _in_folder(Path(folder), groups, options)
    reader, split = Reader(options.encoding, options.separator, options.decimal), split or options.time
    filters = parse_filters(options.where)
    columns = names_in(options.columns) or None
    picked = [
        *(test.column for test in filters),
        *split_columns((*split_columns(split), options.setting_column or "")),
    ]
    file = TableFile.open(table, reader, "table", options.sheet, columns, picked)
    other, links = (
        None if source is None else TableFile.open(source, reader, role)
        for source, role in ((options.column_table, "column_table"), (options.links, "links"))
    )
    known = Groups.open(groups, options.column_groups, reader, filters, options.row_sex, options.split_bands)
    traits = names_in(options.traits) or tuple(
        name for name in ["position"] if any(part.find(name) is not None for part in known.files)
    )
    known = replace(known, traits=traits if options.ordered is not False else (), sex_advice=_TWO_SEX)
    long = [item.long for item in (file, other) if item and item.long]
    require_columns([test.column for test in filters], [*long, *known.files])
    picks = _picks(file, split_columns(split), filters)
    times = _times(file, picks, filters, options)
    countries = _countries(file, picks, filters, options.country)
    reader.notes.extend(shared_population(split_columns(split), _with_sizes(known), len(picks)))
    opening, surveys = list(reader.notes), []
    for pick, time, country in zip(picks, times, countries, strict=True):
        reader.notes[:] = opening
        own, value = known, CROSS.join(test.values[0] for test in pick)
        for test in pick:
            own = own.only(test.column, test.values[0])
        survey = _survey(file, other, links, own, [*filters, *pick], replace(options, country=country))
        name = value or (options.name if options.name is not None else _name(table, options.sheet))
        warnings = reader.shareable(survey.warnings)
        observation = replace(
            survey.observation, name=name, sources=tuple(reader.sources), warnings=warnings, time=time
        )
        surveys.append(survey_of(observation, survey._table))
    if known_times := [time for time in times if time]:
        surveys = [surveys[place] for place in in_order(known_times, [survey.name for survey in surveys])]
    return align_surveys(surveys)


def _with_sizes(known: Groups) -> list[Columns]:
    return [file for file in known.files if "size" in quantity_columns(file)]


def _countries(
    file: TableFile, picks: list[list[Filter]], filters: Sequence[Filter], country: str | None
) -> list[str | None]:
    if country is not None and (long := file.long) is not None:
        if names_a_column(country, long):
            return [country_in(long.take(long.passing([*filters, *pick])), country) for pick in picks]
        check_one_country(country, long.take(long.passing(filters)), [test.column for test in picks[0]])
    return [country] * len(picks)


def _times(
    file: TableFile, picks: list[list[Filter]], filters: Sequence[Filter], options: TableOptions
) -> list[Time | None]:
    if (column := options.time) is None or file.long is None:
        if options.time_of:
            raise InputError("--time-of gives the time of a value of --time", "Add --time COLUMN.")
        return [None] * len(picks)
    labels = file.values_of(column, filters)
    read = read_times(labels, f"{file.long.place}, column {column}", options.time_of, column, file.notes)
    file.notes.extend(lost_years(file.long.take(file.long.passing(filters)), column, read))
    times = dict(zip(map(value_key, labels), read, strict=True))
    return [
        middle([times[value_key(label)] for label in file.values_of(column, [*filters, *pick])])
        for pick in picks
    ]


def _survey(
    file: TableFile,
    other: TableFile | None,
    links: TableFile | None,
    known: Groups,
    filters: Sequence[Filter],
    options: TableOptions,
) -> Survey:
    listed = known.listed()

    def oriented(source: TableFile, *picks: Filter) -> LabelledTable:
        table = source.table([*filters, *picks], options.two_sex, listed)
        return table.transposed() if options.transpose else table

    def main(*picks: Filter) -> LabelledTable:
        return oriented(file, *picks) if options.two_sex else squared(oriented(file, *picks))

    parts = None
    if (column := _setting_column(file, options)) is None:
        table = main()
    else:

        def of_setting(label: str) -> LabelledTable:
            try:
                return main(Filter(column, (label,)))
            except InputError as error:
                raise InputError(error.cause, error.remedy, f"{error.place}, {column} {label}") from None

        table, parts = summed_settings(
            file.values_of(column, filters),
            of_setting,
            names_in(options.settings),
            known.notes,
        )
    known = _with_row_sex(known, table, options.two_sex)
    rows = _labels(table.rows, len(table.values), known, 0, options, table.place)
    columns = (
        _labels(table.columns, table.values.shape[1], known, 1, options, table.place)
        if options.two_sex
        else None
    )
    layout = make_layout(rows, columns, options.ordered, table.place)
    if options.two_sex:
        layout = replace(layout, sexes=known.sex_names())
    vectors = known.vectors(layout)
    if options.country is not None or options.year is not None:
        people = {"country": options.country, "year": options.year}
        found = read_population(vectors.get("size"), layout, **people)
        vectors["size"] = np.asarray(found.size)
        known.notes.extend(found.warnings)
    if known.traits:
        layout = with_traits(
            layout, {name: vectors.pop(f"trait {name}") for name in known.traits}, known.place
        )
    if links is not None:
        layout = with_links(layout, oriented(links))
    table = replace(table, rows=rows, columns=columns or rows)
    reports = stack_reports(
        layout, table, oriented(other) if other else None, vectors, options.kind, known.notes
    )
    reports = replace(reports, groups_place=known.place)
    choices = TableChoices(options.kind, options.balance, options.fill_empty_rows)
    settings = parts and {name: layout.stack(part, np.zeros(part.T.shape)) for name, part in parts.items()}
    return survey_of(
        replace(assemble(reports, choices, known.notes), settings=settings, country=options.country),
        reports.table,
    )


def _setting_column(file: TableFile, options: TableOptions) -> str | None:
    if options.setting_column is None:
        if options.settings:
            remedy = "Name the long table's column that holds them with --setting-column."
            raise InputError("no column names the settings", remedy)
    elif file.long is None:
        remedy = "Give one long table, with columns for the setting, from, to and value."
        raise InputError(f"a square table has no column {options.setting_column}", remedy)
    elif options.column_table is not None:
        raise InputError("settings cannot be read beside a column table", "Give the survey's records.")
    return options.setting_column


def _with_row_sex(known: Groups, table: LabelledTable, two_sex: bool) -> Groups:
    """A long table may name its columns after the sexes."""
    sexes = named_sexes(*table.names) if all(map(is_sex, table.names)) else ()
    if sexes and not two_sex:
        reading = f"its columns are {' and '.join(sexes)}, but were read as one population."
        known.notes.append(f"{table.place}: {reading} {_TWO_SEX}")
    refuse_swap([known.row_sex], sexes, table.place, "--row-sex")
    if known.row_sex is None and is_sex(table.names[0]):
        return replace(known, row_sex=table.names[0])
    return known


def _labels(
    own: Labels | None, count: int, known: Groups, side: int, options: TableOptions, place: str
) -> Labels:
    """The table's own labels, or else those of the age limits, or else those of the groups file."""
    if options.age_limits is not None:
        return _from_limits(own, count, options.age_limits, place)
    if own is not None:
        return own
    listed = [*known.labels(options.two_sex), None][side]
    if listed is None:
        return numbered(count)
    if len(listed) != count:
        raise InputError(
            f"the table has {count} groups and no labels, but {known.place} lists {len(listed)}",
            "Label the table, or give its age bands with --age-limits, such as 0,5,10.",
            place,
        )
    ordered = tuple(listed[index] for index in natural_order(listed))
    if ordered != listed and parse_bands(listed) is not None:
        raise InputError(
            f"the table has no labels, and the groups in {known.place} are not in rising order",
            "Label the table, or give its age bands with --age-limits.",
            place,
        )
    return listed


def _from_limits(own: Labels | None, count: int, limits: Sequence[float] | str, place: str) -> Labels:
    bands = bands_from_limits(limits)
    labels = tuple(str(band) for band in bands)
    if len(labels) != count:
        cause = f"the age limits make {len(labels)} groups, but the table has {count}"
        raise InputError(cause, "Give the lowest age of each group.", place)
    if own is None or (all_numbers(own) and _stand_for(list(map(float, map(text_key, own))), bands)):
        return labels
    if find_order(own, labels) is None:
        cause = "the table has its own labels, which are not those of the age limits"
        raise InputError(cause, "Leave --age-limits out: it labels a table, and does not regroup one.", place)
    return own


def _stand_for(numbers: list[float], bands: Sequence[Band]) -> bool:
    """Whether they merely count the groups, or each is an age of its band."""
    counting = any(numbers == list(range(first, first + len(bands))) for first in (0, 1))
    return counting or all(band.lower <= age <= band.upper for age, band in zip(numbers, bands, strict=True))


def _name(table: Any, sheet: str | None) -> str:
    if not is_path(table):
        return ""
    name, _, part = Path(os.fspath(table)).name.partition("#")
    return sheet or part or Path(name.removesuffix(".gz")).stem
