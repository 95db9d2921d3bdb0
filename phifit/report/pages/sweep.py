"""The page of a sweep."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from phifit.data.files.csv_text import csv_text
from phifit.data.survey import describe
from phifit.errors import name_some
from phifit.estimation.methods import ENOUGH, explained
from phifit.estimation.sweeping import Curve, SweepResult
from phifit.report.content import Listing, NextStep, Page, PageSection
from phifit.report.pages import mixing
from phifit.report.pages.mixing import capital
from phifit.report.pages.sweep_charts import charts, opening_row, path_names
from phifit.report.pages.sweep_slider import has_negative_shares, slider_data
from phifit.report.sweep_text import curve_sentence

# Beyond this, phi at every lambda would fill hundreds of megabytes.
MOST_GROUPS_WITH_EVERY_PHI = 200
SHOWN = {"s": "S", "s1": "S1", "s2": "S2", "phi_min": "least phi", "phi_max": "most phi"}
SHOWN |= {"in_range": "in [0, 1]", "unique": "unique", "minima": "minima", "status": "solver"}


def page(sweep: SweepResult) -> Page:
    problem = sweep.curves[0].problem
    surveys = problem.observations
    findings = {
        "What was read": capital(
            f"{len(surveys)} surveys; the first has " * problem.several + describe(surveys[0])
        ),
        "What was done": _what_was_done(sweep),
        "lambda_c": "\n".join(capital(curve_sentence(curve)) for curve in sweep.curves),
        "What it costs": " ".join(filter(None, map(_cost, sweep.curves))),
        "Where p is not valid": " ".join(filter(None, map(_invalid, sweep.curves))),
        "What it cannot tell": (
            "Where a minimum is unique, the penalty may be what makes it so. That does not mean that the "
            "data identify phi."
        ),
    }
    return Page(
        "sweep",
        mixing.titled("phi along lambda", surveys),
        _facts(sweep),
        findings,
        list(_steps(sweep)),
        sweep.warnings,
        charts(sweep),
        _sections(sweep),
        lambda: {"sweep.csv": csv_text(sweep.table, index=False)},
        partial(_tables, sweep),
        mixing.sources_of(surveys),
        problem.choices.seed,
    )


def _facts(sweep: SweepResult) -> dict[str, str]:
    facts = {"groups": mixing.group_count(sweep.layout), "method": sweep.curves[0].problem.choices.method}
    for name, value in sweep.lambda_c_by_penalty.items():
        facts[f"lambda_c, penalty {name}"] = "none" if value is None else f"{value:.4g}"
    return facts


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


def _share_at_threshold(curve: Curve) -> float | None:
    problem = curve.problem
    if curve.threshold is None:
        return None
    return explained(curve.threshold.solution.s1, problem.s1_proportionate, problem.s1(problem.floors))


def _cost(curve: Curve) -> str:
    if (share := _share_at_threshold(curve)) is None:
        return ""
    return (
        f"With the penalty {curve.problem.penalty_name}, the fit at lambda_c goes {share:z.1%} of the way "
        "from proportionate mixing to the best valid p."
    )


def _invalid(curve: Curve) -> str:
    lambdas = [f"{row.lam:g}" for row in curve.rows if has_negative_shares(curve, row)]
    where = f"With the penalty {curve.problem.penalty_name}, at lambda {name_some(lambdas, 4)}"
    return f"{where}, some fitted shares are negative." if lambdas else ""


def _steps(sweep: SweepResult) -> Iterator[NextStep]:
    curve = sweep.curves[0]
    if (share := _share_at_threshold(curve)) is None:
        yield NextStep("With no lambda_c, keep phi in [0, 1] directly:", "phifit fit ... --method bounded")
    elif share < ENOUGH:
        yield NextStep(
            "lambda_c leaves structure unfitted. Let phi leave [0, 1]:", "phifit fit ... --method exact"
        )
    else:
        name = curve.problem.penalty_name
        yield NextStep(
            "Fit at lambda_c:", "phifit fit ... --method paper" + f" --penalty {name}" * (name != "data")
        )
    yield NextStep(
        "Fit at a lambda of your choice:",
        f"phifit fit ... --method {curve.problem.choices.method} --lambda X",
    )


def _sections(sweep: SweepResult) -> list[PageSection]:
    table = sweep.table.set_index(["penalty", "lambda"])
    shown = table[list(SHOWN)].rename(columns=SHOWN).infer_objects()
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
