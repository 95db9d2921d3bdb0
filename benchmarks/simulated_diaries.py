"""Diaries drawn from a known mixing by years, in four settings, with what makes real ones hard.

The truth is written here from formulas that phifit's basis does not hold. Respondents are overdispersed twice
over: each has a level of their own in each setting, and a leaning toward each decade of age.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.diaries import AGES, member
from benchmarks.imperfect import as_ranges
from phifit.arrays import Floats

SETTINGS = ("home", "school", "work", "other")
BANDS = tuple(range(0, 101, 5))
RESPONDENT_BANDS = np.array([0, 1, 6, 12, 18, 30, 40, 50, 60, 70, 101])
OLDEST = 85


def _bump(values: np.ndarray, middle: float, width: float) -> Floats:
    return np.exp(-(((values - middle) / width) ** 2))


def _between(first: float, last: float, softness: float) -> Floats:
    return 1 / (1 + np.exp((first - AGES) / softness)) / (1 + np.exp((AGES - last) / softness))


@dataclass(frozen=True, eq=False)
class Truth:
    people: Floats
    # By setting: the contacts of one person aged a with all those aged b.
    rates: Floats

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Truth":
        people = np.exp(-AGES * rng.uniform(0, 0.02) - (AGES / 85) ** 6)
        people = 1e7 * member(BANDS) @ (people @ member(BANDS) / member(BANDS).sum(axis=0)) / people.sum()
        gap, younger = np.abs(AGES[:, None] - AGES), np.minimum.outer(AGES, AGES)
        pupil, worker = _between(4, rng.uniform(16, 20), 1), _between(19, rng.uniform(58, 66), 2)
        parents = _bump(gap, rng.uniform(26, 32), 7) * (1 + 3 * np.exp(-younger / 15))
        teachers = np.outer(pupil, worker)
        kernels = [
            0.3 + rng.uniform(2, 5) * _bump(gap, 0, 5) + rng.uniform(0.5, 1.5) * parents,
            0.002 + np.outer(pupil, pupil) * (0.1 + np.exp(-gap / 1.5)) + 0.015 * (teachers + teachers.T),
            np.outer(worker + 0.05, worker + 0.05) * (1 + np.exp(-gap / 12)),
            (0.4 + rng.uniform(1, 4) * np.exp(-gap / 6)) * np.outer(*[0.6 + _bump(AGES, 22, 25)] * 2),
        ]
        shares, each = people / people.sum(), np.array([3.5, 2, 2.5, 4]) * rng.uniform(0.7, 1.3, 4)
        return cls(
            people,
            np.array(
                [k * shares * mean / (shares @ k @ shares) for k, mean in zip(kernels, each, strict=True)]
            ),
        )

    @property
    def population(self) -> pd.DataFrame:
        return pd.DataFrame({"lower_age": BANDS, "population": self.people @ member(BANDS)})

    def grouped(self, limits: tuple[int, ...], factors: Floats | float = 1.0) -> Floats:
        """The rates between these groups, with each setting's multiplied by its factor."""
        groups, rates = member(limits), (self.rates.T * factors).T.sum(axis=0)
        return groups.T @ (self.people[:, None] * rates) @ groups / (self.people @ groups)[:, None]

    def diaries(
        self, count: int, rng: np.random.Generator, exact: float = 0.4, banded: bool = False
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Participants and contacts. That share of contacts has `exact` ages, and respondents may be
        `banded`."""
        ages, habits = self.persons(count, rng, banded)
        return self.reports(ages, habits, rng, exact, banded)

    def persons(
        self, count: int, rng: np.random.Generator, banded: bool = False
    ) -> tuple[np.ndarray, Floats]:
        """Their ages, and what their own rates are multiplied by: by setting, person and contact's age."""
        chances = self.people * (banded | (AGES <= OLDEST))
        ages = rng.choice(AGES, count, p=chances / chances.sum())
        steadiness = np.array([8, 1, 0.7, 1.5])[:, None, None]
        level = rng.gamma(steadiness, 1 / steadiness, (4, count, 1))
        return ages, level * rng.gamma(3, 1 / 3, (4, count, 11))[:, :, AGES // 10]

    def times(self, factors: Any) -> "Truth":
        """`factors` is by setting and the two ages, or broadcasts to that."""
        return Truth(self.people, self.rates * factors)

    def reports(
        self,
        ages: np.ndarray,
        habits: Floats,
        rng: np.random.Generator,
        exact: float = 0.4,
        banded: bool = False,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        tally, count = rng.poisson(self.rates[:, ages] * habits), len(ages)
        setting, owner, age = (np.repeat(index, tally[tally > 0]) for index in np.nonzero(tally))
        known = rng.random(len(age)) < exact
        ends = {name: np.where(known, age, end) for name, end in as_ranges(age, rng).items()}
        ticks = {f"cnt_{name}": 1 * (setting == place) for place, name in enumerate(SETTINGS[:3])}
        band = np.searchsorted(RESPONDENT_BANDS, ages, "right")
        own = {"part_age_est_min": RESPONDENT_BANDS[band - 1], "part_age_est_max": RESPONDENT_BANDS[band] - 1}
        people = pd.DataFrame({"part_id": np.arange(count)} | (own if banded else {"part_age": ages}))
        return people, pd.DataFrame({"part_id": owner} | ends | ticks)


def panel(
    waves: Sequence[Truth], count: int, rng: np.random.Generator, tiring: float = 0
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The three files. About `count` answer each wave, from half as many again, and ages are all ranges. Half
    of a person's habits last, and they report less by a factor exp(-tiring) with each of their first four
    diaries."""
    ages, lasting = waves[0].persons(count * 3 // 2, rng, banded=True)
    answered, files = np.zeros(len(ages)), []
    for wave, truth in enumerate(waves):
        (who,) = np.nonzero(rng.random(len(ages)) < 2 / 3)
        habits = (
            (lasting[:, who] + truth.persons(len(who), rng)[1])
            / 2
            * np.exp(-tiring * answered[who, None].clip(max=3))
        )
        people, contacts = truth.reports(ages[who], habits, rng, exact=0, banded=True)
        answered[who] += 1
        first = wave * len(ages)
        files.append(
            (
                people.assign(part_id=people.part_id + first, person=who, wave=wave + 1),
                contacts.assign(part_id=contacts.part_id + first),
            )
        )
    people, contacts = (pd.concat(parts, ignore_index=True) for parts in zip(*files, strict=True))
    return people, contacts, waves[0].population
