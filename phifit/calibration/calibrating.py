"""`phifit.calibrate`: fit each source to the sera, beside random mixing, and rank them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from phifit.arrays import Floats, row_shares
from phifit.calibration.fitting import SeraFit, fit_sera
from phifit.calibration.infection import Infection
from phifit.calibration.result import RANDOM, CalibrationResult, SeraDraws
from phifit.calibration.sources import (
    ContactSource,
    from_fit,
    from_matrix,
    from_projection,
    given_people,
    implied_people,
    transposition_warnings,
)
from phifit.data.ages import Band, bands_from_limits
from phifit.data.countries import place_name
from phifit.data.files.columns import parse_filters
from phifit.data.files.reader import Reader
from phifit.data.groups.population import refuse_unused
from phifit.data.serology import Sera, read_sera
from phifit.data.years import YEARS, shares_by_age, whole_years
from phifit.errors import InputError, PhifitError, name_some
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult
from phifit.notices import Notice, code_of, inherited, origin_of
from phifit.once import Once
from phifit.projection.result import ProjectionResult

# An infection that has long been present is followed through this many years of life.
LIFETIME = 80
CLEAR_TREND = 3
FILE_OPTIONS = ("encoding", "separator", "decimal")


def calibrate_sources(
    named: Mapping[str, Any],
    serology: Any,
    *,
    outbreak: bool,
    susceptibility: Any,
    groups: Any,
    at: Any,
    survey: Any,
    where: Any,
    **reading: Any,
) -> CalibrationResult:
    """`phifit.calibrate` explains the arguments."""
    reader, filters = Reader(*(reading[name] for name in FILE_OPTIONS)), parse_filters(where)
    of_sera = [test for test in filters if groups is None or test.column.casefold().startswith("serology.")]
    sera = _usable(read_sera(serology, reader, of_sera), outbreak, reader.notes)
    if groups is None:
        reading |= dict.fromkeys(FILE_OPTIONS)
    elif of_groups := [test for test in filters if test not in of_sera]:
        reading["where"] = [
            f"{test.column}{'!' * test.excludes}={value}" for test in of_groups for value in test.values
        ]
    if groups is None and reading["country"] is None:
        refuse_unused(reading)
    sources = [
        _source(name, given, groups, reading | {"at": at, "survey": survey}, reader)
        for name, given in named.items()
    ]
    for source in sources:
        _require_covered(source, sera, outbreak)
    people = _people(sources, groups, reading, reader.notes)
    bands = _bands(susceptibility, sera, outbreak)

    def fitted(name: str, rates: Floats, own: Floats) -> SeraFit:
        try:
            return fit_sera(_infection(rates, own, sera, bands, outbreak), sera)
        except PhifitError as error:
            raise type(error)(error.cause, error.remedy, name) from None

    ages = [people if source.people is None else source.people for source in sources]
    spreads = {source.name: source.by_years(own) for source, own in zip(sources, ages, strict=True)}
    fits = {
        item.name: fitted(item.name, spreads[item.name](item.rates), own)
        for item, own in zip(sources, ages, strict=True)
    }
    best = min(sources, key=lambda source: fits[source.name].aic)
    fits[RANDOM] = fitted(RANDOM, np.tile(people / people.sum(), (YEARS, 1)), people)
    warnings = (
        *_fit_warnings(fits[best.name], bands),
        *reader.shareable(reader.notes),
        *_source_warnings(sources, best, people, reader.notes),
    )
    return CalibrationResult(
        best.name,
        dict(sorted(fits.items(), key=lambda item: item[1].aic)),
        tuple(bands),
        Once(partial(_posterior, fits[best.name], best, spreads[best.name])),
        best.given,
        {}
        if isinstance(best.given, ProjectionResult)
        else _population_options(groups, people, reading, at, survey),
        people if best.people is None else best.people,
        warnings,
        place_name(reading["country"], reading["year"]),
        tuple(
            dict.fromkeys(
                (
                    *(line for source in sources for line in source.credits),
                    *credits_of(None, reading["country"]),
                )
            )
        ),
        tuple(reader.sources),
    )


def _source(name: str, given: Any, groups: Any, options: Mapping[str, Any], reader: Reader) -> ContactSource:
    if name == RANDOM:
        raise InputError(f"a source is named {RANDOM}", "Name it otherwise: random mixing is always added.")
    if isinstance(given, FitResult):
        if given.is_reference and groups is None and options["country"] is None:
            raise InputError("a reference has no population of its own", "Give --country or --groups.", name)
        own = {
            key: value
            for key, value in options.items()
            if key not in ("at", "survey") or not given.is_reference
        }
        return from_fit(name, given, groups, own)
    if isinstance(given, ProjectionResult):
        found = from_projection(name, given)
        kept = ("it is a projection, and so stays in its own population.",) * (
            groups is not None or bool(options["country"])
        )
        return replace(found, warnings=(*kept, *found.warnings))
    return from_matrix(name, given, options["country"], reader)


def _people(
    sources: Sequence[ContactSource], groups: Any, reading: Mapping[str, Any], notes: list[str]
) -> Floats:
    """The population by year of age, for random mixing and to divide the bands of a bare matrix."""
    own = [source for source in sources if source.people is not None]
    moved = next((source.people for source in own if isinstance(source.given, FitResult)), None)
    if groups is not None or reading["country"] is not None:
        return np.asarray(given_people(groups, reading, notes, moved))
    if not own:
        notes.append(
            f"no population is given, so it was inferred from {sources[0].name}, as that in which it is "
            "reciprocal. Give --country or --groups."
        )
        return implied_people(sources[0])
    shares = [row_shares(np.asarray(source.people)) for source in own]
    if max(np.abs(item - shares[0]).sum() / 2 for item in shares) > 0.03:
        notes.append(
            Notice(
                "no_population",
                "the sources have different populations, and each stays in its own. Give --country or "
                "--groups.",
            )
        )
    return np.asarray(own[0].people)


def _usable(sera: Sera, outbreak: bool, notes: list[str]) -> Sera:
    lower, upper = np.array(sera.bands).T
    infants, old = (upper <= 1) & (not outbreak), lower >= (YEARS if outbreak else LIFETIME)
    if infants.any():
        notes.append(
            f"infants under 1 were left out ({sera.tested[infants].sum():,.0f} tested), since they may still "
            "have their mothers' antibodies."
        )
    elif not outbreak and lower[0] == 0:
        notes.append(
            f"the band {sera.labels[0]} holds infants, whose mothers' antibodies count here as "
            "infections. If you can, start it at age 1."
        )
    if old.any():
        notes.append(
            f"people aged {YEARS if outbreak else LIFETIME} or over were left out "
            f"({sera.tested[old].sum():,.0f} tested), since the model ends there."
        )
    kept = sera.only(~infants & ~old)
    if not kept.bands:
        raise InputError(
            "no ages are left to fit", f"Give sera of some ages from 1 to {LIFETIME - 1}.", sera.place
        )
    if not kept.positive.any():
        remedy = (
            "They show only that the infection has not spread, and no R0 follows. Check which column holds "
            "the positives."
        )
        raise InputError("all the sera are negative", remedy, sera.place)
    if (kept.positive == kept.tested).all():
        remedy = (
            "Any large R0 would give that. Add younger ages, or check which columns hold the positives and "
            "the tested."
        )
        raise InputError("all the sera are positive", remedy, sera.place)
    if not outbreak and _trend(kept) < -CLEAR_TREND:
        notes.append(
            Notice(
                "sera_unexplained",
                "the share positive falls with age, which lifelong immunity cannot give. Check that "
                "positives and negatives are not swapped. For one outbreak, give --outbreak.",
            )
        )
    return kept


def _trend(sera: Sera) -> float:
    """The trend of the share positive with age, in standard errors (the Cochran-Armitage test)."""
    ages, share = np.array(sera.bands)[:, 0], sera.positive.sum() / sera.tested.sum()
    ages = ages - np.average(ages, weights=sera.tested)
    return float(ages @ sera.positive / np.sqrt(share * (1 - share) * (sera.tested @ ages**2) + 1e-12))


def _require_covered(source: ContactSource, sera: Sera, outbreak: bool) -> None:
    low, high = source.ages
    if low > 0 and not outbreak:
        remedy = (
            "Lasting immunity is gathered from birth, so give contacts from age 0, such as the "
            "reference's. For one outbreak, give --outbreak."
        )
        raise InputError(f"it does not cover the ages under {low:g}", remedy, source.name)
    outside = [
        label
        for label, band in zip(sera.labels, sera.bands, strict=True)
        if band.lower < low or min(band.upper, max(band.lower + 1, LIFETIME)) > high
    ]
    if outside:
        span = f"from {low:g}" + f" to {high - 1:g}" * bool(np.isfinite(high))
        raise InputError(
            f"it covers the ages {span}, and not the sera's {name_some(outside)}",
            "Leave those rows out, or give a source that covers them.",
            source.name,
        )


def _bands(limits: Any, sera: Sera, outbreak: bool) -> list[Band]:
    """The age bands of susceptibility. None are fitted unless they are asked for."""
    if limits is None:
        return []
    bands, place = bands_from_limits(limits), "susceptibility"
    if (
        len(bands) < 2
        or bands[0].lower > sera.bands[0].lower
        or not whole_years([band.lower for band in bands])
    ):
        raise InputError(
            "it needs two or more bands that cover the sera",
            "Give their lowest ages in whole years, as 0,15.",
            place,
        )
    oldest = max(min(band.upper, YEARS if outbreak else LIFETIME) for band in sera.bands)
    untested = [
        band
        for band in bands
        if band.lower >= oldest
        or (outbreak and not any(own.lower < band.upper and own.upper > band.lower for own in sera.bands))
    ]
    if untested:
        raise InputError(
            f"nobody was tested at the ages {name_some(untested)}", "Leave that limit out.", place
        )
    if len(bands) > len(sera.bands):
        raise InputError(
            f"{len(bands)} bands cannot be told apart by the sera of {len(sera.bands)} ages",
            "Give fewer limits.",
            place,
        )
    return bands


def _infection(rates: Floats, people: Floats, sera: Sera, bands: Sequence[Band], outbreak: bool) -> Infection:
    ages = np.arange(YEARS if outbreak else LIFETIME)
    older = np.array([(ages >= low) & (ages < high) for low, high in bands[1:]], float).reshape(-1, len(ages))
    return Infection(rates[np.ix_(ages, ages)], older, shares_by_age(sera.bands, people[ages]), outbreak)


def _posterior(fit: SeraFit, source: ContactSource, spread: Any) -> SeraDraws:
    count = len(fit.infection.contacts)
    contacts = [spread(rates)[:count, :count] for rates in source.draws()]
    return SeraDraws.of(fit.draws(contacts), bool(contacts))


def _population_options(
    groups: Any, people: Floats, reading: Mapping[str, Any], at: Any, survey: Any
) -> dict[str, Any]:
    """As plain values, with which a fit can be projected again."""
    found = {"country": reading["country"], "year": reading["year"], "at": at, "survey": survey}
    return {
        name: value
        for name, value in (found | {"people": None if groups is None else people.tolist()}).items()
        if value is not None
    }


def _fit_warnings(fit: SeraFit, bands: Sequence[Band]) -> Iterator[str]:
    names = ["the force of infection", *(f"the susceptibility of {band}" for band in bands[1:])]
    if loose := name_some(name for name, flag in zip(names, fit.at_limit, strict=True) if flag):
        yield Notice(
            "unidentified",
            f"{loose} ended at the edge of the range searched, so the sera do not fix it, nor R0.",
        )


def _source_warnings(
    sources: Sequence[ContactSource], best: ContactSource, people: Floats, said: Sequence[str]
) -> Iterator[str]:
    """What a fit itself warned of is repeated only for the best."""
    for source in sources:
        own = [
            text for text in (*transposition_warnings(source, people), *source.warnings) if text not in said
        ]
        # The model always needs single years, so that bands were divided among them is no news.
        own = [text for text in own if not origin_of(text) and code_of(text) != "band_shared"]
        yield from (f"{source.name}: " + text for text in own)
    yield from inherited(text.original for text in best.warnings if isinstance(text, Notice) and text.origin)
