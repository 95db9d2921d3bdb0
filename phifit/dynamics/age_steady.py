"""The ages, and the singles, that a population without infection settles into."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from warnings import catch_warnings

import numpy as np
from scipy.optimize import brentq, root

from phifit.arrays import Floats
from phifit.dynamics.age_grid import AgeGrid
from phifit.dynamics.age_life import Life, SexCells, cells_by_sex
from phifit.dynamics.ageing import Births
from phifit.dynamics.schedule import Schedule
from phifit.errors import ConvergenceError, NoAnswerError

TOLERANCE = 1e-7
_NONE = "the population has no steady age distribution"


@dataclass(frozen=True, eq=False)
class Steady:
    # By sex and cell: the people who mix.
    singles: list[Floats]
    births: float
    # The rate at which everything grows.
    growth: float

    @property
    def note(self) -> str:
        note = "R0 is for the ages that the population settles into without infection"
        if not self.growth:
            return note
        return f"{note}, growing at the rate {self.growth:.3g}; over 1, cases grow in number, if not in share"


@dataclass(frozen=True, eq=False)
class Demography:
    grid: AgeGrid
    births: Births
    contacts: Schedule
    mu: Floats
    # Rows by columns. None where there are no lasting pairs.
    dissolution: Floats | None = None
    # The last solution, from which the next search starts.
    _logs: list[Floats] = field(default_factory=list, init=False, repr=False)

    @cached_property
    def sexes(self) -> list[SexCells]:
        return cells_by_sex(self.grid)

    def by_group(self, singles: list[Floats]) -> Floats:
        found = np.zeros(len(self.mu))
        for ages, part in zip(self.sexes, singles, strict=True):
            found[ages.groups] = ages.summed(part)
        return found

    def net_reproduction(self) -> float:
        """The births that one birth leads to. Without recruits, the population grows where this is over 1."""
        return self._at(self.births.surviving, 0.0).births

    def steady(self) -> Steady:
        recruits, surviving = self.births.recruitment, self.births.surviving
        if not (self.births.fertility.any() and surviving.any()):
            return self._at(recruits, 0.0)
        if not recruits.any() or self._least_growth == 0 or self.net_reproduction() >= 1:
            return self._growing()

        def fed(births: float) -> Steady:
            return self._at(recruits + surviving * births, 0.0)

        tried = recruits.sum() * 4.0 ** np.arange(-10, 20)
        return fed(_crossing(lambda births: fed(births).births - births, tried[0], tried[8:]))

    def _growing(self) -> Steady:
        """The Euler-Lotka equation. Recruits are soon too few to count."""
        childhood = np.array(self.births.delay) * self.grid.step / 2

        def at(growth: float) -> Steady:
            return self._at(self.births.surviving * np.exp(-growth * childhood), growth)

        rates = 2.0 ** np.arange(-2, 9) / (self.grid.age.max() + self.grid.step)
        start = 0.0 if self._least_growth < 0 else 1e-6 * rates[0]
        if at(start).births < 1:
            if self.births.recruitment.any():
                raise NoAnswerError(_NONE)
            rates = np.maximum(-rates, self._least_growth * (1 - 0.25 ** np.arange(1, len(rates) + 1)))
        return at(_crossing(lambda growth: at(growth).births - 1, start, rates))

    @cached_property
    def _least_growth(self) -> float:
        """Below this, an open last group would come to hold everybody."""
        last = [self.mu[ages.groups[ages.band[-1]]] for ages in self.sexes if ages.open_ended]
        return -min(last, default=np.inf)

    def _at(self, entering: Floats, growth: float) -> Steady:
        """In a growing population, older cohorts are smaller just as if more of them had died."""
        if growth <= self._least_growth or not entering.all():
            raise NoAnswerError(_NONE)
        leaving = self.mu + growth
        singles = [
            Life(ages, -leaving[ages.groups, None, None]).time(rate)[:, 0]
            for ages, rate in zip(self.sexes, entering, strict=True)
        ]
        parents = singles
        if self.dissolution is not None:
            lives = self._paired(singles, entering, leaving, self.dissolution)
            singles, parents = [life[:, 0] for life in lives], [life[:, 1:].sum(axis=1) for life in lives]
        births = sum(
            self.births.fertility[ages.cells] @ own for ages, own in zip(self.sexes, parents, strict=True)
        )
        return Steady(singles, float(births), growth)

    def _paired(
        self, people: list[Floats], entering: Floats, leaving: Floats, dissolution: Floats
    ) -> list[Floats]:
        """Each sex's lives, given the singles that those very lives leave."""
        everyone = np.maximum(np.concatenate(people), 1e-300)

        def lives(logs: Floats) -> list[Floats]:
            singles = np.split(everyone * np.exp(np.clip(logs, -100, 1)), [len(people[0])])
            activity, p = self.contacts.at(0.0, self.by_group(singles))
            found = []
            for sex, parting in enumerate((dissolution, dissolution.T)):
                own, other = self.sexes[sex], self.sexes[1 - sex]
                moves = np.zeros((len(own.groups), *[1 + len(other.groups)] * 2))
                moves[:, 1:, 0] = (activity[:, None] * p)[np.ix_(own.groups, other.groups)]
                moves[:, 0, 1:] = parting + self.mu[other.groups]
                life = Life(
                    own, with_exits(moves, leaving[own.groups]), other, other.shares(singles[1 - sex])
                )
                found.append(life.time(entering[sex]))
            return found

        def gap(logs: Floats) -> Floats:
            singles = np.concatenate([life[:, 0] for life in lives(logs)])
            return np.log(np.maximum(singles, 1e-300) / everyone) - logs

        self._logs[:] = [_fixed_point(gap, self._logs[0] if self._logs else np.zeros_like(everyone))]
        return lives(self._logs[0])


def with_exits(moves: Floats, leaving: Floats) -> Floats:
    """Add the diagonal: what moves to another state, and what leaves altogether."""
    return moves - np.eye(moves.shape[1]) * (moves.sum(axis=1) + leaving[:, None])[:, None]


def _fixed_point(gap: Callable[[Floats], Floats], logs: Floats) -> Floats:
    """Anderson's method is quick, and damped steps bring it near enough where it fails."""
    options = {"fatol": TOLERANCE, "maxiter": 60, "jac_options": {"alpha": 0.7, "M": 10}, "line_search": None}
    for _ in range(5):
        with suppress(NoAnswerError, ValueError), np.errstate(all="ignore"), catch_warnings(action="ignore"):
            if (solved := root(gap, logs, method="anderson", options=options)).success:
                return solved.x
        for _ in range(30):
            logs = logs + gap(logs) / 2
    raise ConvergenceError("no steady number of singles was found")


def _crossing(function: Callable[[float], float], start: float, further: Iterable[float]) -> float:
    """A root, looked for outward from `start`."""
    sign = np.sign(function(start))
    for end in further:
        if np.sign(function(end)) != sign:
            return float(brentq(function, start, end, xtol=1e-7 * abs(end)))
        start = end
    raise NoAnswerError(_NONE)
