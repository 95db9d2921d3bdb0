"""What the R0 of a fit over time is relative to."""

from functools import partial
from typing import Any

from phifit.contacts.contacts import Contacts
from phifit.contacts.merging import Merger
from phifit.contacts.moving import Move
from phifit.contacts.regrouping import regrouping
from phifit.data.align import in_order_of
from phifit.data.groups.population import Population
from phifit.data.years import limits_of
from phifit.errors import InputError
from phifit.inference.moments import Baseline
from phifit.inference.result import FitResult


def require_baseline(given: Any, timed: bool, has_activities: bool) -> None:
    """Refuse a baseline that cannot be used, before any time is spent on fitting."""
    if given is not None and not timed:
        raise InputError("a baseline is for a fit over time", "Give --time COLUMN, or leave it out.")
    if given is not None and not has_activities:
        raise InputError(
            "R0 needs contacts per person, which these tables lack", "Give activities, or no baseline."
        )


def baseline_of(fit: FitResult, given: Any, notes: list[str]) -> Baseline | None:
    """One of the fit's own times, the first if none is given, or another fit."""
    if fit.times is None or fit.rates is None:
        return None
    if isinstance(given, FitResult):
        return _of_another(fit, given, notes)
    own = fit.at(fit.times[0] if given is None else given, "baseline")
    return Baseline.of(own.moment, own.affinity.rates, own.replicates)


def _of_another(fit: FitResult, other: FitResult, notes: list[str]) -> Baseline:
    """It is moved to the population of the first time, so that the difference is in behaviour alone."""
    if other.affinity.activity is None:
        raise InputError("it does not hold contacts per person", "Give a fit of counts or rates.", "baseline")
    regroup, first = regrouping(other.affinity, limits_of(fit.layout) or None), fit.affinities[0]
    order = in_order_of(fit.layout, regroup.layout, "the baseline", "the surveys")
    people = other.affinity.people_of(
        Population(None if first.size is None else first.size[order]), first.finer
    )
    move = Move(regroup.rule(other.affinity, "auto", True))
    contacts = Contacts(other.affinity, other.replicates, regroup, move, Merger(regroup.layout), people)
    notes.append(
        "R0 is relative to another fit. Surveys differ in what they count as a contact, and that counts as a "
        "change here."
    )
    if fit.analysis.expects_replicates and not (other.is_reference or other.analysis.expects_replicates):
        notes.append(
            "the baseline has no replicates, so the intervals of relative R0 leave its own error out."
        )
    rates = contacts.carry(other.affinity).rates
    assert rates is not None
    return Baseline.of(
        other.observations[0].name or "another fit", rates, partial(getattr, contacts, "drawn")
    )
