"""What does a fit over time find in simulated panels? python -m benchmarks.panels

Each has 8 waves of about 300 people, a fortnight apart, with ages in ranges. See simulated_diaries.py.
"""

import argparse
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import AGES, show
from benchmarks.simulated_diaries import Truth, panel
from phifit.estimation.by_years import spread_alike
from phifit.inference.changes import changes
from phifit.progress import track

LIMITS, WAVES, PEOPLE = (0, 18, 30, 40, 50, 60, 70), 8, 300
# What is left of home, school, work and the rest.
LOCKDOWN = np.array([1, 0.05, 0.4, 0.4])[:, None, None]
# What contacts between people within five years of each other are multiplied by, in the later half.
PLANTED = (1, 1.15, 1.3, 1.5)


def fitted(
    waves: Sequence[Truth], rng: np.random.Generator, people: int = PEOPLE, bootstrap: int = 0
) -> phifit.Fit:
    survey = phifit.tabulate(*panel(waves, people, rng), age_limits=LIMITS, time="wave", person="person")
    return phifit.fit(survey, bootstrap=bootstrap, seed=int(rng.integers(1 << 30)))


def rejections(peers: float, count: int) -> dict[str, float]:
    """Activity changes in every panel, in all and by age, which must not be taken for a change in phi."""
    found = []
    for seed in track(range(count), count, f"Peers times {peers}"):
        rng = np.random.default_rng([15, seed])
        truth, change = Truth.drawn(rng), np.where(np.abs(AGES[:, None] - AGES) <= 5, peers, 1)
        levels = np.exp(rng.normal(0, 0.1, (WAVES, 1)) + rng.normal(0, 0.15, (WAVES, 1)) * (AGES - 40) / 40)
        waves = [truth.times(np.outer(own, own) * change ** (2 * k >= WAVES)) for k, own in enumerate(levels)]
        own = fitted(waves, rng).analysis.estimate
        # As `tests` has it, without the refits that come with that.
        if own.years and (tested := changes(spread_alike(own.problem, own.years))):
            found.append(tested.phi.overall.p_value < 0.05)
    return {"panels": len(found), "% that reject one phi": 100 * float(np.mean(found))}


def lockdown(seed: int, replicates: int) -> dict[str, float]:
    """It starts at a random wave and eases by a tenth at each later one, while everything drifts a little."""
    rng = np.random.default_rng([16, seed])
    truth, first, drift = (
        Truth.drawn(rng),
        int(rng.integers(2, WAVES - 1)),
        np.cumsum(rng.normal(0, 0.03, WAVES)),
    )
    waves = [
        truth.times(np.exp(drift[k]) * LOCKDOWN ** ((k >= first) * 0.9 ** (k - first))) for k in range(WAVES)
    ]
    radii = np.array([np.abs(np.linalg.eigvals(wave.grouped(LIMITS))).max() for wave in waves])
    table, wanted = fitted(waves, rng, bootstrap=replicates).by_time, radii / radii[0]
    assert table is not None
    steps = np.diff(np.log(table.relative_r0))
    return {
        "% placed at its very wave": 100 * (steps.argmin() + 1 == first),
        "% placed within one wave": 100 * (abs(steps.argmin() + 1 - first) <= 1),
        "% of its fall that is seen in that one step": 100
        * steps[first - 1]
        / np.diff(np.log(wanted))[first - 1],
        "% of intervals that hold relative R0": 100
        * ((table.relative_r0_lower <= wanted) & (wanted <= table.relative_r0_upper))[1:].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--nulls", type=int, default=200, help="panels with one phi; each change gets a fifth"
    )
    parser.add_argument("--lockdowns", type=int, default=120)
    parser.add_argument("--replicates", type=int, default=100)
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    if given.nulls:
        tests = {peers: rejections(peers, given.nulls // (1 if peers == 1 else 5)) for peers in PLANTED}
        show("The test of one phi, at the 5% level", pd.DataFrame(tests).T.rename_axis("peers times"), 1)
    if given.lockdowns:
        seeds = track(range(given.lockdowns), given.lockdowns, "Lockdowns")
        table = pd.DataFrame([lockdown(seed, given.replicates) for seed in seeds])
        show("A planted lockdown", pd.DataFrame({"mean": table.mean(), "standard error": table.sem()}), 1)


if __name__ == "__main__":
    main()
