"""The penalties S2.

A new penalty is one file here that defines PENALTY, and its name in `_FILES`.
"""

from importlib import import_module

from phifit.model.penalties.penalty import Penalty, Surroundings

__all__ = ["PENALTIES", "Penalty", "Surroundings"]

_FILES = ("data", "constant", "closeness", "roughness", "lasso")

PENALTIES: dict[str, Penalty] = {name: import_module(f"{__name__}.{name}").PENALTY for name in _FILES}
