"""The means and rate ratios in words, and as a paper would print them."""

import math
import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from phifit.data.records.selection import dropped_text
from phifit.inference.description.means import FEWEST_PEOPLE, NO_CONTACTS, NO_VARIATION, TOO_FEW
from phifit.inference.description.rate_ratios import (
    CONFOUNDED,
    NO_DIARIES,
    NO_REFERENCE,
    REFERENCE,
    THIN_REFERENCE,
)
from phifit.inference.description.result import DescribedTabulation
from phifit.inference.description.tables import KEYS, MOSTLY_INCOMPLETE, OVERALL, Description
from phifit.report.text import WIDTH, capital

MEAN = "mean (95% CI)"
_MOST_ROWS_PRINTED = 200
_NOT_OF_A_DIARY = ("without_participant", "of_filtered_participants", "of_dropped_participants")
_MEANINGS = {
    TOO_FEW: f"fewer than {FEWEST_PEOPLE} people at that level reported a contact",
    THIN_REFERENCE: f"fewer than {FEWEST_PEOPLE} people at the reference level reported a contact",
    NO_REFERENCE: "there is nothing to divide by",
    NO_DIARIES: "every diary at that level lacks a value in another column",
    MOSTLY_INCOMPLETE: "most diaries at that level lack a value in another column, and the ratio rests on "
    "the others, which may be untypical",
    CONFOUNDED: "the diaries cannot tell that level's effect from another column's",
    NO_VARIATION: "the diaries do not vary, so no error can be measured",
}


def ratio_name(description: Description) -> str:
    return "adjusted " * (len(description.references) > 1) + "rate ratio"


def mean_name(description: Description) -> str:
    column = description.covariates.options.contact_weights
    return f"mean contacts per diary{f', weighted by {column}' if column else ''}"


def printed_table(description: Description, setting: str) -> pd.DataFrame:
    """Rounded, with each interval beside its estimate. The index is the survey, column and level."""
    means, ratios = (
        table[table["setting"] == setting].set_index([key for key in KEYS if key != "setting"])
        for table in (description.means, description.rate_ratios)
    )
    table = means[["people", "diaries"]].rename(columns={"people": "participants"})
    if (description.means["people"] == description.means["diaries"]).all():
        table = table.drop(columns="diaries")
    table[MEAN] = _cells(means, "mean")
    table[f"{ratio_name(description)} (95% CI)"] = _cells(ratios, "rate_ratio").reindex(
        table.index, fill_value=""
    )
    return table if description.covariates.options.splits else table.droplevel("survey")


def paper_table(description: Description) -> pd.DataFrame:
    """The settings stand side by side."""
    table = printed_table(description, description.settings[0])
    for setting in description.settings[1:]:
        for name, cells in printed_table(description, setting).iloc[:, -2:].items():
            table[f"{setting}: {name}"] = cells.to_numpy()
    return table


def _cells(table: pd.DataFrame, name: str) -> pd.Series:
    rows = table[[name, "lower", "upper", "note"]].itertuples(index=False)
    return pd.Series([_cell(*row) for row in rows], table.index, dtype=object)


def _cell(value: float, lower: float, upper: float, note: str) -> str:
    if math.isnan(value):
        return f"none ({note})"
    if note in (REFERENCE, NO_CONTACTS):
        return f"{value:g} ({note})"
    # Two decimals, or as many as give a small value two digits.
    digits = max(2, 1 - math.floor(math.log10(value))) if value else 2
    ends = "" if math.isnan(lower) else f"{lower:.{digits}f} to {upper:.{digits}f}"
    return f"{value:.{digits}f} ({'; '.join(filter(None, [ends, note]))})"


def explanation(result: DescribedTabulation, description: Description) -> list[str]:
    """How the figures were made, as sentences that a paper's methods could use."""
    return [
        " ".join(_method(description)),
        " ".join([*_what_counts(result, description), *_weights(result, description)]),
        " ".join([_missing(description), *_notes(description)]),
    ]


def _method(description: Description) -> Iterator[str]:
    diaries, names = description.covariates, list(description.references)
    options = diaries.options
    references = _listed([f"{name} = {level}" for name, level in description.references.items()])
    yield f"A rate ratio compares a level's mean contacts with those of its reference level: {references}."
    if passed := [
        f"{factor.name} = {factor.labels[0]}"
        for factor in diaries.factors
        if factor.reference is None and description.references[factor.name] != factor.labels[0]
    ]:
        yield (
            f"The first level ({_listed(passed)}) was passed over as a reference, because in some regression "
            "it has too few people with contacts, or too few complete diaries."
        )
    if len(names) > 1:
        yield f"One Poisson regression includes {_listed(names)}, so each is adjusted for the rest."
    else:
        yield f"The Poisson regression includes only {names[0]}, so the ratios are not adjusted for anything."
    if apart := [*options.splits, *["setting"] * (len(description.settings) > 1)]:
        yield f"It is fitted separately for each {_listed(apart)}."
    overall = description.means[description.means["column"] == OVERALL]
    if (overall["people"] < overall["diaries"]).any():
        yield (
            f"The 95% intervals use robust errors, clustered by {options.person or 'part_id'}, because "
            f"{len(np.unique(diaries.person)):,} people kept the {len(diaries.person):,} diaries."
        )
    else:
        yield "The 95% intervals use robust errors, and take each diary to be from a different person."


