"""Dividing a fit's groups into classes, by `classes`, `cv` and `alike` or by what its records show."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from phifit.arrays import Floats, ratio, row_shares
from phifit.contacts.affinity import Affinity
from phifit.contacts.classes import Division, gamma_classes, stretched
from phifit.data.classes import crossed_layout
from phifit.data.groups.matching import vector_from_object
from phifit.data.layout import Layout, Whole
from phifit.data.limits import MAX_GROUPS
from phifit.errors import InputError, require_number
from phifit.inference.surveyed_classes import SurveyedClasses
from phifit.inference.variation import Variation
from phifit.memory import require_memory
from phifit.once import Once

ACTIVITY = "activity"
# Beyond this, the most active class is less than a billionth of a billionth of the people.
MOST_CLASSES = 20
LARGEST_CV = 10.0
# For each cell: p, rates and their intervals, and each draw's p.
_NUMBERS_A_CELL = 240


def checked_alike(alike: Any) -> float | None:
    if alike is not None and (
        isinstance(alike, bool) or not isinstance(alike, Real) or not -1 <= float(alike) <= 1
    ):
        remedy = (
            "Give a number from -1 (the most active pair with the least) to 1 (each class keeps to its own)."
        )
        raise InputError(f"alike is {alike!r}", remedy)
    return None if alike is None else float(alike)


def refuse_alike(known: bool) -> InputError:
    if known:
        return InputError("alike is given, but the records show how the classes mix", "Leave it out.")
    remedy = "Give --classes, or fit with --by and a trait that only the participants have."
    return InputError("alike is given, but there are no classes", remedy)


@dataclass(frozen=True, eq=False)
class Divider:
    """What a fit knows, and how its groups overlap with those that are to be divided."""

    fitted: Affinity
    layout: Layout
    # Where the groups are sums of the fit's: a row for each of those, with a 1 under the new one.
    member: Floats | None
    surveyed: SurveyedClasses | None
    variation: Callable[[], Variation | None]

    def __call__(self, classes: Any, cv: Any, alike: Any) -> Division | None:
        alike = checked_alike(alike)
        if self.surveyed is not None:
            if classes is not None or cv is not None:
                raise InputError(
                    f"the fit already has classes, of {self.surveyed.trait}", "Leave --classes and --cv out."
                )
            if alike is not None and self.surveyed.odds is not None:
                raise refuse_alike(known=True)
            return self._by_trait(self.surveyed, self.surveyed.alike if alike is None else alike)
        if classes is not None:
            return self._by_activity(classes, cv, alike or 0.0)
        if cv is not None:
            raise InputError(
                "cv is given, but there are no classes", "Give --classes too, such as --classes 3."
            )
        if alike is not None:
            raise refuse_alike(known=False)
        return None

    @property
    def _overlap(self) -> Floats:
        """For each new group, the share of each of the fit's groups that it holds."""
        return self.fitted.overlap(self.layout) if self.member is None else self.member.T

    def _require_room(self, count: int) -> None:
        groups, remedy = count * len(self.layout), "Ask for fewer classes, or fewer groups."
        what = f"{count:,} classes in each of {len(self.layout):,} groups"
        if groups > MAX_GROUPS:
            raise InputError(f"{what} are over the limit of {MAX_GROUPS:,} groups", remedy)
        require_memory(
            what, 8.0 * groups**2 * _NUMBERS_A_CELL * (1 + len(self.fitted.settings or ())), remedy
        )

    def _by_activity(self, count: Any, cv: Any, alike: float) -> Division:
        require_number("classes", count, whole=True, least=2)
        self._require_room(count)
        if count > MOST_CLASSES:
            remedy = (
                f"Give at most {MOST_CLASSES}. Three to five already keep the mean, the CV and several more "
                "moments."
            )
            raise InputError(f"{count} classes would leave nobody in the most active", remedy)
        each = self._lasting_cv() if cv is None else self._given_cv(cv)[None]
        shares, multipliers = gamma_classes(each[0], count)
        layout = crossed_layout(self.layout, [f"class {number}" for number in range(1, count + 1)])
        parts = row_shares(shares * multipliers)[:, None]

        def drawn() -> tuple[Floats, None]:
            return np.concatenate(
                [parts[None], (shares * stretched(shares, each[0], each[1:]))[:, :, None]]
            ), None

        whole = Whole(self.layout, shares, multipliers)
        return Division(
            replace(layout, whole=whole), ACTIVITY, parts, None, Once(drawn) if cv is None else None, alike
        )

    def _lasting_cv(self) -> Floats:
        found = self.variation()
        if found is None or not found.lasting:
            why = (
                "this fit does not hold it"
                if found is None
                else "with one diary each, lasting differences cannot be told from those between days"
            )
            remedy = (
                "Give --cv, such as 0.9, which is that of adults in CoMix Belgium. Or fit records with "
                "several diaries a person (--person)."
            )
            raise InputError(f"classes need the lasting CV of activity, and {why}", remedy)
        people = self.fitted.pbar if self.fitted.size is None else self.fitted.size
        return np.sqrt(np.asarray(found.cv, float) ** 2 @ row_shares(self._overlap * people).T)

    def _given_cv(self, cv: Any) -> Floats:
        if isinstance(cv, str):
            try:
                cv = [float(text) for text in cv.split(",")]
            except ValueError:
                raise InputError(
                    f"cannot read {cv!r}", "Give one number, or one for each group with commas between.", "cv"
                ) from None
        cv = np.ravel(cv)[0] if isinstance(cv, list | tuple) and len(cv) == 1 else cv
        if np.ndim(cv) == 0 and not isinstance(cv, Mapping):
            require_number("cv", float(cv) if isinstance(cv, np.generic) else cv)
            values = np.full(len(self.layout), float(cv))
        elif self.layout.two_sex and len(cv) != len(self.layout):
            values = np.concatenate(
                [vector_from_object(cv, self.layout.labels[side], "cv") for side in self.layout.sides]
            )
        else:
            values = vector_from_object(
                cv, [self.layout.key(group) for group in range(len(self.layout))], "cv"
            )
        if not ((values >= 0) & (values <= LARGEST_CV)).all():
            odd = values[~((values >= 0) & (values <= LARGEST_CV))][0]
            remedy = f"Give a standard deviation over a mean, from 0 to {LARGEST_CV:g}, and not a percentage."
            raise InputError(f"cv is {'negative ' * bool(odd < 0)}({odd:g})", remedy)
        return values

    def _by_trait(self, surveyed: SurveyedClasses, alike: float) -> Division:
        self._require_room(len(surveyed.names))
        overlap, flows = self._overlap, self.fitted.layers.sum(axis=0) + 1e-300

        def regrouped(parts: Floats) -> Floats:
            """By contacts, with the first axis of draws and the last of classes set aside."""
            return np.moveaxis(overlap @ (np.moveaxis(parts, -1, 1) * flows) @ overlap.T, 1, -1)

        contacts, shares = regrouped(surveyed.parts())[0], row_shares(overlap @ surveyed.size)
        whole = Whole(self.layout, shares, ratio(row_shares(contacts.sum(axis=1)), shares))
        odds = None if surveyed.odds is None else np.asarray(surveyed.odds)
        return Division(
            replace(crossed_layout(self.layout, surveyed.names), whole=whole),
            surveyed.trait,
            row_shares(contacts),
            None if odds is None else odds[0],
            Once(lambda: (row_shares(regrouped(surveyed.parts(drawn=True))), odds)),
            alike,
        )
