"""The surveys of the penalty benchmark, each with another population and the right answers there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import phifit

Floats = NDArray[np.float64]
# A count's variance over its mean, near that of POLYMOD's tables.
DISPERSION = 2.5
# Standard deviations: of the log of each group's change in size, and of each cell of a good guess at phi.
CHANGE, GUESS = 0.5, 0.1
R0 = 1.5
AGE_LIMITS = range(0, 80, 10)


def _gaps(groups: int) -> Floats:
    places = np.linspace(0, 1, groups)
    return np.abs(places[:, None] - places)


def symmetric(cells: Floats) -> Floats:
    return np.triu(cells) + np.triu(cells, 1).T


TRUTHS: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "proportionate": lambda groups, rng: np.full((groups, groups), rng.uniform(0, 0.8)),
    "like-with-like": lambda groups, rng: np.diag(rng.uniform(0.6, 1, groups)),
    "distance": lambda groups, rng: rng.uniform(0.6, 1) * np.exp(-_gaps(groups) / 0.3),
    "random": lambda groups, rng: symmetric(rng.random((groups, groups))),
    "disassortative": lambda groups, rng: rng.uniform(0.6, 1) * _gaps(groups),
}


@dataclass(frozen=True, eq=False)
class Case:
    kind: str
    survey: phifit.Survey
    # Another population, with its true p.
    size: Floats
    activity: Floats
    p: Floats
    # What someone who knew the setting might expect phi to be.
    guess: Floats
    phi: Floats | None = None


def distance(found: Any, right: Any) -> float:
    return float(np.sqrt(np.mean((np.asarray(found) - right) ** 2)))


def attack_rates(p: Floats, size: Floats, activity: Floats) -> Floats:
    """The share of each group that an SIR epidemic infects, from its final-size equation.

    beta is such that proportionate mixing would have an R0 of `R0`.
    """
    force = R0 * (size @ activity) / (size @ activity**2) * activity[:, None] * p
    infected = np.ones(len(size))
    for _ in range(100_000):
        infected, before = -np.expm1(-force @ infected), infected
        if np.abs(infected - before).max() < 1e-10:
            return infected
    raise phifit.ConvergenceError("the final size did not settle")


def simulated(groups: Sequence[int], people: Sequence[int], replicates: int) -> Iterator[Case]:
    """`people` is the number of participants in each group."""
    for number, (kind, count, sample, _) in enumerate(product(TRUTHS, groups, people, range(replicates))):
        yield _simulated(kind, count, sample, np.random.default_rng(number))


def _simulated(kind: str, groups: int, people: int, rng: np.random.Generator) -> Case:
    phi = TRUTHS[kind](groups, rng)
    size, activity = 1e5 * rng.lognormal(0, 0.4, groups), 10 * rng.lognormal(0, 0.4, groups)
    moved = size * rng.lognormal(0, CHANGE, groups)
    p, moved_p = (phifit.mixing(phi, item * activity / (item @ activity)) for item in (size, moved))
    means = people * activity[:, None] * p
    counts = rng.negative_binomial(means / (DISPERSION - 1), 1 / DISPERSION)
    survey = phifit.Survey(counts, size=size, participants=np.full(groups, people), ordered=True)
    guess = np.clip(phi + symmetric(rng.normal(0, GUESS, phi.shape)), 0.01, 0.99)
    return Case(kind, survey, moved, activity, moved_p, guess, phi)


def real(data_folder: Path, most: int) -> Iterator[Case]:
    """Each POLYMOD country predicts the next, whose own fit in bands stands in for the truth.

    The guess is the fit to the country before, which is neither the source nor the target.
    """
    files = [data_folder / "polymod" / f"{name}.csv" for name in ("participants", "contacts", "population")]
    surveys = phifit.tabulate(*files, age_limits=AGE_LIMITS, split="country").surveys
    fits = [phifit.fit(survey, ages="bands") for survey in surveys]
    for number, survey in enumerate(surveys[:most]):
        target = (number + 1) % len(surveys)
        size, activity = np.asarray(surveys[target].size), np.asarray(surveys[target].activity)
        p, guess = fits[target].p.to_numpy(), fits[number - 1].phi.to_numpy()
        yield Case("POLYMOD", survey, size, activity, p, guess)
