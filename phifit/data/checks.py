"""What to tell the user about a survey that can be read, but may not be what they think."""

from collections.abc import Iterator, Sequence

import numpy as np

from phifit.arrays import Flags, Floats, ratio
from phifit.data.derive import one_sided
from phifit.data.layout import Layout
from phifit.data.observation import Observation
from phifit.data.tables.kinds import Reports, unit_of
from phifit.errors import name_some
from phifit.notices import Notice, code_of

FEW_RESPONDENTS = 20
# Sampling alone leaves a gap near 10% in a survey the size of POLYMOD's national ones.
LARGE_GAP = 0.15
LARGE_FACTOR = 3.0
LARGE_IMBALANCE = 1.2
# Pairs per person below which a table is more likely a sample than a census.
FEW_PAIRS = 0.1
# A cell is named only if it is this much of some group's contacts and, for counts, rests on this many.
NOTABLE_SHARE, NOTABLE_COUNT = 0.05, 20
# With dozens of waves these warnings would repeat with different figures, and bury the rest.
_ROUTINE, _MOST_ALIKE = ("cell_disagrees", "one_sided_zero", "not_reciprocal", "few_respondents"), 3
_FOLDS = dict(enumerate(["three", "four", "five", "six", "seven", "eight", "nine", "ten"], 3))
UNREPORTED_MIX = "assuming that contacts among the unreported groups are proportionate"


def merged_warnings(surveys: Sequence[tuple[str, Sequence[str]]], what: str = "survey") -> list[str]:
    """Named surveys' warnings, each once, with the surveys that it concerns unless it concerns them all."""
    concerns: dict[str, list[str]] = {}
    for name, warnings in surveys:
        for warning in dict.fromkeys(warnings):
            concerns.setdefault(warning, []).append(name)
    for code in _ROUTINE:
        alike = [warning for warning in concerns if code_of(warning) == code]
        if len(alike) > _MOST_ALIKE:
            others = {name for warning in alike[1:] for name in concerns.pop(warning)}
            more = f"Likewise in {what} {name_some(name for name, _ in surveys if name in others)}."
            concerns[alike[0] + f" {more}"] = concerns.pop(alike[0])
    return [
        warning if len(names) == len(surveys) else f"{what} {name_some(names, 10)}: " + warning
        for warning, names in concerns.items()
    ]


def reciprocity_gap(observation: Observation) -> float:
    """The share of reported contacts that the other group's reports do not return: 0 is reciprocal."""
    return _gap(_flows(observation), observation)


def data_warnings(observation: Observation, reports: Reports, *, kind_given: bool) -> Iterator[str]:
    if not kind_given:
        yield from _doubtful_kind(observation, reports)
    yield from _sample_of_pairs(observation, reports)
    yield from _unreported(observation, reports)
    yield from _blank_cells(observation)
    yield from _missing_codes(reports)
    yield from _idle_but_named(observation)
    if observation.participants is not None:
        yield from few_respondents(observation.layout, observation.participants)
    if _looks_transposed(observation, reports):
        yield Notice(
            "transposed",
            "the table looks transposed: its transpose is the reciprocal table, or much nearer to "
            "it. Rows must be the people who report; if here the columns are, use --transpose "
            "(transpose=True).",
        )
    yield from _unreciprocated(observation)
    imbalance = observation.imbalance
    if imbalance is not None and max(imbalance, 1 / imbalance) > LARGE_IMBALANCE:
        yield (
            f"{_imbalance(imbalance, observation.layout)} They were balanced with a weight of "
            f"{observation.balance:g} on the rows' reports; --balance sets it."
        )


def lasting_warnings(observation: Observation, has_prior: bool) -> Iterator[str]:
    """The warnings about a table of counts that still matter to a fit by years, or over time."""
    layout, participants = observation.layout, np.asarray(observation.participants)
    asked = np.concatenate(
        [np.full(len(participants[side]), participants[side].any()) for side in layout.sides]
    )
    if not has_prior and (unasked := asked & (participants == 0)).any():
        yield (
            f"{_names(layout, unasked)} {'has' if unasked.sum() == 1 else 'have'} no participants, so those "
            "rates rest on what others report, and are borrowed from the neighbouring "
            f"ages{' and times' * bool(observation.time)}."
        )
    yield from few_respondents(layout, participants)
    # Among many waves some such gap is sure to show, and the model allows for it.
    yield from () if observation.time else _unreciprocated(observation)
    if (imbalance := observation.imbalance) is not None and max(imbalance, 1 / imbalance) > LARGE_IMBALANCE:
        yield f"{_imbalance(imbalance, observation.layout)} The fit rests on the reports of both."


def _imbalance(times: float, layout: Layout) -> str:
    verb, other = "report" if layout.sexes else "reports", layout.sex(column_side=True)
    return (
        f"{layout.sex()} {verb} {times:.3g} times the total contacts of {other}, although they must be equal."
    )


