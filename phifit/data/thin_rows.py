"""Steadying the activity of a group whose own reports are too few to stand alone."""

from dataclasses import replace

import numpy as np

from phifit.arrays import Flags, Floats, ratio
from phifit.data.giving_way import balanced_geometrically
from phifit.data.observation import Observation
from phifit.errors import name_some

# A row with few contacts gives a noisy activity. So with n contacts, it is kept within a factor LEEWAY**n
# of the estimate from both sides' reports. Ten allow a factor of 32, so only the sparsest rows change.
LEEWAY = 2**0.5
_ALWAYS_ENOUGH = 40


def steadied(survey: Observation, notes: list[str] | None = None) -> Observation:
    counts, people, size, own = survey.counts, survey.participants, survey.size, survey.activity
    if counts is None or people is None or size is None or own is None or survey.missing is not None:
        return survey
    reports = counts.sum(axis=1)
    if reports.min() >= _ALWAYS_ENOUGH:
        return survey
    both = _from_both_sides(survey, counts, people, size)
    leeway = LEEWAY ** np.minimum(reports, _ALWAYS_ENOUGH)
    activity = np.clip(own, both / leeway, both * leeway)
    moved = (
        (people > 0) & (reports < _ALWAYS_ENOUGH) & (own > 0) & ~np.isclose(activity, own, rtol=1e-9, atol=0)
    )
    if not moved.any():
        return survey
    activity, layout = np.where(moved, activity, own), survey.layout
    if layout.two_sex:
        activity = balanced_geometrically(layout, size, activity, survey.balance)
    if notes is not None:
        notes.append(_note(survey, moved, reports, activity))
    return replace(survey, activity=activity, pbar=layout.shares(size * activity))


def _from_both_sides(survey: Observation, counts: Floats, people: Floats, size: Floats) -> Floats:
    """Each group's activity, pooled from its own reports and the other groups' reports of it.

    The others' diaries count as the number of its own in which as many of its contacts would be seen.
    """
    others = survey.layout.mask & ~np.eye(len(size), dtype=bool)
    worth = size * (others @ (survey.pbar * people / size))
    return ratio(counts.sum(axis=1) + (counts * others).sum(axis=0), people + worth)


def _note(survey: Observation, moved: Flags, reports: Floats, activity: Floats) -> str:
    groups = name_some(
        f"{survey.layout.name(group)} reports {reports[group]:.3g} in all, and gets {activity[group]:.3g} a "
        "person"
        for group in np.flatnonzero(moved).tolist()
    )
    whose = f"{survey.name}: " * bool(survey.name)
    return (
        f"{whose}some groups report too few contacts to set their own activity, so it rests on what others "
        f"report of them too: {groups}."
    )
