"""Which sex the rows are. Both sexes often have the same groups, so nothing else would reveal a swap."""

from collections.abc import Sequence

from phifit.data.files.columns import value_key
from phifit.data.files.spellings import synonyms
from phifit.errors import InputError

OTHER_SEX = {"male": "female", "female": "male"}
PEOPLE = {"male": "men", "female": "women"}


def sex_meaning(name: str) -> str:
    """Male, female or another key, for a name that is known to be a sex's. Elsewhere W may be anything."""
    key = value_key(name)
    return synonyms("sex", [key]).get(key, key)


def is_sex(name: str) -> bool:
    return value_key(name) in OTHER_SEX


def named_sexes(rows: str | None, columns: str | None = None) -> tuple[str, ...]:
    """The rows' sex and the columns', where both are given or one implies the other."""
    rows = rows or OTHER_SEX.get(sex_meaning(columns or ""))
    columns = columns or OTHER_SEX.get(sex_meaning(rows or ""))
    return (rows, columns) if rows and columns and sex_meaning(rows) != sex_meaning(columns) else ()


def refuse_swap(given: Sequence[str | None], known: Sequence[str], against: str, place: str) -> None:
    """`given` is the rows' sex and perhaps the columns'. A name in another coding cannot be checked."""
    for side, name, other in zip(("rows", "columns"), given, reversed(known), strict=False):
        if name and sex_meaning(name) == sex_meaning(other):
            raise InputError(
                f"it makes the {side} {name}, but the rows of {against} are {known[0]} and the columns "
                f"{known[1]}",
                "Give the sexes the same way round in both.",
                place,
            )


def require_male_rows(sexes: Sequence[str]) -> None:
    if sexes and sex_meaning(sexes[0]) == "female":
        raise InputError(
            f"female choice needs men as the rows, but the fit's rows are {sexes[0]}",
            "Fit again with men as the rows, or balance by the geometric rule.",
        )
