"""A validation on one screen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phifit.data.survey import describe
from phifit.report.text import columns, entry, figure
from phifit.validation.prediction import FIT, OWN, Prediction
from phifit.validation.result import ValidationResult
from phifit.validation.scenarios import GREATEST, LEAST, PROPORTIONATE, Scenarios

TITLES = {"r0": "R0", "end_prevalence": "prevalence at end", "attack_rate": "ever infected"}
SHARES = ("end_prevalence", "attack_rate")
# A smaller relative gap would not show in the table's four digits.
SAME = 1e-3


def validation_summary(validation: ValidationResult) -> str:
    lines: list[str] = []
    if validation.prediction is not None:
        lines += _prediction(validation.prediction, validation.rule)
    if validation.scenarios is not None:
        lines += _scenarios(validation.scenarios, validation.rule)
    return "\n".join(lines)


def prediction_sentences(prediction: Prediction) -> Iterator[tuple[str, str]]:
    """Headings with their sentences; the first says what was done."""
    known = "sizes alone" if prediction.given == "sizes" else "shares of all contacts"
    yield (
        "Survey",
        f"{describe(prediction.target)}, predicted from its {known}. {prediction.distance:.1%} of all "
        "contacts change group from the fitted population.",
    )
    yield from (("Not scored", f"{name}: {cause}.") for name, cause in prediction.missing.items())
    scores = prediction.scores()
    rivals = {name: found["nats"] for name, found in scores.items() if not name.startswith((FIT, OWN))}
    if rivals:
        best = min(rivals, key=rivals.__getitem__)
        gap = round(scores[FIT]["nats"] - rivals[best], 4)
        standing = f"is {abs(gap):.4f} nats {'behind' if gap > 0 else 'ahead of'}" if gap else "ties with"
        yield "Standing", f"the fit {standing} the best baseline, {best}."


def scenario_sentences(scenarios: Scenarios) -> Iterator[tuple[str, str]]:
    own, table = scenarios.runs[FIT], scenarios.outcomes()
    yield "Model", f"{own.model}, t from 0 to {own.t[-1]:g}. {own.notes[0]}."
    yield from (("Not run", f"{name}: {cause}.") for name, cause in scenarios.missing.items())
    if _calibrated(table):
        yield "R0", "is the model's target, so each row has its own beta. Give beta to compare R0."
    yield "Choice of phi", _choice(scenarios, table)
    if PROPORTIONATE in table.index and (gap := _largest_gap(table, FIT, PROPORTIONATE)):
        yield "Mixing", f"proportionate mixing in place of the fit changes {gap}."
    runs = len(scenarios.runs) + len(scenarios.others)
    held = f"hold at all {len(own.t)} output times of {runs} runs."
    yield "Axioms", f"FAIL, first {scenarios.violations[0]}." if scenarios.violations else held


def _prediction(prediction: Prediction, rule: str) -> list[str]:
    first, *rest = (entry(*item) for item in prediction_sentences(prediction))
    rows = [
        [row_name(name, rule), f"{found['nats']:z.4f}", f"{found['misplaced']:.1%}"]
        for name, found in prediction.scores().items()
    ]
    return [first, *columns([["error of", "nats a contact", "contacts misplaced"], *rows]), *rest]


def _scenarios(scenarios: Scenarios, rule: str) -> list[str]:
    first, *rest = (entry(*item) for item in scenario_sentences(scenarios))
    table = scenarios.outcomes()
    shown = table if _calibrated(table) else table.drop(columns="beta", errors="ignore")
    titles = [_title(name) for name in shown.columns]
    rows = [
        [row_name(str(name), rule), *(_cell(str(key), value) for key, value in row.items())]
        for name, row in shown.iterrows()
    ]
    return [first, *columns([["mixing", *titles], *rows], indent=2 if len(titles) > 4 else 14), *rest]


def _calibrated(table: pd.DataFrame) -> bool:
    return "beta" in table and table["beta"].nunique() > 1


def _choice(scenarios: Scenarios, table: pd.DataFrame) -> str:
    if not scenarios.others:
        why = "none keeps a valid mixing through the run" if scenarios.tried else "none was run"
        return f"of other phi that fit equally well, {why}."
    sample = f"over {len(scenarios.others)} other phi that fit equally well, held constant,"
    if gap := _largest_gap(table, LEAST, GREATEST):
        return f"{sample} the range is widest for {gap}. They are a sample, so the full range may be wider."
    return f"{sample} the outcomes agree within {SAME:.1%}. It can matter only where shares of contacts move."


def _largest_gap(table: pd.DataFrame, first: str, second: str) -> str:
    """The outcome that differs most between two rows, or nothing if they agree."""
    pair = table.drop(columns=["beta", "peak_time"], errors="ignore").loc[[first, second]]
    pair = pair.replace(np.inf, np.nan).dropna(axis=1)
    gaps = ((pair.max() - pair.min()) / pair.abs().max()).fillna(0)
    if gaps.empty or gaps.max() < SAME:
        return ""
    name = str(gaps.idxmax())
    low, high = (_cell(name, value) for value in pair[name])
    return f"{_title(name)}, from {low} to {high}"


def _title(name: str) -> str:
    return TITLES.get(name, name.replace("_", " "))


def row_name(name: str, rule: str) -> str:
    return f"{FIT}, rule {rule} (in use)" if name == FIT else name


def _cell(name: str, value: float) -> str:
    return f"{value:.2%}" if name in SHARES and value == value else figure(value)
