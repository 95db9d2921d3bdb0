"""A fit's departures from its table, in words and as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from phifit.inference.departures import Departure
from phifit.inference.own_table import OwnTable
from phifit.model.problem import Problem
from phifit.notices import Notice

COLUMNS = ("survey", "figure", "setting", "group", "with", "fitted", "table", "standard_error")
MOST_NAMED = 2
# Respondents are unlike their group if their mean age is this many standard deviations from its own.
UNLIKE = 0.25


def departure_table(found: Sequence[Departure], problem: Problem) -> pd.DataFrame:
    rows = [
        (
            problem.observations[item.survey].name,
            item.figure,
            item.setting,
            *[*map(problem.layout.name, item.groups), "", ""][:2],
            item.fitted,
            item.table,
            item.error,
        )
        for item in found
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def departure_phrase(item: Departure, problem: Problem) -> str:
    survey, layout = problem.observations[item.survey], problem.layout
    where = f"in the survey {survey.name}, " * problem.several
    fit = "the joint fit" if problem.several and problem.times is None else "the fit"
    kind, names = f"{item.setting} " * bool(item.setting), [layout.name(group) for group in item.groups]
    both = f"{item.fitted:.3g} in {fit} and {item.table:.3g} in the table"
    if item.figure == "r0":
        gap = item.fitted / item.table - 1 if item.table else float("inf")
        whose = f"the R0 of {kind}contacts" if kind else "R0"
        return (
            f"{where}{whose} is {abs(gap):.0%} {'higher' if gap > 0 else 'lower'} in the fit than in the "
            "table"
        )
    if item.figure == "r0 without":
        return f"{where}removing {kind}contacts multiplies R0 by {both}"
    if item.figure == "reported":
        return f"{where}{names[0]} have {item.fitted:.3g} contacts in {fit}, and report {item.table:.3g}"
    if item.figure == "activity":
        return f"{where}the {kind}contacts per person of {names[0]} are {both}"
    if OwnTable(survey).per_person:
        return f"{where}the {kind}contacts per person of {names[0]} with {names[1]} are {both}"
    shares = f"{100 * item.fitted:.3g}% in {fit} and {100 * item.table:.3g}% in the table"
    return f"{where}the share of the {kind}contacts of {names[0]} that are with {names[1]} is {shares}"


def departure_warnings(found: Sequence[Departure], problem: Problem) -> list[str]:
    if not found:
        return []
    named = _named(found)
    rest = " The report lists more." * (len(found) > len(named))
    phrases = "; ".join(departure_phrase(item, problem) for item in named)
    causes = " ".join(filter(None, (_unlike_ages(named, problem), _remedy(named, problem))))
    averaged = " For this check, the table averages what the two sides of a contact report." * any(
        item.figure != "reported" for item in named
    )
    text = f"the fit departs from the survey's own table: {phrases}.{rest}{averaged} {causes}"
    return [Notice("departs_from_table", text.rstrip())]


def middle_warnings(
    found: Sequence[Departure], at_middles: Sequence[Departure], problem: Problem
) -> list[str]:
    """The fit is held against a table in which it has shared out the ranges of ages. Users are more likely to
    hold it against that of `tabulate`."""
    known = {item.place for item in found}
    further = [item for item in at_middles if item.of_the_whole and item.place not in known]
    if not further:
        return []
    phrases = "; ".join(departure_phrase(item, problem) for item in _named(further))
    return [
        "the fit uses each range of ages whole, while tabulate puts it at its middle. So tabulate's "
        f"table, once it is made reciprocal, differs from the fit: {phrases}. The fit needs no change. "
        "For a table that shares the ranges out, give tabulate --age-ranges spread."
    ]


def _named(found: Sequence[Departure]) -> list[Departure]:
    """Few readers will look further, so the figures of the whole matrix and of whole groups are named too."""
    return [item for item in found if item in found[:MOST_NAMED] or item.of_the_whole][: 3 * MOST_NAMED]


def _unlike_ages(named: Sequence[Departure], problem: Problem) -> str:
    if not problem.by_years or (records := problem.observations[named[0].survey].records) is None:
        return ""
    member, ages = records.grid.member(problem.layout), records.grid.ages
    asked = records.weight @ records.mixtures(records.respondents)
    for group in dict.fromkeys(
        item.groups[0] for item in named if item.groups and item.survey == named[0].survey
    ):
        if not (respondents := asked * member[:, group]).any():
            continue
        people = records.size * member[:, group]
        theirs, usual = np.average(ages, weights=respondents), np.average(ages, weights=people)
        if abs(theirs - usual) > UNLIKE * np.sqrt(np.average((ages - usual) ** 2, weights=people)) + 1e-9:
            return (
                f"The respondents of {problem.layout.name(group)} have a mean age of {theirs:.3g}, and "
                f"its people {usual:.3g}. The table describes the respondents, and the fit all the people."
            )
    return ""


def _remedy(named: Sequence[Departure], problem: Problem) -> str:
    if not problem.free or problem.choices.method in ("paper", "bounded"):
        return "A free phi, by the method likelihood or exact, would follow the table more closely."
    if problem.several and problem.times is None:
        return "A joint fit gives all the surveys one pattern. --survey NAME projects one with its own."
    if all(item.figure == "reported" for item in named):
        return (
            "A contact has two sides, and the fit also counts what the other groups report. Check the sizes."
        )
    if problem.by_years:
        return "Check the ages and the sizes, and compare the fit with --ages bands."
    return "Check the groups' sizes and participants."
