"""The choices in tabulating records."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from phifit.data.files.columns import name_key
from phifit.data.flags import make_flags_plain
from phifit.data.reading import names_in, split_columns
from phifit.data.records.grouping import SEX_NAMES
from phifit.errors import InputError, require_choice


@dataclass(frozen=True)
class RecordOptions:
    age_limits: Sequence[float] | str | None = None
    by: Sequence[str] | str | None = None
    where: Any = None
    close: bool = False
    country: str | None = None
    year: float | None = None
    split: Sequence[str] | str | None = None
    time: str | None = None
    time_of: Mapping[str, Any] | Sequence[str] | None = None
    person: str | None = None
    rename: Mapping[str, str] | Sequence[str] | None = None
    missing_contact_age: str = "ignore"
    # None is the middle in a table, and leaves a fit free to take ranges as ranges.
    age_ranges: str | None = None
    settings: Sequence[str] | str | None = None
    setting_column: str | None = None
    describe: Sequence[str] | str | None = None
    weights: str | None = None
    contact_weights: str | None = None
    day_weights: bool = False
    age_weights: bool = False
    weight_cap: float | None = None
    max_contacts: int | None = None
    split_bands: bool = False
    fill_empty_rows: bool = False
    two_sex: bool = False
    row_sex: str | None = None
    balance: float = 0.5
    links: Any = None
    ordered: bool | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    seed: int = 0
    name: str = ""

    def __post_init__(self) -> None:
        make_flags_plain(self)
        require_choice("rule for a missing contact age", self.missing_contact_age, ("ignore", "remove"))
        require_choice("rule for age ranges", self.age_ranges or "middle", ("middle", "draw", "spread"))
        if self.time_of and self.time is None:
            raise InputError("--time-of gives the time of a value of --time", "Add --time COLUMN.")
        if self.age_limits is None and not self.by and self.class_trait is None:
            raise InputError("the records have no groups", "Give --age-limits, such as 0,18,65, or --by.")
        if self.weight_cap is not None and not (isinstance(self.weight_cap, Real) and self.weight_cap >= 1):
            raise InputError(f"the weight cap is {self.weight_cap}", "Weights have mean 1: give 1 or more.")
        if self.weight_cap is not None and not self.weighted:
            remedy = "Add --weights, --day-weights or --age-weights."
            raise InputError("there are no weights to cap", remedy)
        if self.max_contacts is not None and not _whole_from(self.max_contacts, 1):
            raise InputError(f"the cap on contacts is {self.max_contacts}", "Give a whole number from 1.")
        if not _is_text_or_texts("" if self.describe is None else self.describe):
            raise InputError(
                f"describe is {self.describe!r}", 'Give names of columns, as ["age", "hh_size"].'
            )
        if not _whole_from(self.seed, 0):
            raise InputError(f"the seed is {self.seed!r}", "Give a whole number from 0.")

    @property
    def class_trait(self) -> str | None:
        return None

    def with_classes(self, trait: str) -> "RecordOptions":
        """With that trait of `by` taken as classes within the groups."""
        others = tuple(name for name in names_in(self.by) if name != trait)
        given: dict[str, Any] = vars(self) | {"by": others, "trait": trait}
        return _ClassOptions(**given)

    def for_any_fit(self) -> "RecordOptions":
        """Records that may yet be fitted by years take the population in any bands, as that fit does."""
        by_years = self.age_limits is not None and self.age_ranges is None and self.links is None
        return replace(self, split_bands=self.split_bands or by_years)

    @property
    def splits(self) -> tuple[str, ...]:
        return split_columns(self.split or self.time)

    @property
    def described(self) -> list[str]:
        """Each column to describe, with any bands and reference. A comma in [18,65) divides nothing."""
        given = [self.describe] if isinstance(self.describe, str) else self.describe or ()
        return [name.strip() for text in given for name in re.split(r",(?![\d.]+\))", text)]

    @property
    def contact_traits(self) -> list[str]:
        """The contacts' columns that --by names."""
        pairs = (name.partition(":") for name in names_in(self.by))
        return [other or f"cnt_{own.removeprefix('part_')}" for own, _, other in pairs]

    @property
    def by_sex(self) -> bool:
        """Whether all that age is crossed with is sex, if anything."""
        return all(
            name_key(name.partition(":")[0].removeprefix("part_")) in SEX_NAMES for name in names_in(self.by)
        )

    @property
    def weighting(self) -> str:
        """What the participants' weights are, for messages. Empty if there are none."""
        kinds = [self.weights, "day of the week" * self.day_weights, "age" * self.age_weights]
        return " and ".join(filter(None, kinds))

    @property
    def all_weighting(self) -> str:
        """With the contacts' weights too."""
        own = self.contact_weights and f"each contact's {self.contact_weights}"
        return " and ".join(filter(None, [self.weighting, own]))

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.day_weights or self.age_weights


@dataclass(frozen=True)
class _ClassOptions(RecordOptions):
    trait: str = ""

    @property
    def class_trait(self) -> str:
        return self.trait


def _is_text_or_texts(value: object) -> bool:
    return isinstance(value, Sequence) and all(isinstance(item, str) for item in value)


def _whole_from(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least
