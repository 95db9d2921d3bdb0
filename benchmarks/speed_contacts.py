"""How fast are intervals, beside 0.2.0 in the same run? python -m benchmarks.speed_contacts DATA_FOLDER

The survey is the UK's, by years with four settings. 0.2.0 is taken from this clone's history, and gets its
intervals from 200 replicates. Each release has a cache of its own, which a first run fills, and its
bytecode, as an installed package has.
"""

import argparse
import json
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import phifit
from benchmarks.diaries import PARTS, parsed, show
from benchmarks.speed import ROOT, TABLE5, UK15, against_recipe, new_process, release_in

RELEASE = "84c8524"
WORK = ROOT / "benchmarks" / "speed_contacts_work.py"


def timings(tree: Path, data: Path, scratch: Path) -> dict[str, float]:
    files = [word for part in PARTS for word in (f"--{part}", next((data / "polymod").glob(f"{part}.csv*")))]
    options = ["--where", "country=United Kingdom", "--settings", "home,school,work"]
    command = ["-m", "phifit", "fit", *files, *options, "--age-limits", ",".join(map(str, range(0, 80, 5)))]
    command += ["--out", scratch / "out"]
    new_process(tree, *command, *["--bootstrap", 2] * (tree != ROOT), cache=scratch)
    seconds = new_process(tree, *command, *["--bootstrap", 200] * (tree != ROOT), cache=scratch)[0]
    found = {"the command, with its report": seconds}
    for more in ((), ("first",)):
        found |= json.loads(new_process(tree, WORK, data, *more, cache=scratch)[1])
    return found


def main() -> None:
    data = parsed(argparse.ArgumentParser(description=__doc__), ("polymod",), None).data.resolve()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    with tempfile.TemporaryDirectory() as folder:
        trees = {"0.2.0": release_in(Path(folder), RELEASE), "now": ROOT}
        table = pd.DataFrame({name: timings(tree, data, Path(folder, name)) for name, tree in trees.items()})
        growth = json.loads(new_process(ROOT, WORK, data, "growth", cache=Path(folder, "now"))[1])
    show("Seconds", table.assign(quicker=table["0.2.0"] / table["now"]), 4)
    show("An SIR model with ten times the work", pd.DataFrame({"times as long": growth}), 1)
    rows = [against_recipe(*item) for item in {"table5": TABLE5, "uk15": UK15}.items()]
    show("lambda_c beside the paper's recipe, A", pd.DataFrame(rows).set_index("table"), 1)


if __name__ == "__main__":
    main()
