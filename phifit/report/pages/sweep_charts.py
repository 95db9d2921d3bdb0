"""The figures of a sweep."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from phifit.estimation.lambda_curve import Curve, Row
from phifit.estimation.sweeping import SweepResult
from phifit.report.content import LOW, WIDE, Chart
from phifit.report.figures import heat, lines
from phifit.report.figures.labels import shortened
from phifit.report.figures.paths import against_lambda, phi_paths
from phifit.report.pages import mixing
from phifit.report.sweep_text import leading
from phifit.report.text import capital

# Every cell of 85 groups.
MOST_PATHS = 3655
# For each column of the sweep's table: its title, its axis and its caption.
FIGURES = {
    "held_out_error": (
        "Which lambda predicts best?",
        "Held-out error",
        "The error on data that the fit did not see. Lower is better.",
    ),
    "s1": (
        "Error of the fit",
        "S1",
        "The mean squared error of the shares. No valid p lies below the floor.",
    ),
    "s2": ("Penalty", "S2", "What lambda holds down. Different penalties are not on one scale."),
    "s": ("Objective", "S = S1 + lambda S2", "What is minimised. A kink marks a jump to another minimum."),
    "least_eigenvalue": (
        "Curvature at the minimum",
        "Least eigenvalue of the Hessian",
        "Above 0, the minimum is isolated. It shrinks with lambda where the data leave phi free.",
    ),
    "minima": (
        "Minima found",
        "Different local minima of S",
        "One is lower than all the others, unless a cross marks it. Seeded starts are evidence, not proof.",
    ),
}
KINDS = {"held_out_error": "held_out", "least_eigenvalue": "curvature"}


def charts(sweep: SweepResult) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    table = sweep.table.query("`lambda` > 0")
    if len(table):
        paths = [
            (name, _paths_chart(curve)) for name, curve in zip(path_names(sweep), sweep.curves, strict=True)
        ]
        found |= paths[:1]
        for column, (title, _, caption) in FIGURES.items():
            if table[column].notna().any():
                draw = partial(_figure, sweep=sweep, table=table, column=column)
                found[KINDS.get(column, column)] = Chart(title, caption, draw, LOW)
        found |= paths[1:]
    return found | dict(_at_one_lambda(sweep.curves[0]))


def path_names(sweep: SweepResult) -> list[str]:
    """A penalty of the user's may have any name, so only a plain one goes into a file's name."""
    names = [curve.problem.penalty_name for curve in sweep.curves]
    plain = [name if re.fullmatch("[a-z]+", name) else str(place) for place, name in enumerate(names, 1)]
    return ["paths", *(f"paths_{name}" for name in plain[1:])]


def opening_row(curve: Curve) -> Row:
    """The row at lambda_c or next above it. With no lambda_c, the least lambda that has a minimum."""
    reached = [row for row in curve.rows if row.solution.converged] or list(curve.rows)
    above = [row for row in reached if not curve.threshold or row.lam >= curve.threshold.lambda_c]
    return above[-1] if above else reached[0]


def _figure(ax: Axes, sweep: SweepResult, table: pd.DataFrame, column: str) -> None:
    parts = {str(name): part.set_index("lambda") for name, part in table.groupby("penalty", sort=False)}
    series = {name: part[column] for name, part in parts.items()}
    log = column not in ("s1", "minima", "held_out_error")
    entries = against_lambda(ax, series, FIGURES[column][1], sweep.lambda_c_by_penalty, log=log)
    if column == "s1":
        problem = sweep.curves[0].problem
        levels = {
            "proportionate": (problem.s1_proportionate, "--"),
            "floor": (problem.s1(problem.floors), "-"),
        }
        for name, (level, dashes) in levels.items():
            entries[name] = ax.axhline(level, color=lines.GREY, linestyle=dashes, linewidth=0.9, zorder=1)
    if column in ("s1", "held_out_error"):
        invalid = table[table["converged"] & ~table["valid"]].dropna(subset=column)
        if len(invalid):
            (entries["p not valid"],) = ax.plot(invalid["lambda"], invalid[column], "x", color=lines.BLACK)
        if (best := (curve := leading(sweep)).best) and (
            chosen := series[curve.problem.penalty_name]
        ).notna().get(best):
            (entries["least error" if curve.edge else "predicts best"],) = ax.plot(
                best, chosen[best], "*", color=lines.ORANGE, markersize=13
            )
    if column == "held_out_error" and (curve := leading(sweep)).best == 0:
        entries["best, at lambda 0"] = ax.axhline(
            curve.held_out_error(0) or 0, color=lines.ORANGE, linewidth=1
        )
    if column == "held_out_error" and (scores := sweep.curves[0].scores):
        ax.set_ylabel(capital(scores.holdout.measure))
    if column == "minima":
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_ylim(-0.15, table["minima"].max() + 1)
        if len(tied := table[~table["unique"]]):
            style: dict[str, Any] = {"color": lines.BLACK, "markersize": 7}
            (entries["not unique"],) = ax.plot(tied["lambda"], tied["minima"], "x", **style)
    lines.legend(ax, entries, longest=24)


def _paths_chart(curve: Curve) -> Chart:
    caption = (
        "A line for each cell of phi. The paper takes the least lambda above which all stay in the band."
    )
    if (cells := int(np.triu(curve.problem.pooled.live).sum())) > MOST_PATHS:
        caption += f" Of {cells:,} cells, the extremes and an even sample of the rest are drawn."
    if not all(row.solution.converged for row in curve.rows):
        caption += " The lines break where no minimum was reached."
    title = f"The path of phi, penalty {shortened([curve.problem.penalty_name], 40)[0]}"
    return Chart(title, caption, partial(_paths, curve=curve), WIDE)


def _paths(ax: Axes, curve: Curve) -> None:
    layout, threshold = curve.problem.layout, curve.threshold
    rows = [row for row in curve.rows if row.lam]

    def along(*cells: Any) -> np.ndarray:
        return np.array([np.where(row.solution.converged, row.solution.phi[cells], np.nan) for row in rows]).T

    first, second = np.nonzero(np.triu(curve.problem.pooled.live))
    paths, labels = along(first, second), np.array(layout.labels)
    kept = np.arange(len(paths))
    if len(paths) > MOST_PATHS:
        known = np.nan_to_num(paths, nan=0.5)
        sample = np.argsort(known[:, -1])[:: -(-len(paths) // MOST_PATHS)]
        kept = np.unique([*sample, *known.argmin(axis=0), *known.argmax(axis=0)])
    binding = None
    if threshold and threshold.cell:
        names = shortened([layout.labels[group] for group in threshold.cell], 14)
        binding = " with ".join(names), along(*threshold.cell)
    own = labels[first[kept]] == labels[second[kept]]
    lambdas = np.array([row.lam for row in rows])
    phi_paths(ax, lambdas, paths[kept], own, threshold.lambda_c if threshold else None, binding)


def _at_one_lambda(curve: Curve) -> Iterator[tuple[str, Chart]]:
    row, problem = opening_row(curve), curve.problem
    if not row.solution.converged:
        return
    layout, table, sides = problem.layout, problem.pooled, heat.Sides.of(problem.layout)
    caption = f"Where the slider starts, for the penalty {problem.penalty_name}."
    phi = layout.frame(np.where(table.live, row.solution.phi, np.nan))
    yield "phi", mixing.map_chart(f"phi at lambda {row.lam:.4g}", caption, phi, heat.affinities(phi), sides)
    p = mixing.linked(layout, row.solution.psi * table.pbar)
    scale = heat.shares(mixing.values_of(p, mixing.linked(layout, table.observed)))
    yield "fitted", mixing.map_chart(f"Fitted mixing at lambda {row.lam:.4g}", caption, p, scale, sides)
