"""Do the answers about people who differ hold? python -m benchmarks.classes [DATA_FOLDER]

It gives the coverage of the lasting CV in simulated panels, the time and memory of the full HIV model, and
with the data folder the CVs of real surveys.
"""

import argparse
import resource
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import read_places, show
from benchmarks.simulated_couples import CoupleTruth
from benchmarks.speed_diaries import warm
from benchmarks.waves import LIMITS, read_panel
from phifit.arrays import quantiles
from phifit.inference.variation import variation
from phifit.progress import track

HIV = {
    "model": "hiv",
    "t_end": 40,
    "parameters": {"r0": 2, "mu": 0.01, "m": 1},
    "stages": [
        {"duration": 0.25, "infectiousness": 20},
        {"duration": 8},
        {"duration": 1.5, "infectiousness": 5},
    ],
    "initial": {"infected_fraction": 0.001},
    "age": {"step": 1},
}
# People, their lasting CV, and whether it is lognormal and not gamma.
PANELS = ((300, 0.5, False), (1000, 0.5, True), (1000, 0.9, False), (3000, 0.9, True))


def panel(people: int, cv: float, lognormal: bool, rng: np.random.Generator) -> phifit.Tabulation:
    """Two groups, one to six diaries each, and days that vary with a CV of 0.8."""
    spread = np.sqrt(np.log1p(cv**2))
    own = (
        np.exp(rng.normal(-(spread**2) / 2, spread, people))
        if lognormal
        else rng.gamma(cv**-2, cv**2, people)
    )
    person = np.repeat(np.arange(people), rng.integers(1, 7, people))
    age = np.where(person % 2, 10, 40)
    lengths = rng.poisson(own[person] * np.where(person % 2, 9, 5) * rng.gamma(1 / 0.64, 0.64, len(person)))
    diaries = pd.DataFrame({"part_id": range(len(person)), "who": person, "part_age": age})
    contacts = pd.DataFrame(
        {"part_id": np.repeat(diaries.part_id, lengths), "cnt_age_exact": rng.choice([10, 40], lengths.sum())}
    )
    return phifit.tabulate(diaries, contacts, {"0-17": 1e6, "18+": 2e6}, age_limits=[0, 18], person="who")


def coverage(surveys: int) -> pd.DataFrame:
    rows = {}
    for people, cv, lognormal in PANELS:
        found = []
        for seed in track(range(surveys), surveys, "Panels"):
            survey = panel(people, cv, lognormal, np.random.default_rng([26, people, seed])).survey
            varied = variation([survey.observation], seed)
            assert varied is not None
            low, high = quantiles(varied.cv[1:])
            found.append([varied.cv[0].mean(), 100 * ((low <= cv) & (cv <= high)).mean()])
        rows[f"{people} people, {'lognormal' if lognormal else 'gamma'}"] = [cv, *np.mean(found, axis=0)]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["true CV", "mean estimate", "coverage %"])


def real_squares(data: Path) -> pd.DataFrame:
    """CV squared, of one day and lasting."""
    comix = read_panel(data)
    options: dict[str, Any] = {"age_limits": LIMITS, "split": "wave"}
    rows = {
        "CoMix Belgium": [
            phifit.tabulate(*comix.files, person=who, **options).surveys for who in (None, "person")
        ]
    }
    for study in ("india", "mozambique"):
        (place,), both = read_places(data, study), pd.read_csv(data / study / "both_days.csv.gz")
        # Everybody was asked on both days, so a day without contacts counts as 0.
        days = place.participants.merge(pd.DataFrame({"study_day": [1, 2]}), how="cross")
        limits = sorted(set(place.participants.part_age_est_min.dropna().astype(int)))
        rows[study.capitalize()] = [
            phifit.tabulate(days, both, place.population, age_limits=limits, split=split).surveys
            for split in ("study_day", None)
        ]
    found = {
        name: [variation([survey.observation for survey in own], 0) for own in pair]
        for name, pair in rows.items()
    }
    squares = {name: [own and own.overall[0] ** 2 for own in pair] for name, pair in found.items()}
    return pd.DataFrame.from_dict(squares, orient="index", columns=["one day", "lasting"])


def full_model() -> pd.DataFrame:
    truth = CoupleTruth()
    people, partners = truth.records(5000, np.random.default_rng(26))
    records = people, partners.drop(columns="cnt_risk"), truth.population
    fit = phifit.fit(phifit.tabulate(*records, age_limits=range(15, 65, 5), by="risk", two_sex=True))
    seconds = warm(lambda: fit.simulate(HIV, age_limits=range(15, 65)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return pd.DataFrame(
        {"seconds": seconds, "peak MB": peak}, ["two sexes, 50 ages, 3 classes, 3 stages, 40 years"]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of real surveys")
    parser.add_argument("--surveys", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    show("The full HIV model, warm. Wanted: 10 s and 1,000 MB", full_model(), 1)
    if given.data:
        show("CV squared in real surveys", real_squares(given.data), 2)
    show("The lasting CV. Wanted: 92% to 98%", coverage(given.surveys), 2)


if __name__ == "__main__":
    main()
