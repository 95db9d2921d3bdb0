"""Which records count, and in which group. Every other record is counted under one reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats, Indices
from phifit.data.files.columns import Columns, Filter
from phifit.data.layout import Layout
from phifit.data.reading import names_in
from phifit.data.records import grouping
from phifit.data.records.grouping import Trait
from phifit.data.records.loading import match_ids, repeated_contacts
from phifit.data.records.options import RecordOptions
from phifit.data.records.record_ages import Ages, read_ages
from phifit.data.records.weights import given_weights
from phifit.data.structure import make_layout
from phifit.errors import InputError

# The participants' and the contacts'.
BothAges = tuple[Ages, Ages]

_EITHER = (
    "filtered_out",
    "missing_age",
    "impossible_age",
    "below_age_limits",
    "missing_category",
    "of_neither_sex",
)
REASONS = (
    *(f"participants_{reason}" for reason in (*_EITHER, "missing_split", "without_weight")),
    "participants_with_a_contact_of_unknown_age",
    *(f"contacts_{reason}" for reason in ("without_participant", "of_filtered_participants")),
    *(
        f"contacts_{reason}"
        for reason in ("of_dropped_participants", *_EITHER, "of_the_same_sex", "over_the_cap")
    ),
)


class _Kept:
    """The records of one file that are still in, and the count of those dropped."""

    def __init__(self, who: str, count: int, dropped: dict[str, int]) -> None:
        self.who, self.dropped, self.flags = who, dropped, np.ones(count, bool)

    def drop(self, reason: str, which: Flags) -> None:
        self.dropped[f"{self.who}_{reason}"] += int((self.flags & which).sum())
        self.flags = self.flags & ~which

    def drop_ungrouped(self, ages: Ages | None, traits: list[Indices]) -> None:
        if ages is not None:
            self.drop("missing_age", np.isnan(ages.years))
            self.drop("impossible_age", ages.impossible)
            self.drop("below_age_limits", traits[0] < 0)
        self.drop("missing_category", np.min(traits, axis=0) < 0)


@dataclass(frozen=True, eq=False)
class Selection:
    layout: Layout
    # For each participant in the file: whether kept, and then the group, the survey and the weight given.
    kept: Flags
    group: Indices
    survey: Indices
    weight: Floats
    ages: Floats | None
    # For each contact that is kept.
    owner: Indices
    contact_group: Indices
    names: tuple[str, ...]
    dropped: dict[str, int]


def select(
    people: Columns, contacts: Columns, filters: Sequence[Filter], options: RecordOptions
) -> Selection:
    return _Selector(people, contacts, filters, options).selection()


class _Selector:
    def __init__(
        self, people: Columns, contacts: Columns, filters: Sequence[Filter], options: RecordOptions
    ) -> None:
        self.people, self.contacts, self.filters, self.options = people, contacts, filters, options
        self.notes = people.body.notes
        self.dropped = dict.fromkeys(REASONS, 0)
        self.asked = _Kept("participants", len(people), self.dropped)
        self.named = _Kept("contacts", len(contacts), self.dropped)
        within = [*(test.column for test in filters), *filter(None, [options.split])]
        self.owner = match_ids(contacts, people, "part_id", within)
        self.randoms = np.random.default_rng(options.seed).spawn(3)

    @property
    def kept(self) -> tuple[Flags, Flags]:
        return self.asked.flags, self.named.flags & self.asked.flags[self.owner]

    def selection(self) -> Selection:
        options = self.options
        self._filter()
        survey, names = self._surveys()
        weight = given_weights(self.people, options.weights)
        self.asked.drop("without_weight", ~(weight > 0))
        ages = self._ages()
        traits, sexes = self._traits(ages), self._sexes()
        groups = grouping.crossed(traits)
        self._drop_participants(ages, traits, sexes)
        self._drop_contacts(ages, traits, sexes)
        self._warn_of_ranges(ages)
        groups, layout = self._layout(groups, sexes)
        kept = self.named.flags
        return Selection(
            layout=layout,
            kept=self.asked.flags,
            group=groups.participants,
            survey=survey,
            weight=weight,
            ages=None if ages is None else ages[0].years,
            owner=self.owner[kept],
            contact_group=groups.contacts[kept],
            names=names,
            dropped=self.dropped,
        )

    def _filter(self) -> None:
        self.asked.drop("filtered_out", ~self.people.passing(self.filters))
        self.named.drop("without_participant", self.owner < 0)
        self.named.drop("of_filtered_participants", ~self.asked.flags[self.owner])
        own = [test for test in self.filters if self.contacts.find(test.column) is not None]
        self.named.drop("filtered_out", ~self.contacts.passing(own))
        if repeats := repeated_contacts(self.contacts, self.owner):
            self.notes.append(
                f"{self.contacts.place}: {repeats:,} rows repeat a participant's cont_id, and each counts "
                "as a contact. Remove them if they are copies."
            )

    def _surveys(self) -> tuple[Indices, tuple[str, ...]]:
        split = self.options.split
        if split is None:
            return np.zeros(len(self.people), np.intp), (self.options.name,)
        remedy = "Surveys are split by a column of the participants; for a setting, use --where."
        codes, names = self.people.categories(self.people.require(split, remedy))
        self.asked.drop("missing_split", codes < 0)
        return codes, tuple(names)

    def _ages(self) -> BothAges | None:
        options = self.options
        if options.age_limits is None:
            if options.age_weights or options.missing_contact_age == "remove" or options.age_ranges == "draw":
                raise InputError(
                    "an option on ages needs age groups", "Give --age-limits; 0 makes one group."
                )
            return None
        own, other = self.randoms[:2] if options.age_ranges == "draw" else (None, None)
        return read_ages(self.people, "part", own), read_ages(self.contacts, "cnt", other)

    def _traits(self, ages: BothAges | None) -> list[Trait]:
        """Age comes first, if the groups have ages."""
        limits, names = self.options.age_limits, names_in(self.options.by)
        traits = [] if ages is None or limits is None else [grouping.age_trait(limits, *ages)]
        return traits + [
            grouping.category_trait(name, self.people, self.contacts, self.kept) for name in names
        ]

    def _sexes(self) -> Trait | None:
        if not self.options.two_sex:
            return None
        return grouping.sex_trait(self.people, self.contacts, self.owner, self.options.row_sex)

    def _drop_participants(self, ages: BothAges | None, traits: list[Trait], sexes: Trait | None) -> None:
        self.asked.drop_ungrouped(ages[0] if ages else None, [trait.participants for trait in traits])
        if sexes is not None:
            self.asked.drop("of_neither_sex", sexes.participants < 0)
        if ages is not None and self.options.missing_contact_age == "remove":
            # As in socialmixr, any contact counts here, even one that a filter leaves out.
            unknown = (np.isnan(ages[1].years) | ages[1].impossible) & (self.owner >= 0)
            reporters = np.bincount(self.owner[unknown], minlength=len(self.people)) > 0
            self.asked.drop("with_a_contact_of_unknown_age", reporters)

    def _drop_contacts(self, ages: BothAges | None, traits: list[Trait], sexes: Trait | None) -> None:
        self.named.drop("of_dropped_participants", ~self.asked.flags[self.owner])
        self.named.drop_ungrouped(ages[1] if ages else None, [trait.contacts for trait in traits])
        if sexes is not None:
            self.named.drop("of_neither_sex", sexes.contacts < 0)
            self.named.drop("of_the_same_sex", sexes.contacts == sexes.participants[self.owner])
        if self.options.max_contacts is not None:
            shuffled = self.randoms[2].permutation(len(self.owner))
            shuffled = shuffled[self.named.flags[shuffled]]
            diaries = pd.Series(self.owner[shuffled])
            over = np.zeros(len(self.owner), bool)
            over[shuffled] = diaries.groupby(diaries).cumcount() >= self.options.max_contacts
            self.named.drop("over_the_cap", over)
        if not self.named.flags.any():
            raise InputError(
                f"no contacts are left: {dropped_text(self.dropped)}", "Check the filters and the groups."
            )

    def _warn_of_ranges(self, ages: BothAges | None) -> None:
        if ages is None or self.options.age_limits is None:
            return
        counts = [
            f"{count:,} of {kept.flags.sum():,} {kept.who}"
            for kept, own in zip((self.asked, self.named), ages, strict=True)
            if (count := int((grouping.spanning(self.options.age_limits, own) & kept.flags).sum()))
        ]
        rule = "Each was given a seeded draw from its range."
        if self.options.age_ranges == "middle":
            rule = "Each was put at the middle of its range; --age-ranges draw spreads them out."
        if counts:
            self.notes.append(
                f"the ages of {' and '.join(counts)} are ranges that span several groups. {rule}"
            )

    def _layout(self, groups: Trait, sexes: Trait | None) -> tuple[Trait, Layout]:
        if sexes is None:
            return groups, make_layout(groups.labels, None, self.options.ordered)
        groups, split = grouping.by_sex(groups, sexes, self.kept, drop_unused=self.options.age_limits is None)
        layout = make_layout(groups.labels[:split], groups.labels[split:], self.options.ordered)
        return groups, replace(layout, sexes=sexes.labels)


def dropped_text(dropped: dict[str, int]) -> str:
    return "; ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in dropped.items() if count)
