"""What --describe adds to the page of tabulated records."""

from dataclasses import replace
from functools import partial

import pandas as pd

from phifit.data.ages import parse_bands
from phifit.data.files.csv_text import csv_text, safe_labels
from phifit.data.settings import file_name
from phifit.inference.description.result import DescribedTabulation
from phifit.inference.description.tables import MISSING, OVERALL, Description
from phifit.report.content import Chart, Files, Listing, Page, PageSection
from phifit.report.description_text import (
    MEAN,
    explanation,
    mean_name,
    paper_table,
    printed_table,
    ratio_name,
)
from phifit.report.figures.forest import Row, forest, forest_size
from phifit.report.text import capital

# One forest plot has no more colours than this.
MOST_SURVEYS_DRAWN = 8
_KINDS = ("means", "rate_ratios")


def description_charts(description: Description) -> dict[str, Chart]:
    if len(description.surveys) > MOST_SURVEYS_DRAWN:
        return {}
    rows, compared, found = _rows(description, means=True), _rows(description, means=False), {}
    size = forest_size(rows, len(description.surveys))
    for place, setting in enumerate(description.settings):
        suffix, where = (f"_{file_name(setting)}", f": {setting}") if place else ("", "")
        means, ratios = (
            table[table["setting"] == setting] for table in (description.means, description.rate_ratios)
        )
        x = capital(mean_name(description))
        draw = partial(forest, table=means, rows=rows, value="mean", x=x, ratios=False)
        caption = "Each level's mean, with its 95% interval. These are not adjusted for any other column."
        found[f"means{suffix}"] = Chart(f"Mean contacts{where}", caption, draw, size)
        x = "Rate ratio (logarithmic scale)"
        draw = partial(forest, table=ratios, rows=compared, value="rate_ratio", x=x, ratios=True)
        caption = (
            "Each level's contacts relative to its reference level's, with the 95% interval. A hollow mark "
            "is a reference, or has no interval."
        )
        found[f"rate_ratios{suffix}"] = Chart(
            f"{capital(ratio_name(description))}s{where}", caption, draw, size
        )
    return found


def _rows(description: Description, *, means: bool) -> list[Row]:
    """Every level, since one survey may lack some. Only the means have rows for all and for the missing."""
    rows: list[Row] = [(OVERALL, None), (OVERALL, "all")] if means else []
    for factor in description.covariates.factors:
        missing = [MISSING] if means and (factor.codes < 0).any() else []
        rows += [(factor.name, level) for level in (None, *factor.labels, *missing)]
    return rows


def with_description(page: Page, result: DescribedTabulation, description: Description) -> Page:
    """The description was asked for, so it comes first."""
    total, *settings = description.settings
    text = [*explanation(result, description), "description.csv holds the table as a paper would print it."]
    drawn = _KINDS[0] in page.charts
    if not drawn:
        text.append(f"There is no forest plot, since one cannot show over {MOST_SURVEYS_DRAWN} surveys.")
    sections = [PageSection("Means and rate ratios", text, (), _listings(description, total, "description"))]
    sections += [
        PageSection(
            f"Setting: {setting}",
            (),
            [f"{kind}_{file_name(setting)}" for kind in _KINDS],
            _listings(description, setting, f"description_{file_name(setting)}"),
        )
        for setting in settings
    ]
    verdict = page.verdict
    if len(description.surveys) == 1:
        mean = printed_table(description, total)[MEAN].iloc[0]
        verdict += f" The mean for one diary, with its 95% interval, is {mean}."
    return replace(
        page,
        verdict=verdict,
        opening=_KINDS if drawn else page.opening,
        sections=[*sections, *page.sections],
        files=lambda: {**page.files(), **_files(result, description)},
    )


def _listings(description: Description, setting: str, name: str) -> list[Listing]:
    where = "" if setting == description.settings[0] else f": {setting}"
    table = _for_spreadsheets(printed_table(description, setting), description)
    title = capital(mean_name(description)) + where
    # The page shows only the start of a long table, which would hide all but the first survey.
    if where or not 1 < len(description.surveys) <= MOST_SURVEYS_DRAWN:
        return [Listing(name, title, table)]
    return [
        Listing(f"{name}-{number}", f"{title}: {survey}", own.droplevel("survey"))
        for number, (survey, own) in enumerate(table.groupby(level="survey", sort=False), 1)
    ]


def _files(result: DescribedTabulation, description: Description) -> Files:
    tables = {
        "description": paper_table(description),
        "means": result._indexed(description.means),
        "rate_ratios": result._indexed(description.rate_ratios),
    }
    return {f"{name}.csv": csv_text(_for_spreadsheets(table, description)) for name, table in tables.items()}


def _for_spreadsheets(table: pd.DataFrame, description: Description) -> pd.DataFrame:
    """A level such as 5-9 would become a date. The writer mends that only where all the labels are bands."""
    spelling = {
        (factor.name, label): safe
        for factor in description.covariates.factors
        if parse_bands(factor.labels)
        for label, safe in zip(factor.labels, safe_labels(factor.labels), strict=True)
    }
    flat = table.reset_index()
    for name in flat.columns.intersection(["level", "reference"]):
        flat[name] = [spelling.get(pair, pair[1]) for pair in zip(flat["column"], flat[name], strict=True)]
    return flat.set_index(list(table.index.names))
