"""A family's parameters in words, and what the data leave open about phi."""

import numpy as np
import pandas as pd

from phifit.errors import name_some
from phifit.inference.result import FitResult

# More than these would overflow one screen.
MOST_SHOWN = 6


def parameter_table(fit: FitResult) -> pd.DataFrame:
    known, weakness = fit.analysis.freedom, fit.analysis.weakness
    table = fit.params.to_frame().assign(identified=known.identified)
    if weakness is not None:
        table["weakly fixed"] = weakness.weak
    if fit.has_intervals:
        ends = fit.conf_int().loc[table.index]
        table = table.assign(
            **{"standard error": fit.bse, "95% lower": ends["lower"], "95% upper": ends["upper"]}
        )
    return table.rename_axis("parameter")


def _span(lower: float, upper: float) -> list[str]:
    return [f"{lower:z.3g} to {upper:z.3g}"] * bool(np.isfinite([lower, upper]).all())


def _valued(name: object, value: float, remarks: list[str]) -> str:
    return f"{name} {value:z.4g}" + f" ({', '.join(remarks)})" * bool(remarks)


def parameter_sentence(fit: FitResult) -> str:
    if not len(fit.params):
        return ""
    parts = []
    for name, row in parameter_table(fit).iterrows():
        remarks = _span(row.get("95% lower", np.nan), row.get("95% upper", np.nan))
        remarks += ["weakly fixed"] * bool(row.get("weakly fixed"))
        parts.append(_valued(name, row["estimate"], remarks if row["identified"] else ["not identified"]))
    return f"{'For all times together: ' * (fit.times is not None)}{name_some(parts, MOST_SHOWN)}."


def contrast_sentence(fit: FitResult) -> str:
    if (table := fit.contrasts) is None or len(table) < 2:
        return ""
    farthest = table.index[table["estimate"] == 0][-1]
    parts = [
        _valued(name, row["estimate"], _span(row["lower"], row["upper"]))
        for name, row in table.drop(farthest).iterrows()
    ]
    weakness = fit.analysis.weakness
    if fit.analysis.freedom.endless and not (weakness and weakness.firm_contrasts):
        return "The data do not fix the differences between the parameters either."
    return f"Each minus {farthest}: {name_some(parts, MOST_SHOWN)}."


def freedom_sentence(fit: FitResult) -> str:
    known, weakness = fit.analysis.freedom, fit.analysis.weakness
    if known.free:
        return (
            f"The data fix the matrix but not phi, which can move in {known.free} "
            f"direction{'s' * (known.free > 1)} without changing it. That matters only if you read phi "
            "itself, or hold it constant in another population."
        )
    if not known.identified.all():
        contrasts = " and the contrasts" * bool(weakness and weakness.firm_contrasts)
        return f"The data fix p{contrasts}, but not every parameter: see the warnings."
    if weakness is not None and weakness.directions:
        weak, others = (list(fit.params.index[flags]) for flags in (weakness.weak, ~weakness.weak))
        fixed = [
            "the matrix",
            *[name_some(others, 4)] * bool(others),
            *["the contrasts"] * weakness.firm_contrasts,
        ]
        return (
            f"Within this family the data fix {' and '.join(fixed)}. They fix "
            f"{name_some(weak, 4) if others else 'the parameters'}, and so phi, only weakly."
        )
    if known.weak:
        return "The data fix the matrix, but phi only weakly: small errors in them move it far."
    if len(fit.params) and weakness is None:
        return "No other parameters nearby fit as well. Fit again to see how firmly the data fix them."
    return f"{'The surveys fix' if fit.family == 'full' else 'Within this family the data fix'} phi."