def few_respondents(layout: Layout, participants: Floats) -> Iterator[str]:
    few = np.flatnonzero((participants > 0) & (participants < FEW_RESPONDENTS)).tolist()
    if len(few):
        groups = name_some(f"{layout.name(group)} has {participants[group]:.3g}" for group in few)
        yield Notice(
            "few_respondents",
            f"rows with few respondents are noisy: {groups}. Wider groups would steady them.",
        )


def _doubtful_kind(observation: Observation, reports: Reports) -> Iterator[str]:
    values = reports.values
    if observation.kind == "rates" and len(values) > 1:
        if reports.whole:
            yield Notice(
                "kind_guessed",
                "the cells were read as mean contacts per person, but are all whole numbers, like "
                "counts. If they are counts, give the groups' participants; if they are pairs, use "
                "--kind counts.",
            )
        if observation.layout.two_sex and unit_of(np.array([values.sum()])):
            yield Notice(
                "kind_guessed",
                "the cells were read as rates, but sum to 1 or 100. For couples, use --kind shares.",
            )
        elif not observation.layout.two_sex and unit_of(values.sum(axis=0)):
            yield Notice(
                "kind_guessed",
                "the cells were read as rates, but columns sum to 1 or 100. For shares, use --transpose.",
            )
        elif np.allclose(values, values.T) and reciprocity_gap(observation) > 0.02:
            yield (
                "the table is symmetric although the groups' sizes differ, which mean contacts per person "
                "cannot be. It may hold total contacts (use --kind counts) or rates divided by group size."
            )
    if observation.kind == "counts" and not reports.whole:
        yield Notice(
            "kind_guessed",
            "the cells were read as counts because participants are given, but are not whole "
            "numbers. That suits weighted counts (confirm with --kind counts); for mean contacts, "
            "use --kind rates.",
        )
    if observation.pairs and abs(values.sum() - 100) <= 2:
        yield Notice(
            "kind_guessed",
            "the cells were read as counts, but sum to about 100. For percentages, use --kind shares.",
        )
    elif observation.kind == "counts" and len(values) > 1 and unit_of(values.sum(axis=1)) == 100:
        yield Notice(
            "kind_guessed",
            "the cells were read as counts because participants are given, but every row sums to "
            "100. For percentages, give the groups' activity and use --kind shares.",
        )


def _sample_of_pairs(observation: Observation, reports: Reports) -> Iterator[str]:
    if observation.size is None:
        return
    pairs, people = reports.values.sum(), observation.size.sum()
    if observation.pairs and pairs < FEW_PAIRS * people:
        cause = f"the table was read as all the pairs among {people:,.0f} people, but has only {pairs:,.0f}"
        remedy = "For contacts per person, give the groups' participants too, or later their activity."
        yield Notice(
            "relative_sizes", f"{cause}. If it is a sample, activities and rates are only relative. {remedy}"
        )
    elif observation.kind == "shares" and reports.row_unit is None:
        yield Notice(
            "relative_sizes",
            "shares of all pairs do not say how many pairs there are, so activities and rates are only "
            "relative. For contacts per person, give the groups' activity when you project or simulate.",
        )


def _blank_cells(observation: Observation) -> Iterator[str]:
    layout, missing = observation.layout, observation.missing
    if missing is None:
        return
    cells = dict.fromkeys(layout.cell(row, column) for row, column in np.argwhere(missing))
    yield (
        f"blank cells were taken as unknown, not as 0: {name_some(cells)}. The fit leaves them out and fills "
        "them. Where the table sets the activities, they count such a cell as the other group reports it, or "
        "else as proportionate. Write 0 where there were no contacts."
    )
    lower = np.tri(len(layout), k=-1, dtype=bool) & layout.mask
    if observation.pairs and (np.array_equal(missing, lower) or np.array_equal(missing, lower.T)):
        yield (
            "one triangle of the table is blank, and was taken to mirror the other. If the table counts each "
            "pair once, double its diagonal, since a pair within a group is a contact for two of its members."
        )


def _missing_codes(reports: Reports) -> Iterator[str]:
    """Warn of values such as 999 that are far above every other cell, and may mean missing."""
    values = reports.values
    coded = np.isin(values, (999, 9999, 99_999, 999_999) if reports.whole else (99, 999, 9999, 99_999))
    coded &= values > 5 * values[~coded].max(initial=0)
    if coded.any() and values[~coded].any() and reports.respondents is None:
        cells = name_some(reports.layout.cell(row, column) for row, column in np.argwhere(coded))
        yield Notice(
            "missing_code",
            f"{values[coded][0]:g} was read as a number in {cells}, but looks like a code for a missing "
            "value. If it is one, leave the cell blank.",
        )


