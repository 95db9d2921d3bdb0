"""How fast is phifit, beside 0.1.0 in the same run? python -m benchmarks.speed [DATA_FOLDER]

0.1.0 is taken from this clone's history. Each timing has a process of its own, the releases take turns, and
the least time counts. Without the data folder, the 85-group row is left out.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from shutil import unpack_archive
from typing import Any

import pandas as pd

import phifit
from benchmarks.plain_numpy import Objective, paper_recipe
from benchmarks.speed_work import fastest

ROOT = Path(__file__).parents[1]
RELEASE = "ca80278"
TABLE5 = [ROOT / "datasets" / name for name in ("table5.csv", "table5_groups.csv")]
UK15 = [ROOT / "tests" / "reference" / name for name in ("uk15.csv", "uk15_groups.csv")]
TURNS = 2
Row = dict[str, Any]


def new_process(tree: Path, *arguments: Any, cache: Path | None = None) -> tuple[float, str]:
    """Seconds and output, with phifit taken from `tree`."""
    settings = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("JAX_", "XLA_", "PHIFIT_CACHE", "PYTHONDONTWRITEBYTECODE"))
    }
    settings |= {"PYTHONPATH": str(tree)} | ({"XDG_CACHE_HOME": str(cache)} if cache else {})
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=tree, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{arguments} failed:\n{done.stderr}")
    return time.perf_counter() - began, done.stdout


def release_in(scratch: Path, commit: str) -> Path:
    """That commit's tree. Both it and this one are compiled to bytecode, so that they start alike."""
    subprocess.run(["git", "archive", "--output", scratch / "released.zip", commit], cwd=ROOT, check=True)
    unpack_archive(scratch / "released.zip", released := scratch / "released")
    for tree in (ROOT, released):
        compileall.compile_dir(tree / "phifit", quiet=1)
    return released


def warm(trees: list[Path], *work: Any) -> list[tuple[float, float]]:
    """The time and the answer under each tree."""
    script = ROOT / "benchmarks" / "speed_work.py"
    turns = [[json.loads(new_process(tree, script, *work)[1]) for tree in trees] for _ in range(TURNS)]
    return [min(map(tuple, own)) for own in zip(*turns, strict=True)]


def beside(released: Path, name: str, wanted: float, *work: Any) -> Row:
    (before, old_answer), (now, answer) = warm([released, ROOT], *work)
    agree = abs(answer - old_answer) <= 1e-3 * abs(old_answer)
    return {
        "work": name,
        "0.1.0 s": before,
        "now s": now,
        "quicker": before / now,
        "wanted": wanted,
        "agree": agree,
    }


def against_recipe(name: str, files: list[Path]) -> Row:
    survey = phifit.read_survey(*files)
    objective = Objective(survey.observed.to_numpy(), survey.pbar.to_numpy())
    (own, answer), (given, same) = (warm([ROOT], kind, *files)[0] for kind in ("lambda_c", "function"))
    return {
        "table": name,
        "times quicker than A": fastest(lambda: paper_recipe(objective))[0] / own,
        "as a function / built in": given / own,
        "same lambda_c": abs(same - answer) <= 1e-8 * answer,
    }


def start_up(released: Path, scratch: Path) -> list[Row]:
    command, runs = ("-m", "phifit", "fit", UK15[0], "--groups", UK15[1]), []
    for turn in range(3):
        cache = scratch / f"cache{turn}"
        runs.append(
            {
                "importing jax and pandas": new_process(ROOT, "-c", "import jax, pandas")[0],
                "0.1.0": new_process(released, *command)[0],
                "now, with an empty cache (wanted: 5)": new_process(ROOT, *command, cache=cache)[0],
                "now, with a filled one (wanted: 1.6)": new_process(ROOT, *command, cache=cache)[0],
            }
        )
    least = pd.DataFrame(runs).min()
    return [{"process": name, "s": value, "ratio": value / least.iloc[0]} for name, value in least.items()]


def waves(count: int) -> Row:
    seconds = warm([ROOT], "waves", count)[0][0]
    return {"waves": count, "s": seconds, "ms a wave": 1e3 * seconds / count}


def show(title: str, rows: list[Row]) -> None:
    print(
        title,
        pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format),
        "",
        sep="\n",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of real surveys")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    cases: list[tuple[Any, ...]] = [
        ("lambda_c, 6 groups", 2.5, "lambda_c", *TABLE5),
        ("lambda_c, 15 groups", 2.5, "lambda_c", *UK15),
        ("exact, 1,000 groups", 1, "exact", 1000),
        ("1,000 bootstrap refits", 3, "bootstrap", *UK15),
        ("counts, 100 groups", 2, "auto", 100),
    ]
    if data:
        names = ("M_overall_contact_matrix", "age_distribution")
        italy = [data.resolve() / "matrices" / f"Italy_country_level_{name}_85.csv" for name in names]
        cases.insert(2, ("lambda_c, 85 groups", 1, "lambda_c", *italy))
    with tempfile.TemporaryDirectory() as folder:
        scratch, released = Path(folder), release_in(Path(folder), RELEASE)
        show("Warm, beside 0.1.0", [beside(released, *case) for case in cases])
        show("`phifit fit` on uk15 as a new process", start_up(released, scratch))
    tables = {"table5": TABLE5, "uk15": UK15}
    show("lambda_c beside the paper's recipe, A", [against_recipe(*table) for table in tables.items()])
    show("Joint fits of counts in 15 groups", [waves(count) for count in (5, 25, 50, 100)])


if __name__ == "__main__":
    main()
