"""What --describe works from: each diary's contacts, weight, person and levels, once they are checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from phifit.arrays import Flags, Floats, Indices
from phifit.data.limits import check_cells
from phifit.data.observation import Respondents
from phifit.data.records.diaries import Diaries
from phifit.data.records.factors import DiaryFactor, read_factor
from phifit.data.records.occasions import is_wave
from phifit.data.records.options import RecordOptions
from phifit.data.records.selection import Selection
from phifit.data.records.weights import across_groups
from phifit.errors import InputError, name_some
from phifit.notices import Notice

MOST_LEVELS = 50
_LEAVE_OUT = "Leave it out of --describe"


@dataclass(frozen=True, eq=False)
class Covariates:
    """Each array has one entry for each diary."""

    factors: tuple[DiaryFactor, ...]
    # The place of the diary's survey among the tallies.
    survey: Indices
    person: Indices
    weight: Floats
    # The diary's contacts in all, and then in each setting.
    contacts: Mapping[str, Floats]
    options: RecordOptions
    notes: tuple[str, ...]

    def take(self, rows: Flags) -> "Covariates":
        return replace(
            self,
            factors=tuple(replace(factor, codes=factor.codes[rows]) for factor in self.factors),
            survey=self.survey[rows],
            person=self.person[rows],
            weight=self.weight[rows],
            contacts={name: values[rows] for name, values in self.contacts.items()},
        )

    @property
    def complete(self) -> Flags:
        """The diaries that have a value in every column."""
        return np.all([factor.codes >= 0 for factor in self.factors], axis=0)


def covariates_of(
    diaries: Diaries,
    chosen: Selection,
    surveys: Mapping[int, tuple[Respondents, Floats]],
    persons: np.ndarray,
    options: RecordOptions,
) -> Covariates:
    """`surveys` holds each one's respondents, with their weights as they were before any scaling."""
    members = [np.flatnonzero(chosen.kept & (chosen.survey == survey)) for survey in surveys]
    rows, survey = np.concatenate(members), np.repeat(np.arange(len(members)), list(map(len, members)))
    notes: list[str] = []
    factors = tuple(
        read_factor(request, diaries, rows, chosen.ages, options.age_limits, notes)
        for request in options.described
    )
    for factor in factors:
        _refuse_useless(factor, survey, options, diaries.people.place)
    for first, second in combinations(factors, 2):
        _refuse_twins(first, second, diaries.people.place)
    check_cells(max(map(len, members)) * sum(len(factor.labels) for factor in factors), diaries.people.place)
    person = pd.factorize(persons[rows])[0]
    if options.person is None:
        notes.extend(_unlinked_waves(diaries, rows, survey, person))
    weight = np.concatenate([across_groups(asked, given) for asked, given in surveys.values()])
    contacts = _contacts([asked for asked, _ in surveys.values()], chosen)
    found = Covariates(factors, survey, person, weight, contacts, options, tuple(notes))
    if not found.complete.any():
        counts = ", ".join(f"{factor.name} in {(factor.codes < 0).sum():,}" for factor in factors)
        cause = f"no diary has a value in all of the columns to describe (missing: {counts})"
        raise InputError(cause, "Describe them in separate runs.", diaries.people.place)
    return found


def _contacts(surveys: Sequence[Respondents], chosen: Selection) -> dict[str, Floats]:
    names = chosen.settings.names if chosen.settings else ()
    found = {
        "all settings" if "all" in names else "all": np.concatenate(
            [own.tally.sum(axis=1) for own in surveys]
        )
    }
    parts = [own.by_setting.sum(axis=2) for own in surveys if own.by_setting is not None]
    return found | (dict(zip(names, np.concatenate(parts).T, strict=True)) if parts else {})


def _refuse_useless(factor: DiaryFactor, survey: Indices, options: RecordOptions, place: str) -> None:
    known = factor.codes >= 0
    name, used = factor.name, np.unique(factor.codes[known])
    if not len(used):
        raise InputError(f"{name} is missing in every diary that is counted", f"{_LEAVE_OUT}.", place)
    if len(used) == 1:
        other = (
            ", or give more --age-limits" if factor.is_age else ", or loosen --where" * bool(options.where)
        )
        cause = f"{name} has only one value ({factor.labels[used[0]]}), so there is nothing to compare"
        raise InputError(cause, f"{_LEAVE_OUT}{other}.", place)
    if len(used) > max(min(MOST_LEVELS, known.sum() / 2), 2):
        cause = f"{name} has {len(used):,} values in {known.sum():,} diaries, which is too many to compare"
        remedy = f"{_LEAVE_OUT}, or add a column that merges them into a few."
        if factor.lowest:
            values = np.array(factor.lowest)[factor.codes[known]]
            quartiles = np.unique(np.quantile(values, [0, 0.25, 0.5, 0.75], method="lower"))
            remedy = (
                f"Put them in bands by their lowest values: --describe {factor.as_bands(list(quartiles))}."
            )
        raise InputError(cause, remedy, place)
    if _decides(survey[known], factor.codes[known]):
        split = " and ".join(options.splits)
        cause = f"{name} has only one value in each survey, and each {split} is described apart"
        remedy = f"To compare its values, leave out {'--split' if options.split else '--time'} {split}."
        raise InputError(cause, remedy, place)


def _refuse_twins(first: DiaryFactor, second: DiaryFactor, place: str) -> None:
    if first.name == second.name:
        raise InputError(f"{first.name} is given twice", "Give each column once.", "--describe")
    known = (first.codes >= 0) & (second.codes >= 0)
    one, other = first.codes[known], second.codes[known]
    # Missing values alone can leave one level. That is said with the rate ratios.
    if min(len(np.unique(one)), len(np.unique(other))) < 2:
        return
    forward, backward = _decides(one, other), _decides(other, one)
    if forward or backward:
        finer, coarser = (first, second) if forward else (second, first)
        relation = (
            f"{first.name} and {second.name} divide the diaries in the same way"
            if forward and backward
            else f"{coarser.name} follows from {finer.name}"
        )
        cause = f"{relation}, so their effects cannot be told apart"
        raise InputError(cause, "Give --describe only one of them at a time.", place)


def _decides(codes: Indices, others: Indices) -> bool:
    """Whether each of the codes goes with only one of the others."""
    return len(np.unique(codes * (others.max() + 1) + others)) == len(np.unique(codes))


def _unlinked_waves(diaries: Diaries, rows: Indices, survey: Indices, person: Indices) -> Iterator[str]:
    """Some panels give a person a new part_id in each wave."""
    if len(np.unique(person)) < len(person):
        return
    people = diaries.people.take(rows)
    # A survey that merely runs over two months or years is no panel.
    waves = [
        name
        for index, name in enumerate(people.names)
        if is_wave(name) and not any(word in name.casefold() for word in ("week", "month", "year"))
        if not _decides(survey, people.categories(index)[0] + 1)
    ]
    if waves:
        yield Notice(
            "no_repeated_person",
            f"the diaries come from several values of {name_some(waves)}, but no part_id occurs "
            "twice, so each diary was taken to be from another person. If people took part again, the "
            "intervals of the means and rate ratios are wrong: add --person with the column that "
            "stays the same for each.",
        )
