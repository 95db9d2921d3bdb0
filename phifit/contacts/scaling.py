"""Contacts that are lost to both sides: in a setting, for some groups, or for some groups in a setting.

A scale maps each such part, as "school", "65+" or "school:5-11", to its factor. Between two groups, the
lesser of their factors holds, so one group's factor of 0.3 leaves it exactly 30% of its contacts.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Flags, namespace
from phifit.data.ages import Band, parse_band
from phifit.data.files.columns import value_key
from phifit.data.labels import crossed_parts, sex_key, text_key
from phifit.data.layout import Layout
from phifit.data.years import bands_of, limits_of
from phifit.errors import InputError, name_some

Scale = Mapping[str, Any]


class _Part(NamedTuple):
    # One spelling for all that mean the same.
    name: str
    # None for all of them.
    setting: str | None
    groups: Flags | None


def read_scale(given: Any, settings: Sequence[str], layout: Layout, place: str = "scale") -> dict[str, Any]:
    """From a dict, or from texts such as school=0. A factor may be a jax scalar."""
    if given is None or (isinstance(given, Mapping | list | tuple) and not given):
        return {}
    found: dict[str, Any] = {}
    for key, factor in given.items() if isinstance(given, Mapping) else _pairs(given, place):
        try:
            name = _part(str(key), tuple(settings), layout).name
        except InputError as error:
            raise InputError(error.cause, error.remedy, place) from None
        traced = namespace(factor) is not np and np.ndim(factor) == 0
        if not traced and (
            isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < math.inf
        ):
            remedy = "Give a number from 0 up: 0 closes the setting, and 0.5 halves its contacts."
            raise InputError(f"the factor for {key} is {factor!r}", remedy, place)
        if name in found:
            raise InputError(f"{name} is scaled twice", "Give one factor for each setting or group.", place)
        found[name] = factor if traced else float(factor)
    return found


def combined(first: Scale, second: Scale) -> dict[str, Any]:
    return {name: first.get(name, 1) * second.get(name, 1) for name in (*first, *second)}


def can_scale(name: str, settings: Sequence[str], layout: Layout) -> bool:
    try:
        _part(name, tuple(settings), layout)
    except InputError:
        return False
    return True


def overlap(first: str, second: str, settings: Sequence[str], layout: Layout) -> bool:
    """Whether one could be taken for the other: they share a setting or groups, and differ in neither."""
    try:
        one, other = (_part(name, tuple(settings), layout) for name in (first, second))
    except InputError:
        return False
    if one.groups is not None and other.groups is not None:
        return bool((one.groups & other.groups).any()) and len({one.setting, other.setting} - {None}) < 2
    return one.setting == other.setting


def kept_shares(scale: Scale, settings: Sequence[str], layout: Layout) -> Any:
    """What each setting's contacts are multiplied by, in each cell."""
    xp, layers = namespace(*scale.values()), np.array(settings or [""])
    by_setting, by_group = np.ones(len(layers)), np.ones((len(layers), len(layout)))
    for name, factor in scale.items():
        _, setting, groups = _part(name, tuple(settings), layout)
        within = (layers == setting) | (setting is None)
        if groups is None:
            by_setting = by_setting * xp.where(within, factor, 1)
        else:
            by_group = by_group * xp.where(np.outer(within, groups), factor, 1)
    return by_setting[:, None, None] * xp.minimum(by_group[:, :, None], by_group[:, None])


@lru_cache(maxsize=256)
def _part(key: str, settings: tuple[str, ...], layout: Layout) -> _Part:
    def setting_of(text: str) -> str | None:
        return next((name for name in settings if value_key(name) == value_key(text)), None)

    if (whole := setting_of(key)) is not None:
        return _Part(whole, whole, None)
    if found := _groups(key, layout):
        return _Part(found[0], None, found[1])
    first, colon, rest = key.partition(":")
    if colon and (setting := setting_of(first)) is not None:
        if found := _groups(rest, layout):
            return _Part(f"{setting}:{found[0]}", setting, found[1])
        raise InputError(f"the fit has no group {rest}", f"Its groups are {name_some(layout.labels, 12)}.")
    groups = f"You can also name a group or a range of ages: the groups are {name_some(layout.labels, 8)}."
    if not settings:
        remedy = f"Fit again with --settings home,school,work, or with --setting-column. {groups}"
        raise InputError(f"the fit has no settings to scale, and no group {key}", remedy)
    raise InputError(f"the fit has no setting {first}", f"Its settings are {', '.join(settings)}. {groups}")


def _groups(text: str, layout: Layout) -> tuple[str, Flags] | None:
    """A range of ages, a label, or one value of a crossed trait such as sex."""
    bands, wanted = bands_of(layout), parse_band(text)
    ranged = bool(bands and wanted)
    if not ranged or not any(sign in text for sign in "-+[<>"):
        for names in (
            layout.labels,
            list(map(layout.key, range(len(layout)))),
            *crossed_parts(layout.labels),
        ):
            if (flags := np.array([sex_key(name) == sex_key(text) for name in names])).any():
                return names[int(flags.argmax())] if not ranged else text_key(text), flags
    return _within(wanted, bands, layout) if bands and wanted else None


def _within(wanted: Band, bands: Sequence[Band], layout: Layout) -> tuple[str, Flags]:
    (lower, upper), (low, high) = np.array(bands).T, wanted
    name = f"{low:g}+" if math.isinf(high) else f"{low:g}-{high - 1:g}" if high % 1 == 0 else str(wanted)
    inside, touched = (lower >= low) & (upper <= high), (upper > low) & (lower < high)
    if cut := np.flatnonzero(touched & ~inside).tolist():
        limits = sorted({*limits_of(layout), *(age for age in wanted if lower.min() < age < upper.max())})
        raise InputError(
            f"the ages {name} cut through the group "
            f"{name_some(dict.fromkeys(layout.labels[k] for k in cut))}",
            "Scale whole groups. A fit by years takes --age-limits "
            f"{','.join(f'{age:g}' for age in limits)}.",
        )
    if not inside.any():
        raise InputError(f"no group has the ages {name}", f"The groups are {name_some(layout.labels, 12)}.")
    return name, inside


def _pairs(texts: Any, place: str) -> list[tuple[str, Any]]:
    pairs = []
    for text in texts if isinstance(texts, list | tuple) else [texts]:
        name, _, factor = str(text).rpartition("=")
        try:
            pairs.append((name.strip(), float(factor if name else "")))
        except ValueError:
            remedy = "Write SETTING=FACTOR, such as school=0, 65+=0.3 or school:5-11=0.5, once for each."
            raise InputError(f"cannot read {text!r}", remedy, place) from None
    return pairs
