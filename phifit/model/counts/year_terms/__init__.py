"""The count model's terms over single years of age. Each gives a part of the knot vector in surface.py.

    log mean_sk(a, b) = log n_s(a) + log T_s(b) + F_k(a, b) + G_sk(a, b)
                        + h_sk(a) + h_sk(b) + (r_sk(a) - r_sk(b)) / 2

for survey s and setting k. Every setting has its own coefficients, and all share the hyperparameters.

A new term is one file here that defines `term(frame)`, and its name in `_FILES`.
That function returns None where the term does not apply.
"""

from collections.abc import Callable
from importlib import import_module

from phifit.model.counts.terms.term import Term
from phifit.model.counts.year_terms.cosines import YearFrame

_FILES = (
    "ridges",
    "pairing",
    "common_activity",
    "own_activity",
    "moving_activity",
    "moving_phi",
    "departure",
    "like_ages",
    "reporting",
    "fatigue",
)
YEAR_TERMS: dict[str, Callable[[YearFrame], Term | None]] = {
    name: import_module(f"{__name__}.{name}").term for name in _FILES
}
