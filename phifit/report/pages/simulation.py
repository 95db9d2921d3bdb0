"""The page of a simulation."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from phifit.dynamics.result import BASELINE, SimulationResult
from phifit.dynamics.scenarios import aim_of
from phifit.errors import NoAnswerError
from phifit.report import simulation_text as words
from phifit.report.content import HALF, LOW, Chart, Files, Listing, Named, NextStep, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.figures.epidemics import EpidemicCurve, averted_bars, epidemic_curves
from phifit.report.pages import mixing
from phifit.report.reference_text import credit_sentence
from phifit.report.scenario_text import scenario_table
from phifit.report.simulation_text import outcome_by_group
from phifit.report.text import capital, figure

# Less than this is the integrator's error, and not a change in mixing.
SAME_P = 1e-6
DIED_OUT = 1e-6


def charts(run: SimulationResult) -> dict[str, Chart]:
    return {name: chart for part in (_course, _groups, _mixing, _details) for name, chart in part(run)}


def page(run: SimulationResult) -> Page:
    findings = {
        "The baseline": words.baseline_sentence(run),
        "What was run": f"The model {'. '.join(words.setup_sentences(run))}",
        "What it cannot tell": (
            "The curves take the parameters as given. They are a scenario and not a forecast."
        ),
        "Intervals": words.interval_sentence(run),
        "Credits": capital(credit_sentence(run.credits)),
    }
    steps = [
        NextStep("See how much of this is owed to the mixing:", "phifit validate fit.json --model MODEL.toml")
        if run.rule
        else NextStep("Fit the couples that formed:", "phifit fit couples.csv --two-sex")
    ]
    first, found = run.course.p[0], charts(run)
    moved = max(np.abs(p - first).max() for p in run.course.p)
    drift = f"As the run goes on, a cell of p moves by up to {moved:.2g} from its start."
    by_group = [f"{side}{name}" for name in ("prevalence", "size") for side in ("", "column_")]
    sections = [
        PageSection("The course of the run", (), ("states", "incidence")),
        PageSection(
            "Group by group", (), [*by_group, "outcome"], [Listing("groups", "Groups", _ending(run))]
        ),
        PageSection(
            "Mixing", [drift if moved > SAME_P else "p stays as it starts."], ("p", "p_end", "p_change")
        ),
        PageSection("At the end", (), ("couples", "ages", "column_ages", "nodes")),
    ]
    return Page(
        "simulation",
        f"Simulation of the model {run.model}{f' in {run.place}' * bool(run.place)}",
        words.verdict(run),
        [
            name
            for name in ("incidence", "averted", "outcome", "couples", "states", "ages", "p")
            if name in found
        ][:2],
        _facts(run),
        findings,
        steps,
        run.warnings,
        found,
        sections,
        lambda: _files(run),
        seed=run.parameters.get("seed"),
        opening_table=Listing("scenarios", "Scenarios", scenario_table(run), True) if run.runs else None,
    )


def _files(run: SimulationResult) -> Files:
    # First, because it is what refuses a run that is too large to write.
    content = run.to_dict()
    return mixing.data_files(run.tables(), "simulation.json", content)


def _facts(run: SimulationResult) -> dict[str, str]:
    facts = {}
    if (outcome := outcome_by_group(run)) is not None:
        caption = outcome[0] + ", and still changing" * (run.settled is False)
        facts[caption] = words.percent(run.attack_rate if run.closed else run.end_prevalence)
    if run.peak is not None:
        facts[f"infectious at most, at t = {run.peak_time:.4g}"] = figure(run.peak)
    if words.is_cut_at_start(run):
        facts["R at the start, with measures and immunity"] = figure(run.effective_r0, 5)
    if run.r0 is not None:
        facts["R0" + ", from one sex to the other" * words.between_sexes(run)] = words.r0_text(run)
    facts |= {name.replace("_", " "): figure(value) for name, value in run.statistics.items()}
    facts = {
        f"{caption}, in the baseline" if run.runs else caption: value for caption, value in facts.items()
    }
    return facts | {"groups": run.layout.count}


def _ending(run: SimulationResult) -> pd.DataFrame:
    columns = {"people at the start": run.course.population[0]}
    columns |= {f"{name} at the end": values[-1] for name, values in run.course.states.items()}
    if (outcome := outcome_by_group(run)) is not None:
        columns[f"{outcome[0]} (%)"] = 100 * outcome[1]
    return mixing.by_group(run.layout, columns)


def _course(run: SimulationResult) -> Named:
    totals = pd.DataFrame({name: table.sum(axis=1) for name, table in run.states.items()})
    if totals.shape[1] > 1:
        draw = partial(lines.curves, table=totals, x="Time", y="People")
        yield "states", Chart("People in each state", "Summed over all groups.", draw, LOW)
    if run.incidence is None:
        return
    curves, plain = {BASELINE if run.runs else "as run": _curve(run)}, BASELINE * bool(run.runs)
    curves |= {name: _curve(own) for name, own in run.runs.items()}
    if run.measures and not run.runs and run.unchanged_incidence is not None:
        # It may have no valid mixing, where the measures are what kept a group alive.
        with suppress(NoAnswerError):
            curves[plain := "without the measures"] = EpidemicCurve(
                np.asarray(run.unchanged_incidence()).sum(axis=1)
            )
    caption = "Summed over all groups." + " Bands are 95% intervals." * (_curve(run).ends is not None)
    caption += " Bars under the curves show when each measure holds." * any(
        own.measures for own in curves.values()
    )
    draw = partial(epidemic_curves, t=run.t, curves=curves, y="Per unit of time", plain=plain)
    yield "incidence", Chart("New infections", caption, draw, HALF if len(curves) > 1 else LOW)
    if run.runs:
        rows, aim = {name: row for name, row in run.compared().items() if name != BASELINE}, aim_of(run)
        table = pd.DataFrame.from_dict(rows, orient="index", dtype=float)[
            ["averted", "averted_lower", "averted_upper"]
        ]
        caption = "Against the baseline. Each scenario runs on the baseline's own draws of the contacts."
        draw = partial(averted_bars, table=table, x=f"{capital(aim)} averted")
        yield "averted", Chart(f"{capital(aim)} averted", caption, draw)


def _curve(run: SimulationResult) -> EpidemicCurve:
    return EpidemicCurve(
        np.asarray(run.course.incidence).sum(axis=1), run.drawn().curves.get("total incidence"), run.measures
    )


def _groups(run: SimulationResult) -> Named:
    layout, size = run.layout, run.course.size
    for (prefix, other), side in zip(mixing.sides_of(layout).items(), layout.sides, strict=True):
        title = partial(mixing.side_title, layout=layout, column_side=other)
        if run.prevalence is not None:
            table = run.prevalence.iloc[:, side].set_axis(list(layout.labels[side]), axis=1)
            draw = partial(lines.groups_over_time, table=table, y="Infectious", percent=True)
            caption = "The share of each group that is infectious."
            yield f"{prefix}prevalence", Chart(title("Prevalence"), caption, draw, LOW)
        if run.prevalence is None or not np.allclose(size, size[0], rtol=1e-6, atol=0):
            table = run.size.iloc[:, side].set_axis(list(layout.labels[side]), axis=1)
            draw = partial(lines.groups_over_time, table=table, y="People")
            caption = "The people who are mixing; in a model of lasting pairs, those who are single."
            yield f"{prefix}size", Chart(title("Group sizes"), caption, draw, LOW)
    if (outcome := outcome_by_group(run)) is not None:
        name, shares = outcome
        table = mixing.sex_columns(layout, shares, name)
        ends = None if layout.two_sex else words.outcome_ends(run)
        band = None if ends is None else ("95% interval", *ends)
        draw = partial(lines.across_groups, table=table, y="Share of the group", band=band, percent=True)
        caption = f"At t = {run.t[-1]:g}" + (
            ", when the run was still changing." if run.settled is False else "."
        )
        yield "outcome", Chart(capital(name), caption, draw, LOW)


def _mixing(run: SimulationResult) -> Named:
    p, sides = np.array([run.course.p[0], run.course.p[-1]]), heat.Sides.of(run.layout)
    # A group with no people has no shares, rather than shares of 0.
    start, end = (
        mixing.linked(run.layout, item) for item in np.where(p.any(axis=2, keepdims=True), p, np.nan)
    )
    scale = heat.shares(mixing.values_of(start, end))
    caption = "Each row shows how one group's contacts are shared among the groups."
    yield "p", mixing.map_chart("Mixing at the start", caption, start, scale, sides)
    if np.abs(p[1] - p[0]).max() > SAME_P:
        caption = "p is worked out afresh as the groups' sizes and activities change."
        yield "p_end", mixing.map_chart("Mixing at the end", caption, end, scale, sides)
        scale = heat.differences("Share at the end, less at the start", end - start, 0.001)
        caption = "Red where a group ends with more of its contacts, and blue where with fewer."
        yield "p_change", mixing.map_chart("Change in mixing", caption, end - start, scale, sides)


def _details(run: SimulationResult) -> Named:
    if (couples := run.details.get("couples")) is not None:
        scale, sides = heat.amounts("Couples", couples), heat.Sides.of(run.layout)
        yield "couples", mixing.map_chart("Couples", "By the two partners' groups.", couples, scale, sides)
    if (ages := run.details.get("ages")) is not None:
        for prefix, other in mixing.sides_of(run.layout).items():
            table = ages.loc[["columns" if other else "rows"]].droplevel(0) if run.layout.two_sex else ages
            draw = partial(lines.curves, table=table, x="Age", y="People in each step of age")
            title = mixing.side_title("People by age", run.layout, other)
            yield f"{prefix}ages", Chart(title, "At the end of the run.", draw, LOW)
    if (nodes := run.details.get("nodes")) is not None and nodes["end_prevalence"].max() > DIED_OUT:
        table = nodes.pivot_table("end_prevalence", "age", "risk").rename(columns="risk {:.3g}".format)
        draw = partial(lines.curves, table=table, x="Age", y="Infectious", percent=True, graded=True)
        caption = "At the end of the run. Risk is activity as a multiple of the mean for one's age."
        yield "nodes", Chart("Prevalence by age and risk", caption, draw, LOW)
