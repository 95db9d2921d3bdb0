"""The count model's terms, put together for some surveys."""

from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats, namespace, ratio
from phifit.data.observation import Observation
from phifit.model.counts.cells import Placement, cells_of
from phifit.model.counts.noise import noise_hyperparameters
from phifit.model.counts.regression import Regression
from phifit.model.counts.terms import TERMS
from phifit.model.counts.terms.term import Frame
from phifit.model.losses import half_deviance
from phifit.model.padding import padded, padded_size, padded_surveys
from phifit.model.problem import Problem

# The border's square must fit in memory, and so must its coupling to the blocks.
MOST_BORDER, MOST_ENTRIES = 4000, 3e7


class TableSampling(NamedTuple):
    """Counts in the cells of tables. The predictor is the logarithm of each one's mean over its exposure."""

    placement: Placement
    exposure: Any
    per_person: Any

    def predictor(self, shared: Any, own: Any) -> Any:
        return self.placement.table(shared) + own

    def seen(self, predictor: Any) -> Any:
        return predictor * (self.exposure > 0)

    def misfit(self, predictor: Any, counts: Any, weights: Any) -> Any:
        return (weights * half_deviance(counts, self.exposure * namespace(predictor).exp(predictor))).sum()


class Design:
    def __init__(self, problem: Problem) -> None:
        self.surveys, self.groups = len(problem.observations), len(problem.layout)
        self.padding = padded_surveys(self.surveys), padded_size(self.groups), padded_size(self.groups)
        self.live, self.cells = problem.pooled.mask, cells_of(problem)
        self.counts = np.array([item.counts for item in problem.observations])
        self.exposure = exposures(problem, self.counts) * self.live
        self.per_person = np.array([_per_person(item) for item in problem.observations])
        frame = Frame(problem, self.cells, padded(self.per_person, *self.padding[:2]))
        self.terms = {name: set_up(frame) for name, set_up in TERMS.items()}
        self.hyperparameters = noise_hyperparameters(problem, int(np.count_nonzero(self.exposure)))
        for term in self.terms.values():
            self.hyperparameters |= term.hyperparameters or {}
        self.usual = {name: hyperparameter.usual for name, hyperparameter in self.hyperparameters.items()}
        by_survey = problem.several and _sizes(problem, True) < _sizes(problem, False)
        in_blocks = [not term.shared if by_survey else name == "cell" for name, term in self.terms.items()]
        self.sampling = TableSampling(
            self.cells.placement(self.groups), self.padded(self.exposure), frame.per_person
        )
        self.regression = Regression.of(self.terms.values(), in_blocks, self.usual, self.sampling)

    @property
    def smooths(self) -> bool:
        """Whether a cell borrows from those near it."""
        return bool(np.isfinite(self.cells.steps).any()) or np.asarray(self.terms["pattern"].places).size > 1

    def padded(self, tables: Floats) -> Floats:
        return padded(tables, *self.padding)

    def trimmed(self, tables: Floats) -> Floats:
        return tables[: self.surveys, : self.groups, : self.groups]


def exposures(problem: Problem, counts: Floats) -> Floats:
    """The mean counts under proportionate mixing, by survey; 0 in the cells that were left blank."""
    tables = []
    for item, table in zip(problem.observations, counts, strict=True):
        seen = item.layout.mask if item.missing is None else item.layout.mask & ~item.missing
        if item.pairs and not item.layout.two_sex:
            totals = table.sum() * item.pbar / (1 if item.missing is None else item.pbar @ seen @ item.pbar)
        else:
            totals = (
                table.sum(axis=1)
                if item.missing is None
                else ratio(table.sum(axis=1), item.observed.sum(axis=1))
            )
        tables.append(np.outer(totals, item.pbar) * seen)
    return np.array(tables)


def fits_in_memory(problem: Problem) -> bool:
    return any(
        border <= MOST_BORDER and coupling <= MOST_ENTRIES
        for border, coupling in (_sizes(problem, by_survey) for by_survey in (False, True))
    )


def _sizes(problem: Problem, by_survey: bool) -> tuple[float, float]:
    """About how many unknowns are in the border, and how many entries couple it to the blocks."""
    effects, cells = 2 * len(problem.layout) * len(problem.observations), problem.pooled.live_cells / 2
    return cells + len(problem.layout) if by_survey else effects, effects * cells


def _per_person(observation: Observation) -> Floats:
    people = observation.participants
    return np.zeros(len(observation.pbar)) if people is None else ratio(1, people)
