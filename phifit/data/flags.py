"""The options of reading that are true or false."""

from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np

from phifit.errors import InputError

# As a field gives its type, with and without postponed annotations.
_FLAG, _OPTIONAL_FLAG = (bool, "bool"), (bool | None, "bool | None")


def make_flags_plain(options: Any) -> None:
    """numpy's truth values become Python's. A word such as "no" would otherwise count as true."""
    for field in fields(options):
        value = getattr(options, field.name)
        if field.type in _FLAG or (field.type in _OPTIONAL_FLAG and value is not None):
            if not (value is None or isinstance(value, Real | np.bool_)):
                raise InputError(f"{field.name} is {value!r}", "Give True or False.")
            object.__setattr__(options, field.name, bool(value))
