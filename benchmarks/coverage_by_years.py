"""How often do a fit by years' 95% intervals hold the truth? python -m benchmarks.coverage_by_years

benchmarks/simulated_diaries.py draws the surveys. Every other one has its respondents' ages in bands too.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import show
from benchmarks.simulated_diaries import SETTINGS, Truth
from phifit.progress import track

LIMITS, FINER = (0, 5, 18, 40, 65), tuple(range(0, 75, 5))
RESPONDENTS = 800


def covered(seed: int, replicates: int, respondents: int = RESPONDENTS) -> dict[str, float]:
    rng = np.random.default_rng([14, seed])
    truth = Truth.drawn(rng)
    records = truth.diaries(respondents, rng, banded=seed % 2 == 1)
    survey = phifit.tabulate(*records, truth.population, age_limits=LIMITS, settings=SETTINGS[:3])
    fit, found = phifit.fit(survey, bootstrap=replicates, seed=seed), {}
    for limits, result in ((LIMITS, fit), (FINER, fit.project(age_limits=FINER))):
        rates = truth.grouped(limits)
        inside = (result.rates_lower.to_numpy() <= rates) & (rates <= result.rates_upper.to_numpy())
        found[f"rates, {len(limits)} groups"] = inside.mean()
    activity, layers = (
        truth.grouped(LIMITS).sum(axis=1),
        {name: truth.grouped(LIMITS, np.array(SETTINGS) == name) for name in SETTINGS},
    )
    found["activities"] = ((fit.activity_lower <= activity) & (activity <= fit.activity_upper)).mean()
    lower, upper = (
        np.array(list(ends.values())) for ends in (fit.setting_rates_lower, fit.setting_rates_upper)
    )
    found["rates by setting"] = (
        (lower <= (true := np.array(list(layers.values())))) & (true <= upper)
    ).mean()
    for place, name in list(enumerate(SETTINGS))[1:]:
        closed = fit.project(scale={name: 0})
        radii = [
            np.abs(np.linalg.eigvals(truth.grouped(LIMITS, kept))).max()
            for kept in (np.arange(4) != place, 1)
        ]
        found[f"R0 without {name}"] = (
            closed.relative_r0_lower <= radii[0] / radii[1] <= closed.relative_r0_upper
        )
    return found | {"R0, all three": np.mean(list(found.values())[4:])}


def coverage(surveys: int, replicates: int, first: int = 0, respondents: int = RESPONDENTS) -> pd.DataFrame:
    seeds = track(range(first, first + surveys), surveys, "Surveys")
    table = 100 * pd.DataFrame([covered(seed, replicates, respondents) for seed in seeds], dtype=float)
    return pd.DataFrame({"coverage %": table.mean(), "standard error": table.sem()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=100)
    parser.add_argument(
        "--replicates", type=int, default=0, help="0 is for the intervals without a bootstrap"
    )
    parser.add_argument("--respondents", type=int, default=RESPONDENTS)
    parser.add_argument("--first", type=int, default=0, help="the first survey's seed")
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    show("Wanted: 92% to 98%", coverage(given.surveys, given.replicates, given.first, given.respondents), 1)


if __name__ == "__main__":
    main()
