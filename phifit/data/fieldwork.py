"""Where and when a reference's survey was made, and which of its settings were not as usual."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from phifit.errors import InputError, name_some, require_choice

# One survey would leave none from which to judge a setting's error.
FEWEST_USUAL = 2
_PLACE = "fieldwork"


@dataclass(frozen=True)
class Fieldwork:
    place: str = ""
    dates: str = ""
    # Such as school while schools were shut. Counts cannot show that: India's children report as many school
    # contacts as Germany's did in an ordinary year.
    unusual: tuple[str, ...] = ()

    def label(self, name: str) -> str:
        known = ", ".join(filter(None, (self.place, self.dates)))
        return f"{name} ({known})" if known else name


FACTS = tuple(item.name for item in fields(Fieldwork))


def fieldwork_keys(surveys: Mapping[str, Fieldwork | None]) -> dict[str, Any] | None:
    """For JSON, in the form that `phifit.reference` takes."""
    return {name: asdict(own) for name, own in surveys.items() if own} or None


def fieldwork_of(facts: Any, settings: Sequence[str], place: str = _PLACE) -> Fieldwork:
    """From a user's dict, or a row of a file. Several settings in one text have commas or semicolons."""
    if not isinstance(facts, Mapping):
        raise InputError(f"{facts!r} is not a dict", f"Give one with any of {', '.join(FACTS)}.", place)
    if unknown := name_some(str(key) for key in facts if key not in FACTS):
        raise InputError(f"{unknown} is not known of a survey", f"Give any of {', '.join(FACTS)}.", place)
    where, when = (" ".join(str(facts.get(key) or "").split()) for key in ("place", "dates"))
    given = facts.get("unusual") or ()
    named = given if isinstance(given, list | tuple | set) else str(given).replace(";", ",").split(",")
    known, typed = {name.casefold(): name for name in settings}, {str(n).strip().casefold() for n in named}
    if unknown := name_some(sorted(typed - {"", *known})):
        remedy = f"Its settings are {name_some(settings, 12)}." if settings else "Tabulate it with settings."
        raise InputError(f"the survey has no setting {unknown}", remedy, place)
    return Fieldwork(where, when, tuple(name for key, name in known.items() if key in typed))


def by_name(given: Any, names: Sequence[str], settings: Sequence[str]) -> dict[str, Fieldwork]:
    if not isinstance(given, Mapping):
        raise InputError("it is not a dict", 'Give it as {"Peru": {"dates": "2011"}}.', _PLACE)
    for name in given:
        require_choice("survey", name, names)
    return {name: fieldwork_of(facts, settings) for name, facts in given.items()}


def require_enough_usual(surveys: Sequence[Fieldwork], settings: Sequence[str]) -> None:
    """`settings` are those with any contacts."""
    marked = [name for name in settings if any(name in item.unusual for item in surveys)]
    for name in marked:
        if sum(name not in item.unusual for item in surveys) < FEWEST_USUAL:
            cause = f"{name} was as usual in fewer than {FEWEST_USUAL} surveys"
            raise InputError(cause, "Add surveys in which it was, or do not mark it unusual.", _PLACE)
    if marked and len(marked) == len(settings):
        cause = "no setting was as usual in every survey, so their shares cannot be compared"
        raise InputError(cause, "Leave out a survey that was unusual throughout.", _PLACE)
