"""What a rule is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Home(NamedTuple):
    """The mixing that is to be moved, over stacked groups. Groups with pbar 0 and mask 0 may be padded on."""

    phi: Any
    psi: Any
    pbar: Any
    # Nonzero where contacts can occur.
    mask: Any


@dataclass(frozen=True)
class Rule:
    """How mixing follows a change in the groups' shares of all contacts.

    Those shares are settled first, by `projection.moving.Move` and `dynamics.contacts`. A rule that changes
    activities too needs one more function here, for those two to call before `move`.
    """

    name: str
    # A clause for summaries: "Under the rule NAME, ...".
    meaning: str
    # move(home, pbar, linked) is Psi at the shares pbar, or NaN where no mixing exists. A phi outside [0, 1]
    # may give negative cells. `linked` is static, and says whether the user forbade some links.
    # It is written over the namespace of its arrays: numpy runs it, and jax can differentiate it twice.
    move: Callable[[Home, Any, bool], Any]
    # Whether the result depends on phi itself. If not, it depends on Psi alone.
    holds_phi: bool
    # Whether several surveys can be fitted together under it.
    joint: bool
    # False for a family's own rule, which has no meaning for other fits.
    general: bool = True
    # Whether it keeps the odds ratios of Psi, as the count model does between surveys. Joint fits under any
    # other rule take the general solver.
    holds_odds: bool = False
