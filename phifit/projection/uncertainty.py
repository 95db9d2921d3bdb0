"""What a projection does not know: sampling error, and the choice among phi that fit equally well."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from phifit.arrays import Floats, quantiles
from phifit.contacts.affinity import Affinity
from phifit.contacts.moving import Mixing
from phifit.errors import PhifitError

_T = TypeVar("_T")
Carry = Callable[[Affinity], Mixing]


@dataclass(frozen=True, eq=False)
class Range:
    """The two ends of each cell, stacked, from the `used` of `tried` affinities that have a valid p."""

    p: Floats
    rates: Floats | None
    used: int
    tried: int
    relative_r0: Floats | None = None
    activity: Floats | None = None
    # Of the mean person.
    contacts: Floats | None = None

    @property
    def width(self) -> float:
        return float((self.p[1] - self.p[0]).max())


def interval(carry: Carry, draws: Sequence[Affinity]) -> Range | None:
    """None without draws, or where so few can be moved that they no longer stand for the rest."""
    found = carried(carry, draws)
    if not found or len(found) < len(draws) / 2:
        return None
    return _between(found, (0.025, 0.975), len(found), len(draws))


def spread(carry: Carry, own: Mixing, others: Sequence[Affinity]) -> Range | None:
    if not others:
        return None
    found = carried(carry, others)
    return _between([own, *found], (0, 1), len(found), len(others))


def carried(carry: Callable[[Affinity], _T], affinities: Iterable[Affinity]) -> list[_T]:
    found = []
    for affinity in affinities:
        # The caller counts the failures and warns of them.
        with suppress(PhifitError):
            found.append(carry(affinity))
    return found


def _between(found: Sequence[Mixing], levels: tuple[float, float], used: int, tried: int) -> Range:
    def ends(name: str) -> Any:
        values = [value for item in found if (value := getattr(item, name)) is not None]
        return quantiles(values, levels) if values else None

    return Range(ends("p"), ends("rates"), used, tried, *map(ends, ("relative_r0", "activity", "contacts")))
