"""Running a model with what a calibration found, from the result itself or from its folder."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import plain
from phifit.calibration.result import CalibrationResult
from phifit.dynamics.result import SimulationResult
from phifit.dynamics.run import run_model
from phifit.dynamics.transmission import Transmission
from phifit.errors import InputError
from phifit.inference.result import FitResult
from phifit.notices import Notice
from phifit.projection.result import ProjectionResult

# The population and the contacts are those that R0 was fitted in.
ALLOWED = ("age_limits", "scale", "as_text")


@dataclass(frozen=True, eq=False)
class Calibrated:
    source: FitResult | ProjectionResult | None
    population: Mapping[str, Any]
    transmission: Transmission
    explains: str

    @classmethod
    def of(cls, found: CalibrationResult) -> "Calibrated":
        return cls(found.contacts_from, found.population, found.transmission, found.explains)

    @classmethod
    def from_state(cls, state: Mapping[str, Any], source: FitResult | None) -> "Calibrated":
        own = {name: np.array(values) for name, values in state["transmission"].items()}
        return cls(source, state["population"], Transmission(**own), state["explains"])  # type: ignore[arg-type]

    def state(self) -> dict[str, Any]:
        return plain(
            {
                "population": dict(self.population),
                "transmission": vars(self.transmission),
                "explains": self.explains,
            }
        )

    def run(self, model: Any, options: Mapping[str, Any]) -> SimulationResult:
        if self.source is None:
            remedy = "Fit that matrix, and calibrate the fit. A projection's calibration runs only in Python."
            raise InputError(
                "the best source of this calibration is a matrix, or was not saved with it", remedy
            )
        for name, value in options.items():
            if name not in ALLOWED and not (
                value is None or value is False or (isinstance(value, tuple | str) and value in ((), "auto"))
            ):
                remedy = "Leave it out. For another population, give its R0 in the model file, with the fit."
                raise InputError(f"{name} is given, but a calibration runs in its own population", remedy)
        own = dict(self.population)
        if (people := own.pop("people", None)) is not None:
            own["groups"] = pd.DataFrame({"lower_age": range(len(people)), "population": people})
        found = run_model(
            self.source,
            model,
            transmission=self.transmission,
            **own,
            **{name: options[name] for name in ALLOWED if name in options},
        )
        doubt = Notice(
            "sera_unexplained",
            "the calibration's contacts do not explain its sera, so this R0 is a rough guide at best.",
        )
        return replace(found, known_warnings=(doubt,) * (self.explains == "no") + found.known_warnings)
