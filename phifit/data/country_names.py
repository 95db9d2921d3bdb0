"""Suggestions for an unknown country. Similar spelling is not enough: it may be another country's."""

from collections.abc import Sequence
from itertools import groupby

from phifit.data.files.columns import name_words
from phifit.errors import name_some

# Parts of a country, and other names, that people type for it.
OTHER_NAMES = {
    "United Kingdom": ("england", "scotland", "wales", "northern ireland", "england and wales"),
    "Czech Republic": ("czechia",),
    "Myanmar": ("burma",),
    "Eswatini": ("swaziland",),
    "Netherlands": ("holland",),
    "United States": ("america",),
}
# The two most populous countries that the source lacks. They are named only while it does.
OFTEN_MISSED = ("Somalia", "Kosovo")


def suggestion(typed: str, names: Sequence[str]) -> str:
    """A sentence, for a name that is not among `names`."""
    key = name_words(typed)
    for name, others in OTHER_NAMES.items():
        if key in others and name in names:
            return f"If the whole country will do, give {name}."
    near = [
        name
        for name in names
        if (len(key) > 3 and f" {key} " in f" {name_words(name)} ") or _is_slip(key, name_words(name))
    ]
    if near:
        return f"The nearest names are {name_some(near, 3)}."
    lacking = " or ".join(name for name in OFTEN_MISSED if name not in names)
    return f"It has {len(names)} places{f', but not {lacking}' * bool(lacking)}, by English name or ISO code."


def _is_slip(typed: str, name: str) -> bool:
    """Whether they differ only by doubled or swapped letters. Any looser rule would turn Lagos into Laos."""
    swaps = {name[:k] + name[k + 1] + name[k] + name[k + 2 :] for k in range(1, len(name) - 1)}
    return typed in swaps or _undoubled(typed) == _undoubled(name)


def _undoubled(name: str) -> str:
    return "".join(letter for letter, _ in groupby(name))
