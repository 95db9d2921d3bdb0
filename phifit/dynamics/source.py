"""What a simulation mixes by, a fit or a bare phi, and the population that it starts from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import Affinity
from phifit.contacts.moving import Move
from phifit.contacts.reference_model import Leaning
from phifit.contacts.regrouping import finer_of
from phifit.data.groups.population import Population, read_population, refuse_unused
from phifit.data.labels import numbered
from phifit.data.layout import Layout
from phifit.data.structure import make_layout, with_links
from phifit.data.tables.labelled import table_from_object
from phifit.data.times import position
from phifit.dynamics.settings import Section
from phifit.errors import FROM_THE_FIT, InputError
from phifit.inference.blending import blend_phrase, blend_warnings
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult
from phifit.model.rules import RULES
from phifit.projection.result import ProjectionResult
from phifit.projection.uncertainty import carried

TWO_SEXES = "For two sexes, give column_size and column_activity too."
_THE_FIT, _THE_PROJECTION = "the fit", "the projection"


@dataclass(frozen=True, eq=False)
class MixingSource:
    """Either `fitted` or `phi` is set."""

    layout: Layout
    fitted: Affinity | None = None
    phi: Any = None
    draws: tuple[Affinity, ...] = ()
    warnings: tuple[str, ...] = ()
    # For a joint fit: what its activities are, and what to know if they are used.
    blend: str = ""
    blend_warnings: tuple[str, ...] = ()
    # How far it has been moved from the surveyed population already.
    distance: float = 0.0
    # For a reference: each survey's weight in this population.
    leaning: Leaning | None = None
    # To follow a fit's times: how long after the start each later one is, and its mixing.
    later: tuple[tuple[float, Affinity], ...] = ()
    name: str = _THE_FIT
    # Factors for settings that are yet to be applied.
    scale: Mapping[str, float] | None = None
    credits: tuple[str, ...] = ()

    def through(self, step: Callable[[Affinity], Affinity]) -> "MixingSource":
        if self.fitted is None:
            return self
        fitted, later = step(self.fitted), tuple((t, step(own)) for t, own in self.later)
        return replace(
            self, layout=fitted.layout, fitted=fitted, draws=tuple(map(step, self.draws)), later=later
        )


@dataclass(frozen=True, eq=False)
class Start:
    size: Floats
    activity: Callable[[float], Floats]
    # Where each came from, for the summary.
    size_origin: str
    activity_origin: str
    # What the activities were multiplied by, such as 365 to turn days into years.
    factor: Floats

    @property
    def fitted_activity(self) -> bool:
        return self.activity_origin in (_THE_FIT, _THE_PROJECTION)


def read_source(source: Any, links: Any, two_sex: bool) -> MixingSource:
    if isinstance(source, MixingSource):
        return source
    if isinstance(source, ProjectionResult):
        return projected(source, links, scaled=False)
    fitted = getattr(source, "affinity", source)
    if isinstance(fitted, Affinity):
        if links is not None:
            raise InputError("links is given with a fit, which has its own", "Give the links when fitting.")
        warnings = tuple(FROM_THE_FIT + warning for warning in getattr(source, "warnings", ()))
        found = MixingSource(fitted.layout, fitted, None, tuple(getattr(source, "draws", ())), warnings)
        if isinstance(source, FitResult):
            found = replace(found, credits=credits_of(source))
            return replace(found, blend=blend_phrase(source), blend_warnings=blend_warnings(source))
        return found
    layout = _layout(source(0.0) if callable(source) else source, two_sex)
    if links is not None:
        layout = with_links(layout, table_from_object(links, "links"))
    return MixingSource(layout, phi=source)


def projected(projection: ProjectionResult, links: Any, scaled: bool) -> MixingSource:
    """Unless it is `scaled` here, the run scales it from t = 0 on, so that a target R0 does not undo that."""
    if projection.populations is not None:
        raise InputError(
            "a model starts from one population", f"Pick one, as projection[{projection.populations[0]!r}]."
        )
    (case,) = projection.cases
    journey = case.journey if scaled else replace(case.journey, scale={})
    return replace(
        read_source(journey.settle(journey.fitted), links, False),
        draws=tuple(carried(journey.settle, journey.draws)),
        warnings=projection.warnings,
        leaning=case.leaning,
        credits=projection.credits,
        name=_THE_PROJECTION,
        scale=None if scaled else projection.scale,
    )


def read_timed_source(source: Any, at: Any, follow: bool) -> MixingSource:
    """A fit at one of its times. To follow them, the run starts there, or else at the first."""
    place = "follow_times" if follow else "at"
    if not isinstance(source, FitResult) or (times := source.analysis.estimate.problem.times) is None:
        raise InputError(
            "the source has no times", "Fit with --time COLUMN, or leave this option out.", place
        )
    at = str(times[0]) if at is None else at
    first, share = position(at, times, [item.name for item in source.observations], place)
    start = np.interp(first + share, range(len(times)), [time.value for time in times])
    later = [(time.value - float(start), own) for time, own in zip(times, source.affinities, strict=True)][
        first + 1 :
    ]
    return replace(read_source(source.at(at), None, False), later=tuple(later) if follow else ())


def _layout(phi: Any, two_sex: bool) -> Layout:
    if not (isinstance(phi, list | tuple) or hasattr(phi, "__array__")):
        remedy = (
            "Give a fit (phifit.fit or phifit.load), a projection, a matrix phi, or a function of time that "
            "gives one."
        )
        raise InputError(f"the source is a {type(phi).__name__}", remedy)
    table = table_from_object(phi, "phi")
    height, width = table.values.shape
    if not two_sex and height != width:
        raise InputError(f"phi is {height} by {width}", TWO_SEXES)
    columns = (table.columns or numbered(width)) if two_sex else None
    return make_layout(table.rows or (None if two_sex else table.columns) or numbered(height), columns, None)


def read_affinity(section: Section, key: str, layout: Layout, pbar: Floats, rule: str) -> Affinity:
    """A phi that the user wrote down. It is held constant, as in the papers, unless `rule` names another."""
    phi = layout.stack(section.table(key, layout, low=-np.inf))
    if (unequal := np.argwhere(np.abs(phi - phi.T) > 1e-9 * max(np.abs(phi).max(), 1))).size:
        raise section.error(
            key, f"is not symmetric at {layout.cell(*unequal[0])}", f"Make it so. {TWO_SEXES}"
        )
    phi = (phi + phi.T) / 2
    constant = Affinity(layout, phi, np.zeros_like(phi), pbar, rule="constant", covers_empty=True)
    if constant.resolve(rule) == "constant":
        return constant
    return replace(constant, psi=ratio(constant.p_at(pbar), pbar))


def affinity_over_time(source: MixingSource, pbar: Floats, rule: str) -> Callable[[float], Affinity]:
    @lru_cache(maxsize=1)
    def varying(t: float) -> Affinity:
        key = f"phi({t:.4g})"
        return read_affinity(Section({key: source.phi(t)}), key, source.layout, pbar, rule)

    if callable(source.phi):
        return varying
    fixed = source.fitted or read_affinity(Section({"phi": source.phi}), "phi", source.layout, pbar, rule)
    return lambda _: fixed


def read_groups(
    groups: Any, column_groups: Any, source: MixingSource, reading: Mapping[str, Any], notes: list[str]
) -> Population:
    if groups is None and column_groups is None and reading.get("country") is None:
        refuse_unused(reading)
        return Population()
    finer = source.fitted and finer_of(source.fitted)
    found = read_population(
        groups, source.layout, column_groups=column_groups, allow_empty=True, finer=finer, **reading
    )
    if found.size is None and found.activity is None:
        raise InputError("the groups file has neither size nor activity", "Add a column for one or both.")
    notes += found.warnings
    if found.share is not None:
        notes.append("the groups file's share is not used: shares follow from size and activity")
    return found


def settled(source: MixingSource, people: Population, rule: str) -> MixingSource:
    """A fit by years moves to the starting population year by year. The model then has only its groups."""
    if (fitted := source.fitted) is None or fitted.years is None:
        return source
    move, size = Move(rule), people.size
    # An empty group's mixing would be lost, though people may enter it later.
    if size is None or not size.all() or people.activity is not None or RULES[rule].meet is None:
        return source.through(lambda own: replace(own, years=None))

    def moved(own: Affinity) -> Affinity:
        layers = own.met(move.demand(own, people).totals, RULES[rule], people.by_year)
        return replace(own.holding(own.layout, layers, size, layers.sum(axis=(0, 2)) / size), years=None)

    people = replace(people, share=None)
    distance = fitted.distance(fitted.layout.shares(move.demand(fitted, people).totals))
    return replace(source.through(moved), distance=distance)


def read_start(source: MixingSource, settings: Section, others: Mapping[str, Section]) -> Start:
    """`others` names the places outside the settings where the user may have set `size` or `activity`."""
    layout, population = (
        source.layout,
        settings.section("population", ("size", "activity", "activity_factor")),
    )
    given, factor = (
        {**others, "[population]": population},
        population.by_group("activity_factor", layout, 1.0),
    )
    sizes, size_origin = _find("size", source, given)
    activities, activity_origin = _find("activity", source, given)
    size = sizes.by_group("size", layout)
    if not all(size[side].any() for side in layout.sides):
        raise sizes.error("size", "is 0 for a whole population", "Give at least one group some people.")
    if callable(function := activities.get("activity")):

        def varying(t: float) -> Floats:
            key = f"activity({t:.4g})"
            return Section({key: function(t)}).by_group(key, layout) * factor

        return Start(size, varying, size_origin, activity_origin, factor)
    activity = activities.by_group("activity", layout) * factor
    return Start(size, lambda _: activity, size_origin, activity_origin, factor)


def _find(key: str, source: MixingSource, given: Mapping[str, Section]) -> tuple[Section, str]:
    places = [place for place, section in given.items() if key in section]
    if len(places) > 1:
        raise InputError(f"{key} is given both in {' and in '.join(places)}", "Give it in one place.")
    if places:
        return given[places[0]], places[0]
    if (known := getattr(source.fitted, key, None)) is not None:
        return Section({key: known}), source.name
    raise InputError(
        f"the model needs each group's {key}, which {source.name if source.fitted else 'phi'} does not hold",
        f"Give {'--country, ' * (key == 'size')}a groups file with a column {key} (--groups), {key} under "
        f"[population] in the model file, or {key}= in Python.",
    )


def by_sex(key: str, rows: Any, columns: Any, two_sex: bool) -> Any:
    """The arguments for the two sexes as one setting. Either may be a function of time."""
    if not two_sex and columns is not None:
        raise InputError(f"column_{key} is given, but the fit has one sex", "Leave it out.")
    if not two_sex or (rows is None and columns is None):
        return rows
    if rows is None or columns is None:
        raise InputError(f"only one of {key} and column_{key} is given", "Two sexes need both.")
    sides = {"rows": rows, "columns": columns}
    if not (callable(rows) or callable(columns)):
        return sides
    return lambda t: {name: side(t) if callable(side) else side for name, side in sides.items()}
