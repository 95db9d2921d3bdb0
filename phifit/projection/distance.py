"""The warning about a population that is far from the surveyed one."""

from collections.abc import Iterator

from phifit.notices import Notice

# The eight POLYMOD countries lie at most 0.124 apart; Peru and Zimbabwe are 0.147 to 0.377 from them.
DISTANT = 0.15


def distance_warnings(distance: float, rule: str) -> Iterator[str]:
    if distance > DISTANT and rule == "rescaled":
        yield (
            Notice(
                "distant_population",
                f"this population is far from the surveyed one (over {DISTANT:.0%} of contacts change "
                "group). Compare the rules reciprocal and tempered (--rule tempered). Both predicted better "
                "from Europe to Zimbabwe and Peru, but tempered did worse the other way and for couples.",
            )
        )
    elif distance > DISTANT and rule == "reciprocal":
        yield (
            Notice(
                "distant_population",
                f"this population is far from the surveyed one (over {DISTANT:.0%} of contacts change "
                "group). Households, schools and jobs differ too, so the rule's own error may well "
                "exceed any interval here.",
            )
        )
