"""The penalty that the user chose: by its name, or as a function of their own."""

import inspect
from dataclasses import dataclass
from typing import Any

from phifit.data.layout import Layout
from phifit.errors import require_choice
from phifit.model.penalties import PENALTIES, Penalty, Surroundings
from phifit.model.user_functions import Choice, Snapshot, function_of, is_users, refusal


@dataclass(frozen=True)
class _UserPenalty:
    """It shows the function the table as users see it, without padding."""

    snapshot: Snapshot
    split: int | None
    groups: int

    def __call__(self, phi: Any, at: Surroundings) -> Any:
        rows, columns = slice(self.split or self.groups), slice(self.split, self.groups)
        arrays = phi[rows, columns], at.observed[rows, columns], at.pbar[rows]
        return self.snapshot(*arrays[: len(self.snapshot.shapes)])


def frozen_penalty(penalty: Choice, layout: Layout, precise: bool = True) -> Choice:
    """One of our names, or the user's function as it stands now."""
    if isinstance(penalty, Snapshot):
        return penalty
    if not is_users(penalty):
        require_choice("penalty", penalty, PENALTIES, "For a function of your own, give FILE.py:NAME.")
        return penalty
    function, table = function_of("penalty", penalty), (len(layout.groups), len(layout.column_groups))
    shapes = (table, table, table[:1])[: _argument_count(penalty, inspect.signature(function))]
    snapshot = Snapshot.of(
        "penalty", penalty, function, shapes, f"It is given a phi of shape {table}.", precise
    )
    if snapshot.shape:
        cause = f"returns an array of shape {snapshot.shape}"
        raise refusal("penalty", penalty, cause, "Return one number, such as its mean.")
    return snapshot


def _argument_count(penalty: Choice, signature: inspect.Signature) -> int:
    for count in (1, 2, 3):
        try:
            signature.bind(*[None] * count)
        except TypeError:
            continue
        return count
    remedy = "Write it as f(phi), f(phi, observed) or f(phi, observed, pbar)."
    raise refusal("penalty", penalty, f"takes {signature}", remedy)


def find_penalty(penalty: Choice, layout: Layout) -> Penalty:
    """A name may come from a saved fit, so no file is looked for here."""
    if not callable(penalty):
        require_choice("penalty", penalty, PENALTIES)
        return PENALTIES[penalty]
    snapshot = frozen_penalty(penalty, layout)
    assert isinstance(snapshot, Snapshot)
    return Penalty(snapshot.name, _UserPenalty(snapshot, layout.split, len(layout)))
