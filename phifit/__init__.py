"""Estimate the affinity matrix phi from a survey of who mixes with whom."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phifit.errors import ConvergenceError, InputError, NoAnswerError, PhifitError, PhifitWarning
from phifit.version import __version__

if TYPE_CHECKING:
    from phifit import theory
    from phifit.data.datasets import load_dataset
    from phifit.data.reading import read_survey, read_surveys
    from phifit.data.records.tabulate import tabulate
    from phifit.data.records.tabulation import Tabulation
    from phifit.data.survey import Survey
    from phifit.dynamics import two_groups
    from phifit.dynamics.result import Simulation
    from phifit.dynamics.run import simulate
    from phifit.estimation.comparing import compare
    from phifit.estimation.comparing_result import Ranking
    from phifit.estimation.preparing import fit
    from phifit.estimation.sweeping import Sweep, sweep
    from phifit.inference.result import Fit
    from phifit.projection.result import Projection
    from phifit.storage.saving import load
    from phifit.theory.formula import mixing
    from phifit.validation.result import Validation
    from phifit.validation.validating import validate

# Loaded on first use, so that `phifit --help` does not wait for jax or pandas.
_HOMES = {
    "Tabulation": "data.records.tabulation",
    "tabulate": "data.records.tabulate",
    "read_surveys": "data.reading",
    "read_survey": "data.reading",
    "load_dataset": "data.datasets",
    "Survey": "data.survey",
    "Simulation": "dynamics.result",
    "simulate": "dynamics.run",
    "two_groups": "dynamics",
    "compare": "estimation.comparing",
    "Ranking": "estimation.comparing_result",
    "fit": "estimation.preparing",
    "Fit": "inference.result",
    "load": "storage.saving",
    "sweep": "estimation.sweeping",
    "Sweep": "estimation.sweeping",
    "mixing": "theory.formula",
    "Projection": "projection.result",
    "Validation": "validation.result",
    "validate": "validation.validating",
}

__all__ = [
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
    "compare",
    "fit",
    "load",
    "load_dataset",
    "mixing",
    "read_survey",
    "read_surveys",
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
