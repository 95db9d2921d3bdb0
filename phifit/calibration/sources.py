"""Each source of contacts as a matrix between single years of age, in one population."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.countries import prem_matrices, prem_note
from phifit.data.files.reader import Reader
from phifit.data.groups.population import Finer, read_population
from phifit.data.labels import all_numbers
from phifit.data.layout import Layout
from phifit.data.structure import make_layout
from phifit.data.tables.labelled import checked_values, squared, table_from_object
from phifit.data.tables.table_file import TableFile
from phifit.data.years import YEARS, YearGrid, bands_of, limits_of, shares_by_age, whole_years
from phifit.errors import InputError
from phifit.inference.result import FitResult
from phifit.notices import Notice
from phifit.projection.projecting import project
from phifit.projection.result import ProjectionResult

PREM = "prem"
# A matrix without labels that has at least this many rows can only be by single years.
MANY_ROWS = 60
_GRID = YearGrid()
# Without better data, a band's people are spread evenly over its years, thinning out past 80.
_EVEN = np.exp(-np.clip(_GRID.ages - 80, 0, None) / 6)


@dataclass(frozen=True, eq=False)
class ContactSource:
    name: str
    layout: Layout
    # Contacts per person in its own groups, and draws of them.
    rates: Floats
    draws: Callable[[], Sequence[Floats]] = tuple
    # By group and by year, where it has a population of its own.
    size: Floats | None = None
    people: Floats | None = None
    warnings: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    # What was given, if a model can be run on it.
    given: FitResult | ProjectionResult | None = None

    @property
    def ages(self) -> tuple[float, float]:
        """The lowest age that it covers, and the age at which it ends."""
        return min(bands := bands_of(self.layout)).lower, max(band.upper for band in bands)

    def by_years(self, people: Floats) -> Callable[[Floats], Floats]:
        """A function from its rates to those between single years of age.

        Everybody has their group's rates, with partners in proportion to their numbers.
        """
        within = shares_by_age(bands_of(self.layout), people)
        # Where groups share their ages, as men and women do, each counts by its size.
        own = within * (1 if self.size is None else self.size[:, None])
        rows = ratio(own, own.sum(axis=0)).T
        return lambda rates: rows @ rates @ within


def given_people(
    groups: Any, reading: Mapping[str, Any], notes: list[str], like: Floats | None
) -> Floats | None:
    """By year of age. Bands are divided as in `like`, or else evenly."""
    if groups is None and reading.get("country") is None:
        return None
    whole = _GRID.layout([0])
    finer = Finer(_GRID, _EVEN if like is None else like)
    found = read_population(groups, whole, finer=finer, allow_empty=True, **reading)
    if found.by_year is None:
        raise InputError(
            "the population is not by age, from age 0",
            "Give the size of each age band, or --country.",
            "groups",
        )
    notes += found.warnings
    return found.by_year


def from_fit(name: str, fit: FitResult, groups: Any, options: Mapping[str, Any]) -> ContactSource:
    """The fit in the given population: by single years if it has them, or else in its own bands."""
    _require_ages(name, fit.layout)
    lowest = int(limits_of(fit.layout)[0])
    limits = None if fit.affinity.finer is None else range(lowest, YEARS)
    projection = project(fit, groups, age_limits=limits, **options)
    found = from_projection(name, projection)
    # That a survey cannot see every single year is no news here.
    blind = set(fit.affinity.limit_warnings(projection.layout))
    return replace(found, given=fit, warnings=tuple(text for text in found.warnings if text not in blind))


def from_projection(name: str, projection: ProjectionResult) -> ContactSource:
    case, layout = projection.only_case("sera are of one population"), projection.layout
    _require_ages(name, layout)
    if (rates := case.mixing.rates) is None:
        remedy = "Fit counts or rates, or project it with size and activity."
        raise InputError("it holds shares, and no contacts per person", remedy, name)
    people, size = None, case.mixing.size
    if size is not None:
        finer, by_year = case.contacts.source.finer, case.contacts.target.by_year
        like = _EVEN if finer is None else finer.size
        people = size @ shares_by_age(
            bands_of(layout), (like if by_year is None else by_year).reshape(-1, YEARS).sum(axis=0)
        )
    return ContactSource(
        name,
        layout,
        rates,
        lambda: [np.asarray(own.rates) for own in case.contacts.drawn],
        size,
        people,
        ("its classes are added up, since the models of sera take people of one age as alike.",)
        * bool(case.contacts.division)
        + projection.known_warnings,
        projection.credits,
        projection,
    )


def from_matrix(name: str, given: Any, country: Any, reader: Reader) -> ContactSource:
    """Mean contacts per person, with the people who report as rows. It is used as it is."""
    if isinstance(given, str) and given.partition(":")[0] == PREM and not os.path.exists(given):
        if not (country := given.partition(":")[2] or country):
            raise InputError(
                "Prem et al.'s matrix needs a country", "Give --country, or write prem:Kenya.", name
            )
        tables = list(prem_matrices(country).values())
        rates = np.sum([table.to_numpy() for table in tables], axis=0)
        return ContactSource(name, _GRID.layout(list(tables[0].index)), rates, warnings=(prem_note(country),))
    if isinstance(given, str | os.PathLike):
        if not os.path.exists(given) and not Path(given).suffix:
            raise InputError(
                "there is no such fit or file",
                f"Give a fit, a matrix, reference, reference:close or {PREM}.",
                name,
            )
        table = squared(TableFile.open(given, reader, "table").table([], False))
    else:
        table = squared(table_from_object(given, name))
    if (blank := np.argwhere(np.isnan(rates := checked_values(table)))).size:
        raise InputError("it is blank", "A source needs every cell.", table.cell(*blank[0]))
    if table.rows is None and not MANY_ROWS <= len(rates) <= YEARS:
        raise InputError(
            f"its {len(rates)} groups have no labels",
            "Label its rows and columns with their ages, as 0-4.",
            name,
        )
    labels = table.rows or tuple(map(str, range(len(rates))))
    layout = (
        _GRID.layout(list(map(float, labels)))
        if all_numbers(labels)
        else make_layout(labels, None, None, name)
    )
    _require_ages(name, layout)
    if not rates.any():
        raise InputError("it holds no contacts", "Give mean contacts per person.", name)
    return ContactSource(name, layout, rates)


def implied_people(source: ContactSource) -> Floats:
    """The population in which a matrix is nearest to reciprocal, from its stationary distribution."""
    totals = source.rates.sum(axis=1)
    values, vectors = np.linalg.eig(ratio(source.rates, totals[:, None]).T)
    size = ratio(np.abs(vectors[:, values.real.argmax()].real), totals)
    return size @ shares_by_age(bands_of(source.layout), _EVEN)


def transposition_warnings(source: ContactSource, people: Floats) -> tuple[str, ...]:
    if source.given is not None:
        return ()
    size = (shares_by_age(bands_of(source.layout), people) > 0) @ people
    gaps = [
        np.abs((flows := size[:, None] * rates) - flows.T).sum() / flows.sum()
        for rates in (source.rates, source.rates.T)
    ]
    text = "it looks transposed: its rows must be the people who report."
    return (Notice("transposed", text),) * bool(gaps[1] < gaps[0] / 2)


def _require_ages(name: str, layout: Layout) -> None:
    if layout.two_sex:
        raise InputError(
            "it has two sexes, and the models of sera have one", "Give contacts by age alone.", name
        )
    if not whole_years(limits_of(layout)):
        raise InputError("its groups are not bands of whole years of age", "Give contacts by age.", name)
