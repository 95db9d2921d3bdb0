"""What a reference is made of, and whose work a result rests on."""

from collections import defaultdict
from collections.abc import Sequence

from phifit.inference.result import FitResult
from phifit.report.text import entry


def fieldwork_sentence(fit: FitResult) -> str:
    """Empty where nothing is known of any survey."""
    alike, unusual = defaultdict(list), defaultdict(list)
    for item in fit.observations:
        alike[item.fieldwork].append(item.name)
        for setting in item.fieldwork.unusual if item.fieldwork else ():
            unusual[setting].append(item.name)
    if not any(alike):
        return ""
    places = "; ".join(
        own.label(", ".join(names)) if own else ", ".join(names) for own, names in alike.items()
    )
    return f"{places}." + "".join(
        f" In {' and '.join(names)}, {setting} was not as usual, so in a projection or a model the other "
        "surveys set its share."
        for setting, names in unusual.items()
    )


def credit_sentence(credits: Sequence[str] | None) -> str:
    return f"{'; '.join(credits)}." if credits else ""


def credit_lines(credits: Sequence[str]) -> list[str]:
    return [entry("Credits", credit_sentence(credits))] if credits else []
