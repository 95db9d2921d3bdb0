"""Turning a table and its groups into an Observation. Every way of reading ends here."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from phifit.arrays import Floats, ratio
from phifit.data import derive
from phifit.data.checks import data_warnings
from phifit.data.gaps import Gaps, undetermined
from phifit.data.groups.matching import Vectors, require_people
from phifit.data.labels import match_order
from phifit.data.layout import Layout
from phifit.data.observation import Kind, Observation
from phifit.data.tables.facts import with_facts
from phifit.data.tables.kinds import KINDS, Reports, not_shares, recognise, unit_of
from phifit.data.tables.labelled import LabelledTable, checked_values
from phifit.errors import InputError, name_some, require_choice

# How far a given activity may be from the table's own, for rounding.
ACTIVITY_TOLERANCE = 0.05


@dataclass(frozen=True)
class TableChoices:
    kind: Kind | None = None
    balance: float = 0.5
    fill_empty_rows: bool = False

    def __post_init__(self) -> None:
        if self.kind is not None:
            require_choice("kind", self.kind, KINDS)
        if not isinstance(self.balance, Real) or not 0 <= self.balance <= 1:
            raise InputError(
                f"the balance {self.balance!r} is not between 0 and 1",
                "Give 1 to trust the rows' sex, 0 to trust the columns', or a weight between.",
            )


def stack_reports(
    layout: Layout,
    table: LabelledTable,
    column_table: LabelledTable | None,
    vectors: Vectors,
    kind: Kind | None,
    notes: list[str],
) -> Reports:
    """`table` is already in the layout's order; the other sex's table is matched to it."""
    values = checked_values(table)
    column_values = np.zeros(values.T.shape)
    vectors = with_facts(vectors, layout, table, layout.rows, kind, notes)
    if column_table is not None:
        if not layout.two_sex:
            raise InputError("a column table is the other sex's reports", "Add --two-sex (two_sex=True).")
        sound = replace(column_table, values=checked_values(column_table))
        rows, columns = layout.labels[layout.rows], layout.labels[layout.columns]
        column_values = sound.arranged(columns, rows, "the table's other side")
        if sound.rows:
            sound = sound.with_rows(match_order(sound.rows, columns, sound.place, "the table").tolist())
        vectors = with_facts(vectors, layout, sound, layout.columns, kind, notes)
    stacked = layout.stack(values, column_values)
    participants = vectors.get("participants", np.full(len(layout), np.nan))
    unasked = (participants == 0) & np.isnan(stacked).any(axis=1) & ~(stacked > 0).any(axis=1)
    stacked = np.where(unasked[:, None] & layout.mask, np.nan, stacked)
    gaps = Gaps.of(layout, stacked)
    if gaps.blank_rows is not None and (lost := gaps.blank_rows & (participants > 0)).any():
        cause = "the row's cells are missing, although the group has participants"
        remedy = "Fill them in, or give the group 0 participants."
        raise InputError(cause, remedy, f"{table.place}, row {layout.name(int(lost.argmax()))}")
    return Reports(layout, np.nan_to_num(stacked), vectors, table.place, table.percent, gaps=gaps)


def assemble(reports: Reports, choices: TableChoices, notes: list[str]) -> Observation:
    layout = reports.layout
    refuse_forbidden(layout, reports.values, reports.place)
    kind = choices.kind or recognise(reports)
    if "size" in reports.vectors:
        require_people(
            reports.vectors["size"],
            [layout.name(group) for group in range(len(layout))],
            reports.groups_place,
        )
    build = {"shares": _from_shares, "rates": _from_rates, "counts": _from_counts}[kind]
    observation = Observation(
        layout,
        kind,
        filled=choices.fill_empty_rows,
        balance=choices.balance,
        respondents=reports.respondents,
        missing=reports.gaps.cells,
        **build(reports, choices, notes),
    )
    _require_totals(observation, reports)
    found = [*notes, *data_warnings(observation, reports, kind_given=choices.kind is not None)]
    return replace(observation, warnings=tuple(dict.fromkeys(found)))


def _require_totals(observation: Observation, reports: Reports) -> None:
    """Blanks are estimated from the other cells, unless the groups' totals are given."""
    layout, missing = observation.layout, observation.missing
    if missing is None or (observation.kind == "shares" and reports.row_unit):
        return
    unknown = undetermined(layout, observation.observed, observation.reported, missing)
    if cells := dict.fromkeys(layout.cell(row, column) for row, column in np.argwhere(unknown)):
        raise InputError(
            f"too many cells are blank: nothing in the table tells how large {name_some(cells)} could be",
            "Fill them in, with 0 if there were no contacts, or leave those groups out.",
            reports.place,
        )


