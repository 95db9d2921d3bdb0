"""The page of a projection."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from phifit.arrays import Floats
from phifit.data.settings import file_name
from phifit.projection.result import Case, ProjectionResult
from phifit.report import projection_text as words
from phifit.report.class_text import division_sentence
from phifit.report.content import Chart, Listing, Named, NextStep, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.matrix_text import contacts_noun
from phifit.report.pages import mixing
from phifit.report.pages.mixing import RATE, map_chart, values_of
from phifit.report.pages.year_charts import setting_chart
from phifit.report.reference_text import credit_sentence
from phifit.report.text import capital, figure

# For each of a Case's ranges: its title, its scale and its caption.
RANGES = {
    "interval": (
        "Sampling error in p",
        "Width of the 95% interval",
        "The survey's sampling error. It leaves out that people may live differently in this population.",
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
    layout = projection.layout
    furthest, found = words.furthest(projection), charts(projection)
    where = f"For {projection.split} {furthest.name}: " if projection.split else ""
    facts = {}
    if furthest.relative_r0 is not None:
        facts["times R0, with the contacts scaled"] = f"{furthest.relative_r0:.3f}"
    if furthest.mixing.contacts is not None:
        facts[f"{contacts_noun(layout)} each"] = f"{furthest.mixing.contacts:.3g}"
    if furthest.mixing.size is not None:
        facts["people"] = figure(float(furthest.mixing.size.sum()))
    facts["groups"] = layout.count
    findings = {
        "What changes": "" if furthest.leaning else capital(where + _largest_change(projection, furthest)),
        "Intervals": capital(where + words.projected_interval_sentence(projection, furthest.interval)),
        "Choice of phi": capital(where + words.spread_sentence(projection, furthest.spread))
        if furthest.spread
        else "",
        "Classes": division_sentence(projection, furthest),
        "What was projected": words.basis_sentence(projection),
        "What was held": f"The rule is {words.rule_sentence(projection)}",
        "What it cannot tell": "The rule is an assumption: people elsewhere, or later, may mix otherwise.",
        "Credits": capital(credit_sentence(projection.credits)),
    }
    large = len(layout.groups) > heat.MOST_WITH_INTERVALS
    beside = (*["rate_intervals"] * large, "change", "rate_intervals", "interval", "p")
    opening = [next(name for name in names if name in found) for names in (("rates", "p"), beside)]
    steps = [
        NextStep(
            "Test the rule on a survey of such a population:", "phifit validate fit.json TABLE --groups FILE"
        ),
        NextStep("Write the matrix for your own model:", "phifit project ... --export TOOL"),
    ]
    sections = [
        PageSection("Projected mixing", (), ("p", "rates", "column_p", "column_rates", "settings")),
        PageSection(
            "The groups" if furthest.leaning else "Against the surveyed population",
            (),
            ("change", "pbar"),
            [_listing(projection)],
        ),
        PageSection("What is not known", (), ["rate_intervals", *RANGES]),
    ]
    plain = {
        f"rates_{file_name(name)}{end}"
        for name in projection.setting_rates or ()
        for end in ("", "_lower", "_upper")
    }
    tables = {
        name if name in plain else f"projected_{name}": table for name, table in projection.tables().items()
    }
    return Page(
        "projection",
        "Mixing in another population" + f": {projection.place}" * bool(projection.place),
        f"{words.verdict(projection)} {words.trust_sentence(projection)}",
        list(dict.fromkeys(opening[: 1 if projection.split else 2])),
        facts,
        findings,
        steps,
        projection.warnings,
        found,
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
            ends = (
                None
                if projection.split
                else (
                    getattr(projection, f"{prefix}rates_lower"),
                    getattr(projection, f"{prefix}rates_upper"),
                )
            )
            yield f"{prefix}rates", map_chart(title("The contact matrix"), caption, rates, scale, sides, ends)


def _settings(projection: ProjectionResult) -> Named:
    last = projection.cases[-1]
    if rates := last.mixing.setting_rates:
        note = f" They are shown for {projection.split} {last.name}." * bool(projection.split)
        yield "settings", setting_chart(projection.layout, rates, note)


def _changes(projection: ProjectionResult) -> Named:
    layout, cases = projection.layout, projection.cases
    if cases[0].leaning:
        return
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

    if reaches := _each(
        projection,
        lambda case: (
            None
            if case.interval is None or case.interval.rates is None
            else mixing.reach(case.interval.rates)
        ),
    ):
        yield "rate_intervals", mixing.reach_chart(reaches, heat.Sides.of(projection.layout))
    for name, (title, label, caption) in RANGES.items():
        if projection.cases[0].leaning:
            title, caption = (
                "How much p may differ",
                "Based on how far each survey lies from what the others predict.",
            )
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
    return f"{text} {words.imbalance_sentence(projection, case)}".rstrip()


def _listing(projection: ProjectionResult) -> Listing:
    if projection.split:
        rows = [(100 * case.distance, case.mixing.contacts, case.imbalance) for case in projection.cases]
        index = pd.Index([case.name for case in projection.cases], name=projection.split)
        table = pd.DataFrame(
            rows, index, ["contacts that change group (%)", "mean contacts", "imbalance"], float
        )
        return Listing("populations", "Populations", table.dropna(axis=1, how="all"))
    (case,) = projection.cases
    columns = {"size": case.mixing.size, "contacts per person": case.mixing.activity}
    columns |= {
        "share of all contacts": case.mixing.pbar,
        "as surveyed": None if case.leaning else case.surveyed.pbar,
    }
    return Listing("groups", "Groups", mixing.by_group(projection.layout, columns))
