"""The figures of a fit by years, and those of settings."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phifit.arrays import Floats, ratio
from phifit.data.layout import Layout
from phifit.data.years import YEARS
from phifit.model.yearly import Yearly
from phifit.report.content import Chart, Named
from phifit.report.figures import heat, lines
from phifit.report.figures.labels import literal
from phifit.report.pages import mixing

# Few respondents are older, and the smoothing alone would fill a fifth of the figure.
OLDEST_SHOWN = 85


def by_year(years: Yearly) -> tuple[Floats, Floats, slice]:
    """Each layer's flows and the shares of people, with the sexes added up, and the ages to show."""
    fold = np.tile(np.eye(YEARS), (years.grid.count, 1))
    people = years.size @ fold / years.size.sum()
    first = int((people > 0).argmax())
    return fold.T @ years.flows @ fold, people, slice(first, max(OLDEST_SHOWN, first + 10) + 1)


def year_tables(years: Yearly) -> dict[str, pd.DataFrame]:
    ages = pd.Index(range(YEARS), name="age")
    if years.grid.two_sex:
        people = years.size / years.size.sum()
        both, first, second = (
            ratio(years.flows.sum(axis=0), people[:, None]),
            slice(YEARS),
            slice(YEARS, None),
        )
        return {
            name: pd.DataFrame(both[own, other], ages, ages.rename(None)).loc[
                people[own] > 0, people[other] > 0
            ]
            for name, own, other in (
                ("rates_by_year", first, second),
                ("column_rates_by_year", second, first),
            )
        }
    flows, people, _ = by_year(years)
    alive = people > 0
    rates = pd.DataFrame(ratio(flows.sum(axis=0), people[:, None]), ages, ages.rename(None))
    return {"rates_by_year": rates.loc[alive, alive]}


def year_charts(years: Yearly) -> Named:
    flows, people, shown = by_year(years)
    ages, whole = np.arange(YEARS)[shown], flows.sum(axis=0)
    meeting = ratio(whole, np.outer(people, people))[shown, shown] / whole.sum()
    caption = (
        "How often two people of these ages meet, relative to two people taken at random. Peers lie on the "
        "diagonal, and parents with their children on the ridges beside it."
    )
    if blind := years.resolution.blind_bands():
        caption += f" Within {', '.join(blind)} it is interpolated."
    yield "years", Chart("Mixing by year of age", caption, partial(surface, values=meeting, ages=ages))
    table = pd.DataFrame(
        {"all settings" if years.settings else "all": ratio(whole.sum(axis=1), people)[shown]}, ages
    )
    for name, layer in zip(years.settings, flows, strict=False):
        table[name] = ratio(layer.sum(axis=1), people)[shown]
    caption = "Each age's contacts, from its own reports and from what others report of it."
    yield (
        "activity",
        Chart("Contacts by age", caption, partial(lines.curves, table=table, x="Age", y=mixing.RATE)),
    )


def surface(
    ax: Axes, values: Floats, ages: np.ndarray, y: str = "Age of the other", x: str = "Age of one"
) -> None:
    scale, ends = heat.ratios("Times the average pair", values), (ages[0], ages[-1] + 1)
    image = heat.paint(ax, values, scale, upward=True, extent=(*ends, *ends))
    ax.set(xlabel=literal(x), ylabel=literal(y))
    heat.add_key(ax, image, scale, values)


def setting_chart(layout: Layout, rates: Mapping[str, Floats], note: str = "") -> Chart:
    tables = {name: mixing.linked(layout, square) for name, square in rates.items()}
    caption = f"Each setting is reciprocal, and they add up to the contact rates.{note}"
    scale = heat.amounts(mixing.RATE, mixing.values_of(tables))
    return mixing.map_chart("Contact rates by setting", caption, tables, scale, heat.Sides.of(layout))
