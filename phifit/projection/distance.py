"""The warning about a population that is far from the surveyed one."""

from collections.abc import Iterator

# The eight POLYMOD countries lie at most 0.124 apart; Peru and Zimbabwe are 0.147 to 0.377 from them.
DISTANT = 0.15


def distance_warnings(distance: float, rule: str) -> Iterator[str]:
    if distance > DISTANT and rule == "rescaled":
        yield (
            f"this population is far from the surveyed one (over {DISTANT:.0%} of contacts change group). "
            "Compare the rule tempered (--rule tempered), which weakens the surveyed pattern with distance: "
            "it predicted better from Europe to Zimbabwe and Peru, but worse the other way and for couples."
        )
