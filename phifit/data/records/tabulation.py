"""The result of tabulating records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phifit.arrays import Floats, plain
from phifit.data.checks import merged_warnings
from phifit.data.files.csv_text import csv_text
from phifit.data.labels import CROSS
from phifit.data.layout import Layout
from phifit.data.records.covariates import Covariates
from phifit.data.records.selection import dropped_text
from phifit.data.survey import Survey
from phifit.errors import InputError

_ROWS_SHOWN, _COLUMNS_SHOWN = 16, 10


@dataclass(frozen=True, eq=False)
class Tally:
    """One survey's counts, stacked over the layout. Without a population there is no Survey."""

    name: str
    # Its value in each column of the split.
    values: tuple[str, ...]
    counts: Floats
    participants: Floats
    # As reported, before any weights.
    contacts: int
    survey: Survey | None
    warnings: tuple[str, ...]
    # Each setting's part of the counts.
    settings: Mapping[str, Floats] | None = None

    @property
    def rates(self) -> Floats:
        return self.counts / np.where(self.participants > 0, self.participants, np.nan)[:, None]

    @property
    def size(self) -> Floats | None:
        return None if self.survey is None else self.survey.observation.size


@dataclass(frozen=True, eq=False, repr=False)
class TabulationResult:
    """What `phifit.Tabulation` holds, without its shortcuts to later layers."""

    _layout: Layout
    _tallies: tuple[Tally, ...]
    _dropped: Mapping[str, int]
    _splits: tuple[str, ...]
    _weighting: str
    # Fewer than the participants of the tallies, where a person kept several diaries.
    _persons: int
    # Only with --describe.
    _covariates: Covariates | None = None

    @property
    def _split(self) -> str | None:
        return CROSS.join(self._splits) or None

    @property
    def surveys(self) -> list[Survey]:
        """Every Survey, in a list. They need a population."""
        surveys = [tally.survey for tally in self._tallies if tally.survey is not None]
        if not surveys:
            raise InputError(
                "the records were tabulated without a population, but fitting needs the groups' sizes",
                "Give --population (population= in Python).",
            )
        return surveys

    @property
    def survey(self) -> Survey:
        """The one Survey. It needs a population."""
        if len(self._tallies) > 1:
            raise InputError(f"the records were split into {len(self._tallies)} surveys", "Use .surveys.")
        return self.surveys[0]

    @property
    def groups(self) -> list[str]:
        """The groups that report: the tables' rows."""
        return self._layout.groups

    @property
    def counts(self) -> pd.DataFrame:
        """Contacts reported in all, weighted if weights were asked for."""
        return self._joined([self._layout.frame(tally.counts) for tally in self._tallies])

    @property
    def rates(self) -> pd.DataFrame:
        """Mean contacts per participant; NaN in a row with no participants."""
        return self._joined([self._layout.frame(tally.rates) for tally in self._tallies])

    @property
    def participants(self) -> pd.Series:
        """How many of each group were asked."""
        return self._joined(
            [self._layout.series(tally.participants, "participants") for tally in self._tallies]
        )

    @property
    def size(self) -> pd.Series | None:
        """Each group's people; None without a population."""
        sizes = [self._layout.series(tally.size, "size") for tally in self._tallies if tally.size is not None]
        return self._joined(sizes) if sizes else None

    @property
    def dropped(self) -> dict[str, int]:
        """How many records were left out, for each reason. A record counts under its first reason only."""
        return dict(self._dropped)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Routine warnings of many surveys are merged here; each survey keeps all its own."""
        named = [(tally.name, tally.warnings) for tally in self._tallies]
        return tuple(merged_warnings(named, self._split or ""))

    def _joined(self, parts: list[Any]) -> Any:
        keys = [tally.values if len(self._splits) > 1 else tally.name for tally in self._tallies]
        return parts[0] if self._split is None else pd.concat(parts, keys=keys, names=list(self._splits))

    def to_dict(self) -> dict[str, Any]:
        """What `phifit tabulate --json` prints."""
        layout = self._layout
        found = self._side_dict(layout.rows, layout.columns)
        others = self._side_dict(layout.columns, layout.rows)
        found |= {f"column_{key}": value if layout.two_sex else None for key, value in others.items()}
        names = [tally.name for tally in self._tallies] if self._split else None
        return plain(found | {"surveys": names, "dropped": self.dropped, "warnings": self.warnings})

    def _side_dict(self, rows: slice, columns: slice) -> dict[str, Any]:
        tallies = self._tallies
        values: dict[str, list[Any]] = {
            "counts": [_whole(tally.counts[rows, columns]) for tally in tallies],
            "rates": [tally.rates[rows, columns] for tally in tallies],
            "participants": [_whole(tally.participants[rows]) for tally in tallies],
            "size": [tally.size[rows] for tally in tallies if tally.size is not None],
        }
        found = {
            key: None if not items else items if self._split else items[0] for key, items in values.items()
        }
        return {"groups": self._layout.labels[rows], **found}

    def files(self) -> dict[str, str]:
        """The CSV files that `read_survey`, or `read_surveys` after a split, reads back."""
        tables = {"table.csv": False} | ({"column_table.csv": True} if self._layout.two_sex else {})
        files = {name: self._table_text(column_side) for name, column_side in tables.items()}
        groups = self._joined([self._groups_frame(tally) for tally in self._tallies])
        if self._tallies[0].settings:
            files["settings.csv"] = self._settings_text()
        return files | {"groups.csv": csv_text(groups)}

    def _table_text(self, column_side: bool) -> str:
        frames = [self._layout.frame(tally.counts, column_side=column_side) for tally in self._tallies]
        if self._split is None:
            return csv_text(frames[0])
        cells = [frame.rename_axis(index="from", columns="to").stack() for frame in frames]
        return csv_text(self._joined(cells).rename("value"))

    def _settings_text(self) -> str:
        """A long table, for --setting-column setting."""
        cells = [
            pd.concat(
                {
                    name: self._layout.frame(table).rename_axis(index="from", columns="to").stack()
                    for name, table in (tally.settings or {}).items()
                },
                names=["setting"],
            )
            for tally in self._tallies
        ]
        return csv_text(self._joined(cells).rename("value"))

    def _groups_frame(self, tally: Tally) -> pd.DataFrame:
        layout = self._layout
        columns = {"size": tally.size, "participants": tally.participants}
        frame = pd.DataFrame({name: values for name, values in columns.items() if values is not None})
        if layout.two_sex:
            in_rows = np.arange(len(layout)) < layout.rows.stop
            frame.insert(0, "side", np.where(in_rows, "rows", "columns"))
            frame["sex"] = np.where(in_rows, *layout.sexes)
        return frame.set_axis(pd.Index(layout.labels, name="group"))

    def summary(self) -> str:
        """The text that `phifit tabulate` prints."""
        lines = [f"Tabulated {self._headline()}."]
        if (layout := self._layout).sexes:
            lines.append(f"Rows are {layout.sex()} and columns are {layout.sex(column_side=True)}.")
        if self._split is None:
            lines += ["", "Mean contacts per participant (rows report):", self._shown(self._rates_view())]
        else:
            lines += ["", self._shown(self._surveys_view())]
        if self._tallies[0].settings:
            lines += ["", f"Contacts by setting: {self._settings_phrase()}."]
        lines += ["", f"Left out: {dropped_text(self.dropped) or 'nothing'}."]
        if self.size is None:
            lines.append("No population was given: fitting will need the groups' sizes.")
        return "\n".join(lines)

    def _settings_phrase(self) -> str:
        totals = pd.DataFrame(
            [{name: table.sum() for name, table in (tally.settings or {}).items()} for tally in self._tallies]
        ).sum()
        return ", ".join(f"{name} {share:.0%}" for name, share in (totals / totals.sum()).items())

    def _headline(self) -> str:
        contacts = sum(tally.contacts for tally in self._tallies)
        diaries = round(sum(tally.participants.sum() for tally in self._tallies))
        people = f"{diaries:,} diaries of " * (diaries > self._persons) + f"{self._persons:,} participants"
        weights = f", weighted by {self._weighting}" if self._weighting else ""
        groups = self._layout.count
        split = f", as {len(self._tallies)} surveys by {self._split}" if self._split else ""
        return f"counts of {contacts:,} contacts from {people} in {groups} groups{split}{weights}"

    def _rates_view(self) -> pd.DataFrame:
        view = self.rates.rename_axis(None)
        view.insert(0, "participants", self.participants.round().to_numpy(int), allow_duplicates=True)
        return view

    def _surveys_view(self) -> pd.DataFrame:
        rows = [
            (tally.name, round(tally.participants.sum()), tally.counts.sum() / tally.participants.sum())
            for tally in self._tallies
        ]
        view = pd.DataFrame(rows, columns=["survey", "participants", "contacts each"])
        return view.set_index("survey").rename_axis(index=None, columns=self._split)

    @staticmethod
    def _shown(view: pd.DataFrame) -> str:
        return view.to_string(
            max_rows=_ROWS_SHOWN, max_cols=_COLUMNS_SHOWN, na_rep="-", float_format="{:.2f}".format
        )

    def __repr__(self) -> str:
        return f"<Tabulation: {self._headline()}>"


def _whole(values: Floats) -> np.ndarray:
    return values.astype(int) if (values % 1 == 0).all() else values
