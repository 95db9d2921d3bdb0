"""The options with which every command reads surveys, from tables or from records."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phifit.cli.common import options
from phifit.errors import InputError

if TYPE_CHECKING:
    from phifit.api.tabulation import Tabulation
    from phifit.data.survey import Survey

FILE = click.Path(path_type=Path, readable=False)


def _flag(name: str, text: str) -> Any:
    return click.option(name, is_flag=True, help=text)


def _value(name: str, metavar: str, text: str, **settings: Any) -> Any:
    return click.option(name, metavar=metavar, help=text, **settings)


def _files(name: str, text: str) -> Any:
    return _value(name, "FILE", text, type=FILE, multiple=True)


_table_options = options(
    click.argument("tables", nargs=-1, type=FILE, metavar="[TABLE]..."),
    _files("--groups", "The groups' size, participants, activity or share: one for all TABLEs, or one each."),
    click.option("--kind", type=click.Choice(["shares", "rates", "counts"]), help="What the cells are."),
    _flag("--transpose", "The table's columns, not its rows, are the people who report."),
    _value("--sheet", "NAME", "A workbook's sheet or an R file's object. Any file can be FILE#NAME."),
    _value("--columns", "FROM,TO,VALUE", "The columns of a long table."),
    _value("--traits", "COLUMN,...", "Columns of the groups file that give the groups' positions."),
    _files("--column-table", "With --two-sex: the other sex's own reports, with its groups as rows."),
    _files("--column-groups", "With --two-sex: the other sex's groups."),
)

_record_options = options(
    _files(
        "--participants",
        "Records, one row a participant. Further files add rows or columns, or list the days.",
    ),
    _files("--contacts", "Records, one row or numbered column a contact. Further files add rows or columns."),
    _value("--population", "FILE", "The population behind the records.", type=FILE),
    _value("--by", "NAME", "Group records by part_NAME and cnt_NAME, or by COLUMN:COLUMN.", multiple=True),
    _value("--rename", "OLD=NEW", "Give a column of the records its standard name.", multiple=True),
    click.option(
        "--missing-contact-age",
        type=click.Choice(["ignore", "remove"]),
        help="Drop that contact (ignore, the default), or the participant who reports it (remove).",
    ),
    click.option(
        "--age-ranges",
        type=click.Choice(["middle", "draw", "spread"]),
        help="Make a table: from each range's middle, from a seeded draw, or by sharing it out (spread).",
    ),
    _flag("--close", "Keep the close contacts: physical, and of 15 minutes or more."),
    _value("--person", "COLUMN", "Who is who across waves, so that resampling takes whole people."),
    _value("--weights", "COLUMN", "The participants' survey weights."),
    _value(
        "--contact-weights", "COLUMN", "How many contacts a row stands for, or its weight, such as hours."
    ),
    _flag("--day-weights", "Weigh weekdays and weekends 5 to 2."),
    _flag("--age-weights", "Weigh participants to the population's ages."),
    _value("--weight-cap", "X", "The largest weight, as a multiple of its group's mean.", type=float),
    _value("--max-contacts", "N", "Keep a seeded sample of N contacts from a longer diary.", type=int),
)

# For any groups file, so that every command has the options that the reader's messages recommend.
_reading_options = options(
    _value(
        "--where",
        "COLUMN=VALUE",
        "Keep these rows, in any file with the column; population.COLUMN aims at one. Also !=.",
        multiple=True,
    ),
    _value(
        "--country",
        "NAME",
        "Take the population from this country, by name or ISO code. With --split COLUMN, it may be that "
        "COLUMN.",
    ),
    _value("--year", "YEAR", "With --country: from 1950 to 2100 (default 2024).", type=float),
    _flag("--split-bands", "Split population bands that cross a limit evenly by year."),
    _value("--encoding", "NAME", "The encoding of text files, such as cp1250."),
    _value("--separator", "CHARACTER", "What separates the cells of text files; also tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
)
_row_sex_option = _value("--row-sex", "VALUE", "For two sexes: the rows' value in a sex column.")

_shared_options = options(
    _value("--age-limits", "0,5,15", "Each group's lowest age: groups records, or labels a bare table."),
    _value(
        "--split",
        "COLUMN",
        "Make one survey for each value, such as a wave. Repeat it to cross columns.",
        multiple=True,
    ),
    _value("--settings", "home,school,work", "Keep these settings apart; records have cnt_home and so on."),
    _value(
        "--setting-column", "COLUMN", "The column of contacts, or of a long table, that holds the setting."
    ),
    _value(
        "--time", "COLUMN", "Follow mixing along this column of numbers or dates. With --split, its median."
    ),
    _value("--time-of", "VALUE=TIME", "The time of a value of --time that is neither.", multiple=True),
    _value("--name", "TEXT", "What reports call the survey."),
    _flag("--fill-empty-rows", "Fill rows with no respondents by reciprocity."),
    _flag("--two-sex", "Rows are one sex and columns the other."),
    _value("--balance", "W", "With --two-sex: trust in the rows' reports, 0 to 1 (default 0.5).", type=float),
    _value("--links", "FILE", "A table of 0 and 1: who can mix with whom.", type=FILE),
    click.option(
        "--ordered/--unordered", default=None, help="Take the groups' order as a scale, or ignore any order."
    ),
    _reading_options,
    _row_sex_option,
    _value("--seed", "N", "Seeds every random choice (default 0).", type=click.IntRange(0), default=0),
)

one_sex_population_options = options(
    _value("--groups", "FILE", "The groups of another population, in place of the fit's.", type=FILE),
    _reading_options,
)
population_options = options(
    one_sex_population_options,
    _value("--column-groups", "FILE", "For two sexes: the other sex's groups.", type=FILE),
    _row_sex_option,
)
record_options = options(_record_options, _shared_options)
survey_options = options(_table_options, _record_options, _shared_options)

_PER_TABLE = ("groups", "column_table", "column_groups")
_TABLE_ONLY = ("tables", *_PER_TABLE, "kind", "transpose", "sheet", "columns", "traits")
_RECORD_FILES = ("participants", "contacts", "population")


def surveys_from(given: dict[str, Any]) -> "list[Survey]":
    """The surveys that the options of `survey_options` describe, with one Layout. Other keys are ignored."""
    from phifit.data.align import align_surveys
    from phifit.data.reading import TableOptions, read_split
    from phifit.data.records.options import RecordOptions

    chosen = _chosen(given)
    if "tables" not in chosen:
        if "participants" not in chosen and "contacts" not in chosen:
            raise InputError("no survey was given", "Give a TABLE, or --participants and --contacts.")
        _refuse(chosen, _TABLE_ONLY, "tables, not to records (whose sizes come from --population)")
        return tabulation_from(given).surveys
    table_names = {field.name for field in fields(TableOptions)}
    record_names = [
        field.name for field in fields(RecordOptions) if field.name not in {*table_names, "split", "seed"}
    ]
    _refuse(
        chosen, (*_RECORD_FILES, *record_names), "records, not to a TABLE (whose sizes come from --groups)"
    )
    _require_two_sex(chosen)
    tables, surveys = chosen["tables"], []
    for index, table in enumerate(tables):
        own: dict[str, Any] = {name: _for_table(chosen, name, index) for name in _PER_TABLE}
        settings = TableOptions(
            **{name: value for name, value in (chosen | own).items() if name in table_names}
        )
        surveys += read_split(table, own["groups"], chosen.get("split"), settings)
    return align_surveys(surveys)


def for_years(given: dict[str, Any]) -> dict[str, Any]:
    """Turn on `split_bands` if the options lead to a fit by years, which takes any population bands."""
    in_bands = given["ages"] == "bands" or any(
        given.get(key) is not None for key in ("age_ranges", "smoothing", "lam", "links")
    )
    methods, families = (
        {given[key]} if isinstance(given[key], str) else set(given[key]) for key in ("method", "family")
    )
    usual = methods <= {"auto", "likelihood"} and families <= {"full"}
    by_years = given["participants"] and given["age_limits"] and usual and not in_bands
    return given | {"split_bands": True} if by_years else given


def tabulation_from(given: dict[str, Any], *, for_any_fit: bool = False) -> "Tabulation":
    from phifit.api.tabulation import tabulation_of
    from phifit.data.files.columns import parse_filters
    from phifit.data.records.options import RecordOptions

    chosen = _chosen(given)
    if "participants" not in chosen or "contacts" not in chosen:
        raise InputError("records come in two files", "Give both --participants and --contacts.")
    _require_two_sex(chosen)
    settings = {field.name: chosen[field.name] for field in fields(RecordOptions) if field.name in chosen}
    picked = [test.values for test in parse_filters(chosen.get("where")) if not test.excludes]
    # A filter such as country=Italy says which survey this is.
    settings.setdefault(
        "name",
        ", ".join(value for values in picked for value in values if value[:2].isalpha() and len(value) > 1),
    )
    participants, contacts, population = map(chosen.get, _RECORD_FILES)
    asked = RecordOptions(**settings)
    return tabulation_of(participants, contacts, population, asked.for_any_fit() if for_any_fit else asked)


def _chosen(given: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {
        name: value
        for name, value in given.items()
        if value is not None and value != () and (value is not False or name == "ordered")
    }


def _refuse(chosen: dict[str, Any], names: tuple[str, ...], applies_to: str) -> None:
    for name in names:
        if name in chosen:
            raise InputError(f"--{name.replace('_', '-')} applies to {applies_to}", "Leave it out.")


def _require_two_sex(chosen: dict[str, Any]) -> None:
    if "two_sex" not in chosen:
        _refuse(chosen, ("balance", "row_sex"), "--two-sex surveys only")


def _for_table(chosen: dict[str, Any], name: str, index: int) -> Path | None:
    files, count = chosen.get(name, ()), len(chosen["tables"])
    if len(files) == count or (len(files) == 1 and name != "column_table"):
        return files[index % len(files)]
    if files:
        option = f"--{name.replace('_', '-')}"
        raise InputError(
            f"there are {count} tables but {len(files)} of {option}", "Give one for each, in order."
        )
    return None
