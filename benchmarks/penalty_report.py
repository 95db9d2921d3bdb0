"""The penalty benchmark's four kinds of truth as a page with figures."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from benchmarks.penalty_beliefs import CHOSEN, GROUPS, errors, targets
from benchmarks.penalty_cases import R0
from phifit.data.layout import Layout
from phifit.report.content import LOW, Chart, Listing, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.folder import write_report
from phifit.report.pages import mixing

# For each figure of the other population: its title and its axis.
CONSEQUENCES = {
    "p": ("What that does to a projection", "Error in a share, in points"),
    "attack rates": ("What that does to an epidemic", "Error in a group's attack rate, in points"),
}


def _bars(ax: Axes, table: pd.DataFrame, y: str) -> None:
    width, entries = 0.8 / table.shape[1], {}
    for place, (name, values) in enumerate(table.items()):
        places = np.arange(len(table)) + (place + 0.5) * width - 0.4
        colour = lines.GREY if name == "rule rescaled" else lines.PALETTE[place % len(lines.PALETTE)]
        entries[str(name)] = bars = ax.bar(places, values, width, color=colour)
        ax.bar_label(bars, fmt="%.2f", fontsize=6, rotation=90, padding=2)
    ax.set_xticks(range(len(table)), list(table.index))
    ax.set_ylim(0, 1.2 * table.to_numpy(float).max())
    lines.frame(ax, "The true phi", y)
    lines.legend(ax, entries)


def _example(rows: pd.DataFrame, truth: str) -> Chart:
    own = rows[(rows["truth"] == truth) & (rows["problem"] == 0) & (rows["penalty"] != CHOSEN)]
    layout = Layout(tuple(map(str, range(1, GROUPS + 1))))
    found = {
        "the truth": own["true phi"].iloc[0],
        **dict(zip(own["penalty"], own["fitted phi"], strict=True)),
    }
    tables = {name: layout.frame(phi) for name, phi in list(found.items())[:4]}
    caption = "The first problem of this kind. Every fit gives the same contact matrix."
    return mixing.map_chart(
        f"phi is {truth}", caption, tables, heat.affinities(mixing.values_of(tables)), heat.Sides.of(layout)
    )


def _winners(table: pd.DataFrame) -> str:
    winners = table.drop(columns=CHOSEN).idxmin(axis=1)
    return "; ".join(
        f"{name} where phi is {' or '.join(own.index)}" for name, own in winners.groupby(winners, sort=False)
    )


def write(rows: pd.DataFrame, folder: Path) -> None:
    """The figures are of the last kind of noise in `rows`, beside the first."""
    noises = list(rows["noise"].unique())
    noisy, phi = rows[rows["noise"] == noises[-1]], errors(rows, "phi")
    caption = "The root mean square error in a cell of phi. Lower is better."
    charts = {
        f"phi_{number}": Chart(
            f"Error in phi: {noise}", caption, partial(_bars, table=phi.loc[noise], y="Error in phi"), LOW
        )
        for number, noise in enumerate(dict.fromkeys([noises[0], noises[-1]]), 1)
    }
    opening, listings = list(charts), [Listing("phi", "Error in phi", phi.round(3))]
    for name, (title, axis) in CONSEQUENCES.items():
        table = errors(rows, f"{name}, phi held").assign(
            **{"rule rescaled": errors(rows, f"{name}, rescaled")["data"]}
        )
        caption = (
            f"With phi held, after a fit to {noises[-1]}. The rule rescaled does not depend on the penalty."
        )
        key = name.replace(" ", "_")
        charts[key] = Chart(title, caption, partial(_bars, table=table.loc[noises[-1]], y=axis), LOW)
        listings.append(Listing(key, axis, table.round(2)))
    examples = {f"example_{truth}": _example(noisy, truth) for truth in rows["truth"].unique()}
    moved = (
        "Each fit is moved to a population with other sizes, and compared with the mixing that the true phi "
        f"gives there. The epidemic is an SIR model in that population, with an R0 of about {R0}."
    )
    problems = rows["problem"].nunique()
    findings = {
        "What was done": f"Each kind of phi has {problems} simulated problems of {GROUPS} groups.",
        "What one survey cannot tell": "All the penalties fit it equally well, so it tests no belief.",
        "Against the targets": "\n".join(targets(rows)),
    }
    sections = [
        PageSection("In another population", [moved], ("p", "attack_rates")),
        PageSection("What each penalty finds", (), list(examples)),
        PageSection("All the figures", listings=listings),
    ]
    verdict = f"With {noises[-1]}, the penalty that comes closest to phi is: {_winners(phi.loc[noises[-1]])}."
    title = "Which penalty finds phi?"
    write_report(
        folder,
        Page("benchmark", title, verdict, opening, {}, findings, [], [], charts | examples, sections, dict),
    )
