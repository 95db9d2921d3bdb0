"""How often do the 95% intervals for a family's parameters hold the truth?

python -m benchmarks.coverage_of_families

Only the parameters that the fit calls fixed are counted, with the contrasts of the family distance.
Respondents are overdispersed twice over: each has a level of their own, and a leaning toward each group.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

import phifit
from benchmarks.coverage import surveyed
from phifit.arrays import Floats
from phifit.progress import track

FAMILIES = ("distance", "exponential", "diagonal")
KINDS = ("records", "counts", "couples")
GROUPS, WIDTH, RESPONDENTS, COUPLES = 6, 10, 150, 20_000


def truth(family: str, couples: bool, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The parameters and phi."""
    steps = np.subtract.outer(np.arange(GROUPS), np.arange(GROUPS))
    if family == "diagonal":
        return (own := rng.uniform(0.3, 2, GROUPS)), np.diag(own)
    height, length = rng.uniform(1, 1.6), rng.uniform(0.7, 1.3)
    if family == "exponential":
        gap = rng.uniform(0.2, 0.4) * couples
        phi = height * np.exp(-np.abs(steps - gap) / length)
        return np.array([height, length, gap] if couples else [height, WIDTH * length]), phi
    distances = np.arange(-GROUPS + 1, GROUPS) if couples else np.arange(GROUPS)
    values = height * np.exp(-np.abs(distances) / length) + rng.uniform(0, 0.2, len(distances))
    return values, values[steps + GROUPS - 1 if couples else np.abs(steps)]


def simulate(kind: str, phi: Floats, rng: np.random.Generator) -> phifit.Survey:
    size, activity = rng.uniform(5e5, 15e5, GROUPS), rng.uniform(7, 15, GROUPS)
    pbar = size * activity / (size @ activity)
    if kind == "couples":
        p = phifit.mixing(phi, pbar, column_pbar=rng.dirichlet(np.full(GROUPS, 20)))
        return phifit.Survey(rng.poisson(COUPLES * pbar[:, None] * p), two_sex=True, ordered=True)
    group, limits = np.repeat(np.arange(GROUPS), rng.poisson(RESPONDENTS, GROUPS)), WIDTH * np.arange(GROUPS)
    return surveyed(activity[:, None] * phifit.mixing(phi, pbar), size, limits, group, kind == "records", rng)


def covered(fit: phifit.Fit, theta: Floats) -> dict[str, np.ndarray]:
    """1 or 0 for each interval that is given."""
    weak = fit.params.index.isin(fit.to_dict()["weak_parameters"])
    tables = {"parameters": (fit.conf_int().loc[fit.params.index][~weak], theta[~weak])}
    if fit.contrasts is not None:
        tables["contrasts"] = fit.contrasts[:-1], theta[:-1] - theta[-1]
    return {
        name: ((ends["lower"] <= right) & (right <= ends["upper"]))[ends["lower"].notna()].to_numpy(float)
        for name, (ends, right) in tables.items()
    }


def coverage(family: str, kind: str, surveys: int, replicates: int) -> pd.DataFrame:
    """A row for each survey, kind of interval and quantity."""
    rows = []
    for seed in track(range(surveys), surveys, f"{family}, {kind}"):
        rng = np.random.default_rng([22, seed])
        theta, phi = truth(family, kind == "couples", rng)
        fit = phifit.fit(simulate(kind, phi, rng), family=family, bootstrap=replicates, seed=seed)
        for source in ["bootstrap"] * bool(replicates) + ["default"]:
            for name, flags in covered(fit, theta).items():
                rows.append((family, kind, name, source, flags.sum(), len(flags)))
            # What is left is the same fit without its bootstrap.
            fit.analysis.bootstrap = None
    return pd.DataFrame(rows, columns=["family", "data", "of", "intervals", "covered", "given"])


def summary(rows: pd.DataFrame) -> pd.Series:
    """The standard error allows for the intervals of one survey going wrong together."""
    share = rows["covered"].sum() / max(given := rows["given"].sum(), 1)
    error = np.sqrt(((rows["covered"] - share * rows["given"]) ** 2).sum()) / max(given, 1)
    return pd.Series({"coverage %": 100 * share, "standard error": 100 * error, "given": given})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=80, help="for each setting")
    parser.add_argument("--replicates", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    rows = pd.concat(
        coverage(*setting, given.surveys, given.replicates) for setting in product(FAMILIES, KINDS)
    )
    for keys in (["family", "data", "of", "intervals"], ["data", "intervals"], ["of", "intervals"]):
        print(rows.groupby(keys, sort=False).apply(summary).round(1).to_string(), end="\n\n")
    print("Wanted: 92% to 98%.")


if __name__ == "__main__":
    main()
