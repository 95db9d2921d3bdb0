"""Contacts that are known by single years of age, and so can be stated in any age groups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from phifit.arrays import Floats, ratio
from phifit.contacts.affinity import LIMITS, Affinity
from phifit.data.groups.population import Finer, Population
from phifit.data.layout import Layout
from phifit.data.years import YEARS, whole_years
from phifit.errors import InputError
from phifit.model.rules import RULES, Rule
from phifit.model.yearly import Placed

# Below this share of contacts that change group, the age limits move no rate by more than about 1%.
NEAR = 0.02


@dataclass(frozen=True, eq=False)
class YearAffinity(Affinity):
    # A Yearly, or a Placed.
    years: Any = field(kw_only=True)

    @classmethod
    def of(cls, table: Affinity, years: Any, **more: Any) -> Self:
        return cls(**table.table_fields(), years=years, **more)

    def _usual_rule(self, sizes_alone: bool) -> str:
        return "reciprocal" if sizes_alone else "rescaled"

    def met(self, wanted: Floats, rule: Rule, by_year: Floats | None = None) -> Floats:
        assert rule.meet is not None
        self._require_known(wanted, rule)
        years = self.years
        member, people = years.grid.member(self.layout), years.size if by_year is None else by_year
        factors = ratio(wanted, self.activity * (people @ member))
        growth = ratio(people, years.size) * (member @ factors) * years.size.sum()
        return rule.meet(years.flows, growth, years.grid.comparable_ages, member)

    def moved_to(self, table: Affinity) -> Affinity:
        """The table holds what the years made of the move, which their sums could not repeat."""
        return table

    def layout_for(self, limits: Sequence[float]) -> Layout:
        self._require_start(limits, ", or fit again with these limits")
        if not whole_years(limits):
            fault = f"ends at age {YEARS - 1}" if limits[-1] >= YEARS else "cannot divide a year"
            raise InputError(f"a fit by years {fault}", f"Give whole ages up to {YEARS - 1}.", LIMITS)
        return self.years.grid.layout(limits)

    def restated(self, layout: Layout, member: Floats | None = None) -> Self:
        people = self.years.size @ self.years.grid.member(layout)
        layers = self.years.pooled(layout) * people.sum()
        size = None if self.size is None else people
        return self.holding(layout, layers, size, ratio(layers.sum(axis=(0, 2)), people))

    @property
    def finer(self) -> Finer:
        return Finer(self.years.grid, self.years.size)

    def overlap(self, layout: Layout) -> Floats:
        if layout is self.layout:
            return super().overlap(layout)
        own = self.years.grid.member(self.layout) * self.years.size[:, None]
        return self.years.grid.member(layout).T @ ratio(own, own.sum(axis=0))

    def people_of(self, target: Population, records: Any) -> Population:
        known = target.size is not None and records is not None and records.grid == self.years.grid
        return replace(target, by_year=records.size) if known else target

    def people_by_year(self, target: Population) -> Floats:
        """As finely as the target is known. Without sizes, it is the fit's own population."""
        if target.by_year is not None or target.size is None:
            return self.years.size if target.by_year is None else target.by_year
        return self.years.grid.split(self.layout, target.size, self.years.size)

    def limit_warnings(self, layout: Layout) -> Iterable[str]:
        return self.years.resolution.warnings(layout)

    def rule_warnings(self, rule: str, distance: float) -> Iterable[str]:
        if RULES[rule].meet is None and distance > NEAR:
            yield (
                f"the rule {rule} moves whole groups and ignores the ages within them, so other age limits "
                "give a somewhat different answer. Narrow groups lose the least, and --merge adds them up."
            )

    def arrays(self) -> dict[str, Any]:
        return super().arrays() | {"flows": self.years.flows}

    def with_arrays(self, arrays: Mapping[str, Any]) -> Affinity:
        own = self.years
        years = Placed(own.grid, own.settings, own.resolution, own.size, arrays["flows"])
        return YearAffinity.of(super().with_arrays(arrays), years)

    def between(self, later: "YearAffinity", share: float) -> Self:
        """That share of the way to another time of the same fit."""
        weights = (1 - share) * self.years.weights + share * later.years.weights
        return replace(self, years=self.years.weighted(weights)).restated(self.layout)
