"""From the records of a contact survey to a table of counts."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, Indices
from phifit.data.age_records import AgeRecords
from phifit.data.ages import parse_band
from phifit.data.assemble import TableChoices, assemble, refuse_forbidden
from phifit.data.checks import few_respondents
from phifit.data.classes import ClassRecords, DiaryLengths
from phifit.data.countries import chosen_population
from phifit.data.files.columns import Columns, Filter, name_key, parse_filters, require_columns, value_key
from phifit.data.files.reader import Reader
from phifit.data.groups.population import Groups
from phifit.data.labels import CROSS, is_total
from phifit.data.limits import check_cells
from phifit.data.observation import Respondents
from phifit.data.reading import names_in
from phifit.data.records import weights
from phifit.data.records.cautions import cautions
from phifit.data.records.class_records import (
    class_records,
    class_sizes,
    class_weights,
    people_by_year,
    respondents_trait,
)
from phifit.data.records.closeness import close_filters
from phifit.data.records.covariates import covariates_of
from phifit.data.records.diaries import Diaries, link
from phifit.data.records.loading import load_records, parse_renames
from phifit.data.records.numbered_columns import Asked
from phifit.data.records.options import RecordOptions
from phifit.data.records.panels import persons, survey_times
from phifit.data.records.selection import UNJOINED, Selection, dropped_text, select
from phifit.data.records.tabulation import TabulationResult, Tally
from phifit.data.structure import with_links
from phifit.data.survey import survey_of
from phifit.data.survey_countries import check_one_country, country_in, names_a_column, shared_population
from phifit.data.tables.kinds import Reports
from phifit.data.tables.table_file import TableFile
from phifit.data.times import Time, in_order
from phifit.data.years import limits_of
from phifit.errors import InputError, name_some
from phifit.notices import code_of
from phifit.quoting import quoted


def tabulate_records(
    participants: Any, contacts: Any, population: Any, options: RecordOptions
) -> TabulationResult:
    reader = Reader(options.encoding, options.separator, options.decimal)
    filters, renames = parse_filters(options.where), parse_renames(options.rename)
    if options.age_weights and population is None and options.country is None:
        raise InputError("age weights need the population's ages", "Give --population.")
    diaries, unjoined = _diaries(participants, contacts, reader, filters, renames, options)
    people, contacts = diaries.people, diaries.contacts
    filters += close_filters(contacts) if options.close else []
    if (trait := respondents_trait(options, people, contacts)) is not None:
        options = options.with_classes(trait)
    said = list(reader.notes)
    found = _tabulated(diaries, unjoined, population, reader, filters, renames, options)
    traits = names_in(options.by)
    if (
        trait is None
        and options.two_sex
        and options.age_limits is not None
        and len(traits) == 1
        and not options.splits
    ):
        # Years by sex by a trait would be too many points, so a fit by years takes the trait as classes.
        reader.notes[:] = said
        with suppress(InputError):
            plain = replace(options, describe=None).with_classes(traits[0])
            found = _with_alternative(
                found, _tabulated(diaries, unjoined, population, reader, filters, renames, plain)
            )
    return found


def _with_alternative(found: TabulationResult, by_age: TabulationResult) -> TabulationResult:
    (tally,), (other,) = found._tallies, by_age._tallies
    if tally.survey is None or other.survey is None:
        return found
    observation = replace(tally.survey.observation, by_age_alone=other.survey.observation)
    return replace(found, _tallies=(replace(tally, survey=survey_of(observation, tally.counts)),))


def _tabulated(
    diaries: Diaries,
    unjoined: int,
    population: Any,
    reader: Reader,
    filters: list[Filter],
    renames: Mapping[str, str],
    options: RecordOptions,
) -> TabulationResult:
    people, contacts = diaries.people, diaries.contacts
    files, trait = [people, contacts], options.class_trait or ""
    by_country = names_a_column(options.country, people) and population is None
    # Each survey's own country is looked up once its diaries are known.
    known = (
        Groups.open(None, None, reader, []) if by_country else _opened(population, reader, filters, options)
    )
    require_columns([*(test.column for test in filters), *renames.values()], [*files, *known.files])
    _require_values(filters, files, known)
    chosen = select(diaries, filters, options, _listed(known, options))
    chosen = replace(chosen, dropped=chosen.dropped | {UNJOINED: unjoined})
    if options.links is not None:
        links = TableFile.open(options.links, reader, "links").table([], options.two_sex)
        chosen = replace(chosen, layout=with_links(chosen.layout, links))
    check_cells(int(chosen.kept.sum()) * len(chosen.layout), people.place)
    present = np.unique(chosen.survey[chosen.kept])
    times, keys = survey_times(diaries, chosen, options), persons(diaries, chosen, options)
    if times:
        names = [CROSS.join(chosen.values[survey]) for survey in times]
        present = present[in_order(list(times.values()), names, people.place)]
    check_cells(len(present) * len(chosen.layout) ** 2, people.place)
    if options.country is not None and not by_country:
        check_one_country(options.country, people.take(chosen.kept), options.splits)
    reader.notes.extend(shared_population(options.splits, known.files * (not options.country), len(present)))
    days = weights.kinds_of_day(people) if options.day_weights else None
    if lost := dropped_text(
        {name: count for name, count in chosen.dropped.items() if "filtered" not in name}
    ):
        reader.notes.append(f"records left out: {lost}.")
    reader.notes.extend(cautions(diaries, chosen, filters, options))
    reader.notes.extend(weights.unused_weights(people, contacts, options))
    shared, parts, described = list(dict.fromkeys(reader.notes)), [], {}
    for survey in map(int, present):
        reader.notes[:] = shared
        country, own = options.country, None
        if by_country:
            country = country_in(people.take(chosen.kept & (chosen.survey == survey)), str(country))
            known = _opened(None, reader, filters, replace(options, country=country))
        if population is not None or country is not None:
            own = _population_of(known, filters, options, chosen.values[survey])
            own = replace(own, row_sex=next(iter(chosen.layout.sexes), None))
        weight, by_class = _weights(chosen, survey, days, own, options, reader.notes), None
        if own is not None and chosen.classes is not None:
            by_class = class_sizes(chosen.layout, chosen.classes, trait, own)
            weight = class_weights(chosen, chosen.classes, weight, by_class, trait, reader.notes)
        size = None if own is None else _sizes(chosen, own) if by_class is None else by_class.sum(axis=1)
        asked = _respondents(chosen, survey, weight, options)
        described[survey] = asked, weight
        if keys is not None:
            asked = replace(asked, persons=keys[chosen.kept & (chosen.survey == survey)])
        records = None if own is None or size is None else _records(chosen, survey, asked, own, size, options)
        rows = int((chosen.survey[chosen.owner] == survey).sum())
        values, notes = chosen.values[survey], list(reader.notes)
        who = (diaries.ids if keys is None else keys)[chosen.kept & (chosen.survey == survey)]
        day = np.asarray(pd.Series(who).groupby(who).cumcount(), np.intp)
        lengths = DiaryLengths(asked.group, asked.tally.sum(axis=1), asked.weight, day, who, keys is not None)
        classes = (
            None
            if by_class is None or chosen.classes is None
            else class_records(chosen, chosen.classes, trait, by_class, asked)
        )
        parts.append(
            _Part(values, asked, rows, size, records, times.get(survey), country, notes, lengths, classes)
        )
    said = [weights.what_weights_did([part.people for part in parts], options)] if options.weighted else []
    if options.contact_weights is not None:
        said.append(weights.what_contact_weights_did(chosen.amount, options.contact_weights))
    places = contacts.place, known.place
    tallies = [_tally(part, chosen, said, reader, options, places) for part in parts]
    who = diaries.ids if keys is None else keys
    count, covariates = len(set(who[chosen.kept])), None
    if options.described:
        covariates = covariates_of(diaries, chosen, described, who, options)
        covariates = replace(covariates, notes=reader.shareable(covariates.notes))
    return TabulationResult(
        chosen.layout,
        tuple(tallies),
        chosen.dropped,
        options.splits,
        options.all_weighting,
        count,
        covariates,
    )


@dataclass(frozen=True, eq=False)
class _Part:
    """One survey of a split."""

    values: tuple[str, ...]
    people: Respondents
    # Before any weights.
    contacts: int
    size: Floats | None
    records: AgeRecords | None
    time: Time | None
    country: str | None
    notes: list[str]
    lengths: DiaryLengths
    classes: ClassRecords | None


def _diaries(
    participants: Any,
    contacts: Any,
    reader: Reader,
    filters: Sequence[Filter],
    renames: Mapping[str, str],
    options: RecordOptions,
) -> tuple[Diaries, int]:
    """The diaries, and the number of rows in further files that joined nothing."""
    named = [*(test.column for test in filters), *options.splits]
    others = list(filter(None, [options.setting_column, options.contact_weights, options.time]))
    columns = Asked({}, named, options.contact_traits, others)
    people, contacts, unjoined = load_records(participants, contacts, reader, renames, columns)
    dividing = [*options.splits, *filter(None, [options.time])]
    return link(people, contacts, named, ["dayofweek"] * options.day_weights, dividing), unjoined


def _opened(population: Any, reader: Reader, filters: Sequence[Filter], options: RecordOptions) -> Groups:
    sexes = options.two_sex or bool(options.by and options.by_sex)
    source = chosen_population(population, options.country, options.year, sexes, reader.notes, "population")
    # These options lead to a fit by years, which takes the population in any bands.
    split_bands = (
        options.split_bands
        or bool(options.settings or options.setting_column or options.time or options.country)
        or options.age_ranges == "spread"
    )
    return Groups.open(source, None, reader, filters, split_bands=split_bands, role="population")


def _require_values(filters: Sequence[Filter], records: Sequence[Columns], population: Groups) -> None:
    """A filter that suits the population may find nothing in the records: then say how to aim it."""
    for test in filters:
        if any(file.find(test.column) is not None for file in population.files):
            try:
                for file in records:
                    file.passing([test])
            except InputError as error:
                aimed = replace(test, column=f"population.{test.column}")
                remedy = f"{error.remedy} To filter the population alone, write {aimed}."
                raise InputError(error.cause, remedy, error.place) from None


def _listed(population: Groups, options: RecordOptions) -> set[str]:
    """The keys of the categories that the population gives a size for."""
    if not (traits := [*names_in(options.by), *filter(None, [options.class_trait])]):
        return set()
    labels = [] if population.files else list(population.labels(two_sex=False)[0] or ())
    names = ["group", *(name.partition(":")[0].removeprefix("part_") for name in traits)]
    for file in population.files:
        for index in range(len(file.names)):
            own = file.categories(index)[1]
            # A row of unknown age, or a size of 999, says nothing of the categories.
            if index in map(file.find, names) or not (file.is_numeric(index) or any(map(parse_band, own))):
                labels += [label for label in own if not is_total(label)]
    return {value_key(part) for label in labels for part in label.split(CROSS)}


def _population_of(
    population: Groups, filters: Sequence[Filter], options: RecordOptions, values: Sequence[str]
) -> Groups:
    """One survey's rows. After --where population.year=2020, that year serves the surveys of all years."""
    fixed = {name_key(test.column) for test in filters if len(test.values) == 1 and not test.excludes}
    for column, value in zip(options.splits, values, strict=True):
        if not fixed & {name_key(f"{role}.{column}") for role in ("population", "groups")}:
            population = population.only(column, value)
    return population


