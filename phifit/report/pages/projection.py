"""The page of a projection."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.settings import file_name
from phifit.model.rules import RULES
from phifit.projection.result import Case, ProjectionResult
from phifit.report import projection_text as words
from phifit.report.content import Chart, Listing, NextStep, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.pages import mixing
from phifit.report.pages.mixing import RATE, capital, map_chart, values_of
from phifit.report.pages.year_charts import setting_chart

Named = Iterator[tuple[str, Chart]]
# For each of a Case's ranges: its title, its scale and its caption.
RANGES = {
    "interval": (
        "Sampling error in p",
        "Width of the 95% interval",
        "The survey's noise, carried through. It does not hold the error of the rule.",
    ),
    "spread": (
        "What the choice of phi does to p",
        "Greatest less least share",
        "Over a sample of the phi that fit the survey equally well. The full range may be wider.",
    ),
}


def charts(projection: ProjectionResult) -> dict[str, Chart]:
    return {
        name: chart for part in (_matrices, _settings, _changes, _ranges) for name, chart in part(projection)
    }


def page(projection: ProjectionResult) -> Page:
    layout, cases = projection.layout, projection.cases
    furthest = max(cases, key=lambda case: case.distance)
    where = f"For {projection.split} {furthest.name}, the furthest: " if projection.split else ""
    series = f", for {len(cases)} values of {projection.split}" if projection.split else ""
    facts = {"groups": mixing.group_count(layout), "rule": projection.rule}
    facts["of all contacts change group" + ", at most" * bool(series)] = f"{furthest.distance:.1%}"
    if furthest.relative_r0 is not None:
        facts = {"times R0, with the settings scaled": f"{furthest.relative_r0:.2f}"} | facts
    findings = {
        "What scaling does": capital(where + words.scale_sentence(projection, furthest))
        if projection.scale
        else "",
        "What was projected": f"{mixing.group_count(layout)} groups{series}: {cases[0].basis}.",
        "What was held": f"Under the rule {projection.rule}, {RULES[projection.rule].meaning}.",
        "What changes": capital(where + _largest_change(projection, furthest)),
        "Intervals": capital(where + words.projected_interval_sentence(projection, furthest.interval)),
        "Choice of phi": capital(where + words.spread_sentence(projection, furthest.spread))
        if furthest.spread
        else "",
        "What it cannot tell": "The rule is an assumption: people elsewhere, or later, may mix otherwise.",
    }
    steps = [
        NextStep(
            "Test the rule on a survey of such a population:", "phifit validate fit.json TABLE --groups FILE"
        ),
        NextStep("Write the matrix for your own model:", "phifit project ... --export TOOL"),
    ]
    sections = [
        PageSection("Projected mixing", (), ("p", "rates", "column_p", "column_rates", "settings")),
        PageSection("Against the surveyed population", (), ("change", "pbar"), [_listing(projection)]),
        PageSection("What is not known", (), list(RANGES)),
    ]
    plain = {f"rates_{file_name(name)}" for name in projection.setting_rates or ()}
    tables = {
        name if name in plain else f"projected_{name}": table for name, table in projection.tables().items()
    }
    return Page(
        "projection",
        "Mixing in another population",
        facts,
        findings,
        steps,
        projection.warnings,
        charts(projection),
        sections,
        lambda: mixing.data_files(tables, "projection.json", projection.to_dict()),
    )


def _each(
    projection: ProjectionResult, square: Callable[[Case], Floats | None], column_side: bool = False
) -> dict[str, pd.DataFrame]:
    """A table for each population that has one."""
    squares = {case.name: values for case in projection.cases if (values := square(case)) is not None}
    return {name: mixing.linked(projection.layout, squares[name], column_side) for name in squares}


def _matrices(projection: ProjectionResult) -> Named:
    for prefix, other in mixing.sides_of(projection.layout).items():
        sides = heat.Sides.of(projection.layout, other)
        title = partial(mixing.side_title, layout=projection.layout, column_side=other)
        shares = _each(projection, lambda case: case.mixing.p, other)
        caption = "Each row shows how one group's contacts are shared among the groups."
        scale = heat.shares(values_of(shares))
        yield f"{prefix}p", map_chart(title("Projected mixing"), caption, shares, scale, sides)
        if rates := _each(projection, lambda case: case.mixing.rates, other):
            caption = "The contact matrix for a model, in the unit of time of the activities."
            scale = heat.amounts(RATE, values_of(rates))
            yield f"{prefix}rates", map_chart(title("Projected contact rates"), caption, rates, scale, sides)


def _settings(projection: ProjectionResult) -> Named:
    last = projection.cases[-1]
    if rates := last.mixing.setting_rates:
        note = f" They are shown for {projection.split} {last.name}." * bool(projection.split)
        yield "settings", setting_chart(projection.layout, rates, note)


def _changes(projection: ProjectionResult) -> Named:
    layout, cases = projection.layout, projection.cases
    change = _each(projection, lambda case: case.mixing.p - case.surveyed.p)
    scale = heat.differences("Projected less surveyed share", values_of(change), 0.01)
    caption = "Red where a group now has more of its contacts, and blue where fewer."
    yield "change", map_chart("Change in mixing", caption, change, scale, heat.Sides.of(layout))
    shares = {case.name or "projected": case.mixing.pbar for case in (cases[0], cases[-1])}
    table = mixing.by_group(layout, shares | {"as surveyed": cases[0].surveyed.pbar})
    draw = partial(lines.across_groups, table=table, y="Share of all contacts", percent=True)
    caption = "Each group's share of all contacts, pbar, which is what moves the mixing."
    caption += " The first and the last population are shown." * (len(cases) > 2)
    yield "pbar", Chart("Who is there to be met", caption, draw)


def _ranges(projection: ProjectionResult) -> Named:
    def widths(case: Case, name: str) -> Floats | None:
        ends = getattr(case, name)
        return None if ends is None else ends.p[1] - ends.p[0]

    for name, (title, label, caption) in RANGES.items():
        if tables := _each(projection, partial(widths, name=name)):
            scale = heat.amounts(label, values_of(tables), least=0.01)
            yield name, map_chart(title, caption, tables, scale, heat.Sides.of(projection.layout))


def _largest_change(projection: ProjectionResult, case: Case) -> str:
    new, old = case.mixing.p, case.surveyed.p
    gaps = np.abs(new - old)[projection.layout.rows]
    cell = divmod(int(gaps.argmax()), gaps.shape[1])
    if gaps.max() < 5e-4:
        return "no share changes by as much as 0.001."
    text = (
        f"the share for {projection.layout.cell(*cell)} moves most, from {old[cell]:.3f} to {new[cell]:.3f}."
    )
    if case.imbalance is not None:
        text += (
            f" Before balancing, the rows' sex asked for {case.imbalance:.3g} times the other's partnerships."
        )
    return text


def _listing(projection: ProjectionResult) -> Listing:
    if projection.split:
        rows = [(100 * case.distance, words.mean_contacts(case), case.imbalance) for case in projection.cases]
        index = pd.Index([case.name for case in projection.cases], name=projection.split)
        table = pd.DataFrame(
            rows, index, ["contacts that change group (%)", "mean contacts", "imbalance"], float
        )
        return Listing("populations", "Populations", table.dropna(axis=1, how="all"))
    (case,) = projection.cases
    columns = {"size": case.mixing.size, "contacts per person": case.mixing.activity}
    columns |= {"share of all contacts": case.mixing.pbar, "as surveyed": case.surveyed.pbar}
    return Listing("groups", "Groups", mixing.by_group(projection.layout, columns))
