"""The demo's page: a fit's own, with a short tour of what a fit is for."""

import warnings
from dataclasses import replace

import numpy as np

from phifit.dynamics.result import SimulationResult
from phifit.errors import PhifitWarning
from phifit.inference.result import FitResult
from phifit.projection.projecting import project
from phifit.report.content import Chart, NextStep, Page, PageSection
from phifit.report.pages import projection, validation
from phifit.validation.scenarios import FIT, PROPORTIONATE, run_scenarios

LEAD = (
    "People in the United Kingdom kept a diary of everyone they met in one day (POLYMOD, Mossong et al. "
    "2008). phifit turned their counts into a valid contact matrix with intervals, then put it to work."
)
R0, INFECTIOUS_DAYS = 1.3, 3
# In the made-up population, each age group is this many times the size of the one before.
YOUNGER = 0.88
STEPS = (
    NextStep("Fit a table of your own:", "phifit fit table.csv --groups groups.csv --out results"),
    NextStep(
        "Or start from a survey's records:",
        "phifit fit --participants FILE --contacts FILE --population FILE --age-limits 0,20,65",
    ),
    NextStep("Then carry it to your population:", "phifit project results/fit.json --groups POPULATION.csv"),
)


def with_tour(page: Page, fit: FitResult) -> Page:
    with warnings.catch_warnings():
        # Those of the projection are put on the page.
        warnings.simplefilter("ignore", PhifitWarning)
        (epidemic, runs), (elsewhere, moved) = _epidemic(fit), _elsewhere(fit)
    return replace(
        page,
        kind="demo",
        title="Who mixes with whom in the United Kingdom",
        lead=LEAD,
        steps=STEPS,
        charts={**page.charts, **runs, **moved},
        sections=[epidemic, elsewhere, *page.sections],
    )


def _epidemic(fit: FitResult) -> tuple[PageSection, dict[str, Chart]]:
    model = {
        "model": "sir",
        "t_end": 200,
        "parameters": {"r0": R0, "recovery": 1 / INFECTIOUS_DAYS},
        "initial": {"infected_fraction": 1e-4},
    }
    found = run_scenarios(fit, model, fit.rule, 0, {})
    runs = {name: found.runs[name] for name in (FIT, PROPORTIONATE)}
    text = (
        f"Two SIR epidemics, both with R0 = {R0} and {INFECTIOUS_DAYS} infectious days. With the fitted "
        f"mixing, {_infected(runs[FIT])} are infected by day {model['t_end']}. Had they the same numbers of "
        f"contacts but mixed at random, it would be {_infected(runs[PROPORTIONATE])}. "
        "The command phifit validate makes this comparison for your own model."
    )
    charts = {f"epidemic_{name}": chart for name, chart in validation.model_charts(replace(found, runs=runs))}
    return PageSection("Does the mixing matter?", [text], list(charts)), charts


def _infected(run: SimulationResult) -> str:
    oldest = np.asarray(run.cumulative)[-1, -1] / run.course.population[0, -1]
    return f"{run.attack_rate:.0%} of all people and {oldest:.0%} of those aged {run.groups[-1]}"


def _elsewhere(fit: FitResult) -> tuple[PageSection, dict[str, Chart]]:
    moved = project(fit, size=YOUNGER ** np.arange(len(fit.groups)))
    text = (
        f"The same fit in a made-up younger population, where each age group is {1 - YOUNGER:.0%} smaller "
        "than the one before. Only the sizes are needed, and the matrix stays reciprocal. The command phifit "
        "project does this for any country or year."
    )
    cautions = [f"Warning: {warning}" for warning in moved.cases[0].warnings]
    charts = {f"projected_{name}": projection.charts(moved)[name] for name in ("rates", "change")}
    return PageSection("In another population", [text, *cautions], list(charts)), charts
