"""Participants' weights, by socialmixr's rules, and the weights of contacts."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from phifit.arrays import Floats, Indices, ratio
from phifit.data.ages import bands_from_limits, parse_bands
from phifit.data.files.columns import Columns, name_words, value_key
from phifit.data.groups.population import Groups
from phifit.data.labels import crossed_parts
from phifit.data.layout import Layout
from phifit.data.observation import Respondents
from phifit.data.records.codes import coded, unanswered
from phifit.data.records.loading import RENAME
from phifit.data.records.options import RecordOptions
from phifit.data.tables.labelled import LARGEST
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

WEEKDAY, WEEKEND, UNKNOWN_DAY = 0, 1, 2
# Sunday is 0 in socialcontactdata.org's files, and 7 in the ISO standard.
_DAYS = {
    **dict.fromkeys(["1", "2", "3", "4", "5", "mon", "tue", "wed", "thu", "fri"], WEEKDAY),
    **dict.fromkeys(["0", "6", "7", "sat", "sun"], WEEKEND),
}
_WEIGHT = re.compile(r"weight(?:s|ing)?\d*\b|\b(?:wt|wgt|wght|gewicht|poids|peso)\b")
_NUMBER_OF_PEOPLE = re.compile(
    r"^(?:(?:cnt|contact) )?(?:n|count|multiplicity|multiplier|how many(?: people)?|group ?size|"
    r"(?:n|num|no|number)(?: of)? ?(?:contacts|people|persons|met))$"
)
_NO_WEIGHT = re.compile(r"\b(?:body|birth|kg|lbs?|unused)\b|overweight")


def given_weights(file: Columns, column: str | None) -> Floats:
    if column is None:
        return np.ones(len(file))
    weights = file.numbers(file.require(column))
    if (codes := coded(weights, gap=10)).any():
        values = name_some(f"{value:g}" for value in np.unique(weights[codes]))
        file.body.notes.append(f"{file.place}, column {column}: {values} was taken as a missing weight.")
        weights = np.where(codes, np.nan, weights)
    if (wrong := (weights < 0) | (weights > LARGEST)).any():
        row = int(wrong.argmax())
        raise InputError(f"the weight is {weights[row]:g}", "Give weights from 0 up.", file.body.place(row))
    return weights


def unused_weights(people: Columns, contacts: Columns, options: RecordOptions) -> Iterator[str]:
    if options.contact_weights is None:
        for name in _like_weights(contacts, _WEIGHT, _NUMBER_OF_PEOPLE):
            # Where a row's participant is described in it too, the column is theirs.
            if people.find(name) is None:
                yield Notice(
                    "row_as_one_contact",
                    f"{contacts.place}: {name} looks like a weight, but each row was counted as one "
                    f"contact. To use it, add --contact-weights {quoted(name)}.",
                )
    if options.weights is None and (names := _like_weights(people, _WEIGHT)):
        yield (
            f"{people.place}: {name_some(names)} looks like a weight, but was not applied. If it is the "
            f"survey's weight, add --weights {quoted(names[0])}."
        )


def _like_weights(file: Columns, *patterns: re.Pattern[str]) -> list[str]:
    return [
        name
        for index, name in enumerate(file.names)
        if any(pattern.search(name_words(name)) for pattern in patterns)
        if not _NO_WEIGHT.search(name_words(name)) and file.is_numeric(index)
        if set(map(value_key, pd.unique(file.body.cells[:, index]))) - {"", "1"}
    ]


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
    if (size := population.vectors(Layout(tuple(map(str, bands_from_limits(lowers))))).get("size")) is None:
        raise InputError(
            "weights by age need the population's sizes", "Add a column size or population to it."
        )
    band = np.searchsorted(lowers, ages, "right") - 1
    return ratio(size / size.sum(), np.bincount(band, minlength=len(size)) / len(ages))[band]


def scaled(weights: Floats, group: Indices, cap: float | None) -> Floats:
    """Mean 1 in each group, capped if asked, then mean 1 again."""
    weights = ratio(weights, ratio(np.bincount(group, weights), np.bincount(group))[group])
    return weights if cap is None else scaled(np.minimum(weights, cap), group, None)


def across_groups(people: Respondents, given: Floats) -> Floats:
    """The table's weights, rescaled to each group's `given` total, as a mean over several groups needs."""
    return people.weight * ratio(np.bincount(people.group, given), np.bincount(people.group))[people.group]


def what_contact_weights_did(amount: Floats, column: str) -> str:
    return Notice(
        "weighted",
        f"contacts were weighted by {column}, which runs from {amount.min():.3g} to {amount.max():.4g}. "
        f"So the {len(amount):,} rows count as {amount.sum():,.6g} contacts, and rates are in the units of "
        f"{column}.",
    )


def what_weights_did(people: Sequence[Respondents], options: RecordOptions) -> str:
    """The effective sample is Kish's: the unweighted sample whose means would be as precise."""
    weight = np.concatenate([own.weight for own in people])
    lengths = np.concatenate([own.tally.sum(axis=1) for own in people])
    cap = "" if options.weight_cap is None else f", capped at {options.weight_cap:g}"
    return Notice(
        "weighted",
        f"participants were weighted by {options.weighting}{cap}. Scaled to mean 1 in each group, "
        f"the weights run from {weight.min():.3g} to {weight.max():.3g}. For the {lengths.sum():,.0f} "
        "contacts reported, they take the mean per participant from "
        f"{lengths.mean():.3g} to {np.average(lengths, weights=weight):.3g}, and the effective sample from "
        f"{len(weight):,} to {weight.sum() ** 2 / (weight**2).sum():,.0f}.",
    )
