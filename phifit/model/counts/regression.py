"""The count model as jax sees it: terms, their coefficients and priors, and how the data sample their sum."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from phifit.arrays import Floats
from phifit.model.counts.terms.term import Prior, Term


class Unknowns(NamedTuple):
    """The coefficients, laid out so that the Hessian is an arrowhead: `blocks` falls into parts that
    are not coupled. Those are its columns, the chains of cells; or, where surveys are many, its rows, which
    are their own effects."""

    blocks: Any
    border: Any


class Regression(NamedTuple):
    """Its arrays are padded."""

    terms: tuple[Term, ...]
    shapes: tuple[tuple[int, ...], ...]
    in_blocks: tuple[bool, ...]
    # Each hyperparameter's name, and its `length`.
    hyperparameter_counts: tuple[tuple[str, int], ...]
    # A TableSampling or a RangeSampling. Each has `predictor(shared, own)` for the sum of the effects,
    # `seen(predictor)` for the part of it that matters, and `misfit(predictor, counts, weights)`.
    sampling: Any

    @classmethod
    def of(
        cls, terms: Iterable[Term], in_blocks: Iterable[bool], usual: Mapping[str, Any], sampling: Any
    ) -> "Regression":
        traced = tuple(term._replace(hyperparameters=None, places=None) for term in terms)
        shapes = tuple(term.prior(usual, term.data).variance.shape for term in traced)
        return cls(
            traced,
            shapes,
            tuple(in_blocks),
            tuple((name, np.size(value) * np.ndim(value)) for name, value in usual.items()),
            sampling,
        )

    def hyperparameters(self, values: Any) -> dict[str, Any]:
        """By name, from one vector of them all."""
        found, first = {}, 0
        for name, count in self.hyperparameter_counts:
            found[name] = values[first : first + count] if count else values[first]
            first += count or 1
        return found

    def zeros(self) -> Unknowns:
        return self.joined([np.zeros(shape) for shape in self.shapes])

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
        return sum(others, first)

    def predictor(self, unknowns: Unknowns) -> Any:
        return self.sampling.predictor(
            self.effect(unknowns, shared=True), self.effect(unknowns, shared=False)
        )

    def priors(self, hyperparameters: Mapping[str, Any]) -> list[Prior]:
        return [term.prior(hyperparameters, term.data) for term in self.terms]

    def prior_quadratic(self, priors: list[Prior], unknowns: Unknowns) -> list[Any]:
        """For each term, -2 log of its prior's density, less the constant."""
        return [
            (prior.whitened(part) ** 2).sum()
            for prior, part in zip(priors, self.split(unknowns), strict=True)
        ]
