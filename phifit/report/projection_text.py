"""A projection on one screen."""

from collections.abc import Iterator

import numpy as np

from phifit.arrays import Floats
from phifit.inference.blending import leaning_phrase
from phifit.model.rules import RULES
from phifit.projection.distance import DISTANT
from phifit.projection.result import Case, ProjectionResult
from phifit.projection.uncertainty import Range
from phifit.report.class_text import division_sentence
from phifit.report.matrix_text import (
    contacts_noun,
    contacts_phrase,
    matrix_lines,
    own_group_sentence,
    settings_sentence,
    shortened_rows,
)
from phifit.report.reference_text import credit_lines
from phifit.report.sex_text import other_sex_lines
from phifit.report.text import entry, figure


def projection_summary(projection: ProjectionResult) -> str:
    lines = [entry("Verdict", verdict(projection)), entry("Trust", trust_sentence(projection))]
    lines += _series(projection) if projection.split else _single(projection, projection.cases[0])
    if classes := division_sentence(projection, furthest(projection)):
        lines.append(entry("Classes", classes))
    lines += [entry("Projected", basis_sentence(projection)), entry("Rule", rule_sentence(projection))]
    return "\n".join(lines + credit_lines(projection.credits))


def furthest(projection: ProjectionResult) -> Case:
    """The case furthest from the surveyed population. A reference has no such population: take the last."""
    last = projection.cases[-1]
    return last if last.leaning else max(projection.cases, key=lambda case: case.distance)


def verdict(projection: ProjectionResult) -> str:
    case = furthest(projection)
    where = (
        f"For {projection.split} {case.name}{', the furthest from the survey,' * (not case.leaning)}"
        if projection.split
        else f"In {projection.place or 'this population'},"
    )
    mean, before = case.mixing.contacts, case.surveyed.contacts
    known = (
        "the groups' sizes are not known"
        if case.mixing.activity is not None
        else "only the shares of contacts are known"
    )
    text = f"{where} {known}."
    if mean is not None:
        against = (
            "" if case.leaning or before is None else f", against {before:.3g} in the fit's own population"
        )
        against = (
            f", against {case.unscaled.contacts:.3g} without the scaling" if projection.scale else against
        )
        ends, noun = drawn_ends(case, "contacts"), contacts_noun(projection.layout)
        text = f"{where} people {contacts_phrase(mean, ends, noun=noun)}{against}."
    scaled = f"With {scale_sentence(projection, case)}" if projection.scale else ""
    return " ".join(
        filter(None, (scaled, text, "" if scaled else own_group_sentence(projection.layout, case.mixing)))
    )


def has_given_activities(case: Case) -> bool:
    return case.contacts.target.activity is not None


def drawn_ends(case: Case, quantity: str) -> Floats | None:
    """None for what the user fixed, which no draw moves."""
    if case.interval is None or (has_given_activities(case) and not case.contacts.scale):
        return None
    return getattr(case.interval, quantity)


def trust_sentence(projection: ProjectionResult) -> str:
    if (case := furthest(projection)).leaning:
        return f"It is borrowed from the reference's surveys, and leans on {leaning_phrase(case.leaning)}."
    if case.distance < 5e-4:
        return "The population is the surveyed one, or nearly so."
    far = (
        "far from the surveyed one, so take it as rough"
        if case.distance > DISTANT
        else "near the surveyed one"
    )
    shift = f"The population is {far}: the groups' shares of all contacts shift by {case.distance:.1%}."
    if groups := case.much_changed:
        return f"{shift} Some groups' contacts change much, and so depend on the rule: {groups}."
    return shift


def basis_sentence(projection: ProjectionResult) -> str:
    groups = projection.layout.count
    series = f", for {len(projection.cases)} values of {projection.split}" if projection.split else ""
    return f"{groups} group{'s' * (groups != '1')}{series}: {projection.cases[0].basis}."


def rule_sentence(projection: ProjectionResult) -> str:
    return f"{projection.rule}: {RULES[projection.rule].meaning}."


