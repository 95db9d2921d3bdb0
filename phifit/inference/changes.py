"""Did surveys differ in whom people mix with, or in how much? The noise is taken from the respondents.

Each statistic is a sum of squares of a sum over people, whose parts have mean 0 if nothing changed. Giving
each person's part a random sign shows how large it would then be, however long some diaries are and however
alike one person's diaries (the wild bootstrap of Wu, 1986). A scaled chi-square is matched to those draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from phifit.arrays import Floats, Indices, ratio, row_shares
from phifit.data.age_records import person_numbers
from phifit.data.observation import Respondents
from phifit.inference.statistics import Test
from phifit.model.problem import Problem

DRAWS, MOST_GROUPS = 400, 32
# Contacts in one diary are correlated, so a long diary is worth less than its length. A wrong value here
# costs the test power, but leaves its rate of false positives as it is.
LIKENESS = 0.2


@dataclass(frozen=True, eq=False)
class Change:
    overall: Test
    # p-values, adjusted for their number by Holm's rule. Surveys in time are each compared with the one
    # before, and others with the rest.
    by_survey: Floats
    by_group: Floats


@dataclass(frozen=True, eq=False)
class Changes:
    phi: Change
    activity: Change


class _Diaries(NamedTuple):
    """Of all surveys together."""

    # Each diary's row in the stacked tables: survey * number of groups + group.
    row: Indices
    weight: Floats
    tally: Floats
    person: Indices


def changes(problem: Problem) -> Changes | None:
    """None without respondents, in too many groups, or where nothing is left to test."""
    people = [item.respondents for item in problem.observations if item.respondents is not None]
    shape = len(problem.observations), len(problem.layout)
    if len(people) < shape[0] or shape[1] > MOST_GROUPS:
        return None
    row = np.concatenate([item.group + survey * shape[1] for survey, item in enumerate(people)])
    weight, tally = (np.concatenate([getattr(item, name) for item in people]) for name in ("weight", "tally"))
    diaries = _Diaries(row, weight, tally, persons_of(people))
    signs = 2.0 * problem.rng().integers(2, size=(DRAWS + 1, diaries.person.max() + 1), dtype=np.int8) - 1
    signs[0] = 1
    found = [_tested(*part(diaries, shape, signs), problem.times is not None) for part in (_whom, _how_much)]
    return None if found[0] is None or found[1] is None else Changes(found[0], found[1])


def persons_of(surveys: Sequence[Respondents]) -> Indices:
    """For each row of all the surveys. Without a column for persons, each diary is one."""
    if (known := person_numbers([item.persons for item in surveys])) is not None:
        return known
    own = [np.arange(len(item.group)) if item.diary is None else item.diary for item in surveys]
    starts = np.cumsum([0, *(numbers.max() + 1 for numbers in own)])
    return np.concatenate([numbers + start for numbers, start in zip(own, starts, strict=False)])


def _summed(diaries: _Diaries, parts: Floats, shape: tuple[int, int], signs: Floats) -> Floats:
    """By draw, survey, group, and the columns of `parts`. The first draw is the survey itself."""
    width = parts.shape[1]
    cells = (diaries.row[:, None] * width + np.arange(width)).ravel()
    size = shape[0] * shape[1] * width, signs.shape[1]
    by_person = sparse.csr_array((parts.ravel(), (cells, np.repeat(diaries.person, width))), size)
    return (by_person @ signs.T).T.reshape(len(signs), *shape, width)


def _whom(diaries: _Diaries, shape: tuple[int, int], signs: Floats) -> tuple[Floats, Floats]:
    """Residuals from one set of odds ratios, in standard units, and the means that set those units."""
    lengths = diaries.tally.sum(axis=1)
    tally = diaries.tally * (diaries.weight / (1 + LIKENESS * lengths))[:, None]
    counts = np.zeros((shape[0] * shape[1], shape[1]))
    np.add.at(counts, diaries.row, tally)
    means = _with_shared_odds(counts.reshape(*shape, -1))
    expected = row_shares(means).reshape(counts.shape)[diaries.row] * tally.sum(axis=1, keepdims=True)
    residuals = _unexplained(
        _summed(diaries, tally - expected, shape, signs) * ratio(1, np.sqrt(means)), means
    )
    # A change in phi shows alike on both sides of a cell, so the two are pooled.
    both = means + means.transpose(0, 2, 1)
    scores = residuals * np.sqrt(means)
    return (scores + scores.transpose(0, 1, 3, 2)) * ratio(1, np.sqrt(both * (1 + np.eye(shape[1])))), both


def _with_shared_odds(counts: Floats) -> Floats:
    """Each survey keeps its rows' and columns' totals. The odds need not be reciprocal, so a lasting
    disagreement between two groups is not taken for a change."""
    means = np.ones_like(counts)
    for _ in range(200):
        before = means
        for axis in (2, 1, 0):
            means = means * ratio(counts.sum(axis, keepdims=True), means.sum(axis, keepdims=True))
        if np.abs(means - before).max() < 1e-7 * counts.max():
            break
    return means


def _unexplained(residuals: Floats, means: Floats) -> Floats:
    """What fitting those totals and odds again would leave of each draw, to first order."""
    groups = means.shape[1]
    roots, unit = np.sqrt(means).reshape(len(means), -1), np.eye(groups)
    margins = np.hstack([np.repeat(unit, groups, axis=0), np.tile(unit, (groups, 1))])
    vectors, values, _ = np.linalg.svd(roots[:, :, None] * margins, full_matrices=False)
    bases = vectors * (values > 1e-6 * values[:, :1])[:, None]

    def without_margins(flat: Floats) -> Floats:
        return flat - flat @ bases @ bases.transpose(0, 2, 1)

    left = without_margins(residuals.reshape(*residuals.shape[:2], -1).transpose(1, 0, 2))
    weighted = np.hstack(list(roots[:, :, None] * bases))
    normal = np.diag((roots**2).sum(axis=0)) - weighted @ weighted.T
    odds = (left * roots[:, None]).sum(axis=0) @ np.linalg.pinv(normal, 1e-10, hermitian=True)
    return (left - without_margins(odds * roots[:, None])).transpose(1, 0, 2).reshape(residuals.shape)


def _how_much(diaries: _Diaries, shape: tuple[int, int], signs: Floats) -> tuple[Floats, Floats]:
    """The same for the diaries' lengths, on a scale on which a few huge ones do not hide the rest."""
    lengths, group = np.log1p(diaries.tally.sum(axis=1)), diaries.row % shape[1]
    people = np.bincount(diaries.row, diaries.weight, shape[0] * shape[1]).reshape(*shape, 1)
    usual = ratio(np.bincount(group, diaries.weight * lengths, shape[1]), people.sum(axis=(0, 2)))
    sums = _summed(diaries, (diaries.weight * (lengths - usual[group]))[:, None], shape, signs)
    sums = sums - people * ratio(sums.sum(axis=1, keepdims=True), people.sum(axis=0))
    return sums * ratio(1, np.sqrt(people)), people.astype(float)


