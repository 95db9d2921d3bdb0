"""R0 at the disease-free state, a target R0, and their values in each draw."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.dynamics.drawn import Drawn, each_draw
from phifit.dynamics.schedule import Mixer
from phifit.dynamics.settings import Section
from phifit.errors import NoAnswerError
from phifit.once import Once


class Generations(Protocol):
    """A model's next-generation matrix, as R0 for a multiple of its transmission parameter and back."""

    def r0(self, contacts: Mixer, size: Floats, scale: float) -> float: ...

    def scale_for(self, contacts: Mixer, size: Floats, r0: float) -> float: ...


@dataclass(frozen=True)
class Reproduction:
    r0: float
    # What the transmission parameter is multiplied by: 1 unless R0 was the target.
    scale: float
    warnings: list[str]
    # What is uncertain, R0 or the parameter, and its value in each draw.
    uncertain: str
    values: Callable[[], Floats]
    # The sizes that R0 is for.
    size: Floats

    def drawn(self) -> Drawn:
        return Drawn.of(self.uncertain, self.values())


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
    resampled: Callable[[], Iterable[Mixer]],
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
    values = Once(
        lambda: each_draw(estimate, (own.unscheduled for own in resampled()) if np.isfinite(r0) else ())
    )
    return Reproduction(r0, scale, warnings, "r0" if target is None else name, values, resting)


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
