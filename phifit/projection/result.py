"""What a projection gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd

from phifit.arrays import Floats, plain, ratio
from phifit.contacts.contacts import NO_DRAWS, Contacts
from phifit.contacts.moving import Mixing
from phifit.contacts.reference_model import Leaning
from phifit.data.fieldwork import fieldwork_keys
from phifit.data.labels import label_text
from phifit.data.layout import Grouped, Layout
from phifit.data.settings import file_name
from phifit.errors import InputError, announce, name_some, require_choice
from phifit.model.rules import RULES
from phifit.projection.dividing import Divider
from phifit.projection.export import DRAWS, draws_table, export_tables
from phifit.projection.uncertainty import Range, interval
from phifit.theory.indices import spectral_radius

VECTORS = ("pbar", "size", "activity")
# For each end of a range: the Case's field, and its place in that.
ENDS = {"lower": ("interval", 0), "upper": ("interval", 1), "least": ("spread", 0), "greatest": ("spread", 1)}
# Contacts per person that the rule moves by this factor get a warning.
MUCH = 1.5
OF_SETTING, OF_SETTING_ENDS = "rates in ", ("lower in ", "upper in ")
ACTIVITY_ENDS = ("activity_lower", "activity_upper")
CHANGES = ("relative_r0", "relative_r0_lower", "relative_r0_upper")
MATRICES = ("p", "rates", *(f"{name}_{end}" for name in ("p", "rates") for end in ENDS))


@dataclass(frozen=True, eq=False)
class Case:
    """One population, as stacked arrays."""

    name: str
    contacts: Contacts
    mixing: Mixing
    # The fit in its own population, in the same groups.
    surveyed: Mixing
    basis: str
    distance: float
    imbalance: float | None
    spread: Range | None
    warnings: tuple[str, ...] = ()
    # From a reference: each survey's weight.
    leaning: Leaning | None = None

    @property
    def unscaled(self) -> Mixing:
        return self.mixing.unscaled or self.mixing

    @cached_property
    def interval(self) -> Range | None:
        found = interval(self.contacts)
        announce(self.draw_warnings)
        return found

    @cached_property
    def r0_by_alike(self) -> dict[int, float] | None:
        if self.mixing.rates is None:
            return None
        plans = self.contacts.other_plans.items()
        return {
            alike: spectral_radius(np.asarray(own.carry(own.source).rates)) for alike, own in plans
        } or None

    @property
    def draw_warnings(self) -> tuple[str, ...]:
        used, tried = len(self.contacts.drawn), len(self.contacts.replicates())
        if used < tried / 2:
            return ("there are no intervals, because most bootstrap replicates have no valid mixing here.",)
        return (
            f"{tried - used} of {tried} bootstrap replicates have no valid mixing here and are left out, so "
            "the intervals may be too narrow.",
        ) * (used < tried)

    @property
    def much_changed(self) -> str:
        """The groups whose contacts the rule itself changes much, with the figures. Empty if there are
        none."""
        new, old, contacts = self.unscaled.activity, self.surveyed.activity, self.contacts
        given = contacts.class_target is not None or contacts.target.activity is not None
        if given or new is None or old is None or not RULES[contacts.move.rule].meet:
            return ""
        moved = np.flatnonzero((new > 0) & ((new > MUCH * old) | (old > MUCH * new))).tolist()
        return name_some((f"{contacts.layout.name(k)} from {old[k]:.3g} to {new[k]:.3g}" for k in moved), 3)

    def array(self, name: str) -> Floats | None:
        if name == "psi":
            return ratio(self.mixing.p, self.mixing.pbar)
        if name.startswith(OF_SETTING):
            return (self.mixing.setting_rates or {}).get(name.removeprefix(OF_SETTING))
        if name.startswith(OF_SETTING_ENDS):
            end, _, setting = name.partition(" in ")
            place = OF_SETTING_ENDS.index(f"{end} in ")
            return None if self.interval is None else self.interval.setting_rates[setting][place]
        quantity, _, end = name.partition("_")
        if not end:
            return getattr(self.mixing, quantity)
        holder, place = ENDS[end]
        ends = getattr(getattr(self, holder), quantity, None)
        return None if ends is None else ends[place]

    @property
    def relative_r0(self) -> float | None:
        return self.mixing.relative_r0

    @property
    def relative_r0_lower(self) -> float | None:
        return self._relative_r0_end(0)

    @property
    def relative_r0_upper(self) -> float | None:
        return self._relative_r0_end(1)

    def _relative_r0_end(self, place: int) -> float | None:
        ends = None if self.interval is None else self.interval.relative_r0
        return None if ends is None else float(ends[place])


def _labelled_property(name: str, meaning: str) -> Any:
    """A quantity as a fresh pandas object, or None where it does not apply."""
    return property(lambda projection: projection._labelled(name), doc=meaning)


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionResult(Grouped):
    """What `phifit.Projection` holds, without its shortcuts to later layers."""

    layout: Layout
    rule: str
    """What was held as the population changed."""
    cases: tuple[Case, ...]
    split: str | None = None
    """The column that tells a series' populations apart; None for one population."""
    notes: tuple[str, ...] = ()
    scale: Mapping[str, float] = field(default_factory=dict)
    """What each setting's contacts were multiplied by."""

    place: str = ""
    """The country and year, where those gave the population."""
    credits: tuple[str, ...] = ()
    """Whose data it rests on, beside your own."""
    # With which a model can divide its groups afterwards.
    divider: Divider | None = None

    p = _labelled_property("p", "Each group's share of its contacts with each group.")
    rates = _labelled_property(
        "rates", "The contact matrix: mean contacts per person. None where activities are unknown."
    )
    psi = _labelled_property("psi", "p_ij / pbar_j, as `phifit.theory.rescaled_mixing` takes it.")
    pbar = _labelled_property("pbar", "Each group's share of all contacts.")
    size = _labelled_property("size", "Each group's people.")
    activity = _labelled_property("activity", "Each group's contacts per person.")
    p_lower = _labelled_property("p_lower", "The lower ends of 95% intervals for `p`.")
    p_upper = _labelled_property("p_upper", "The upper ends of 95% intervals for `p`.")
    rates_lower = _labelled_property("rates_lower", "The lower ends of 95% intervals for `rates`.")
    rates_upper = _labelled_property("rates_upper", "The upper ends of 95% intervals for `rates`.")
    activity_lower = _labelled_property("activity_lower", "The lower ends of 95% intervals for `activity`.")
    activity_upper = _labelled_property("activity_upper", "The upper ends of 95% intervals for `activity`.")
    p_least = _labelled_property("p_least", "The least `p` over a sample of the phi that fit equally well.")
    p_greatest = _labelled_property(
        "p_greatest", "The greatest `p` over that sample. The full range may be wider."
    )
    rates_least = _labelled_property("rates_least", "The least `rates` over that sample.")
    rates_greatest = _labelled_property("rates_greatest", "The greatest `rates` over that sample.")
    column_p = _labelled_property("column_p", "The other sex's `p`.")
    column_rates = _labelled_property("column_rates", "The other sex's `rates`.")
    column_rates_lower = _labelled_property("column_rates_lower", "The other sex's `rates_lower`.")
    column_rates_upper = _labelled_property("column_rates_upper", "The other sex's `rates_upper`.")
    column_pbar = _labelled_property("column_pbar", "The other sex's `pbar`.")
    column_size = _labelled_property("column_size", "The other sex's `size`.")
    column_activity = _labelled_property("column_activity", "The other sex's `activity`.")

    @property
    def populations(self) -> list[str] | None:
        """The names of a series' populations; None for one."""
        return [case.name for case in self.cases] if self.split else None

    @property
    def distance(self) -> Any:
        """The share of all contacts that must change group to turn the surveyed population into this one."""
        return self._numbers("distance")

    @property
    def imbalance(self) -> Any:
        """Two sexes: the partnerships that the rows' sex asks for over the other's, before balancing."""
        return self._numbers("imbalance")

    @property
    def setting_rates(self) -> dict[str, pd.DataFrame] | None:
        """Each setting's part of `rates`. Every part is reciprocal."""
        return self._by_setting(OF_SETTING, self._labelled)

    @property
    def setting_rates_lower(self) -> dict[str, pd.DataFrame] | None:
        """The lower ends of 95% intervals for `setting_rates`."""
        return self._by_setting(OF_SETTING_ENDS[0], self._labelled)

    @property
    def setting_rates_upper(self) -> dict[str, pd.DataFrame] | None:
        """Their upper ends."""
        return self._by_setting(OF_SETTING_ENDS[1], self._labelled)

    def _by_setting(self, prefix: str, table: Callable[[str], Any]) -> dict[str, Any] | None:
        return {name: own for name in self._settings if (own := table(prefix + name)) is not None} or None

    @property
    def contacts(self) -> Contacts:
        """These contacts as a jax pytree, for a model of your own."""
        return self.only_case("contacts are those of one population").contacts.as_tree()

    def only_case(self, otherwise: str) -> Case:
        """Not a public interface."""
        if self.populations is not None:
            raise InputError(otherwise, f"Pick one, as projection[{self.populations[0]!r}].")
        return self.cases[0]

    @property
    def relative_r0(self) -> Any:
        """With `scale`: the spectral radius of `rates`, over that without it. That is the change in R0 for an
        infection to which all ages are equally prone, and that spreads equally well in all settings."""
        return self._numbers("relative_r0")

    @property
    def relative_r0_lower(self) -> Any:
        """The lower end of its 95% interval."""
        return self._numbers("relative_r0_lower")

    @property
    def relative_r0_upper(self) -> Any:
        """The upper end."""
        return self._numbers("relative_r0_upper")

    @property
    def alike(self) -> float | None:
        """How the classes were taken to mix, from -1 to 1. None without classes, or if the data show it."""
        own = self.cases[0].contacts
        return own.division.alike if own.division and own.other_plans else None

    @property
    def r0_by_alike(self) -> Any:
        """With classes: `r0()` at `alike` -1, 0 and 1, which the data leave open. For a series, a list."""
        return self._listed(lambda case: case.r0_by_alike)

    @property
    def leans_on(self) -> Any:
        """From a reference: each survey's weight in the answer, heaviest first. For a series, a list."""
        return self._listed(lambda case: case.leaning and case.leaning.weights)

    @property
    def _settings(self) -> list[str]:
        return list(self.cases[0].mixing.setting_rates or ())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting it: its own first, and then the fit's."""
        return self._warnings([(*case.warnings, *case.draw_warnings) for case in self.cases])

    @property
    def known_warnings(self) -> tuple[str, ...]:
        """Those that do not wait for the draws. Not a public interface."""
        return self._warnings([case.warnings for case in self.cases])

    def _warnings(self, by_case: list[tuple[str, ...]]) -> tuple[str, ...]:
        found = []
        for warning in dict.fromkeys(warning for own in by_case for warning in own):
            names = [case.name for case, own in zip(self.cases, by_case, strict=True) if warning in own]
            some = len(names) < len(self.cases)
            found.append(f"{self.split} {name_some(names)}: " + warning if some else warning)
        return (*found, *self.notes)

    def __getitem__(self, population: object) -> Self:
        if self.populations is None:
            raise InputError("this projection is of one population", "Give split= for a series of them.")
        require_choice(str(self.split), name := label_text(population), self.populations)
        return replace(self, cases=(self.cases[self.populations.index(name)],), split=None)

    __iter__ = None

    def export(self, tool: str) -> dict[str, pd.DataFrame]:
        """The tables that another tool takes, by name.

        Args:
            tool: "epydemix", "starsim", "epidemics", "finalsize", "long" for one long table, or "draws"
                for a long table of the rates in every draw.
        """
        tables, warnings = self._exported(tool)
        announce(warnings)
        return tables

    def _exported(self, tool: str) -> tuple[dict[str, pd.DataFrame], list[str]]:
        if tool == DRAWS:
            if any(case.interval is None for case in self.cases):
                raise InputError("this projection has no draws", NO_DRAWS)
            return {
                "rates": self._stacked([draws_table(self.layout, case.contacts.drawn) for case in self.cases])
            }, []
        parts = [
            export_tables(tool, self.layout, case.array, case.mixing.setting_rates or {})
            for case in self.cases
        ]
        tables = {name: self._stacked([found[name] for found, _ in parts]) for name in parts[0][0]}
        return tables, list(dict.fromkeys(warning for _, warnings in parts for warning in warnings))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything as tables, by the name of its CSV file."""
        tables = {}
        for side in self._sides:
            vectors = [self._labelled(side + name) for name in (*VECTORS, *ACTIVITY_ENDS)]
            tables[f"{side}groups"] = pd.concat([item for item in vectors if item is not None], axis=1)
            tables |= {side + name: self._labelled(side + name) for name in MATRICES}
            tables |= {
                f"{side}rates_{file_name(name)}": self._labelled(side + OF_SETTING + name)
                for name in self._settings
            }
            tables |= {
                f"{side}rates_{file_name(name)}_{end}": self._labelled(f"{side}{end} in {name}")
                for name in self._settings
                for end in ("lower", "upper")
            }
        return {name: table for name, table in tables.items() if table is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `phifit project --json` prints. For a series, each quantity is a list over `populations`."""
        found: dict[str, Any] = {
            **self.layout.group_keys(),
            "rule": self.rule,
            "populations": self.populations,
        }
        for name in (side + name for side in self._sides for name in (*VECTORS, *ACTIVITY_ENDS, *MATRICES)):
            found[name] = self._listed(lambda case, name=name: self._table(case, name))
        for end, prefix in zip(("", "_lower", "_upper"), (OF_SETTING, *OF_SETTING_ENDS), strict=True):
            found[f"setting_rates{end}"] = self._by_setting(
                prefix, lambda name: self._listed(lambda case: self._table(case, name))
            )
        leaning = self.cases[0].leaning
        found["leans_on"] = self.leans_on
        found["leans_on_by_setting"] = self._listed(lambda case: case.leaning and case.leaning.by_setting)
        found["fieldwork"] = leaning and fieldwork_keys(leaning.fieldwork)
        found["credits"] = self.credits or None
        found |= {"alike": self.alike, "r0_by_alike": self.r0_by_alike}
        found["scale"] = dict(self.scale) or None
        found |= {name: self._listed(attrgetter(name)) for name in CHANGES}
        found["distance"] = self._listed(lambda case: case.distance)
        found["imbalance"] = self._listed(lambda case: case.imbalance)
        found["replicates"] = self._listed(lambda case: case.interval and case.interval.used)
        found["equally_good"] = self._listed(lambda case: case.spread and case.spread.used)
        return plain(found | {"warnings": self.warnings})

    def __repr__(self) -> str:
        series = f", {len(self.cases)} populations" if self.split else ""
        return f"<Projection: rule {self.rule}, {len(self.groups)} groups{series}>"

    @property
    def _sides(self) -> tuple[str, ...]:
        return ("", "column_") if self.layout.two_sex else ("",)

    def _table(self, case: Case, name: str) -> Any:
        quantity = name.removeprefix("column_")
        values, other = case.array(quantity), quantity != name
        if values is None or (other and not self.layout.two_sex):
            return None
        if values.ndim == 2:
            return self.layout.frame(values, column_side=other)
        return self.layout.series(values, quantity, column_side=other)

    def _labelled(self, name: str) -> Any:
        parts = [self._table(case, name) for case in self.cases]
        known = next((part for part in parts if part is not None), None)
        if known is None:
            return None
        return self._stacked([known * np.nan if part is None else part for part in parts])

    def _stacked(self, parts: list[Any]) -> Any:
        return pd.concat(parts, keys=self.populations, names=[self.split]) if self.split else parts[0]

    def _listed(self, value: Callable[..., Any]) -> Any:
        values = [value(case) for case in self.cases]
        return values if self.split and any(item is not None for item in values) else values[0]

    def _numbers(self, name: str) -> Any:
        values = self._listed(lambda case: getattr(case, name))
        if not isinstance(values, list):
            return values
        return pd.Series(values, pd.Index([case.name for case in self.cases], name=self.split), name=name)
