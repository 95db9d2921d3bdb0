"""A Page as one self-contained HTML file, or as a fragment for a notebook."""

import base64
import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files as package_files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from phifit.report.content import HALF, Invocation, Listing, Page
from phifit.report.figures.rendering import render
from phifit.report.ranked_warnings import folded, own_and_inherited
from phifit.report.text import figure
from phifit.version import __version__

MOST_ROWS = 64
ROWS_OF_LONG_TABLE = 20
CHARACTERS_IN_HALF_PAGE = 70
# The rest are folded, so that they do not push the findings off the first screens.
MOST_WARNINGS_OPEN = 4


def page_html(page: Page, invocation: Invocation, images: Mapping[str, bytes], files: Iterable[str]) -> str:
    sections = [
        section
        for section in page.sections
        if any(section.text)
        or section.listings
        or any(name in images and name not in page.opening for name in section.charts)
    ]
    script = _asset("slider.js") if any(section.slider for section in sections) else ""
    known = {source.sha256 for source in page.sources}
    sources = [*page.sources, *(source for source in invocation.sources if source.sha256 not in known)]
    return _render(
        "page.html",
        page=page,
        sections=sections,
        images=images,
        **_warnings(page),
        command=invocation.command,
        version=__version__,
        seed=invocation.seed if page.seed is None else page.seed,
        sources=list(dict.fromkeys((source.name, source.sha256) for source in sources)),
        files=[name for name in files if not name.startswith("figures/")],
        style=_asset("style.css"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def notebook_fragment(page: Page) -> str:
    images = {
        name: render(chart, ("svg",))["svg"] for name, chart in page.charts.items() if name in page.opening
    }
    return _render("notebook.html", page=page, images=images, **_warnings(page))


def _warnings(page: Page) -> dict[str, Any]:
    own, inherited = own_and_inherited(page.warnings)
    return {
        "first": own[:MOST_WARNINGS_OPEN],
        "rest": own[MOST_WARNINGS_OPEN:],
        "inherited": inherited,
        "folded": inherited and folded(inherited),
    }


def _shown(listing: Listing) -> dict[str, Any]:
    frame = listing.frame if len(listing.frame) <= MOST_ROWS else listing.frame.head(ROWS_OF_LONG_TABLE)
    flat, levels = frame.reset_index(allow_duplicates=True), frame.index.nlevels
    columns = [flat.iloc[:, position] for position in range(flat.shape[1])]
    header, cells = [str(name) for name in flat.columns], [list(map(_cell, item)) for item in columns]
    width = sum(max(map(len, [name, *texts])) + 3 for name, texts in zip(header, cells, strict=True))
    return {
        "header": header,
        "wide": width > CHARACTERS_IN_HALF_PAGE,
        "numeric": [
            position >= levels and (listing.figures or item.dtype.kind in "iuf")
            for position, item in enumerate(columns)
        ],
        "rows": list(zip(*cells, strict=True)),
    }


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | int | np.number):
        return figure(float(value))
    return "-" if pd.isna(value) else str(value)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _asset(name: str) -> str:
    return package_files("phifit.report").joinpath("templates", name).read_text(encoding="utf-8")


def _render(template: str, **values: Any) -> str:
    # A file name that is not valid Unicode reaches Python with lone surrogates, which cannot be written.
    return _environment().get_template(template).render(values).encode(errors="replace").decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("phifit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "shown": _shown, "sentence": _sentence}
    environment.globals["half_width"] = HALF[0]
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."
