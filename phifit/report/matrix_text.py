"""A contact matrix in words and in the terminal, for fits and projections alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.data.survey import describe
from phifit.report.text import WIDTH, columns, entry, figure, headed, matrix, with_interval
from phifit.theory.psi import psi_from_phi

# More groups than these would overflow the line: with intervals, and without.
MOST_WITH_INTERVALS, MOST_GROUPS = 4, 8
# A larger relative gap between a fitted total and the reported one gets an explanation.
NOTABLE_GAP = 0.1
MOST_ROWS = 16


def survey_name(observations: Sequence[Observation]) -> str:
    if len(observations) > 1:
        return f"{len(observations)} surveys"
    return observations[0].name or next((source.name for source in observations[0].sources), "")


def read_sentence(observations: Sequence[Observation]) -> str:
    name = survey_name(observations)
    return (
        f"{name}: " * bool(name)
        + "the first has " * (len(observations) > 1)
        + f"{describe(observations[0])}."
    )


def contacts_phrase(mean: float, ends: Floats | None, unit: str = "", noun: str = "contacts") -> str:
    span = "" if ends is None else f" (95% interval {figure(ends[0], 3)} to {figure(ends[1], 3)})"
    return f"have {figure(mean, 3)} {noun}{unit} on average{span}"


def decimals_for(table: Floats) -> int:
    return 3 if table.max() < 1 else 2 if table.max() < 100 else 0


def contacts_noun(layout: Layout) -> str:
    return "partners" if layout.two_sex else "contacts"


def own_group_sentence(layout: Layout, own: Any) -> str:
    same = layout.mask & (np.array(layout.labels)[:, None] == np.array(layout.labels))
    if not same.any() or len(layout.groups) == 1:
        return ""
    sides = len(layout.sides)
    chance = np.outer(own.pbar, own.pbar) * psi_from_phi(
        0.0 * layout.mask, own.pbar, layout.mask, layout.linked
    )
    found, random = (float(flows[same].sum()) / sides for flows in (own.pbar[:, None] * own.p, chance))
    what = (
        "partnerships are between people whose groups differ only in sex"
        if layout.two_sex
        else "contacts are within people's own group"
    )
    return f"{found:.0%} of {what}, against {random:.0%} by chance."


def settings_sentence(own: Any) -> str:
    if own.settings is None:
        return ""
    flows = own.pbar[:, None] * own.p
    shares = {name: float(ratio((flows * share).sum(), flows.sum())) for name, share in own.settings.items()}
    return f"{', '.join(f'{name} {share:.0%}' for name, share in shares.items())} of all contacts."


def matrix_lines(
    layout: Layout,
    own: Any,
    ends: Floats | None,
    activity_ends: Floats | None,
    whose: str = "",
    reported: Floats | None = None,
) -> list[str]:
    """The rates, or else the shares, with their intervals. A large matrix is summarised by group."""
    groups = max(len(layout.groups), len(layout.column_groups))
    if groups > MOST_GROUPS:
        return _by_group(layout, own, activity_ends, reported)
    square = own.p if own.activity is None else own.rates
    shown = None if ends is None or groups > MOST_WITH_INTERVALS else [layout.frame(end) for end in ends]
    digits = decimals_for(square)
    what = (
        f"Each row's shares of its {contacts_noun(layout)}"
        if own.activity is None
        else f"{contacts_noun(layout).capitalize()} of each person in the row"
    )
    what += f" ({layout.sex()}, with {layout.sex(column_side=True)})" * bool(layout.sexes)
    what += ", with 95% intervals" * bool(shown)
    lines = matrix("", layout.frame(square), digits, shown)
    if reported is not None and own.activity is not None:
        means = [
            [f"{value:.{digits}f}" if value == value else "-" for value in item[layout.rows]]
            for item in (own.activity, reported)
        ]
        beside = columns(
            [["", "fitted total", "reported"], *(["", *pair] for pair in zip(*means, strict=True))], 0
        )
        if len(lines[0] + beside[0]) <= WIDTH:
            lines = [line + more for line, more in zip(lines, beside, strict=True)]
        else:
            pairs = (f"{name} {fit} ({said})" for name, fit, said in zip(layout.groups, *means, strict=True))
            lines.append(entry("", f"Fitted totals, with those reported: {', '.join(pairs)}."))
        if (np.abs(own.activity - reported) > NOTABLE_GAP * reported).any():
            lines.append(
                entry(
                    "",
                    "A fitted total can differ from the reported one, because it also counts what the "
                    "other groups report of their contacts with that group.",
                )
            )
    return [entry("Matrix", f"{what}{f' in {whose}' * bool(whose)}:"), *lines]


def _by_group(layout: Layout, own: Any, ends: Floats | None, reported: Floats | None) -> list[str]:
    rows = [
        [
            layout.name(group),
            "-"
            if own.activity is None
            else with_interval(own.activity[group], None if ends is None else ends[:, group]),
            *([] if reported is None else [figure(reported[group], 3)]),
            figure(None if own.size is None else own.size[group], 3),
            f"{layout.labels[own.p[group].argmax()]} ({own.p[group].max():.0%})" if own.pbar[group] else "-",
        ]
        for group in range(len(layout))
    ]
    means = (
        [f"{contacts_noun(layout)} each"]
        if reported is None
        else [f"fitted {contacts_noun(layout)}", "reported"]
    )
    lines = shortened_rows(["group", *means, "people", "mixes most with"], rows)
    return [
        *headed("By group", lines),
        entry("", "--out and --json give the whole matrix."),
    ]


def shortened_rows(header: list[str], rows: list[list[str]]) -> list[str]:
    if len(rows) > MOST_ROWS:
        rows = [*rows[: MOST_ROWS // 2], ["..."] * len(header), *rows[1 - MOST_ROWS // 2 :]]
    return columns([header, *rows])
