"""Which records count, and in which group. Every other record is counted under one reason."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats, Indices
from phifit.data.ages import lowest_ages
from phifit.data.classes import EVERYBODY
from phifit.data.files.columns import Filter
from phifit.data.layout import Layout
from phifit.data.reading import names_in
from phifit.data.records import grouping
from phifit.data.records.as_reported import ReportedAges, reported_ages
from phifit.data.records.codes import unanswered
from phifit.data.records.diaries import Diaries, repeated_contacts
from phifit.data.records.grouping import Trait
from phifit.data.records.options import RecordOptions
from phifit.data.records.record_ages import Ages, read_ages
from phifit.data.records.record_settings import ContactSettings, read_settings
from phifit.data.records.record_sexes import sex_trait
from phifit.data.records.weights import given_weights
from phifit.data.structure import make_layout
from phifit.errors import InputError
from phifit.notices import Notice
from phifit.quoting import quoted

# The participants' and the contacts'.
BothAges = tuple[Ages, Ages]

# How the note on ranges goes on, after their number. It does not hold for a fit by years.
_RANGE_RULES = {
    "middle": "In a table, each is put at the middle of its range. --age-ranges spread shares them out.",
    "draw": "Each was given a seeded draw from its range.",
    "spread": "Each was shared among them by a fit by years. Intervals from this table take those shares "
    "as known, and so are too narrow.",
}
_EITHER = (
    "filtered_out",
    "missing_age",
    "impossible_age",
    "below_age_limits",
    "missing_category",
    "of_neither_sex",
)
UNJOINED, _NO_PARTICIPANT = "further_rows_that_join_nothing", "rows_that_are_no_participant"
REASONS = (
    *(f"participants_{reason}" for reason in (*_EITHER, "missing_split", "without_weight")),
    "participants_with_a_contact_of_unknown_age",
    *(f"contacts_{reason}" for reason in ("without_participant", "of_filtered_participants")),
    *(
        f"contacts_{reason}"
        for reason in (
            "of_dropped_participants",
            *_EITHER,
            "of_the_same_sex",
            "without_weight",
            "over_the_cap",
        )
    ),
    _NO_PARTICIPANT,
    UNJOINED,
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
            self.drop("impossible_age", ages.impossible)
            self.drop("missing_age", np.isnan(ages.years))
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
    amount: Floats
    # For each survey, its value in each column of the split.
    values: tuple[tuple[str, ...], ...]
    dropped: dict[str, int]
    reported: ReportedAges | None
    # Of the contacts that are kept.
    settings: ContactSettings | None
    # Of every participant in the file, and of the contacts that are kept.
    classes: Trait | None = None


def select(
    diaries: Diaries, filters: Sequence[Filter], options: RecordOptions, listed: Collection[str]
) -> Selection:
    """`listed` holds the keys of the population's labels."""
    return _Selector(diaries, filters, options, listed).selection()


