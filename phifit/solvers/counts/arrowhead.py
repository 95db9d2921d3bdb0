"""Factoring a Hessian of independent blocks and a dense border, which is known only by its products.

The cost is linear in the number of blocks. Stacks of unknowns have one more axis, at the end.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from phifit.lazy import Array, Numeric, jax, jnp, lax
from phifit.model.counts.regression import Unknowns
from phifit.solvers.linear import LARGEST_LOOPED, Factor, factor_of, total


def bands(product: Callable[[Any], Any], shape: tuple[int, int]) -> tuple[Array, Array]:
    """Of a matrix that is tridiagonal along the first axis: its diagonal, and each place's entry with the one
    before. No two neighbours share a colour, so three products give them all."""
    place, colour = (lax.broadcasted_iota(int, (*shape, 3), axis) for axis in (0, 2))
    responses = product(1.0 * (lax.rem(place, 3) == colour))
    diagonal, beside = ((responses * (lax.rem(place + shift, 3) == colour)).sum(axis=2) for shift in (0, 2))
    return diagonal, beside


class Chains(NamedTuple):
    """Tridiagonal blocks, as L D L'. The first axis runs along a chain."""

    # Each place's multiple of the one before, and D.
    ratios: Array
    pivots: Array

    @classmethod
    def probed(cls, product: Callable[[Any], Any], shape: tuple[int, int]) -> tuple["Chains", Any]:
        """The factors of the matrix with this product, and its log determinant."""
        diagonal, beside = bands(product, shape)

        def eliminate(before: Array, entries: tuple[Array, Array]) -> tuple[Array, tuple[Any, Any]]:
            ratio = entries[1] / before
            pivot = entries[0] - ratio * entries[1]
            return pivot, (ratio, pivot)

        chains = cls(*lax.scan(eliminate, jnp.ones(shape[1]), (diagonal, beside))[1])
        return chains, total(lax.log(chains.pivots))

    def solve(self, right: Array) -> Array:
        ratios, pivots = (part.reshape(part.shape + (1,) * (right.ndim - 2)) for part in self)
        last = len(right) - 1

        def row(array: Array, place: Array) -> Array:
            return lax.dynamic_index_in_dim(array, place, keepdims=False, allow_negative_indices=False)

        def sweep(values: Array, following: Callable[[Any, Any, Any], Any], first: int, way: int) -> Array:
            """In place, row by row. The first row's neighbour counts for nothing."""

            def step(count: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
                place, (values, before) = first + way * count, state
                new = following(place, row(values, place), before)
                return lax.dynamic_update_index_in_dim(
                    values, new, place, 0, allow_negative_indices=False
                ), new

            return lax.fori_loop(0, last + 1, step, (values, jnp.zeros(values.shape[1:])))[0]

        half = sweep(right, lambda place, own, before: own - row(ratios, place) * before, 0, 1)
        return sweep(
            half,
            lambda place, own, after: own * (1 / row(pivots, place)) - row(ratios, place + 1) * after,
            last,
            -1,
        )


class DenseBlocks(NamedTuple):
    """Their Cholesky factors. The first axis runs over the blocks."""

    factors: Numeric

    @classmethod
    def probed(cls, product: Callable[[Any], Any], shape: tuple[int, int]) -> tuple["DenseBlocks", Any]:
        """The factors and the log determinant. Each product gives one column of every block."""
        factors = lax.linalg.cholesky(product(jnp.broadcast_to(jnp.eye(shape[1]), (*shape, shape[1]))))
        return cls(factors), 2 * total(lax.log(factors.diagonal(axis1=1, axis2=2)))

    def solve(self, right: Array) -> Array:
        columns = right.reshape(*right.shape[:2], -1)
        for transposed in (False, True):
            columns = lax.linalg.triangular_solve(
                self.factors, columns, left_side=True, lower=True, transpose_a=transposed
            )
        return columns.reshape(right.shape)


class LinkedBlocks(NamedTuple):
    """Dense blocks, each coupled to the one before through a diagonal. The first axis runs over them."""

    # The inverse of each block's Schur complement, once those before it are eliminated.
    inverses: Array
    beside: Array

    @classmethod
    def of(cls, blocks: Numeric, diagonal: Numeric, beside: Numeric) -> tuple["LinkedBlocks", Any]:
        """Factor the blocks with `diagonal` added to them. Also returns the log determinant."""
        unit = jnp.eye(blocks.shape[1])

        def eliminate(before: Array, entries: tuple[Array, Array, Array]) -> tuple[Array, tuple[Any, Any]]:
            block, own, link = entries
            root = lax.linalg.cholesky(block + unit * own - link[:, None] * before * link)
            half = lax.linalg.triangular_solve(root, unit, left_side=True, lower=True)
            return half.T @ half, (half.T @ half, 2 * total(lax.log(root.diagonal())))

        inverses, logs = lax.scan(eliminate, 0 * unit, (blocks, diagonal, beside))[1]
        return cls(inverses, beside), total(logs)

    def solve(self, right: Array) -> Array:
        columns, links = right.reshape(*right.shape[:2], -1), self.beside[:, :, None]

        def down(before: Array, entries: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            inverse, link, own = entries
            return (inverse @ (own - link * before),) * 2

        def up(pull: Array, entries: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            inverse, link, half = entries
            found = half - inverse @ pull
            return link * found, found

        halves = lax.scan(down, 0 * columns[0], (self.inverses, links, columns))[1]
        return lax.scan(up, 0 * columns[0], (self.inverses, links, halves), reverse=True)[1].reshape(
            right.shape
        )


class Arrowhead(NamedTuple):
    blocks: Chains | DenseBlocks | LinkedBlocks
    # How the blocks' best values move against each unknown of the border.
    carried: Numeric
    # The factor of the border's Schur complement.
    border: Factor

    def solve(self, force: Unknowns) -> Unknowns:
        carried = self.carried.reshape(force.blocks.size, -1)
        border = self.border.solve(force.border - lax.dot(force.blocks.ravel(), carried))
        return Unknowns(
            self.blocks.solve(force.blocks) - lax.dot(carried, border).reshape(force.blocks.shape), border
        )


def blank_arrowhead(like: Unknowns, chained: bool) -> Arrowhead:
    (count, width), size = like.blocks.shape, len(like.border)
    blocks = Chains(like.blocks, like.blocks) if chained else DenseBlocks(np.zeros((count, width, width)))
    return Arrowhead(blocks, np.zeros((count, width, size)), Factor(np.zeros((size, size))))


def arrowhead(squares: Callable[[Unknowns], Any], like: Unknowns, chained: bool) -> tuple[Arrowhead, Array]:
    """Factor the matrix H for which squares(x) = x' H x, summed over a stack.

    Also returns log det H, the only result that can be differentiated in whatever `squares` depends on.
    """
    shape, size = like.blocks.shape, len(like.border)

    def on_blocks(blocks: Array, border: Array) -> Array:
        return jax.grad(lambda x: squares(Unknowns(x, border)) / 2)(blocks)

    blocks, log_determinant = (Chains if chained else DenseBlocks).probed(
        lambda stack: on_blocks(stack, jnp.zeros((size, stack.shape[2]))), shape
    )
    hold, blocks = lax.stop_gradient, lax.stop_gradient(blocks)

    def carried_by(border: Array) -> Array:
        return blocks.solve(hold(on_blocks(jnp.zeros((*shape, size)), border)))

    carried = carried_by(jnp.eye(size))
    border, pivots = factor_of(hold(jax.grad(lambda x: squares(Unknowns(-carried, x)) / 2)(jnp.eye(size))))
    # The border's log determinant changes as the trace of its matrix over its present value. Directions of
    # unit curvature give that trace, which spares a pass back through the factoring.
    units = border.inverse.T
    trace = squares(Unknowns(-(carried @ units if size <= LARGEST_LOOPED else carried_by(units)), units))
    return Arrowhead(blocks, carried, border), log_determinant + total(lax.log(pivots)) + trace - hold(trace)