def _unreported(observation: Observation, reports: Reports) -> Iterator[str]:
    silent, participants = ~observation.reported, observation.participants
    if not silent.any():
        return
    unsampled = silent & (participants == 0) if participants is not None else np.zeros_like(silent)
    blank = np.zeros_like(silent) if reports.gaps.blank_rows is None else reports.gaps.blank_rows & ~unsampled
    facts = [
        f"{_names(observation.layout, groups)} {singular if groups.sum() == 1 else plural}"
        for groups, singular, plural in (
            (unsampled, "has no participants", "have no participants"),
            (blank, "has a blank row", "have blank rows"),
            (silent & ~unsampled & ~blank, "reports no contacts", "report no contacts"),
        )
        if groups.any()
    ]
    if observation.filled:
        yield Notice(
            "rows_filled", f"{'; '.join(facts)}. Such rows were filled by reciprocity, {UNREPORTED_MIX}."
        )
        return
    inferred = observation.kind != "shares" and (blank.any() or not observation.pairs)
    activity = f" Activity there comes from the others' reports by reciprocity, {UNREPORTED_MIX}." * int(
        inferred
    )
    yield Notice(
        "rows_filled" * bool(inferred),
        f"{'; '.join(facts)}.{activity} Use --fill-empty-rows (fill_empty_rows=True) to fill such rows by "
        f"reciprocity{', or --method likelihood' * (observation.counts is not None)}.",
    )


def _idle_but_named(observation: Observation) -> Iterator[str]:
    observed = observation.observed
    idle = (observation.pbar == 0) & (observed.any(axis=0) | observed.any(axis=1))
    if idle.any():
        yield (
            f"the table has contacts for {_names(observation.layout, idle)}, whose activity is zero. "
            "No mixing matrix can reproduce them."
        )


def _looks_transposed(observation: Observation, reports: Reports) -> bool:
    size, participants = observation.size, observation.participants
    if size is None or observation.kind == "shares" or observation.pairs or observation.layout.two_sex:
        return False
    if observation.respondents is not None or not observation.reported.all():
        return False
    scale = ratio(size, participants) if observation.kind == "counts" and participants is not None else size
    gap = reciprocity_gap(observation)
    return gap > 0.02 and _gap(reports.values.T * scale[:, None], observation) < 0.6 * gap


def _unreciprocated(observation: Observation) -> Iterator[str]:
    layout, counts = observation.layout, observation.counts
    if (gap := reciprocity_gap(observation)) > LARGE_GAP:
        yield Notice(
            "not_reciprocal",
            f"the reports are far from reciprocal: {gap:.0%} of contacts are not returned by the other "
            "group. Check the sizes and the table's direction; no valid mixing matrix can fit it "
            "closely.",
        )
    flows = _flows(observation) * _seen_by_both(observation)
    notable = np.maximum(observation.observed, observation.observed.T) >= NOTABLE_SHARE
    if counts is not None and not one_sided(layout, counts):
        notable &= counts + counts.T >= NOTABLE_COUNT
    returned = flows.T > 1e-100
    yield from _one_side_only(observation, flows * (notable & ~returned))
    factors = ratio(flows * (notable & returned), flows.T)
    row, column = map(int, np.unravel_index(factors.argmax(), factors.shape))
    if (factor := factors[row, column]) >= LARGE_FACTOR:
        fold = f"{_FOLDS[round(factor)]}fold" if round(factor) in _FOLDS else f"{factor:.0f}-fold"
        others = int((factors >= LARGE_FACTOR).sum()) - 1
        yield Notice(
            "cell_disagrees",
            f"cell {layout.cell(row, column)}: the two groups' reports of their shared contacts differ "
            f"{fold} ({layout.name(row)} reports {factor:.3g} times as many as {layout.name(column)})."
            + f" Other pairs of groups that differ at least threefold: {others}."
            * bool(others),
        )


def _one_side_only(observation: Observation, flows: Floats) -> Iterator[str]:
    """Warn of `flows`: contacts that one group reports, where the other group reports none."""
    layout, activity = observation.layout, observation.activity
    cells, facts = np.argwhere(flows)[np.argsort(-flows[flows > 0], kind="stable")], []
    for row, column in cells[:_MOST_ALIKE].tolist():
        share, own, other = observation.observed[row, column], layout.name(row), layout.name(column)
        amount = f"{share:.0%} of its contacts"
        if activity is not None and not observation.pairs and not layout.two_sex:
            amount = f"{share * activity[row]:.3g} a person ({amount})"
        facts.append(f"cell {layout.cell(row, column)}: {own} reports {amount}, but {other} reports 0")
    if facts:
        others = len(cells) - len(facts)
        more = f" Other pairs of groups where one side reports none: {others}." * bool(others)
        yield Notice(
            "one_sided_zero", f"{'; '.join(facts)}. Each contact has two sides, so check such a zero.{more}"
        )


def _flows(observation: Observation) -> Floats:
    if observation.pairs and observation.counts is not None and not observation.layout.two_sex:
        return observation.counts
    return observation.observed * observation.pbar[:, None]


def _seen_by_both(observation: Observation) -> Flags:
    return observation.seen & observation.seen.T


def _gap(flows: Floats, observation: Observation) -> float:
    seen = flows * _seen_by_both(observation)
    return float(ratio(abs(seen - seen.T).sum() / 2, seen.sum()))


def _names(layout: Layout, groups: Flags) -> str:
    return name_some(layout.name(int(group)) for group in np.flatnonzero(groups))
