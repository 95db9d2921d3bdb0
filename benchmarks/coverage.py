"""How often do the 95% intervals for p hold the truth? python -m benchmarks.coverage

Respondents are overdispersed twice over: each has a level of their own, and a leaning toward each group.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import phifit
from phifit.arrays import Floats
from phifit.progress import track
from phifit.theory import rescaled_mixing


class Setting(NamedTuple):
    groups: int
    respondents: int
    method: str
    records: bool


SETTINGS = [
    Setting(groups, respondents, method, records)
    for groups, respondents in ((4, 150), (10, 50), (4, 25))
    for method in ("likelihood", "exact")
    for records in (True, False)
]


def simulate(setting: Setting, rng: np.random.Generator) -> tuple[phifit.Survey, Floats]:
    """A survey with peer and generation ridges of random heights and a rough surface, and its true p."""
    n = setting.groups
    limits = np.arange(n) * (80 // n)
    gaps, rough = np.abs(np.subtract.outer(limits, limits)), rng.normal(0, 0.15, (n, n))
    kernel = 1 + rng.uniform(2, 8) * np.exp(-gaps / 6) + rng.uniform(0, 2) * np.exp(-(((gaps - 28) / 9) ** 2))
    size, activity = rng.uniform(5e5, 15e5, n), rng.uniform(7, 15, n)
    p = rescaled_mixing(kernel * np.exp(rough + rough.T), size * activity / (size @ activity))
    group = np.repeat(np.arange(n), rng.poisson(setting.respondents, n))
    return surveyed(activity[:, None] * p, size, limits, group, setting.records, rng), p


def surveyed(
    rates: Floats,
    size: Floats,
    limits: np.ndarray,
    group: np.ndarray,
    records: bool,
    rng: np.random.Generator,
) -> phifit.Survey:
    """Of respondents in these groups, as records or as their table of counts."""
    level, leaning = rng.gamma(2.5, 1 / 2.5, (len(group), 1)), rng.gamma(2, 1 / 2, (len(group), len(size)))
    tally = rng.poisson(rates[group] * level * leaning)
    person, contacted = (np.repeat(index.ravel(), tally.ravel()) for index in np.indices(tally.shape))
    survey = phifit.tabulate(
        pd.DataFrame({"part_id": range(len(group)), "part_age": limits[group]}),
        pd.DataFrame({"part_id": person, "cnt_age_exact": limits[contacted]}),
        population=pd.DataFrame({"lower_age": limits, "population": size}),
        age_limits=limits.tolist(),
    ).survey
    if not records:
        survey = phifit.Survey(survey.table, size=survey.size, participants=survey.participants)
    return survey


def coverage(setting: Setting, surveys: int, replicates: int) -> dict[str, float]:
    covered, own, widths = [], [], []
    for seed in track(range(surveys), surveys, str(setting)):
        survey, p = simulate(setting, np.random.default_rng([4, seed]))
        fit = phifit.fit(survey, method=setting.method, ages="bands", bootstrap=replicates, seed=seed)
        inside = (fit.p_lower.to_numpy() <= p) & (p <= fit.p_upper.to_numpy())
        covered.append(inside.mean())
        own.append(inside.diagonal().mean())
        widths.append((fit.p_upper - fit.p_lower).mean(axis=None))
    return {
        "coverage %": float(100 * np.mean(covered)),
        "standard error": float(100 * np.std(covered, ddof=1) / np.sqrt(surveys)),
        "on the diagonal %": float(100 * np.mean(own)),
        "mean width": float(np.mean(widths)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=40, help="for each setting")
    parser.add_argument(
        "--replicates", type=int, default=0, help="0 is for the intervals without a bootstrap"
    )
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    table = pd.DataFrame([row._asdict() | coverage(row, given.surveys, given.replicates) for row in SETTINGS])
    print(table.round(3).to_string(index=False))
    print(f"Mean coverage: {table['coverage %'].mean():.1f}% (wanted: 92% to 98%)")


if __name__ == "__main__":
    main()
