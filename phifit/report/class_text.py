"""How people differ, and their classes, in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from phifit.arrays import quantiles, ratio
from phifit.inference.result import FitResult
from phifit.inference.surveyed_classes import SurveyedClasses
from phifit.projection.result import Case, ProjectionResult
from phifit.report.text import columns, entry, figure, headed, with_interval

PLANS = {
    -1: "the most active pair with the least",
    0: "classes mix in proportion",
    1: "each class keeps to its own",
}


def variation_sentence(fit: FitResult) -> str:
    if (found := fit.analysis.variation) is None:
        return ""
    overall = np.asarray(found.overall, float)
    cv = with_interval(overall[0], quantiles(overall[1:]))
    if not found.lasting:
        return (
            f"Within a group, diaries vary in length with a CV of {cv}, beyond chance. With one diary "
            "each, lasting differences between people cannot be told from those between days, so this "
            "is not used."
        )
    few = " Groups with too few such people take the figure of all groups." * bool(found.borrowed.any())
    return (
        f"Within a group, people's lasting activity has a CV of {cv}, from {found.people:,} with "
        f"several diaries. If they mix at random, R0 is about {1 + overall[0] ** 2:.2f} times that of "
        f"this matrix: see --classes.{few}"
    )


def alike_sentence(alike: float | None, r0s: Mapping[int, float] | None, relative: bool = True) -> str:
    """If `relative`, R0 is known only up to a factor, so it is given relative to R0 at alike = 0."""
    if alike is None:
        return ""
    text = f"The data do not say how the classes mix, and alike is {alike:g} here."
    if not r0s:
        return text
    if relative:
        each = (f"{figure(r0s[end] / r0s[0], 3)} at {end} ({PLANS[end]})" for end in (-1, 1))
        return f"{text} If R0 is 1 at alike 0 ({PLANS[0]}), it is {' and '.join(each)}."
    each = (f"{figure(r0s[end], 3)} at {end} ({PLANS[end]})" for end in PLANS)
    return f"{text} With the same beta, R0 is {', '.join(each)}."


def division_sentence(projection: ProjectionResult, case: Case) -> str:
    if (division := case.contacts.division) is None or (whole := division.layout.whole) is None:
        return ""
    count = whole.shares.shape[1]
    if projection.divider is not None and projection.divider.surveyed is not None:
        kept = (
            ""
            if case.contacts.class_target
            else ", in the shares that each group has in the survey's population"
        )
        mixing = alike_sentence(projection.alike, case.r0_by_alike) or "How they mix is from the records."
        return f"Each group has {count} classes of {division.trait}{kept}. {mixing}"
    cv = np.sqrt(np.maximum((whole.shares * whole.multipliers**2).sum(axis=1) - 1, 0))
    span = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (cv.min(), cv.max())))
    origin = (
        "as you gave it, and taken as exact" if division.drawn is None else "the fit's own, with its error"
    )
    return (
        f"Each group has {count} classes of activity, with a CV of {span} ({origin}). "
        f"{alike_sentence(projection.alike, case.r0_by_alike)}"
    )


def class_table(surveyed: SurveyedClasses, divided: ProjectionResult) -> pd.DataFrame:
    """A row for each class of each sex, over all its groups. As text, for people to read."""
    case, layout, count = divided.cases[0], divided.layout, len(surveyed.names)
    size, drawn = np.asarray(case.mixing.size).reshape(-1, count), case.contacts.drawn
    activity = np.array([own.activity for own in (case.mixing, *drawn)]).reshape(-1, *size.shape)
    assert layout.whole is not None
    rows = {}
    for other, side in enumerate(layout.whole.layout.sides):
        people, asked = size[side], size[side] * (surveyed.asked[side] > 0)
        means = ratio((activity[:, side] * people).sum(axis=1), people.sum(axis=0))
        reported = ratio((np.nan_to_num(surveyed.reported[side]) * asked).sum(axis=0), asked.sum(axis=0))
        for place, name in enumerate(surveyed.names):
            rows[name + f" ({layout.sex(column_side=bool(other))})" * layout.two_sex] = {
                "of people": f"{people[:, place].sum() / people.sum():.1%}",
                "participants": f"{surveyed.asked[side][:, place].sum():,.0f}",
                "reported": figure(reported[place], 3),
                "fitted contacts": with_interval(
                    means[0, place], quantiles(means[1:, place]) if drawn else None
                ),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(surveyed.trait)


def classes_sentence(surveyed: SurveyedClasses, divided: ProjectionResult) -> str:
    known = "The records show how the classes mix, and that is taken to be alike at all ages."
    mixing = alike_sentence(divided.alike, divided.r0_by_alike) or known
    return (
        f"Each class of {surveyed.trait} has its own activity and its own partners' groups, from the "
        f"records. {mixing}"
    )


def class_lines(surveyed: SurveyedClasses, divided: ProjectionResult) -> list[str]:
    table = class_table(surveyed, divided)
    rows = [[name, *row] for name, row in zip(table.index, table.to_numpy(), strict=True)]
    lines = columns([[surveyed.trait, *table.columns], *rows])
    more = "The lines above are for whole groups. --out and --json give the matrix by class."
    return [
        *headed("Classes", lines),
        entry("", f"{classes_sentence(surveyed, divided)} {more}"),
    ]
