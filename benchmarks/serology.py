"""How well do contacts explain real infections? python -m benchmarks.serology DATA_FOLDER

Cells are the least binomial deviance at ages 1 to 79, with q as the one parameter. The population is that
country's in the folder polymod. A plain iteration in numpy checks each of phifit's deviances.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

import phifit
from benchmarks.diaries import Place, parsed, read_places, show
from phifit.arrays import Floats

SURVEYS = {
    "mumps, UK": ("mumps_uk_1987", "United Kingdom"),
    "parvovirus, Belgium": ("parvovirus_belgium_2002", "Belgium"),
    "parvovirus, Italy": ("parvovirus_italy_2004", "Italy"),
    "varicella, Belgium, 2000": ("varicella_belgium_2000", "Belgium"),
    "varicella, Belgium, 2002": ("varicella_belgium_2002", "Belgium"),
}
LIMITS = tuple(range(0, 75, 5))


def plain_deviance(contacts: Floats, q: float, sera: pd.DataFrame) -> float:
    """Without phifit: the model of a lasting infection, iterated from a force of 1."""
    lived, force = np.append(0.5, np.ones(79)), np.ones(80)
    for _ in range(3000):
        left = np.exp(-np.append(0, np.cumsum(lived * force)))
        force = (force + q * contacts @ -np.diff(left)) / 2
    rows = sera[sera.age.between(1, 79) & (sera.tested > 0)]
    shares = (1 - left[:-1] * np.exp(-lived * force / 2))[rows.age]
    best, own = (
        binom.logpmf(rows.positive, rows.tested, p).sum() for p in (rows.positive / rows.tested, shares)
    )
    return float(2 * (best - own))


def sources(place: Place, own_fits: bool) -> dict[str, Any]:
    found = {
        "Prem et al.": f"prem:{place.name}",
        "reference": "reference",
        "reference:close": "reference:close",
    }
    if not own_fits:
        return found
    survey = place.survey(LIMITS)
    return found | {
        "own fit": phifit.fit(survey),
        "own, close": phifit.fit(place.survey(LIMITS, close=True)),
        "own, paper": phifit.fit(survey, method="paper"),
        "own, bounded": phifit.fit(survey, method="bounded"),
    }


def rankings(data: Path, own_fits: bool = True, **options: Any) -> pd.DataFrame:
    """By serological survey and source."""
    places = {place.name: place for place in read_places(data, "polymod")}
    given = {
        name: sources(places[name], own_fits) for name in dict.fromkeys(name for _, name in SURVEYS.values())
    }
    tables = {}
    for title, (file, name) in SURVEYS.items():
        sera = pd.read_csv(data / "serology" / f"{file}.csv")
        found = phifit.calibrate(
            given[name], sera, groups=places[name].population, split_bands=True, **options
        )
        tables[title] = found.ranking
        if not options:
            checked = {
                key: plain_deviance(own.infection.contacts, float(own.implied.q), sera)
                for key, own in found.fits.items()
            }
            tables[title] = found.ranking.assign(checked=pd.Series(checked))
    return pd.concat(tables)


def main() -> None:
    data = parsed(argparse.ArgumentParser(description=__doc__), ("polymod",), None).data
    found = rankings(data)
    deviances = found.deviance.unstack()
    deviances.loc["all"] = deviances.sum()
    show("Deviance. Wanted: at most 540 in all for reference:close", deviances.T.sort_values("all"), 1)
    show("R0", found.r0.unstack().T, 2)
    print(
        "The plain iteration's deviances differ by at most "
        f"{(found.checked - found.deviance).abs().max():.1g}.\n"
    )
    deviances = rankings(data, own_fits=False, susceptibility=[0, 15]).deviance.unstack()
    deviances.loc["all"] = deviances.sum()
    show("With a susceptibility from age 15", deviances.T.sort_values("all"), 1)


if __name__ == "__main__":
    main()
