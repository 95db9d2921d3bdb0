"""The numbers that slider.js draws. All judgements, and all words, are made here and not in the script."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from phifit.arrays import Floats, plain, ratio
from phifit.data.layout import Layout
from phifit.estimation.methods import explained
from phifit.estimation.sweeping import Curve, Row, SweepResult
from phifit.model.affinity import UNIT_SLACK, in_unit_range
from phifit.report.figures import heat
from phifit.report.figures.labels import display_order, is_ordered, shortened
from phifit.report.pages import mixing
from phifit.report.pages.sweep_charts import opening_row
from phifit.report.text import figure

# More groups are averaged in blocks, to keep the page small enough to send.
MOST_GROUPS = 90
SHADES = 129


def slider_data(sweep: SweepResult) -> dict[str, Any]:
    layout, sides = sweep.layout, heat.Sides.of(sweep.layout)
    rows, columns = (_block_names(layout.labels[side]) for side in (layout.rows, layout.columns))
    curves = [_curve(curve) for curve in sweep.curves]
    frames = [frame for curve in curves for frame in curve["frames"] if frame["p"]]
    shares, gaps = (np.array([frame[name] for frame in frames], float) for name in ("p", "residual"))
    merged = max(len(layout.labels[side]) for side in layout.sides) > MOST_GROUPS
    notes = ["Neighbouring groups are averaged in blocks."] * merged
    notes += ["Shares are for the surveys' mean population."] * sweep.curves[0].problem.several
    return {
        "rows": rows,
        "columns": columns,
        "shortRows": shortened(rows, 11),
        "shortColumns": shortened(columns, 11),
        "rowTitle": sides.rows,
        "columnTitle": sides.columns,
        "upward": is_ordered(layout.labels[layout.rows]),
        "blank": heat.BLANK,
        "scales": {
            "phi": _scale(heat.Scale("", heat.AFFINITIES, 0, 1)),
            "p": _scale(heat.shares(shares.reshape(-1, len(rows), len(columns)))),
            "residual": _scale(heat.differences("", gaps, 0.01)),
        },
        "curves": curves,
        "note": " ".join(notes),
    }


def _curve(curve: Curve) -> dict[str, Any]:
    rising = curve.rows[::-1]
    frames = [_frame(curve, row) for row in rising]
    return {
        "penalty": curve.problem.penalty_name,
        "start": rising.index(opening_row(curve)),
        "frames": frames,
    }


def _frame(curve: Curve, row: Row) -> dict[str, Any]:
    layout, table, solution = curve.problem.layout, curve.problem.pooled, row.solution
    if not solution.converged:
        text = f"lambda = {row.lam:.6g}\nNo minimum was reached ({solution.status})."
        return {"text": text, "phi": None, "p": None, "residual": None}
    phi, p = _cells(layout, np.where(table.live, solution.phi, np.nan)), solution.psi * table.pbar
    observed = np.where(table.observed.any(axis=1, keepdims=True), table.observed, np.nan)
    # Against the unrounded values: the crossing at lambda_c lies on the allowance itself.
    outside = np.abs(phi - 0.5) > 0.5 + 1.001 * UNIT_SLACK
    low, high = (np.nanmin(phi), np.nanmax(phi)) if outside.any() else (0, 1)
    return {
        "text": _readout(curve, row),
        "phi": _rounded(phi),
        "p": _rounded(_cells(layout, p)),
        "residual": _rounded(_cells(layout, observed - p)),
        "outside": np.flatnonzero(outside).tolist(),
        "range": {"low": float(min(low, 0)), "high": float(max(high, 1))},
    }


def _readout(curve: Curve, row: Row) -> str:
    problem, solution = curve.problem, row.solution
    share = explained(solution.s1, problem.s1_proportionate, problem.s1(problem.floors))
    phi = solution.phi[problem.pooled.live]
    at_threshold = curve.threshold is not None and row.lam == curve.threshold.lambda_c
    parts = [
        f"S1 {figure(solution.s1)} ({share:z.1%} explained), S2 {figure(solution.s2)}.",
        f"phi from {round(phi.min(), 5):z.3g} to {phi.max():z.3g},",
        "all in [0, 1]." if in_unit_range(phi) else "not all in [0, 1].",
        "One lowest minimum." if row.unique else "Other phi do as well.",
        *["Some shares are negative, so this p is not valid."] * has_negative_shares(curve, row),
    ]
    return f"lambda = {row.lam:.6g}{' (lambda_c)' * at_threshold}\n{' '.join(parts)}"


def has_negative_shares(curve: Curve, row: Row) -> bool:
    shares = np.array([table.pbar for table in curve.problem.tables])[:, None, :]
    return row.solution.converged and bool((row.solution.psis * shares).min() < -1e-6)


def _starts(count: int) -> range:
    return range(0, count, -(-count // MOST_GROUPS))


def _block_names(labels: tuple[str, ...]) -> list[str]:
    ordered, starts = [labels[place] for place in display_order(labels)], _starts(len(labels))
    blocks = [ordered[start : start + starts.step] for start in starts]
    return [block[0] if len(block) == 1 else f"{block[0]} to {block[-1]}" for block in blocks]


def _cells(layout: Layout, square: Floats) -> Floats:
    values = heat.in_display_order(mixing.linked(layout, square)).to_numpy()
    sums = np.array([np.nan_to_num(values), np.isfinite(values)])
    for axis in (1, 2):
        sums = np.add.reduceat(sums, _starts(sums.shape[axis]), axis)
    return np.where(sums[1] > 0, ratio(*sums), np.nan).ravel()


def _rounded(values: Floats) -> list[float | None]:
    return plain(np.array([float(f"{value:.3g}") for value in values.round(5)]))


def _scale(scale: heat.Scale) -> dict[str, Any]:
    colours = colormaps[scale.colours](np.linspace(0, 1, SHADES))
    return {
        "low": scale.low,
        "high": scale.high,
        "power": 0.5 if scale.spacing == "root" else 1,
        "colours": [(to_hex(colour), heat.ink_on(colour)) for colour in colours],
    }
