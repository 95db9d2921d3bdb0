"""A simulation in words, and on one screen."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.dynamics.result import INFECTIONS, SimulationResult, value_range
from phifit.report.class_text import alike_sentence
from phifit.report.matrix_text import shortened_rows
from phifit.report.reference_text import credit_lines
from phifit.report.scenario_text import choice_sentence, scenario_lines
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
        if (ends := outcome_ends(run)) is not None:
            cells["95% interval"] = [f"{low:.1%} to {high:.1%}" for low, high in zip(*ends, strict=True)]
    body = [[run.layout.name(group), *row] for group, row in enumerate(zip(*cells.values(), strict=True))]
    table = shortened_rows(["group", *cells], body)
    return "\n".join(
        [
            entry("Verdict", verdict(run)),
            *scenario_lines(run),
            *([entry("Baseline", baseline_sentence(run))] if run.runs else []),
            *([entry("Intervals", held)] if (held := interval_sentence(run)) else []),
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
    return choice_sentence(run) if run.runs else _own_findings(run)


def baseline_sentence(run: SimulationResult) -> str:
    """Where there are scenarios, the verdict is about them."""
    return _own_findings(run) if run.runs else ""


def _own_findings(run: SimulationResult) -> str:
    return " ".join(f"{text}." for text in _findings(run))


def outcome_ends(run: SimulationResult) -> tuple[Floats, Floats] | None:
    return run.drawn().intervals.get("final_size" if run.closed else "endemic_level")


def _span(run: SimulationResult, name: str, written: Callable[[float], str] = figure) -> str:
    ends = run.drawn().intervals.get(name)
    return "" if ends is None else f" (95% interval {written(ends[0])} to {written(ends[1])})"


def interval_sentence(run: SimulationResult) -> str:
    found = run.drawn().intervals
    if "attack_rate" not in found:
        return (
            "This model gives an interval only for R0, or for the parameter that a target R0 sets. Its "
            "curves have none." * bool(found)
        )
    if run.calibrated:
        return (
            "They allow for the calibration's uncertainty in R0, in any susceptibility, and in the contacts."
        )
    fixed = (
        "Every draw has the R0 that you set, so its own uncertainty is not in them" if "beta" in found else ""
    )
    return (
        f"They are from {len(run.drawn().totals[INFECTIONS])} draws of the contacts. "
        f"{fixed or 'The parameters of the infection are taken as exact'}."
    )


def _findings(run: SimulationResult) -> Iterator[str]:
    if run.course.infectious is not None:
        yield _ending(run)
    else:
        people = [figure(float(row.sum())) for row in run.course.population[[0, -1]]]
        yield "The population goes from {} to {}".format(*people)
    if run.peak is not None:
        when = "at the end" if run.peak_time == run.course.t[-1] else f"at t = {run.peak_time:.4g}"
        when += _span(run, "peak_time") * (when != "at the end")
        yield f"Most infectious at once: {figure(run.peak)}{_span(run, 'peak')}, {when}"
    yield from (f"{capital(name)}: {figure(value)}{_span(run, name)}" for name, value in run.outcomes.items())
    if run.r0 is not None:
        each = " a generation, from one sex to the other" * between_sexes(run)
        if is_cut_at_start(run):
            start = f"{figure(run.effective_r0, 5)}{_span(run, 'effective_r0')}"
            yield (
                f"R at the start, with any changed contacts and immunity: {start}{each}. R0 without them: "
                f"{r0_text(run)}"
            )
        else:
            yield f"R0{' before the change at t = 0' * _changes_at_start(run)}: {r0_text(run)}{each}"
    for name in ("r0", "beta", "transmission"):
        if ends := run.drawn().intervals.get(name):
            yield f"95% interval for {name}: {ends[0]:.4g} to {ends[1]:.4g}" + ", which gives that R0" * (
                name != "r0"
            )
    if run.alike is not None:
        yield alike_sentence(run.alike, run.r0_by_alike, relative=False).rstrip(".")
    yield from (f"{capital(name.replace('_', ' '))}: {figure(x)}" for name, x in run.statistics.items())


def _changes_at_start(run: SimulationResult) -> bool:
    return run.effective_r0 is None and any(measure.start == 0 for measure in run.measures)


def is_cut_at_start(run: SimulationResult) -> bool:
    """Whether the epidemic starts with another R than R0, because of measures or immunity."""
    changed = any(measure.start == 0 for measure in run.measures) or np.any(
        run.course.states.get("R", [0])[0]
    )
    return bool(changed and run.effective_r0 is not None and not np.isclose(run.effective_r0, run.r0 or 0))


def _ending(run: SimulationResult) -> str:
    value = percent(run.attack_rate if run.closed else run.end_prevalence)
    span = _span(run, "attack_rate" if run.closed else "end_prevalence", percent)
    name = "final size" if run.closed else "endemic level"
    if run.settled:
        return (
            f"{capital(name)}: {value} of all people "
            f"{'are ever infected' if run.closed else 'are infectious'}{span}"
        )
    unsettled = "" if run.settled is None else f" (still changing: raise t_end for the {name})"
    return f"{'Infected so far' if run.closed else 'Prevalence at the end'}: {value}{span}{unsettled}"


def setup_sentences(run: SimulationResult) -> Iterator[str]:
    rule = f", mixing by the rule {run.rule}" if run.rule else ""
    yield (
        f"{run.model}{f' in {run.place}' * bool(run.place)}, with {len(run.layout)} groups, t from 0 to "
        f"{run.course.t[-1]:g}{rule}"
    )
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
