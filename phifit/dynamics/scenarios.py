"""A model file's [scenarios]: each is the file with some keys replaced, run on the baseline's draws."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from phifit.dynamics.drawn import ends_of
from phifit.dynamics.problem import Model, RunSetup
from phifit.dynamics.result import BASELINE, INFECTIONS, SimulationResult
from phifit.dynamics.settings import Section
from phifit.errors import PhifitError
from phifit.once import Once

# The model and its times are the same for all, or their outcomes could not be compared.
KEYS = ("schedule", "scale", "initial", "parameters", "population", "balance", "outcomes", "stages")
TRANSMISSION = ("beta", "r0")
# Scenarios whose outcomes differ by less than this share of the baseline's are equally good.
TIE = 1e-4


def read_scenarios(settings: Section) -> dict[str, Section]:
    """Each one's whole settings. Within a table such as [initial], keys are replaced one by one."""
    given = settings.get("scenarios", {})
    named, found = settings.section("scenarios", given if isinstance(given, Mapping) else ()), {}
    for name in named.values:
        if str(name).casefold() == BASELINE:
            raise named.error(name, "has the name of the file's own run", "Choose another name.")
        own, values = named.section(name, KEYS), dict(settings.values)
        if not own.values:
            raise named.error(name, "changes nothing", f"Give it some of {', '.join(KEYS)}.")
        if "stages" in own and "stages" not in settings:
            raise own.error(
                "stages", "is given, but the file itself has none", "Give the baseline its stages too."
            )
        own.section("outcomes", settings.get("outcomes", {}))
        for key, value in own.values.items():
            kept = values.get(key)
            if isinstance(value, Mapping) and isinstance(kept, Mapping):
                replaced = TRANSMISSION * any(item in value for item in TRANSMISSION)
                value = {item: kept[item] for item in kept if item not in replaced} | dict(value)
            values[key] = value
        found[str(name)] = replace(settings, values=values)
    return found


def within(name: str, work: Callable[[], Any]) -> Any:
    """Do the work, and add the scenario's name to any error."""
    try:
        return work()
    except PhifitError as error:
        place = ", ".join(filter(None, (error.place, f"scenario {name}")))
        raise type(error)(error.cause, error.remedy, place) from None


def run_scenarios(model: Model, baseline: RunSetup, others: Mapping[str, RunSetup]) -> SimulationResult:
    assert model.check is not None
    model.check(baseline)
    for name, setup in others.items():
        within(name, partial(model.check, setup))
    first = model.run(baseline)
    runs = {
        name: within(name, partial(model.run, _with_beta_of(first, baseline, own)))
        for name, own in others.items()
    }
    own = [
        f"scenario {name}: " + warning
        for name, run in runs.items()
        for warning in (*run.known_warnings, *_unsettled(run))
        if warning not in first.known_warnings
    ]
    every = {BASELINE: first, **runs}
    return replace(
        first,
        runs=runs,
        compared=Once(lambda: _compared(every)),
        known_warnings=(*own, *first.known_warnings),
    )


def _with_beta_of(first: SimulationResult, baseline: RunSetup, setup: RunSetup) -> RunSetup:
    """A target R0 is the baseline's: held in every scenario, it would undo a change in susceptibility."""
    parameters, target = dict(setup.settings.get("parameters")), baseline.settings.get("parameters").get("r0")
    if target is None or parameters.pop("r0", None) != target:
        return setup
    parameters["beta"] = float(np.max(first.parameters["beta"]))
    settings = replace(setup.settings, values={**setup.settings.values, "parameters": parameters})
    return replace(setup, settings=settings, strengths=lambda: np.asarray(first.drawn().strengths))


def _unsettled(run: SimulationResult) -> tuple[str, ...]:
    text = (
        "its epidemic is not over by t_end, so some of what it seems to avert is only delayed. Raise t_end."
    )
    return (text,) * bool(run.closed and not run.settled)


def aim_of(run: SimulationResult) -> str:
    """What the scenarios are ranked by."""
    return next(iter(run.outcomes), INFECTIONS)


def _compared(runs: Mapping[str, SimulationResult]) -> dict[str, dict[str, float | None]]:
    aim = aim_of(runs[BASELINE])
    totals = {name: run.outcomes.get(aim, run.infections) for name, run in runs.items()}
    each = [run.drawn().totals.get(aim, np.zeros(0)) for run in runs.values()]
    paired = np.array(each).T if len(set(map(len, each))) == 1 else np.zeros((0, len(runs)))
    # Only draws in which every scenario has an answer can rank them.
    paired[np.isnan(paired).any(axis=1)] = np.nan
    usable = paired[~np.isnan(paired[:, 0])]
    best = usable <= usable.min(axis=1, keepdims=True) + TIE * usable[:, :1]
    rows = {}
    for place, (name, run) in enumerate(runs.items()):
        ends = ends_of(paired[:, 0] - paired[:, place])
        rows[name] = {"attack_rate": run.attack_rate, "peak": run.peak, **run.outcomes} | {
            "averted": totals[BASELINE] - totals[name],
            "averted_lower": ends and ends[0],
            "averted_upper": ends and ends[1],
            "chance_best": ends and float((best[:, place] / best.sum(axis=1)).mean()),
        }
    return rows
