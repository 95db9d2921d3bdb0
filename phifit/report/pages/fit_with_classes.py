"""The page of a fit with classes: that of its whole groups, with the classes added."""

from dataclasses import replace
from functools import partial
from typing import Any

from phifit.report import class_text as words
from phifit.report.content import Chart, Listing, Page, PageSection
from phifit.report.pages import fit as whole_page
from phifit.report.pages import projection


def charts(fit: Any) -> dict[str, Chart]:
    own = projection.charts(fit.divided)
    titles = {"rates": "By class", "column_rates": "By class, for the other sex"}
    by_class = {
        f"class_{name}": replace(own[name], title=title) for name, title in titles.items() if name in own
    }
    return whole_page.charts(fit.whole) | by_class


def page(fit: Any) -> Page:
    whole, surveyed = whole_page.page(fit.whole), fit.analysis.classes
    groups = Listing("classes", "Each group and class", fit.divided.tables()["groups"])
    return replace(
        whole,
        verdict=f"{whole.verdict} {words.classes_sentence(surveyed, fit.divided)}",
        opening_table=Listing("each_class", "Each class", words.class_table(surveyed, fit.divided), True),
        charts=charts(fit),
        sections=[
            PageSection("By class", (), ("class_rates", "class_column_rates"), [groups]),
            *whole.sections,
        ],
        files=partial(whole_page.files, fit),
    )