class _Selector:
    def __init__(
        self, diaries: Diaries, filters: Sequence[Filter], options: RecordOptions, listed: Collection[str]
    ) -> None:
        self.diaries, self.filters, self.options, self.listed = diaries, filters, options, listed
        self.people, self.contacts, self.owner = diaries.people, diaries.contacts, diaries.owner
        self.notes = diaries.notes
        self.dropped = dict.fromkeys(REASONS, 0) | {_NO_PARTICIPANT: diaries.stray_rows}
        self.asked = _Kept("participants", len(self.people), self.dropped)
        self.named = _Kept("contacts", len(self.contacts), self.dropped)
        self.randoms = np.random.default_rng(options.seed).spawn(3)

    @property
    def kept(self) -> tuple[Flags, Flags]:
        return self.asked.flags, self.named.flags & self.asked.flags[self.owner]

    def selection(self) -> Selection:
        options = self.options
        self._filter()
        if not self.asked.flags.any():
            raise InputError("no participant passes all the filters", "Loosen --where.", self.people.place)
        survey, values = self._surveys()
        weight = given_weights(self.people, options.weights)
        self.asked.drop("without_weight", ~(weight > 0))
        ages = self._ages()
        traits, sexes = self._traits(ages), self._sexes()
        groups = grouping.crossed(traits)
        self._drop_participants(ages, traits, sexes)
        classes = None
        if (trait := options.class_trait) is not None:
            classes = grouping.class_trait(trait, self.people, self.contacts, self.kept, self.listed)
            self.asked.drop("missing_category", classes.participants < 0)
        amount = given_weights(self.contacts, options.contact_weights)
        self._drop_contacts(ages, traits, sexes, amount)
        self._warn_of_ranges(ages)
        groups, layout = self._layout(groups, sexes)
        kept = self.named.flags
        settings = read_settings(self.contacts, names_in(options.settings), options.setting_column, kept)
        return Selection(
            layout=layout,
            kept=self.asked.flags,
            group=groups.participants,
            survey=survey,
            weight=weight,
            ages=None if ages is None else ages[0].years,
            owner=self.owner[kept],
            contact_group=groups.contacts[kept],
            amount=amount[kept],
            values=values,
            dropped=self.dropped,
            reported=reported_ages(ages, traits[1:] + ([sexes] if sexes else []), kept, options),
            settings=settings and replace(settings, codes=settings.codes[kept]),
            classes=classes and replace(classes, contacts=classes.contacts[kept]),
        )

    def _filter(self) -> None:
        people, contacts = self.people, self.contacts
        # A day belongs to a diary, so a filter on it takes the diary out of the denominator too.
        days = {contacts.find(name): name for name in self.diaries.days}
        of_days = [test for test in self.filters if contacts.find(test.column) in days]
        others = [test for test in self.filters if test not in of_days]
        theirs = [*others, *(replace(test, column=days[contacts.find(test.column)]) for test in of_days)]
        self.asked.drop("filtered_out", ~people.passing(theirs))
        people.say_what_passes(theirs, "diaries" if days else "participants")
        self.named.drop("without_participant", self.owner < 0)
        self.named.drop("of_filtered_participants", ~self.asked.flags[self.owner])
        self.named.drop("filtered_out", ~contacts.passing(others))
        contacts.say_what_passes(others, "contacts")
        if repeats := repeated_contacts(self.diaries):
            self.notes.append(
                f"{self.contacts.place}: {repeats:,} rows repeat a participant's cont_id, and each counts "
                "as a contact. Remove them if they are copies. If they are of other days, give the "
                "day in a column named day."
            )

    def _surveys(self) -> tuple[Indices, tuple[tuple[str, ...], ...]]:
        """Each diary's survey, and each survey's value in every column of the split."""
        survey = np.zeros(len(self.people), np.intp)
        values: list[tuple[str, ...]] = [()]
        for split in self.options.splits:
            remedy = "To pick contacts, use --where." if self.contacts.find(split) is not None else ""
            codes, labels = self.people.categories(self.people.require(split, remedy))
            self.asked.drop("missing_split", codes < 0)
            for label in compress(labels, unanswered(labels)):
                if (codes[self.asked.flags] == labels.index(label)).any():
                    self.notes.append(
                        f"{split} {label} looks like no answer, but is a survey of its own. To leave it "
                        f"out, add --where {quoted(f'participants.{split}!={label}')}."
                    )
            if not self.asked.flags.any():
                raise InputError(f"no participant that is left has a {split}", "Split by another column.")
            pairs, survey = np.unique(survey * len(labels) + codes.clip(0), return_inverse=True)
            values = [(*values[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
        return survey, tuple(values)

    def _ages(self) -> BothAges | None:
        options = self.options
        if options.age_limits is None:
            if (
                options.age_weights
                or options.missing_contact_age == "remove"
                or options.age_ranges in ("draw", "spread")
            ):
                raise InputError(
                    "an option on ages needs age groups", "Give --age-limits; 0 makes one group."
                )
            return None
        own, other = self.randoms[:2] if options.age_ranges == "draw" else (None, None)
        limits = lowest_ages(options.age_limits)
        return read_ages(self.people, "part", limits, own), read_ages(self.contacts, "cnt", limits, other)

    def _traits(self, ages: BothAges | None) -> list[Trait]:
        """Age comes first, if the groups have ages."""
        limits, names = self.options.age_limits, names_in(self.options.by)
        traits = [] if ages is None or limits is None else [grouping.age_trait(limits, *ages)]
        if not traits and not names:
            return [
                Trait(
                    (EVERYBODY,), np.zeros(len(self.people), np.intp), np.zeros(len(self.contacts), np.intp)
                )
            ]
        return traits + [
            grouping.category_trait(name, self.people, self.contacts, self.kept, self.listed)
            for name in names
        ]

    def _sexes(self) -> Trait | None:
        if not self.options.two_sex:
            return None
        return sex_trait(self.diaries, self.options.row_sex, self.kept)

    def _drop_participants(self, ages: BothAges | None, traits: list[Trait], sexes: Trait | None) -> None:
        self.asked.drop_ungrouped(ages[0] if ages else None, [trait.participants for trait in traits])
        if sexes is not None:
            self.asked.drop("of_neither_sex", sexes.participants < 0)
        if ages is not None and self.options.missing_contact_age == "remove":
            # As in socialmixr, any contact counts here, even one that a filter leaves out.
            unknown = np.isnan(ages[1].years) & (self.owner >= 0)
            reporters = np.bincount(self.owner[unknown], minlength=len(self.people)) > 0
            self.asked.drop("with_a_contact_of_unknown_age", reporters)

    def _drop_contacts(
        self, ages: BothAges | None, traits: list[Trait], sexes: Trait | None, amount: Floats
    ) -> None:
        self.named.drop("of_dropped_participants", ~self.asked.flags[self.owner])
        self.named.drop_ungrouped(ages[1] if ages else None, [trait.contacts for trait in traits])
        if sexes is not None:
            self.named.drop("of_neither_sex", sexes.contacts < 0)
            self.named.drop("of_the_same_sex", sexes.contacts == sexes.participants[self.owner])
        if blank := int((np.isnan(amount) & self.named.flags).sum()):
            self.notes.append(
                f"{self.contacts.place}: {blank:,} contacts have no {self.options.contact_weights}, and were "
                "left out. If each stands for one contact, write 1 there."
            )
        self.named.drop("without_weight", ~(amount > 0))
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
        if counts:
            rule = _RANGE_RULES[self.options.age_ranges or "middle"]
            self.notes.append(
                Notice(
                    "spanning_ranges",
                    f"the ages of {' and '.join(counts)} are ranges that span several groups. {rule}",
                )
            )

    def _layout(self, groups: Trait, sexes: Trait | None) -> tuple[Trait, Layout]:
        if sexes is None:
            return groups, make_layout(groups.labels, None, self.options.ordered)
        groups, split = grouping.by_sex(groups, sexes, self.kept, drop_unused=self.options.age_limits is None)
        layout = make_layout(groups.labels[:split], groups.labels[split:], self.options.ordered)
        return groups, replace(layout, sexes=sexes.labels)


def dropped_text(dropped: dict[str, int]) -> str:
    def phrase(reason: str, count: int) -> str:
        who, _, why = reason.replace("_", " ").partition(" ")
        return f"{count:,} {who.removesuffix('s') if count == 1 else who} {why}"

    return "; ".join(phrase(*item) for item in dropped.items() if item[1])
