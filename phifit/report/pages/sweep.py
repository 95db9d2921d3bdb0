"""The page of a sweep."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from phifit.data.files.csv_text import csv_text
from phifit.estimation.sweeping import SweepResult
from phifit.report import sweep_text as words
from phifit.report.content import Listing, NextStep, Page, PageSection
from phifit.report.matrix_text import read_sentence
from phifit.report.pages import mixing
from phifit.report.pages.sweep_charts import charts, opening_row, path_names
from phifit.report.pages.sweep_slider import slider_data
from phifit.report.text import capital

# Beyond this, phi at every lambda would fill hundreds of megabytes.
MOST_GROUPS_WITH_EVERY_PHI = 200
SHOWN = {"s": "S", "s1": "S1", "s2": "S2", "phi_min": "least phi", "phi_max": "most phi"}
SHOWN |= {
    "in_range": "in [0, 1]",
    "valid": "valid p",
    "unique": "unique",
    "minima": "minima",
    "status": "solver",
}


def page(sweep: SweepResult) -> Page:
    problem = sweep.curves[0].problem
    surveys = problem.observations
    found, scores = charts(sweep), sweep.curves[0].scores
    findings = {
        "lambda_c": "\n".join(capital(words.curve_sentence(curve)) for curve in sweep.curves),
        "Least held-out error": "\n".join(
            capital(text) for curve in sweep.curves if (text := words.best_sentence(curve))
        ),
        "Where p is not valid": " ".join(filter(None, map(words.invalid_sentence, sweep.curves))),
        "What was read": read_sentence(surveys),
        "What was done": _what_was_done(sweep),
        "What was held out": capital(scores.holdout.description) if scores else "",
        "What it cannot tell": (
            "Where a minimum is unique, the penalty may be what makes it so. That does not mean that the "
            "data identify phi."
        ),
    }
    return Page(
        "sweep",
        mixing.titled("phi along lambda", surveys),
        words.verdict(sweep),
        [name for name in ("held_out", "s1", "phi") if name in found][:2],
        _facts(sweep),
        findings,
        list(_steps(sweep)),
        sweep.warnings,
        found,
        _sections(sweep),
        lambda: {"sweep.csv": csv_text(sweep.table, index=False)},
        partial(_tables, sweep),
        mixing.sources_of(surveys),
        problem.choices.seed,
    )


def _facts(sweep: SweepResult) -> dict[str, str]:
    curve = words.leading(sweep)
    title = (
        "least error, at the edge of the usable lambdas" if curve.edge else "the lambda that predicts best"
    )
    facts = {} if curve.best is None else {title: f"{curve.best:.6g}"}
    for name, value in sweep.lambda_c_by_penalty.items():
        facts[f"lambda_c, penalty {name}"] = "none" if value is None else f"{value:.6g}"
    return facts | {"groups": sweep.layout.count}


def _what_was_done(sweep: SweepResult) -> str:
    problem, lambdas = (
        sweep.curves[0].problem,
        sorted({row.lam for item in sweep.curves for row in item.rows}),
    )
    where = f"{len(lambdas)} values of lambda from {lambdas[0]:g} to {lambdas[-1]:g}"
    return (
        f"S = S1 + lambda S2 was minimised at {where if len(lambdas) > 1 else f'lambda {lambdas[0]:g}'}, by "
        f"method {problem.choices.method}, family {problem.family_name}. S1 is the error of the fitted "
        "shares and S2 is the penalty on phi. lambda_c is the least lambda above which method paper always "
        "has one minimum, with phi in [0, 1]."
    )


def _steps(sweep: SweepResult) -> Iterator[NextStep]:
    problem = sweep.curves[0].problem
    yield words.advice(sweep)
    if words.leading(sweep).best is not None:
        yield NextStep(
            "See whether another method, such as the default, predicts better still:", "phifit compare ..."
        )
    yield NextStep(
        "Fit at a lambda of your choice:",
        words.command(words.leading(sweep), method=problem.choices.method, lam="X"),
    )


def _sections(sweep: SweepResult) -> list[PageSection]:
    table = sweep.table.set_index(["penalty", "lambda"])
    shown = table[list(SHOWN)].rename(columns=SHOWN).infer_objects()
    if table["held_out_error"].notna().any():
        shown.insert(0, "held-out error", table["held_out_error"].astype(float))
    if table["five_starts_spread"].notna().any():
        shown["spread of five starts"] = table["five_starts_spread"].astype(float)
    zero = "lambda 0 has no place on a log axis: see the slider and the table."
    advice = "A large lambda obeys the penalty, and a small one follows the table."
    return [
        PageSection("Move through lambda", [advice], slider=slider_data(sweep)),
        PageSection("The path of phi", [zero * (0 in sweep.table["lambda"].tolist())], path_names(sweep)),
        PageSection("Fit against penalty", (), ("s1", "s2", "s")),
        PageSection("Is the minimum unique?", (), ("curvature", "minima")),
        PageSection("At one lambda", (), ("phi", "fitted")),
        PageSection("Every lambda", listings=[Listing("lambdas", "The minimum at each lambda", shown)]),
    ]


def _tables(sweep: SweepResult) -> dict[str, pd.DataFrame]:
    every = len(sweep.layout) <= MOST_GROUPS_WITH_EVERY_PHI
    phi = {
        (curve.problem.penalty_name, row.lam): sweep.layout.frame(row.solution.phi)
        for curve in sweep.curves
        for row in (curve.rows if every else [opening_row(curve)])
        if row.solution.converged
    }
    return {"phi": pd.concat(phi, names=["penalty", "lambda"])} if phi else {}
