"""A trait of --by that divides each group into classes, and is not itself a side of the table.

That is so where only the participants have it, and for a fit by years of two sexes.
"""

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.data.classes import ClassRecords, crossed_layout
from phifit.data.files.columns import Columns
from phifit.data.groups.population import Groups
from phifit.data.layout import Layout
from phifit.data.observation import Respondents
from phifit.data.reading import names_in
from phifit.data.records.grouping import Trait, lacks_partners_trait
from phifit.data.records.options import RecordOptions
from phifit.data.records.selection import Selection
from phifit.data.years import YearGrid
from phifit.errors import InputError, name_some
from phifit.notices import Notice
from phifit.quoting import quoted

# More values than this are a measurement or an id.
MOST_CLASSES = 12
# Weights that move a class's share by less than this factor go unmentioned.
NOTABLE = 1.25


def respondents_trait(options: RecordOptions, people: Columns, contacts: Columns) -> str | None:
    """The trait of --by that the contacts lack, if any."""
    lacking = [name for name in names_in(options.by) if lacks_partners_trait(name, people, contacts)]
    if not lacking:
        return None
    other = (
        f"If the contacts have it under another name, give --by {quoted(f'{lacking[0]}:COLUMN')} with both "
        "columns."
    )
    if len(lacking) > 1:
        cause = (
            f"it lacks both {' and '.join(lacking[:2])}, and only one trait can be unknown for the contacts"
        )
        raise InputError(cause, f"Combine them in one column of the participants. {other}", contacts.place)
    for option, given in (("--split or --time", options.splits), ("--age-weights", options.age_weights)):
        if given:
            cause = f"it has no column for {lacking[0]}, and such a trait cannot be used with {option}"
            raise InputError(cause, f"Leave one of them out. {other}", contacts.place)
    people.body.notes.append(
        f"{contacts.place} has no column for {lacking[0]}, so the table is not divided by it. A fit "
        f"gives each class its own contacts, and --alike says how the classes mix. {other}"
    )
    return lacking[0]


def class_sizes(layout: Layout, classes: Trait, trait: str, population: Groups) -> Floats:
    """The population's sizes, by group and class."""
    if len(classes.labels) > MOST_CLASSES:
        cause = f"{trait} has {len(classes.labels):,} values, and the most for classes is {MOST_CLASSES}"
        raise InputError(cause, "Gather them into a few classes.")
    remedy = (
        f"Give --population a column {trait}, and a row for each group and each of "
        f"{name_some(classes.labels)}. If the survey is representative, divide each group as its "
        "participants are divided."
    )
    try:
        size = population.vectors(crossed_layout(layout, classes.labels)).get("size")
    except InputError as error:
        raise InputError(
            f"it does not give the sizes by {trait} ({error.cause})", remedy, error.place
        ) from None
    if size is None or np.isnan(size).any():
        raise InputError(f"it does not give the sizes by {trait}", remedy, population.place)
    return size.reshape(len(layout), -1)


def people_by_year(
    population: Groups, classes: Trait, trait: str, grid: YearGrid, layout: Layout
) -> Floats | None:
    """The people at each year of age, over all classes. None if the population has no column for them."""
    column = trait.partition(":")[0].removeprefix("part_")
    if not population.files or any(file.find(column) is None for file in population.files):
        return None
    each = [population.only(column, name).by_year(grid, layout) for name in classes.labels]
    return None if any(own is None for own in each) else np.sum(np.array(each), axis=0)


def class_weights(
    chosen: Selection, classes: Trait, weight: Floats, size: Floats, trait: str, notes: list[str]
) -> Floats:
    """Post-stratify each group to the population's classes, since surveys oversample the most active."""
    cells = chosen.group[chosen.kept], classes.participants[chosen.kept]
    asked = np.zeros_like(size)
    np.add.at(asked, cells, weight)
    if (nobody := np.argwhere((asked > 0) & (size == 0))).size:
        group, own = nobody[0]
        cause = (
            f"{chosen.layout.name(group)} has participants whose {trait} is {classes.labels[own]}, but no "
            "such people"
        )
        raise InputError(cause, "Correct the population, or the participants.")
    factors = ratio(row_shares(size * (asked > 0)), row_shares(asked))
    overall = ratio((factors * asked).sum(axis=0), asked.sum(axis=0))
    if np.abs(np.log(overall[overall > 0])).max() > np.log(NOTABLE):
        each = ", ".join(f"{name} times {by:.2g}" for name, by in zip(classes.labels, overall, strict=True))
        notes.append(
            Notice("weighted", f"participants were weighted to the population's shares of {trait}: {each}.")
        )
    unasked = np.argwhere((asked == 0) & (size > 0) & asked.any(axis=1, keepdims=True))
    if names := name_some(f"{chosen.layout.name(group)} {classes.labels[own]}" for group, own in unasked):
        notes.append(
            f"nobody was asked in {names}. Such a class is taken to be as active, beside the rest of "
            "its group, as it is in the other groups. The group's own contacts are those of the "
            "classes that were asked."
        )
    return weight * factors[cells]


def class_records(
    chosen: Selection, classes: Trait, trait: str, size: Floats, asked: Respondents
) -> ClassRecords:
    known, partners = classes.contacts >= 0, None
    if known.any():
        partners = np.zeros((len(asked.group), len(classes.labels)))
        diaries = (np.cumsum(chosen.kept) - 1)[chosen.owner[known]]
        np.add.at(partners, (diaries, classes.contacts[known]), chosen.amount[known])
    name, own = trait.partition(":")[0].removeprefix("part_"), classes.participants[chosen.kept]
    return ClassRecords(name, classes.labels, size, asked.group, own, asked.weight, asked.tally, partners)
