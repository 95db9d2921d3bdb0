"""A fit by single years of age: all that is saved of it, and the contacts that follow from that."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from phifit.arrays import Flags, Floats, ratio
from phifit.data.layout import Layout
from phifit.data.years import YEARS, YearGrid, bands_of, limits_of
from phifit.errors import name_some
from phifit.model.counts.surface import Knots, surface_of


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

    def rates(self, survey: int) -> Floats:
        """By layer, and the two points."""
        return surface_of(self.knots, self.grid).rates(self.shared + self.own[survey] @ self.own_basis)

    def survey_flows(self, survey: int) -> Floats:
        """Contacts between two points for each head of the whole population, by layer. They are the geometric
        mean of what the two sides report, scaled so that each layer keeps the total that was reported."""
        shares = self.sizes[survey] / self.sizes[survey].sum()
        reported = self.rates(survey) * (np.outer(shares, shares) * self.used[:, None, None])
        both = np.sqrt(reported * reported.transpose(0, 2, 1))
        return both * ratio(reported.sum(axis=(1, 2)), both.sum(axis=(1, 2)))[:, None, None]

    @property
    def size(self) -> Floats:
        """The surveys' mean population."""
        people = self.sizes.sum(axis=1)
        return self.weights @ people * (self.weights / people) @ self.sizes

    @property
    def flows(self) -> Floats:
        """As `survey_flows`, in the mean population."""
        surveys = np.flatnonzero(self.weights).tolist()
        return _pooled(np.array([self.survey_flows(survey) for survey in surveys]), self.weights[surveys])

    def grouped(self, layout: Layout) -> Floats:
        """Each survey's flows, added up into these groups."""
        if layout.labels not in self._grouped:
            member = self.grid.member(layout)
            surveys = range(len(self.sizes))
            self._grouped[layout.labels] = np.array(
                [member.T @ self.survey_flows(k) @ member for k in surveys]
            )
        return self._grouped[layout.labels]

    def pooled(self, layout: Layout) -> Floats:
        if layout.labels in self._grouped or self.weights.all():
            return _pooled(self.grouped(layout), self.weights)
        member = self.grid.member(layout)
        return member.T @ self.flows @ member

    def weighted(self, weights: Floats) -> "Yearly":
        other = replace(self, weights=weights / weights.sum())
        object.__setattr__(other, "_grouped", self._grouped)
        return other


@dataclass(frozen=True, eq=False)
class Placed:
    """Contacts by years in one population, which can stand for a Yearly wherever that is moved or
    restated."""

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
