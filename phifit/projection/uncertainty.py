"""What a projection does not know: sampling error, and the choice among phi that fit equally well."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phifit.arrays import Floats, quantiles
from phifit.contacts.affinity import Affinity
from phifit.contacts.contacts import Contacts, carried
from phifit.contacts.moving import Mixing


@dataclass(frozen=True, eq=False)
class Range:
    """The two ends of each cell, stacked, from the `used` of `tried` affinities that have a valid p."""

    p: Floats
    rates: Floats | None
    used: int
    tried: int
    relative_r0: Floats | None
    activity: Floats | None
    # The mean contacts per person, over all groups.
    contacts: Floats | None
    setting_rates: dict[str, Floats]

    @property
    def width(self) -> float:
        return float((self.p[1] - self.p[0]).max())


def interval(contacts: Contacts) -> Range | None:
    """None without draws, or where so few can be moved that they no longer stand for the rest."""
    found, tried = contacts.drawn, len(contacts.replicates())
    return _between(found, (0.025, 0.975), len(found), tried) if found and len(found) >= tried / 2 else None


def spread(contacts: Contacts, own: Mixing, others: Sequence[Affinity]) -> Range | None:
    if not others:
        return None
    found = carried(contacts.carry, others)
    return _between([own, *found], (0, 1), len(found), len(others))


def _between(found: Sequence[Mixing], levels: tuple[float, float], used: int, tried: int) -> Range:
    def ends(name: str) -> Any:
        values = [value for item in found if (value := getattr(item, name)) is not None]
        return quantiles(values, levels) if values else None

    each = [item.setting_rates or {} for item in found]
    settings = {name: quantiles([own[name] for own in each], levels) for name in each[0]}
    relative_r0, activity, contacts = map(ends, ("relative_r0", "activity", "contacts"))
    return Range(ends("p"), ends("rates"), used, tried, relative_r0, activity, contacts, settings)
