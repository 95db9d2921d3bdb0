"""A user's penalty or family: found in its file, and traced once for each call of phifit."""

import hashlib
import runpy
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from phifit.errors import InputError, name_some
from phifit.lazy import jax, jnp, own_settings
from phifit.opened import note_input

# What the name of a user's function starts with, so that it is never taken for one of ours.
CUSTOM = "custom:"
EXAMPLES = {
    "penalty": "def ridge(phi): return (phi**2).mean()",
    "family": "def own(p): return p['height'] * jax.numpy.eye(8), for 8 groups and the start height=0.5",
}
Choice = str | Callable[..., Any]


def is_users(choice: Any) -> bool:
    """Whether it is a function, or names one in a file."""
    return callable(choice) or (isinstance(choice, str) and (".py:" in choice or choice.endswith(".py")))


def name_of(choice: Choice) -> str:
    if isinstance(choice, Snapshot):
        return name_of(choice.given)
    if callable(choice):
        return CUSTOM + getattr(choice, "__name__", type(choice).__name__).strip("<>")
    return CUSTOM + choice.rpartition(":")[2] if is_users(choice) else choice


def as_given(choice: Choice) -> Choice:
    return choice.given if isinstance(choice, Snapshot) else choice


def require_distinct_names(choices: Sequence[Choice]) -> None:
    if len(set(map(name_of, choices))) < len(choices):
        raise InputError("two of the functions have the same name", "Give each a name of its own with def.")


def refusal(role: str, choice: Choice, cause: str, remedy: str) -> InputError:
    given = as_given(choice)
    name = given if isinstance(given, str) else name_of(given).removeprefix(CUSTOM)
    return InputError(f"the {role} {name} {cause}", f"{remedy} This one works: {EXAMPLES[role]}")


def last_words(error: BaseException) -> str:
    """jax's messages run to many lines, of which the first has the cause."""
    return f"{type(error).__name__}: {next(iter(str(error).splitlines()), '').rstrip('.')}"


def function_of(role: str, choice: Choice) -> Callable[..., Any]:
    """FILE.py:NAME runs that file, so only what the user has just typed may come here."""
    if callable(choice):
        return choice
    file, _, name = choice.rpartition(":") if ".py:" in choice else (choice, "", "")
    if not (path := Path(file).expanduser()).is_file():
        raise refusal(role, choice, f"was not found: there is no file {file}", "Give it as FILE.py:NAME.")
    note_input(path)
    # As for a script, the files beside it can be imported.
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        with own_settings():
            defined = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        cause = f"could not be loaded, because running {file} failed ({last_words(error)})"
        raise refusal(role, choice, cause, "Mend the file.") from error
    finally:
        sys.path.remove(folder)
    if not callable(function := defined.get(name)):
        own = [key for key, item in defined.items() if getattr(item, "__module__", "") == defined["__name__"]]
        holds = f"{file} defines {name_some(own)}." if own else f"{file} defines no function."
        cause = "is not a function in its file" if name else "names no function"
        raise refusal(role, choice, cause, f"Give it as FILE.py:NAME. {holds}")
    return function


@dataclass(unsafe_hash=True)
class Snapshot:
    """What a function computed when it was traced, with the globals and closures that it read then.

    Snapshots are equal if they compute the same, so a program is compiled again only when something changed.
    """

    fingerprint: str
    name: str
    role: str = field(compare=False)
    given: Choice = field(compare=False)
    # `function` takes arrays of these `shapes`.
    function: Callable[..., Any] = field(compare=False)
    shapes: tuple[tuple[int, ...], ...] = field(compare=False)
    # None after pickling, which a trace does not survive.
    recorded: Any = field(compare=False)

    @classmethod
    def of(
        cls,
        role: str,
        given: Choice,
        function: Callable[..., Any],
        shapes: tuple[tuple[int, ...], ...],
        arguments: str = "",
        precise: bool = True,
    ) -> "Snapshot":
        """`arguments` says what the function is given, for the case that it fails."""

        def afresh(*arrays: Any) -> Any:
            """jax keeps traces by the identity of the function, so this is a new one each time."""
            if isinstance(value := function(*arrays), tuple | dict | str | None) or jnp.iscomplexobj(value):
                raise refusal(role, given, f"returns {_kind_of(value)}", "Return real numbers alone.")
            return jnp.asarray(value, float)

        try:
            # Without jit, so that no stale trace of an inner function is used either.
            with own_settings(precise), jax.disable_jit():
                kind = np.float64 if precise else np.float32
                trace = jax.make_jaxpr(afresh)(*(jax.ShapeDtypeStruct(shape, kind) for shape in shapes))
        except InputError:
            raise
        except Exception as error:
            remedy = "Write it with jax.numpy in place of numpy, and with jax.numpy.where in place of if."
            if not isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
                remedy = arguments
            raise refusal(role, given, f"cannot be traced by jax ({last_words(error)})", remedy) from error
        digest = hashlib.sha256(str(trace).encode())
        for constant in _constants(trace):
            digest.update(np.asarray(constant).tobytes())
        # The user may change their arrays in place.
        frozen = trace.jaxpr, [np.array(item) for item in trace.consts], trace.out_avals[0].shape
        return cls(digest.hexdigest(), name_of(given), role, given, function, shapes, frozen)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the function's result."""
        return self._traced()[2]

    def __call__(self, *arrays: Any) -> Any:
        jaxpr, constants, _ = self._traced()
        return jax.core.eval_jaxpr(jaxpr, constants, *arrays)[0]

    def _traced(self) -> Any:
        if self.recorded is None:
            if (again := Snapshot.of(self.role, self.given, self.function, self.shapes)) != self:
                raise InputError(
                    f"the {self.role} {self.name.removeprefix(CUSTOM)} computes something else in this "
                    "process than in the one that fitted it",
                    "Use jobs=1, or give it its values through functools.partial and not through globals.",
                )
            self.recorded = again.recorded
        return self.recorded

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"recorded": None}


def _kind_of(value: Any) -> str:
    plain = isinstance(value, tuple | dict | str)
    return "nothing" if value is None else f"a {type(value).__name__}" if plain else "complex numbers"


def _constants(trace: Any) -> Iterator[Any]:
    """Every number in a trace, of which its text shows only some."""
    yield from getattr(trace, "consts", ())
    for equation in trace.eqns:
        yield from (item.val for item in equation.invars if hasattr(item, "val"))
        for part in jax.tree.leaves(equation.params):
            if hasattr(part, "eqns"):
                yield from _constants(part)
