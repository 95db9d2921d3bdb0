"""A sweep as a terminal summary."""

from typing import Any

from phifit.data.survey import describe
from phifit.estimation.sweeping import Curve, SweepResult
from phifit.report.fit_text import threshold_sentence
from phifit.report.text import columns, entry, figure

MOST_ROWS = 21


def sweep_summary(sweep: SweepResult) -> str:
    problem = sweep.curves[0].problem
    lines = [entry("Read", f"{describe(problem.observations[0])}. Method {problem.choices.method}.")]
    lines += [entry("lambda_c", curve_sentence(curve)) for curve in sweep.curves]
    step = -(-sum(len(curve.rows) for curve in sweep.curves) // MOST_ROWS)
    rows = [_cells(record) for curve in sweep.curves for record in curve.records()[::step]]
    lines += columns(
        [["penalty", "lambda", "S", "S1", "S2", "least phi", "most phi", "unique", "in [0, 1]"], *rows], 0
    )
    return "\n".join(lines + [f"One row in {step} is shown; --json and --out give all."] * (step > 1))


def curve_sentence(curve: Curve) -> str:
    text = (
        threshold_sentence(curve.threshold, curve.problem.layout) if curve.threshold else f"{curve.obstacle}."
    )
    return f"penalty {curve.problem.penalty_name}: {text}"


def _cells(record: dict[str, Any]) -> list[str]:
    figures = [figure(record[key]) for key in ("lambda", "s", "s1", "s2", "phi_min", "phi_max")]
    flags = ["yes" if record[key] else "no" for key in ("unique", "in_range")]
    return [record["penalty"], *figures, *(flags if record["converged"] else [record["status"], "-"])]
