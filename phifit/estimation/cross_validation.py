"""The fit at the lambda that best predicts held-out data."""

from dataclasses import replace

from phifit.errors import InputError, NoAnswerError
from phifit.estimation.comparing_folds import Holdout, hold_out
from phifit.estimation.lambda_curve import Curve, score_warnings, sweep_curve
from phifit.estimation.methods import Estimate, estimate, require_rows, rule_holding_phi
from phifit.model.problem import Problem

FOLDS = 10


def cross_validated(problem: Problem, holdout: Holdout | None = None) -> tuple[Estimate, Curve, list[str]]:
    """The estimate, the sweep that chose it, and notes."""
    method, rule = problem.choices.method, problem.choices.rule
    if problem.several and rule == "auto":
        rule = rule_holding_phi(problem.choices.family)
    problem = problem.choosing(method="paper" if method == "auto" else method, rule=rule)
    swept = problem.without_times().choosing(lam=None)
    require_rows(swept)
    if not (holdout := holdout or hold_out(swept, FOLDS)).folds:
        cause = f"lambda cv needs data to hold out, and {holdout.description}"
        raise InputError(cause, "Give counts, records or several surveys, or a number for lambda.")
    curve = sweep_curve(swept, holdout)
    if curve.best is None:
        usable = [row.lam for row in curve.rows if curve.is_valid(row)]
        cause = "no lambda gives a minimum with a valid p"
        if usable and curve.scores is not None:
            cause = f"no lambda could be scored: {curve.scores.caveats[usable[0]]}"
        raise NoAnswerError(cause, "Use method bounded with lambda cv, or leave lambda out.")
    problem, solution = problem.choosing(lam=curve.best), curve.row(curve.best).solution
    # The sweep has tried more starts than one fit would. At 0 it has only come close to the limit.
    found = Estimate(problem, solution) if curve.best else estimate(problem)
    how = (
        "had the least held-out error of those that could be used"
        if curve.edge
        else "predicted held-out data best"
    )
    reason = f"{'its lambda' if curve.best else 'a lambda of 0'} {how} ({holdout.description})"
    return replace(found, reason=reason), curve, [*holdout.notes, *score_warnings(curve, [curve.best])]
