"""What `prior=` names, as contacts in the survey's own population."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.contacts.affinity import Affinity
from phifit.contacts.by_years import YearAffinity
from phifit.contacts.reference import ReferenceAffinity
from phifit.data.align import in_order_of
from phifit.data.labels import crossed_parts
from phifit.data.layout import Layout
from phifit.data.prior_tables import prior_tables
from phifit.data.survey import Survey
from phifit.data.years import YEARS, YearGrid, bands_of, limits_of
from phifit.errors import InputError, name_some
from phifit.inference.result import FitResult
from phifit.model.problem import Problem
from phifit.model.rules import RULES
from phifit.model.setting_shares import stacked_shares
from phifit.notices import Notice, code_of
from phifit.solvers.tie_break import break_tie
from phifit.theory.psi import rescale

Layers = dict[str, Floats]
_PLACE = "prior"
# The share of a symmetric table that rounding may leave unmatched.
_ROUNDING = 0.01
# No two surveys differ by this factor in their contacts per person.
_FAR_OFF = 50


def name_of_prior(given: Any) -> str:
    if isinstance(given, FitResult) and given.is_reference:
        return "reference"
    if isinstance(given, FitResult | Survey):
        return (given.observations[0] if isinstance(given, FitResult) else given).name or "another survey"
    return Path(given).name if isinstance(given, str | os.PathLike) else "a table"


def with_prior(problem: Problem, prior: Any, name: str, notes: list[str]) -> Problem:
    """For the count model it is the priors' centre, and for least squares the target of the penalty."""
    if problem.layout.two_sex and not isinstance(prior, FitResult):
        raise InputError("a table cannot be the prior of two sexes", "Give a fit of two sexes.", _PLACE)
    choices = problem.choices
    counted = problem.choosing(
        method="likelihood" if choices.method == "auto" and choices.lam is None else choices.method,
        prior=name,
    )
    if counted.on_knots:
        if choices.smoothing is not None:
            raise InputError("with a prior, the data choose the smoothing", "Leave --smoothing out.")
        layers = _layers(problem, prior, counted.by_years, notes)
        return _filled_by_prior(problem, notes).choosing(prior=name, borrowed=layers)
    if (
        choices.method == "likelihood"
        or choices.close_to is not None
        or choices.penalty not in ("data", "closeness")
    ):
        remedy = "Leave the penalty and --close-to out, and use a method of least squares."
        raise InputError("for these data a prior is the target of the penalty closeness", remedy, _PLACE)
    if choices.lam is None and choices.method != "paper":
        notes.append(
            "without --lambda, least squares takes from the prior only its choice among equally good phi."
        )
    method = "exact" if choices.method == "auto" and choices.lam is None else choices.method
    return problem.choosing(
        prior=name, method=method, penalty="closeness", close_to=_target(problem, prior, notes)
    )


def _filled_by_prior(problem: Problem, notes: list[str]) -> Problem:
    """What was said on reading, of how rows without reports are filled, no longer holds."""
    silent = ~np.any([item.reported for item in problem.observations], axis=0)
    if groups := name_some(map(problem.layout.name, np.flatnonzero(silent).tolist())):
        notes.append(
            Notice(
                "rests_on_prior",
                f"no contacts are reported by {groups}. Those with the other groups are known from their "
                "reports, but those within rest on the prior, however small its weight in the whole.",
            )
        )
    observations = (
        replace(item, warnings=tuple(text for text in item.warnings if code_of(text) != "rows_filled"))
        for item in problem.observations
    )
    return Problem(tuple(observations), problem.choices)


def _target(problem: Problem, prior: Any, notes: list[str]) -> Floats:
    if isinstance(prior, FitResult) and prior.ages == "bands" and len(prior.layout) == len(problem.layout):
        order = in_order_of(prior.layout, problem.layout, "the prior", "the survey")
        return prior.affinity.phi[np.ix_(order, order)]
    flows, pbar = np.sum(list(_layers(problem, prior, False, notes).values()), axis=0), problem.pooled.pbar
    psi = rescale(
        ratio(row_shares(flows), problem.layout.shares(flows.sum(axis=1))) * problem.pooled.mask, pbar
    )
    if np.isnan(psi).any():
        raise InputError(
            "its zeros leave no valid mixing in the survey's population", "Give another.", _PLACE
        )
    # Of the phi that give it, the one that a fit of the prior itself would have.
    own = replace(problem.observations[0], pbar=pbar, observed=psi * pbar, missing=None)
    return break_tie(
        Problem((own,), replace(problem.choices, penalty="data", family="full")), psi, psi[None]
    ).phi


def _layers(problem: Problem, prior: Any, by_years: bool, notes: list[str]) -> Layers:
    """Contacts between the points of the survey's grid, or between its groups."""
    first, layout = problem.observations[0], problem.layout
    records = first.records if by_years else None
    size = records.size if records else problem.pooled.pbar if first.size is None else first.size
    grid = records.grid if records else None
    if not isinstance(prior, FitResult):
        countries = {item.country for item in problem.observations}
        tables = prior_tables(prior, first.country if len(countries) == 1 else None, layout, notes)
    elif prior.layout.two_sex != layout.two_sex:
        raise InputError(
            "only one of it and the survey has two sexes", "Give a prior like the survey.", _PLACE
        )
    elif isinstance(prior.affinity, YearAffinity):
        return _from_years(prior.affinity, layout, size, grid)
    else:
        tables = _fitted_tables(prior.affinity)
    asked = {name: _spread(rates, own, layout, size, grid) for name, (own, rates) in tables.items()}
    if list(tables) == [""] and not isinstance(prior, FitResult | Survey):
        own, rates = tables[""]
        if unlike := _not_per_person(rates, asked[""], size, problem):
            notes.append(unlike)
        elif _gap(_spread(rates.T, own, layout, size, grid)) < _gap(asked[""]) / 2:
            notes.append(
                Notice("transposed", "the prior looks transposed: its rows must be the people who report.")
            )
    return {name: (flows + flows.T) / 2 for name, flows in asked.items()}


