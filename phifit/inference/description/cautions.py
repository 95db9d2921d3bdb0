"""The warnings of a description. They concern all contacts: for one setting, the tables' notes suffice."""

from collections.abc import Iterator

import pandas as pd

from phifit.data.records.factors import DiaryFactor
from phifit.errors import name_some
from phifit.inference.description.means import FEWEST_PEOPLE, NO_CONTACTS, TOO_FEW
from phifit.inference.description.rate_ratios import CONFOUNDED, NO_DIARIES, NO_REFERENCE, THIN_REFERENCE
from phifit.inference.description.tables import KEYS, Description
from phifit.notices import Notice

# Losing more of the diaries to missing values could well change a ratio.
_MOST_LOST = 0.1


def description_warnings(description: Description) -> Iterator[str]:
    ratios = description.rate_ratios
    ratios = ratios[ratios["setting"] == description.settings[0]]
    yield from description.covariates.notes
    yield from _incomplete(description, ratios)
    if len(rows := ratios[ratios["note"] == CONFOUNDED]):
        yield (
            f"{_levels(rows)}{_surveys(rows, description)}: no rate ratio is given, because the diaries "
            "cannot tell the effect of such a level from that of another column. Give --describe fewer "
            "columns, or merge levels."
        )
    for factor in description.covariates.factors:
        own, name = ratios[ratios["column"] == factor.name], factor.name
        if len(rows := own[own["note"].isin([TOO_FEW, NO_CONTACTS])]):
            yield (
                f"{_levels(rows)}{_surveys(rows, description)}: fewer than {FEWEST_PEOPLE} people at such a "
                f"level reported a contact, which is too few for an interval. {_merging(factor, rows)}"
            )
        if len(rows := own[own["note"].isin([NO_REFERENCE, THIN_REFERENCE])]):
            yield (
                f"{name} {description.references[name]}{_surveys(rows, description)}: fewer than "
                f"{FEWEST_PEOPLE} people at this reference level reported a contact, so the rate ratios of "
                f"{name} have no intervals, or are not given. Merge levels, or choose another reference with "
                f"--describe {name}=LEVEL."
            )


def _incomplete(description: Description, ratios: pd.DataFrame) -> Iterator[str]:
    diaries = description.covariates
    both = ratios.merge(description.means, on=KEYS, suffixes=("", "_in_all"))
    emptied = both[2 * both["diaries"] < both["diaries_in_all"]]
    if (share := 1 - diaries.complete.mean()) > _MOST_LOST or len(emptied):
        worst = max(diaries.factors, key=lambda factor: int((factor.codes < 0).sum()))
        extent = "all" if (emptied["note"] == NO_DIARIES).all() else "most"
        among = f", among them {extent} of those with {_levels(emptied)}{_surveys(emptied, description)}"
        yield (
            Notice(
                "left_out_of_ratios",
                f"missing values keep {share:.1%} of the diaries out of the rate ratios"
                f"{among if len(emptied) else ''}. The column that is missing most often is "
                f"{worst.name}: to use its diaries, leave it out of --describe.",
            )
        )


def _levels(rows: pd.DataFrame) -> str:
    return " and ".join(
        f"{column} {name_some(dict.fromkeys(own['level']))}"
        for column, own in rows.groupby("column", sort=False)
    )


def _surveys(rows: pd.DataFrame, description: Description) -> str:
    if not (splits := description.covariates.options.splits):
        return ""
    return f" (in {' and '.join(splits)} {name_some(dict.fromkeys(rows['survey']))})"


def _merging(factor: DiaryFactor, thin: pd.DataFrame) -> str:
    """Bands in which each thin level joins the one below it, or at the bottom the one above."""
    labels = set(thin["level"])
    enough = [low for low, label in zip(factor.lowest, factor.labels, strict=False) if label not in labels]
    if len(enough) < 2:
        return "Merge such levels in the file, or leave them out with --where."
    return f"To merge such levels, use --describe {factor.as_bands([factor.lowest[0], *enough[1:]])}."
