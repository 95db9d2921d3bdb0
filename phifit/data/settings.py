"""The names of settings, and the factors by which users scale them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from phifit.data.files.columns import value_key
from phifit.errors import InputError, name_some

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
    """The settings, and each label's place among them. Labels that are not wanted fall to the last, which is
    `other` if there is a `rest`."""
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
            f"{place}: the setting {OTHER} takes {name_some(rest, 12)}, which --settings does not name."
        )


def read_scale(given: Any, names: Sequence[str], place: str = "scale") -> dict[str, float]:
    """Factors by setting, from a dict or from texts such as school=0."""
    if given is None or (isinstance(given, Mapping | list | tuple) and not given):
        return {}
    if not names:
        remedy = "Fit again with --settings home,school,work, or with --setting-column."
        raise InputError("the fit has no settings to scale", remedy, place)
    found: dict[str, float] = {}
    for name, factor in given.items() if isinstance(given, Mapping) else _pairs(given, place):
        known = next((item for item in names if value_key(item) == value_key(str(name))), None)
        if known is None:
            raise InputError(f"the fit has no setting {name}", f"Its settings are {', '.join(names)}.", place)
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < math.inf:
            remedy = "Give a number from 0 up: 0 closes the setting, and 0.5 halves its contacts."
            raise InputError(f"the factor for {name} is {factor!r}", remedy, place)
        if known in found:
            raise InputError(f"{known} is scaled twice", "Give one factor for each setting.", place)
        found[known] = float(factor)
    return found


def _pairs(texts: Any, place: str) -> list[tuple[str, Any]]:
    pairs = []
    for text in texts if isinstance(texts, list | tuple) else [texts]:
        name, _, factor = str(text).rpartition("=")
        try:
            pairs.append((name.strip(), float(factor if name else "")))
        except ValueError:
            remedy = "Write SETTING=FACTOR, such as school=0, once for each setting."
            raise InputError(f"cannot read {text!r}", remedy, place) from None
    return pairs
