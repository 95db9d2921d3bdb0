"""The page of a validation."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phifit.arrays import Floats, ratio
from phifit.dynamics.result import SimulationResult
from phifit.report import validation_text as words
from phifit.report.content import HALF, Chart, Listing, Named, NextStep, Page, PageSection
from phifit.report.figures import heat, lines
from phifit.report.pages import mixing
from phifit.report.pages.mixing import map_chart
from phifit.report.reference_text import credit_sentence
from phifit.report.simulation_text import outcome_by_group
from phifit.report.text import capital
from phifit.validation.prediction import FIT, OWN, Prediction
from phifit.validation.result import ValidationResult
from phifit.validation.scenarios import PROPORTIONATE, Scenarios

# These headings are the first word of their sentences.
SUBJECTS = {"R0": "R0 ", "Validity": "The matrix ", "Model": "The model "}


def charts(validation: ValidationResult) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    if validation.prediction is not None:
        found |= _prediction_charts(validation, validation.prediction)
    if validation.scenarios is not None:
        found |= model_charts(validation.scenarios)
    return found


def page(validation: ValidationResult) -> Page:
    prediction, scenarios = validation.prediction, validation.scenarios
    sentences = [*(words.prediction_sentences(prediction) if prediction else ())]
    sentences += words.scenario_sentences(scenarios) if scenarios else ()
    findings: dict[str, str] = {}
    for heading, text in sentences:
        sentence = capital(SUBJECTS.get(heading, "") + text)
        findings[heading] = f"{findings.get(heading, '')} {sentence}".strip()
    findings["Credits"] = capital(credit_sentence(validation.credits))
    steps = [
        NextStep("Score it on a survey that it has not seen:", "phifit validate fit.json TABLE --groups FILE")
    ]
    steps += [
        NextStep("See whether the mixing matters in a model:", "phifit validate fit.json --model MODEL.toml")
    ]
    sections = [
        PageSection(
            "Against the survey", (), ("scores", "errors", "observed", "predicted"), _scores(validation)
        ),
        PageSection("Through the model", (), ("prevalence", "outcome", "people"), _outcomes(validation)),
    ]
    return Page(
        "validation",
        "Does the fit hold up?",
        words.verdict(validation),
        ("scores", "errors") if prediction else ("prevalence", "outcome", "people"),
        _facts(validation),
        findings,
        [step for step, done in zip(steps, (prediction, scenarios), strict=True) if done is None],
        validation.warnings,
        charts(validation),
        sections,
        lambda: mixing.data_files(validation.tables(), "validation.json", validation.to_dict()),
        sources=prediction.target.sources if prediction else (),
    )


def _facts(validation: ValidationResult) -> dict[str, str]:
    facts = {"does it hold up?": words.verdict(validation).partition(":")[0]}
    if validation.prediction is not None:
        own = validation.prediction.scores()[FIT]
        facts |= {
            "nats of error a contact": f"{own['nats']:z.4f}",
            "of contacts misplaced": f"{own['misplaced']:.1%}",
        }
    return facts | {"groups": validation.layout.count}


def _named(validation: ValidationResult, table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=lambda name: words.row_name(name, validation.rule))


def _scores(validation: ValidationResult) -> list[Listing]:
    if (scores := validation.scores) is None:
        return []
    table = pd.DataFrame(
        {"nats a contact": scores["nats"], "contacts misplaced (%)": 100 * scores["misplaced"]}
    )
    return [Listing("scores", "Error of each prediction", _named(validation, table))]


def _outcomes(validation: ValidationResult) -> list[Listing]:
    if (outcomes := validation.outcomes) is None:
        return []
    table = pd.DataFrame(index=outcomes.index)
    for name, values in outcomes.items():
        title, share = words.TITLES.get(str(name), str(name).replace("_", " ")), name in words.SHARES
        table[title + " (%)" * share] = values * (100 if share else 1)
    return [Listing("outcomes", "Outcomes under each mixing", _named(validation, table))]


def _prediction_charts(validation: ValidationResult, prediction: Prediction) -> Named:
    layout, target, sides = validation.layout, prediction.target, heat.Sides.of(validation.layout)
    nats = {name: score["nats"] for name, score in prediction.scores().items()}
    order = sorted(nats, key=lambda name: (name != OWN, nats[name]))
    values = {words.row_name(name, validation.rule): nats[name] for name in order}
    draw = partial(
        lines.bars, values=values, x="Nats a contact", marked=[words.row_name(FIT, validation.rule)]
    )
    caption = "Shorter is better. The top bar has seen the survey: it is about the least that can be reached."
    yield "scores", Chart("Error of each prediction", caption, draw, HALF)
    observed = mixing.linked(layout, np.where(target.seen, target.observed, np.nan))
    predicted = mixing.linked(layout, prediction.p[FIT])
    scale = heat.differences("Observed less predicted share", observed - predicted, 0.01)
    caption = "Red where the survey found more than was predicted, and blue where less."
    yield "errors", map_chart("Where the prediction errs", caption, observed - predicted, scale, sides)
    scale = heat.shares(mixing.values_of(observed, predicted))
    yield "observed", map_chart("Observed mixing", "The survey that was predicted.", observed, scale, sides)
    yield "predicted", map_chart("Predicted mixing", "The fit, on the same scale.", predicted, scale, sides)


def model_charts(scenarios: Scenarios) -> Named:
    own = scenarios.runs[FIT]
    caption = (
        "The same model under each mixing. Lines that lie on each other mean that the choice does not matter."
    )
    if (outcome := outcome_by_group(own)) is None:
        yield "people", Chart("People who are mixing", caption, partial(_courses, scenarios=scenarios))
        return
    yield "prevalence", Chart("The epidemic", caption, partial(_courses, scenarios=scenarios))
    shares = {name: found[1] for name, run in scenarios.runs.items() if (found := outcome_by_group(run))}
    others = [found[1] for run in scenarios.others if (found := outcome_by_group(run))]
    order = mixing.stacked_order(own.layout)
    ends = (np.min(others, axis=0)[order], np.max(others, axis=0)[order]) if others else None
    draw = partial(
        lines.across_groups,
        table=mixing.by_group(own.layout, shares),
        y="Share of the group",
        band=ends and ("equally good phi", *ends),
        percent=True,
        colours=_colours(scenarios),
    )
    yield "outcome", Chart(f"{capital(outcome[0])}, by group", f"At t = {own.t[-1]:g}.", draw)


def _colours(scenarios: Scenarios) -> list[str]:
    spare = cycle((lines.GREEN, lines.PINK, lines.ORANGE, lines.SKY))
    return [{FIT: lines.BLUE, PROPORTIONATE: lines.RED}.get(name) or next(spare) for name in scenarios.runs]


def _overall(run: SimulationResult) -> Floats:
    course = run.course
    if course.infectious is None:
        return course.size.sum(axis=1)
    return ratio(course.infectious.sum(axis=1), course.population.sum(axis=1))


def _courses(ax: Axes, scenarios: Scenarios) -> None:
    entries, disease = {}, scenarios.runs[FIT].course.infectious is not None
    for place, ((name, run), colour) in enumerate(
        zip(scenarios.runs.items(), _colours(scenarios), strict=True)
    ):
        (entries[name],) = ax.plot(run.t, _overall(run), color=colour, linestyle=lines.DASHES[place % 4])
    for run in scenarios.others:
        (entries["equally good phi"],) = ax.plot(
            run.t, _overall(run), color="#b3d5e8", linewidth=1, zorder=1.8
        )
    ax.margins(x=0)
    lines.frame(ax, "Time", "Share of all people who are infectious" if disease else "People")
    lines.from_zero(ax, percent=disease)
    lines.legend(ax, entries)
