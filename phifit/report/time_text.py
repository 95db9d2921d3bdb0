"""What changed between surveys, in words."""

import re

import numpy as np
import pandas as pd

from phifit.errors import name_some
from phifit.inference.changes import MOST_GROUPS
from phifit.inference.misfit import misleading
from phifit.inference.result import FitResult
from phifit.inference.statistics import Test
from phifit.report.text import columns, figure, p_value, with_interval

LEVEL = 0.05
MOST_TIMES_SHOWN = 12


def one_phi_rejected(fit: FitResult) -> bool:
    test = fit.analysis.joint and fit.analysis.joint.one_phi
    return bool(test and fit.one_phi_trusted and test.p_value < LEVEL)


def one_phi_sentence(fit: FitResult) -> str:
    if (joint := fit.analysis.joint) is None:
        return ""
    if (test := joint.one_phi) is None:
        return "It cannot be tested: the tables give no measure of their noise, or nothing is left to test."
    if not fit.one_phi_trusted and len(fit.layout) > MOST_GROUPS:
        return f"It cannot say: the test on respondents needs records in at most {MOST_GROUPS} groups."
    if not fit.one_phi_trusted:
        return (
            "Tables alone cannot say. Their noise comes from whole diaries, which they do not show, so a "
            "test on them may be far off either way. Fit the survey's records for a verdict."
        )
    changed = (
        "No: whom people mix with differs by more than chance"
        if test.p_value < LEVEL
        else "No evidence against it"
    )
    return f"{changed} ({_figures(test)}).{_where(fit, 'phi', test)}"


def activity_sentence(fit: FitResult) -> str:
    if (joint := fit.analysis.joint) is None or joint.changes is None:
        return ""
    test = joint.changes.activity.overall
    verdict = (
        "How much people mix differs"
        if test.p_value < LEVEL
        else "No evidence that how much people mix differs"
    )
    return f"{verdict} ({_figures(test)}).{_where(fit, 'activity', test)}"


def _figures(test: Test) -> str:
    return f"F = {test.statistic:.3g} on {test.df:.0f} df, {p_value(test.p_value)}"


def _where(fit: FitResult, what: str, test: Test) -> str:
    if test.p_value >= LEVEL or (changes := fit.changes) is None:
        return ""
    surveys, groups = (changes[name][what] for name in ("surveys", "groups"))
    surveys = surveys.set_axis(fit.times or surveys.index)
    found = surveys[surveys < LEVEL].sort_values(kind="stable").index
    if len(surveys) == 2:
        text = ""
    elif fit.times is None:
        text = f" Most unlike the rest: {name_some(map(str, found), 6)}." * bool(len(found))
    elif len(found):
        text = f" The clearest changes come at {name_some(map(named_time, found), 6)}."
    else:
        text = " No single step stands out."
    return text + f" It shows in {name_some(groups.index[groups < LEVEL], 8)}." * bool((groups < LEVEL).any())


def _with_interval(row: pd.Series, name: str) -> str:
    if name == "explained":
        return f"{row[name]:z.1%}"
    ends = [row[key] for end in ("lower", "upper") if (key := f"{name}_{end}") in row]
    return with_interval(row[name], ends or None)


def named_time(time: object) -> str:
    """A bare number would read as a figure. Dates, and a baseline that is another fit, name themselves."""
    return f"time {time}" if re.fullmatch(r"-?[\d.]+", str(time)) else str(time)


def course_sentence(fit: FitResult) -> str:
    """The extremes of R0, or else of assortativity, and its largest step."""
    if (table := fit.by_time) is None:
        return ""
    text = f"{len(table)} surveys, from {table.index[0]} to {table.index[-1]}."
    if (baseline := fit.analysis.baseline) is not None:
        name, what, steps = (
            "relative_r0",
            f"Against {named_time(baseline.name)}, R0",
            np.diff(np.log(table["relative_r0"])),
        )
    elif "newman_r" in table:
        name, what, steps = "newman_r", "Newman's r", np.diff(table["newman_r"])
    else:
        return text
    if name in misleading(fit.analysis.estimate, baseline):
        own = table[f"observed_{name}"]
        return (
            f"{text} In the tables, {what[:1].lower() + what[1:] if baseline else what} ranges from "
            f"{figure(own.min(), 3)} at {named_time(own.idxmin())} to {figure(own.max(), 3)} at "
            f"{named_time(own.idxmax())}. The fit's own figures are off by up to "
            f"{figure((table[name] - own).abs().max(), 2)}, and do not follow that trend."
        )
    low, high = (table.iloc[place] for place in (table[name].argmin(), table[name].argmax()))
    step = int(np.abs(steps).argmax())
    return (
        f"{text} {what} ranges from {_with_interval(low, name)} at {named_time(low.name)} to "
        f"{_with_interval(high, name)} at {named_time(high.name)}. Its largest step is from "
        f"{figure(table[name].iloc[step], 3)} to {figure(table[name].iloc[step + 1], 3)}, into "
        f"{named_time(table.index[step + 1])}."
    )


def smoothing_sentence(fit: FitResult) -> str:
    if (walk := fit.analysis.estimate.walk) is None:
        return ""
    if walk.strength is None:
        tired = " Rates are those of a first diary, before people tire." * bool(fit.choices.fatigue)
        return f"Activity and phi move from each time to the next by as much as the data support.{tired}"
    return (
        f"The penalty on change between times has strength {walk.strength:g}, which best predicted the times "
        "held out: below 1, each time is fitted almost independently of the others. Each keeps its own "
        "activities."
    )


def time_rows(fit: FitResult) -> list[str]:
    if (table := fit.by_time) is None:
        return []
    titles = {"contacts": "contacts each", "relative_r0": "relative R0", "observed_relative_r0": "observed"}
    titles |= {"newman_r": "Newman's r", "observed_newman_r": "observed", "explained": "explained"}
    titles |= {str(name): str(name) for name in fit.params.index[:2]}
    names = [name for name in titles if name in table]
    shown = np.unique(np.linspace(0, len(table) - 1, MOST_TIMES_SHOWN).round().astype(int))
    rows = [
        [str(row.name), *(_with_interval(row, name) for name in names)]
        for _, row in table.iloc[shown].iterrows()
    ]
    title = "time" if len(shown) == len(table) else f"{len(shown)} of the times"
    return columns([[title, *map(titles.__getitem__, names)], *rows], indent=2 if len(names) > 3 else 14)
