"""Activities and p at any time and for any sizes: schedules, the balance of the sexes, and links."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from phifit.arrays import Floats, Indices, ratio, row_shares
from phifit.contacts.affinity import Affinity
from phifit.data.giving_way import balanced_by_female_choice, balanced_geometrically
from phifit.data.layout import Layout
from phifit.errors import NoAnswerError, name_some
from phifit.model.rules import RULES, Rule
from phifit.model.setting_shares import stacked_shares
from phifit.theory.links import adjust_activity

# A group with less than this share of all contacts has died out: 1 - pbar no longer resolves it.
EXTINCT = 1e-9
ROUNDING = 1e-14
# Female choice, and a weight of 0 or 1, ask a fixed number of partners of a group however few are left.
RUNAWAY = 1e6


class Mixer(Protocol):
    """What a model needs to know about contacts."""

    @property
    def breaks(self) -> tuple[float, ...]: ...

    @property
    def unscheduled(self) -> Self:
        """The contacts before any scheduled change, even one at t = 0. R0 is for these."""

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]: ...


@contextmanager
def naming_time(t: float) -> Iterator[None]:
    try:
        yield
    except NoAnswerError as error:
        raise type(error)(error.cause, error.remedy, f"near t = {t:.4g}" if t else "at t = 0") from None


@dataclass(frozen=True)
class Phase:
    """The target activities and the affinity that take over between `t` and `t + ramp`."""

    activity: Callable[[float], Floats]
    affinity: Callable[[float], Affinity]
    t: float = 0.0
    ramp: float = 0.0
    # What each setting's contacts are multiplied by.
    scale: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Schedule:
    layout: Layout
    phases: tuple[Phase, ...]
    rule: str
    balance: str
    balance_weight: float
    adjust: bool
    # The last p worked out. In a closed population it never changes.
    _last: list[tuple[Affinity, Floats, Floats]] = field(default_factory=list, init=False, repr=False)

    @property
    def breaks(self) -> tuple[float, ...]:
        return tuple(t for phase in self.phases[1:] for t in (phase.t, phase.t + phase.ramp))

    @property
    def unscheduled(self) -> Self:
        return replace(self, phases=self.phases[:1])

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]:
        """The activities that the groups achieve, and their valid p."""
        with naming_time(t):
            activity = self.sought(t, size)
            if not self.reshaped(t):
                return activity, self.p(t, size * activity)
            flows = np.sum(
                [weight * self._flows(phase, t, size * activity) for weight, phase in self._blend(t)], axis=0
            )
            return ratio(flows.sum(axis=1), size), row_shares(flows)

    def reshaped(self, t: float) -> bool:
        """Whether the groups may get other activities than they seek: by the rule, or as settings are
        scaled."""
        return any(phase.scale or self._rule(phase.affinity(t)).meet for _, phase in self._blend(t))

    def _rule(self, affinity: Affinity) -> Rule:
        return RULES[affinity.resolve(self.rule)]

    def _flows(self, phase: Phase, t: float, totals: Floats) -> Floats:
        affinity = phase.affinity(t)
        if (rule := self._rule(affinity)).meet:
            layers = affinity.met(totals, rule)
        else:
            layers = (
                stacked_shares(affinity.settings) * totals[:, None] * self._p(affinity, self._shares(totals))
            )
        return np.tensordot([phase.scale.get(name, 1) for name in affinity.settings or [""]], layers, 1)

    def target(self, t: float) -> Floats:
        return np.sum([weight * phase.activity(t) for weight, phase in self._blend(t)], axis=0)

    def balanced(self, t: float, size: Floats) -> Floats:
        target, layout = self.target(t), self.layout
        if not layout.two_sex:
            return target
        if self.balance == "geometric":
            activity = balanced_geometrically(layout, size, target, self.balance_weight)
        else:
            phi = np.sum([weight * phase.affinity(t).phi for weight, phase in self._blend(t)], axis=0)
            activity = balanced_by_female_choice(layout, size, target, self.balance_weight, phi)
        if drained := np.flatnonzero(activity > RUNAWAY * target.max()).tolist():
            names = name_some(map(layout.name, drained))
            raise NoAnswerError(
                f"balancing the sexes asks more partners of {names} than are left",
                'Check recruitment, or use rule = "geometric" with a weight near 0.5 under [balance].',
            )
        return activity

    def sought(self, t: float, size: Floats) -> Floats:
        """The activities once the sexes are balanced and the links allow them."""
        activity = self.balanced(t, size)
        activity = np.where(self.layout.shares(size * activity) > EXTINCT, activity, 0)
        if self.adjust and self.layout.links is not None:
            return adjust_activity(size, activity, self.layout.mask)
        return activity

    def p(self, t: float, totals: Floats) -> Floats:
        """A ramp blends two valid matrices, which is valid under every rule."""
        pbar = self._shares(totals)
        return np.sum([weight * self._p(phase.affinity(t), pbar) for weight, phase in self._blend(t)], axis=0)

    def _shares(self, totals: Floats) -> Floats:
        """To 13 digits, so that sizes that differ only by rounding share one p."""
        digits, exponents = np.frexp(totals)
        return self.layout.shares(np.ldexp(np.rint(digits * 2.0**44), exponents))

    def _p(self, affinity: Affinity, pbar: Floats) -> Floats:
        for known, known_pbar, p in self._last:
            if known is affinity and np.array_equal(pbar, known_pbar):
                return p
        p = affinity.p_at(pbar, self.rule)
        # Where the formula's terms cancel, what rounding leaves would carry infection across.
        p = np.where(p > np.minimum(ROUNDING * ratio(pbar, np.minimum.outer(pbar, pbar)), 1e-9), p, 0)
        self._last[:] = [(affinity, pbar, p)]
        return p

    def _blend(self, t: float) -> list[tuple[float, Phase]]:
        place = sum(phase.t <= t for phase in self.phases[1:])
        phase = self.phases[place]
        if t >= phase.t + phase.ramp:
            return [(1.0, phase)]
        done = (t - phase.t) / phase.ramp
        return [(1 - done, self.phases[place - 1]), (done, phase)]


@dataclass(frozen=True, eq=False)
class CellSchedule:
    """Groups cut into cells. Each cell takes its group's phi, so mixing within a group is proportionate."""

    groups: Schedule
    # The group of each cell.
    group: Indices

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.groups.breaks

    @property
    def unscheduled(self) -> Self:
        return replace(self, groups=self.groups.unscheduled)

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]:
        activity, p = self.groups.at(t, self.summed(size))
        return activity[self.group], self.spread(p, size)

    def summed(self, values: Floats) -> Floats:
        return np.bincount(self.group, values, len(self.groups.layout)).astype(float)

    def spread(self, p: Floats, weight: Floats) -> Floats:
        """p between cells, with each group's contacts shared among its cells by `weight`."""
        return p[np.ix_(self.group, self.group)] * ratio(weight, self.summed(weight)[self.group])
