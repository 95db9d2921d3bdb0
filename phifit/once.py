"""Work that waits until it is needed."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


class Once(Generic[_T]):
    """Call it for the value, which is then kept. Pickling works it out, since the work may be a closure."""

    def __init__(self, work: Callable[[], _T] | None, value: Any = None) -> None:
        self._work, self._value = work, value

    def __call__(self) -> _T:
        if (work := self._work) is not None:
            self._value, self._work = work(), None
        return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        return Once, (None, self())
