"""What is kept of a fit's replicates, and the draws of its contacts that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.contacts.affinity import Affinity
from phifit.contacts.by_years import YearAffinity
from phifit.inference.moments import summaries
from phifit.model.setting_shares import shares_of, stacked_shares
from phifit.model.yearly import Yearly

# What each replicate keeps of its Affinity. Matrices are symmetric, so their upper triangles are enough.
CARRIED = ("phi", "psi", "pbar", "activity", "own_share")
# And of its settings' shares, and of its Yearly.
SETTINGS, OF_YEARS = "settings", ("shared", "own")
# Default replicates by years keep only how far their Yearly is from the estimate's. If there is a shift,
# which corrects their bias, each step is both added to it and subtracted from it.
STEPS, SHIFTS = ("shared steps", "own steps"), ("shared shift", "own shift")
# The prefix of those names where they hold a value for each time.
EACH = "each "


@dataclass(frozen=True, eq=False)
class Bootstrap:
    requested: int
    # "respondents" or "count model".
    source: str
    # How many replicates failed, for each cause.
    failures: dict[str, int]
    # Each quantity's 2.5% and 97.5% points, stacked.
    intervals: dict[str, Floats]
    parameter_errors: Floats | None
    unit_feasible_share: float
    carried: dict[str, Floats]
    _yearlies: list[Yearly] = field(default_factory=list, init=False, repr=False)

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def draws_at(self, like: Affinity, survey: int) -> tuple[Affinity, ...]:
        """Of one survey's or time's own mixing. None are kept for a joint fit in bands without times."""
        if isinstance(like, YearAffinity):
            return self._restated(like)
        own = {
            name.removeprefix(EACH): values[:, survey]
            for name, values in self.carried.items()
            if name.startswith(EACH)
        }
        return tuple(_with_u_of(like, draw) for draw in replace(self, carried=own).draws(like)) if own else ()

    def draws(self, like: Affinity) -> tuple[Affinity, ...]:
        if isinstance(like, YearAffinity) and STEPS[0] in self.carried:
            return self._restated(like)
        rows, columns = np.triu_indices(len(like.layout))
        place = np.zeros_like(like.phi, int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        whole: dict[str, Any] = {
            name: np.asarray(values[:, place] if np.ndim(getattr(like, name)) == 2 else values, float)
            for name, values in self.carried.items()
            if name in CARRIED
        }
        if like.settings is not None:
            kept = np.asarray(self.carried[SETTINGS], float)
            whole[SETTINGS] = [shares_of(list(like.settings), item[:, place]) for item in kept]
        if isinstance(like, YearAffinity):
            whole["years"] = self.yearlies(like.years)
        else:
            # Every draw moves by the rule of the estimate, even one whose phi strays over 0 or 1.
            like = replace(like, rule=like.resolve())
        count = self.requested - self.failed
        return tuple(replace(like, **{name: whole[name][k] for name in whole}) for k in range(count))

    def yearlies(self, like: Yearly) -> list[Yearly]:
        """With its weights for the surveys. They are kept, with what they have worked out."""
        if not self._yearlies:
            if STEPS[0] in self.carried:
                steps = [np.asarray(self.carried[name], float) for name in STEPS]
                if SHIFTS[0] in self.carried:
                    steps = [
                        np.concatenate([own, -own]) + self.carried[name]
                        for own, name in zip(steps, SHIFTS, strict=True)
                    ]
                parts = [like.shared + steps[0], like.own + steps[1]]
            else:
                parts = [self.carried[name] for name in OF_YEARS]
            self._yearlies.extend(
                replace(like, shared=shared, own=own) for shared, own in zip(*parts, strict=True)
            )
        same = np.array_equal(like.weights, self._yearlies[0].weights)
        return [own if same else own.weighted(like.weights) for own in self._yearlies]

    def _restated(self, like: YearAffinity) -> tuple[Affinity, ...]:
        found = []
        for years in self.yearlies(like.years):
            # One pass over the surveys then serves each of them.
            years.grouped(like.layout)
            found.append(_with_u_of(like, replace(like, years=years).restated(like.layout)))
        return tuple(found)


def _with_u_of(like: Affinity, draw: Affinity) -> Affinity:
    """The data do not fix u, so a draw that has no phi of its own takes the estimate's."""
    return replace(draw, phi=like.phi + draw.psi - like.psi)


def kept_of(affinity: Affinity) -> dict[str, Any]:
    upper = _upper_triangle(len(affinity.phi))
    known = {name: value for name in CARRIED if (value := getattr(affinity, name)) is not None}
    values = {name: value[upper] if value.ndim == 2 else value for name, value in known.items()}
    if affinity.settings is not None:
        values[SETTINGS] = np.array([share[upper] for share in affinity.settings.values()])
    return values


def by_survey(surveys: Sequence[Affinity], timed: bool = False) -> dict[str, Floats]:
    """Each quantity that has an interval, stacked over the surveys."""
    values = {"p": np.array([own.p for own in surveys])}
    if all(own.activity is not None for own in surveys):
        values["rates"] = np.array([own.rates for own in surveys])
        values["activities"] = np.array([own.activity for own in surveys])
        if surveys[0].settings is not None:
            values["setting_rates"] = np.array([stacked_shares(own.settings) * own.rates for own in surveys])
    return values | (summaries(surveys) if timed else {})


@lru_cache(maxsize=1)
def _upper_triangle(size: int) -> np.ndarray:
    return np.triu(np.ones((size, size), bool))
