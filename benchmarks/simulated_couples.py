"""A made-up survey of sexual partners whose truth is known: an age gap, three classes, and men who
over-report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phifit.arrays import Floats

AGES = np.arange(15, 100)
# Nobody older is asked.
OLDEST = 74
CLASSES, SHARES, MULTIPLIERS = (
    ("low", "middle", "high"),
    np.array([0.7, 0.25, 0.05]),
    np.array([0.5, 1.6, 5.0]),
)
OVER_REPORTING = 1.3


@dataclass(frozen=True)
class CoupleTruth:
    # This share of partnerships is kept within the class, and the rest is at random.
    alike: float = 0.4

    @property
    def people(self) -> Floats:
        """Of each sex, by age."""
        bands = AGES // 5 * 5
        return 60_000 * np.exp(-0.015 * (bands - 15) - (bands / 80) ** 8)

    @property
    def partnerships(self) -> Floats:
        """In a year, by the man's age and the woman's."""
        women = self.people * (0.6 * np.exp(-((AGES / 62) ** 6)) + np.exp(-(((AGES - 24) / 9) ** 2)))
        gaps = AGES[:, None] - AGES - (2 + 0.1 * (np.minimum(AGES, 55) - 15))
        kernel = np.exp(-((gaps / 3.5) ** 2) / 2)
        return kernel / kernel.sum(axis=0) * women

    def mean_gap(self, women: bool) -> pd.Series:
        """The partners' mean age less one's own."""
        flows = self.partnerships.T if women else self.partnerships
        return pd.Series(flows @ AGES / flows.sum(axis=1) - AGES, AGES)

    @property
    def r0(self) -> float:
        """For a generation from one sex to the other, with a chance of 1 and a year of infection."""
        parts = SHARES * MULTIPLIERS
        flows = np.kron(
            self.partnerships, (1 - self.alike) * np.outer(parts, parts) + self.alike * np.diag(parts)
        )
        size = np.kron(self.people, SHARES)[:, None]
        return float(np.abs(np.linalg.eigvals(flows / size @ (flows.T / size))).max() ** 0.5)

    @property
    def population(self) -> pd.DataFrame:
        bands = self.people.reshape(-1, 5).sum(axis=1)
        rows = [
            (sex, f"{age}-{age + 4}" if age < 95 else "95+", name, max(round(people * share), 1))
            for sex in "MF"
            for age, people in zip(AGES[::5], bands, strict=True)
            for name, share in zip(CLASSES, SHARES, strict=True)
        ]
        return pd.DataFrame(rows, columns=["sex", "age", "risk", "population"])

    def records(self, count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The participants, and their partners with the class that real surveys seldom know."""
        man, own = rng.random(count) < 0.5, rng.choice(len(CLASSES), count, p=SHARES)
        asked = self.people * (AGES <= OLDEST)
        age = rng.choice(len(AGES), count, p=asked / asked.sum())
        rates = np.where(man[:, None], OVER_REPORTING * self.partnerships[age], self.partnerships.T[age])
        means = rates * (MULTIPLIERS[own] * rng.gamma(4, 1 / 4, count) / self.people[age])[:, None]
        owner, partner = np.divmod(np.repeat(np.arange(means.size), rng.poisson(means).ravel()), len(AGES))
        at_random = rng.choice(len(CLASSES), len(owner), p=SHARES * MULTIPLIERS)
        theirs = np.where(rng.random(len(owner)) < self.alike, own[owner], at_random)
        names, sexes = np.array(CLASSES), np.where(man, "M", "F")
        people = {
            "part_id": range(count),
            "part_gender": sexes,
            "part_age": AGES[age],
            "part_risk": names[own],
        }
        partners = {
            "part_id": owner,
            "cnt_gender": np.where(man[owner], "F", "M"),
            "cnt_age_exact": AGES[partner],
        }
        return pd.DataFrame(people), pd.DataFrame(partners | {"cnt_risk": names[theirs]})
