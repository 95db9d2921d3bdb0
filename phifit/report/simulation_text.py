"""A simulation in words, and on one screen."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.dynamics.result import SimulationResult, value_range
from phifit.report.matrix_text import shortened_rows
from phifit.report.reference_text import credit_lines
from phifit.report.text import capital, entry, figure

# Less than this share of all people is the integrator's error.
NOBODY = 1e-12


def simulation_summary(run: SimulationResult) -> str:
    rows = {"at start": run.course.population[0]} | {
        f"{name} at end": values[-1] for name, values in run.course.states.items()
    }
    cells = {
        name: [figure(value * (value > NOBODY * rows["at start"].sum()), 3) for value in values]
        for name, values in rows.items()
    }
    if (outcome := outcome_by_group(run)) is not None:
        cells[outcome[0]] = [percent(share) for share in outcome[1]]
    body = [[run.layout.name(group), *row] for group, row in enumerate(zip(*cells.values(), strict=True))]
    table = shortened_rows(["group", *cells], body)
    return "\n".join(
        [
            entry("Verdict", verdict(run)),
            *table,
            entry("Model", " ".join(f"{text}." for text in setup_sentences(run))),
            *credit_lines(run.credits),
        ]
    )


def percent(share: float | None) -> str:
    return f"{share:.2%}"


def r0_text(run: SimulationResult) -> str:
    return figure(run.r0, 5)


def between_sexes(run: SimulationResult) -> bool:
    """Whether R0 counts infections from one sex to the other."""
    return run.layout.two_sex and run.course.infectious is not None


def outcome_by_group(run: SimulationResult) -> tuple[str, Floats] | None:
    """Each group's share ever infected where the population is closed, and otherwise its last prevalence."""
    course = run.course
    if course.infectious is None or course.cumulative is None:
        return None
    if run.closed:
        return "ever infected", ratio(course.cumulative[-1], course.population[0])
    return "infectious at the end", ratio(course.infectious[-1], course.population[-1])


def verdict(run: SimulationResult) -> str:
    return " ".join(f"{text}." for text in _findings(run))


def _findings(run: SimulationResult) -> Iterator[str]:
    if run.course.infectious is not None:
        yield _ending(run)
    else:
        people = [figure(float(row.sum())) for row in run.course.population[[0, -1]]]
        yield "The population goes from {} to {}".format(*people)
    if run.peak is not None:
        when = "at the end" if run.peak_time == run.course.t[-1] else f"at t = {run.peak_time:.4g}"
        yield f"Most infectious at once: {figure(run.peak)}, {when}"
    if run.r0 is not None:
        yield f"R0: {r0_text(run)}" + " a generation, from one sex to the other" * between_sexes(run)
    for name, (low, high) in run.intervals.items():
        if name != "relative_r0":
            yield f"95% interval for {name}: {low:.4g} to {high:.4g}"
    yield from (f"{capital(name.replace('_', ' '))}: {figure(x)}" for name, x in run.statistics.items())


def _ending(run: SimulationResult) -> str:
    value = percent(run.attack_rate if run.closed else run.end_prevalence)
    name = "final size" if run.closed else "endemic level"
    if run.settled:
        return (
            f"{capital(name)}: {value} of all people "
            f"{'are ever infected' if run.closed else 'are infectious'}"
        )
    unsettled = "" if run.settled is None else f" (still changing: raise t_end for the {name})"
    return f"{'Infected so far' if run.closed else 'Prevalence at the end'}: {value}{unsettled}"


def setup_sentences(run: SimulationResult) -> Iterator[str]:
    rule = f", mixing by the rule {run.rule}" if run.rule else ""
    yield f"{run.model}, with {len(run.layout)} groups, t from 0 to {run.course.t[-1]:g}{rule}"
    yield from run.notes
    yield "Parameters: " + ", ".join(
        f"{name} {value_range(_in_use(run, item))}" for name, item in run.parameters.items()
    )


def _in_use(run: SimulationResult, values: Any) -> Any:
    """A matrix over both sexes has zeros within each sex, which nobody gave."""
    layout = run.layout
    if not layout.two_sex or np.shape(values) != (len(layout), len(layout)):
        return values
    cells = np.asarray(values)
    return np.append(cells[layout.rows, layout.columns], cells[layout.columns, layout.rows])
