"""The count model's terms, put together for some surveys."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.observation import Observation
from phifit.model.counts.cells import Placement, cells_of
from phifit.model.counts.noise import noise_spreads
from phifit.model.counts.terms import TERMS
from phifit.model.counts.terms.term import Frame, Prior, Term
from phifit.model.padding import padded, padded_size, padded_surveys
from phifit.model.problem import Problem

# The border's square must fit in memory, and so must its coupling to the blocks.
MOST_BORDER, MOST_ENTRIES = 4000, 3e7


class Unknowns(NamedTuple):
    """The coefficients, laid out so that the Hessian is an arrowhead: `blocks` falls into parts that
    are not coupled. Those are its columns, the chains of cells; or, where surveys are many, its rows, which
    are their own effects."""

    blocks: Any
    border: Any


class Regression(NamedTuple):
    """The part of a Design that is traced. Its arrays are padded."""

    terms: tuple[Term, ...]
    shapes: tuple[tuple[int, ...], ...]
    in_blocks: tuple[bool, ...]
    spread_names: tuple[str, ...]
    placement: Placement
    exposure: Any
    per_person: Any

    @property
    def chained(self) -> bool:
        """Whether the blocks are the chains."""
        return any(term.shared for term, inside in zip(self.terms, self.in_blocks, strict=True) if inside)

    def split(self, unknowns: Unknowns) -> list[Any]:
        """Each term's coefficients."""
        parts, ends = [], [0, 0]
        for shape, in_blocks in zip(self.shapes, self.in_blocks, strict=True):
            first = ends[in_blocks]
            ends[in_blocks] = last = first + (shape[1] if in_blocks else math.prod(shape))
            parts.append(
                unknowns.blocks[:, first:last]
                if in_blocks
                else unknowns.border[first:last].reshape(shape + unknowns.border.shape[1:])
            )
        return parts

    def joined(self, parts: list[Floats]) -> Unknowns:
        """The inverse of `split`."""
        blocks = [part for part, inside in zip(parts, self.in_blocks, strict=True) if inside]
        border = [part.ravel() for part, inside in zip(parts, self.in_blocks, strict=True) if not inside]
        return Unknowns(np.concatenate(blocks, axis=1), np.concatenate(border))

    def effect(self, unknowns: Unknowns, shared: bool) -> Any:
        """F, or else the sum of the surveys' own effects."""
        parts = zip(self.terms, self.split(unknowns), strict=True)
        first, *others = (term.basis(part, term.data) for term, part in parts if term.shared == shared)
        whole = sum(others, first)
        return self.placement.table(whole) if shared else whole

    def predictor(self, unknowns: Unknowns) -> Any:
        """The logarithm of each count's mean over its exposure."""
        return self.effect(unknowns, shared=True) + self.effect(unknowns, shared=False)

    def priors(self, spreads: Mapping[str, Any]) -> list[Prior]:
        return [term.prior(spreads, term.data) for term in self.terms]

    def surprises(self, priors: list[Prior], unknowns: Unknowns) -> list[Any]:
        """For each term, -2 log of its prior's density, less the constant."""
        return [
            (prior.whitened(part) ** 2).sum()
            for prior, part in zip(priors, self.split(unknowns), strict=True)
        ]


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
        self.spreads = noise_spreads(problem, int(np.count_nonzero(self.exposure)))
        for term in self.terms.values():
            self.spreads |= term.spreads or {}
        self.usual = {name: spread.usual for name, spread in self.spreads.items()}
        by_survey = problem.several and _sizes(problem, True) < _sizes(problem, False)
        self.regression = Regression(
            tuple(term._replace(spreads=None, places=None) for term in self.terms.values()),
            tuple(term.prior(self.usual, term.data).variance.shape for term in self.terms.values()),
            tuple(not term.shared if by_survey else name == "cell" for name, term in self.terms.items()),
            tuple(self.spreads),
            self.cells.placement(self.groups),
            self.padded(self.exposure),
            frame.per_person,
        )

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
