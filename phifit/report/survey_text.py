"""Each survey of a joint fit on its own, in words."""

from collections.abc import Mapping

import numpy as np

from phifit.contacts.moving import Mixing
from phifit.inference.differences import differences
from phifit.inference.result import FitResult
from phifit.report.fit_verdict import matrix_ends
from phifit.report.matrix_text import MOST_GROUPS, matrix_lines, shortened_rows
from phifit.report.text import entry, figure, headed

# Whole matrices are shown while they take no more lines than this.
MOST_LINES, MOST_NAMED = 18, 3


def own_lines(alone: Mapping[str, FitResult]) -> list[str]:
    layout = next(iter(alone.values())).layout
    if max(len(layout.groups), len(layout.column_groups)) <= MOST_GROUPS:
        lines = [
            line
            for name, fit in alone.items()
            for line in matrix_lines(layout, fit.affinity, matrix_ends(fit), None, f"{name}, fitted alone")
        ]
        if len(lines) <= MOST_LINES:
            return lines
    rows = [
        [name, figure(Mixing.of(fit.affinity).contacts, 3), figure(fit.assortativity["newman_r"], 3)]
        for name, fit in alone.items()
    ]
    table = shortened_rows(["survey", "contacts each", "Newman's r"], rows)
    return [*headed("Each alone", table), entry("", "--out gives each one's matrix.")]


def difference_sentence(alone: Mapping[str, FitResult]) -> str:
    if len(alone) < 2:
        return ""
    table = differences(alone)
    rates = all(fit.affinity.activity is not None for fit in alone.values())
    largest = table.iloc[np.argsort(-table["difference"].abs().to_numpy(), kind="stable")[:MOST_NAMED]]
    ends = " ({lower:z.2f} to {upper:z.2f})" * ("lower" in table)
    form = "{difference:+.2f}" + ends + " for {group} with {with} in {survey}"
    parts = [form.format_map(row) for _, row in largest.iterrows()]
    what = "contacts per person" if rates else "shares"
    text = f"Against {next(iter(alone))}, the largest differences in {what} are {'; '.join(parts)}."
    if "lower" not in table and all(fit.has_counts for fit in alone.values()):
        text += " Add --bootstrap 200 for their intervals."
    return f"{text} To project one survey with its own pattern, use --survey NAME."
