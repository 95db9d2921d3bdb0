"""The front door to every forward model."""

from dataclasses import replace
from typing import Any

from phifit.contacts.regrouping import Regrouping, regrouping
from phifit.data.settings import read_scale
from phifit.dynamics.models import MODELS
from phifit.dynamics.problem import SourcelessModel, set_up_run, sets_activities
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.settings import ModelInput, Section, read_settings
from phifit.dynamics.source import (
    MixingSource,
    by_sex,
    read_groups,
    read_source,
    read_start,
    read_timed_source,
    settled,
)
from phifit.errors import InputError
from phifit.inference.credits import credits_of
from phifit.inference.result import FitResult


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
    as_text: bool = False,
    **reading: Any,
) -> SimulationResult:
    """`phifit.simulate` explains the arguments. The warnings are left for the caller to announce.

    as_text: refuse before the run if its whole result would be too large to print or write.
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
        mixing = read_source(source, links, _any_given(*second_sex))
        if at is not None or follow_times:
            mixing = read_timed_source(source, at, follow_times)
        mixing, regroup = _regrouped(mixing, age_limits, notes)
        factors = read_scale(scale, list((mixing.fitted and mixing.fitted.settings) or ()))
        for setting, factor in (mixing.scale or {}).items():
            factors = {**factors, setting: factor * factors.get(setting, 1)}
        arguments = {
            "size": by_sex("size", size, column_size, mixing.layout.two_sex),
            "activity": by_sex("activity", activity, column_activity, mixing.layout.two_sex),
        }
        people = read_groups(groups, column_groups, mixing, reading, notes)
        file = Section({"size": people.size, "activity": people.activity})
        given = {
            "the country" if reading.get("country") else "the groups file": file,
            "the arguments": Section(arguments),
        }
        start, fitted = read_start(mixing, settings, given), mixing.fitted
        if fitted is not None and fitted.lender is not None:
            by_year = fitted.people_by_year(start.size, people.by_year)
            notes += fitted.lender.warnings(by_year)
            mixing = replace(
                mixing.through(lambda own: own.placed(start.size, by_year)),
                leaning=fitted.lender.leaning(by_year),
            )
        if fitted is not None and (fitted.years is not None or regroup.changes):
            people = people if start.size_origin == mixing.name else replace(people, size=start.size)
            mixing = settled(mixing, people, regroup.rule(fitted, rule, start.fitted_activity))
            held = regroup.rule(fitted, rule, not sets_activities(settings, start))
            mixing, start = (
                mixing.through(lambda own: replace(own, rule=held)),
                read_start(mixing, settings, given),
            )
        setup = set_up_run(name, settings, mixing, start, rule, adjust_activity, factors)
        simulation = chosen.run(replace(setup, as_text=as_text))
        credits = dict.fromkeys((*mixing.credits, *credits_of(None, reading.get("country"))))
        simulation = replace(simulation, credits=tuple(credits))
    return replace(simulation, warnings=(*notes, *simulation.warnings))


def _regrouped(source: MixingSource, age_limits: Any, notes: list[str]) -> tuple[MixingSource, Regrouping]:
    if source.fitted is None:
        if age_limits is not None:
            raise InputError("age_limits is given with a bare phi", "Give a fit, or leave it out.")
        return source, Regrouping(source.layout)
    regroup, years = regrouping(source.fitted, age_limits), source.fitted.years
    if years is not None and regroup.changes:
        notes += years.resolution.warnings(regroup.layout)
    return source.through(regroup), regroup


def _any_given(*values: Any) -> bool:
    return any(value is not None for value in values)