def _tally(
    part: _Part,
    chosen: Selection,
    said: list[str],
    reader: Reader,
    options: RecordOptions,
    places: tuple[str, str],
) -> Tally:
    layout, people, size, notes = chosen.layout, part.people, part.size, [*part.notes, *said]
    name = CROSS.join(part.values) or options.name
    place = f"{CROSS.join(options.splits)} {name}" if part.values else places[0]
    counts = people.table(len(layout))
    settings = people.setting_tables(chosen.settings.names if chosen.settings else (), len(layout))
    participants = np.bincount(people.group, minlength=len(layout)).astype(float)
    # A small wave may well have none, and then borrows from the times around it.
    if not counts.any() and part.time is None:
        remedy = f"Leave it out with --where {quoted(f'{options.splits[-1]}!={part.values[-1]}')}."
        raise InputError("it has no contacts", remedy, place)
    tally = Tally(name, part.values, counts, participants, part.contacts, None, (), settings)
    if size is None:
        refuse_forbidden(layout, counts, place)
        notes += few_respondents(layout, participants)
        if empty := [layout.name(int(group)) for group in np.flatnonzero(participants == 0)]:
            notes.append(f"{name_some(empty)} {'has' if len(empty) == 1 else 'have'} no participants.")
        return replace(tally, warnings=reader.shareable(notes))
    vectors = {"size": size, "participants": participants}
    reports = Reports(layout, counts, vectors, place, groups_place=places[1], respondents=people)
    observation = assemble(reports, TableChoices("counts", options.balance, options.fill_empty_rows), notes)
    warnings = reader.shareable(observation.warnings)
    lasting = reader.shareable([note for note in notes if code_of(note) != "spanning_ranges"])
    observation = replace(
        observation,
        name=name,
        sources=tuple(reader.sources),
        warnings=warnings,
        settings=settings,
        time=part.time,
        country=part.country,
        lengths=part.lengths,
        classes=part.classes,
        records=part.records and replace(part.records, notes=lasting),
    )
    return replace(tally, survey=survey_of(observation, counts), warnings=observation.warnings)


