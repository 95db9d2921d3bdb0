"""A fit's dataclasses as JSON and back. Only the listed types are ever built, so loading runs no code.

Type and field names are part of the file format: changing one needs a new version and a migration.
"""

import base64
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from phifit.data.layout import Layout
from phifit.data.observation import Observation, Source
from phifit.estimation.ambiguity import Freedom, UnitBounds
from phifit.estimation.analysis import Analysis, Comparison
from phifit.estimation.bootstrap import Bootstrap
from phifit.estimation.counts.statistics import CountStatistics, Test
from phifit.estimation.five_starts import FiveStarts
from phifit.estimation.joint import Joint
from phifit.estimation.methods import Estimate
from phifit.estimation.penalties import name_of
from phifit.estimation.problem import Choices, Problem
from phifit.estimation.solvers.solution import Solution
from phifit.estimation.threshold import Threshold

_INPUTS = (Layout, Observation, Source, Choices, Problem)
_ANSWERS = (Solution, Threshold, Estimate, Analysis)
_ACCOUNTS = (Comparison, Freedom, UnitBounds, CountStatistics, Test, Joint, Bootstrap, FiveStarts)
TYPES: dict[str, Any] = {kind.__name__: kind for kind in (*_INPUTS, *_ANSWERS, *_ACCOUNTS)}
DTYPES = {"f": "<f8", "b": "|b1", "i": "<i8"}
# Respondents' records never leave memory; the rest only serve to start another solve.
NEVER_SAVED = {"respondents", "point", "model", "start"}


def encode(value: Any) -> Any:
    if is_dataclass(value):
        parts = {
            item.name: encode(getattr(value, item.name))
            for item in fields(value)
            if item.name not in NEVER_SAVED
        }
        return {"type": type(value).__name__, **parts}
    if isinstance(value, np.ndarray):
        text = base64.b64encode(value.astype(DTYPES[value.dtype.kind]).tobytes()).decode()
        return {"type": "array", "kind": value.dtype.kind, "shape": list(value.shape), "base64": text}
    if isinstance(value, dict):
        return {"type": "mapping", "items": [[key, encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"type": "float", "text": str(float(value))}
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if value["type"] == "array":
        raw = base64.b64decode(value["base64"], validate=True)
        return np.frombuffer(raw, DTYPES[value["kind"]]).reshape(value["shape"]).copy()
    if value["type"] == "mapping":
        return {key: decode(item) for key, item in value["items"]}
    if value["type"] == "float":
        return float(value["text"])
    return TYPES[value["type"]](**{key: decode(item) for key, item in value.items() if key != "type"})
