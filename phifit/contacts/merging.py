"""Adding groups up into coarser ones, after the projection has been made on the fine ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phifit.arrays import Floats, row_shares
from phifit.contacts.affinity import merged_people
from phifit.contacts.moving import Mixing
from phifit.data.ages import bands_from_limits, parse_bands
from phifit.data.labels import CROSS, crossed_parts, label_keys, label_text, text_key
from phifit.data.layout import Layout
from phifit.errors import InputError, name_some
from phifit.model.setting_shares import shares_of


@dataclass(frozen=True, eq=False)
class Merger:
    layout: Layout
    # A row for each fine group, with a 1 under its coarse group. None where nothing is merged.
    member: Floats | None = None

    def __call__(self, fine: Mixing) -> Mixing:
        """Contacts and people add up, so the coarse p is valid too."""
        if (member := self.member) is None:
            return fine
        flows = fine.pbar[:, None] * fine.p
        p = row_shares(member.T @ flows @ member)
        size, activity = merged_people(fine, member)
        layers = member.T @ fine.layers @ member
        return Mixing(p, fine.pbar @ member, size, activity, shares_of(list(fine.settings or ()), layers))


def merger(layout: Layout, merge: Any) -> Merger:
    """`merge` is None, the coarse groups' lowest ages, or a mapping from a group to its new name."""
    if merge is None:
        return Merger(layout)
    sides = [layout.labels[side] for side in layout.sides]
    if isinstance(merge, Mapping):
        renamed = _by_name(sides, {label_text(old): label_text(new) for old, new in merge.items()})
    else:
        renamed = [_by_age(labels, merge) for labels in sides]
    fine = [(side, name) for side, names in enumerate(renamed) for name in names]
    coarse = list(dict.fromkeys(fine))
    member = np.array([[group == into for into in coarse] for group in fine], float)
    links = None if layout.links is None else member.T @ layout.links @ member > 0
    split = len(set(renamed[0])) if layout.two_sex else None
    return Merger(Layout(tuple(name for _, name in coarse), split, links, sexes=layout.sexes), member)


def _by_name(sides: Sequence[Sequence[str]], names: dict[str, str]) -> list[list[str]]:
    if not all(names.values()):
        raise InputError("a merged group has no name", "Write each as GROUP=NEW.", "merge")
    renamed, used = [list(labels) for labels in sides], set()
    for labels, new in zip(sides, renamed, strict=True):
        for place, keys in enumerate(zip(label_keys(labels), map(text_key, labels), strict=True)):
            for old in (old for old in names if {text_key(old), *label_keys([old])} & set(keys)):
                new[place] = names[old]
                used.add(old)
    if unknown := [old for old in names if old not in used]:
        known = name_some(dict.fromkeys(label for labels in sides for label in labels), 20)
        remedy = f"Map each group to its new name. The groups are {known}."
        raise InputError(f"the fit has no group {name_some(unknown)}", remedy, "merge")
    return renamed


def _by_age(labels: Sequence[str], limits: Any) -> list[str]:
    coarse, parts = bands_from_limits(limits), crossed_parts(labels)
    aged = next((place for place, part in enumerate(parts) if parse_bands(part)), None)
    if aged is None:
        raise InputError("the groups are not age bands", "Name the merged groups, as GROUP=NEW.", "merge")
    bands = parse_bands(parts[aged]) or []
    lowers = sorted({band.lower for band in bands})
    if coarse[0].lower != lowers[0] or not {band.lower for band in coarse} <= set(lowers):
        allowed = ",".join(f"{age:g}" for age in lowers)
        remedy = f"Start at {lowers[0]:g} and choose among {allowed}: a fitted group cannot be split."
        raise InputError("the limits are not among those of the fit's groups", remedy, "merge")
    top = max(band.upper for band in bands)
    coarse[-1] = coarse[-1]._replace(upper=top)
    parts[aged] = [str(max(into for into in coarse if into.lower <= band.lower)) for band in bands]
    return [CROSS.join(traits) for traits in zip(*parts, strict=True)]
