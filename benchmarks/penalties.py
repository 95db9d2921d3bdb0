"""Which penalty recovers phi, and which serves best once the population changes?

python -m benchmarks.penalties [DATA_FOLDER] [--quick] [--out DIR] [--penalty FILE.py:FUNCTION]...

Errors are root mean squares over the cells, and lower is better. Brackets hold standard errors.
"""

import argparse
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks import penalty_beliefs as beliefs
from benchmarks import penalty_report
from benchmarks.penalty_cases import Case, attack_rates, distance, real, simulated
from phifit.model.user_functions import function_of
from phifit.progress import track

METHODS = ("paper", "bounded", "exact", "likelihood")
# For each penalty, the options of `phifit.fit` on a case.
Options = Callable[[Case], dict[str, Any]]
PENALTIES: dict[str, Options] = {
    "data": lambda case: {"penalty": "data"},
    "lasso": lambda case: {"penalty": "lasso"},
    "constant": lambda case: {"penalty": "constant"},
    "roughness": lambda case: {"penalty": "roughness"},
    "close to 0": lambda case: {"penalty": "closeness", "close_to": np.zeros_like(case.guess)},
    "close to a guess": lambda case: {"penalty": "closeness", "close_to": case.guess},
}
ERRORS = ("phi", "moved p", "phi held", "attack rates")
FIGURES = ("lambda_c", "S1 over floor", *ERRORS)


def measure(case: Case, method: str, options: dict[str, Any]) -> dict[str, float]:
    """Empty if any step has no answer.

    `moved p` is by the fit's default rule. `phi held` is by the papers' rule, scored even where it gives
    negative shares, because that is where the penalty matters most.
    """
    with suppress(phifit.NoAnswerError):
        fit = phifit.fit(case.survey, method=method, **options)
        if method == "paper" and fit.lambda_c is None:
            return {}
        moved = fit.project(size=case.size, activity=case.activity)
        p, held = moved.p.to_numpy(), phifit.mixing(fit.phi.to_numpy(), moved.pbar.to_numpy())
        found, right = (attack_rates(item, case.size, case.activity) for item in (p, case.p))
        return {
            "lambda_c": fit.lam if method == "paper" else np.nan,
            "S1 over floor": 1e3 * max(fit.s1 - fit.s1_floor, 0),
            "phi": np.nan if case.phi is None else distance(fit.phi, case.phi),
            "moved p": 100 * distance(p, case.p),
            "phi held": 100 * distance(held, case.p),
            "attack rates": 100 * distance(found, right),
        }
    return {}


def run(cases: Sequence[Case], methods: Sequence[str], penalties: Mapping[str, Options]) -> pd.DataFrame:
    """One row for each case, method and penalty."""
    rows = []
    for number, case in track(enumerate(cases), len(cases), "Fitting"):
        for method, (name, options) in product(methods, penalties.items()):
            found = measure(case, method, options(case))
            setting = {"case": number, "kind": case.kind, "groups": len(case.survey.groups)}
            setting["participants"] = int(np.sum(np.asarray(case.survey.participants)) / len(case.size))
            rows.append(setting | {"method": method, "penalty": name, "failed": not found} | found)
    table = pd.DataFrame(rows)
    return table.reindex(columns=[*table.columns.difference(list(FIGURES), sort=False), *FIGURES])


def with_error(values: pd.Series) -> str:
    known = values.dropna().to_numpy(float)
    if len(known) < 2:
        return f"{known[0]:z.3f}" if len(known) else "-"
    return f"{known.mean():z.3f} ({known.std(ddof=1) / np.sqrt(len(known)):.3f})"


