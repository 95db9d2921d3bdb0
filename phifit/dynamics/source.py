"""What a simulation mixes by, a fit or a bare phi, and the population that it starts from."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import Affinity
from phifit.contacts.contacts import carried
from phifit.contacts.reference_model import Leaning
from phifit.data.groups.population import Population, read_population, refuse_unused
from phifit.data.labels import numbered
from phifit.data.layout import Layout
from phifit.data.structure import make_layout, with_links
from phifit.data.tables.labelled import table_from_object
from phifit.data.times import position
from phifit.dynamics.inputs import Draws, Input
from phifit.dynamics.settings import Section
from phifit.errors import InputError
from phifit.inference.blending import blend_phrase, blend_warnings
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult
from phifit.model.rules import RULES
from phifit.notices import inherited
from phifit.once import Once
from phifit.projection.dividing import checked_alike
from phifit.projection.result import ProjectionResult

TWO_SEXES = "For two sexes, give column_size and column_activity too."
_THE_FIT, _THE_PROJECTION = "the fit", "the projection"


@dataclass(frozen=True, eq=False)
class MixingSource:
    """Either `fitted` or `phi` is set."""

    layout: Layout
    fitted: Affinity | None = None
    phi: Any = None
    draws: Draws = tuple
    warnings: tuple[str, ...] = ()
    # For a joint fit: what its activities are, and what to know if they are used.
    blend: str = ""
    blend_warnings: tuple[str, ...] = ()
    # How far it has been moved from the surveyed population already.
    distance: float = 0.0
    # For a reference: each survey's weight in this population.
    leaning: Leaning | None = None
    # To follow a fit's times: how long after the start each later one is, its mixing and its draws.
    later: tuple[tuple[float, Affinity, Draws], ...] = ()
    name: str = _THE_FIT
    # Factors for contacts that are yet to be applied.
    scale: Mapping[str, float] | None = None
    credits: tuple[str, ...] = ()
    place: str = ""
    # For a projection: the same as if it had been made for activities of the user's, where that differs.
    for_given_activities: Callable[[], "MixingSource"] | None = None
    # With classes whose mixing is assumed: `alike`, and the source at -1, 0 and 1 of it.
    alike: float | None = None
    other_plans: Mapping[int, Affinity] = field(default_factory=dict)

    def through(self, step: Callable[[Affinity], Affinity]) -> "MixingSource":
        if self.fitted is None:
            return self

        def each(draws: Draws) -> Draws:
            return Once(lambda: carried(step, draws()))

        fitted, later = step(self.fitted), tuple((t, step(own), each(draws)) for t, own, draws in self.later)
        return replace(
            self,
            layout=fitted.layout,
            fitted=fitted,
            draws=each(self.draws),
            later=later,
            other_plans={alike: step(own) for alike, own in self.other_plans.items()},
        )


@dataclass(frozen=True, eq=False)
class Start:
    size: Floats
    activity: Input
    # Where each came from, for the summary.
    size_origin: str
    activity_origin: str
    # What the activities were multiplied by, such as 365 to turn days into years.
    factor: Floats

    @property
    def fitted_activity(self) -> bool:
        return self.activity_origin in (_THE_FIT, _THE_PROJECTION)


def read_source(source: Any, links: Any, two_sex: bool, count: int = 0) -> MixingSource:
    """`count` is the number of groups, which a phi of the state needs before its own shape is known."""
    if isinstance(source, MixingSource):
        return source
    if isinstance(source, ProjectionResult):
        return projected(source, links, scaled=False)
    fitted = getattr(source, "affinity", source)
    if isinstance(fitted, Affinity):
        if links is not None:
            raise InputError("links is given with a fit, which has its own", "Give the links when fitting.")
        warnings = inherited(getattr(source, "warnings", ()))
        found = MixingSource(fitted.layout, fitted, None, getattr(source, "replicates", tuple), warnings)
        if isinstance(source, FitResult):
            found = replace(found, credits=credits_of(source))
            return replace(found, blend=blend_phrase(source), blend_warnings=blend_warnings(source))
        return found
    first = source
    if takes_state(source):
        if not count:
            raise InputError(
                "phi is a function of the state, but the groups are not known",
                "Give size=, with a value for each.",
            )
        first = source(0.0, defaultdict(lambda: np.zeros(count), S=np.ones(count)))
    elif callable(source):
        first = source(0.0)
    layout = _layout(first, two_sex)
    if links is not None:
        layout = with_links(layout, table_from_object(links, "links"))
    return MixingSource(layout, phi=source)


def projected(projection: ProjectionResult, links: Any, scaled: bool) -> MixingSource:
    """Unless it is `scaled` here, the run scales it from t = 0 on, so that a target R0 does not undo that."""
    case = projection.only_case("a model starts from one population")

    def settled_by(rule: str) -> MixingSource:
        contacts = replace(case.contacts, move=replace(case.contacts.move, rule=rule))
        contacts = contacts if scaled else replace(contacts, scale={})
        return replace(
            read_source(contacts.settle(contacts.source), links, False),
            draws=Once(lambda: carried(contacts.settle, contacts.replicates())),
            warnings=projection.known_warnings,
            leaning=case.leaning,
            credits=projection.credits,
            name=_THE_PROJECTION,
            scale=None if scaled else projection.scale,
            place=projection.place or case.name,
            alike=projection.alike,
            other_plans={alike: own.settle(own.source) for alike, own in contacts.other_plans.items()},
        )

    other = case.contacts.move.for_given_activities
    return replace(
        settled_by(projection.rule), for_given_activities=partial(settled_by, other) if other else None
    )


def divided(projection: ProjectionResult, classes: Any, cv: Any, alike: Any) -> ProjectionResult:
    """With the classes that the run asks for."""
    case = projection.only_case("a model starts from one population")
    if (own := case.contacts.division) is None or (classes is None and cv is None and own.odds is not None):
        assert projection.divider is not None
        contacts = replace(case.contacts, division=projection.divider(classes, cv, alike))
    elif classes is None and cv is None:
        contacts = case.contacts.with_alike(checked_alike(alike) or 0.0)
    else:
        raise InputError("the projection already has classes", "Leave --classes and --cv out.")
    return replace(projection, layout=contacts.layout, cases=(replace(case, contacts=contacts),))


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
    later = [
        (times[k].value - float(start), source.affinities[k], Once(partial(source.draws_of, k)))
        for k in range(first + 1, len(times))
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


def takes_state(phi: Any) -> bool:
    """Whether it is a function that needs two arguments."""
    try:
        needed = [own for own in inspect.signature(phi).parameters.values() if own.default is own.empty]
    except (TypeError, ValueError):
        return False
    return [own.kind <= own.POSITIONAL_OR_KEYWORD for own in needed] == [True, True]


def _stateless(t: float) -> Affinity:
    raise InputError(
        "this model cannot give its state to phi", "Use sir, seir, sis, gonorrhea, or hiv without ageing."
    )


def affinity_over_time(source: MixingSource, pbar: Floats, rule: str) -> Input:
    def of_time(*state: Mapping[str, Floats]) -> Callable[[float], Affinity]:
        @lru_cache(maxsize=1)
        def varying(t: float) -> Affinity:
            key, copies = (
                f"phi({t:.4g})",
                ({name: own.copy() for name, own in item.items()} for item in state),
            )
            return read_affinity(Section({key: source.phi(t, *copies)}), key, source.layout, pbar, rule)

        return varying

    if takes_state(source.phi):
        return Input(_stateless, of_state=of_time)
    if callable(source.phi):
        return Input(of_time())
    if source.fitted is not None:
        return Input.affinity(source.fitted, source.draws)
    return Input.fixed(read_affinity(Section({"phi": source.phi}), "phi", source.layout, pbar, rule))


def read_groups(
    groups: Any, column_groups: Any, source: MixingSource, reading: Mapping[str, Any], notes: list[str]
) -> Population:
    if groups is None and column_groups is None and reading.get("country") is None:
        refuse_unused(reading)
        return Population()
    finer = source.fitted and source.fitted.finer
    found = read_population(
        groups, source.layout, column_groups=column_groups, allow_empty=True, finer=finer, **reading
    )
    if found.size is None and found.activity is None:
        raise InputError("the groups file has neither size nor activity", "Add a column for one or both.")
    notes += found.warnings
    if found.share is not None:
        notes.append("the groups file's share is not used: shares follow from size and activity")
    return found


def settled(source: MixingSource, people: Population, moving: str, held: str) -> MixingSource:
    """The source as a table in the starting population, since a model knows only its own groups.

    The fit is moved there by the rule `moving`, as finely as it allows. During the run it follows `held`.
    """
    if (fitted := source.fitted) is None:
        return source
    placed, distance = fitted.placed(people), source.distance
    if people.size is not None and placed.activity is not None:
        distance = max(distance, placed.distance(placed.layout.shares(people.size * placed.activity)))
    return replace(
        source.through(lambda own: replace(own.placed(people).at_sizes(people, moving), rule=held)),
        distance=distance if RULES[moving].meet else source.distance,
        leaning=fitted.leaning(people) or source.leaning,
        warnings=(
            *fitted.borrowing_warnings(people),
            *placed.rule_warnings(moving, distance),
            *source.warnings,
        ),
    )


def held_rule(rule: str, sets_activities: bool) -> str:
    """Activities that the user sets are those that people end up with, so they never give way."""
    return "rescaled" if sets_activities and rule in RULES and RULES[rule].meet else rule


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

        return Start(size, Input(varying), size_origin, activity_origin, factor)
    activity = Input.fixed(activities.by_group("activity", layout))
    if source.fitted is not None and activity_origin == source.name:
        activity = Input.activity(source.fitted, source.draws)
    return Start(size, activity.times(factor), size_origin, activity_origin, factor)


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
