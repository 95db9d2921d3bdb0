"""The work that benchmarks.speed_contacts times, under 0.2.0 or this release.

python speed_contacts_work.py DATA_FOLDER [first|growth] prints the seconds that each piece takes.
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from speed_work import fastest

import phifit

LIMITS, COUNTRY, SETTINGS = list(range(0, 80, 5)), "United Kingdom", ["home", "school", "work"]
SCALES = ({"school": 0}, {"work": 0.5}, {"65+": 0.3}, {"other": 0.5}, {"school:5-9": 0.5})
HAS_CONTACTS = hasattr(phifit, "Contacts")


def model(scenarios: int) -> dict[str, Any]:
    return {
        "model": "sir",
        "t_end": 365,
        "parameters": {"r0": 1.8, "recovery": 0.25},
        "initial": {"infected_fraction": 1e-4},
        "scenarios": {
            f"s{k}": {"schedule": [{"t": 20 + k, "scale": SCALES[k % 5]}]} for k in range(scenarios)
        },
    }


def new_work(fit: Any, data: Path) -> dict[str, Callable[[], Any]]:
    import jax

    size = jax.numpy.asarray(fit.size.to_numpy())
    slope = jax.jit(jax.value_and_grad(lambda own: fit.contacts.rates(own).sum()))
    return {
        "rates and their gradient": lambda: jax.block_until_ready(slope(size)),
        "SIR with five scenarios": lambda: fit.simulate(model(5)).scenarios,
        "calibrate": lambda: phifit.calibrate(fit, data / "serology" / "mumps_uk_1987.csv").r0_lower,
    }


def read(data: Path) -> Any:
    files = [
        next((data / "polymod").glob(f"{name}.csv*")) for name in ("participants", "contacts", "population")
    ]
    return phifit.tabulate(*files, age_limits=LIMITS, settings=SETTINGS, where={"country": COUNTRY})


def growth(data: Path) -> dict[str, float]:
    """How many times as long an SIR model takes with ten times the scenarios, or the draws."""
    few, many = (phifit.fit(read(data), bootstrap=count) for count in (50, 500))

    def seconds(fit: Any, scenarios: int) -> float:
        began = time.perf_counter()
        assert len(fit.simulate(model(scenarios)).scenarios) == scenarios + 1
        return time.perf_counter() - began

    usual = min(seconds(few, 3), seconds(few, 3))
    return {"30 scenarios for 3": seconds(few, 30) / usual, "500 draws for 50": seconds(many, 3) / usual}


def timings(data: Path, first_only: bool) -> dict[str, float]:
    survey, began = read(data), time.perf_counter()
    phifit.fit(survey)
    if first_only:
        return {"the first fit of a second process": time.perf_counter() - began}

    def with_intervals() -> Any:
        fit = phifit.fit(survey, bootstrap=0 if HAS_CONTACTS else 200)
        assert np.isfinite(fit.rates_lower).all(axis=None)
        return fit

    seconds, fit = fastest(with_intervals)
    work = {"project with intervals": lambda: fit.project(country="Kenya", year=2030).rates_lower}
    work |= new_work(fit, data) if HAS_CONTACTS else {}
    found = {"a fit with intervals": seconds} | {name: fastest(own)[0] for name, own in work.items()}
    return found | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


if __name__ == "__main__":
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    folder, mode = Path(sys.argv[1]), sys.argv[2:]
    print(json.dumps(growth(folder) if mode == ["growth"] else timings(folder, mode == ["first"])))
