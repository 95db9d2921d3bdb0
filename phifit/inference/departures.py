"""Where a fit leaves the survey's own table, by more than that table's noise and by enough to matter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import Affinity
from phifit.inference.own_table import OwnTable
from phifit.model.counts.diary_noise import USUAL
from phifit.model.problem import Problem

# The chance of any false alarm for a sound fit, over all its figures (by Bonferroni's correction).
LEVEL = 0.05
# A smaller gap, as a share of the table's figure, is left alone. The two sides of a contact always differ
# a little, so a group's own reports are given more room.
TOLERANCES = {"r0": 0.07, "r0 without": 0.07, "activity": 0.07, "reported": 1 / 3, "cell": 0.25}
# So is a gap in a cell, or in a setting, that is a smaller share of that group's contacts.
LEAST_SHARE = 0.03
# A figure of the whole matrix, or a group's contacts, need not be beyond the noise if the table gives it with
# a standard error under this share. The fit shares most of that noise, so a gap is rarer than it looks.
PRECISE = 0.05
MOST_KEPT, MOST_GROUPS_FOR_R0 = 50, 300


@dataclass(frozen=True, eq=False)
class Departure:
    survey: int
    # A key of TOLERANCES.
    figure: str
    # Empty for all contacts.
    setting: str
    # A group, the two of a cell, or none.
    groups: tuple[int, ...]
    fitted: float
    table: float
    error: float

    @property
    def place(self) -> tuple[object, ...]:
        return self.survey, self.figure, self.setting, self.groups

    @property
    def of_the_whole(self) -> bool:
        """Whether it is an R0, or all of one group's contacts."""
        return not self.groups or (self.figure == "activity" and not self.setting)


class _Figures(NamedTuple):
    """Arrays by layer, and then by the figure's groups."""

    name: str
    fitted: Floats
    table: Floats
    # The table's variance: from the respondents if there are any; and for independent contacts with the
    # table's means, and with the greater of those and the fit's.
    measured: Floats | None
    poisson: Floats
    cautious: Floats
    # Each figure's group's contacts in all.
    whole: Floats | float = 0.0


def departures(problem: Problem, fitted: Sequence[Affinity]) -> tuple[Departure, ...]:
    """Those that matter most come first."""
    tables = list(map(OwnTable, problem.observations))
    figures = [
        list(_figures(table, _contacts(table, own, bool(problem.choices.fatigue))))
        for table, own in zip(tables, fitted, strict=True)
    ]
    count = sum(item.table.size for own in figures for item in own)
    limit = -float(ndtri(LEVEL / 2 / count))
    found = [
        weighed
        for survey, (table, own) in enumerate(zip(tables, figures, strict=True))
        for item in own
        for weighed in _beyond(item, table, survey, limit)
    ]
    if not any(sure for _, sure, _ in found):
        return ()
    return tuple(item for *_, item in sorted(found, key=lambda weighed: -weighed[0])[:MOST_KEPT])


def _contacts(table: OwnTable, own: Affinity, tired: bool) -> Floats:
    whole = (table.people * np.asarray(own.activity) if table.per_person else own.pbar)[:, None] * own.p
    shares = [np.ones_like(whole), *(own.settings or {}).values()][: len(table.reports)]
    layers = np.array([whole * share for share in shares])
    if not tired:
        return layers
    # The fit is for a first diary and the table is not, so only the patterns can be compared.
    totals = [(item * table.seen).sum(axis=(1, 2)) for item in (table.reports, layers)]
    return layers * ratio(*totals)[:, None, None]


def _figures(table: OwnTable, fitted: Floats) -> Iterator[_Figures]:
    own, weights, residuals = table.reciprocal(fitted), table.weights, table.residuals
    each = ratio(1, table.people)
    reports = [table.poisson(means) for means in (own, np.maximum(own, fitted))]
    group = None if table.survey.respondents is None else table.survey.respondents.group
    member = None if group is None else np.eye(len(each))[group]
    activity = own[0].sum(axis=1) * each

    def by_cell(variance: Floats) -> Floats:
        half = weights**2 * variance
        return (half + half.transpose(0, 2, 1)) * (1 + np.eye(len(each))) * each[:, None] ** 2

    measured = None
    if residuals is not None and member is not None:
        measured = by_cell(np.tensordot(member, residuals**2, (0, 0)).transpose(1, 0, 2))
    cells = by_cell(reports[0]), by_cell(reports[1])
    rates = fitted * each[:, None], own * each[:, None]
    yield _Figures("cell", *rates, measured, *cells, activity[:, None])
    if not table.per_person:
        return
    by_group = of_reports = None
    if residuals is not None and member is not None:
        shared = weights[group][:, None] * residuals
        by_group = table.variance(shared + shared.sum(axis=2, keepdims=True) * member[:, None]) * each**2
        of_reports = table.variance(residuals[:, :1].sum(axis=2, keepdims=True) * member[:, None]) * each**2
    low, high = (item.sum(axis=2) for item in cells)
    yield _Figures("activity", rates[0].sum(axis=2), rates[1].sum(axis=2), by_group, low, high, activity)
    said, meant = ((item[:1] * table.seen).sum(axis=2) for item in (table.reports, fitted))
    low, high = (table.poisson(item[..., None])[..., 0] * each**2 for item in (said, np.maximum(said, meant)))
    yield _Figures("reported", meant * each, said * each, of_reports, low, high)
    if len(each) <= MOST_GROUPS_FOR_R0:
        yield from _r0_figures(table, fitted, own, reports)


