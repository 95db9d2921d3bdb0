"""A sweep in words, and as a terminal summary."""

from typing import Any

from phifit.errors import name_some
from phifit.estimation.cross_validation import FOLDS
from phifit.estimation.lambda_curve import Curve
from phifit.estimation.methods import ENOUGH, explained
from phifit.estimation.sweeping import SweepResult
from phifit.model.user_functions import as_given
from phifit.report.commands import fit_command
from phifit.report.content import NextStep
from phifit.report.fit_text import threshold_sentence
from phifit.report.matrix_text import read_sentence
from phifit.report.text import columns, entry, figure

MOST_ROWS = 21


def sweep_summary(sweep: SweepResult, verbose: bool) -> str:
    lines = [
        entry("Survey", read_sentence(sweep.curves[0].problem.observations)),
        entry("Verdict", verdict(sweep)),
        entry("Next", " ".join(advice(sweep))),
    ]
    lines += [entry("lambda_c", curve_sentence(curve, verbose)) for curve in sweep.curves]
    if len(sweep.curves) > 1:
        lines += [entry("Least error", text) for curve in sweep.curves if (text := best_sentence(curve))]
    lines += [entry("Not valid", text) for curve in sweep.curves if (text := invalid_sentence(curve))]
    step = 1 if verbose else -(-sum(len(curve.rows) for curve in sweep.curves) // MOST_ROWS)
    rows = [
        _cells(curve, record, verbose)
        for curve in sweep.curves
        for number, record in enumerate(curve.records())
        if number % step == 0 or _marks(curve, record["lambda"])
    ]
    shown = [title for title in rows[0] if any(row[title] not in ("", "-") for row in rows)]
    lines += columns([shown, *([row[title] for title in shown] for row in rows)], 0)
    return "\n".join(lines + [f"One row in {step} is shown; --verbose gives all."] * (step > 1))


def share_explained(curve: Curve, s1: float) -> float:
    problem = curve.problem
    return explained(s1, problem.s1_proportionate, problem.s1(problem.floors))


def leading(sweep: SweepResult) -> Curve:
    """The penalty that predicts best, or else the first that has a lambda_c."""
    errors = {
        curve: curve.held_out_error(curve.best) or 0 for curve in sweep.curves if curve.best is not None
    }
    return min(
        errors,
        key=errors.__getitem__,
        default=next((curve for curve in sweep.curves if curve.threshold), sweep.curves[0]),
    )


def verdict(sweep: SweepResult) -> str:
    curve = leading(sweep)
    named = f", with the penalty {curve.problem.penalty_name}" * (len(sweep.curves) > 1)
    where = "with that penalty" if named and curve.best is not None else "here"
    rule = f"The paper's rule has no answer {where}: there is no lambda_c."
    if (threshold := curve.threshold) is not None:
        share = share_explained(curve, threshold.solution.s1)
        rule = (
            f"The paper's rule gives lambda_c = {threshold.lambda_c:.6g}{named}, "
            f"which goes {share:z.1%} of the way from random mixing to the closest valid matrix."
        )
    if curve.best is None or (scores := curve.scores) is None:
        why = (
            "Nothing was held out"
            if curve.scores is None
            else "No lambda with a valid p could be scored in every fold"
        )
        return f"{rule} {why}, so it is not known which lambda predicts best."
    lam = f"lambda = {curve.best:.6g}" + ", where the penalty only breaks ties," * (not curve.best)
    text = f"{lam} predicts held-out data best{named}."
    if curve.edge:
        text = (
            f"The best lambda is not known. {lam} has the least held-out error of those that "
            f"could be used{named}, but {curve.edge}."
        )
    text += f"{_other_penalties(sweep, curve)} {rule}"
    if threshold is None or threshold.lambda_c not in scores.errors or threshold.lambda_c == curve.best:
        return text
    excess, doubt, clear = scores.excess(threshold.lambda_c, curve.best)
    errors = (
        f"Its held-out error is {scores.error(threshold.lambda_c):.3g} {scores.holdout.measure}, against "
        f"{scores.error(curve.best):.3g} at lambda {curve.best:.6g}"
    )
    return (
        f"{text} {errors}: {'a cost of' if clear else 'no clear cost, at'} {excess:.2g} (standard error "
        f"{doubt:.1g})."
    )


def _other_penalties(sweep: SweepResult, first: Curve) -> str:
    """Each at its own best lambda, by the test that `compare` makes."""
    errors = {
        item: item.scores.errors[item.best] for item in sweep.curves if item.scores and item.best is not None
    }
    assert first.scores is not None
    worse = {
        item.problem.penalty_name: first.scores.holdout.excess(own, errors[first])[2]
        for item, own in errors.items()
        if item is not first
    }
    alike, beaten = ([name for name in worse if worse[name] == flag] for flag in (False, True))
    return f" It does not predict clearly better than the penalty {' or '.join(alike)}." * bool(alike) + (
        f" It is clearly better than {name_some(beaten)}." * bool(beaten)
    )


def best_sentence(curve: Curve) -> str:
    if curve.best is None:
        return ""
    error = curve.held_out_error(curve.best)
    return f"penalty {curve.problem.penalty_name}: {error:.4g}, at lambda {curve.best:.6g}."


def command(curve: Curve, **options: Any) -> str:
    choices = curve.problem.choices
    own = {"penalty": as_given(choices.penalty), "family": as_given(choices.family)}
    return fit_command(options | own | ({} if choices.start is None else {"start": choices.start}))


def advice(sweep: SweepResult) -> NextStep:
    curve = leading(sweep)
    problem, threshold, method = curve.problem, curve.threshold, curve.problem.choices.method
    if curve.edge and curve.held_back:
        return NextStep(
            "Choose lambda by a method that keeps every share valid:",
            command(curve, lam="cv", method="exact"),
        )
    if curve.edge and curve.given:
        return NextStep("Sweep again with more lambdas, or leave --lambdas out.")
    if curve.best is not None and curve.scores is not None:
        holdout = curve.scores.holdout
        usual = not curve.given and len(holdout.folds) == (
            min(FOLDS, len(problem.tables)) if holdout.scheme == "surveys" else FOLDS
        )
        options: dict[str, Any] = {"lam": "cv" if usual else curve.best}
        if method != "paper" or not usual:
            options["method"] = method
        if problem.several and method == "exact" and not usual and problem.choices.rule == "constant":
            options["rule"] = "constant"
        which = "with the least error" if curve.edge else "that predicts best"
        return NextStep(f"Fit at the lambda {which}:", command(curve, **options))
    if threshold is not None and share_explained(curve, threshold.solution.s1) >= ENOUGH:
        return NextStep("Fit at lambda_c:", command(curve, method="paper"))
    if problem.has_counts or problem.several:
        return NextStep("See which method predicts best:", "phifit compare ...")
    if threshold is None:
        return NextStep("With no lambda_c, keep phi in [0, 1] directly:", command(curve, method="bounded"))
    return NextStep(
        "To follow the table more closely, noise and all, let phi leave [0, 1]:",
        command(curve, method="exact"),
    )


def curve_sentence(curve: Curve, evidence: bool = True) -> str:
    found = curve.threshold
    text = threshold_sentence(found, curve.problem.layout, evidence) if found else f"{curve.obstacle}."
    if not found and any(row.unique for row in curve.rows):
        text += " At the lambdas marked unique, S still has one lowest minimum."
    return f"penalty {curve.problem.penalty_name}: {text}"


def invalid_sentence(curve: Curve) -> str:
    lambdas = [f"{row.lam:g}" for row in curve.rows if row.solution.converged and not curve.is_valid(row)]
    where = (
        f"With the penalty {curve.problem.penalty_name}, at {len(lambdas)} of {len(curve.rows)} lambdas "
        f"({name_some(lambdas, 4)})"
    )
    return f"{where} some fitted shares are negative, so p is no mixing matrix." if lambdas else ""


def _marks(curve: Curve, lam: float) -> str:
    marks = {
        "lambda_c": curve.threshold and curve.threshold.lambda_c,
        "least error" if curve.edge else "best": curve.best,
    }
    return ", ".join(name for name, value in marks.items() if value == lam)


def _cells(curve: Curve, record: dict[str, Any], verbose: bool) -> dict[str, str]:
    reached = record["converged"]
    keys = {"S": "s", "S1": "s1", "S2": "s2"} if verbose else {"S1": "s1"}
    flags = {"in [0, 1]": "in_range", "valid p": "valid"}
    return {
        "penalty": record["penalty"],
        "lambda": figure(record["lambda"]),
        **{title: figure(record[key]) for title, key in keys.items()},
        "explained": f"{share_explained(curve, record['s1']):z.1%}" if record["valid"] else "-",
        "held out": figure(record["held_out_error"]),
        "phi": f"{round(record['phi_min'], 3):z.3g} to {record['phi_max']:z.3g}" if reached else "-",
        "unique": ("yes" if record["unique"] else "no") if reached else record["status"],
        **{title: ("yes" if record[key] else "no") if reached else "-" for title, key in flags.items()},
        "": _marks(curve, record["lambda"]),
    }
