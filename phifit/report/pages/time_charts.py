"""The figures of a fit over time, and its slider."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from phifit.arrays import row_shares
from phifit.contacts.moving import Mixing
from phifit.inference.misfit import misleading
from phifit.inference.result import FitResult
from phifit.report.content import LOW, WIDE, Chart
from phifit.report.figures import heat, lines
from phifit.report.pages import mixing, slider
from phifit.report.text import capital, figure
from phifit.report.time_text import named_time

MOST_PARAMETERS = 4
MOST_MARKED = 60


def time_charts(fit: FitResult) -> Iterator[tuple[str, Chart]]:
    if (table := fit.by_time) is None:
        return
    bands = " Bands are 95% intervals." * bool(fit.analysis.replicates)
    if (baseline := fit.analysis.baseline) is not None:
        names = {"contacts": "all settings"} | {
            f"contacts_{name}": name for name in fit.affinity.settings or ()
        }
        draw = partial(_over_time, table=table, names=names, y=mixing.RATE)
        caption = (
            "The mean over the whole population, in the survey's unit of time: for most diaries, a "
            f"day.{bands}"
        )
        yield "contacts", Chart("How much people mix", caption, draw, (WIDE[0], 3.2))
        draw = partial(
            _over_time,
            table=table,
            names={"relative_r0": ""},
            y=f"R0 against {named_time(baseline.name)}",
            mark=1,
        )
        caption = (
            "From contacts alone, if all groups are equally susceptible. Immunity and variants are not in "
            f"it.{bands}"
        )
        yield "relative_r0", Chart("What that does to R0", caption, draw, (WIDE[0], 3.2))
    if "newman_r" in table:
        draw = partial(_over_time, table=table, names={"newman_r": ""}, y="Newman's r", mark=0)
        caption = f"0 is mixing at random, and 1 is only like with like.{bands}"
        yield "assortativity", Chart("How far people keep to their own group", caption, draw, (WIDE[0], 3.2))
    partly = " Part of its trend comes from the family's poor fit." * bool(
        misleading(fit.analysis.estimate, baseline)
    )
    for number, name in enumerate(map(str, fit.params.index[:MOST_PARAMETERS]), 1):
        draw = partial(_over_time, table=table, names={name: ""}, y=name)
        yield (
            f"parameter_{number}",
            Chart(f"The parameter {name}", f"Of the family {fit.family}.{bands}{partly}", draw, LOW),
        )


def _over_time(
    ax: Axes, table: pd.DataFrame, names: Mapping[str, str], y: str, mark: float | None = None
) -> None:
    dated = isinstance(table.index[0], str)
    x, entries = dates.datestr2num(list(table.index)) if dated else table.index.to_numpy(float), {}
    if mark is not None:
        ax.axhline(mark, color=lines.GREY, linewidth=0.8)
    for place, (column, name) in enumerate(names.items()):
        colour = (lines.BLACK, *lines.PALETTE)[place % 8] if len(names) > 1 else lines.BLUE
        marker = lines.MARKERS[place % 5] if len(table) <= MOST_MARKED else None
        (entries[name],) = ax.plot(
            x, table[column], color=colour, linewidth=1.4, marker=marker, markersize=2.5
        )
        if f"{column}_lower" in table:
            ax.fill_between(
                x, table[f"{column}_lower"], table[f"{column}_upper"], color=colour, alpha=0.18, linewidth=0
            )
        if f"observed_{column}" in table:
            entries["fitted"] = entries.pop(name)
            style: dict[str, Any] = {"color": lines.BLACK, "markerfacecolor": "none", "markersize": 5}
            (entries["in the tables"],) = ax.plot(x, table[f"observed_{column}"], "o", **style)
    lines.frame(ax, None if dated else "Time", y)
    if dated:
        locator = dates.AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    if ax.dataLim.y0 >= 0:
        lines.from_zero(ax)
    if len(entries) > 1:
        lines.legend(ax, entries)


def time_slider(fit: FitResult) -> dict[str, Any] | None:
    if (table := fit.by_time) is None:
        return None
    layout, each = fit.layout, list(map(Mixing.of, fit.affinities))
    known = "contacts" in table
    layers = {"all": np.array([own.rates if known else own.p for own in each])}
    for name in fit.affinity.settings or () if known else ():
        layers[name + " " * (name == "all")] = np.array([(own.setting_rates or {})[name] for own in each])
    curves = []
    for name, squares in layers.items():
        tables = {"rates": squares, "p": row_shares(squares), "change": squares - squares[0]}
        cells = {key: [slider.cells(layout, square) for square in stack] for key, stack in tables.items()}
        frames = [
            {
                "text": _readout(row),
                **{key: slider.rounded(cells[key][place]) for key in tables if known or key != "rates"},
            }
            for place, (_, row) in enumerate(table.iterrows())
        ]
        curves.append({"name": name, "start": 0, "frames": frames})
    shown = layers["all"][:, layout.rows, layout.columns]
    maps = {
        "rates": slider.map_of(mixing.RATE, heat.amounts("", shown)),
        "p": slider.map_of("Shares of a row", heat.shares(row_shares(shown))),
        "change": slider.map_of(
            f"Change since {named_time(table.index[0])}", heat.differences("", shown - shown[0], 0.01)
        ),
    }
    ends = str(table.index[0]), str(table.index[-1])
    return slider.slider_of(
        layout, "time", ends, "setting", {key: maps[key] for key in maps if known or key != "rates"}, curves
    )


def _readout(row: pd.Series) -> str:
    titles = {"contacts": "contacts per person", "relative_r0": "relative R0", "newman_r": "Newman's r"}
    facts = ", ".join(f"{title} {figure(row[name], 3)}" for name, title in titles.items() if name in row)
    return f"{row.name}{f' ({row.survey})' * (row.survey != str(row.name))}\n{capital(facts)}"