def _r0_figures(table: OwnTable, fitted: Floats, own: Floats, reports: list[Floats]) -> Iterator[_Figures]:
    """Their variances are those of the first-order change in R0."""
    count, roots = len(own), ratio(1, np.sqrt(table.people))
    # What each figure keeps of each layer: one layer, or all contacts less one setting.
    kept = np.vstack([np.eye(count), np.eye(count)[0] - np.eye(count)[1:]])
    (ours, _), (theirs, vectors) = (
        np.linalg.eigh(np.tensordot(kept, item, 1) * np.outer(roots, roots)) for item in (fitted, own)
    )
    ours, theirs, lead = ours[:, -1], theirs[:, -1], vectors[:, :, -1] * roots
    slopes = kept[:, :, None, None] * (2 * table.weights * lead[:, :, None] * lead[:, None])[:, None]
    ours[count:], theirs[count:] = ratio(ours[count:], ours[0]), ratio(theirs[count:], theirs[0])
    slopes[count:] = ratio(slopes[count:] - theirs[count:, None, None, None] * slopes[0], theirs[0])
    measured = None
    if table.residuals is not None and (people := table.survey.respondents) is not None:
        measured = table.variance(np.einsum("flpj,plj->pf", slopes[:, :, people.group], table.residuals))
    if count > 1:
        # The whole is the sum of the settings, and only those are independent.
        slopes[:, 1:] += slopes[:, :1]
        slopes[:, 0] = 0
    low, high = ((slopes**2 * item).sum(axis=(1, 2, 3)) for item in reports)
    # "r0 without" has a first layer too, in which nothing departs.
    for name, rows in (("r0", np.arange(count)), ("r0 without", np.r_[0, count : len(kept)])):
        skipped = (np.arange(count) == 0) & (name != "r0")
        parts = (
            None if item is None else item[rows] * ~skipped for item in (ours, theirs, measured, low, high)
        )
        yield _Figures(name, *parts)  # type: ignore[arg-type]


def _beyond(
    item: _Figures, table: OwnTable, survey: int, limit: float
) -> Iterator[tuple[float, bool, Departure]]:
    """Each with how much it matters, and whether it would count alone. The others are listed beside those,
    lest a small gap be named and a larger one go unsaid."""
    gap = np.abs(item.fitted - item.table)
    matters = gap > np.maximum(TOLERANCES[item.name] * item.table, LEAST_SHARE * item.whole) + 1e-9
    if not matters.any():
        return
    error = np.sqrt(table.dispersion * item.poisson if item.measured is None else item.measured)
    beyond = gap**2 > limit**2 * _dispersion(item, table) * item.cautious
    sure = beyond
    if item.measured is not None and item.name not in ("cell", "reported"):
        eligible = item.measured >= item.poisson / 4
        eligible[1:] &= item.name != "activity"
        sure = beyond | (eligible & (error < PRECISE * item.table))
        beyond = sure | (eligible & (gap > 2 * error))
    share = ratio(gap, item.whole if np.ndim(item.whole) else np.maximum(item.table, item.fitted))
    if item.name == "cell":
        # A cell and its mirror are one finding.
        ranks = (matters & beyond) * (share + 1e-12 * np.tri(len(gap[0])).T)
        beyond &= ranks >= ranks.transpose(0, 2, 1)
    settings = ["", *(table.survey.settings or ())]
    places = np.argwhere(matters & beyond)
    for place in map(tuple, places[np.argsort(-share[matters & beyond])[:MOST_KEPT]].tolist()):
        figures = (float(values[place]) for values in (item.fitted, item.table, error))
        yield (
            float(share[place]),
            bool(sure[place]),
            Departure(survey, item.name, settings[place[0]], place[1:], *figures),
        )


def _dispersion(item: _Figures, table: OwnTable) -> Floats | float:
    """A figure that is low by chance also shows too little noise, so it has at least its layer's usual."""
    if item.measured is None:
        return table.dispersion
    own = ratio(item.measured, item.poisson)
    usual = [np.median(layer[layer > 0]) if layer.any() else USUAL for layer in own[:, None]]
    return np.maximum(own.T, np.maximum(usual, 1)).T
