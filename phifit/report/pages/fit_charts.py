"""The figures of a fit."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phifit.arrays import Floats
from phifit.contacts.moving import Mixing
from phifit.inference.differences import own_matrices
from phifit.inference.result import FitResult
from phifit.report.content import HALF, LOW, WIDE, Chart, Named
from phifit.report.figures import heat, lines
from phifit.report.figures.labels import shortened
from phifit.report.figures.reciprocity import reciprocity
from phifit.report.fit_text import s1_by_method
from phifit.report.fit_verdict import against_random, matrix_ends, share_explained
from phifit.report.matrix_text import contacts_noun
from phifit.report.pages import mixing
from phifit.report.pages.couple_charts import couple_charts
from phifit.report.pages.mixing import RATE, map_chart, values_of
from phifit.report.pages.time_charts import time_charts
from phifit.report.pages.year_charts import setting_chart, year_charts

# More cells or parameters than this are too many for a row each.
MOST_RANGES = 21
SURVEY_SCORES = {"s1": "joint fit", "s1_left_out": "left out of the fit", "s1_floor": "own floor"}


def charts(fit: FitResult) -> dict[str, Chart]:
    parts = (
        time_charts,
        _shares,
        _ages_and_settings,
        _pattern,
        _each_alone,
        _own_group,
        _residuals,
        _reciprocity,
        _bounds,
        _intervals,
        _scores,
    )
    return {name: chart for part in parts for name, chart in part(fit)}


def each_survey(
    fit: FitResult, squares: Iterable[Floats], column_side: bool = False
) -> dict[str, pd.DataFrame]:
    names = mixing.distinct([item.name for item in fit.observations])
    tables = (mixing.linked(fit.layout, square, column_side) for square in squares)
    return dict(zip(names, tables, strict=True))


def observed_shares(fit: FitResult) -> Floats:
    """Rows that were filled by reciprocity were not observed, and are left blank."""
    surveys = fit.observations
    return np.array([np.where(item.seen, item.observed, np.nan) for item in surveys])


def fitted_shares(fit: FitResult) -> Floats:
    return np.array([item.p for item in fit.affinities])


def live_cells(fit: FitResult, square: Floats) -> pd.DataFrame:
    """phi means nothing in a cell with no link, or for a group with no contacts."""
    return fit.layout.frame(np.where(fit.pooled.live, square, np.nan))


def _pooled_note(fit: FitResult) -> str:
    return " It is stated for the surveys' mean population." * fit.several


def _shares(fit: FitResult) -> Named:
    for prefix, other in mixing.sides_of(fit.layout).items():
        sides = heat.Sides.of(fit.layout, other)
        fitted, observed = (each_survey(fit, f(fit), other) for f in (fitted_shares, observed_shares))
        scale = heat.shares(values_of(fitted, observed))
        title = partial(mixing.side_title, layout=fit.layout, column_side=other)
        caption = "The fitted p, on the same colour scale. Its rows sum to 1, and it is reciprocal."
        yield f"{prefix}fitted", map_chart(title("Fitted mixing"), caption, fitted, scale, sides)
        caption = "What was reported: each row shows how one group's contacts are shared among the groups."
        yield f"{prefix}observed", map_chart(title("Observed mixing"), caption, observed, scale, sides)


def _ages_and_settings(fit: FitResult) -> Named:
    if (years := fit.analysis.estimate.years) is not None:
        yield from (couple_charts(years, fit.layout) if fit.layout.two_sex else year_charts(years))
    if rates := Mixing.of(fit.affinity).setting_rates:
        yield "settings", setting_chart(fit.layout, rates, _pooled_note(fit))


def _pattern(fit: FitResult) -> Named:
    sides, phi = heat.Sides.of(fit.layout), live_cells(fit, fit.affinity.phi)
    yield (
        "ratio",
        mixing.ratio_chart("Fitted, against random mixing", fit.layout.frame(against_random(fit)), sides),
    )
    caption = "The affinity between groups, from which p follows in any population."
    if fit.free_directions:
        caption += " Other phi give the same p, so do not read a single cell as an estimate."
    yield "phi", map_chart("Affinity phi", caption + _pooled_note(fit), phi, heat.affinities(phi), sides)
    if (rates := fit.affinity.rates) is not None:
        caption = (
            f"The {contacts_noun(fit.layout)} that one person in the row's group has with the column's, "
            "in the survey's unit of time."
        )
        ends = matrix_ends(fit)
        for prefix, other in mixing.sides_of(fit.layout).items():
            table, title = (
                mixing.linked(fit.layout, rates, other),
                mixing.side_title("The contact matrix", fit.layout, other),
            )
            frames = None if ends is None else [fit.layout.frame(end, column_side=other) for end in ends]
            scale, own = heat.amounts(mixing.rate_title(fit.layout), table), heat.Sides.of(fit.layout, other)
            yield f"{prefix}rates", map_chart(title, caption + _pooled_note(fit), table, scale, own, frames)
        if ends is not None:
            yield "rate_intervals", mixing.reach_chart(mixing.linked(fit.layout, mixing.reach(ends)), sides)


def _each_alone(fit: FitResult) -> Named:
    if len(fit.alone) < 2:
        return
    own = {name: mixing.linked(fit.layout, square) for name, (square, _) in own_matrices(fit.alone).items()}
    rates, sides = all(item.rates is not None for item in fit.alone.values()), heat.Sides.of(fit.layout)
    scale = heat.amounts(RATE, values_of(own)) if rates else heat.shares(values_of(own))
    yield "alone", map_chart("Each survey, fitted alone", "Each has its own pattern here.", own, scale, sides)
    (first, base), *others = own.items()
    gaps = {name: table - base for name, table in others}
    title = (
        f"{shortened([others[0][0]], 30)[0] if len(gaps) == 1 else 'Each survey'}, less "
        f"{shortened([first], 30)[0]}"
    )
    caption = (
        "Red is more, and blue is less. Populations of other ages would differ here even if people behaved "
        "alike."
    )
    scale = heat.differences(f"Difference in {RATE.lower() if rates else 'share'}", values_of(gaps), 0.01)
    yield "differences", map_chart(title, caption, gaps, scale, sides)


def _own_group(fit: FitResult) -> Named:
    layout = fit.layout
    if fit.several or not set(fit.groups) <= set(fit.column_groups):
        return
    own = (
        np.arange(len(fit.groups)),
        (layout.split or 0) + pd.Index(fit.column_groups).get_indexer(pd.Index(fit.groups)),
    )
    if not layout.mask[own].all():
        return
    table = fit.pooled
    shares = {"fitted": fit.affinity.p, "observed": observed_shares(fit)[0]}
    shares["proportionate"] = table.proportionate * table.pbar
    frame = pd.DataFrame({name: square[own] for name, square in shares.items()}, fit.groups)
    drawn = fit.analysis.replicates
    ends = None if drawn is None else drawn.intervals["p"][:, 0]
    band = None if ends is None else ("95% interval", ends[0][own], ends[1][own])
    colours = lines.BLUE, lines.RED, lines.GREY
    y = "Share of contacts within the group"
    draw = partial(lines.across_groups, table=frame, y=y, band=band, percent=True, colours=colours)
    caption = (
        "The diagonal of p. Above the grey marks, a group keeps to itself more than chance would have it."
    )
    yield "own_group", Chart(mixing.side_title("Like with like", layout, False), caption, draw)


def _residuals(fit: FitResult) -> Named:
    sides = heat.Sides.of(fit.layout)
    gaps = each_survey(fit, observed_shares(fit) - fitted_shares(fit))
    caption = (
        "Red where more was reported than the fit gives, and blue where less. Look for blocks and bands."
    )
    scale = heat.differences("Observed less fitted share", values_of(gaps), 0.01)
    yield "residuals", map_chart("Residuals", caption, gaps, scale, sides)
    if (counts := fit.analysis.counts) is not None:
        pearson = each_survey(
            fit, np.where(counts.means > 0, counts.resid_pearson / np.sqrt(counts.scale), np.nan)
        )
        caption = (
            "Each count against the count model, in units of its noise. Few cells should lie beyond 2 or -2."
        )
        scale = heat.differences("Scaled Pearson residual", values_of(pearson), 3)
        yield "pearson", map_chart("Residuals against noise", caption, pearson, scale, sides)


def reported_flows(fit: FitResult) -> Floats:
    """For each pair of groups that both report: their share of all contacts by the one, and by the other."""
    pairs = [np.zeros((2, 0))]
    for item in fit.observations:
        if not item.pairs:
            flows = item.pbar[:, None] * item.observed
            both = np.triu(fit.layout.mask & item.seen & item.seen.T, 1)
            pairs.append(np.array([flows[both], flows.T[both]]))
    return np.concatenate(pairs, axis=1)


def _reciprocity(fit: FitResult) -> Named:
    if (flows := reported_flows(fit)).any():
        caption = (
            "Each point is a pair of groups. Contacts between them should be the same whichever group is "
            "asked; the fit puts every point on the line."
        )
        draw = partial(
            reciprocity,
            flows=flows,
            sexes=tuple(fit.layout.sex(column_side=side) for side in (False, True)) * fit.layout.two_sex,
        )
        yield "reciprocity", Chart("Do the two sides agree?", caption, draw)


def _cell_ranges(fit: FitResult, cells: np.ndarray, *squares: Floats) -> pd.DataFrame:
    place, labels = np.argsort(mixing.stacked_order(fit.layout)), shortened(fit.layout.labels, 14)
    pairs = sorted(np.argwhere(cells).tolist(), key=lambda cell: place[cell].tolist())
    rows = [[square[row, column] for square in squares] for row, column in pairs]
    names = [f"{labels[row]} with {labels[column]}" for row, column in pairs]
    return pd.DataFrame(rows, names, ["estimate", "lower", "upper"])


def _range_chart(title: str, caption: str, table: pd.DataFrame, x: str, names: tuple[str, str]) -> Chart:
    size = HALF[0], min(1.5 + 0.2 * len(table), 5.2)
    return Chart(title, caption, partial(lines.ranges, table=table, x=x, names=names), size)


def _bounds(fit: FitResult) -> Named:
    bounds, cells = fit.analysis.bounds, np.triu(fit.pooled.live)
    if bounds.lower is None or bounds.upper is None:
        return
    caption = "Over all phi in [0, 1] that reproduce the best valid p. This is not sampling error."
    caption += "" if bounds.sharp else " The bounds hold, but may not be reached."
    if cells.sum() <= MOST_RANGES:
        table = _cell_ranges(fit, cells, fit.affinity.phi, bounds.lower, bounds.upper)
        yield "bounds", _range_chart("How far phi can move", caption, table, "phi", ("this fit", "bounds"))
    else:
        widths, sides = live_cells(fit, bounds.upper - bounds.lower), heat.Sides.of(fit.layout)
        scale = heat.Scale("Upper less lower bound of phi", heat.AFFINITIES, 0, 1)
        yield "bounds", map_chart("How far phi can move", caption, widths, scale, sides)


def _intervals(fit: FitResult) -> Named:
    if (drawn := fit.analysis.replicates) is None:
        return
    (lower, upper), layout = drawn.intervals["p"], fit.layout
    cells = layout.mask & (np.arange(len(layout)) < len(fit.groups))[:, None]
    title, caption = "Sampling error in p", "95% intervals for the fitted shares."
    if len(lower) == 1 and cells.sum() <= MOST_RANGES:
        table = _cell_ranges(fit, cells, fit.affinity.p, lower[0], upper[0])
        x = "Share of the first group's contacts"
        yield "intervals", _range_chart(title, caption, table, x, ("fitted", "95% interval"))
    else:
        widths = each_survey(fit, upper - lower)
        scale = heat.amounts("Width of the 95% interval", values_of(widths))
        caption += " The darker a cell, the less sure its share."
        yield "intervals", map_chart(title, caption, widths, scale, heat.Sides.of(layout))


def _scores(fit: FitResult) -> Named:
    caption = (
        "Shorter is closer to the table. The percentage is the part of the way from proportionate mixing to "
        "the floor. Closest is not always best: a smoothed fit leaves noise unfitted on purpose."
    )
    yield "methods", Chart("The methods side by side", caption, partial(_methods, fit=fit), (LOW[0], 2.8))
    if (table := fit.by_survey) is not None:
        table = table[list(SURVEY_SCORES)].rename(columns=SURVEY_SCORES)
        table = table.set_axis(mixing.distinct(list(table.index)))
        colours = lines.BLUE, lines.RED, lines.GREY
        draw = partial(
            lines.across_groups, table=table, y="S1 (mean squared error)", x="Survey", colours=colours
        )
        caption = "A survey far above its own floor does not share the others' pattern."
        yield "surveys", Chart("How each survey fares", caption, draw, WIDE)


def _methods(ax: Axes, fit: FitResult) -> None:
    s1, own = s1_by_method(fit)
    notes = {name: "no figure" if x is None else f"{share_explained(fit, x):z.1%}" for name, x in s1.items()}
    lines.bars(ax, s1, "S1 (mean squared error of the shares)", marked=[own], notes=notes)
