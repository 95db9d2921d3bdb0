"""Activities and p at any time and for any sizes: schedules, the balance of the sexes, and links."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, Self

import numpy as np

from phifit.arrays import Floats, Indices, is_single, ratio, row_shares
from phifit.contacts.affinity import Affinity
from phifit.contacts.scaling import kept_shares
from phifit.data.giving_way import balanced_by_female_choice, balanced_geometrically
from phifit.data.layout import Layout
from phifit.dynamics.inputs import Input, Pick
from phifit.errors import NoAnswerError, name_some
from phifit.model.rules import RULES, Rule
from phifit.model.setting_shares import stacked_shares
from phifit.theory.links import adjust_activity

# A group with less than this share of all contacts has died out: 1 - pbar no longer resolves it.
EXTINCT = 1e-9
ROUNDING = 1e-14
# Sizes that differ by less than these shares differ only by the integrator's rounding.
SAME_SIZES, SAME_DRAWN_SIZES = 1e-13, 1e-9
# Female choice, and a weight of 0 or 1, ask a fixed number of partners of a group however few are left.
RUNAWAY = 1e6


class Mixer(Protocol):
    """What a model needs to know about contacts."""

    @property
    def breaks(self) -> tuple[float, ...]: ...

    @property
    def unscheduled(self) -> Self:
        """The contacts before any scheduled change, even one at t = 0. R0 is for these."""

    @property
    def follows_state(self) -> bool:
        """Whether phi depends on the people in each state, and so must be `given` them."""

    def given(self, state: Mapping[str, Floats]) -> Self: ...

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

    activity: Input
    affinity: Input
    t: float = 0.0
    ramp: float = 0.0
    # What contacts are multiplied by, in settings or for groups.
    scale: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Schedule:
    """After `drawn` with a stack of draws, it takes and gives stacks, with NaN for a draw that fails."""

    layout: Layout
    phases: tuple[Phase, ...]
    rule: str
    balance: str
    balance_weight: float
    adjust: bool
    # The last p worked out. In a closed population it never changes.
    _last: list[tuple[Affinity, Floats, Floats]] = field(default_factory=list, init=False, repr=False)
    # So too the last answer of `at`, with what it was for.
    _known: list[Any] = field(default_factory=list, init=False, repr=False)

    @property
    def breaks(self) -> tuple[float, ...]:
        return tuple(t for phase in self.phases[1:] for t in (phase.t, phase.t + phase.ramp))

    @property
    def unscheduled(self) -> Self:
        return replace(self, phases=self.phases[:1])

    @property
    def follows_state(self) -> bool:
        return self.phases[0].affinity.of_state is not None

    def given(self, state: Mapping[str, Floats]) -> Self:
        if not self.follows_state:
            return self
        return replace(
            self, phases=tuple(replace(own, affinity=own.affinity.given(state)) for own in self.phases)
        )

    def drawn(self, pick: Pick) -> Self:
        phases = (
            replace(own, activity=own.activity.drawn(pick), affinity=own.affinity.drawn(pick))
            for own in self.phases
        )
        return replace(self, phases=tuple(phases))

    def at(self, t: float, size: Floats) -> tuple[Floats, Floats]:
        """The activities that the groups achieve, and their valid p."""
        now = self.target(t).tobytes(), [(weight, id(own), own.affinity(t)) for weight, own in self._blend(t)]
        slack = SAME_SIZES if size.ndim == 1 else SAME_DRAWN_SIZES
        if not (self._known and self._known[0] == now and (abs(size - self._known[1]) <= slack * size).all()):
            self._known[:] = now, size.copy(), self._worked_out(t, size)
        return self._known[2]

    def _worked_out(self, t: float, size: Floats) -> tuple[Floats, Floats]:
        with naming_time(t):
            activity = self.sought(t, size)
            if not self.reshaped(t):
                return activity, self.p(t, size * activity)
            flows = self._blended(t, lambda phase: self._flows(phase, t, size * activity))
            return ratio(flows.sum(axis=-1), size), row_shares(flows)

    def reshaped(self, t: float) -> bool:
        """Whether the rule, or a scaling of contacts, may give groups other activities than they seek."""
        return any(phase.scale or self._rule(phase.affinity(t)).meet for _, phase in self._blend(t))

    def _rule(self, affinity: Affinity) -> Rule:
        return RULES[affinity.resolve(self.rule)]

    def _flows(self, phase: Phase, t: float, totals: Floats) -> Floats:
        affinity = phase.affinity(t)
        if (rule := self._rule(affinity)).meet:
            layers = affinity.met(totals, rule)
        else:
            flows = totals[..., None] * self._p(affinity, self._shares(totals))
            layers = stacked_shares(affinity.settings) * flows[..., None, :, :]
        if phase.scale:
            layers = layers * kept_shares(phase.scale, list(affinity.settings or ()), self.layout)
        return layers.sum(axis=-3)

    def target(self, t: float) -> Floats:
        return self._blended(t, lambda phase: phase.activity(t))

    def balanced(self, t: float, size: Floats) -> Floats:
        target, layout = self.target(t), self.layout
        if not layout.two_sex:
            return target
        if self.balance == "geometric":
            activity = balanced_geometrically(layout, size, target, self.balance_weight)
        else:
            phi = self._blended(t, lambda phase: phase.affinity(t).phi)
            activity = balanced_by_female_choice(layout, size, target, self.balance_weight, phi)
        if not is_single(activity):
            return np.where(activity > RUNAWAY * target.max(), np.nan, activity)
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
        activity = np.where(self.layout.shares(size * activity) <= EXTINCT, 0, activity)
        if self.adjust and self.layout.links is not None:
            return np.vectorize(partial(adjust_activity, links=self.layout.mask), signature="(n),(n)->(n)")(
                size, activity
            )
        return activity

    def p(self, t: float, totals: Floats) -> Floats:
        """A ramp blends two valid matrices, which is valid under every rule."""
        pbar = self._shares(totals)
        return self._blended(t, lambda phase: self._p(phase.affinity(t), pbar))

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
        own, other = pbar[..., None], pbar[..., None, :]
        p = np.where(p <= np.minimum(ROUNDING * ratio(other, np.minimum(own, other)), 1e-9), 0, p)
        self._last[:] = [(affinity, pbar, p)]
        return p

    def _blended(self, t: float, value: Callable[[Phase], Floats]) -> Floats:
        (weight, phase), *ramp = self._blend(t)
        return weight * value(phase) + ramp[0][0] * value(ramp[0][1]) if ramp else value(phase)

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
    follows_state = False

    def given(self, state: Mapping[str, Floats]) -> Self:
        return self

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
        return (p.take(self.group, 1) * ratio(weight, self.summed(weight)[self.group])).take(self.group, 0)
