"""What a fit found, and how far to trust it, for a reader who knows nothing of the method."""

import numpy as np

from phifit.arrays import Flags, Floats, quantiles, ratio
from phifit.contacts.moving import Mixing
from phifit.estimation.methods import ENOUGH, explained
from phifit.inference.departure_text import departure_phrase
from phifit.inference.own_table import OwnTable
from phifit.inference.result import FitResult
from phifit.notices import code_of
from phifit.report.matrix_text import contacts_noun, contacts_phrase, own_group_sentence
from phifit.report.time_text import course_sentence

# A cell with fewer contacts reported, and fewer expected by chance, is too thin to be named.
FEWEST_CONTACTS = 5
# The upper limit for each grade, of the median cell's interval: its half-width over its midpoint.
GRADES = ((0.2, "well measured"), (0.5, "roughly measured"), (np.inf, "only a sketch"))


def verdict(fit: FitResult) -> str:
    if fit.is_reference:
        return (
            f"A reference of {len(fit.observations)} surveys. Give it a population, and it leans on those of "
            "like mean age."
        )
    if fit.times is not None:
        found = course_sentence(fit)
    else:
        parts = contacts_sentence(fit), own_group_sentence(fit.layout, fit.affinity)
        found = " ".join(filter(None, parts)) or pattern_sentence(fit)
    return f"{found} {departure_sentence(fit)}".rstrip()


def departure_sentence(fit: FitResult) -> str:
    if not (found := fit.analysis.departures):
        return ""
    phrase = departure_phrase(found[0], fit.analysis.estimate.problem)
    return (
        f"But the fit departs from the survey's own table{', most of all here' * (len(found) > 1)}: {phrase}."
    )


def share_explained(fit: FitResult, s1: float) -> float:
    return explained(s1, fit.s1_proportionate, fit.s1_floor)


def unit_of_time(fit: FitResult) -> str:
    """Only diaries by age are known to be of a day."""
    several_days = any(code_of(warning) == "whole_diaries" for warning in fit.warnings)
    return " a day" * (fit.ages == "years" and not fit.layout.two_sex and not several_days)


def contacts_sentence(fit: FitResult) -> str:
    if (mean := Mixing.of(fit.affinity).contacts) is None or fit.observations[0].pairs:
        return ""
    ends = (
        quantiles([Mixing.of(draw).contacts or 0 for draw in fit.draws]) if fit.analysis.replicates else None
    )
    return (
        f"{'Over all the surveys, people' if fit.several else 'People'} "
        f"{contacts_phrase(mean, ends, unit_of_time(fit), contacts_noun(fit.layout))}."
    )


def reported_activity(fit: FitResult) -> Floats | None:
    """For several surveys, the mean over those that asked the group, weighted as in the fit."""
    means = [OwnTable(item).reported_activity for item in fit.observations]
    if any(item is None for item in means):
        return None
    asked = np.isfinite(values := np.array(means, float)) * fit.analysis.estimate.problem.weights[:, None]
    return np.where(
        asked.any(axis=0), ratio((np.nan_to_num(values) * asked).sum(axis=0), asked.sum(axis=0)), np.nan
    )


def measured_cells(fit: FitResult) -> Flags:
    """The cells that were observed and, for counts, have enough contacts to be named."""
    seen = np.any([item.seen for item in fit.observations], axis=0) & fit.pooled.live
    if fit.has_counts:
        counts = np.sum([np.asarray(item.counts) for item in fit.observations], axis=0)
        chance = counts.sum(axis=1, keepdims=True) * fit.pooled.proportionate * fit.pooled.pbar
        seen &= np.maximum(counts, chance) >= FEWEST_CONTACTS
    return seen


def against_random(fit: FitResult) -> Floats:
    chance = fit.pooled.proportionate
    return fit.affinity.psi / np.where(chance > 0, chance, np.nan)


def pattern_sentence(fit: FitResult) -> str:
    if not (cells := measured_cells(fit)).any():
        return "No pair of groups has enough contacts to say who favours whom."
    values = np.where(cells, against_random(fit), np.nan)
    if np.nanmax(np.abs(values - 1)) < 0.005:
        return "The fitted mixing is proportionate: no group favours any other."
    most, least = (
        f"{fit.layout.cell(*cell)} ({round(values[cell], 3):z.3g} times)"
        for cell in (divmod(int(find(values)), len(values)) for find in (np.nanargmax, np.nanargmin))
    )
    return f"Against random mixing, contact is highest for {most} and lowest for {least}."


def matrix_ends(fit: FitResult) -> Floats | None:
    """95% intervals for the pooled rates, or for the shares where those are all that is known."""
    if fit.analysis.replicates is None:
        return None
    return quantiles([draw.p if draw.activity is None else draw.rates for draw in fit.draws])


def trust_sentence(fit: FitResult) -> str:
    if fit.is_reference:
        return "Its intervals include how much countries differ, so they are far wider than a survey's."
    text, own = _noise_sentence(fit), fit.affinity
    share = share_explained(fit, fit.s1)
    if fit.family != "full" or (share < ENOUGH and fit.method != "likelihood"):
        whose = "tables'" if fit.several else "table's"
        shown = f"{'only ' * (share < ENOUGH)}{share:z.1%}"
        text += f" This fit shows {shown} of the {whose} departure from random mixing."
    silent = np.flatnonzero(~np.any([item.reported for item in fit.observations], axis=0) & (own.pbar > 0))
    if silent.size:
        text += (
            f" {silent.size} of the {len(fit.layout)} groups reported nothing, so their rows are inferred."
        )
    return text


def _noise_sentence(fit: FitResult) -> str:
    if not fit.has_counts:
        return "How far to trust it is unknown: shares and rates carry no sample size."
    if (ends := matrix_ends(fit)) is None:
        whose = "The matrix's" if len(fit.params) else "Its"
        return f"{whose} sampling error was not worked out: add --bootstrap 200."
    reach = float(np.median(ratio(ends[1] - ends[0], ends[1] + ends[0])[fit.pooled.live]))
    if fit.analysis.departures:
        return (
            f"The median cell's 95% interval reaches {reach:.0%} to either side, but the intervals do "
            "not include the fit's departure from the table."
        )
    grade = next(word for limit, word in GRADES if reach <= limit)
    return f"The matrix is {grade}: the median cell's 95% interval reaches {reach:.0%} to either side."
