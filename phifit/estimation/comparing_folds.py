"""Holding data out for `compare`: what a candidate is fitted to, and how its prediction is scored."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from phifit.arrays import Flags, Floats, Indices, ratio, row_shares
from phifit.data.age_records import AgeRecords, person_numbers
from phifit.data.derive import redraw
from phifit.data.observation import Observation, Respondents
from phifit.data.range_scores import RangedContacts
from phifit.data.thin_rows import steadied
from phifit.errors import InputError, NoAnswerError, name_some
from phifit.estimation.adjusting import adjusted
from phifit.estimation.carrying import affinity_of, survey_affinities
from phifit.estimation.methods import Estimate
from phifit.memory import require_room
from phifit.model.counts.design import fits_in_memory
from phifit.model.counts.noise import known_dispersion
from phifit.model.problem import Problem
from phifit.model.rules import RULES
from phifit.solvers.counts.count_model import fit_counts
from phifit.theory.indices import nats

Scheme = Literal["respondents", "counts", "surveys"]
# Predictions are mixed with this much proportionate mixing, so that a fitted 0 has a finite cost.
HEDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Target:
    """Held-out data: counts, or else the survey's own shares."""

    survey: Observation
    counts: Floats | None
    # The same contacts with their ages as reported, which are scored in place of the counts.
    ranged: RangedContacts | None = None

    @classmethod
    def of(cls, survey: Observation, counts: Floats | None, records: AgeRecords | None) -> "Target":
        usable = counts is not None and records is not None and len(records.owner) > 0
        return cls(survey, counts, RangedContacts.of(records, survey.layout) if records and usable else None)

    def error(self, p: Floats) -> float:
        survey = self.survey
        if self.counts is None:
            cells = survey.layout.mask & survey.seen
            return float(np.mean((survey.observed - p)[cells] ** 2))
        proportionate = row_shares(survey.layout.mask * survey.pbar)
        counts = self.counts * (proportionate > 0)
        hedged = (1 - HEDGE) * row_shares(np.maximum(p, 0)) + HEDGE * proportionate
        if self.ranged is not None and proportionate.any(axis=1).all():
            return self.ranged.nats(hedged)
        return nats(counts, hedged if survey.missing is None else row_shares(hedged * ~survey.missing))

    @property
    def weight(self) -> float:
        return 1.0 if self.counts is None else float(self.counts.sum())


@dataclass(frozen=True, eq=False)
class Fold:
    kept: tuple[Observation, ...]
    targets: tuple[Target, ...]