def _what_counts(result: DescribedTabulation, description: Description) -> Iterator[str]:
    diaries = description.covariates
    empty = int((diaries.contacts[description.settings[0]] == 0).sum())
    yield "The means count the same diaries and contacts as the contact matrix."
    if empty:
        yield f"Diaries with no contacts count as 0: there are {empty:,} of them."
    lost = {
        reason: count
        for reason, count in result.dropped.items()
        if count and reason.startswith("contacts_") and not reason.endswith(_NOT_OF_A_DIARY)
    }
    if lost:
        each = sum(lost.values()) / len(diaries.weight)
        # The filter is applied before participants are dropped, so its count is not of these diaries alone.
        size = "" if "contacts_filtered_out" in lost else f", or {each:.2g} for each diary"
        yield f"Like the matrix, the means leave out some contacts ({dropped_text(lost)}){size}."
    if diaries.options.age_ranges == "spread" and any(factor.is_age for factor in diaries.factors):
        yield (
            "A participant whose age is a range counts at its middle here, but is shared among the groups in "
            "the matrix, so the means by age can differ from its row sums."
        )


def _weights(result: DescribedTabulation, description: Description) -> Iterator[str]:
    diaries = description.covariates
    if weighting := diaries.options.all_weighting:
        yield f"Means and ratios are weighted by {weighting}; the numbers of participants are not."
    if not diaries.options.weighted:
        return
    means = description.means
    overall = means["mean"][(means["column"] == OVERALL) & (means["setting"] == description.settings[0])]
    for tally, mean in zip(result._tallies, overall, strict=False):
        if f"{(pooled := tally.counts.sum() / tally.participants.sum()):.2f}" != f"{mean:.2f}":
            where = f" in {tally.name}" * bool(diaries.options.splits)
            yield (
                f"The overall mean{where} is {mean:.2f}, and not the matrix's {pooled:.2f}, because the "
                "matrix weighs participants only against others of their own group."
            )
            return


def _missing(description: Description) -> str:
    diaries = description.covariates
    counts = [
        f"{factor.name} in {count:,}" for factor in diaries.factors if (count := (factor.codes < 0).sum())
    ]
    if not counts:
        return "No value of these columns is missing."
    return (
        f"Some diaries lack a value: {_listed(counts)}. They have their own row of means. The rate "
        f"ratios use only the complete diaries: {diaries.complete.sum():,} of {len(diaries.weight):,}."
    )


def _notes(description: Description) -> Iterator[str]:
    used = {*description.means["note"], *description.rate_ratios["note"]}
    for note, meaning in _MEANINGS.items():
        if note in used:
            yield f'"{note.capitalize()}" means that {meaning}.'


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def description_summary(result: DescribedTabulation, description: Description) -> str:
    lines: list[str] = []
    room = _MOST_ROWS_PRINTED
    for heading, table in _blocks(description):
        if lines and len(table) > room:
            lines += ["The other tables are too long to print: see --out or --json.", ""]
            break
        lines += [heading, *_aligned(table), ""]
        room -= len(table)
    paragraphs = (textwrap.fill(text, WIDTH) for text in explanation(result, description))
    return "\n".join([*lines, *paragraphs])


def _blocks(description: Description) -> Iterator[tuple[str, pd.DataFrame]]:
    splits, name = description.covariates.options.splits, mean_name(description)
    for place, setting in enumerate(description.settings):
        table = printed_table(description, setting)
        heading = capital(name) + f", in the setting {setting}" * bool(place)
        if not splits:
            yield f"{heading}:", table
            continue
        for survey, own in table.groupby(level="survey", sort=False):
            yield f"{heading}, for {' and '.join(splits)} {survey}:", own.droplevel("survey")


def _aligned(table: pd.DataFrame) -> list[str]:
    flat = table.reset_index()
    flat["column"] = flat["column"].mask(flat["column"].duplicated(), "")
    columns = []
    for name, cells in flat.items():
        counts = cells.dtype.kind == "i"
        texts = [str(name), *(f"{cell:,}" if counts else str(cell) for cell in cells)]
        width = max(map(len, texts))
        columns.append([text.rjust(width) if counts else text.ljust(width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
