"""A fit by single years of age: all that is saved of it, and the contacts that follow from that."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from phifit.arrays import Flags, Floats, outer, ratio, times
from phifit.data.layout import Layout
from phifit.data.years import YEARS, YearGrid, bands_of, limits_of
from phifit.errors import name_some
from phifit.model.counts.surface import Knots, surface_of

# Flows are cached only up to this many numbers, since each of some hundreds of draws keeps its own.
MOST_KEPT = 65_000


@dataclass(frozen=True, eq=False)
class Resolution:
    """Which ages the records tell apart."""

    # For each age, whether nearly every report that reaches it or the age before holds both.
    blind: Flags
    # The least and the greatest age that a respondent may have.
    youngest: int
    oldest: int

    def blind_bands(self) -> list[str]:
        """The runs of years that were only reported whole."""
        starts = np.flatnonzero(~self.blind)
        ends = np.append(starts[1:], YEARS) - 1
        return [
            f"{start}+" if end == YEARS - 1 else f"{start}-{end}"
            for start, end in zip(starts, ends, strict=True)
            if end > start + 1 and start <= self.oldest
        ]

    def warnings(self, layout: Layout) -> Iterator[str]:
        if cuts := [f"{age:g}" for age in limits_of(layout)[1:] if self.blind[int(age)]]:
            yield (
                f"the fit is interpolating at the age limit{'s' * (len(cuts) > 1)} {name_some(cuts, 12)}: "
                "the survey reported the ages on both sides as one band, so only smoothness tells them apart."
            )
        bands = dict.fromkeys(bands_of(layout))
        if unasked := [
            str(band) for band in bands if band.lower > self.oldest or band.upper <= self.youngest
        ]:
            yield (
                f"the fit is interpolating for {name_some(unasked)}: the respondents are {self.youngest} to "
                f"{self.oldest} years old, so those rates rest on what others report, and on smoothness or a "
                "prior."
            )


@dataclass(frozen=True, eq=False)
class Yearly:
    """A person aged a reports its rate times share(b) contacts aged b. See counts/surface.py."""

    grid: YearGrid
    knots: Knots
    # Empty where the contacts are not divided, and there is then one layer.
    settings: tuple[str, ...]
    # By survey and point.
    sizes: Floats
    # Each survey's weight in the population for which the fit is stated.
    weights: Floats
    # A survey's knot vector in each layer is shared + own @ own_basis.
    shared: Floats
    own: Floats
    own_basis: Floats
    # False for a layer without any contacts.
    used: Flags
    resolution: Resolution
    _grouped: dict[tuple[str, ...], Floats] = field(default_factory=dict, init=False, repr=False)
    _flows: list[Floats] = field(default_factory=list, init=False, repr=False)

    def rates(self, survey: int) -> Floats:
        """One survey's rates, by layer, reporting point and reported point."""
        return surface_of(self.knots, self.grid).rates(self.shared + self.own[survey] @ self.own_basis)

    def survey_flows(self, survey: int) -> Floats:
        """Contacts between two points for each head of the whole population, by layer. They are the geometric
        mean of what the two sides report, scaled so that each layer keeps the total that was reported."""
        surface, shares = surface_of(self.knots, self.grid), self.sizes[survey] / self.sizes[survey].sum()
        sheets = surface.sheets(self.shared + self.own[survey] @ self.own_basis)
        between, naming, named = surface.between(sheets), *(shares * np.exp(part) for part in sheets[1:3])
        both = np.sqrt(naming * named)
        reported, found = (
            (row * times(between, column)).sum(axis=1) for row, column in ((naming, named), (both, both))
        )
        between *= outer(both * (ratio(reported, found) * self.used)[:, None], both)
        return between

    @cached_property
    def size(self) -> Floats:
        """The surveys' mean population."""
        people = self.sizes.sum(axis=1)
        return self.weights @ people * (self.weights / people) @ self.sizes

    @property
    def flows(self) -> Floats:
        """As `survey_flows`, in the mean population."""
        found = self._flows[0] if self._flows else self._pooled_flows()
        self._flows[:] = [found] * (found.size <= MOST_KEPT)
        return found

    def _pooled_flows(self) -> Floats:
        surveys = np.flatnonzero(self.weights).tolist()
        if len(surveys) == 1:
            return self.survey_flows(surveys[0])
        return _pooled(np.array([self.survey_flows(survey) for survey in surveys]), self.weights[surveys])

    def grouped(self, layout: Layout) -> Floats:
        """Each survey's flows, added up into these groups."""
        if layout.labels not in self._grouped:
            member = self.grid.member(layout)
            each = [self.flows] if len(self.sizes) == 1 else map(self.survey_flows, range(len(self.sizes)))
            self._grouped[layout.labels] = np.array([member.T @ flows @ member for flows in each])
        return self._grouped[layout.labels]

    def pooled(self, layout: Layout) -> Floats:
        if layout.labels in self._grouped:
            return _pooled(self.grouped(layout), self.weights)
        member = self.grid.member(layout)
        return member.T @ self.flows @ member

    def weighted(self, weights: Floats) -> "Yearly":
        other = replace(self, weights=weights / weights.sum())
        object.__setattr__(other, "_grouped", self._grouped)
        return other


@dataclass(frozen=True, eq=False)
class Placed:
    """Contacts by years in one population. It stands in for a Yearly that is moved or restated."""

    grid: YearGrid
    settings: tuple[str, ...]
    resolution: Resolution
    size: Floats
    flows: Floats

    def pooled(self, layout: Layout) -> Floats:
        member = self.grid.member(layout)
        return member.T @ self.flows @ member


def _pooled(flows: Floats, weights: Floats) -> Floats:
    """Surveys count by their weights in who mixes with whom, however many contacts each reports."""
    levels = flows.sum(axis=(1, 2, 3))
    return weights @ levels * np.tensordot(weights / levels, flows, 1)
