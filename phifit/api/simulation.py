"""`phifit.simulate` and its result."""

from typing import Any

from phifit.api.reportable import Reportable
from phifit.data.groups.population import READING
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.run import run_model
from phifit.dynamics.settings import ModelInput
from phifit.errors import announce, require_keywords


class Simulation(SimulationResult, Reportable):
    """A finished run. Tables have a row for each time and a column for each group; each is a fresh copy."""

    _page = "simulation"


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
    age_limits: Any = None,
    scale: Any = None,
    at: Any = None,
    follow_times: bool = False,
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
    age_limits: the model's age groups, where they are not the fit's. A fit by years takes any.
    scale: factors for the contacts in settings from t = 0 on, as {"school": 0}. A target R0 is without them.
    at: for a fit over time, the time whose contacts the model has.
    follow_times: let contacts follow the fit's times, from `at` or the first. Dates count in days.
    reading: `where`, `row_sex`, `split_bands`, `encoding`, `separator` and `decimal`, for the groups file.
    """
    given = dict(locals())
    require_keywords(given.pop("reading"), READING, simulate)
    result = run_model(**given, **reading)
    announce(result.warnings)
    return Simulation._of(result)
