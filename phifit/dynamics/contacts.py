"""Activities and p at any time and for any sizes: schedules, the balance of the sexes, and links."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.errors import NoAnswerError, name_some
from phifit.estimation.affinity import Affinity
from phifit.theory.balancing import balance_activity, female_choice
from phifit.theory.links import adjust_activity

# A group with less than this share of all contacts has died out: 1 - pbar no longer resolves it.
EXTINCT = 1e-9
# Female choice asks a fixed number of partners of a group however few are left in it.
RUNAWAY = 1e4


class Mixer(Protocol):
    """What a model needs to know about contacts."""

    @property
    def breaks(self) -> tuple[float, ...]: ...

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Phase:
    """The target activities and the affinity that take over between `t` and `t + ramp`."""

    activity: Callable[[float], Floats]
    affinity: Callable[[float], Affinity]
    t: float = 0.0
    ramp: float = 0.0


@dataclass(frozen=True, eq=False)
class Contacts:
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

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]:
        """The activities that the groups achieve, and their valid p."""
        try:
            activity = self.achieved(t, size)
            return activity, self.p(t, size * activity)
        except NoAnswerError as error:
            raise type(error)(error.cause, error.remedy, f"near t = {t:.4g}") from None

    def target(self, t: float) -> Floats:
        return np.sum([weight * phase.activity(t) for weight, phase in self._blend(t)], axis=0)

    def balanced(self, t: float, size: Floats) -> Floats:
        target, layout = self.target(t), self.layout
        if not layout.two_sex:
            return target
        sexes = size[layout.rows], target[layout.rows], size[layout.columns], target[layout.columns]
        if self.balance == "geometric":
            return np.concatenate(balance_activity(*sexes, self.balance_weight))
        phi = np.sum([weight * phase.affinity(t).phi for weight, phase in self._blend(t)], axis=0)
        phi = (phi * layout.mask)[layout.rows, layout.columns]
        activity = np.concatenate(female_choice(phi, *sexes, self.balance_weight))
        if drained := np.flatnonzero(activity > RUNAWAY * target.max()).tolist():
            raise NoAnswerError(
                f"female choice asks more partners of {name_some(map(layout.name, drained))} than are left",
                'Use rule = "geometric" under [balance].',
            )
        return activity

    def achieved(self, t: float, size: Floats) -> Floats:
        activity = self.balanced(t, size)
        activity = np.where(self.layout.shares(size * activity) > EXTINCT, activity, 0)
        if self.adjust and self.layout.links is not None:
            return adjust_activity(size, activity, self.layout.mask)
        return activity

    def p(self, t: float, totals: Floats) -> Floats:
        """A ramp blends two valid matrices, which is valid under every rule."""
        pbar = self.layout.shares(totals)
        return np.sum([weight * self._p(phase.affinity(t), pbar) for weight, phase in self._blend(t)], axis=0)

    def _p(self, affinity: Affinity, pbar: Floats) -> Floats:
        for known, known_pbar, p in self._last:
            if known is affinity and np.all(np.abs(pbar - known_pbar) <= 1e-13 * pbar):
                return p
        p = affinity.p_at(pbar, self.rule)
        self._last[:] = [(affinity, pbar, p)]
        return p

    def _blend(self, t: float) -> list[tuple[float, Phase]]:
        place = sum(phase.t <= t for phase in self.phases[1:])
        phase = self.phases[place]
        if t >= phase.t + phase.ramp:
            return [(1.0, phase)]
        done = (t - phase.t) / phase.ramp
        return [(1 - done, self.phases[place - 1]), (done, phase)]
