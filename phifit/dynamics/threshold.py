"""R0 at the disease-free state, a target R0, and their bootstrap intervals."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from phifit.arrays import Floats, quantiles, ratio
from phifit.dynamics.schedule import Mixer
from phifit.dynamics.settings import Section
from phifit.errors import NoAnswerError, PhifitError


class Generations(Protocol):
    """A model's next-generation matrix, as R0 for a multiple of its transmission parameter and back."""

    def r0(self, contacts: Mixer, size: Floats, scale: float) -> float: ...

    def scale_for(self, contacts: Mixer, size: Floats, r0: float) -> float: ...


@dataclass(frozen=True)
class Reproduction:
    r0: float
    # What the transmission parameter is multiplied by: 1 unless R0 was the target.
    scale: float
    intervals: dict[str, tuple[float, float]]
    warnings: list[str]


def read_target(parameters: Section, name: str) -> float | None:
    """The target R0, or None where the transmission parameter `name` is given."""
    if name in parameters and "r0" in parameters:
        raise parameters.error("r0", f"is given with {name}", f"Give one of them: r0 sets {name}.")
    if name not in parameters and "r0" not in parameters:
        raise parameters.error(name, "is missing", "Add it under [parameters], or a target r0 in its place.")
    return parameters.number("r0") if "r0" in parameters else None


def find_threshold(
    generations: Generations,
    contacts: Mixer,
    resampled: Iterable[Mixer],
    size: Floats,
    rates: Mapping[str, Floats],
    target: float | None,
    name: str,
) -> Reproduction:
    contacts = contacts.unscheduled
    # A fault in the starting population is reported as that, not as one of the disease-free state.
    generations.r0(contacts, size, 1.0)
    resting, warnings = _resting_size(lambda at: generations.r0(contacts, at, 1.0), size, rates)

    def estimate(mixer: Mixer) -> float:
        if target is None:
            return generations.r0(mixer, resting, 1.0)
        return generations.scale_for(mixer, resting, target)

    scale = 1.0 if target is None else estimate(contacts)
    r0, at_start = (generations.r0(contacts, at, scale) for at in (resting, size))
    if not np.isclose(at_start, r0, rtol=0.01, atol=0):
        warnings.append(
            f"R0 = {r0:.4g} holds at the disease-free sizes, recruitment / mu; "
            f"at the starting sizes it is {at_start:.4g}"
        )
    interval = bootstrap_interval(estimate, list(resampled), warnings) if np.isfinite(r0) else None
    return Reproduction(r0, scale, {"r0" if target is None else name: interval} if interval else {}, warnings)


def _resting_size(
    r0: Callable[[Floats], float], size: Floats, rates: Mapping[str, Floats]
) -> tuple[Floats, list[str]]:
    recruitment, mu = rates["recruitment"], rates["mu"]
    resting = np.where(mu > 0, ratio(recruitment, mu), size)
    if not resting.any() or np.any((mu == 0) & (recruitment > 0)):
        return size, ["the population has no disease-free steady state, so R0 is for the starting sizes"]
    try:
        r0(resting)
    except NoAnswerError:
        return size, ["the disease-free steady state has no valid mixing, so R0 is for the starting sizes"]
    return resting, []


def bootstrap_interval(
    estimate: Callable[[Mixer], float], draws: list[Mixer], warnings: list[str]
) -> tuple[float, float] | None:
    values = []
    for draw in draws:
        with suppress(PhifitError):
            values.append(estimate(draw))
    if failed := len(draws) - len(values):
        warnings.append(f"{failed} of {len(draws)} bootstrap draws give no answer here and are left out")
    if len(values) < max(2, len(draws) / 2):
        return None
    low, high = quantiles(values)
    return float(low), float(high)
