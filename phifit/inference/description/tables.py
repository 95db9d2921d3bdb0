"""The tables of means and of rate ratios, over every survey and setting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phifit.arrays import Flags
from phifit.data.records.covariates import Covariates
from phifit.data.records.factors import DiaryFactor
from phifit.inference.description.means import LevelMeans, interval, level_means
from phifit.inference.description.rate_ratios import levels_of, rate_ratios

OVERALL, MISSING = "overall", "(missing)"
MOSTLY_INCOMPLETE = "mostly incomplete"
KEYS = ["survey", "setting", "column", "level"]


@dataclass(frozen=True, eq=False)
class Description:
    """Both tables are long, and begin with the columns KEYS."""

    covariates: Covariates
    means: pd.DataFrame
    rate_ratios: pd.DataFrame
    # The label of each column's reference level.
    references: dict[str, str]

    @property
    def settings(self) -> list[str]:
        """The first stands for all contacts."""
        return list(self.covariates.contacts)

    @property
    def surveys(self) -> list[str]:
        return list(dict.fromkeys(self.means["survey"]))


def describe(covariates: Covariates, surveys: Sequence[str]) -> Description:
    """Each survey and setting has a regression of its own, but all share their reference levels."""
    factors, means, ratios = covariates.factors, [], []
    diaries = {name: covariates.take(covariates.survey == place) for place, name in enumerate(surveys)}
    complete = {name: own.take(own.complete) for name, own in diaries.items()}
    levels = {
        (name, setting): levels_of(complete[name], setting)
        for name in surveys
        for setting in covariates.contacts
    }
    sparse = {name: _mostly_incomplete(own) for name, own in diaries.items()}
    references = [
        _reference(factor, [own[place] for own in levels.values()], [own[place] for own in sparse.values()])
        for place, factor in enumerate(factors)
    ]
    for (name, setting), own in levels.items():
        means.append(_means(diaries[name], setting).assign(survey=name, setting=setting))
        tables = rate_ratios(complete[name], setting, own, references)
        for factor, table, reference, lost in zip(
            diaries[name].factors, tables, references, sparse[name], strict=True
        ):
            table["note"] = table["note"].mask(lost & (table["note"] == ""), MOSTLY_INCOMPLETE)
            keys = {"survey": name, "setting": setting, "column": factor.name, "level": list(factor.labels)}
            table = table.assign(**keys, reference=factor.labels[reference])
            ratios.append(table.iloc[np.unique(factor.codes[factor.codes >= 0])])
    named = {factor.name: factor.labels[level] for factor, level in zip(factors, references, strict=True)}
    return Description(covariates, _stacked(means), _stacked(ratios), named)


def _mostly_incomplete(diaries: Covariates) -> list[Flags]:
    """The levels of each column that lose most diaries to missing values. The rest may be unlike those."""
    complete = diaries.complete
    return [
        2 * np.bincount(factor.codes[complete], minlength=len(factor.labels))
        < np.bincount(factor.codes[factor.codes >= 0], minlength=len(factor.labels))
        for factor in diaries.factors
    ]


def _reference(factor: DiaryFactor, levels: Sequence[LevelMeans], sparse: Sequence[Flags]) -> int:
    """The first level that has enough people in every survey and setting, or else in the most of them."""
    if factor.reference is not None:
        return factor.reference
    thin, empty = np.sum([own.thin for own in levels], 0), np.sum([own.reporting == 0 for own in levels], 0)
    return int(np.lexsort([np.sum(sparse, 0), empty, thin])[0])


def _means(diaries: Covariates, setting: str) -> pd.DataFrame:
    everyone = DiaryFactor(OVERALL, ("all",), np.zeros(len(diaries.weight), np.intp))
    tables = []
    for factor in (everyone, *diaries.factors):
        labels = [*factor.labels, MISSING]
        codes = factor.codes % len(labels)
        own = level_means(codes, len(labels), diaries.contacts[setting], diaries.weight, diaries.person)
        keys = {"column": factor.name, "level": labels, "people": own.people, "diaries": own.diaries}
        ends = interval(own.mean, own.error, own.degrees_of_freedom, own.notes == "")
        tables.append(pd.DataFrame({**keys, "mean": own.mean, **ends, "note": own.notes})[own.diaries > 0])
    return pd.concat(tables)


def _stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table[[*KEYS, *(name for name in table.columns if name not in KEYS)]]
