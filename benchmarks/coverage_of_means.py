"""How often do the 95% intervals of `tabulate --describe` hold the truth?

python -m benchmarks.coverage_of_means

Each person has a lasting level of their own, and each of their days varies around it. Household size goes
with age. Each setting is log-linear, so their total is not: its true ratios are those of the same regression
on the whole population.
"""

import argparse
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import root

import phifit
from benchmarks.diaries import show
from phifit.progress import track

LEVELS = {"age": ["[0,18)", "[18,65)", "65+"], "hh_size": ["1", "2", "3", "4"], "weekend": ["no", "yes"]}
AGES, WEEKEND = np.array([10, 40, 70]), 2 / 7
# The population's shares, by age and household size.
SHARES = np.array([[0.01, 0.03, 0.08, 0.13], [0.10, 0.17, 0.14, 0.14], [0.07, 0.10, 0.02, 0.01]])
# For each setting, the mean is a product of a factor for the age, the household and the day.
FACTORS: dict[str, tuple[list[float], ...]] = {
    "home": ([3, 2.5, 2], [1, 1.5, 2, 2.5], [1, 1.1]),
    "other": ([9, 7, 3], [1, 1, 1.1, 1.2], [1, 0.5]),
}
MEANS = {name: np.einsum("i,j,k->ijk", *factors) for name, factors in FACTORS.items()}


class Design(NamedTuple):
    people: int
    most_diaries: int
    # Whether the old and the sociable answer more often, which weights then undo.
    weighted: bool = False
    # The standard deviation of the logarithm of a person's level.
    spread: float = 0.6
    # Without this, each diary passes for another person.
    linked: bool = True


DESIGNS = {
    "1,000 people, one diary each": Design(1000, 1),
    "500 people, 1 to 8 diaries": Design(500, 8),
    "the same, weighted": Design(500, 8, weighted=True),
    "500 people who differ much more": Design(500, 8, spread=1.0),
    "100 people, 1 to 8 diaries": Design(100, 8),
    "500 people, without --person": Design(500, 8, linked=False),
}


def truth() -> dict[str, pd.Series]:
    """By setting, column and level, from the population's cells."""
    share = (SHARES[:, :, None] * [1 - WEEKEND, WEEKEND]).ravel()
    cells = pd.DataFrame(product(*LEVELS.values()), columns=list(LEVELS))
    keys = [(column, level) for column, levels in LEVELS.items() for level in levels]
    member = np.column_stack([cells[column] == level for column, level in keys]).astype(float)
    free = [level != LEVELS[column][0] for column, level in keys]
    design = np.column_stack([np.ones(len(cells)), member[:, free]])
    means, ratios = {}, {}
    for setting, table in ({"all": MEANS["home"] + MEANS["other"]} | MEANS).items():
        flow = share * table.ravel()
        means[setting, "overall", "all"] = flow.sum()
        logs = np.zeros(len(keys))
        logs[free] = root(
            lambda b, flow=flow: design.T @ (flow - share * np.exp(design @ b)),
            np.linalg.lstsq(design, np.log(table.ravel()))[0],
        ).x[1:]
        for key, mean, log in zip(keys, flow @ member / (share @ member), logs, strict=True):
            means[setting, *key], ratios[setting, *key] = mean, np.exp(log)
    return {"means": pd.Series(means), "rate_ratios": pd.Series(ratios)}


def panel(design: Design, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The participants, with a row for each diary, and the contacts."""
    pool = 20 * design.people
    age, household = np.divmod(rng.choice(SHARES.size, pool, p=SHARES.ravel()), SHARES.shape[1])
    level = rng.lognormal(-(design.spread**2) / 2, design.spread, pool)
    chance = (1 + age) * (1 + (level > 1)) if design.weighted else np.ones(pool)
    asked = rng.choice(pool, design.people, p=chance / chance.sum())
    person = np.repeat(np.arange(design.people), rng.integers(1, design.most_diaries + 1, design.people))
    who, weekend = asked[person], (rng.random(len(person)) < WEEKEND).astype(int)
    people = pd.DataFrame(
        {
            "part_id": range(len(who)),
            "person": person,
            "part_age": AGES[age[who]],
            "hh_size": household[who] + 1,
            "weekend": np.array(LEVELS["weekend"])[weekend],
            "weight": 1 / chance[who],
        }
    )
    contacts = []
    for setting, means in MEANS.items():
        day = rng.gamma(3, 1 / 3, len(who))
        counts = rng.poisson(means[age[who], household[who], weekend] * level[who] * day)
        owners = np.repeat(np.arange(len(who)), counts)
        contacts.append(pd.DataFrame({"part_id": owners, "cnt_age": 40, "cnt_home": int(setting == "home")}))
    return people, pd.concat(contacts)


def coverage(design: Design, panels: int) -> dict[str, float]:
    """Among the intervals that are given. The standard errors take panels as the units."""
    right = truth()
    tallies: dict[str, list[tuple[int, int]]] = {name: [] for name in right}
    for seed in track(range(panels), panels, f"{design.people} people"):
        found = phifit.tabulate(
            *panel(design, np.random.default_rng([27, seed])),
            age_limits=[0, 18, 65],
            settings="home",
            describe=[f"{column}={levels[0]}" for column, levels in LEVELS.items()],
            person="person" if design.linked else None,
            weights="weight" if design.weighted else None,
        )
        for name, values in right.items():
            given = getattr(found, name).dropna(subset="lower")
            wanted = values.loc[list(given.index)].to_numpy()
            tallies[name].append((((given.lower <= wanted) & (wanted <= given.upper)).sum(), len(given)))
    result = {}
    for name, tally in tallies.items():
        covered, counts = np.array(tally).T
        share = covered.sum() / counts.sum()
        result[f"{name} %"] = 100 * share
        result[f"{name} error"] = 100 * np.linalg.norm(covered - share * counts) / counts.sum()
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=300, help="for each design")
    panels = parser.parse_args().panels
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    table = pd.DataFrame({name: coverage(design, panels) for name, design in DESIGNS.items()}).T
    show("Coverage of the 95% intervals. Wanted: 92% to 98%, except in the last row.", table, 1)


if __name__ == "__main__":
    main()
