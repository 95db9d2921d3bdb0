"""Mixing for a population without a survey, from a reference.

Each survey's fit is moved there by the rule reciprocal. Their logarithms are averaged, with more weight on
those of like mean age. Its error is taken to be like those that it makes for each survey from the others.
A survey in which some setting was not as usual has no say in that setting's share of the contacts. It still
has its say in each cell's contacts in all, since people who stay away from school or work meet elsewhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from phifit.arrays import Flags, Floats, namespace, ratio
from phifit.data.fieldwork import Fieldwork
from phifit.errors import name_some
from phifit.model.rules import RULES
from phifit.model.yearly import Placed, Yearly
from phifit.notices import Notice
from phifit.theory.indices import share_distance

# A survey whose population is this many years older or younger counts for 1/e of one alike.
REACH = 8.0
DRAWS = 200
# These bring the settings' shares to within about a thousandth of themselves.
FITTING_ROUNDS = 15
# A target is unlike all the surveys if its mean age is this far outside theirs, or if this share of its
# people would have to change age to match the nearest. Each bundled survey is within 0.09 of another.
FAR_AGE, FAR_SHARE = 2.0, 0.12
# A band is named if its contacts a person are this many times beyond those in every survey.
BANDS, FAR_ACTIVITY = (0, 5, 18, 40, 65), 1.1


@dataclass(frozen=True)
class Leaning:
    """Each survey's weight in one population, heaviest first."""

    weights: dict[str, float]
    # For each setting that was not as usual in some surveys: the weights of the rest.
    by_setting: dict[str, dict[str, float]]
    fieldwork: dict[str, Fieldwork | None]

    def label(self, name: str) -> str:
        return (self.fieldwork[name] or Fieldwork()).label(name)


