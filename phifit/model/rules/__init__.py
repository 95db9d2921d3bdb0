"""How mixing moves to another population, for joint fits, projections, models and validation alike.

A new rule is one file here that defines RULE, and its name in `_FILES`.
"""

from importlib import import_module

from phifit.model.rules.rule import Home, Rule

__all__ = ["GENERAL_RULES", "RULES", "Home", "Rule"]

_FILES = ("constant", "rescaled", "tempered", "reciprocal", "preferred")

RULES: dict[str, Rule] = {name: import_module(f"{__name__}.{name}").RULE for name in _FILES}
# The names of those that any fit can move by.
GENERAL_RULES = tuple(name for name, rule in RULES.items() if rule.general)
