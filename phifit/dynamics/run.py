"""The front door to every forward model."""

from typing import Any

from phifit.dynamics.models import MODELS
from phifit.dynamics.problem import SourcelessModel, pose
from phifit.dynamics.result import Simulation
from phifit.dynamics.settings import ModelInput, Section, read_settings
from phifit.dynamics.source import by_sex, read_source, read_start
from phifit.errors import InputError, announce


def simulate(
    source: Any,
    model: ModelInput,
    *,
    groups: Any = None,
    size: Any = None,
    activity: Any = None,
    column_size: Any = None,
    column_activity: Any = None,
    links: Any = None,
    rule: str = "auto",
    adjust_activity: bool = False,
) -> Simulation:
    """Run a forward model, with p worked out afresh as the groups' sizes change.

    source: a fit, a matrix phi, or a function of time that gives one. None for the model `pairing`.
    model: the path of a MODEL.toml, or a dict of the same shape.
    groups, size, activity: the starting population, as a groups file or as numbers, where it is not the
        fit's own. An activity may be a function of time.
    column_size, column_activity: the same for the second sex. They make a bare phi one of two sexes.
    links: for a bare phi, a table of 0 and 1 that says who can mix with whom.
    rule: what is held as sizes change. For a bare phi, auto is constant.
    adjust_activity: let activities give way where the links allow no valid mixing.
    """
    settings = read_settings(model)
    name = settings.choice("model", MODELS)
    chosen = MODELS[name]
    settings.allow(chosen.keys)
    if isinstance(chosen, SourcelessModel):
        unused = (source, groups, size, activity, column_size, column_activity, links)
        if any(item is not None for item in unused) or rule != "auto" or adjust_activity:
            remedy = "Give only the model: leave out FIT and its options, or pass None as the source."
            raise InputError(f"the model {name} makes its own mixing and population", remedy)
        simulation = chosen.run(settings)
    else:
        if source is None:
            raise InputError(f"the model {name} needs a fit or a phi", "Give the fit.json of `phifit fit`.")
        mixing = read_source(source, links, column_size is not None or column_activity is not None)
        two_sex = mixing.layout.two_sex
        arguments = {
            "size": by_sex("size", size, column_size, two_sex),
            "activity": by_sex("activity", activity, column_activity, two_sex),
        }
        given = {
            "the arguments": Section(arguments),
            "[population]": settings.section("population", ("size", "activity")),
        }
        simulation = chosen.run(pose(settings, mixing, read_start(mixing, given), rule, adjust_activity))
    announce(simulation.warnings)
    return simulation