def _sizes(chosen: Selection, population: Groups) -> Floats:
    size = population.vectors(chosen.layout).get("size")
    if size is None or np.isnan(size).any():
        remedy = "Give a size or population column" + (
            ", and a sex column." if chosen.layout.two_sex else "."
        )
        raise InputError("it does not give the size of every group", remedy, population.place)
    return size


def _weights(
    chosen: Selection,
    survey: int,
    days: Indices | None,
    population: Groups | None,
    options: RecordOptions,
    notes: list[str],
) -> Floats:
    """The weights of one survey's diaries, before they are scaled or capped."""
    members = chosen.kept & (chosen.survey == survey)
    weight = chosen.weight[members]
    if days is not None:
        weight = weight * weights.day_weights(days[members], notes)
    if options.age_weights and population is not None and chosen.ages is not None:
        weight = weight * weights.age_weights(chosen.ages[members], chosen.layout, population)
    return weight


def _respondents(chosen: Selection, survey: int, weight: Floats, options: RecordOptions) -> Respondents:
    members = chosen.kept & (chosen.survey == survey)
    group, width = chosen.group[members], len(chosen.layout)
    theirs = members[chosen.owner]
    cells = (np.cumsum(members) - 1)[chosen.owner[theirs]] * width + chosen.contact_group[theirs]
    tally = np.bincount(cells, chosen.amount[theirs], len(group) * width).reshape(-1, width).astype(float)
    by_setting = None
    if chosen.settings is not None:
        shape = len(group), len(chosen.settings.names), width
        check_cells(math.prod(shape))
        cells = np.ravel_multi_index((cells // width, chosen.settings.codes[theirs], cells % width), shape)
        by_setting = np.bincount(cells, chosen.amount[theirs], math.prod(shape)).reshape(shape).astype(float)
    return Respondents(group, tally, weights.scaled(weight, group, options.weight_cap), by_setting)


def _records(
    chosen: Selection,
    survey: int,
    asked: Respondents,
    population: Groups,
    size: Floats,
    options: RecordOptions,
) -> AgeRecords | None:
    if (reported := chosen.reported) is None:
        return None
    grid, layout = reported.grid, chosen.layout
    if chosen.classes is None:
        by_year = population.by_year(grid, layout)
    else:
        by_year = people_by_year(population, chosen.classes, str(options.class_trait), grid, layout)
    if by_year is None and len(limits_of(layout)) == 1:
        return None
    # Somebody may report an age that the population is too coarse to hold.
    like = None if by_year is None else np.maximum(by_year, 1e-7 * by_year.max())
    setting = 0 * chosen.owner if chosen.settings is None else chosen.settings.codes
    members = chosen.kept & (chosen.survey == survey)
    people = grid.split(layout, size, like)
    return reported.of_survey(members, chosen.owner, asked, setting, chosen.amount, people, options)