def _not_per_person(rates: Floats, flows: Floats, size: Floats, problem: Problem) -> str:
    """Rates per pair of people and totals are symmetric. Contacts per person are so only in equal groups."""
    first = problem.observations[0]
    scale = 1.0
    if first.size is not None and first.activity is not None:
        scale = flows.sum() / size.sum() / np.average(first.activity, weights=first.size)
    symmetric = _gap(rates) < _ROUNDING and _gap(flows) > 2 * _ROUNDING
    if not (symmetric or (scale < 1 / _FAR_OFF and _gap(rates) < _gap(flows))):
        return ""
    if scale > _FAR_OFF:
        return Notice(
            "prior_not_per_person",
            "the prior looks like total contacts between groups, as it is symmetric and large, but was read "
            "as contacts per person. If so, divide each row by the size of its group in the prior's "
            "population.",
        )
    return Notice(
        "prior_not_per_person",
        "the prior looks like rates per pair of people (per capita), as it is "
        f"{'symmetric although the groups differ in size' if symmetric else 'tiny and nearly symmetric'}, "
        "but was read as contacts per person. If so, multiply each column by the size of its group in the "
        "prior's population.",
    )


def _gap(flows: Floats) -> float:
    """How far the flows are from reciprocal, as a share of their total."""
    return float(np.abs(flows - flows.T).sum() / flows.sum())


def _fitted_tables(own: Affinity) -> dict[str, tuple[Layout, Floats]]:
    rates = stacked_shares(own.settings) * (own.p if own.rates is None else own.rates)
    return {name: (own.layout, layer) for name, layer in zip(own.settings or [""], rates, strict=True)}


def _spread(rates: Floats, own: Layout, layout: Layout, size: Floats, grid: YearGrid | None) -> Floats:
    """Everybody has their band's rates, with partners in proportion to their numbers."""
    if (
        grid is None
        and limits_of(layout)
        and set(limits_of(layout)) < set(limits_of(own))
        and len(limits_of(layout)) == len(layout)
    ):
        # Finer bands are added up, with their people taken as even within the survey's groups.
        years = YearGrid()
        return (
            (member := years.member(layout)).T
            @ _spread(rates, own, layout, years.split(layout, size), years)
            @ member
        )
    member = _member(own, layout, grid)
    partners = member * ratio(size[:, None], size @ member)
    return size[:, None] * member @ rates @ partners.T


def _member(own: Layout, layout: Layout, grid: YearGrid | None) -> Floats:
    """A row for each of the survey's points or groups, with a 1 under the prior's group that holds it."""
    bands, limits = bands_of(own), limits_of(own)
    if grid is None or not bands or (len(set(bands)) < len(bands) and not grid.strata):
        return np.eye(len(own))[in_order_of(own, layout, "the prior", "the survey")]
    member = (grid if len(set(bands)) < len(bands) else YearGrid()).member(own)
    if limits[0] > limits_of(layout)[0]:
        cause = f"its ages start at {limits[0]:g}, and the survey's at {limits_of(layout)[0]:g}"
        raise InputError(cause, "Give one that covers them.", _PLACE)
    # Its oldest band stands for everybody older.
    member[
        ~member.any(axis=1) & (np.resize(grid.ages, len(member)) >= limits[-1]),
        int(np.argmax([band.lower for band in bands])),
    ] = 1
    if (gaps := np.flatnonzero(~member[:YEARS].any(axis=1) & (np.arange(YEARS) >= limits[0]))).size:
        raise InputError(
            f"none of its groups holds age {gaps[0]}", "Label them by bands that leave no gap.", _PLACE
        )
    return np.tile(member, (len(grid.ages) // len(member), 1))


def _from_years(own: YearAffinity, layout: Layout, size: Floats, grid: YearGrid | None) -> Layers:
    if not bands_of(layout) or limits_of(layout)[0] < limits_of(own.layout)[0]:
        cause = (
            f"it is by age from {limits_of(own.layout)[0]:g}, which does not cover the survey's groups "
            f"({name_some(layout.labels, 4)})"
        )
        raise InputError(cause, "Give a prior with the survey's groups.", _PLACE)
    years, meet = own.years, RULES["reciprocal"].meet
    assert meet is not None
    wanted = grid or _grid_of(layout, years.grid)
    points = size if grid else wanted.split(layout, size, np.resize(years.size, len(wanted.ages)))
    # A prior by age alone serves each sex alike, and one by sex is added up for a survey without.
    fold = np.eye(len(points)) if wanted == years.grid else 1.0 * (wanted.ages[:, None] == years.grid.ages)
    shares = fold * ratio(years.size, (fold @ years.size)[:, None])
    people = points @ shares
    if isinstance(own, ReferenceAffinity):
        flows = own.model.placed(people).flows
    else:
        flows = meet(years.flows, ratio(people, years.size), years.grid.comparable_ages)
    parts = shares * ratio(points[:, None], people)
    parts = parts if grid else wanted.member(layout).T @ parts
    return dict(zip(own.settings or [""], parts @ flows @ parts.T, strict=True))


def _grid_of(layout: Layout, like: YearGrid) -> YearGrid:
    """For a table's groups: by age, and perhaps by a second trait."""
    if layout.two_sex:
        return like
    _, *others = crossed_parts(layout.labels)
    return YearGrid(tuple(dict.fromkeys(others[0])) if others else ())
