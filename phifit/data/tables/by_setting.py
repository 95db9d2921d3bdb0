"""A long table with a column for the setting: one table for each, and their sum."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from phifit.arrays import Floats
from phifit.data.files.columns import value_key
from phifit.data.labels import is_total, label_keys, natural_order
from phifit.data.settings import OTHER, checked_names, places_among, say_what_is_other
from phifit.data.tables.kinds import unit_of
from phifit.data.tables.labelled import LabelledTable, Labels, checked_values
from phifit.errors import InputError, name_some

# How far the settings may be from a total that is listed beside them, for rounding.
SUM_TOLERANCE = 0.02


def summed_settings(
    labels: Sequence[str], read: Callable[[str], LabelledTable], named: Sequence[str], notes: list[str]
) -> tuple[LabelledTable, dict[str, Floats]]:
    """The sum, and each setting's values in its order. `read` gives the table for one of the `labels`."""
    tables = _on_common_groups({label: read(label) for label in labels}, notes)
    first = tables[labels[0]]
    values = {label: checked_values(table) for label, table in tables.items()}
    if all(unit_of(np.nansum(table, axis=1)) for table in values.values()) and len(labels) > 1:
        cause = "each setting's rows sum to 1 or 100, and shares do not say how large each setting is"
        raise InputError(cause, "Give counts, or mean contacts per person.", first.place)
    values = _without_total(values, first.place, notes)
    names, places = places_among(list(values), named or list(values), first.place, rest=False)
    if not set(map(value_key, values)) <= set(map(value_key, names)):
        names, places = places_among(list(values), named, first.place, rest=True)
        rest = (label for label, place in zip(values, places, strict=True) if names[place] == OTHER)
        say_what_is_other(rest, first.place, notes)
    parts = np.tensordot(np.eye(len(names))[places].T, np.nan_to_num(list(values.values())), 1)
    total = np.sum(list(values.values()), axis=0)
    return replace(first, values=total), dict(
        zip(checked_names(names), parts * ~np.isnan(total), strict=True)
    )


def _without_total(values: dict[str, Floats], place: str, notes: list[str]) -> dict[str, Floats]:
    """A total is known by its name, or by being the sum of at least two others."""
    whole = np.nansum(list(values.values()), axis=0)
    for label, table in values.items():
        rest = {name: other for name, other in values.items() if name != label}
        gap = np.nan_to_num(2 * table - whole)
        adds_up = abs(gap).sum() <= SUM_TOLERANCE * np.nansum(table)
        called = is_total(label) or value_key(label) in ("all", "overall", "any")
        if not rest or not (called or (adds_up and len(rest) > 1)):
            continue
        if adds_up:
            notes.append(f"{place}: the setting {label} is the sum of the others, and was left out.")
            return rest
        if (
            gap.min() >= -SUM_TOLERANCE * np.nanmax(table)
            and gap.sum() > 0
            and OTHER not in map(value_key, rest)
        ):
            notes.append(
                f"{place}: {label} was taken as the total, and what the rest leave of it as {OTHER}."
            )
            return rest | {OTHER: np.maximum(gap, 0)}
        notes.append(
            f"{place}: {label} looks like a total, and was left out. It holds {np.nansum(table):.4g}, and "
            f"the other settings {np.nansum(whole) - np.nansum(table):.4g}; their cells differ by "
            f"{abs(gap).sum() / np.nansum(table):.0%}. To fit it alone, pick it with --where."
        )
        return rest
    return values


def _on_common_groups(tables: dict[str, LabelledTable], notes: list[str]) -> dict[str, LabelledTable]:
    """Tools that count leave out a group with no contacts in a setting."""
    for _ in range(2):
        wanted = _union([table.rows or () for table in tables.values()])
        facts = _facts(list(tables.values()), wanted)
        tables = {
            name: replace(_with_rows(table, wanted, name, notes), row_facts=facts).transposed()
            for name, table in tables.items()
        }
    return tables


def _union(sides: list[Labels]) -> Labels:
    labels = [label for side in sorted(sides, key=len, reverse=True) for label in side]
    first = dict(reversed(list(zip(label_keys(labels), labels, strict=True))))
    found = [first[key] for key in dict.fromkeys(label_keys(labels))]
    return tuple(found[place] for place in natural_order(found))


def _places(labels: Labels, wanted: Labels) -> list[int]:
    keys = label_keys(wanted + labels)
    return [keys.index(key) for key in keys[len(wanted) :]]


def _facts(tables: list[LabelledTable], wanted: Labels) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for table in tables:
        places = _places(table.rows or (), wanted)
        for name, values in table.row_facts.items():
            known = found.setdefault(name, np.full(len(wanted), np.nan))
            # Infinity marks a group that is given several values.
            differs = (known[places] > 0) & (values > 0) & (known[places] != values)
            known[places] = np.where(differs, np.inf, np.fmax(known[places], values))
    return found


def _with_rows(table: LabelledTable, wanted: Labels, setting: str, notes: list[str]) -> LabelledTable:
    places = _places(table.rows or (), wanted)
    if absent := [label for place, label in enumerate(wanted) if place not in places]:
        cause = f"the setting {setting} has no cells for {name_some(absent)}"
        if (np.nan_to_num(table.values) % 1 != 0).any():
            raise InputError(cause, "Add them, with 0 if there were no contacts.", table.place)
        notes.append(f"{table.place}: {cause}, so they were taken as 0.")
    values = np.zeros((len(wanted), table.values.shape[1]))
    values[places] = table.values
    return replace(table, values=values, rows=wanted)
