"""The order in which warnings are shown: first those that could change the most."""

import re
from collections.abc import Sequence

from phifit.notices import THE_FIT, Notice, Severity, inherited, origin_of, severity_of


def own_and_inherited(warnings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Each ranked. Those of the survey under validation count as own, but come last."""
    ranked = sorted(warnings, key=lambda warning: (bool(origin_of(warning)), severity_of(warning)))
    return (
        [warning for warning in ranked if origin_of(warning) != THE_FIT],
        [item.original for item in ranked if isinstance(item, Notice) and item.origin == THE_FIT],
    )


def folded(of_the_fit: Sequence[str], remedy: str = "") -> str:
    """One line for all of the fit's warnings, which quotes the most severe."""
    (first,) = inherited(of_the_fit[:1])
    if len(of_the_fit) == 1:
        return first
    sentence = re.split(r"(?<!et al)\. ", first)[0].rstrip(".")
    return f"{sentence} (and {len(of_the_fit) - 1} more{remedy})."


def warning_lines(warnings: Sequence[str], verbose: bool) -> list[str]:
    own, of_the_fit = own_and_inherited(warnings)
    if verbose:
        return [*own, *inherited(of_the_fit)]
    # The fit has given its own account of how its survey was read.
    of_the_fit = [warning for warning in of_the_fit if severity_of(warning) != Severity.NOTE]
    return [*own, folded(of_the_fit, ": see --verbose")] if of_the_fit else own
