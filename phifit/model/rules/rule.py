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
    """How mixing follows a change in the contacts that the groups ask for."""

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
    # For a rule under which activities give way, meet(flows, growth, ages) takes the place of `move` outside
    # joint fits. From the contacts between groups in each setting, and the factor by which each group's wish
    # for contacts has grown, it gives the new contacts. `ages` is None unless all can mix and have ages.
    # A fourth argument, a matrix of which groups lie in which wider ones, asks for the result in those.
    # Both functions also take stacks of draws, along a first axis.
    meet: Callable[..., Any] | None = None
