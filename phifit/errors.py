"""The one family of exceptions, and the one warning."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")


class PhifitError(Exception):
    """Anything that phifit refuses or fails to do. The message gives the place, the cause and the remedy."""

    exit_status = 2

    def __init__(self, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__(cause, remedy, place)
        self.cause, self.remedy, self.place = cause, remedy, place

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
    for message in messages:
        warnings.warn(message, PhifitWarning, stacklevel=3)


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        close = get_close_matches(str(value), names, n=1)
        hint = f"Did you mean {close[0]}? " if close else ""
        raise InputError(f"unknown {what} {value!r}", f"{hint}Choose from {', '.join(names)}.")


def require_keywords(given: Iterable[str], known: Iterable[str], function: Callable[..., object]) -> None:
    """Check what `function` collected in its ** argument. A slip may also be of one of its own names."""
    own = inspect.signature(function).parameters.values()
    names = [*(item.name for item in own if item.kind is not item.VAR_KEYWORD), *known]
    for name in given:
        require_choice("option", name, names)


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
