"""Participants' weights, by socialmixr's rules."""

from collections.abc import Sequence

import numpy as np

from phifit.arrays import Floats, Indices, ratio
from phifit.data.ages import bands_from_limits, parse_bands
from phifit.data.files.columns import Columns, value_key
from phifit.data.groups.population import Groups
from phifit.data.labels import crossed_parts
from phifit.data.layout import Layout
from phifit.data.observation import WEIGHTED, Respondents
from phifit.data.records.codes import coded, unanswered
from phifit.data.records.loading import RENAME
from phifit.data.records.options import RecordOptions
from phifit.data.tables.labelled import LARGEST
from phifit.errors import InputError, name_some

WEEKDAY, WEEKEND, UNKNOWN_DAY = 0, 1, 2
# Sunday is 0 in socialcontactdata.org's files, and 7 in the ISO standard.
_DAYS = {
    **dict.fromkeys(["1", "2", "3", "4", "5", "mon", "tue", "wed", "thu", "fri"], WEEKDAY),
    **dict.fromkeys(["0", "6", "7", "sat", "sun"], WEEKEND),
}


def given_weights(people: Columns, column: str | None) -> Floats:
    if column is None:
        return np.ones(len(people))
    weights = people.numbers(people.require(column))
    if (codes := coded(weights, gap=10)).any():
        values = name_some(f"{value:g}" for value in np.unique(weights[codes]))
        people.body.notes.append(f"{people.place}, column {column}: {values} was taken as a missing weight.")
        weights = np.where(codes, np.nan, weights)
    if (wrong := (weights < 0) | (weights > LARGEST)).any():
        row = int(wrong.argmax())
        raise InputError(f"the weight is {weights[row]:g}", "Give weights from 0 up.", people.body.place(row))
    return weights


def kinds_of_day(people: Columns) -> Indices:
    index = people.require("dayofweek", f"Add the survey's day file as a further --participants. {RENAME}")
    codes, labels = people.categories(index)
    kinds = [
        UNKNOWN_DAY if blank or value_key(label) in ("-1", "9") else _DAYS.get(value_key(label)[:3])
        for label, blank in zip(labels, unanswered(labels), strict=True)
    ]
    if None in kinds:
        code = kinds.index(None)
        place = people.body.place(int((codes == code).argmax()))
        raise InputError(f"{labels[code]!r} is no day of the week", "Use 0 (Sunday) to 6, or names.", place)
    if "7" in map(value_key, labels):
        people.body.notes.append(f"{people.place}: dayofweek 6 and 7 were read as Saturday and Sunday.")
    return np.array([*kinds, UNKNOWN_DAY])[codes]


def day_weights(kinds: Indices, notes: list[str]) -> Floats:
    """5 / n for weekdays and 2 / n for weekends. A diary of unknown day gets the mean of the others."""
    counts = np.bincount(kinds, minlength=3)
    if counts[UNKNOWN_DAY]:
        notes.append(
            f"{counts[UNKNOWN_DAY]:,} participants have no day of the week, and got the mean day weight."
        )
    if not counts[WEEKDAY] or not counts[WEEKEND]:
        notes.append("day weights change nothing: the diaries do not cover both weekdays and weekends.")
        return np.ones(len(kinds))
    return np.array([5 / counts[WEEKDAY], 2 / counts[WEEKEND], 7 / counts[:UNKNOWN_DAY].sum()])[kinds]


def age_weights(ages: Floats, layout: Layout, population: Groups) -> Floats:
    """Population share over sample share, in the population's own bands."""
    limits = {band.lower for band in parse_bands(crossed_parts(layout.labels)[0]) or []}
    limits |= {age for age in population.age_limits() if age > min(limits)}
    lowers = sorted(limits)
    size = population.vectors(Layout(tuple(map(str, bands_from_limits(lowers)))))["size"]
    band = np.searchsorted(lowers, ages, "right") - 1
    return ratio(size / size.sum(), np.bincount(band, minlength=len(size)) / len(ages))[band]


def scaled(weights: Floats, group: Indices, cap: float | None) -> Floats:
    """Mean 1 in each group, capped if asked, then mean 1 again."""
    weights = ratio(weights, ratio(np.bincount(group, weights), np.bincount(group))[group])
    return weights if cap is None else scaled(np.minimum(weights, cap), group, None)


def what_weights_did(people: Sequence[Respondents], options: RecordOptions) -> str:
    """The effective sample is Kish's: the unweighted sample whose means would be as precise."""
    weight = np.concatenate([own.weight for own in people])
    lengths = np.concatenate([own.tally.sum(axis=1) for own in people])
    cap = "" if options.weight_cap is None else f", capped at {options.weight_cap:g}"
    return (
        f"{WEIGHTED} by {options.weighting}{cap}. Scaled to mean 1 in each group, "
        f"the weights run from {weight.min():.3g} to {weight.max():.3g}. For the {lengths.sum():,.0f} "
        "contacts reported, they take the mean per participant from "
        f"{lengths.mean():.3g} to {np.average(lengths, weights=weight):.3g}, and the effective sample from "
        f"{len(weight):,} to {weight.sum() ** 2 / (weight**2).sum():,.0f}."
    )
