"""US couples by schooling (Schwartz and Mare 2005): does one year's fit predict the next year's table?

python -m benchmarks.couples DATA_FOLDER

Every method knows the next year's shares of wives and of husbands at each level. Scores are in nats a couple.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path

import pandas as pd

import phifit

TABLE = Path("pairs", "us_education_1940_2000_percent.csv")
BASELINES = {"raking": "raking", "random matching": "proportionate"}


def scores(fit: phifit.Fit, target: phifit.Survey) -> pd.Series:
    table = phifit.validate(fit, target).scores
    if table is None:
        raise SystemExit(f"{target.name} was not scored")
    return table["nats"].rename({"fit": "fit, defaults"})


def read_years(data: Path) -> list[phifit.Survey]:
    return phifit.read_surveys(data / TABLE, split="year", two_sex=True)


def fits(years: list[phifit.Survey]) -> pd.DataFrame:
    """How closely each year is described by its own fit, and by one fit of all the years."""
    joint = {"joint": phifit.fit(years), "joint, bounded": phifit.fit(years, method="bounded")}
    rows = {}
    for year in years:
        alone = phifit.fit(year)
        own = scores(alone, year)
        rows[year.name] = {
            "Newman's r": alone.assortativity["newman_r"],
            "alone": own["fit, defaults"],
            **{name: scores(fit, year)["fit, defaults"] for name, fit in joint.items()},
            "random matching": own["proportionate"],
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def predictions(years: list[phifit.Survey]) -> pd.DataFrame:
    columns = {}
    for before, year in pairwise(years):
        default = scores(phifit.fit(before), year)
        found = {
            "fit, defaults": default["fit, defaults"],
            "fit, rule tempered": default["fit, rule tempered"],
            "fit, rule constant": default.get("fit, rule constant"),
            "method bounded": scores(phifit.fit(before, method="bounded"), year)["fit, defaults"],
            "the paper's rule": default.get("the paper's rule"),
            **{title: default[name] for title, name in BASELINES.items()},
        }
        columns[f"{before.name} to {year.name}"] = pd.Series(found, dtype=float)
    table = pd.DataFrame(columns)
    return table.assign(mean=table.mean(axis=1, skipna=False))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_folder", type=Path, help=f"holds {TABLE}")
    data = parser.parse_args(arguments).data_folder
    if not (data / TABLE).is_file():
        parser.error(f"{data} does not hold {TABLE}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        years = read_years(data)
        tables = {"Fitted": fits(years), "Predicted from the year before": predictions(years)}
    for title, table in tables.items():
        print(f"{title}\n{table.to_string(float_format='{:z.4f}'.format, na_rep='-')}\n")
    print("-: no valid matrix")


if __name__ == "__main__":
    main()
