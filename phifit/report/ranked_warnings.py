"""The order in which warnings are shown: first those that could change the most."""

from collections.abc import Sequence

from phifit.errors import FROM_THE_FIT

# Saved fits hold their warnings as text, so each is known by a phrase. Any other ranks between these two.
MAY_BE_WRONG = (
    "unlike all the surveyed",
    "far from the surveyed",
    "any survey supports",
    "rest on the prior",
    "Congo was taken",
    "no population is given",
    "say nothing of prediction",
    "axioms fail",
    "looks transposed",
    "read as contacts per person",
    "counted as one contact",
    "were not read as contacts",
    "hides how mixing changed",
    "links none of them",
    "no part_id occurs twice",
    "out of the rate ratios",
    "given the same population",
    "but the population is that of",
    "spaced as plain numbers",
    "starts again each year",
    "the cells were read as",
    "far from reciprocal",
    "looks like a code",
    "but was read as a group",
    "rates are for a whole diary",
    "are only relative",
    "taken to be equally active",
    "which differ much",
    "beta reaches",
    "have no effect",
    "ignore any later wave",
    "is not an estimate",
    "do not identify",
    "no minimum was reached",
    "the best lambda is not known",
    "only weakly",
    "departs from the survey's own table",
    "fatigue is weakly fixed",
    "does not follow the trend",
    "nothing could be held out",
)
ROUTINE = (
    "and leaves out",
    "have their ends reversed",
    "filter removes nothing",
    "are in several settings",
    "of unknown setting",
    "which --settings does not name",
    "files were put together",
    "missing in those rows",
    "read as one contact each",
    "each at its middle",
    "was skipped as",
    "skipped as a title",
    "was not used",
    "read as the groups'",
    "evenly by year",
    "shared among its years",
    "no year was given",
    "is under the licence",
    "no activity was adjusted",
    "folds, several at a time",
)


def _rank(warning: str) -> int:
    grave, routine = (any(phrase in warning for phrase in phrases) for phrases in (MAY_BE_WRONG, ROUTINE))
    return 0 if grave else 1 + routine


def own_and_inherited(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Each ranked. Those of the survey under validation count as own, but come last."""
    ranked = sorted(warnings, key=lambda warning: (warning.startswith("from the "), _rank(warning)))
    return (
        [warning for warning in ranked if not warning.startswith(FROM_THE_FIT)],
        [warning.removeprefix(FROM_THE_FIT) for warning in ranked if warning.startswith(FROM_THE_FIT)],
    )


def folded(inherited: Sequence[str], remedy: str = "") -> str:
    """One line, which quotes the gravest."""
    if len(inherited) == 1:
        return FROM_THE_FIT + inherited[0]
    first = inherited[0].split(". ")[0].rstrip(".")
    return f"{FROM_THE_FIT}{first} (and {len(inherited) - 1} more{remedy})."


def warning_lines(warnings: Sequence[str], verbose: bool) -> list[str]:
    own, inherited = own_and_inherited(warnings)
    if verbose or not inherited:
        return own + [FROM_THE_FIT + warning for warning in inherited]
    return [*own, folded(inherited, ": see --verbose")]
