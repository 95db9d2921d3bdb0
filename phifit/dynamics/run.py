"""The front door to every forward model."""

from dataclasses import replace
from typing import Any

from phifit.data.groups.population import READING
from phifit.dynamics.models import MODELS
from phifit.dynamics.problem import SourcelessModel, set_up_run
from phifit.dynamics.result import Simulation
from phifit.dynamics.settings import ModelInput, Section, read_settings
from phifit.dynamics.source import by_sex, read_groups, read_source, read_start
from phifit.errors import InputError, announce, require_keywords


def simulate(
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
    **reading: Any,
) -> Simulation:
    """Run a forward model, with p worked out afresh as the groups' sizes change.

    source: a fit, a matrix phi, or a function of time that gives one. None for the model `pairing`.
    model: the path of a MODEL.toml, or a dict of the same shape.
    groups, size, activity: the starting population, as a groups file or as numbers, where it is not the
        fit's own. An activity may be a function of time.
    column_groups, column_size, column_activity: the same for a second sex, which they give a bare phi.
    links: for a bare phi, a table of 0 and 1 that says who can mix with whom.
    rule: what is held as sizes change. For a bare phi, auto is constant.
    adjust_activity: let activities give way where the links allow no valid mixing.
    reading: `where`, `row_sex`, `split_bands`, `encoding`, `separator` and `decimal`, for the groups file.
    """
    require_keywords(reading, READING, simulate)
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
        simulation = chosen.run(set_up_run(name, settings, mixing, start, rule, adjust_activity))
    simulation = replace(simulation, warnings=(*notes, *simulation.warnings))
    announce(simulation.warnings)
    return simulation


def _any_given(*values: Any) -> bool:
    return any(value is not None for value in values)
