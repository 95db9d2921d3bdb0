"""The index page, with its figures and the verdicts as a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
import pandas as pd

import phifit
from paper_reproductions.items import VERDICTS, Item

Papers = Mapping[str, Sequence[Item]]


def tally(items: Sequence[Item]) -> str:
    counts = Counter(item.verdict for item in items)
    return ", ".join(f"{verdict} {counts[verdict]}" for verdict in VERDICTS if counts[verdict])


def write(folder: Path, papers: Papers, titles: Mapping[str, str], quick: bool) -> None:
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    rows = []
    for paper, items in papers.items():
        for number, item in enumerate(items, 1):
            if item.figure is not None:
                item.figure.savefig(folder / "figures" / f"{paper}-{number}.png", dpi=100 if quick else 160)
            names = ("place", "verdict", "expected", "claim", "found", "reason", "ours")
            rows.append({"paper": paper} | {name: getattr(item, name) for name in names})
    pd.DataFrame(rows).to_csv(folder / "verdicts.csv", index=False)
    source = Path(__file__).with_name("index.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    page = template.render(papers=papers, titles=titles, tally=tally, quick=quick, version=phifit.__version__)
    (folder / "index.html").write_text(page, encoding="utf-8")
