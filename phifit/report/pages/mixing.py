"""Charts and words that several kinds of page share."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, ratio
from phifit.data.files.csv_text import csv_text
from phifit.data.layout import Layout
from phifit.data.observation import Observation, Source
from phifit.report.content import Chart, Files
from phifit.report.figures import heat
from phifit.report.figures.labels import display_order, shortened
from phifit.report.matrix_text import survey_name

RATE = "Contacts per person"
Tables = pd.DataFrame | Mapping[str, pd.DataFrame]


def linked(layout: Layout, square: Floats, column_side: bool = False) -> pd.DataFrame:
    """A table with no value where contacts cannot occur, so that those cells are drawn blank."""
    return layout.frame(np.where(layout.mask, square, np.nan), column_side=column_side)


def sides_of(layout: Layout) -> dict[str, bool]:
    """For each side that reports: the prefix of its charts' names, and whether it is the columns' sex."""
    return {"": False, "column_": True} if layout.two_sex else {"": False}


def side_title(title: str, layout: Layout, column_side: bool) -> str:
    return f"{title}, {layout.sex(column_side=column_side)}" if layout.two_sex else title


def values_of(*tables: Tables) -> Floats:
    frames = [
        frame for item in tables for frame in ([item] if isinstance(item, pd.DataFrame) else item.values())
    ]
    return np.array(frames, float)


def blank_note(*tables: Tables) -> str:
    return " Grey cells have no value." * bool(np.isnan(values_of(*tables)).any())


def map_chart(
    title: str, caption: str, tables: Tables, scale: heat.Scale, sides: heat.Sides, ends: Any = None
) -> Chart:
    """`ends` holds the tables of a 95% interval, which are shown where there is room."""
    if not (ends and ends[0] is not None and max(ends[0].shape) <= heat.MOST_WITH_INTERVALS):
        return heat.heat_chart(title, caption + blank_note(tables), tables, scale, sides)
    caption += f"{blank_note(tables)} Under each value is its 95% interval."
    return heat.heat_chart(title, caption, tables, scale, sides, ends)


def ratio_chart(title: str, tables: Tables, sides: heat.Sides) -> Chart:
    caption = (
        "How many times more contact two groups have than if people mixed at random, in proportion to each "
        "group's share of all contacts. Red is more, blue is less and white is 1."
    )
    return map_chart(
        title, caption, tables, heat.ratios("Times proportionate mixing", values_of(tables)), sides
    )


def rate_title(layout: Layout) -> str:
    return "Partners per person" if layout.two_sex else RATE


def reach(ends: Floats) -> Floats:
    """Half of each interval, as a percentage of its middle."""
    return 100 * ratio(ends[1] - ends[0], ends[1] + ends[0])


def reach_chart(tables: Tables, sides: heat.Sides) -> Chart:
    caption = (
        "How far each rate's 95% interval reaches to either side. The darker a cell, the less sure it is."
    )
    scale = heat.Scale(
        "Half the interval, in % of its middle",
        "Oranges",
        0,
        float(heat.finite(values_of(tables)).max(initial=20)),
    )
    return map_chart("How sure is each rate?", caption, tables, scale, sides)


def group_names(layout: Layout) -> pd.Index:
    return pd.Index([layout.name(group) for group in range(len(layout))], name="group")


def stacked_order(layout: Layout) -> list[int]:
    """The display order of all groups, one sex after the other."""
    return [side.start + place for side in layout.sides for place in display_order(layout.labels[side])]


def by_group(layout: Layout, columns: Mapping[str, Floats | None]) -> pd.DataFrame:
    """A row for each group of either sex, with the columns that are known."""
    known = {name: values for name, values in columns.items() if values is not None}
    return pd.DataFrame(known, group_names(layout)).iloc[stacked_order(layout)]


def sex_columns(layout: Layout, values: Floats, name: str) -> pd.DataFrame:
    """A row for each label, and a column for each sex that has it."""
    if not layout.two_sex:
        return layout.series(values, name).to_frame()
    sexes = [layout.series(values, layout.sex(column_side=side), column_side=side) for side in (False, True)]
    return pd.concat(sexes, axis=1, sort=False)


def distinct(names: Sequence[str]) -> list[str]:
    """Names for panels: surveys may have none, or share one."""
    if all(names) and len(set(names)) == len(names):
        return list(names)
    return [f"{place}: {name}" if name else f"survey {place}" for place, name in enumerate(names, 1)]


def titled(title: str, observations: Sequence[Observation]) -> str:
    name = survey_name(observations)
    return f"{title}: {shortened([name], 60)[0]}" if name else title


def sources_of(observations: Iterable[Observation]) -> list[Source]:
    return [source for item in observations for source in item.sources]


def data_files(tables: Mapping[str, pd.DataFrame], json_name: str, content: dict[str, Any]) -> Files:
    files = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    return {**files, json_name: json.dumps(content, allow_nan=False)}
