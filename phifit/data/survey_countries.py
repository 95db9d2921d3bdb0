"""Which country gives each survey its population."""

import re
from collections.abc import Sequence

from phifit.data.countries import country_name
from phifit.data.files.columns import Columns, name_key, name_words
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

_COUNTRY = re.compile(
    r"(?:part|survey|study)?(?:country|nation|iso[23]?|iso3c|pays|pa[ií]s)(?:name|code|id)?"
)
# These name countries too, but divide the people of one.
_OF_A_PERSON = re.compile(r"birth|born|origin|nationality|citizen|ethnic|travel|visit|\bcob\b")


def names_a_column(country: str | None, file: Columns | None) -> bool:
    return isinstance(country, str) and file is not None and file.find(country) is not None


def country_in(rows: Columns, column: str) -> str:
    """The one country that a survey's rows name."""
    labels = rows.complete_categories(rows.require(column))[1]
    if len(labels) > 1:
        cause = f"one survey has several values of {column} ({name_some(labels, 4)})"
        remedy = f"Add --split {quoted(column)}, or pick one with --where {quoted(f'{column}=...')}"
        raise InputError(cause, remedy, rows.place)
    try:
        country_name(labels[0])
    except InputError as error:
        raise InputError(error.cause, error.remedy, f"{rows.body.place(0)}, column {column}") from None
    return labels[0]


def check_one_country(country: str, rows: Columns, splits: Sequence[str]) -> None:
    """Refuse one country's population for surveys of several, and say where the rows name another."""
    split = {rows.find(name) for name in splits}
    for index, name in enumerate(rows.names):
        called = bool(_COUNTRY.fullmatch(name_key(name)))
        if not (called or index in split) or _OF_A_PERSON.search(name_words(name)):
            continue
        labels = rows.categories(index)[1]
        # Most pairs of letters are some country's code, and many sets of three.
        named = {_understood(label) for label in labels if label[:2].isalpha()} - {""}
        if not named - {country_name(country)}:
            continue
        spelt_out = any(len(label) > 3 and _understood(label) for label in labels)
        sure = called or (len(named) > 1 and (spelt_out or country_name(country) in named))
        if sure and index in split and len(labels) > 1:
            raise InputError(
                f"the surveys are of several countries ({name_some(labels, 4)}), but --country "
                f"{quoted(country)} would give them all one population",
                f"Write --country {quoted(name)}, so that each takes its own. If they do share one, give it "
                "as a file.",
                rows.place,
            )
        if called:
            rows.body.notes.append(
                Notice(
                    "other_countrys_population",
                    f"{rows.place}: its {name} is {name_some(labels, 4)}, but the population is that of "
                    f"{country_name(country)}. For each survey's own, use --split {quoted(name)} --country "
                    f"{quoted(name)}.",
                )
            )


def shared_population(splits: Sequence[str], populations: Sequence[Columns], surveys: int) -> list[str]:
    """A file without the column of a split serves every survey, which suits waves but not countries."""
    return [
        Notice(
            "shared_population",
            f"{file.place} has no column {name}, so every {name} was given the same population. Add "
            f"that column, or use --country {quoted(name)} in place of the file.",
        )
        for name in splits
        for file in populations
        if surveys > 1 and _COUNTRY.fullmatch(name_key(name)) and file.find(name) is None
    ]


def _understood(label: str) -> str:
    try:
        return country_name(label)
    except InputError:
        return ""
