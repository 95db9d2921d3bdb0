"""A survey's own table, made reciprocal, and its sampling noise. No model enters either."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.observation import Observation
from phifit.inference.changes import persons_of
from phifit.model.counts.diary_noise import USUAL


@dataclass(frozen=True, eq=False)
class OwnTable:
    """Its arrays hold all the contacts between two groups, in layers: the whole, and then each setting."""

    survey: Observation

    @property
    def per_person(self) -> bool:
        """Whether it gives contacts per person, and not only each row's shares."""
        survey = self.survey
        return survey.size is not None and (survey.participants is not None or survey.kind == "rates")

    @cached_property
    def people(self) -> Floats:
        """What a row's contacts are divided by, to give its rates or else its shares."""
        return np.asarray(self.survey.size) if self.per_person else self.survey.pbar

    @cached_property
    def _unit(self) -> Floats:
        """How many contacts one count of each row stands for."""
        survey = self.survey
        if survey.counts is None:
            return np.ones(len(survey.pbar))
        if self.per_person:
            return ratio(self.people, np.asarray(survey.participants))
        return np.full(len(survey.pbar), 1 / survey.counts.sum())

    @cached_property
    def reports(self) -> Floats:
        """As the rows report them."""
        survey = self.survey
        if survey.counts is not None:
            return np.array([survey.counts, *(survey.settings or {}).values()]) * self._unit[:, None]
        if not self.per_person:
            return (survey.pbar[:, None] * survey.observed)[None]
        whole = np.asarray(survey.activity)[:, None] * survey.observed
        return np.array([whole, *(survey.settings or {}).values()]) * self.people[:, None]

    @cached_property
    def seen(self) -> Floats:
        """1 for each cell that its row reported on."""
        survey, layout = self.survey, self.survey.layout
        asked = survey.reported if survey.participants is None else survey.participants > 0
        # A table of couples is written once, from the rows' side.
        asked = np.concatenate([asked[side] & self.reports[0, side].any() for side in layout.sides])
        blank = False if survey.missing is None else survey.missing
        return 1.0 * (asked[:, None] & layout.mask & ~np.asarray(blank))

    @property
    def reported_activity(self) -> Floats | None:
        if not self.per_person:
            return None
        return np.where(self.seen.any(axis=1), ratio(self.reports[0].sum(axis=1), self.people), np.nan)

    @cached_property
    def weights(self) -> Floats:
        """Of each side's report. A cell's and its mirror's add up to 1, unless neither was seen."""
        layout, own = self.survey.layout, np.full(len(self.seen), 0.5)
        if layout.two_sex:
            own = np.where(
                np.arange(len(layout)) < layout.rows.stop, self.survey.balance, 1 - self.survey.balance
            )
        say = self.seen * np.maximum(own, 1e-9)[:, None]
        return ratio(say, say + say.T)

    def reciprocal(self, fitted: Floats) -> Floats:
        """Cells that nobody reported on take the fitted value, so they never count against a fit."""
        half = self.weights * self.reports
        return half + half.transpose(0, 2, 1) + fitted * (self.weights + self.weights.T == 0)

    def poisson(self, contacts: Floats) -> Floats:
        """Each report's variance, if its contacts were independent and had these means."""
        return contacts * self._unit[:, None]

    @cached_property
    def dispersion(self) -> float:
        """What that variance is multiplied by, for a table without respondents. Only the disagreement of its
        two sides can show it. For shares and rates it also stands in for the sample size."""
        survey, both = self.survey, np.triu(self.seen * self.seen.T, 1) > 0
        if survey.pairs:
            return 1.0
        variance = self.poisson(self.reciprocal(0 * self.reports)[0])
        squares = ratio((self.reports[0] - self.reports[0].T) ** 2, variance + variance.T)[both]
        if survey.counts is None:
            return float(squares.sum() / max(np.count_nonzero(squares), 1))
        return max(float((squares.sum() + 2 * USUAL) / (np.count_nonzero(squares) + 2)), 1)

    @cached_property
    def residuals(self) -> Floats | None:
        """What each respondent adds to the error of their group's row, by layer."""
        if (people := self.survey.respondents) is None:
            return None
        tally = people.tally[:, None]
        if self.survey.settings and people.by_setting is not None:
            tally = np.concatenate([tally, people.by_setting], axis=1)
        means = ratio(self.reports, self.people[:, None]).transpose(1, 0, 2)[people.group]
        count = np.bincount(people.group)[people.group]
        # The means come from these same respondents.
        factor = people.weight * self._unit[people.group] * np.sqrt(count / np.maximum(count - 1, 1))
        return (tally - means) * factor[:, None, None]

    def variance(self, parts: Floats) -> Floats:
        """Of a sum over the respondents, which have the first axis. One person's diaries count as one."""
        assert self.survey.respondents is not None
        person = persons_of([self.survey.respondents])
        sums = np.zeros((person.max() + 1, *parts.shape[1:]))
        np.add.at(sums, person, parts)
        return (sums**2).sum(axis=0)