def _tested(residuals: Floats, information: Floats, in_time: bool) -> Change | None:
    squares = residuals**2
    if squares[1:].sum() < 1e-12 * DRAWS:
        return None
    by_survey = squares.sum(axis=(2, 3))
    if in_time:
        steps = np.diff(residuals * ratio(1, np.sqrt(information)), axis=1)
        shared = ratio(information[1:] * information[:-1], information[1:] + information[:-1])
        by_survey = np.pad((steps**2 * shared).sum(axis=(2, 3)), ((0, 0), (1, 0)))
    statistic, df = _matched(squares.sum(axis=(1, 2, 3)))
    return Change(
        Test(float(statistic), float(df), np.inf), _holm(by_survey), _holm(squares.sum(axis=(1, 3)))
    )


def _matched(sums: Floats) -> tuple[Floats, Floats]:
    """The first over the others' mean, and the degrees of freedom of a chi-square that varies as they do."""
    mean = sums[1:].mean(axis=0)
    return ratio(sums[0], mean), ratio(2 * mean**2, sums[1:].var(axis=0, ddof=1) + 1e-12 * mean**2)


def _holm(sums: Floats) -> Floats:
    """NaN where there is nothing to test."""
    statistic, df = _matched(sums)
    (tested,), found = np.nonzero(sums[1:].mean(axis=0) > 1e-12), np.full(len(df), np.nan)
    plain = special.chdtrc(df[tested], statistic[tested] * df[tested])
    order = np.argsort(plain)
    found[tested[order]] = np.minimum(np.maximum.accumulate(plain[order] * np.arange(len(order), 0, -1)), 1)
    return found
