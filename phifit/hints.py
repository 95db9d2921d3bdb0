"""The kinds of thing that public functions take."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

FilePath: TypeAlias = str | os.PathLike[str]
Matrix: TypeAlias = pd.DataFrame | np.ndarray | Sequence[Sequence[Any]] | Mapping[Any, Any]
FileOrTable: TypeAlias = FilePath | pd.Series | Matrix
# One number for all groups, or one for each: in their order, or by label.
ByGroup: TypeAlias = float | Sequence[float] | Mapping[Any, Any] | np.ndarray | pd.Series
# As {"country": "Italy"}, or as "COLUMN=VALUE" once or in a list.
Pairs: TypeAlias = Mapping[str, Any] | Sequence[str] | str
