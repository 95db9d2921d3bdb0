"""How often do the intervals of a calibration and of its epidemics hold? python -m
benchmarks.coverage_of_epidemics

Each time, diaries and sera are drawn from one truth. phifit fits the diaries, calibrates them to the sera,
and runs an SIR epidemic with and without schools. The true answers are worked out here in numpy.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import attack_rates, show
from benchmarks.simulated_diaries import SETTINGS, Truth
from phifit.arrays import Floats
from phifit.progress import track

LIMITS, RESPONDENTS, TESTED_AT_EACH_AGE = (0, 5, 18, 40, 65), 800, 40
MODEL = {
    "model": "sir",
    "t_end": 150,
    "points": 2,
    "parameters": {"recovery": 1},
    "initial": {"infected_fraction": 1e-6},
    "scenarios": {"closed": {"scale": {"school": 0}}},
}


def radius(rates: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(rates)).max())


def shares_positive(contacts: Floats, r0: float) -> Floats:
    """For an infection that has long been present, at ages 0 to 79."""
    lived, force, spreading = np.append(0.5, np.ones(79)), np.ones(80), contacts * r0 / radius(contacts)
    for _ in range(1000):
        left = np.exp(-np.append(0, np.cumsum(lived * force)))
        force = (force + spreading @ -np.diff(left)) / 2
    return 1 - left[:-1] * np.exp(-lived * force / 2)


def covered(seed: int) -> dict[str, bool]:
    rng = np.random.default_rng([25, seed])
    truth, r0 = Truth.drawn(rng), rng.uniform(2, 4)
    survey = phifit.tabulate(
        *truth.diaries(RESPONDENTS, rng), truth.population, age_limits=LIMITS, settings=SETTINGS[:3]
    )
    shares = shares_positive(truth.grouped(tuple(range(81)))[:80, :80], r0)[1:70]
    sera = pd.DataFrame(
        {
            "age": range(1, 70),
            "positive": rng.binomial(TESTED_AT_EACH_AGE, shares),
            "tested": TESTED_AT_EACH_AGE,
        }
    )
    found = phifit.calibrate(phifit.fit(survey, seed=seed), sera)
    run = found.simulate(MODEL)
    rates, closed = (truth.grouped(LIMITS, kept) for kept in (1, np.array(SETTINGS) != "school"))
    size = run.size.iloc[0].to_numpy()
    usual, fewer = (
        attack_rates(rates, r0) @ size,
        attack_rates(closed, r0 * radius(closed) / radius(rates)) @ size,
    )
    (low, high), saved = run.intervals["attack_rate"], (run.scenarios or {})["closed"]
    return {
        "R0": found.r0_lower <= r0 <= found.r0_upper,
        "the attack rate": low <= usual / size.sum() <= high,
        "infections averted": saved["averted_lower"] <= usual - fewer <= saved["averted_upper"],
        "(said to explain the sera)": found.explains == "yes",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first survey's seed")
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    seeds = track(range(given.first, given.first + given.surveys), given.surveys, "Surveys")
    table = 100 * pd.DataFrame(map(covered, seeds), dtype=float)
    show("Wanted: 92% to 98%", pd.DataFrame({"coverage %": table.mean(), "standard error": table.sem()}), 1)


if __name__ == "__main__":
    main()