def refuse_forbidden(layout: Layout, values: Floats, place: str) -> None:
    cells = dict.fromkeys(
        layout.cell(row, column) for row, column in np.argwhere((values > 0) & ~layout.mask)
    )
    if cells:
        raise InputError(
            f"contacts are reported across a forbidden link: {name_some(cells)}",
            "Allow these links, or correct the table.",
            place,
        )


def _from_counts(reports: Reports, choices: TableChoices, notes: list[str]) -> derive.Derived:
    layout, counts = reports.layout, reports.values
    participants = _participants(reports)
    size = _needed(reports, "size", "counts") if {"size", "participants"} & set(reports.vectors) else None
    if participants is None:
        _require_one_table(reports)
        notes += [
            f"the given {name} is not used: the margins of the pairs set it." for name in _weights(reports)
        ]
    else:
        if (unasked := counts.any(axis=1) & (participants == 0)).any():
            cause = f"group {layout.name(int(unasked.argmax()))} reports contacts but has no participants"
            raise InputError(cause, "Correct its participants, or try --transpose.", reports.place)
        if choices.kind is None:
            _refuse_rates(reports, participants)
        _check_unused(reports, ratio(counts.sum(axis=1), participants), choices, notes)
    derived = derive.from_counts(
        layout, counts, size, participants, choices.balance, choices.fill_empty_rows, reports.gaps
    )
    return {"counts": counts, "size": size, "participants": participants, **derived}


def _refuse_rates(reports: Reports, participants: Floats) -> None:
    """Weighted counts are fractional too, but hardly ever add up to less than one a participant."""
    total, people = reports.values.sum(), participants.sum()
    if not reports.whole and total < people:
        raise InputError(
            f"participants are given, as for counts, but the cells are not whole numbers and add up to only "
            f"{total:,.4g} for {people:,.0f} participants",
            "Use --kind rates if they are mean contacts per person, or --kind counts for weighted counts.",
            reports.place,
        )


def _from_rates(reports: Reports, choices: TableChoices, notes: list[str]) -> derive.Derived:
    size, participants = _needed(reports, "size", "rates"), _participants(reports)
    _check_unused(reports, reports.values.sum(axis=1), choices, notes)
    unsampled = None if participants is None else participants == 0
    derived = derive.from_rates(
        reports.layout,
        reports.values,
        size,
        choices.balance,
        choices.fill_empty_rows,
        unsampled,
        reports.gaps,
    )
    return {"size": size, "participants": participants, **derived}


def _from_shares(reports: Reports, choices: TableChoices, notes: list[str]) -> derive.Derived:
    layout, values, fill = reports.layout, reports.values, choices.fill_empty_rows
    size, activity = _complete(reports, "size"), _complete(reports, "activity")
    unit = reports.row_unit
    if unit is None:
        if reports.has_weights or unit_of(np.array([values.sum()])) is None:
            raise not_shares(reports)
        _require_one_table(reports)
        return {"size": size, **derive.from_pairs(layout, values / values.sum(), size, fill, reports.gaps)}
    totals = np.concatenate([_side_totals(reports, side, notes) for side in layout.sides])
    if "share" in reports.vectors and size is not None and activity is not None:
        # Keep activity in step with the shares, which are the ones used.
        scale = np.concatenate(
            [np.full(len(size[side]), size[side] @ activity[side]) for side in layout.sides]
        )
        activity = layout.shares(totals) * scale / size
    derived = derive.from_shares(
        layout, values / unit, totals, size, activity, choices.balance, fill, reports.gaps
    )
    return {"size": size, "participants": _participants(reports), **derived}