def overview(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over the cases that did not fail."""
    arms = rows.groupby(["method", "penalty"], sort=False)
    table = arms[[name for name in FIGURES if rows[name].notna().any()]].agg(with_error)
    return table.assign(failed=arms["failed"].sum())


def against_data(rows: pd.DataFrame) -> pd.DataFrame:
    """Differences case by case, on the cases where both penalties have an answer."""
    errors = [name for name in ERRORS if rows[name].notna().any()]
    keyed = rows.set_index(["case", "method"])
    others, data = keyed[keyed["penalty"] != "data"], keyed[keyed["penalty"] == "data"]
    gaps = others[errors] - data[errors].reindex(others.index).to_numpy()
    arms = gaps.assign(penalty=others["penalty"].to_numpy()).groupby(["method", "penalty"], sort=False)
    return arms.agg(with_error).assign(cases=arms["moved p"].count())


def by_setting(rows: pd.DataFrame, setting: str) -> pd.DataFrame:
    usual = rows[rows["method"] == "likelihood"]
    return usual.pivot_table("phi", "penalty", setting, with_error, sort=False)


def report(title: str, rows: pd.DataFrame) -> None:
    print(f"\n== {title}: {rows['case'].nunique()} surveys ==")
    print("S1 over floor is in thousandths; moved p, phi held and attack rates are in percentage points.\n")
    print(overview(rows).to_string())
    print("\nError less that of the penalty data, so a negative figure beats it:\n")
    print(against_data(rows).to_string())
    for setting in ("kind", "groups", "participants") if rows["phi"].notna().any() else ():
        print(f"\nError in phi under method likelihood, by {setting}:\n")
        print(by_setting(rows, setting).to_string())


def own_penalty(text: str) -> tuple[str, Any]:
    try:
        return f"own: {text.rpartition(':')[2]}", function_of("penalty", text)
    except phifit.InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _options(function: Any, case: Case) -> dict[str, Any]:
    return {"penalty": function}


def report_beliefs(own: Mapping[str, Any], quick: bool, folder: Path | None) -> None:
    penalties = beliefs.PENALTIES | {name: {"penalty": function} for name, function in own.items()}
    noises = (beliefs.NO_NOISE, *[beliefs.EXACT] * (not quick), beliefs.LIKELIHOOD)
    rows = beliefs.run(1 if quick else 12, noises, penalties)
    print(f"\n== Four kinds of phi, in {beliefs.GROUPS} groups ==")
    for figure in ("phi", "p, phi held", "attack rates, phi held", "p, rescaled", "attack rates, rescaled"):
        print(f"\nError in {figure}:\n\n{beliefs.errors(rows, figure).round(3).to_string()}")
    print("", *beliefs.targets(rows), sep="\n")
    if folder is not None:
        penalty_report.write(rows, folder)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data_folder", type=Path, nargs="?", help="holds polymod/; adds the real surveys")
    parser.add_argument("--quick", action="store_true", help="a few small surveys and two methods")
    parser.add_argument(
        "--penalty",
        type=own_penalty,
        action="append",
        default=[],
        help="f(phi), f(phi, observed) or with pbar",
    )
    parser.add_argument(
        "--out", type=Path, help="write a report with figures here, for the four kinds of phi"
    )
    parser.add_argument("--beliefs", action="store_true", help="the four kinds of phi alone")
    options = parser.parse_args(arguments)
    if options.data_folder and not (options.data_folder / "polymod").is_dir():
        parser.error(f"{options.data_folder} does not hold polymod/")
    penalties = PENALTIES | {name: partial(_options, function) for name, function in options.penalty}
    # Each method costs a compile for each penalty that jax traces.
    methods = ("paper", "likelihood") if options.quick else METHODS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        cases = simulated([3], [200], 1) if options.quick else simulated([3, 8], [30, 300], 3)
        try:
            report_beliefs(dict(options.penalty), options.quick, options.out)
            if options.beliefs:
                return
            report("Simulated from a known phi", run(list(cases), methods, penalties))
            if options.data_folder:
                cases = real(options.data_folder, 1 if options.quick else 8)
                report("POLYMOD", run(list(cases), methods, penalties))
        except phifit.InputError as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
