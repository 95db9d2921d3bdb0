"""The effects that add up to a count's log mean, beside its exposure.

    log mean_ij = log exposure_ij + F_ij + a_i + a_j + r_i

F is shared by the surveys: a pattern in the distance between groups, plus a value for each cell. The activity
a and the reporting r belong to one survey. All but r are symmetric, which is reciprocity.

A new term is one file here that defines `term(frame)`, and its name in `_FILES`.
"""

from collections.abc import Callable
from importlib import import_module

from phifit.model.counts.terms.term import Frame, Term

_FILES = ("cell", "pattern", "activity", "reporting")

TERMS: dict[str, Callable[[Frame], Term]] = {
    name: import_module(f"{__name__}.{name}").term for name in _FILES
}