@dataclass(frozen=True, eq=False)
class ReferenceModel:
    years: Yearly
    names: tuple[str, ...]
    fieldwork: tuple[Fieldwork | None, ...]
    _last: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _shares(self) -> Floats:
        return self.years.sizes / self.years.sizes.sum(axis=1, keepdims=True)

    @cached_property
    def _flows(self) -> Floats:
        return np.array([self.years.survey_flows(survey) for survey in range(len(self.names))])

    @cached_property
    def _usual(self) -> Flags:
        """By survey and layer."""
        layers = self.years.settings or ("",)
        marked = [[own is not None and name in own.unusual for name in layers] for own in self.fieldwork]
        return ~(np.array(marked) & self.years.used)

    @cached_property
    def _usual_flows(self) -> Floats:
        return self._flows * self._usual[:, :, None, None]

    def _mean_ages(self, people: Floats) -> tuple[Floats, Any]:
        return self._shares @ self.years.grid.ages, people @ self.years.grid.ages / people.sum()

    def weights(self, people: Floats, without: int | None = None, layer: int | None = None) -> Floats:
        """Beyond the surveys' own mean ages they stay as at the edge, so nothing is extrapolated."""
        (own, wanted), kept = self._mean_ages(people), np.arange(len(self.names)) != without
        kept = kept if layer is None else kept & self._usual[:, layer]
        xp = namespace(people)
        squares = ((own - xp.clip(wanted, own[kept].min(), own[kept].max())) / REACH) ** 2
        weights = xp.exp(xp.where(kept, squares[kept].min() - squares, -np.inf))
        return weights / weights.sum()

    def _predicted(self, people: Floats, without: int | None = None) -> Floats:
        meet, grid, shares = RULES["reciprocal"].meet, self.years.grid, people / people.sum()
        assert meet is not None
        moved = meet(self._usual_flows, ratio(shares, self._shares), grid.comparable_ages)
        # Surveys differ twofold in their level, so a setting is borrowed as a multiple of those that all had.
        whole = np.asarray(self._usual.all(axis=0))
        levels = (moved.sum(axis=(2, 3)) @ (1.0 * whole))[:, None, None]
        for layer in np.flatnonzero(~whole).tolist():
            usual = self._usual[:, layer]
            lent = _blended(self.weights(people, without, layer)[usual], moved[usual, layer] / levels[usual])
            # The unusual ones hold zeros until now.
            moved = (
                moved
                + np.outer(~usual, np.arange(len(whole)) == layer)[..., None, None] * (levels * lent)[:, None]
            )
        return _blended(self.weights(people, without), moved)

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        """Leave-one-out errors: of each cell's log (by layer, survey and cell), and of each log total."""
        predicted = np.array([self._predicted(own, k) for k, own in enumerate(self._shares)])
        predicted *= self._usual[:, :, None, None]
        totals = [flows.sum(axis=(1, 2, 3)) for flows in (self._usual_flows, predicted)]
        cells = (_logs(self._usual_flows) - _logs(predicted)).reshape(*self._usual.shape, -1)
        return cells.swapaxes(0, 1).copy(), np.log(totals[0] / totals[1])

    def placed(self, people: Floats, noise: Floats | None = None) -> Placed:
        """With `noise`, one of `noises`, it is a draw of what the truth may be."""
        flows, years = self._drawn(people, noise), self.years
        if not self._usual.all():
            flows = _divided(self._as_surveyed._drawn(people, noise).sum(axis=0), flows)
        return Placed(years.grid, years.settings, years.resolution, people, flows)

    @cached_property
    def _as_surveyed(self) -> "ReferenceModel":
        return replace(self, fieldwork=(None,) * len(self.names))

    def _drawn(self, people: Floats, noise: Floats | None) -> Floats:
        xp, flows = namespace(people, noise), self._remembered(people)
        if noise is None:
            return flows
        # A few near surveys say too little of how much countries differ, so all of them have half the say.
        say = (self.weights(people) + 1 / len(noise)) / 2
        by_layer = xp.stack([self.weights(people, layer=k) for k in range(len(flows))], axis=1)
        by_layer = (by_layer + self._usual / self._usual.sum(axis=0)) / 2
        # The root's derivative is not finite at 0.
        sizes = noise[:, None] * xp.sqrt(xp.where(self._usual, by_layer, 1)) * self._usual
        cells = flows * xp.exp(sizes.T[:, None] @ self._errors[0]).reshape(flows.shape)
        total = xp.exp(noise * xp.sqrt(say) @ self._errors[1])
        # Errors in logarithms would only ever add to the total, so that has its own.
        return cells * (total * flows.sum() / cells.sum())

    def _remembered(self, people: Floats) -> Floats:
        """Every draw asks for the same prediction."""
        if namespace(people) is not np:
            return self._predicted(people)
        if (key := people.tobytes()) not in self._last:
            self._last.clear()
            self._last[key] = self._predicted(people)
        return self._last[key]

    def noises(self) -> Floats:
        """Student's t draws in antithetic pairs. The spread is estimated from few surveys, hence the t."""
        rng, count = np.random.default_rng(0), len(self.names)
        half = rng.normal(size=(DRAWS // 2, count)) / np.sqrt(
            rng.chisquare(count - 1, (DRAWS // 2, 1)) / (count - 1)
        )
        return np.concatenate([half, -half])

    def leaning(self, people: Floats) -> Leaning:
        def ranked(layer: int | None) -> dict[str, float]:
            weights = self.weights(people, layer=layer)
            order = np.argsort(-weights, kind="stable")
            return {self.names[k]: float(weights[k]) for k in order if layer is None or self._usual[k, layer]}

        partial = np.flatnonzero(~self._usual.all(axis=0)).tolist()
        by_setting = {self.years.settings[layer]: ranked(layer) for layer in partial}
        return Leaning(ranked(None), by_setting, dict(zip(self.names, self.fieldwork, strict=True)))

    def warnings(self, people: Floats) -> Iterator[str]:
        own, wanted = self._mean_ages(people)
        gap = min(share_distance(shares, people / people.sum()) for shares in self._shares)
        leaning = self.leaning(people)
        heaviest = name_some(map(leaning.label, leaning.weights), 3)
        nearest = f"The answer leans on {heaviest}, and its intervals may be too narrow."
        if not own.min() - FAR_AGE <= wanted <= own.max() + FAR_AGE:
            yield (
                Notice(
                    "unlike_the_surveys",
                    f"this population is unlike all the surveyed ones: its mean age is {wanted:.0f}, "
                    f"and theirs are {own.min():.0f} to {own.max():.0f}. {nearest}",
                )
            )
        elif gap > FAR_SHARE:
            yield (
                Notice(
                    "unlike_the_surveys",
                    f"this population is unlike all the surveyed ones: {gap:.0%} of its people would have to "
                    f"change age to match the nearest. {nearest}",
                )
            )
        yield from self._unseen_activities(people)

    def _unseen_activities(self, people: Floats) -> Iterator[str]:
        """Reciprocity gives a scarce group more contacts each, and a plentiful one fewer."""
        member = np.eye(len(BANDS))[np.searchsorted(BANDS, self.years.grid.ages, "right") - 1]
        sizes = np.vstack([people / people.sum(), self._shares]) @ member
        flows = np.array([self.placed(people).flows, *self._flows])
        activities = ratio(flows.sum(axis=(1, 3)) @ member, sizes).T
        names = [*(f"{low}-{high - 1}" for low, high in pairwise(BANDS)), f"{BANDS[-1]}+"]
        for name, (own, *seen) in zip(names, activities, strict=True):
            if own > 0 and not min(seen) / FAR_ACTIVITY <= own <= max(seen) * FAR_ACTIVITY:
                yield (
                    Notice(
                        "unsupported_activity",
                        f"ages {name} get {own:.3g} contacts each, and the surveys have {min(seen):.3g} to "
                        f"{max(seen):.3g}. That follows from their share of this population, and is not an "
                        "estimate that any survey supports.",
                    )
                )


def _divided(whole: Floats, like: Floats) -> Floats:
    """The cells of `whole`, divided among the settings so that each has the share of all contacts that it has
    in `like`. This is iterative proportional fitting."""
    layers, cells = like.reshape(len(like), -1), whole.ravel()
    wanted, factors = layers.sum(axis=1) * (cells.sum() / layers.sum()), np.ones(len(like))
    for _ in range(FITTING_ROUNDS):
        factors = ratio(wanted, layers @ ratio(cells, factors @ layers))
    return (factors[:, None] * layers * ratio(cells, factors @ layers)).reshape(like.shape)


def _blended(weights: Floats, surveys: Floats) -> Floats:
    xp = namespace(weights, surveys)
    flows = xp.exp(xp.tensordot(weights, _logs(surveys), 1)) * (surveys > 0).all(axis=0)
    # A mean of logarithms loses some of the total where the surveys disagree.
    return flows * (xp.exp(weights @ xp.log(surveys.reshape(len(weights), -1).sum(axis=1))) / flows.sum())


def _logs(flows: Floats) -> Floats:
    xp = namespace(flows)
    return xp.log(xp.where(flows > 0, flows, 1))
