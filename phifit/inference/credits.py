"""Whose data a result rests on, beside the user's own."""

from typing import Any

from phifit.data.countries import POPULATION_CREDIT
from phifit.inference.result import FitResult


def credits_of(source: Any, country: Any = None) -> tuple[str, ...]:
    """Those that a fit holds, and the UN's if a country gives the population. Other sources have none."""
    own = source.analysis.credits if isinstance(source, FitResult) else None
    return (*(own or ()), *[POPULATION_CREDIT] * (country is not None))
