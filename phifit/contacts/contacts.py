"""`phifit.Contacts`: fitted contacts with all that carries them to a population, as one jax pytree.

Projections, models and users' own code all go through `carry`, so they cannot disagree.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from phifit.arrays import Floats, namespace, outer, ratio
from phifit.contacts.affinity import Affinity, stacked_arrays
from phifit.contacts.classes import Division
from phifit.contacts.merging import Merger
from phifit.contacts.moving import Mixing, Move
from phifit.contacts.regrouping import Regrouping
from phifit.contacts.scaling import Scale, combined, read_scale
from phifit.data.groups.population import Population, read_population
from phifit.data.layout import Layout
from phifit.errors import InputError, PhifitError
from phifit.lazy import jax, jnp, usual_promotion
from phifit.memory import require_room
from phifit.model.rules import RULES
from phifit.model.setting_shares import stacked_shares

_T = TypeVar("_T")
TRACE = 1e-12
NO_DRAWS = "Fit counts or records. If the fit was saved without intervals, or is large, give bootstrap=200."


@dataclass(frozen=True, eq=False, repr=False)
class Contacts:
    """The contacts of a fit or a projection, for a model of your own: take them from `fit.contacts`.

    It is a jax pytree, so it can pass through `jit`, `grad` and `vmap`. Each fit or projection is a tree of
    its own kind, and so is compiled for once.
    """

    source: Affinity
    # Draws of the source. They are worked out when this is first called.
    replicates: Callable[[], Sequence[Affinity]]
    regroup: Regrouping
    move: Move
    coarser: Merger
    target: Population = field(default_factory=Population)
    scale: Scale = field(default_factory=dict)
    division: Division | None = None
    # The classes' own sizes or activities, where they are not as the division would have them.
    class_target: Population | None = None
    # In what jax rebuilds: the leaves, which stand for the source's arrays, and whose they are.
    leaves: Mapping[str, Any] | None = None
    tree: "Contacts | None" = None

    @property
    def groups(self) -> list[str]:
        """The groups that report: the rows of `rates`."""
        return self.layout.groups

    def rates(self, size: Any = None, scale: Any = None, *, column_size: Any = None) -> Any:
        """Mean contacts per person, as `project(size=size, scale=scale).rates` gives them. Rows report.

        jax arrays give a jax array at jax's own precision, and any others give numpy's in float64. Under jax,
        sizes that allow no valid mixing give NaN in place of an error.

        Args:
            size: each group's people. The default is the population of the fit or the projection. Within a
                group, ages keep the proportions that they have there.
            scale: factors for settings, groups or ages, as {"school": 0.5, "65+": 0.3}. They multiply those
                of a projection.
            column_size: for two sexes, the other sex's sizes.
        """
        return self._square(size, column_size, scale)[..., self.layout.rows, self.layout.columns]

    def column_rates(self, size: Any = None, scale: Any = None, *, column_size: Any = None) -> Any:
        """The other sex's `rates`.

        Args:
            size: the people in each group of the rows' sex, as for `rates`.
            scale: as for `rates`.
            column_size: the other sex's sizes.
        """
        if not self.layout.two_sex:
            raise InputError("the fit has one sex", "Use rates.")
        return self._square(size, column_size, scale)[..., self.layout.columns, self.layout.rows]

    @property
    def draws(self) -> "Contacts":
        """The same tree with a leading axis over draws of what the contacts may be, for `jax.vmap`."""
        if not (drawn := self.replicates()):
            raise InputError("these contacts have no draws", NO_DRAWS)
        require_room(len(drawn), "draws", 2 * sum(map(np.size, self.source.arrays().values())))
        with usual_promotion():
            return _rebuilt(self.as_tree().tree or self, [jax.tree.map(jnp.asarray, stacked_arrays(drawn))])

    def __repr__(self) -> str:
        return f"<Contacts: {self.layout.count} groups, rule {self.move.rule}>"

    # The rest is for phifit's own layers.

    @property
    def layout(self) -> Layout:
        """Not a public interface."""
        return self.coarser.layout if self.division is None else self.division.layout

    def as_tree(self) -> "Contacts":
        """Itself, once jax knows the type. Until then jax need not be imported. Not a public interface."""
        _register()
        return self

    def carry(self, affinity: Affinity) -> Mixing:
        """The source, or a draw of it, in the target. Not a public interface."""
        moved = self.coarser(self.move.mixing(self.regroup(affinity), self.target))
        return self._divided(moved, affinity).scaled(self.scale, self.layout)

    def _divided(self, whole: Mixing, affinity: Affinity) -> Mixing:
        if self.division is None:
            return whole
        found = self.division(whole, affinity.number)
        if self.class_target is None:
            return found
        rule = self.move.rule if RULES[self.move.rule].meet else "rescaled"
        return replace(self.move, rule=rule).mixing(self._at_home(found, affinity), self.class_target)

    def _at_home(self, found: Mixing, like: Affinity) -> Affinity:
        layers = found.layers
        if self.division is not None:
            # A trace of contacts between all classes lets one that runs short find other partners.
            layers = layers + TRACE * outer(found.pbar, found.pbar) * self.layout.mask * stacked_shares(
                found.settings
            )
        return like.as_table().holding(self.layout, layers, found.size, found.activity)

    def with_alike(self, alike: float) -> "Contacts":
        """Not a public interface."""
        return replace(self, division=self.division and replace(self.division, alike=alike))

    @property
    def other_plans(self) -> dict[int, "Contacts"]:
        """Copies with `alike` at -1, 0 and 1, where the data leave it open. Not a public interface."""
        is_open = self.division is not None and self.division.odds is None
        return {alike: self.with_alike(alike) for alike in (-1, 0, 1) if is_open}

    @cached_property
    def drawn(self) -> list[Mixing]:
        """The draws that have a valid mixing in the target. Not a public interface."""
        return carried(self.carry, self.replicates())

    def settle(self, affinity: Affinity) -> Affinity:
        """As a table at home in the target, for a model to start from. Not a public interface."""
        placed = self.regroup(affinity).placed(self.target)
        moved, rule = self.move.mixing(placed, self.target), RULES[self.move.rule]
        found, own = (
            self._divided(self.coarser(moved), affinity).scaled(self.scale, self.layout),
            placed.as_table(),
        )
        same_groups = not self.scale and self.layout.labels == own.layout.labels
        if rule.meet is None and same_groups:
            # Such a rule goes on from the surveyed population, as if the projection had not been made.
            return replace(own, size=found.size, activity=found.activity, rule=rule.name)
        # phi belongs to the fit's own groups and contacts, so the odds ratios are held in its place.
        given = any(
            people is not None and people.activity is not None for people in (self.target, self.class_target)
        )
        table = replace(self._at_home(found, own), rule="rescaled" if rule.holds_phi or given else rule.name)
        return placed.moved_to(table) if same_groups and not given else table

    def _square(self, size: Any, column_size: Any, scale: Any) -> Any:
        own = self.source.arrays() if self.leaves is not None else {}
        if self.leaves is not None and any(np.ndim(self.leaves[name]) > np.ndim(own[name]) for name in own):
            return jax.vmap(lambda one: one._square(size, column_size, scale))(self)
        with usual_promotion():
            factors = read_scale(scale, list(self.source.settings or ()), self.layout)
            there = replace(self._at_sizes(size, column_size), scale=combined(self.scale, factors))
            rates = there.carry(
                self.source if self.leaves is None else self.source.with_arrays(self.leaves)
            ).rates
        if rates is None:
            raise InputError(
                "these contacts hold shares, and no contacts per person",
                "Fit counts or rates, or project with size and activity.",
            )
        return rates

    def _at_sizes(self, size: Any, column_size: Any) -> "Contacts":
        if size is None and column_size is None:
            return self
        size = self._stacked(size, column_size)
        if self.division is None:
            return replace(self, target=self._sized(size))
        whole = self._sized(size.reshape(len(self.coarser.layout), -1).sum(axis=1))
        return replace(self, target=whole, class_target=replace(self.class_target or Population(), size=size))

    def _sized(self, size: Floats) -> Population:
        known = self.regroup(self.source)
        if (member := self.coarser.member) is not None:
            if (like := known.size if self.target.size is None else self.target.size) is None:
                raise InputError("the merged groups' own sizes are not known", "Project with sizes first.")
            size = like * (member @ ratio(size, like @ member))
        target = replace(self.target, size=size, share=None)
        if target.by_year is None or (finer := known.finer) is None:
            return target
        # A group that is empty in the target has its ages as in the survey.
        like = target.by_year + 1e-12 * target.by_year.sum() * finer.size / finer.size.sum()
        return replace(target, by_year=finer.grid.split(known.layout, size, like))

    def _stacked(self, size: Any, column_size: Any) -> Floats:
        """Over all the groups. Plain values are read as `project` reads them."""
        layout, sides = self.layout, [item for item in (size, column_size) if item is not None]
        if column_size is not None and (size is None or not layout.two_sex):
            raise InputError("column_size is for the second of two sexes", "Give size too, or leave it out.")
        if namespace(*jax.tree.leaves(sides)) is np:
            other = None if column_size is None else {"size": column_size}
            return np.asarray(
                read_population({"size": size}, layout, column_groups=other, allow_empty=True).size
            )
        found = jnp.concatenate([jnp.atleast_1d(jnp.asarray(item, float)) for item in sides])
        if found.shape != (len(layout),):
            remedy = f"Give one size for each of the {layout.count} groups."
            raise InputError(
                f"size has shape {found.shape}", remedy + " Two sexes need column_size too." * layout.two_sex
            )
        return jnp.where((found < 0).any(), np.nan, found)  # type: ignore[return-value]


def carried(carry: Callable[[Affinity], _T], affinities: Iterable[Affinity]) -> list[_T]:
    found = []
    for affinity in affinities:
        # The caller counts the failures and warns of them.
        with suppress(PhifitError):
            found.append(carry(affinity))
    return found


def _flattened(contacts: Contacts) -> tuple[list[Any], Contacts]:
    leaves = contacts.source.arrays() if contacts.leaves is None else contacts.leaves
    return [leaves], contacts.tree or contacts


def _rebuilt(tree: Contacts, children: Any) -> Contacts:
    return replace(tree, leaves=children[0], tree=tree)


@cache
def _register() -> None:
    jax.tree_util.register_pytree_node(Contacts, _flattened, _rebuilt)
