"""Building a Layout: the groups' order, and which of them can mix."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.groups.matching import given_labels, vector_from_object
from phifit.data.labels import all_numbers, crossed_parts, label_positions, match_order, require_distinct
from phifit.data.layout import Layout
from phifit.data.tables.labelled import LabelledTable, Labels, as_array, squared
from phifit.errors import InputError, name_some


def make_layout(rows: Labels, columns: Labels | None, ordered: bool | None, place: str = "") -> Layout:
    """`columns` are the other sex's groups, if there are two."""
    sides = [rows] if columns is None else [rows, columns]
    for side in sides:
        require_distinct(side, place)
    layout = Layout(rows + (columns or ()), None if columns is None else len(rows))
    if ordered is False:
        return layout
    found = [_label_traits(side, ranked=bool(ordered)) for side in sides]
    if ordered and list(found[0]) != list(found[-1]):
        found = [{"rank": np.arange(len(side), dtype=float)} for side in sides]
    if not all(found) or len(found[0]) != len(found[-1]):
        return layout
    positions = np.vstack([np.column_stack(list(traits.values())) for traits in found])
    return replace(layout, positions=positions, traits=tuple(found[0]))


def _label_traits(labels: Labels, ranked: bool) -> dict[str, Floats]:
    """Positions on each trait of the labels. None unless every trait has an order, or is to be ranked."""
    traits: dict[str, Floats] = {}
    parts = crossed_parts(labels)
    for number, values in enumerate(parts, 1):
        name, positions = "value" if all_numbers(values) else "age", label_positions(values)
        # In a crossing, bare numbers are as likely to be codes for sexes or regions.
        if not ranked and (positions is None or (name == "value" and len(parts) > 1)):
            return {}
        if positions is None:
            name, positions = "rank", pd.factorize(np.array(values))[0].astype(float)
        traits[f"{name}_{number}" if name in traits else name] = positions
    return traits


def with_positions(layout: Layout, positions: Any) -> Layout:
    """Positions from Python: one number a group, or a DataFrame or array with a column for each trait."""
    if isinstance(positions, pd.DataFrame):
        traits = {str(name): column for name, column in positions.items()}
    elif not isinstance(positions, Mapping) and (array := as_array(positions, "positions")).ndim == 2:
        traits = {f"position_{number}": column for number, column in enumerate(array.T, 1)}
    else:
        traits = {"position": positions}
    return with_traits(layout, {name: _trait(layout, value) for name, value in traits.items()}, "positions")


def _trait(layout: Layout, value: Any) -> Floats:
    labels = given_labels(value)
    if labels is None:
        return vector_from_object(value, layout.labels, "positions")
    values = vector_from_object(value, labels, "positions")
    distinct = len(labels) == len(layout)
    sides = [layout.labels] if distinct else [layout.labels[side] for side in layout.sides]
    return np.concatenate([values[match_order(labels, side, "positions", "the table")] for side in sides])


def with_traits(layout: Layout, traits: Mapping[str, Floats], place: str) -> Layout:
    if not traits or not all((np.abs(values) < 1e100).all() for values in traits.values()):
        raise InputError("a group's position is missing", "Give every group a number on each trait.", place)
    return replace(layout, positions=np.column_stack(list(traits.values())), traits=tuple(traits))


def with_links(layout: Layout, table: LabelledTable) -> Layout:
    if not layout.two_sex:
        table = squared(table)
    wrong = np.argwhere((table.values != 0) & (table.values != 1))
    if len(wrong):
        remedy = "Write 1 where two groups can mix and 0 where they cannot."
        raise InputError("a link must be 0 or 1", remedy, table.cell(*wrong[0]))
    values = table.arranged(layout.labels[layout.rows], layout.labels[layout.columns], "the table")
    links = layout.stack(values) == 1
    if lopsided := [layout.cell(row, column) for row, column in np.argwhere(links & ~links.T)]:
        raise InputError(
            f"the links are not symmetric: {name_some(lopsided)} is allowed, but not the reverse",
            "A contact involves both groups, so give both cells the same value.",
            table.place,
        )
    return replace(layout, links=links)
