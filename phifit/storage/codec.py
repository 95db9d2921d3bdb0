"""The types that a schema is written in, each as JSON and back.

A schema says what is built at each place in the file, so loading runs no code that the file names.
"""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

_DTYPES = {"f": "<f8", "b": "|b1", "i": "<i8", "s": "<f4", "h": "<f2"}
_SHORT = {np.dtype(np.float32): "s", np.dtype(np.float16): "h"}


class Codec(Protocol):
    def write(self, value: Any) -> Any: ...

    def read(self, saved: Any) -> Any: ...


def _tagged(saved: Any, tag: str) -> dict[str, Any]:
    if not isinstance(saved, dict) or saved.get("type") != tag:
        raise ValueError(f"something else stands in the place of a saved {tag}")
    return saved


@dataclass(frozen=True)
class Scalar:
    convert: Callable[[Any], Any]

    def write(self, value: Any) -> Any:
        value = self.convert(value)
        if isinstance(value, float) and not np.isfinite(value):
            return {"type": "float", "text": str(value)}
        return value

    def read(self, saved: Any) -> Any:
        return float(_tagged(saved, "float")["text"]) if isinstance(saved, dict | list) else saved


class Array:
    """Of floats, flags or whole numbers, to the last bit. Floats of single and half precision are of the
    kinds s and h."""

    def write(self, value: Any) -> Any:
        array = np.asarray(value)
        kind = _SHORT.get(array.dtype, array.dtype.kind)
        text = base64.b64encode(array.astype(_DTYPES[kind]).tobytes()).decode()
        return {"type": "array", "kind": kind, "shape": list(array.shape), "base64": text}

    def read(self, saved: Any) -> Any:
        raw = base64.b64decode(_tagged(saved, "array")["base64"], validate=True)
        return np.frombuffer(raw, _DTYPES[saved["kind"]]).reshape(saved["shape"]).copy()


@dataclass(frozen=True)
class Maybe:
    codec: Codec

    def write(self, value: Any) -> Any:
        return None if value is None else self.codec.write(value)

    def read(self, saved: Any) -> Any:
        return None if saved is None else self.codec.read(saved)


@dataclass(frozen=True)
class Deferred:
    """A value that may still be a function which works it out, or gives None."""

    codec: Codec

    def write(self, value: Any) -> Any:
        return Maybe(self.codec).write(value() if callable(value) else value)

    def read(self, saved: Any) -> Any:
        return self.codec.read(saved)


@dataclass(frozen=True)
class ListOf:
    item: Codec

    def write(self, value: Any) -> Any:
        return [self.item.write(item) for item in value]

    def read(self, saved: Any) -> Any:
        return tuple(self.item.read(item) for item in saved)


@dataclass(frozen=True)
class MappingOf:
    item: Codec

    def write(self, value: Any) -> Any:
        return {"type": "mapping", "items": [[key, self.item.write(item)] for key, item in value.items()]}

    def read(self, saved: Any) -> Any:
        return {key: self.item.read(item) for key, item in _tagged(saved, "mapping")["items"]}


class Numbers:
    """A number or an array, or a list of them."""

    def write(self, value: Any) -> Any:
        if isinstance(value, tuple | list):
            return ListOf(self).write(value)
        return ARRAY.write(np.asarray(value, float)) if np.ndim(value) else NUMBER.write(value)

    def read(self, saved: Any) -> Any:
        if isinstance(saved, list):
            return ListOf(self).read(saved)
        return (ARRAY if isinstance(saved, dict) and saved["type"] == "array" else NUMBER).read(saved)


TEXT, FLAG, WHOLE, NUMBER = Scalar(str), Scalar(bool), Scalar(int), Scalar(float)
ARRAY, NUMBERS = Array(), Numbers()


@dataclass(frozen=True)
class Field:
    # The name in the file, which never changes.
    key: str
    codec: Codec
    # The name in today's class. None once the class has dropped it: `filler` is then written in its place.
    attribute: str | None
    # Added after the format's release: written only where it is not None, and so not always there to read.
    optional: bool = False
    filler: Any = None


def write_fields(fields: tuple[Field, ...], holder: Any) -> dict[str, Any]:
    values = [(item, getattr(holder, item.attribute) if item.attribute else item.filler) for item in fields]
    return {
        item.key: item.codec.write(value) for item, value in values if value is not None or not item.optional
    }


def read_fields(fields: tuple[Field, ...], saved: Mapping[str, Any]) -> dict[str, Any]:
    """By attribute. A field that is not known could change what the others mean, so it is refused."""
    if unknown := saved.keys() - {item.key for item in fields}:
        raise UnknownField(", ".join(sorted(unknown)))
    present = [item for item in fields if item.key in saved or not item.optional]
    return {item.attribute: item.codec.read(saved[item.key]) for item in present if item.attribute}


class UnknownField(ValueError):
    pass


class Record:
    """A dataclass under a fixed name. `unsaved` lists its attributes that are left out on purpose."""

    def __init__(self, name: str, holder: type, *fields: Field, unsaved: tuple[str, ...] = ()) -> None:
        self.name, self.holder, self.fields, self.unsaved = name, holder, fields, unsaved

    def write(self, value: Any) -> Any:
        return {"type": self.name, **write_fields(self.fields, value)}

    def read(self, saved: Any) -> Any:
        parts = {key: item for key, item in _tagged(saved, self.name).items() if key != "type"}
        return self.holder(**read_fields(self.fields, parts))