def _side_totals(reports: Reports, side: slice, notes: list[str]) -> Floats:
    """One sex's total activities, from its shares or from size times activity."""
    known = {
        name: values[side] for name, values in reports.vectors.items() if np.isfinite(values[side]).all()
    }
    count = len(reports.layout.labels[side])
    totals = known["size"] * known["activity"] if {"size", "activity"} <= set(known) else None
    if "share" in known:
        share = known["share"]
        if not share.any() or unit_of(np.array([share.sum()])) is None:
            cause = f"the groups' shares sum to {share.sum():.4g}, not to 1 or 100"
            raise InputError(
                cause, "Check that no group is missing, or give size and activity.", reports.groups_place
            )
        if totals is not None and abs(ratio(totals, totals.sum()) - share / share.sum()).max() > 0.01:
            notes.append(
                "share disagrees with size times activity. Share was used: remove it to use the others."
            )
        return share
    if totals is None and not reports.values[side].any():
        return np.zeros(count)
    if totals is None and count > 1:
        raise InputError(
            "the rows sum to 1 or 100, like shares, which need each group's share, or size and activity",
            "Give them with --groups, or use --kind rates or --kind counts if the cells are not shares.",
            reports.place,
        )
    if (
        totals is not None
        and not (totals * reports.values[side].any(axis=1)).any()
        and reports.values[side].any()
    ):
        raise InputError(
            "no group that reports has any activity", "Correct the activities.", reports.groups_place
        )
    return np.ones(1) if totals is None else totals


def _complete(reports: Reports, quantity: str) -> Floats | None:
    values = reports.vectors.get(quantity)
    return values if values is not None and np.isfinite(values).all() else None


def _needed(reports: Reports, quantity: str, kind: str) -> Floats:
    values = _complete(reports, quantity)
    if values is None:
        whose = " of both sexes" if reports.layout.two_sex else ""
        option = "--groups and --column-groups" if reports.layout.two_sex else "--groups"
        remedy = f"Give a {quantity} column with {option} ({quantity}= in Python)."
        raise InputError(f"these {kind} need the {quantity} of every group{whose}", remedy, reports.place)
    return values


def _participants(reports: Reports) -> Floats | None:
    """A sex that gave no table has no participants, whatever its groups file lists."""
    values = reports.vectors.get("participants")
    if values is None:
        return None
    if derive.one_sided(reports.layout, reports.values) and np.isfinite(values[reports.layout.rows]).all():
        asked = (np.arange(len(values)) < reports.layout.rows.stop) | (reports.respondents is not None)
        return np.where(asked, values, 0.0)
    return _needed(reports, "participants", "reports")


def _require_one_table(reports: Reports) -> None:
    if reports.layout.two_sex and not derive.one_sided(reports.layout, reports.values):
        raise InputError(
            "each sex's own counts need its sizes and participants",
            "Give them with --groups and --column-groups, or give one table of couples.",
            reports.place,
        )


def _weights(reports: Reports) -> list[str]:
    return [name for name in ("activity", "share") if name in reports.vectors]


def _check_unused(reports: Reports, own: Floats, choices: TableChoices, notes: list[str]) -> None:
    """Rates and counts set the activities. Others that disagree may mean shares with a mistyped row."""
    if "share" in reports.vectors:
        notes.append("the given share is not used: the table and the sizes set it.")
    given = reports.vectors.get("activity", own)
    differs = (own > 0) & (abs(given - own) > ACTIVITY_TOLERANCE * own)
    if (short := differs & reports.partial & (given > own)).any():
        notes.append("the given activities are not used: the table sets them, also in rows with blanks.")
        differs &= ~short
    if not differs.any():
        return
    group = int(differs.argmax())
    cause = (
        f"group {reports.layout.name(group)} is given an activity of {given[group]:.4g}, "
        f"but its row makes it {own[group]:.4g}"
    )
    if choices.kind is None:
        remedy = (
            "Shares must sum to 1 or 100 in every row: correct them. For mean contacts or counts, "
            "leave activity out, or say which with --kind."
        )
        raise InputError(cause, remedy, reports.place)
    notes.append(f"{cause}. The given activities are not used.")