def imbalance_sentence(projection: ProjectionResult, case: Case) -> str:
    if case.imbalance is None:
        return ""
    rows, columns = (projection.layout.sex(column_side=side) for side in (False, True))
    return f"Before balancing, {rows} asked for {case.imbalance:.3g} times as many partnerships as {columns}."


def _single(projection: ProjectionResult, case: Case) -> Iterator[str]:
    drawn = case.interval
    ends = None if drawn is None else drawn.p if drawn.rates is None else drawn.rates
    yield from matrix_lines(projection.layout, case.mixing, ends, drawn_ends(case, "activity"))
    yield from other_sex_lines(projection.layout, case.mixing, ends)
    if case.mixing.activity is None:
        yield entry("Rates", "none, because contacts per person are not known. Give size and activity.")
    if case.imbalance is not None:
        yield entry("Imbalance", imbalance_sentence(projection, case))
    if settings := settings_sentence(case.mixing):
        yield entry("Settings", settings)
    yield entry("Intervals", projected_interval_sentence(projection, case.interval))
    if case.spread is not None:
        yield entry("Choice of phi", spread_sentence(projection, case.spread))


def scale_sentence(projection: ProjectionResult, case: Case) -> str:
    text = ", ".join(f"{name} times {factor:g}" for name, factor in projection.scale.items())
    if case.relative_r0 is None:
        return f"{text}, the shares change as shown."
    ends = case.relative_r0_lower, case.relative_r0_upper
    span = "" if None in ends else " (95% interval {:.3f} to {:.3f})".format(*ends)
    return (
        f"{text}, R0 is multiplied by {case.relative_r0:.3f}{span}, if groups are equally susceptible, "
        "contacts equally risky, and nobody makes up for them elsewhere."
    )


def _widest(projection: ProjectionResult, ends: Range) -> str:
    widths = (ends.p[1] - ends.p[0])[projection.layout.rows]
    row, column = divmod(int(widths.argmax()), widths.shape[1])
    low, high = ends.p[:, row, column]
    return f"{low:.3f} to {high:.3f}, for {projection.layout.cell(row, column)}"


def projected_interval_sentence(projection: ProjectionResult, ends: Range | None) -> str:
    if ends is None and projection.cases[0].contacts.replicates():
        return "none, because most replicates have no valid mixing here."
    if ends is None:
        return "none. Fit counts or records. If the fit is large or was saved without them, add --bootstrap."
    given = " The activities that you gave are taken as exact." * has_given_activities(projection.cases[0])
    if projection.cases[0].leaning:
        what = "who mixes with whom" if given else "the number of contacts and in who mixes with whom"
        return (
            f"95%. They allow for how much the reference's surveys differ in {what}. The widest for a "
            f"cell of p is {_widest(projection, ends)}.{given}"
        )
    return (
        f"95%, from {ends.used} replicates. The widest for a cell of p is {_widest(projection, ends)}. "
        "They allow for the survey's sampling error, but not for people living differently in this "
        f"population.{given}"
    )


def spread_sentence(projection: ProjectionResult, ends: Range) -> str:
    lost = f" ({ends.tried - ends.used} more have no valid mixing here)" if ends.used < ends.tried else ""
    return (
        f"over {ends.used} other phi that fit equally well{lost}, the widest range of a share is "
        f"{_widest(projection, ends)}. They are a sample, so the full range may be wider."
    )


def _series(projection: ProjectionResult) -> Iterator[str]:
    table = {
        str(projection.split): [case.name for case in projection.cases],
        "distance": [f"{case.distance:.1%}" for case in projection.cases],
        "mean contacts": [figure(case.mixing.contacts) for case in projection.cases],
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
    unsurveyed = ("distance", "largest change in p") * bool(projection.cases[0].leaning)
    shown = {
        title: cells for title, cells in table.items() if set(cells) != {"-"} and title not in unsurveyed
    }
    yield from shortened_rows(list(shown), [list(row) for row in zip(*shown.values(), strict=True)])
    sample = " The range over equally good phi is of a sample, and may be wider." * (
        "widest over phi" in shown
    )
    yield entry("Matrices", f"use --out or --json for each population's p and rates.{sample}")


def _largest_change(case: Case) -> str:
    return f"{np.abs(case.mixing.p - case.surveyed.p).max():.3f}"
