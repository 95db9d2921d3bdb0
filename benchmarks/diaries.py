"""Real diaries, read and scored without phifit, so that the benchmarks do not mark their own work.

The score is nats lost for each reported contact, beyond the least that any shares lose. A contact's age is a
range of whole years with both ends included, and each band of the population is split evenly by year.
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from phifit.arrays import Floats

FIVE_YEARS = tuple(range(0, 75, 5))
# The bands in which Mozambique and India were reported.
GLOBALMIX = (0, 5, 10, 20, 30, 40, 60)
PARTS = ("participants", "contacts", "population")
AGES = np.arange(101)
LEAST_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class Place:
    """One survey's three files."""

    name: str
    participants: pd.DataFrame
    contacts: pd.DataFrame
    population: pd.DataFrame

    @property
    def files(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        return self.participants, self.contacts, self.population

    def survey(self, limits: Sequence[int], **options: Any) -> phifit.Survey:
        return phifit.tabulate(
            *self.files, age_limits=limits, split_bands=True, name=self.name, **options
        ).survey

    def of(self, chosen: Any) -> "Place":
        people = self.participants.iloc[chosen]
        return replace(
            self, participants=people, contacts=self.contacts[self.contacts.part_id.isin(people.part_id)]
        )

    @property
    def by_year(self) -> Floats:
        lowers = self.population.lower_age.to_numpy()
        widths = np.diff(lowers, append=len(AGES))
        return np.repeat(self.population.population.to_numpy(float) / widths, widths)

    def reports(self) -> pd.DataFrame:
        """For each contact of known age: its respondent's id and age, and the ends of its own range."""
        people, contacts = self.participants.set_index("part_id"), self.contacts
        low, high = _ends(people, "part_age", "part")
        ends = np.sort(_ends(contacts, "cnt_age_exact", "cnt"), axis=0).clip(0, 100)
        own = ((low + high.clip(upper=100)) // 2).reindex(contacts.part_id).to_numpy()
        table = pd.DataFrame({"own": own, "low": ends[0], "high": ends[1]}, pd.Index(contacts.part_id))
        return table.dropna().astype(int)


def _ends(rows: pd.DataFrame, exact: str, prefix: str) -> list[pd.Series]:
    ages = rows.get(exact, pd.Series(np.nan, rows.index))
    return [ages.fillna(rows.get(f"{prefix}_age_est_{end}", ages)) for end in ("min", "max")]


@cache
def read_places(data: Path, study: str) -> tuple[Place, ...]:
    people, contacts, population = (
        pd.read_csv(next((data / study).glob(f"{part}.csv*")), low_memory=False) for part in PARTS
    )
    whole = Place(study.capitalize(), people, contacts, population.drop(columns="country", errors="ignore"))
    if study != "polymod":
        return (whole,)
    return tuple(
        replace(
            whole.of((people.country == name).to_numpy()),
            name=str(name),
            population=rows.drop(columns="country"),
        )
        for name, rows in population.groupby("country")
    )


def member(limits: Sequence[int]) -> Floats:
    return np.eye(len(limits))[np.searchsorted(limits, AGES, "right") - 1]


class Scorer:
    def __init__(self, place: Place, limits: Sequence[int], times: pd.Series | None = None) -> None:
        """times: how often each respondent counts, by id, for a bootstrap."""
        groups, people = member(limits), place.by_year
        if times is None:
            times = pd.Series(1.0, place.participants.part_id)
        reports = place.reports()
        reports = reports.assign(
            own=groups.argmax(axis=1)[reports.own], count=times[reports.index].to_numpy()
        )
        cells = reports.groupby(["own", "low", "high"]).sum().query("count > 0").reset_index()
        self.size, self.counts, self.row = people @ groups, cells["count"].to_numpy(), cells.own.to_numpy()
        inside = (cells[["low"]].to_numpy() <= AGES) & (cells[["high"]].to_numpy() >= AGES)
        self.inside = (inside * people) @ groups / self.size
        self.best = np.full((len(limits),) * 2, 1 / len(limits))
        rows = np.eye(len(limits))[self.row].T
        for _ in range(500):
            parts = self.best[self.row] * self.inside
            self.table = rows @ (parts * (self.counts / parts.sum(axis=1))[:, None])
            self.best = self.table / np.maximum(self.table.sum(axis=1, keepdims=True), 1e-300)
        low, high = _ends(place.participants.set_index("part_id"), "part_age", "part")
        own = ((low + high.clip(upper=100)) // 2).dropna().astype(int)
        asked = times[own.index].to_numpy() @ groups[own]
        self.rates = self.table / np.maximum(asked, 1)[:, None]

    def _loss(self, p: Floats) -> float:
        return float(-self.counts @ np.log((p[self.row] * self.inside).sum(axis=1)) / self.counts.sum())

    def nats(self, rates: Any) -> float:
        rates = np.asarray(rates)
        p = rates / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
        return self._loss(np.maximum(p, LEAST_SHARE)) - self._loss(self.best)

    def attack_error(self, rates: Any) -> float:
        """In points, the mean over groups, against the survey's own table made reciprocal."""
        gaps = attack_rates(np.asarray(rates)) - attack_rates(reciprocal(self.rates, self.size))
        return float(100 * np.abs(gaps).mean())


def reciprocal(rates: Floats, size: Floats) -> Floats:
    flows = rates * size[:, None]
    return (flows + flows.T) / 2 / size[:, None]


def attack_rates(rates: Floats, r0: float = 2) -> Floats:
    """The final sizes of an SIR epidemic."""
    force, attack = rates * r0 / np.abs(np.linalg.eigvals(rates)).max(), np.ones(len(rates))
    for _ in range(200):
        attack = 1 - np.exp(-force @ attack)
    return attack


def parsed(parser: argparse.ArgumentParser, studies: Sequence[str], arguments: list[str] | None) -> Any:
    """The options, with a data folder that holds these studies. phifit's warnings are silenced."""
    parser.add_argument("data", type=Path, help=f"a folder that holds {', '.join(studies)}")
    options = parser.parse_args(arguments)
    for study in studies:
        for part in PARTS:
            if not any((options.data / study).glob(f"{part}.csv*")):
                parser.error(f"{options.data / study} does not hold {part}.csv")
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    return options


def show(title: str, table: pd.DataFrame, digits: int = 4) -> None:
    print(
        title, table.to_string(float_format=f"{{:.{digits}f}}".format, na_rep="-"), "", sep="\n", flush=True
    )
