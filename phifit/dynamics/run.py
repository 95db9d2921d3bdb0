"""The front door to every forward model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from phifit.contacts.regrouping import Regrouping, regrouping
from phifit.contacts.scaling import combined, read_scale
from phifit.data.countries import place_name
from phifit.data.groups.population import Population
from phifit.dynamics.models import MODELS
from phifit.dynamics.problem import Model, RunSetup, SourcelessModel
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.scenarios import read_scenarios, run_scenarios, within
from phifit.dynamics.schedule_reading import set_up_run, sets_activities_in
from phifit.dynamics.settings import ModelInput, Section, read_settings
from phifit.dynamics.source import (
    MixingSource,
    Start,
    by_sex,
    divided,
    held_rule,
    read_groups,
    read_source,
    read_start,
    read_timed_source,
    settled,
)
from phifit.dynamics.transmission import Transmission
from phifit.errors import InputError
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult
from phifit.projection.projecting import project
from phifit.projection.result import ProjectionResult


def run_model(
    source: Any,
    model: ModelInput,
    *,
    groups: Any = None,
    column_groups: Any = None,
    size: Any = None,
    activity: Any = None,
    column_size: Any = None,
    column_activity: Any = None,
    links: Any = None,
    rule: str = "auto",
    adjust_activity: bool = False,
    age_limits: Any = None,
    scale: Any = None,
    at: Any = None,
    survey: Any = None,
    follow_times: bool = False,
    classes: Any = None,
    cv: Any = None,
    alike: Any = None,
    as_text: bool = False,
    transmission: Transmission | None = None,
    **reading: Any,
) -> SimulationResult:
    """`phifit.simulate` explains the arguments. The warnings are left for the caller to announce.

    as_text: refuse before the run if its whole result would be too large to print or write.
    transmission: from a calibration, in place of the model file's beta or r0.
    """
    notes: list[str] = []
    settings = read_settings(model, notes)
    name = settings.choice("model", MODELS)
    chosen, second_sex = MODELS[name], (column_groups, column_size, column_activity)
    settings.allow(chosen.keys)
    if isinstance(chosen, SourcelessModel):
        if (
            _any_given(
                source,
                groups,
                size,
                activity,
                links,
                age_limits,
                at,
                survey,
                classes,
                cv,
                alike,
                scale or follow_times or None,
                *second_sex,
            )
            or rule != "auto"
            or adjust_activity
            or any(reading.values())
        ):
            remedy = "Give only the model: leave out FIT and its options, or pass None as the source."
            raise InputError(f"the model {name} makes its own mixing and population", remedy)
        simulation = chosen.run(settings)
    elif source is None:
        raise InputError(f"the model {name} needs a fit or a phi", "Give the fit.json of `phifit fit`.")
    else:
        if survey is not None:
            if not isinstance(source, FitResult):
                raise InputError("the source is not a joint fit", "Leave this option out.", "survey")
            source = source.of_survey(survey, True if follow_times else at)
        has_classes = _any_given(classes, cv, alike) or (
            isinstance(source, FitResult) and source.analysis.classes is not None
        )
        if has_classes and (follow_times or not isinstance(source, FitResult | ProjectionResult)):
            cause = (
                "classes cannot follow a fit's times"
                if follow_times
                else "classes divide a fit or a projection"
            )
            raise InputError(cause, f"Leave --classes, --cv and --alike out{', or use --at' * follow_times}.")
        merges = (
            groups is None and not follow_times and _merges_for_a_country(source, age_limits, rule, reading)
        )
        if isinstance(source, FitResult) and (has_classes or merges):
            # The fit then moves as it does for `project`, before its groups are merged or divided.
            sizes = {"size": size, "column_size": column_size, "column_groups": column_groups}
            source = project(
                source,
                groups,
                age_limits=age_limits,
                at=at,
                rule=rule,
                adjust_activity=adjust_activity,
                **sizes,
                **reading,
            )
            groups = column_groups = size = column_size = age_limits = at = None
            reading, rule = {}, "auto"
        if _any_given(classes, cv, alike):
            source = divided(source, classes, cv, alike)
        mixing = read_source(source, links, _any_given(*second_sex), _count(size, column_size, settings))
        if at is not None or follow_times:
            mixing = read_timed_source(source, at, follow_times)
        mixing, regroup = _regrouped(mixing, age_limits, notes)
        arguments = {
            "size": by_sex("size", size, column_size, mixing.layout.two_sex),
            "activity": by_sex("activity", activity, column_activity, mixing.layout.two_sex),
        }
        people, country = read_groups(groups, column_groups, mixing, reading, notes), reading.get("country")
        mixing = replace(
            mixing,
            place=place_name(country, reading.get("year"))
            or mixing.place * (people.size is None and size is None),
            credits=tuple(dict.fromkeys((*mixing.credits, *credits_of(None, country)))),
        )
        given = {
            "the country" if country else "the groups file": Section(
                {"size": people.size, "activity": people.activity}
            ),
            "the arguments": Section(arguments),
        }
        request = _Request(
            name, mixing, regroup, people, given, rule, adjust_activity, scale, as_text, transmission
        )
        simulation = replace(request.run(chosen, settings), credits=mixing.credits)
    return replace(simulation, known_warnings=(*notes, *simulation.known_warnings))


@dataclass(frozen=True, eq=False)
class _Request:
    """What a baseline and its scenarios share."""

    name: str
    source: MixingSource
    regroup: Regrouping
    people: Population
    # The places outside the model file where sizes and activities may be given.
    given: Mapping[str, Section]
    rule: str
    adjust: bool
    scale: Any
    as_text: bool
    transmission: Transmission | None
    _settled: dict[tuple[bytes, bool], MixingSource] = field(default_factory=dict)

    def run(self, model: Model, settings: Section) -> SimulationResult:
        if self.transmission is not None:
            if model.check is None:
                raise InputError(
                    f"the model {self.name} cannot run on a calibration", "Use sir, seir or sis."
                )
            settings = self.transmission.put_into(settings, self.source.layout)
        scenarios = read_scenarios(settings)
        # One rule serves them all, or their differences would partly be the rules'.
        by_hand = self._sets_activities(settings)
        for name, own in scenarios.items():
            by_hand |= within(name, partial(self._sets_activities, own))
        baseline = self._set_up(settings, by_hand)
        others = {name: within(name, partial(self._set_up, own, by_hand)) for name, own in scenarios.items()}
        return run_scenarios(model, baseline, others) if others else model.run(baseline)

    def _sets_activities(self, settings: Section) -> bool:
        return sets_activities_in(settings, read_start(self.source, settings, self.given))

    def _set_up(self, settings: Section, by_hand: bool) -> RunSetup:
        first = read_start(self.source, settings, self.given)
        if (key := (first.size.tobytes(), first.fitted_activity)) not in self._settled:
            self._settled[key] = self._at_start(first, by_hand)
        source, layout = self._settled[key], self.source.layout
        names = list((source.fitted and source.fitted.settings) or ())
        factors = combined(read_scale(self.scale, names, layout), source.scale or {})
        factors = combined(
            factors, read_scale(settings.values.get("scale"), names, layout, settings.place("scale"))
        )
        start, rule = (
            read_start(source, settings, self.given),
            held_rule(self.rule, by_hand and source.fitted is not None),
        )
        setup = set_up_run(self.name, settings, source, start, rule, self.adjust, factors, by_hand)
        return replace(setup, as_text=self.as_text, transmission=self.transmission)

    def _at_start(self, start: Start, by_hand: bool) -> MixingSource:
        source = self.source
        if source.for_given_activities and not start.fitted_activity and not self.regroup.changes:
            source = source.for_given_activities()
        if (fitted := source.fitted) is None:
            return source
        people = Population(
            None if start.size_origin == source.name else start.size, by_year=self.people.by_year
        )
        moving, held = (
            self.regroup.rule(fitted, self.rule, alone) for alone in (start.fitted_activity, not by_hand)
        )
        return settled(source, people, moving, held_rule(held, by_hand))


def _merges_for_a_country(source: Any, age_limits: Any, rule: str, reading: Mapping[str, Any]) -> bool:
    """A country is known in the fit's own groups too, so the fit moves in those, as it does for `project`."""
    if not isinstance(source, FitResult) or reading.get("country") is None:
        return False
    regroup = regrouping(source.affinity, age_limits)
    regroup.rule(source.affinity, rule, True)
    return regroup.member is not None


def _count(size: Any, column_size: Any, settings: Section) -> int:
    """The number of groups that the given sizes imply, or 0 if they imply none."""
    filed = settings.values.get("population")
    sizes: list[Any] = [
        size,
        column_size,
        filed.get("size") if isinstance(filed, Mapping) and size is None else None,
    ]
    return sum(len(own) for own in sizes if isinstance(own, Mapping) or np.ndim(own))


def _regrouped(source: MixingSource, age_limits: Any, notes: list[str]) -> tuple[MixingSource, Regrouping]:
    if source.fitted is None:
        if age_limits is not None:
            raise InputError("age_limits is given with a bare phi", "Give a fit, or leave it out.")
        return source, Regrouping(source.layout)
    regroup = regrouping(source.fitted, age_limits)
    notes += regroup.warnings(source.fitted)
    return source.through(regroup), regroup


def _any_given(*values: Any) -> bool:
    return any(value is not None for value in values)
