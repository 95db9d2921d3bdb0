"""The figures of two sexes by single years of age."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phifit.arrays import Floats, ratio, row_shares
from phifit.data.layout import Layout
from phifit.data.years import YEARS
from phifit.model.yearly import Yearly
from phifit.report.content import Chart, Named
from phifit.report.figures import lines
from phifit.report.pages.year_charts import OLDEST_SHOWN, surface
from phifit.report.text import capital


def couple_charts(years: Yearly, layout: Layout) -> Named:
    people = (years.size / years.size.sum()).reshape(2, YEARS)
    flows, sexes = (
        years.flows.sum(axis=0)[:YEARS, YEARS:],
        [layout.sex(column_side=side) for side in (False, True)],
    )
    # Beyond the respondents' own ages, a sexual survey is all extrapolation.
    first = int(people.any(axis=0).argmax())
    ages = np.arange(first, min(max(years.resolution.oldest, first + 10), OLDEST_SHOWN) + 1)
    meeting = ratio(flows / flows.sum(), np.outer(*row_shares(people)))[np.ix_(ages, ages)]
    caption = (
        "How often two people of these ages are partners, relative to two people taken at random. A ridge "
        f"above the diagonal means that the {sexes[0]} are the older."
    )
    if blind := years.resolution.blind_bands():
        caption += f" Within {', '.join(blind)} it is interpolated."
    draw = partial(_couples, values=meeting, ages=ages, sexes=sexes)
    yield "years", Chart(f"{capital(sexes[0])} by {sexes[1]}, by year of age", caption, draw)
    sides = dict(zip(sexes, (flows, flows.T), strict=True))
    gaps = pd.DataFrame(
        {sex: (row_shares(own) @ np.arange(YEARS))[ages] - ages for sex, own in sides.items()}, ages
    )
    caption = "The mean age of a person's partners, less that person's own. Above 0, the partners are older."
    yield "age_gap", Chart("The age gap", caption, partial(_gaps, table=gaps))
    rates = {
        sex: ratio(own.sum(axis=1), size)[ages]
        for (sex, own), size in zip(sides.items(), people, strict=True)
    }
    caption = "Each age's partners, from its own reports and from what the other sex reports of it."
    draw = partial(lines.curves, table=pd.DataFrame(rates, ages), x="Age", y="Partners per person")
    yield "activity", Chart("Partners by age", caption, draw)


def _couples(ax: Axes, values: Floats, ages: np.ndarray, sexes: list[str]) -> None:
    surface(ax, values, ages, *(f"Age of {sex}" for sex in sexes))
    ax.axline((ages[0], ages[0]), slope=1, color=lines.BLACK, lw=0.6, ls=":")


def _gaps(ax: Axes, table: pd.DataFrame) -> None:
    lines.curves(ax, table, "Own age", "Partners' age less own, in years")
    ax.axhline(0, color=lines.BLACK, lw=0.6)
    ax.set_ylim(min(table.to_numpy().min(), 0) - 1, max(table.to_numpy().max(), 0) + 1)
