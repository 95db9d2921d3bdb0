"""The front door to every forward model."""

from dataclasses import replace
from typing import Any

from phifit.dynamics.models import MODELS
from phifit.dynamics.problem import SourcelessModel, set_up_run
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.settings import ModelInput, Section, read_settings
from phifit.dynamics.source import by_sex, read_groups, read_source, read_start
from phifit.errors import InputError


def run_model(
    source: Any,
    model: ModelInput,
    *,
    groups: Any = None,
    column_groups: Any = None,
    size: Any = None,
    activity: Any = None,
    column_size: Any = None,
    column_activity: Any = None,
    links: Any = None,
    rule: str = "auto",
    adjust_activity: bool = False,
    as_text: bool = False,
    **reading: Any,
) -> SimulationResult:
    """`phifit.simulate` explains the arguments. The warnings are left for the caller to announce.

    as_text: refuse before the run if its whole result would be too large to print or write.
    """
    notes: list[str] = []
    settings = read_settings(model, notes)
    name = settings.choice("model", MODELS)
    chosen, second_sex = MODELS[name], (column_groups, column_size, column_activity)
    settings.allow(chosen.keys)
    if isinstance(chosen, SourcelessModel):
        if (
            _any_given(source, groups, size, activity, links, *second_sex)
            or rule != "auto"
            or adjust_activity
            or any(reading.values())
        ):
            remedy = "Give only the model: leave out FIT and its options, or pass None as the source."
            raise InputError(f"the model {name} makes its own mixing and population", remedy)
        simulation = chosen.run(settings)
    elif source is None:
        raise InputError(f"the model {name} needs a fit or a phi", "Give the fit.json of `phifit fit`.")
    else:
        mixing = read_source(source, links, _any_given(*second_sex))
        arguments = {
            "size": by_sex("size", size, column_size, mixing.layout.two_sex),
            "activity": by_sex("activity", activity, column_activity, mixing.layout.two_sex),
        }
        file = read_groups(groups, column_groups, mixing.layout, reading, notes)
        start = read_start(mixing, settings, {"the groups file": file, "the arguments": Section(arguments)})
        setup = set_up_run(name, settings, mixing, start, rule, adjust_activity)
        simulation = chosen.run(replace(setup, as_text=as_text))
    return replace(simulation, warnings=(*notes, *simulation.warnings))


def _any_given(*values: Any) -> bool:
    return any(value is not None for value in values)
