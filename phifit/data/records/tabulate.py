"""From the records of a contact survey to a table of counts."""

from dataclasses import replace
from typing import Any

import numpy as np

from phifit.arrays import Floats, Indices
from phifit.data.assemble import TableChoices, assemble, refuse_forbidden
from phifit.data.checks import few_respondents
from phifit.data.files.columns import Columns, parse_filters, require_columns
from phifit.data.files.reader import Reader
from phifit.data.groups.population import Groups
from phifit.data.limits import check_cells
from phifit.data.observation import Respondents
from phifit.data.records import weights
from phifit.data.records.loading import load_records, parse_renames
from phifit.data.records.options import RecordOptions
from phifit.data.records.selection import Selection, dropped_text, select
from phifit.data.records.tabulation import TabulationResult, Tally
from phifit.data.structure import with_links
from phifit.data.survey import survey_of
from phifit.data.tables.kinds import Reports
from phifit.data.tables.table_file import TableFile
from phifit.errors import InputError, name_some


def tabulate_records(
    participants: Any, contacts: Any, population: Any, options: RecordOptions
) -> TabulationResult:
    reader = Reader(options.encoding, options.separator, options.decimal)
    filters, renames = parse_filters(options.where), parse_renames(options.rename)
    if options.age_weights and population is None:
        raise InputError("age weights need the population's ages", "Give --population.")
    people = load_records(participants, "participants", reader, renames)
    diaries = load_records(contacts, "contacts", reader, renames)
    known = Groups.open(population, None, reader, filters, split_bands=options.split_bands, role="population")
    require_columns([*(test.column for test in filters), *renames.values()], [people, diaries, *known.files])
    chosen = select(people, diaries, filters, options)
    if options.links is not None:
        links = TableFile.open(options.links, reader, "links").table([], options.two_sex)
        chosen = replace(chosen, layout=with_links(chosen.layout, links))
    check_cells(int(chosen.kept.sum()) * len(chosen.layout), people.place)
    present = np.unique(chosen.survey[chosen.kept])
    check_cells(len(present) * len(chosen.layout) ** 2, people.place)
    known = replace(known, row_sex=next(iter(chosen.layout.sexes), None))
    days = weights.kinds_of_day(people) if options.day_weights else None
    if lost := dropped_text(
        {name: count for name, count in chosen.dropped.items() if "filtered" not in name}
    ):
        reader.notes.append(f"records left out: {lost}.")
    shared, tallies = list(dict.fromkeys(reader.notes)), []
    for survey in present:
        reader.notes[:] = shared
        own = None if population is None else known.only(options.split, chosen.names[survey])
        tallies.append(_tally(chosen, int(survey), days, own, reader, options, diaries))
    return TabulationResult(chosen.layout, tuple(tallies), chosen.dropped, options.split)


def _tally(
    chosen: Selection,
    survey: int,
    days: Indices | None,
    population: Groups | None,
    reader: Reader,
    options: RecordOptions,
    diaries: Columns,
) -> Tally:
    layout, name, notes = chosen.layout, chosen.names[survey], reader.notes
    place = f"{options.split} {name}" if options.split else diaries.place
    size = None if population is None else _sizes(chosen, population)
    people = _respondents(chosen, survey, days, population, options, notes)
    counts = np.zeros((len(layout), len(layout)))
    np.add.at(counts, people.group, people.tally * people.weight[:, None])
    participants = np.bincount(people.group, minlength=len(layout)).astype(float)
    if not counts.any():
        raise InputError("it has no contacts", f"Leave it out with --where {options.split}!={name}.", place)
    if size is None or population is None:
        refuse_forbidden(layout, counts, place)
        notes += few_respondents(layout, participants)
        if empty := [layout.name(int(group)) for group in np.flatnonzero(participants == 0)]:
            notes.append(f"{name_some(empty)} {'has' if len(empty) == 1 else 'have'} no participants.")
        return Tally(name, counts, participants, None, tuple(notes))
    vectors = {"size": size, "participants": participants}
    reports = Reports(layout, counts, vectors, place, groups_place=population.place, respondents=people)
    observation = assemble(reports, TableChoices("counts", options.balance, options.fill_empty_rows), notes)
    observation = replace(observation, name=name, sources=tuple(reader.sources))
    return Tally(name, counts, participants, survey_of(observation, counts), observation.warnings)


def _sizes(chosen: Selection, population: Groups) -> Floats:
    size = population.vectors(chosen.layout).get("size")
    if size is None or np.isnan(size).any():
        remedy = "Give a size or population column" + (
            ", and a sex column." if chosen.layout.two_sex else "."
        )
        raise InputError("it does not give the size of every group", remedy, population.place)
    return size


def _respondents(
    chosen: Selection,
    survey: int,
    days: Indices | None,
    population: Groups | None,
    options: RecordOptions,
    notes: list[str],
) -> Respondents:
    members = chosen.kept & (chosen.survey == survey)
    group, weight, width = chosen.group[members], chosen.weight[members], len(chosen.layout)
    if days is not None:
        weight = weight * weights.day_weights(days[members], notes)
    if options.age_weights and population is not None and chosen.ages is not None:
        weight = weight * weights.age_weights(chosen.ages[members], chosen.layout, population)
    theirs = members[chosen.owner]
    cells = (np.cumsum(members) - 1)[chosen.owner[theirs]] * width + chosen.contact_group[theirs]
    tally = np.bincount(cells, minlength=len(group) * width).reshape(-1, width).astype(float)
    return Respondents(group, tally, weights.scaled(weight, group, options.weight_cap))
