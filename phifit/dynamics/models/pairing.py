"""Blythe et al. (1991), Figure 1: individuals who prefer partners with as many partners as themselves.

The caption gives only the chance that a meeting makes a pair. docs/lookup/models.md lists the rest.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phifit.arrays import Floats, Indices, ratio, row_shares
from phifit.data.ages import bands_from_limits
from phifit.data.layout import Layout
from phifit.dynamics.course import Course
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.room import require_room_for_p
from phifit.dynamics.settings import Section
from phifit.memory import require_memory

KEYS = ("model", "t_end", "seed", "parameters")
MOST_MEETINGS, MOST_PEOPLE = 5e8, 1e7
# By sex, replicate and person: the number of partners so far.
Experience = NDArray[np.int64]


def run(settings: Section) -> SimulationResult:
    given = settings.section("parameters", ("q", "people", "replicates", "limits"))
    q, rounds, seed = given.positive("q"), settings.whole("t_end", high=200), settings.whole("seed", 0, low=0)
    people, replicates = (
        given.whole("people", 1000, low=20, high=1e5),
        given.whole("replicates", 100, high=1e4),
    )
    if people % 2:
        raise given.error("people", "is odd", "Give an even number: half are of each sex.")
    if people * replicates > MOST_PEOPLE or rounds * people * replicates > MOST_MEETINGS:
        raise given.error("replicates", "and people make the run too large", "Lower one of them, or t_end.")
    # Few people have many more partners than the mean number of meetings.
    levels = rounds + 5 * rounds**0.5 + 5
    needed = 8 * replicates * levels * (rounds + 3 * levels)
    require_memory(
        f"{replicates:,} replicates of {rounds} meetings", needed, "Lower one of them.", settings.file
    )
    random, experience = np.random.default_rng(seed), np.zeros((2, replicates, people // 2), np.int64)
    counts = [_census(experience) for _ in _rounds(experience, q, rounds, random)]
    limits = _limits(given, experience)
    require_room_for_p(rounds + 1, 2 * len(limits), as_text=True)
    labels = tuple(map(str, bands_from_limits(limits.tolist())))
    layout, correlation = Layout(labels * 2, len(labels)), _correlations(counts[-1], q)
    couples = _survey(experience, q, limits, random)
    spread = float(correlation.std(ddof=1)) if replicates > 1 else np.nan
    return SimulationResult(
        "pairing",
        layout,
        Course.joined([_moment(t, census, q, limits, layout) for t, census in enumerate(counts)]),
        parameters={"q": q, "people": people, "replicates": replicates, "seed": seed},
        statistics={"correlation": float(correlation.mean()), "correlation_sd": spread},
        details={"couples": layout.frame(layout.stack(couples))},
        own_notes=("Groups are numbers of partners so far, and time is meetings per person",),
    )


def _acceptance(gap: np.ndarray, q: float) -> Floats:
    """The caption's 1 - 1 / (1 + Q / |gap|), in a form that is defined at 0."""
    return q / (q + np.abs(gap))


def _rounds(experience: Experience, q: float, rounds: int, random: np.random.Generator) -> Iterator[None]:
    """Meetings come one at a time: if all met at once, everybody's experience would stay equal for ever."""
    (men, women), (replicates, each_sex) = experience.reshape(2, -1), experience.shape[1:]
    yield
    for _ in range(rounds):
        met = random.integers(each_sex, size=(2, each_sex, replicates)) + each_sex * np.arange(replicates)
        for man, woman, luck in zip(*met, random.random((each_sex, replicates)), strict=True):
            paired = luck < _acceptance(men[man] - women[woman], q)
            men[man] += paired
            women[woman] += paired
        yield


def _census(experience: Experience) -> Floats:
    """People by sex, replicate and number of partners."""
    levels, rows = experience.max() + 1, experience.reshape(-1, experience.shape[2])
    return np.array([np.bincount(row, minlength=levels) for row in rows], float).reshape(2, -1, levels)


def _limits(given: Section, experience: Experience) -> Indices:
    if "limits" not in given:
        fifths = np.quantile(experience, [0.2, 0.4, 0.6, 0.8], method="lower")
        return np.unique([0, *fifths[fifths > experience.min()]])
    limits = given.array("limits", high=1e6)
    if limits.ndim != 1 or limits[:1].tolist() != [0] or np.any(np.diff(limits) <= 0) or np.any(limits % 1):
        raise given.error("limits", "are not whole numbers that rise from 0", "Give a list like [0, 5, 10].")
    return limits.astype(np.intp)


def _classes(partners: np.ndarray, limits: Indices) -> Indices:
    return np.searchsorted(limits, partners, side="right") - 1


def _surface(census: Floats, q: float) -> Floats:
    """For each replicate, the chance that the next meeting makes a pair with these two experiences."""
    levels, (men, women) = np.arange(census.shape[2]), row_shares(census)
    return men[:, :, None] * women[:, None] * _acceptance(levels[:, None] - levels, q)


def _correlations(census: Floats, q: float) -> Floats:
    surface, levels = _surface(census, q), np.arange(census.shape[2])
    surface /= surface.sum(axis=(1, 2), keepdims=True)
    margins = np.array([surface.sum(axis=2), surface.sum(axis=1)])
    gaps = levels - margins @ levels[:, None]
    covariance = np.einsum("rab,ra,rb->r", surface, *gaps)
    return ratio(covariance, np.sqrt((margins * gaps**2).sum(axis=2).prod(axis=0)))


def _moment(t: int, census: Floats, q: float, limits: Indices, layout: Layout) -> Course:
    """The mean over replicates."""
    member = np.eye(len(limits))[_classes(np.arange(census.shape[2]), limits)]
    size = (census.mean(axis=1) @ member).ravel()
    flows = layout.stack(member.T @ _surface(census, q).mean(axis=0) @ member) * size.sum() / 2
    return Course.at(
        float(t), {"people": size}, size, ratio(flows.sum(axis=1), size), row_shares(flows), size
    )


def _survey(experience: Experience, q: float, limits: Indices, random: np.random.Generator) -> np.ndarray:
    """One more round with experience held still, so that its rise over time is not taken for preference."""
    men, women = np.take_along_axis(
        experience, random.integers(experience.shape[2], size=experience.shape), 2
    )
    paired = random.random(men.shape) < _acceptance(men - women, q)
    table = np.zeros((len(limits), len(limits)), np.int64)
    np.add.at(table, (_classes(men[paired], limits), _classes(women[paired], limits)), 1)
    return table