@dataclass(frozen=True, eq=False)
class Holdout:
    """No scheme and no folds where nothing can be held out; `description` then says why."""

    scheme: Scheme | None
    description: str
    folds: tuple[Fold, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def weights(self) -> Floats:
        """Surveys count alike, and parts of one survey by their contacts."""
        if self.scheme == "surveys":
            return np.ones(sum(len(fold.targets) for fold in self.folds))
        return np.array([sum(target.weight for target in fold.targets) for fold in self.folds])

    @property
    def measure(self) -> str:
        if (first := self.folds[0].targets[0]).counts is None:
            return "mean squared error of the shares"
        return f"nats per {'pair' if first.survey.pairs else 'contact'}"

    def mean(self, values: Floats) -> tuple[float, float]:
        """The weighted mean over the parts, and its standard error."""
        shares, count = self.weights / self.weights.sum(), len(values)
        mean = shares @ values
        return float(mean), float(np.sqrt(count / (count - 1) * shares**2 @ (values - mean) ** 2))

    def excess(self, errors: Floats, best: Floats) -> tuple[float, float, bool]:
        """The mean excess error over `best`, its standard error, and whether it is significant.

        Parts differ far more than fits do, so the differences are paired by part.
        """
        excess, doubt = self.mean(errors - best)
        return excess, doubt, bool(excess > stdtrit(len(errors) - 1, 0.975) * doubt)


def hold_out(problem: Problem, folds: int) -> Holdout:
    holdout = _split(problem, folds)
    if not problem.choices.adjust_activity or holdout.scheme == "surveys":
        return holdout
    parts = (replace(fold, kept=tuple(adjusted(item, []) for item in fold.kept)) for fold in holdout.folds)
    return replace(holdout, folds=tuple(parts))


def _split(problem: Problem, folds: int) -> Holdout:
    survey = problem.observations[0]
    people = [item.respondents for item in problem.observations if item.respondents is not None]
    person = person_numbers(
        [item.respondents.persons if item.respondents else None for item in problem.observations]
    )
    if problem.several and person is not None:
        return _by_person(problem, people, person, folds)
    if problem.times is not None:
        remedy = "Give records with --person, to hold people out, or use --split in place of --time."
        raise InputError("nothing can be held out of these surveys over time", remedy)
    if problem.several:
        return _by_survey(problem, folds)
    if survey.counts is None:
        return Holdout(None, f"one table of {survey.kind} carries no sample size")
    require_room(folds, "folds", 10 * len(problem.layout) ** 2 + 1000)
    if survey.respondents is not None:
        return _by_respondent(survey, survey.respondents, folds, problem.rng())
    if not fits_in_memory(problem):
        return Holdout(None, "the table is too large for the count model, which a fair split needs")
    try:
        return _by_count(problem, folds)
    except NoAnswerError as error:
        return Holdout(None, f"a fair split needs the count model, and {error.cause}")


def _by_survey(problem: Problem, most: int) -> Holdout:
    surveys, folds = problem.observations, []
    # Neighbours in the list, such as waves, are alike, so they leave together.
    for out in np.array_split(np.arange(len(surveys)), min(most, len(surveys))):
        kept = tuple(item for number, item in enumerate(surveys) if number not in out)
        targets = [
            Target.of(surveys[k], surveys[k].counts if problem.has_counts else None, surveys[k].records)
            for k in out
        ]
        folds.append(Fold(kept, tuple(targets)))
    how = "in turn" if len(folds) == len(surveys) else f"in {len(folds)} runs of neighbours"
    description = (
        f"each of {len(surveys)} surveys {how}, predicted from the others at its own activity shares"
    )
    notes = (f"standard errors from {len(surveys)} surveys are rough.",) * (len(surveys) < 5)
    return Holdout("surveys", description, tuple(folds), notes)


def _by_person(problem: Problem, people: list[Respondents], person: Indices, folds: int) -> Holdout:
    """A panel: every survey loses the same persons, and predicts its own part of them."""
    fold_of = np.split(
        (problem.rng().permutation(person.max() + 1) % folds)[person],
        np.cumsum([len(item.group) for item in people]),
    )
    parts = []
    for fold in range(folds):
        halves = [
            _halves(*own, fold_of[k] != fold)
            for k, own in enumerate(zip(problem.observations, people, strict=True))
        ]
        parts.append(Fold(*map(tuple, zip(*halves, strict=True))))
    if any(target.weight == 0 for fold in parts for target in fold.targets):
        return Holdout(None, f"some survey has too few persons to fill {folds} folds")
    return Holdout("respondents", f"{folds} folds of whole persons, across all the surveys", tuple(parts))


def _halves(survey: Observation, people: Respondents, kept: Flags) -> tuple[Observation, Target]:
    """The survey of the rows that are kept, and the others' contacts."""
    groups, records = len(survey.layout), survey.records
    own, others = (people.taken(flags) for flags in (kept, ~kept))
    diaries = kept if people.diary is None else kept[np.unique(people.diary, return_index=True)[1]]
    heads, weights = (np.bincount(own.group, w, groups) for w in (None, own.weight))
    training = steadied(
        redraw(survey, own.table(groups) * ratio(heads, weights)[:, None], heads.astype(float))
    )
    training = replace(training, respondents=own, records=records and records.taken(diaries))
    return training, Target.of(survey, others.table(groups), records and records.taken(~diaries))


def _by_respondent(survey: Observation, people: Respondents, folds: int, rng: np.random.Generator) -> Holdout:
    fold_of = respondent_folds(people, folds, rng)
    if (whose := people.diary if people.persons is None else people.persons) is not None:
        _, first, person = np.unique(whose, return_index=True, return_inverse=True)
        fold_of = np.where(np.bincount(person, fold_of < 0) > 0, -1, fold_of[first])[person]
    halves = (_halves(survey, people, fold_of != fold) for fold in range(folds))
    parts = [Fold((training,), (target,)) for training, target in halves]
    notes = []
    if lone := [survey.layout.name(group) for group in np.unique(people.group[fold_of < 0])]:
        notes.append(f"only one respondent in {name_some(lone)} has contacts, and was never held out.")
    return _usable("respondents", "folds of respondents, drawn within each group", parts, notes)


def respondent_folds(people: Respondents, folds: int, rng: np.random.Generator) -> Indices:
    """Each respondent's fold, stratified by group; -1 for the only one in a group who has contacts."""
    speaks = people.tally.any(axis=1) & (people.weight > 0)
    order = np.lexsort((rng.random(len(speaks)), speaks, people.group))
    fold_of = np.empty(len(order), int)
    fold_of[order] = np.arange(len(order)) % folds
    return np.where(speaks & (np.bincount(people.group, speaks)[people.group] == 1), -1, fold_of)


def _by_count(problem: Problem, folds: int) -> Holdout:
    survey, rng = problem.observations[0], problem.rng()
    counts, dispersion = np.asarray(survey.counts), known_dispersion(problem)
    if dispersion is None:
        model = fit_counts(problem)
        excess = np.maximum(1 / model.weights[0] - 1, 0)
        shares = split_counts(counts, model.means[0], excess, folds, rng)
        times = 1 + np.average(excess, weights=counts)
        how = f"allowing for a variance {times:.2g} times the mean"
    else:
        # A symmetric table lists every pair twice, and both listings must land in the same part.
        once = (np.triu(counts) + np.triu(counts, 1)) / 2 if dispersion == 2 else counts
        shares = split_counts(once, once, np.zeros_like(once), folds, rng)
        shares = shares + shares.transpose(0, 2, 1) if dispersion == 2 else shares
        how = "taking the pairs as independent"
    people = None if survey.participants is None else survey.participants * (1 - 1 / folds)
    # A thin row may lose all its counts to one part, and least squares needs every row.
    filling = replace(survey, filled=True) if survey.reported[survey.pbar > 0].all() else survey
    parts = [
        Fold((steadied(redraw(filling, np.maximum(counts - part, 0), people)),), (Target(survey, part),))
        for part in shares
    ]
    return _usable("counts", f"random parts of the counts, {how}", parts, [])


def split_counts(
    counts: Floats, means: Floats, excess: Floats, folds: int, rng: np.random.Generator
) -> Floats:
    """Parts that are independent if a count is negative binomial with variance mean * (1 + excess).

    Each count is shared out by Dirichlet-multinomial draws. Plain binomial thinning would leave the same
    excess noise in every part, and so reward a fit that copies it.
    """
    size = np.clip(means / np.maximum(excess, 1e-12), 1e-2, 1e12)
    chances = np.maximum(rng.gamma(size[..., None] / folds, size=(*counts.shape, folds)), 1e-300)
    chances = chances / chances.sum(axis=-1, keepdims=True)
    whole = np.floor(counts)
    # Weighted counts are not whole; the fraction goes to one part, like one more contact.
    parts = rng.multinomial(whole.astype(np.int64), chances)
    return np.moveaxis(parts + (counts - whole)[..., None] * rng.multinomial(1, chances), -1, 0)


def _usable(scheme: Scheme, what: str, parts: list[Fold], notes: list[str]) -> Holdout:
    if any(fold.targets[0].weight == 0 for fold in parts):
        return Holdout(None, f"there are too few {scheme} to fill {len(parts)} folds")
    return Holdout(scheme, f"{len(parts)} {what}", tuple(parts), tuple(notes))


def errors_of(found: Estimate, fold: Fold, holdout: Holdout, clipping: bool = False) -> list[float]:
    """Held-out errors of a fit to the fold. Negative shares in another survey raise, unless `clipping`."""
    affinity = affinity_of(found)

    if holdout.scheme == "respondents":
        own = survey_affinities(found, affinity)
        scores = [target.error(item.p) for target, item in zip(fold.targets, own, strict=True)]
        return [float(np.average(scores, weights=[target.weight for target in fold.targets]))]

    def predicted(pbar: Floats) -> Floats:
        if holdout.scheme != "surveys":
            return affinity.p
        rule = affinity.resolve(sizes_alone=False)
        if not clipping:
            return affinity.p_at(pbar, rule)
        return row_shares(np.maximum(RULES[rule].move(affinity.home, pbar, affinity.layout.linked), 0) * pbar)

    return [target.error(predicted(target.survey.pbar)) for target in fold.targets]
