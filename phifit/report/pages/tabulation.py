"""The page of tabulated records."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from phifit.arrays import Floats, ratio
from phifit.data.records.selection import dropped_text
from phifit.data.records.tabulation import TabulationResult
from phifit.inference.description.result import DescribedTabulation
from phifit.quoting import command_line
from phifit.report.content import Chart, Listing, NextStep, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.pages import mixing
from phifit.report.pages.description import description_charts, with_description
from phifit.report.text import capital

ACTIVITY = "Contacts per participant"


def charts(result: DescribedTabulation) -> dict[str, Chart]:
    layout, found = result._layout, {}
    for prefix, other in mixing.sides_of(layout).items():
        sides = heat.Sides.of(layout, other)
        title = partial(mixing.side_title, layout=layout, column_side=other)
        rates = _each(result, [tally.rates for tally in result._tallies], other)
        caption = (
            "The mean number of contacts that a participant reports with each group, before any fitting."
        )
        scale = heat.amounts(ACTIVITY, mixing.values_of(rates))
        found[f"{prefix}rates"] = mixing.map_chart(
            title("Reported contact rates"), caption, rates, scale, sides
        )
        counts = mixing.linked(layout, _total(result, "counts"), other)
        caption = (
            f"The contacts behind each cell{_in_all(result)}. Where they are few, the rate is mostly noise."
        )
        scale = heat.amounts("Contacts reported", counts)
        found[f"{prefix}counts"] = mixing.map_chart(title("Contacts counted"), caption, counts, scale, sides)
    found |= dict(_group_charts(result))
    return found if result._description is None else found | description_charts(result._description)


def page(result: DescribedTabulation) -> Page:
    layout, tallies = result._layout, result._tallies
    people, contacts = _total(result, "participants").sum(), _total(result, "counts").sum()
    who, one = ("diaries", "diary") if people > result._persons else ("participants", "participant")
    facts = {who: f"{people:,.0f}", "contacts": f"{sum(tally.contacts for tally in tallies):,}"}
    facts |= {
        f"contacts per {one}" + ", weighted" * bool(result._weighting): f"{ratio(contacts, people):.3g}",
        "groups": layout.count,
    }
    findings = {
        "Sexes": f"Rows are {layout.sex()} and columns are {layout.sex(column_side=True)}."
        if result._layout.sexes
        else "",
        "What was left out": capital(dropped_text(result.dropped) or "nothing"),
        "What it cannot tell": "These are raw reports. Unlike a fit, they are not made reciprocal.",
    }
    sections = [
        PageSection("Reported contacts", (), ("rates", "counts", "column_rates", "column_counts")),
        PageSection("Who was asked", (), ("sample", "activity"), list(_listings(result))),
    ]
    found = Page(
        "tabulation",
        "Who reports contacts with whom"
        + f": {tallies[0].name}" * bool(tallies[0].name and not result._split),
        f"{capital(result._headline())}.",
        ("rates", "counts"),
        facts | ({f"surveys, by {result._split}": str(len(tallies))} if result._split else {}),
        findings,
        [_step(result)],
        result.warnings,
        charts(result),
        sections,
        result.files,
        lambda: {"rates": result.rates},
        mixing.sources_of(tally.survey.observation for tally in tallies if tally.survey),
    )
    return found if result._description is None else with_description(found, result, result._description)


def _each(result: TabulationResult, squares: list[Floats], column_side: bool) -> dict[str, pd.DataFrame]:
    names = mixing.distinct([tally.name for tally in result._tallies])
    tables = (mixing.linked(result._layout, square, column_side) for square in squares)
    return dict(zip(names, tables, strict=True))


def _total(result: TabulationResult, name: str) -> Floats:
    return np.sum([getattr(tally, name) for tally in result._tallies], axis=0)


def _in_all(result: TabulationResult) -> str:
    return ", over all the surveys" * (len(result._tallies) > 1) + ", weighted" * bool(result._weighting)


def _groups(result: TabulationResult) -> pd.DataFrame:
    people, contacts = _total(result, "participants"), _total(result, "counts").sum(axis=1)
    columns = {"participants": people, "contacts": contacts}
    columns[ACTIVITY.lower()] = contacts / np.where(people > 0, people, np.nan)
    size = result._tallies[0].size if len(result._tallies) == 1 else None
    return mixing.by_group(result._layout, columns | {"size": size})


def _group_charts(result: TabulationResult) -> Iterator[tuple[str, Chart]]:
    groups = _groups(result)
    shares = groups.filter(["participants", "size"]).rename(columns={"size": "population"})
    draw = partial(lines.across_groups, table=shares / shares.sum(), y="Share of all people", percent=True)
    caption = f"Each group's share of the participants{_in_all(result)}. Thin groups give noisy rows."
    yield "sample", Chart("The sample", caption, draw)
    draw = partial(lines.across_groups, table=groups[[ACTIVITY.lower()]], y=ACTIVITY)
    yield "activity", Chart("Activity", f"All contacts that a participant reports{_in_all(result)}.", draw)


def _listings(result: TabulationResult) -> Iterator[Listing]:
    yield Listing("groups", f"Groups{_in_all(result)}", _groups(result))
    if result._split:
        yield Listing(
            "surveys", "Surveys", result._surveys_view().rename_axis(index=result._split, columns=None)
        )
    if any(result.dropped.values()):
        dropped = pd.Series(result.dropped, name="records").rename_axis("reason")
        dropped.index = dropped.index.str.replace("_", " ")
        yield Listing("dropped", "Records left out", dropped[dropped > 0].to_frame())


def _step(result: TabulationResult) -> NextStep:
    if result.size is None:
        return NextStep("Fitting needs the groups' sizes. Tabulate again with", "--population FILE")
    words = ["phifit", "fit", "table.csv", "--groups", "groups.csv"]
    words += ["--two-sex", "--column-table", "column_table.csv"] * result._layout.two_sex
    words += [word for column in result._splits for word in ("--split", column)]
    return NextStep("Fit the table:", command_line(words))
