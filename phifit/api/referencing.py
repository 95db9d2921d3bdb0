"""The bundled reference, and building another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import as_file, files
from typing import Any

from phifit.data.checks import merged_warnings
from phifit.data.fieldwork import Fieldwork, by_name, require_enough_usual
from phifit.data.observation import Observation
from phifit.errors import InputError, announce
from phifit.estimation.methods import estimate
from phifit.estimation.preparing import prepare
from phifit.inference.analysis import Analysis
from phifit.model.problem import Choices, Problem
from phifit.storage.saving import read_analysis

REFERENCE, CLOSE_REFERENCE = "reference", "reference:close"
BUNDLED_FILES = {REFERENCE: "reference.json.gz", CLOSE_REFERENCE: "reference_close.json.gz"}
FEWEST_SURVEYS = 3


@cache
def bundled(name: str) -> Analysis:
    with as_file(files("phifit.data") / BUNDLED_FILES[name]) as path:
        analysis = read_analysis(path)
    analysis.bundled_as = name
    return analysis


def built(surveys: Any, credits: Any = (), fieldwork: Any = None) -> Analysis:
    problem, notes = prepare(surveys, Choices("likelihood", reference=True), None, "years")
    if len(problem.observations) < FEWEST_SURVEYS or problem.times is not None:
        cause = f"a reference needs {FEWEST_SURVEYS} or more places, to see how much they differ"
        raise InputError(cause, "Give more surveys, without times, or project an ordinary fit.")
    described = _described(problem.observations, {} if fieldwork is None else fieldwork)
    # In order of mean age, since each survey's pattern is smoothed toward its neighbours' in that order.
    by_age = sorted(described, key=lambda item: item.records.mean_age if item.records else 0)
    found = estimate(Problem(tuple(by_age), problem.choices))
    announce([*merged_warnings([(item.name, item.warnings) for item in found.problem.observations]), *notes])
    # The surveys' warnings are for whoever builds the reference, so they are not saved with it.
    quiet = Problem(
        tuple(replace(item, warnings=()) for item in found.problem.observations), found.problem.choices
    )
    found = replace(found, problem=quiet, reason="it is a reference")
    return Analysis(found, credits=tuple([credits] if isinstance(credits, str) else credits) or None)


def _described(surveys: Sequence[Observation], fieldwork: Any) -> list[Observation]:
    tables = [item.settings or {} for item in surveys]
    settings = [name for name in tables[0] if any(own[name].any() for own in tables)]
    given = by_name(fieldwork, [item.name for item in surveys], list(tables[0]))
    found = [replace(item, fieldwork=given.get(item.name, item.fieldwork)) for item in surveys]
    require_enough_usual([item.fieldwork or Fieldwork() for item in found], settings)
    return found
