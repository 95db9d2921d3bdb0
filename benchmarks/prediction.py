"""I hold one survey and the age structure of another place: what is the mixing there?

python -m benchmarks.prediction DATA_FOLDER [--checks]

Scores are in nats per reported contact, and lower is better. Every method knows the target's sizes alone.
"""

import argparse
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import phifit

FIVE_YEARS = tuple(range(0, 75, 5))
ABROAD = ("zimbabwe", "peru")
OTHER_LIMITS = {
    "8 groups": tuple(range(0, 80, 10)),
    "5 groups": (0, 5, 20, 40, 65),
    "3 groups": (0, 20, 60),
}
# CoMix gives ages as ranges, which these limits do not cut. Its first eight waves have no children.
COMIX_LIMITS = (0, 18, 30, 40, 50, 60, 70)
COMIX_WAVES = slice(8, None, 4)

Surveys = Sequence[phifit.Survey]


def read(folder: Path, limits: Sequence[int], **options: Any) -> list[phifit.Survey]:
    files = [next(folder.glob(f"{name}.csv*")) for name in ("participants", "contacts", "population")]
    return phifit.tabulate(*files, age_limits=limits, **options).surveys


def read_all(data: Path, limits: Sequence[int]) -> tuple[Surveys, dict[str, Surveys]]:
    europe = read(data / "polymod", limits, split="country")
    return europe, {name.capitalize(): read(data / name, limits) for name in ABROAD}


def scores(fit: phifit.Fit, target: phifit.Survey) -> pd.Series:
    table = phifit.validate(fit, target).scores
    if table is None:
        raise SystemExit(f"{target.name} was not scored")
    return table["nats"].rename({"fit": "fit, defaults"})


def mean(rows: Iterable[pd.Series]) -> pd.Series:
    """A method that fails on any move has no mean, so that it cannot gain by skipping the hard ones."""
    return pd.DataFrame(list(rows)).mean(skipna=False)


def between(sources: Surveys, targets: dict[str, Surveys]) -> pd.DataFrame:
    """For each set of targets, the mean over all moves from one source to another survey."""
    rows: dict[str, list[pd.Series]] = {name: [] for name in targets}
    for source in sources:
        fit = phifit.fit(source)
        for name, surveys in targets.items():
            rows[name] += [scores(fit, target) for target in surveys if target is not source]
    return pd.concat({name: mean(found) for name, found in rows.items()}, axis=1)


def pooled(europe: Surveys) -> pd.Series:
    """Seven countries predict the eighth."""
    others = [[survey for survey in europe if survey is not target] for target in europe]
    return mean(scores(phifit.fit(seven), target) for seven, target in zip(others, europe, strict=True))


def headline(data: Path) -> pd.DataFrame:
    europe, abroad = read_all(data, FIVE_YEARS)
    table = between(europe, {"Europe": europe, **{f"to {name}": found for name, found in abroad.items()}})
    return table.assign(**{"Europe, pooled": pooled(europe)})


def checks(data: Path) -> pd.DataFrame:
    """Moves that played no part in choosing the defaults or the form of the rule tempered."""
    tables = {}
    for title, limits in OTHER_LIMITS.items():
        europe, abroad = read_all(data, limits)
        targets = {"Europe": europe, **{f"to {name}": found for name, found in abroad.items()}}
        tables[title] = between(europe, targets)
    europe, abroad = read_all(data, FIVE_YEARS)
    for name, source in abroad.items():
        rest = {f"to {other}": found for other, found in abroad.items() if other != name}
        tables[f"from {name}"] = between(source, {"to Europe": europe, **rest})
    europe = read(data / "polymod", COMIX_LIMITS, split="country", split_bands=True)
    waves = read(data / "comix_belgium", COMIX_LIMITS, split="wave", split_bands=True)[COMIX_WAVES]
    abroad = {f"to {name.capitalize()}": read(data / name, COMIX_LIMITS, split_bands=True) for name in ABROAD}
    tables["from CoMix"] = between(waves, {"to Europe": europe, **abroad})
    tables["from Europe"] = between(europe, {"to CoMix": waves})
    shown = ["fit, defaults", "fit, rule tempered", "reciprocity (M1)", "density correction (M2)", "raking"]
    return pd.concat(tables, axis=1).loc[[*shown, "proportionate"]].T


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_folder", type=Path, help="holds polymod/, zimbabwe/, peru/ and comix_belgium/")
    parser.add_argument("--checks", action="store_true", help="score other age limits and other sources")
    options = parser.parse_args(arguments)
    for name in ("polymod", *ABROAD, *["comix_belgium"] * options.checks):
        for part in ("participants", "contacts", "population"):
            if not any((options.data_folder / name).glob(f"{part}.csv*")):
                parser.error(f"{options.data_folder / name} does not hold {part}.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        table = (checks if options.checks else headline)(options.data_folder)
    print(table.to_string(float_format="{:.4f}".format, na_rep="-", index_names=False))
    print("-: no valid matrix in at least one move, or not run")


if __name__ == "__main__":
    main()
