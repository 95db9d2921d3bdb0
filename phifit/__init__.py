"""Estimate the affinity matrix phi from a survey of who mixes with whom."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phifit.errors import ConvergenceError, InputError, NoAnswerError, PhifitError, PhifitWarning
from phifit.version import __version__

if TYPE_CHECKING:
    from phifit import theory
    from phifit.api.calibration import Calibration, calibrate
    from phifit.api.fit import Fit, fit, load, reference
    from phifit.api.objective import objective
    from phifit.api.projection import Projection
    from phifit.api.ranking import Ranking, compare
    from phifit.api.simulation import Simulation, simulate
    from phifit.api.sweep import Sweep, sweep
    from phifit.api.tabulation import Tabulation, tabulate
    from phifit.api.validation import Validation, validate
    from phifit.contacts.contacts import Contacts
    from phifit.data.datasets import load_dataset
    from phifit.data.reading import read_survey, read_surveys
    from phifit.data.survey import Survey
    from phifit.dynamics import two_groups
    from phifit.theory.formula import mixing

# Loaded on first use, so that `phifit --help` does not wait for jax or pandas.
_HOMES = {
    "Tabulation": "api.tabulation",
    "tabulate": "api.tabulation",
    "read_surveys": "data.reading",
    "read_survey": "data.reading",
    "load_dataset": "data.datasets",
    "Survey": "data.survey",
    "Simulation": "api.simulation",
    "simulate": "api.simulation",
    "two_groups": "dynamics",
    "compare": "api.ranking",
    "Ranking": "api.ranking",
    "fit": "api.fit",
    "Fit": "api.fit",
    "load": "api.fit",
    "reference": "api.fit",
    "sweep": "api.sweep",
    "Sweep": "api.sweep",
    "objective": "api.objective",
    "mixing": "theory.formula",
    "calibrate": "api.calibration",
    "Calibration": "api.calibration",
    "Contacts": "contacts.contacts",
    "Projection": "api.projection",
    "Validation": "api.validation",
    "validate": "api.validation",
}

__all__ = [
    "Calibration",
    "Contacts",
    "ConvergenceError",
    "Fit",
    "InputError",
    "NoAnswerError",
    "PhifitError",
    "PhifitWarning",
    "Projection",
    "Ranking",
    "Simulation",
    "Survey",
    "Sweep",
    "Tabulation",
    "Validation",
    "__version__",
    "calibrate",
    "compare",
    "fit",
    "load",
    "load_dataset",
    "mixing",
    "objective",
    "read_survey",
    "read_surveys",
    "reference",
    "simulate",
    "sweep",
    "tabulate",
    "theory",
    "two_groups",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("phifit.theory")
    if name not in _HOMES:
        raise AttributeError(f"module 'phifit' has no attribute {name!r}")
    return getattr(import_module(f"phifit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
