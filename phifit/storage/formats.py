"""Which format a fit is written in, and how a file of any earlier format is brought up to the newest.

Format 2 only adds fields to format 1, for fits by years, settings, times, priors and tests on respondents.
Format 3 adds the replicates that a fit gets without a bootstrap, classes and how people differ, the errors of
a family's parameters, the penalty lasso, the check of a fit of records against its table, each survey of a
joint fit alone, and a reference's fieldwork. A fit is written in the lowest format that holds it, so that as
many releases as possible can open it. 0.1.0 opens all of format 1 except a fit of a table with blank cells.

A change that does more than add fields appends a function to MIGRATIONS, from the `state` of the format
before. It works on plain JSON, so no later change to a class can touch it. Fits saved by each release go in
tests/promises/, and are never written again.
"""

from collections.abc import Callable
from typing import Any

from phifit.inference.analysis import Analysis
from phifit.storage.schema import read_state, write_state

__all__ = ["FORMAT_VERSION", "format_for", "migrated", "read_state", "write_state"]

# The first takes format 1 to 2, the second 2 to 3, and so on.
MIGRATIONS: list[Callable[[Any], Any]] = [lambda state: state, lambda state: state]
FORMAT_VERSION = len(MIGRATIONS) + 1


def format_for(analysis: Analysis) -> int:
    choices, first = analysis.estimate.problem.choices, analysis.estimate.problem.observations[0]
    # In this order, so that the costly ones are seldom worked out just for this.
    added = (
        "classes",
        "variation",
        "default_replicates",
        "parameter_errors",
        "respondents_departures",
        "alone",
    )
    if choices.penalty == "lasso" or any(getattr(analysis, name) is not None for name in added):
        return 3
    if any(item.fieldwork for item in analysis.estimate.problem.observations):
        return 3
    changes = analysis.joint and analysis.joint.changes
    return (
        2
        if choices.ages
        or choices.prior
        or choices.rule == "reciprocal"
        or first.settings
        or first.time
        or changes
        else 1
    )


def migrated(state: Any, version: int) -> Any:
    for migration in MIGRATIONS[version - 1 :]:
        state = migration(state)
    return state
