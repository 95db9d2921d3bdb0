"""The activities and affinities that a schedule is made of, for the estimate and for its draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from phifit.arrays import Floats
from phifit.contacts.affinity import Affinity, stacked_arrays

Draws = Callable[[], Sequence[Affinity]]


@dataclass(frozen=True, eq=False)
class Pick:
    """One draw by its number, or a stack of them. A source with fewer draws than another repeats them."""

    numbers: int | range
    _stacks: dict[Draws, Affinity] = field(default_factory=dict, init=False, repr=False)

    def __call__(self, draws: Draws) -> Affinity:
        found = draws()
        if isinstance(self.numbers, int):
            return found[self.numbers % len(found)]
        if draws not in self._stacks:
            self._stacks[draws] = found[0].with_arrays(
                stacked_arrays([found[k % len(found)] for k in self.numbers])
            )
        return self._stacks[draws]


@dataclass(frozen=True, eq=False)
class Input:
    """A function of time. If it comes from a fit, `of_draw` gives its value in each draw of that fit."""

    at: Callable[[float], Any]
    draws: Draws = tuple
    of_draw: Callable[[Affinity], Any] = repr
    # For a phi that depends on the people in each state: from those, the function of time.
    of_state: Callable[[Mapping[str, Floats]], Callable[[float], Any]] | None = None

    @classmethod
    def fixed(cls, value: Any) -> "Input":
        return cls(lambda _: value)

    @classmethod
    def affinity(cls, own: Affinity, draws: Draws) -> "Input":
        return cls(lambda _: own, draws, lambda draw: replace(draw, rule=own.resolve()))

    @classmethod
    def activity(cls, own: Affinity, draws: Draws) -> "Input":
        return cls(lambda _: own.activity, draws, lambda draw: draw.activity)

    def __call__(self, t: float) -> Any:
        return self.at(t)

    def times(self, factor: Floats) -> "Input":
        return Input(lambda t: self.at(t) * factor, self.draws, lambda draw: self.of_draw(draw) * factor)

    @property
    def settings(self) -> list[str]:
        """The names of the settings, where the input is an affinity."""
        return [] if self.of_state is not None else list(self(0.0).settings or ())

    def given(self, state: Mapping[str, Floats]) -> "Input":
        return self if self.of_state is None else replace(self, at=self.of_state(state))

    def drawn(self, pick: Pick) -> "Input":
        return Input.fixed(self.of_draw(pick(self.draws))) if self.draws() else self
