"""A projection on one screen."""

from collections.abc import Iterator

import numpy as np

from phifit.arrays import ratio
from phifit.model.rules import RULES
from phifit.projection.blending import leaning_phrase
from phifit.projection.moving import Mixing
from phifit.projection.result import Case, ProjectionResult
from phifit.projection.uncertainty import Range
from phifit.report.text import columns, entry, figure, matrix

MOST_GROUPS = 8
MOST_ROWS = 16


def projection_summary(projection: ProjectionResult) -> str:
    first = projection.cases[0]
    groups = " by ".join(str(len(projection.layout.labels[side])) for side in projection.layout.sides)
    series = f", for {len(projection.cases)} values of {projection.split}" if projection.split else ""
    lines = [
        entry("Projected", f"{groups} group{'s' * (groups != '1')}{series}: {first.basis}."),
        entry("Rule", f"{projection.rule}: {RULES[projection.rule].meaning}."),
        *(_series(projection) if projection.split else _single(projection, first)),
    ]
    return "\n".join(lines)


def _single(projection: ProjectionResult, case: Case) -> Iterator[str]:
    if case.leaning:
        yield entry("Leans on", f"{leaning_phrase(case.leaning)}.")
    else:
        yield entry(
            "Distance", f"{case.distance:.1%} of all contacts change group from the surveyed population."
        )
    if case.imbalance is not None:
        yield entry(
            "Imbalance", f"the rows' sex asked for {case.imbalance:.3g} times the other's partnerships."
        )
    if projection.scale:
        yield entry("Scaled", scale_sentence(projection, case))
    if settings := settings_sentence(case.mixing):
        yield entry("Settings", settings)
    yield entry("Intervals", projected_interval_sentence(projection, case.interval))
    if case.spread is not None:
        yield entry("Choice of phi", spread_sentence(projection, case.spread))
    if max(len(projection.groups), len(projection.column_groups)) > MOST_GROUPS:
        yield from _by_group(projection, case)
        return
    yield from matrix("p", projection.p)
    if projection.rates is not None:
        yield from matrix("Rates", projection.rates)
    else:
        yield entry("Rates", "none, because contacts per person are not known. Give size and activity.")


def settings_sentence(mixing: Mixing) -> str:
    if mixing.settings is None:
        return ""
    flows = mixing.pbar[:, None] * mixing.p
    shares = {
        name: float(ratio((flows * share).sum(), flows.sum())) for name, share in mixing.settings.items()
    }
    return f"{', '.join(f'{name} {share:.0%}' for name, share in shares.items())} of all contacts."


def scale_sentence(projection: ProjectionResult, case: Case) -> str:
    text = ", ".join(f"{name} times {factor:g}" for name, factor in projection.scale.items())
    if case.relative_r0 is None:
        return f"{text}."
    ends = case.relative_r0_lower, case.relative_r0_upper
    span = "" if None in ends else " (95% interval {:.3f} to {:.3f})".format(*ends)
    return (
        f"{text}. That multiplies R0 by {case.relative_r0:.3f}{span}, if all groups are equally prone, all "
        "contacts equally risky, and nobody makes up for them elsewhere."
    )


def _widest(projection: ProjectionResult, ends: Range) -> str:
    widths = (ends.p[1] - ends.p[0])[projection.layout.rows]
    row, column = divmod(int(widths.argmax()), widths.shape[1])
    low, high = ends.p[:, row, column]
    return f"{low:.3f} to {high:.3f}, for {projection.layout.cell(row, column)}"


def projected_interval_sentence(projection: ProjectionResult, ends: Range | None) -> str:
    if ends is None:
        return "none. They come from a fit of counts with --bootstrap."
    if projection.cases[0].leaning:
        return (
            "95%, from how far each surveyed country is from what the others predict for it; the widest in "
            f"p is {_widest(projection, ends)}."
        )
    return (
        f"95%, from {ends.used} replicates; the widest in p is {_widest(projection, ends)}. They hold the "
        "survey's sampling error, and not the error of the rule."
    )


def spread_sentence(projection: ProjectionResult, ends: Range) -> str:
    lost = f" ({ends.tried - ends.used} more have no valid mixing here)" if ends.used < ends.tried else ""
    return (
        f"over {ends.used} other phi that fit equally well{lost}, the widest range in p is "
        f"{_widest(projection, ends)}. They are a sample, so the full range may be wider."
    )


def _by_group(projection: ProjectionResult, case: Case) -> Iterator[str]:
    layout, new, old = projection.layout, case.mixing, case.surveyed
    rows = [
        [
            layout.name(group),
            figure(None if new.activity is None else new.activity[group]),
            f"{old.pbar[group]:.3f}",
            f"{new.pbar[group]:.3f}",
            f"{layout.labels[new.p[group].argmax()]} ({new.p[group].max():.3f})" if new.pbar[group] else "-",
        ]
        for group in range(len(layout))
    ]
    yield from _shortened(["group", "activity", "pbar surveyed", "pbar", "mixes most with (p)"], rows)
    yield entry("Matrices", "p and rates are too large to show: use --out or --json.")


def _series(projection: ProjectionResult) -> Iterator[str]:
    table = {
        str(projection.split): [case.name for case in projection.cases],
        "distance": [f"{case.distance:.1%}" for case in projection.cases],
        "mean contacts": [figure(mean_contacts(case)) for case in projection.cases],
        "relative R0": [figure(case.relative_r0, 3) for case in projection.cases],
        "imbalance": [figure(case.imbalance, 3) for case in projection.cases],
        "largest change in p": [_largest_change(case) for case in projection.cases],
        "widest interval": [
            figure(case.interval.width if case.interval else None, 2) for case in projection.cases
        ],
        "widest over phi": [
            figure(case.spread.width if case.spread else None, 2) for case in projection.cases
        ],
    }
    shown = {title: cells for title, cells in table.items() if set(cells) != {"-"}}
    yield from _shortened(list(shown), [list(row) for row in zip(*shown.values(), strict=True)])
    sample = " The range over equally good phi is of a sample, and may be wider." * (
        "widest over phi" in shown
    )
    yield entry("Matrices", f"use --out or --json for each population's p and rates.{sample}")


def _largest_change(case: Case) -> str:
    return f"{np.abs(case.mixing.p - case.surveyed.p).max():.3f}"


def mean_contacts(case: Case) -> float | None:
    size, activity = case.mixing.size, case.mixing.activity
    return None if size is None or activity is None else float(size @ activity / size.sum())


def _shortened(header: list[str], rows: list[list[str]]) -> list[str]:
    if len(rows) > MOST_ROWS:
        rows = [*rows[: MOST_ROWS // 2], ["..."] * len(header), *rows[1 - MOST_ROWS // 2 :]]
    return columns([header, *rows])
