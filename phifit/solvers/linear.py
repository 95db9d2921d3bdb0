"""Linear algebra inside compiled loops. Small matrices avoid LAPACK, so that a program stays one kernel."""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

from phifit.lazy import Array, Numeric, PyTree, jax, jnp, lax

LARGEST_LOOPED = 64
LARGEST_SUMMED = 32
# A pivot below this share of its typical size is rounding error.
LEAST_PIVOT = 1e-12
# Shifts below the second only make up for rounding, and are no sign of downward curvature.
LEAST_SHIFT, TELLING_SHIFT = 1e-11, 1e-7


def times(left: Array, right: Array) -> Array:
    """A matrix times a vector or a matrix. A small product is a sum, which XLA fuses with its inputs."""
    if right.ndim == 1 and len(right) <= LARGEST_SUMMED:
        return lax.reduce_sum(left * right[None], (1,))
    return lax.dot(left, right)


def gram_of(matrix: Array) -> Array:
    """Its transpose times itself. The factor keeps XLA from folding the transpose into its slower product."""
    return (matrix.T * 0.5) @ (matrix * 2)


def outer(vector: Array) -> Array:
    """The outer product with itself. A large one is a matmul, which XLA transposes ten times quicker."""
    return vector[:, None] * vector if len(vector) <= LARGEST_LOOPED else vector[:, None] @ vector[None]


def inner(first: Any, second: Any) -> Array:
    """The inner product of two trees of arrays."""
    return reduce(add, map(total, jax.tree.leaves(jax.tree.map(lax.mul, first, second))))


def total(array: Array) -> Array:
    return lax.reduce_sum(array, tuple(range(array.ndim)))


def largest(array: Array) -> Array:
    """The largest absolute value."""
    return lax.reduce_max(lax.abs(array), tuple(range(array.ndim)))


def added(base: PyTree, factor: Numeric, change: PyTree) -> PyTree:
    return jax.tree.map(lambda one, other: one + factor * other, base, change)


def choose(flag: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda one, other: lax.select(flag, one, other), first, second)


def first_that_holds(*cases: tuple[Any, Any], otherwise: Any) -> Array:
    """The value of the first (condition, value) pair whose condition holds."""
    for condition, value in reversed(cases):
        otherwise = jnp.where(condition, value, otherwise)
    return otherwise


def zeros_like(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: lax.full(leaf.shape, 0, leaf.dtype), tree)


def symmetric(matrix: Numeric) -> Numeric:
    return (matrix + matrix.T) / 2


def mirrored(matrix: Array) -> Array:
    """Symmetric to the last bit, which fused arithmetic does not promise even of a sum with the transpose."""
    rows, columns = (lax.broadcasted_iota(int, matrix.shape, axis) for axis in (0, 1))
    return lax.select(rows <= columns, matrix, matrix.T)


def plus_diagonal(matrix: Array, diagonal: Array) -> Array:
    rows, columns = (lax.broadcasted_iota(int, matrix.shape, axis) for axis in (0, 1))
    return lax.select(rows == columns, matrix + diagonal[None], matrix)


class Factor(NamedTuple):
    """A Cholesky factor L: its inverse where the matrix is small, and otherwise L itself."""

    matrix: Numeric

    @property
    def inverse(self) -> Array:
        """L^-1."""
        size = len(self.matrix)
        return self.matrix if size <= LARGEST_LOOPED else self.half(jnp.eye(size))

    def half(self, right: Array, transposed: bool = False) -> Array:
        """L^-1 times a vector or a matrix."""
        if len(right) <= LARGEST_LOOPED:
            return times(self.matrix.T if transposed else self.matrix, right)
        return lax.linalg.triangular_solve(
            self.matrix, right, left_side=True, lower=True, transpose_a=transposed
        )

    def solve(self, right: Array) -> Array:
        return self.half(self.half(right), transposed=True)


def factor_of(matrix: Array) -> tuple[Factor, Array]:
    """A symmetric matrix's Cholesky factor and pivots. If there is no factor, not all pivots are positive."""
    size = len(matrix)
    if size > LARGEST_LOOPED:
        factor = lax.linalg.cholesky(matrix.T, symmetrize_input=False)
        return Factor(factor), factor.diagonal() ** 2
    places = lax.iota(int, size)

    def eliminate(place: Array, held: tuple[Array, Array]) -> tuple[Array, Array]:
        """Gaussian elimination. The inverse grows in the columns that are done."""
        rows, pivots = held
        row = lax.dynamic_index_in_dim(rows, place, keepdims=False, allow_negative_indices=False)
        pivot = lax.dynamic_slice_in_dim(row, place, 1, allow_negative_indices=False)
        here = places == place
        multiples = row / pivot * (places > place)
        return rows * ~here - multiples[:, None] * jnp.where(here, 1, row), jnp.where(here, pivot, pivots)

    rows, pivots = lax.fori_loop(0, size, eliminate, (matrix, matrix[0]))
    lower = plus_diagonal(rows * (places[:, None] > places), lax.full_like(pivots, 1))
    return Factor(lower * lax.rsqrt(pivots)[:, None]), pivots


def shifted_factor(matrix: Array, typical: Array, hint: Array) -> tuple[Factor, Array]:
    """Factor the matrix with just enough added to its diagonal to be safely positive definite.

    Also returns that shift, as a share of the diagonal's `typical` size. If a shift of 0 fails, the search
    goes on from a little below `hint`.
    """

    def attempt(state: tuple[Any, ...]) -> tuple[Any, ...]:
        _, _, shift, _ = state
        factor, pivots = factor_of(plus_diagonal(matrix, shift * typical))
        failed = ~jnp.all(pivots > LEAST_PIVOT * typical) & (shift < 1e9)
        return factor, shift, lax.max(4 * shift, lax.max(hint / 8, LEAST_SHIFT)), failed

    zero = lax.full_like(hint, 0)
    return lax.while_loop(lambda state: state[3], attempt, (Factor(matrix), zero, zero, True))[:2]
