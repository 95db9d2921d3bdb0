import contextlib
import csv
from html.parser import HTMLParser

import pytest
from click.testing import CliRunner

import phifit
from phifit.cli.main import main

HOSTILE = [
    "</script><script>window.attacked=1</script>",
    "$x^{$ and $\\frac$",
    "=1+1",
    "../a",
    "_" + "very long " * 40 + "label",
    "東京 Ελλάδα \"<img src=//example.invalid/a>'&",
]


class Document(HTMLParser):
    """The tags and the visible text of a page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self._hidden = [], "", False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._hidden = tag in ("script", "style")

    def handle_endtag(self, tag):
        self._hidden = False

    def handle_data(self, data):
        self.text += "" if self._hidden else data

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]


@pytest.fixture(scope="session")
def parse():
    return Document


@pytest.fixture(scope="session")
def hostile_labels():
    return HOSTILE


@pytest.fixture(scope="session")
def hostile_folder(tmp_path_factory):
    """Table 5 under hostile labels, with the reports of its fit and its sweep, from relative paths."""
    folder, survey = tmp_path_factory.mktemp("hostile"), phifit.load_dataset("table5").observation
    tables = {
        "table.csv": [["group", *HOSTILE], *([a, *b] for a, b in zip(HOSTILE, survey.observed, strict=True))],
        "groups.csv": [["group", "share"], *zip(HOSTILE, survey.pbar, strict=True)],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", encoding="utf-8", newline="") as handle:
            csv.writer(handle).writerows(rows)
    with contextlib.chdir(folder):
        for command in ("fit", "sweep"):
            words = [command, "table.csv", "--groups", "groups.csv", "--seed", "7", "--out", command]
            outcome = CliRunner().invoke(main, words, catch_exceptions=False)
            assert outcome.exit_code == 0, outcome.output
    return folder


@pytest.fixture(scope="session")
def uk8():
    return phifit.fit(phifit.load_dataset("uk8"), bootstrap=10)


@pytest.fixture(scope="session")
def drawn():
    """Draw one kind of plot on axes that belong to no window."""
    from matplotlib.figure import Figure

    return lambda result, kind=None: result.plot(kind, Figure().add_subplot())


@pytest.fixture(scope="session")
def said():
    """All the sentences of a result's page, without drawing it."""
    from phifit.report.content import Invocation
    from phifit.report.html import page_html
    from phifit.report.showing import page_of

    return lambda result: Document(page_html(page_of(result), Invocation(), {}, [])).text
