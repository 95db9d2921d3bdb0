"""What a fit carries to another population, as a table. by_years.py and reference.py hold the other kinds.

Whatever depends on the kind is a method, so that no caller asks which it has. The arithmetic runs on numpy's
arrays and on jax's. `met` and `p_at` also take a table whose arrays are stacks of draws.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from phifit.arrays import Floats, is_single, namespace, outer, ratio, row_shares
from phifit.contacts.reference_model import Leaning
from phifit.data.ages import middles
from phifit.data.groups.population import Finer, Population
from phifit.data.labels import all_numbers
from phifit.data.layout import Layout
from phifit.data.years import bands_of, limits_of
from phifit.errors import InputError, NoAnswerError, name_some, require_choice
from phifit.model.rules import GENERAL_RULES, RULES, Home, Rule
from phifit.model.setting_shares import Shares, shares_of, stacked_shares
from phifit.theory.indices import share_distance
from phifit.theory.links import find_shortfall

LIMITS = "age limits"
# What differs between draws.
_DRAWN = ("phi", "psi", "pbar", "activity", "own_share", "number", "first_layers", "first_weights")
# The 1990 paper's allowance on 0 <= phi <= 1.
UNIT_SLACK = 1e-6


def in_unit_range(phi: Floats) -> bool:
    return bool(_within_slack(np.atleast_2d(phi)).all())


def _within_slack(phi: Any) -> Any:
    # The crossing at lambda_c lies on the allowance itself, to rounding.
    return abs(phi - 0.5).max(axis=(-2, -1), keepdims=True) <= 0.5 + UNIT_SLACK * 1.001


@dataclass(frozen=True, eq=False)
class Affinity:
    """A phi with the population that it belongs to. Arrays are stacked over `layout.labels`."""

    layout: Layout
    phi: Floats
    # p_ij / pbar_j in this population.
    psi: Floats
    pbar: Floats
    size: Floats | None = None
    activity: Floats | None = None
    # The rule under which the fit was made, where the user or several surveys settled one.
    rule: str = "auto"
    # The preferred family's shares, in the cells of like with like: its phi moves with the population.
    own_share: Floats | None = None
    balance: float = 0.5
    # A family's formula also covers groups that the survey found empty.
    covers_empty: bool = False
    settings: Shares | None = None
    # The draw's number, counted from 1, which picks its draw of the classes. 0 for the estimate.
    number: Any = 0.0
    # Of a table that `meet` has moved: the layers that it came from, and what turns the contacts that are
    # wanted here into growth from there. So a second move ends where a single one would.
    first_layers: Floats | None = None
    first_weights: Floats | None = None

    @property
    def p(self) -> Floats:
        return self.psi * self.pbar[..., None, :]

    @property
    def rates(self) -> Any:
        """None where the activities are not known."""
        return None if self.activity is None else self.activity[..., None] * self.p

    @cached_property
    def in_unit_range(self) -> bool:
        return in_unit_range(self.phi)

    @cached_property
    def home(self) -> Home:
        """What rules move, without the solvers' slack on 0 <= phi <= 1 and Psi >= 0."""
        xp = namespace(self.phi, self.psi)
        phi = xp.where(_within_slack(self.phi), xp.clip(self.phi, 0, 1), self.phi)
        return Home(phi, xp.maximum(self.psi, 0), self.pbar, self.layout.mask)

    def resolve(self, rule: str = "auto", sizes_alone: bool = True) -> str:
        """The rule that `rule` stands for, which may be the family's own: preferred."""
        require_choice("rule", rule, ("auto", *(GENERAL_RULES if self.own_share is None else RULES)))
        if (named := self.rule if rule == "auto" else rule) != "auto":
            if RULES[named].meet and self.activity is None:
                remedy = "Fit counts or rates with the groups' sizes, or use the rule rescaled."
                raise InputError(f"the rule {named} needs a fit that holds contacts per person", remedy)
            return named
        return self._usual_rule(sizes_alone)

    def _usual_rule(self, sizes_alone: bool) -> str:
        if self.own_share is not None:
            return "preferred"
        return "constant" if self.in_unit_range else "rescaled"

    def require_rule(self, rule: str, sizes_alone: bool) -> None:
        """Refuse a rule that the user named, if it would do nothing here."""

    def rival_rules(self, own: str) -> list[str]:
        """The other rules that it can move by."""
        usable = (name for name in GENERAL_RULES if self.activity is not None or not RULES[name].meet)
        return [name for name in usable if name != own]

    def distance(self, pbar: Floats) -> float:
        """The share of all contacts that would have to change group to turn this population into that one."""
        return float(share_distance(self.pbar, pbar))

    def p_at(self, pbar: Floats, rule: str = "auto") -> Floats:
        """A valid p for other activity shares (see `Layout.shares`), or NoAnswerError naming the cause."""
        chosen = RULES[self.resolve(rule)]
        if not is_single(pbar, self.psi, self.phi):
            return self._p_or_nan(pbar, chosen)
        if not all(pbar[side].any() for side in self.layout.sides):
            return np.zeros_like(self.phi)
        self._require_known(pbar, chosen)
        p = chosen.move(self.home, pbar, self.layout.linked) * pbar
        if not np.abs(p.sum(axis=1) - (pbar > 0)).max() <= 1e-8:
            raise self._no_mixing(pbar, chosen)
        self._require_no_negatives(p)
        return np.maximum(p, 0)

    def _p_or_nan(self, pbar: Any, rule: Rule) -> Any:
        p = rule.move(self.home, pbar, self.layout.linked) * pbar[..., None, :]
        xp, slack = namespace(p), max(1e-8, 100 * float(np.finfo(p.dtype).eps))
        faults = (abs(p.sum(axis=-1) - (pbar > 0)) > slack) | (p.min(axis=-1) < -slack / 10)
        if not (rule.holds_phi and self.covers_empty):
            faults |= (pbar > 0) & (self.pbar == 0)
        return xp.where(faults.any(axis=-1)[..., None, None], np.nan, xp.where(p < 0, 0, p))

    @cached_property
    def layers(self) -> Floats:
        """Each setting's contacts between the groups, as shares of all. Without settings there is one."""
        return stacked_shares(self.settings) * (self.home.psi * outer(self.pbar, self.pbar))[..., None, :, :]

    def met(self, wanted: Floats, rule: Rule, by_year: Floats | None = None) -> Floats:
        """As `layers`, in the units of the contacts that each group wants, under a rule that has `meet`.
        A fit by years can be told the people `by_year` behind those wishes."""
        assert rule.meet is not None
        self._require_known(wanted, rule)
        layers, weights = self._first
        return rule.meet(layers, wanted * weights, _ages_of(self.layout))

    @property
    def _first(self) -> tuple[Floats, Floats]:
        if self.first_layers is None or self.first_weights is None:
            return self.layers, ratio(np.ones(len(self.layout)), self.pbar)
        return self.first_layers, self.first_weights

    def moved_to(self, table: "Affinity") -> "Affinity":
        """The table that a rule with `meet` has made of this one, set to move on as this one would."""
        if self.activity is None or table.activity is None:
            return table
        layers, weights = self._first
        return replace(
            table, first_layers=layers, first_weights=weights * ratio(self.activity, table.activity)
        )

    def at_sizes(self, target: Population, rule: str) -> "Affinity":
        """A table at home in the target's sizes, where a rule that has `meet` takes it there."""
        size, meeting = target.size, RULES[rule]
        # An empty group's mixing would be lost, though people may enter it later.
        if (
            meeting.meet is None
            or size is None
            or self.activity is None
            or (is_single(size) and not size.all())
        ):
            return self.as_table()
        layers = self.met(size * self.activity, meeting, target.by_year)
        return self.moved_to(
            self.as_table().holding(self.layout, layers, size, ratio(layers.sum(axis=(0, 2)), size))
        )

    def holding(self, layout: Layout, layers: Floats, size: Floats | None, activity: Floats | None) -> Self:
        """With these contacts, in these groups. Its phi is only one of the many that give them."""
        flows = layers.sum(axis=0)
        pbar = layout.shares(flows.sum(axis=1))
        psi = ratio(row_shares(flows), pbar)
        shares = shares_of(list(self.settings or ()), layers)
        phi = (psi - 1) * layout.mask
        return replace(
            self,
            layout=layout,
            phi=phi,
            psi=psi,
            pbar=pbar,
            size=size,
            activity=activity,
            own_share=None,
            settings=shares,
            first_layers=None,
            first_weights=None,
        )

    def as_table(self) -> "Affinity":
        """In its present groups, knowing nothing finer."""
        return Affinity(**self.table_fields())

    def table_fields(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(Affinity)}

    def layout_for(self, limits: Sequence[float]) -> Layout | None:
        """The groups of these lowest ages, or None where they are sums of its own. Others are refused."""
        own = limits_of(self.layout)
        self._require_start(limits, ", or fit again with these limits")
        if cuts := [f"{age:g}" for age in limits if age not in own]:
            raise InputError(
                f"{name_some(cuts)} would cut the groups of this fit, which is in bands and knows nothing "
                "within them",
                f"Choose among {','.join(f'{age:g}' for age in own)}, or fit the survey's records with "
                "--ages years.",
                LIMITS,
            )
        return None

    def _require_start(self, limits: Sequence[float], otherwise: str) -> None:
        if limits[0] != (lowest := limits_of(self.layout)[0]):
            cause = f"they start at {limits[0]:g}, and the fit's ages at {lowest:g}"
            raise InputError(cause, f"Start at {lowest:g}{otherwise}.", LIMITS)

    def restated(self, layout: Layout, member: Floats | None = None) -> "Affinity":
        """In other groups. For a table, `member` has a row for each of its own, with a 1 under the new."""
        assert member is not None
        return self.holding(layout, member.T @ self.layers @ member, *merged_people(self, member))

    @property
    def finer(self) -> Finer | None:
        """How it would take a population that is known more finely than its groups."""
        return None

    def overlap(self, layout: Layout) -> Floats:
        """For each group that it can be restated in, the share of each of its own groups that lies there."""
        return np.eye(len(layout))

    def people_of(self, target: Population, records: Any) -> Population:
        """The target, with whatever more the `records` of a survey there tell of its people."""
        return target

    def limit_warnings(self, layout: Layout) -> Iterable[str]:
        """Warnings of age limits that the survey could not resolve."""
        return ()

    def rule_warnings(self, rule: str, distance: float) -> Iterable[str]:
        """Warnings about moving this far by a rule."""
        return ()

    def placed(self, target: Population) -> "Affinity":
        """Ready to be moved to the target. Only a reference has to be made for it first."""
        return self

    def leaning(self, target: Population) -> Leaning | None:
        """Whose contacts are borrowed for the target, if any."""
        return None

    def borrowing_warnings(self, target: Population) -> Iterable[str]:
        return ()

    def overlap_warnings(self, places: Iterable[str]) -> Iterable[str]:
        """For a test against a survey of these places, which it may hold without being able to tell."""
        return ()

    def arrays(self) -> dict[str, Any]:
        """All that differs between its draws."""
        own = {name: value for name in _DRAWN if (value := getattr(self, name)) is not None}
        return own | ({"settings": stacked_shares(self.settings)} if self.settings else {})

    def with_arrays(self, arrays: Mapping[str, Any]) -> "Affinity":
        """The inverse of `arrays`."""
        names = enumerate(self.settings or ())
        settings = {name: arrays["settings"][..., place, :, :] for place, name in names} or None
        return replace(self, settings=settings, **{name: arrays[name] for name in _DRAWN if name in arrays})

    def _require_known(self, pbar: Floats, rule: Rule) -> None:
        if not is_single(pbar, self.pbar):
            return
        unknown = np.flatnonzero((pbar > 0) & (self.pbar == 0)).tolist()
        if unknown and not (rule.holds_phi and self.covers_empty):
            raise InputError(
                f"the survey says nothing of how {name_some(map(self.layout.name, unknown))} mix: "
                "they had no contacts in it",
                "Give them no activity, merge them with a neighbour, or fit a family under rule constant.",
            )

    def _require_no_negatives(self, p: Floats) -> None:
        negative = np.argwhere(np.triu((p < -1e-9) | (p.T < -1e-9)))
        if negative.size:
            cells = name_some(f"{self.layout.cell(i, j)} ({p[i, j]:.2g})" for i, j in negative)
            raise NoAnswerError(
                f"holding phi constant gives negative shares in this population: {cells}",
                "Use the rule rescaled (--rule rescaled), which is always valid.",
            )

    def _no_mixing(self, pbar: Floats, rule: Rule) -> NoAnswerError:
        if rule.holds_phi and not self.layout.linked:
            return NoAnswerError(
                "holding phi constant gives V = 0 in this population, a pole of the formula",
                "Use the rule rescaled (--rule rescaled).",
            )
        names = [self.layout.name(group) for group in range(len(pbar))]
        if shortfall := find_shortfall(pbar, self.layout.mask):
            return NoAnswerError(
                f"no valid mixing exists under these links: {shortfall.describe(names)}",
                "Let the activities give way with --adjust-activity (adjust_activity=True).",
            )
        if not rule.holds_phi and (shortfall := find_shortfall(pbar, self.psi > 0)):
            return NoAnswerError(
                f"the fit has cells of exactly 0, which rescaling keeps, and so {shortfall.describe(names)}",
                "Fit counts by method likelihood, which has no such cells, or use the rule constant.",
            )
        other = "constant" if rule.name == "rescaled" else "rescaled"
        return NoAnswerError(
            f"the rule {rule.name} gives no valid mixing in this population", f"Try {other}."
        )


@lru_cache(maxsize=16)
def _ages_of(layout: Layout) -> Floats | None:
    bands = bands_of(layout)
    return middles(bands) if bands and layout.mask.all() and not all_numbers(layout.labels) else None


def merged_people(fine: Any, member: Floats) -> tuple[Floats | None, Floats | None]:
    """The sizes and activities of a Mixing or an Affinity, in coarser groups."""
    size = None if fine.size is None else fine.size @ member
    if fine.activity is None:
        return size, None
    people = ratio(fine.pbar, fine.activity) if fine.size is None else fine.size
    return size, ratio((people * fine.activity) @ member, people @ member)


def stacked_arrays(draws: Sequence[Affinity]) -> dict[str, Floats]:
    """The draws' `arrays`, each with a first axis over them."""
    each = [draw.arrays() for draw in draws]
    return {name: np.array([own[name] for own in each]) for name in each[0]}
