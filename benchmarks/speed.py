"""How fast is phifit, beside plain scipy in the same run? python -m benchmarks.speed [DATA_FOLDER]

Without the data folder, the 85-group row is left out. Warm times are the least of several runs; cold times
and peak memory come from a new process.
"""

import argparse
import compileall
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks.plain_numpy import Objective, paper_recipe, warm_path

ROOT = Path(__file__).parents[1]
UK15 = [ROOT / "tests" / "reference" / name for name in ("uk15.csv", "uk15_groups.csv")]


def fastest(work: Callable[[], Any], runs: int = 5) -> tuple[float, Any]:
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return min(times), answer


def new_process(*arguments: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and the output."""
    began = time.perf_counter()
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, *arguments], cwd=ROOT, **pipes) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return (
        time.perf_counter() - began,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        output,
    )


def search_row(name: str, table: Path, groups: Path) -> dict[str, Any]:
    survey = phifit.read_survey(table, groups=groups)
    objective = Objective(survey.observed.to_numpy(), survey.pbar.to_numpy())
    ours, answer = fastest(lambda: phifit.fit(survey, method="paper").lambda_c, 15)
    recipe, recipe_answer = fastest(lambda: paper_recipe(objective), 2)
    path, path_answer = fastest(lambda: warm_path(objective))
    script = f"import phifit; phifit.fit(phifit.read_survey({str(table)!r}, {str(groups)!r}), method='paper')"
    cold, memory, _ = new_process("-c", script)
    return {
        "table": name,
        "lambda_c": answer,
        "A agrees": bool(np.isclose(recipe_answer, answer, rtol=2e-3)),
        "B agrees": bool(np.isclose(path_answer, answer, rtol=2e-3)),
        "warm s": ours,
        "A / warm": recipe / ours,
        "B / warm": path / ours,
        "cold s": cold,
        "peak MB": memory,
    }


def synthetic(groups: int) -> phifit.Survey:
    """Counts by age, with about 30 respondents a group."""
    rng, ages = np.random.default_rng(groups), np.linspace(0, 99, groups)
    gaps, size = np.abs(np.subtract.outer(ages, ages)), np.linspace(1200, 400, groups)
    rates = (1 + 9 * np.exp(-gaps / 3) + np.exp(-(((gaps - 28) / 6) ** 2))) * 6 * size / size.sum()
    people = np.full(groups, 30 * max(groups // 100, 1))
    counts = rng.poisson(rng.gamma(people[:, None] * rates, 1))
    return phifit.Survey(counts, size=size, participants=people, positions=ages)


def large_row(groups: int, method: str) -> dict[str, Any]:
    script = (
        "import phifit; from benchmarks.speed import fastest, synthetic\n"
        f"survey = synthetic({groups}); work = lambda: phifit.fit(survey, method={method!r})\n"
        "print(fastest(work, 1)[0], fastest(work, 1)[0])"
    )
    _, memory, output = new_process("-c", script)
    cold, warm = map(float, output.split())
    return {"method": method, "groups": groups, "first s": cold, "warm s": warm, "peak MB": memory}


def ratios() -> list[dict[str, Any]]:
    command = ("-m", "phifit", "fit", str(UK15[0]), "--groups", str(UK15[1]))
    runs = [(new_process(*command)[0], new_process("-c", "import jax, pandas")[0]) for _ in range(5)]
    process, imports = np.min(runs, axis=0)
    survey = phifit.read_survey(UK15[0], groups=UK15[1])
    one, many = (
        fastest(lambda: phifit.fit(survey))[0],
        fastest(lambda: phifit.fit(survey, bootstrap=1000), 2)[0],
    )
    rows = [
        ("`phifit fit` on uk15 / importing jax and pandas", process, imports, 3),
        ("1,000 bootstrap refits / one warm fit", many, one, 100),
    ]
    return [
        {"work": name, "s": a, "against s": b, "ratio": a / b, "at most": most} for name, a, b, most in rows
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of real surveys")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    compileall.compile_dir(Path(phifit.__file__).parent, quiet=1)
    tables = {
        "table5": [ROOT / "datasets" / name for name in ("table5.csv", "table5_groups.csv")],
        "uk15": UK15,
    }
    if data:
        names = ("M_overall_contact_matrix", "age_distribution")
        tables["italy85"] = [
            data.resolve() / "matrices" / f"Italy_country_level_{name}_85.csv" for name in names
        ]
    sizes = [(100, "exact"), (300, "exact"), (1000, "exact"), (100, "auto")]
    sections = {
        "The lambda_c search (wanted: 10 x A and 2 x B; at 85 groups, 1 x B)": lambda: [
            search_row(name, *paths) for name, paths in tables.items()
        ],
        "Start-up and the bootstrap": ratios,
        "Large tables (wanted: exact grows no faster than N^3, and stays under 2,000 MB)": lambda: [
            large_row(*size) for size in sizes
        ],
    }
    for title, rows in sections.items():
        print(
            title,
            pd.DataFrame(rows()).to_string(index=False, float_format="{:.4g}".format),
            "",
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
