"""The one family of exceptions, and the one warning."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import wraps
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from phifit.notices import Severity, severity_of

_T = TypeVar("_T")
_P = ParamSpec("_P")


class PhifitError(Exception):
    """Anything that phifit refuses or fails to do. The message gives the place, the cause and the remedy."""

    exit_status = 2

    def __init__(self, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__(cause, remedy, place)
        self.cause, self.remedy, self.place = cause, remedy, place

    @property
    def gist(self) -> str:
        """The cause without its details, which follow a colon. It is for tables and counts of failures."""
        return self.cause.partition(":")[0]

    def __str__(self) -> str:
        cause = f"{self.place}: {self.cause}" if self.place else self.cause
        return f"{cause.rstrip('.')}. {self.remedy}".rstrip()


class InputError(PhifitError, ValueError):
    """A file, table or option cannot be used as given."""


class NoAnswerError(PhifitError):
    """The input is sound, but what was asked for does not exist."""

    exit_status = 3


class ConvergenceError(NoAnswerError):
    """A solver stopped short of an answer."""


class PhifitWarning(UserWarning):
    """Something to know before trusting a result. The same text is in the result's `warnings`."""


def announce(messages: Iterable[str]) -> None:
    """Warn of each message that is more than a note, pointing at the user's own line of code."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "phifit":
        frame, level = frame.f_back, level + 1
    for message in messages:
        if severity_of(message) != Severity.NOTE:
            warnings.warn(PhifitWarning(message), stacklevel=level)


def require_choice(what: str, value: object, choices: Iterable[str], other: str = "") -> None:
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        close = get_close_matches(str(value), names, n=1)
        hint = f"Did you mean {close[0]}? " if close else ""
        raise InputError(
            f"unknown {what} {value!r}", f"{hint}Choose from {', '.join(names)}. {other}".rstrip()
        )


def checking_keywords(
    function: Callable[_P, _T], elsewhere: Mapping[str, str] | None = None
) -> Callable[_P, _T]:
    """A mistyped keyword becomes an InputError that gives the nearest name, or its remedy in `elsewhere`."""
    names = [name for name in inspect.signature(function).parameters if name != "self"]

    @wraps(function)
    def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        for name in keywords:
            if elsewhere and name in elsewhere:
                raise InputError(f"{name} is not an option of {function.__name__}", elsewhere[name])
            require_choice("option", name, names)
        return function(*arguments, **keywords)

    return checked


def require_number(name: str, value: Any, *, whole: bool = False, least: float = 0) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral if whole else Real)
        or not least <= value < 1e300  # type: ignore[operator]
    ):
        cause = f"{name} is {'negative ' if isinstance(value, Real) and value < 0 else ''}({value!r})"
        raise InputError(cause, f"Give a {'whole' if whole else 'finite'} number that is at least {least:g}.")


def name_some(items: Iterable[object], most: int = 6) -> str:
    """Join items for a message, counting those that do not fit."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def file_error(error: OSError, path: Path, doing: str, remedy: str) -> InputError:
    return InputError(f"cannot {doing} it ({error.strerror or error})", remedy, str(path))


def attempted(function: Callable[..., _T], *arguments: object) -> _T | PhifitError:
    """The result, or the error in its place, so that one failure does not end a batch."""
    try:
        return function(*arguments)
    except PhifitError as error:
        return error


def or_raise(outcome: _T | PhifitError) -> _T:
    if isinstance(outcome, PhifitError):
        raise outcome
    return outcome
