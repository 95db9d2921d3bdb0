"""The names of settings, and which labels belong to each."""

import re
from collections.abc import Iterable, Sequence

from phifit.data.files.columns import value_key
from phifit.errors import InputError, name_some
from phifit.notices import Notice

OTHER = "other"
USUAL_SETTINGS = {"home", "school", "work", "transport", "leisure", "otherplace", "community", "shop", OTHER}
MOST_SETTINGS = 12
# rates_lower.csv and the like are the ends of a range.
_TAKEN = ("lower", "upper", "least", "greatest")


def file_name(setting: str) -> str:
    return re.sub(r"[^\w.-]+", "_", setting)


def checked_names(names: Sequence[str], place: str = "") -> tuple[str, ...]:
    if len(names) > MOST_SETTINGS:
        remedy = f"Name the main ones with --settings: the rest become {OTHER}."
        raise InputError(f"there are {len(names)} settings, and the most is {MOST_SETTINGS}", remedy, place)
    if not all(names):
        raise InputError("a setting has no name", "Write them as --settings home,school,work.", place)
    keys = [file_name(name).casefold() for name in names]
    for name, key in zip(names, keys, strict=True):
        if key in _TAKEN or keys.count(key) > 1:
            cause = f"the name of the setting {name} is already in use"
            raise InputError(cause, f"Give each once, and call none {name_some(_TAKEN)}.", place)
    return tuple(names)


def places_among(
    labels: Sequence[str], wanted: Sequence[str], place: str, rest: bool
) -> tuple[tuple[str, ...], list[int]]:
    """The settings' names, and each label's index among them.

    Labels that are not wanted go to the last setting, which is `other` if `rest` is true.
    """
    keys, named = list(map(value_key, labels)), [name for name in wanted if name.casefold() != OTHER]
    if absent := [name for name in named if value_key(name) not in keys]:
        cause = f"no row has the setting {name_some(absent)}"
        raise InputError(cause, f"Its values are {name_some(labels, 12)}.", place)
    names = checked_names([*named, *[OTHER] * bool(rest or len(named) < len(wanted))], place)
    order = list(map(value_key, names))
    return names, [order.index(key) if key in order else len(names) - 1 for key in keys]


def say_what_is_other(labels: Iterable[str], place: str, notes: list[str]) -> None:
    if rest := [repr(label) for label in labels if value_key(label) != OTHER]:
        notes.append(
            Notice(
                "other_setting",
                f"{place}: the setting {OTHER} takes {name_some(rest, 12)}, which --settings does not name.",
            )
        )
