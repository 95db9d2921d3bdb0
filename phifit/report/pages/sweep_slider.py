"""The numbers that slider.js draws. All judgements, and all words, are made here and not in the script."""

from typing import Any

import numpy as np

from phifit.contacts.affinity import UNIT_SLACK, in_unit_range
from phifit.estimation.lambda_curve import Curve, Row
from phifit.estimation.sweeping import SweepResult
from phifit.report.figures import heat
from phifit.report.pages.slider import MOST_GROUPS, cells, map_of, rounded, slider_of
from phifit.report.pages.sweep_charts import opening_row
from phifit.report.sweep_text import share_explained
from phifit.report.text import figure


def slider_data(sweep: SweepResult) -> dict[str, Any]:
    layout, curves = sweep.layout, [_curve(curve) for curve in sweep.curves]
    frames = [frame for curve in curves for frame in curve["frames"] if frame["p"]]
    shares, gaps = (np.array([frame[name] for frame in frames], float) for name in ("p", "residual"))
    shape = (min(len(layout.labels[side]), MOST_GROUPS) for side in (layout.rows, layout.columns))
    maps = {
        "phi": map_of("Affinity phi", heat.Scale("", heat.AFFINITIES, 0, 1)),
        "p": map_of("Fitted shares", heat.shares(np.full(tuple(shape), heat.finite(shares).max(initial=0)))),
        "residual": map_of("Observed less fitted", heat.differences("", gaps, 0.01)),
    }
    notes = ["A dot marks a phi outside [0, 1], where its colour scale stretches."]
    notes += ["Shares are for the surveys' mean population."] * sweep.curves[0].problem.several
    return slider_of(layout, "lambda", ("small lambda", "large lambda"), "penalty", maps, curves, notes)


def _curve(curve: Curve) -> dict[str, Any]:
    rising = curve.rows[::-1]
    frames = [_frame(curve, row) for row in rising]
    return {
        "name": curve.problem.penalty_name,
        "start": rising.index(opening_row(curve)),
        "frames": frames,
    }


def _frame(curve: Curve, row: Row) -> dict[str, Any]:
    layout, table, solution = curve.problem.layout, curve.problem.pooled, row.solution
    if not solution.converged:
        text = f"lambda = {row.lam:.6g}\nNo minimum was reached ({solution.status})."
        return {"text": text, "phi": None, "p": None, "residual": None}
    phi, p = cells(layout, np.where(table.live, solution.phi, np.nan)), solution.psi * table.pbar
    observed = np.where(table.observed.any(axis=1, keepdims=True), table.observed, np.nan)
    # At lambda_c a cell lies exactly on the tolerance, so test unrounded values, with a small margin.
    outside = np.abs(phi - 0.5) > 0.5 + 1.001 * UNIT_SLACK
    low, high = (np.nanmin(phi), np.nanmax(phi)) if outside.any() else (0, 1)
    return {
        "text": _readout(curve, row),
        "phi": rounded(phi),
        "p": rounded(cells(layout, p)),
        "residual": rounded(cells(layout, observed - p)),
        "outside": np.flatnonzero(outside).tolist(),
        "range": {"low": float(min(low, 0)), "high": float(max(high, 1))},
    }


def _readout(curve: Curve, row: Row) -> str:
    problem, solution = curve.problem, row.solution
    share = share_explained(curve, solution.s1)
    phi = solution.phi[problem.pooled.live]
    at_threshold = curve.threshold is not None and row.lam == curve.threshold.lambda_c
    parts = [
        f"S1 {figure(solution.s1)} ({share:z.1%} explained), S2 {figure(solution.s2)}.",
        f"phi from {round(phi.min(), 5):z.3g} to {phi.max():z.3g},",
        "all in [0, 1]." if in_unit_range(phi) else "not all in [0, 1].",
        "One lowest minimum." if row.unique else "Other phi do as well.",
        *["Some shares are negative, so this p is not valid."] * (not curve.is_valid(row)),
    ]
    marks = " (lambda_c)" * at_threshold + f" ({'least error' if curve.edge else 'predicts best'})" * (
        row.lam == curve.best
    )
    return f"lambda = {row.lam:.6g}{marks}\n{' '.join(parts)}"
