"""Columns whose names differ only in a number, such as contact1_age and contact2_age."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_CONTACT = r"contacts?|cnt|cont|partners?|alters?|friends?|persons?|people|kontakte?|contacto"
_CONTACT_WORD = re.compile(rf"{_CONTACT}|[cp]")
_RUN_ON = re.compile(rf"^({_CONTACT})(?=age|sex|gender)|^(age|sex|gender)(?=(?:{_CONTACT})$)")
_HOUSEHOLD = re.compile(r"hh\w*|household|members?|child(?:ren)?|kids?|siblings?|part|participant|respondent")
_AGE_WORDS = ("age", "ages", "old", "edad", "âge", "idade", "leeftijd")
_KINDS_OF_AGE = {
    "cnt_age_est_min": ("min", "minimum", "lower", "low", "from"),
    "cnt_age_est_max": ("max", "maximum", "upper", "high", "to"),
    "cnt_age_group": ("group", "grp", "band", "range", "cat", "category"),
    "cnt_age_unit": ("unit", "units"),
}
_FILLERS = {"of", "the", "your", "this", "s", "what", "how", "is", "was", "no", "nr", "x", "repeat"}
_OF_AN_AGE = {*_AGE_WORDS, "est", "estimated", "exact", "in", "years", "yrs", "number"}.union(
    *_KINDS_OF_AGE.values()
)


@dataclass(frozen=True, eq=False)
class Series:
    # The words of the names, without the number.
    words: tuple[str, ...]
    # Each number's column.
    columns: Mapping[int, int]

    @property
    def stem(self) -> str:
        """The name by which --rename takes the whole series."""
        return re.sub(r"_(?=\d)", "", "_".join(self.words))

    @property
    def key(self) -> str:
        return "".join(self.words)

    @property
    def of_contacts(self) -> bool:
        return any(map(_CONTACT_WORD.fullmatch, self.words))

    @property
    def of_household(self) -> bool:
        return not self.of_contacts and any(map(_HOUSEHOLD.fullmatch, self.words))

    @property
    def _telling(self) -> list[str]:
        return [word for word in self.words if word not in _FILLERS and not _CONTACT_WORD.fullmatch(word)]

    @property
    def field(self) -> str:
        """What it says of each contact."""
        return "_".join(self._telling) or "name"

    @property
    def age_name(self) -> str:
        """The usual name of its column, if it holds ages."""
        if not set(self.words) & set(_AGE_WORDS):
            return ""
        return next(
            (name for name, words in _KINDS_OF_AGE.items() if set(words) & set(self.words)), "cnt_age_exact"
        )

    @property
    def roster(self) -> tuple[str, ...]:
        """For ages, the words that tell one list of contacts from another."""
        return tuple(word for word in self._telling if word not in _OF_AN_AGE)

    def span(self, names: Sequence[str]) -> str:
        first, last = (names[self.columns[end(self.columns)]] for end in (min, max))
        return f"the columns {first} to {last}"


def series_in(names: Sequence[str]) -> list[Series]:
    """Where a name has two numbers, as Q5_1 has, it is in the series that seems to count contacts."""
    found: dict[tuple[tuple[str, ...], int], dict[int, int]] = defaultdict(dict)
    for index, name in enumerate(names):
        words = list(_words(name))
        for at, word in enumerate(words):
            if word.isdecimal() and len(words) > 1:
                found[(*words[:at], *words[at + 1 :]), at].setdefault(int(word), index)

    def rank(key: tuple[tuple[str, ...], int]) -> tuple[bool, bool, int, int]:
        words, at = key
        before = words[at - 1] if at else ""
        return not _CONTACT_WORD.fullmatch(before), before in ("q", "day", "wave"), -len(found[key]), -at

    series: list[Series] = []
    taken: set[int] = set()
    for key in sorted(found, key=rank):
        columns = dict(sorted(found[key].items()))
        # Contacts are counted from the start, as ages and years are not.
        counts = min(columns) <= 2 and max(columns) <= 2 * len(columns)
        several = len(columns) > 1 or any(tuple(_words(name)) == key[0] for name in names)
        if counts and several and taken.isdisjoint(columns.values()):
            series.append(Series(key[0], columns))
            taken.update(columns.values())
    return sorted(series, key=lambda item: min(item.columns.values()))


def stray_ages(names: Sequence[str]) -> dict[str, int]:
    """Columns that look like one contact's age but are in no series, each with its number."""
    taken, found = {at for series in series_in(names) for at in series.columns.values()}, {}
    for at, name in enumerate(names):
        numbers = [int(word) for word in _words(name) if word.isdecimal()]
        alone = Series(tuple(word for word in _words(name) if not word.isdecimal()), {})
        if at not in taken and len(numbers) == 1 and alone.of_contacts and alone.age_name:
            found[name] = numbers[0]
    return found


def _words(name: str) -> Iterator[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    for word in re.findall(r"\d{1,9}|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)(?![a-z])", " ", text)):
        if word in _ORDINALS and not re.search(r"\d", text):
            yield str(_ORDINALS.index(word) + 1)
        else:
            yield from _RUN_ON.sub(lambda match: f"{match[0]} ", word).split()
