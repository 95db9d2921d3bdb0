"""The count model's terms over single years, put together for some surveys' records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from phifit.arrays import Floats
from phifit.data.age_records import AgeRecords, by_person, distinct_rows, earlier_diaries
from phifit.data.group_records import group_records
from phifit.data.years import YEARS
from phifit.model.counts.borrowed import BORROWING, DEPARTURES, closest, layers_for
from phifit.model.counts.diary_noise import dispersions, misreporting
from phifit.model.counts.ranges import (
    Dispersions,
    RangeCells,
    RangeIndex,
    RangeSampling,
    Tallies,
    onward_sums,
    padded_shape,
)
from phifit.model.counts.regression import Regression, Unknowns
from phifit.model.counts.surface import FATIGUE_STAGES, Knots, surface_of
from phifit.model.counts.year_terms import YEAR_TERMS
from phifit.model.counts.year_terms.cosines import YearFrame
from phifit.model.padding import padded
from phifit.model.problem import Problem
from phifit.model.yearly import Resolution

# An age limit that fewer of the reports around it respect is one that the survey cannot see.
LEAST_RESOLVING = 0.05


class YearDesign:
    """Settings share at most their hyperparameters, so each has a Regression of its own. `used` lists those
    with any contacts, and every other list here follows it."""

    def __init__(self, problem: Problem, noise: Dispersions | None = None) -> None:
        """Tables have no respondents to show their `noise`, so it is given."""
        self.records = [
            item.records if problem.by_years and item.records else group_records(item)
            for item in problem.observations
        ]
        self.grid = self.records[0].grid
        knots = Knots() if problem.by_years else Knots.of_groups(self.grid.length)
        self.knots = replace(knots, fatigue=FATIGUE_STAGES) if problem.choices.fatigue else knots
        self.surface = surface_of(self.knots, self.grid)
        self.settings = tuple(problem.observations[0].settings or ())
        earlier = earlier_diaries([item.persons for item in self.records])
        self.surveys = [
            RangeCells(
                records,
                len(self.settings) or 1,
                np.searchsorted(self.knots.fatigue, np.resize(own, len(records.weight)), "right") - 1,
                self.surface.stages,
            )
            for records, own in zip(self.records, earlier, strict=True)
        ]
        self.used = np.unique(np.concatenate([records.setting for records in self.records])).tolist()
        # The settings that share hyperparameters. A reference has data enough to tell each one's own.
        places = list(range(len(self.used)))
        self.pools = [[place] for place in places] if problem.choices.reference else [places]
        self.padding = padded_shape(self.surveys)
        self.noise = [noise or dispersions(self.records, setting) for setting in self.used]
        # What the waves of a panel share is learnt from its persons, who are fewer than their diaries.
        panel = by_person(self.records)
        self.lasting_noise = self.noise if panel is None else [dispersions([panel], k) for k in self.used]
        gaps = None if problem.times is None else padded(problem.gaps, self.padding[0], fill=1)
        frame = YearFrame(
            self.surface,
            len(self.surveys),
            self.padding[0],
            self.grid.length / _usual_width(self.records),
            gaps,
            np.array([item.mean_age for item in self.records]) if problem.choices.reference else None,
        )
        self.terms = {name: term for name, set_up in YEAR_TERMS.items() if (term := set_up(frame))}
        self.hyperparameters = {
            name: item for term in self.terms.values() for name, item in (term.hyperparameters or {}).items()
        }
        plain = {name: hyperparameter.start for name, hyperparameter in self.hyperparameters.items()}
        if problem.choices.borrowed is not None:
            self.hyperparameters = {
                name: item._replace(usual=item.usual * DEPARTURES.get(name, 1))
                for name, item in self.hyperparameters.items()
            }
            self.hyperparameters["borrowing"] = BORROWING
        self.usual = {name: hyperparameter.start for name, hyperparameter in self.hyperparameters.items()}
        in_blocks = [not term.shared for term in self.terms.values()]
        # Without its sampling, for what does not depend on the records' shape.
        self.regression = Regression.of(self.terms.values(), in_blocks, self.usual, None)
        self.regressions = [self.regression._replace(sampling=self._sampling(k)) for k in self.used]
        # What a prior adds to the priors' means, when it is taken whole.
        self.borrowed = [self.regression.zeros()] * len(self.used)
        if problem.choices.borrowed is not None:
            layers, size = layers_for(problem.choices.borrowed, self.settings), self.records[0].size
            self.borrowed = [
                closest(layers[k], size, self.surface, self.regression, self.bases, plain) for k in self.used
            ]

    def _sampling(self, setting: int) -> RangeSampling:
        range_index = RangeIndex(
            *self._stacked([item.range_index(setting, *self.padding[1:]) for item in self.surveys])
        )
        return RangeSampling(self.surface, onward_sums(self.grid.count, self.grid.length), range_index)

    def _stacked(self, surveys: Sequence[Any]) -> list[np.ndarray]:
        """Padding repeats the first survey."""
        whole = [*surveys, *[surveys[0]] * (self.padding[0] - len(surveys))]
        return [np.array(parts) for parts in zip(*whole, strict=True)]

    def tallies(self, setting: int, times: Any = None, factors: Any = None) -> Tallies:
        """One setting's counts. For a replicate, `times` weights each diary and `factors` each contact."""
        weights = [item.weight * (1 if times is None else times[k]) for k, item in enumerate(self.records)]
        own = [
            item.tallies(setting, weights[k], *self.padding[1:], factors and factors[k])
            for k, item in enumerate(self.surveys)
        ]
        real = np.arange(self.padding[0]) < len(own)
        return Tallies(*((part.T * real).T for part in self._stacked(own)))

    def dispersions(
        self, place: int, unknowns: Unknowns | None = None, fitted: float = 0, alone: bool = False
    ) -> Dispersions:
        """One setting's dispersions by survey and row, with the misreporting that a fit shows.

        Errors that surveys share do not average out, so their rows are pooled unless `alone` is set.
        """
        noise = (self.noise if alone else self.lasting_noise)[place]
        shares, totals = (
            np.ones((2, *self.padding[:2]))
            if unknowns is None
            else self._inflation(place, unknowns, noise, fitted, alone)
        )
        return Dispersions(noise.shares * shares, noise.totals * totals)

    def _inflation(
        self, place: int, unknowns: Unknowns, noise: Dispersions, fitted: float, alone: bool
    ) -> list[Floats]:
        knots = self.regressions[place].predictor(unknowns)
        each = [
            item.expected(self.used[place], self.surface.rates(own))
            for item, own in zip(self.surveys, knots, strict=False)
        ]
        expected, reported = map(np.concatenate, zip(*each, strict=True))
        found = misreporting(noise, expected, reported, self.grid.bands, fitted)
        if not alone:
            alike = distinct_rows(np.concatenate([item.ranges for item in self.surveys]))[1]
            adding = np.eye(alike.max() + 1)[alike].T
            added = misreporting(noise, adding @ expected, adding @ reported, self.grid.bands, fitted)
            found = np.maximum(found, added[:, alike])
        ends = np.cumsum([len(item.ranges) for item in self.surveys])[:-1]
        surveys = np.split(found, ends, axis=1)
        # All of a survey's totals get one weight. Only then do the fitted ones add up to those reported.
        for (_, totals), (means, _) in zip(surveys, each, strict=True):
            totals[:] = np.average(totals, weights=means.sum(axis=1))
        return self._stacked([padded(own, self.padding[1], fill=1) for own in surveys])

    def centre(self, tallies: Tallies) -> Unknowns:
        """The priors' mean: everybody mixes at random, with the contacts of the mean diary."""
        centre = self.regression.zeros()
        centre.border[0] = np.log(tallies.cells.sum() / tallies.row_people.sum())
        return centre

    @cached_property
    def bases(self) -> tuple[Floats, Floats]:
        """The knot vector of each unknown of the border, and of each of one survey's block, as rows."""
        shared, own = (
            [
                (term.data if term.shared else term.data[0]).knots
                for term in self.terms.values()
                if term.shared == side
            ]
            for side in (True, False)
        )
        return np.hstack(shared).T, np.hstack(own).T

    @cached_property
    def resolution(self) -> Resolution:
        own = np.concatenate([records.respondents for records in self.records]) % YEARS
        first, last = np.concatenate([own, *(records.contacts % YEARS for records in self.records)]).T
        # A report is spread over its years, so that a wide one counts for little at each.
        starts, ends = (np.bincount(end, 1 / (last - first + 1), YEARS) for end in (first, last))
        ends = np.append(0, ends[:-1])
        spanning = np.cumsum(starts - ends) - starts
        blind = (starts + ends) / 2 < LEAST_RESOLVING * spanning - 1e-9
        return Resolution(blind, int(own.min()), int(own.max()))


def _usual_width(surveys: Sequence[AgeRecords]) -> float:
    """Of a range, on the side that gives ages more exactly."""
    sides = zip(*((records.respondents, records.contacts) for records in surveys), strict=True)
    return float(min(np.median(np.diff(np.concatenate(ranges))) + 1 for ranges in sides))
