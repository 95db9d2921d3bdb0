"""The fit that a report recommends, as something that the reader can type."""

from collections.abc import Mapping
from typing import Any

from phifit.model.user_functions import CUSTOM, name_of
from phifit.quoting import command_line

_DEFAULTS = {"penalty": "data", "family": "full"}


def fit_command(options: Mapping[str, Any]) -> str:
    """From keywords of `phifit.fit`. A function that was given in Python has no name on the command line."""
    options = {key: value for key, value in options.items() if _DEFAULTS.get(key) != value}
    if any(map(callable, options.values())):
        values = (
            name_of(item).removeprefix(CUSTOM) if callable(item) else repr(item) for item in options.values()
        )
        return f"phifit.fit(..., {', '.join(map('{}={}'.format, options, values))})"
    words = [(f"--{'lambda' if key == 'lam' else key}", typed(value)) for key, value in options.items()]
    return f"phifit fit ... {command_line(word for pair in words for word in pair)}"


def typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={typed(number)}" for name, number in value.items())
    if isinstance(value, str):
        return value
    return ",".join(map(typed, value)) if hasattr(value, "__len__") else repr(float(value)).removesuffix(".0")
