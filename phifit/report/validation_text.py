"""A validation on one screen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phifit.data.survey import describe
from phifit.projection.distance import DISTANT
from phifit.report.reference_text import credit_lines
from phifit.report.text import columns, entry, figure
from phifit.validation.prediction import FIT, OWN, Prediction
from phifit.validation.result import ValidationResult
from phifit.validation.scenarios import GREATEST, LEAST, PROPORTIONATE, Scenarios

TITLES = {"r0": "R0", "end_prevalence": "prevalence at end", "attack_rate": "ever infected"}
SHARES = ("end_prevalence", "attack_rate")
# A smaller relative gap would not show in the table's four digits.
SAME = 1e-3
# A smaller difference in nats would not show in four decimals.
TIE = 5e-5
# A fit holds up if it removes this share of the avoidable error, and no rival removes this much more.
MOST_OF_IT, CLOSE = 0.75, 0.1


def validation_summary(validation: ValidationResult) -> str:
    lines = [entry("Holds up?", verdict(validation))]
    if validation.prediction is not None:
        lines += _prediction(validation.prediction, validation.rule)
    if validation.scenarios is not None:
        lines += _scenarios(validation.scenarios, validation.rule)
    return "\n".join(lines + credit_lines(validation.credits))


def verdict(validation: ValidationResult) -> str:
    prediction, scenarios = validation.prediction, validation.scenarios
    if scenarios is not None and scenarios.violations:
        return f"No: its mixing becomes invalid during the run, first {scenarios.violations[0]}."
    text = (
        "Not tested: that needs a survey that it has not seen."
        if prediction is None
        else _standing(prediction)
    )
    if scenarios is None or PROPORTIONATE not in scenarios.runs:
        return text
    if gap := _largest_gap(scenarios.outcomes(), FIT, PROPORTIONATE):
        return f"{text} The mixing matters in this model: random mixing in its place changes {gap}."
    return f"{text} The mixing does not matter in this model: random mixing gives the same outcomes."


def _standing(prediction: Prediction) -> str:
    nats = {name: found["nats"] for name, found in prediction.scores().items()}
    own, random = nats[FIT], nats.get(PROPORTIONATE)
    if prediction.was_fitted:
        return "Not tested: this survey is one that was fitted."
    others = {name: value for name, value in nats.items() if name not in (FIT, OWN)}
    best = min(others, key=others.__getitem__, default=FIT)
    better = f" The best was {best}, at {nats[best]:z.4f}." * (nats[best] < own - TIE)
    if random is None:
        return (
            f"Unknown: it errs by {own:z.4f} nats a contact, and random mixing could not be scored.{better}"
        )
    errors = f"({own:z.4f} nats of error a contact, against {random:z.4f})"
    if own > random - TIE:
        why = f" The populations are far apart: {prediction.distance:.1%} of contacts change group." * (
            prediction.distance > DISTANT
        )
        how = "worse than" if own > random + TIE else "no better than"
        return f"No: it predicts this survey {how} random mixing {errors}.{why}{better}"
    # The survey's own noise is error that no prediction can remove.
    avoidable = max(random - min(nats.get(OWN, 0), own), TIE)
    removed = min((random - own) / avoidable, 1)
    word = "Yes" if removed >= MOST_OF_IT and own - nats[best] <= CLOSE * avoidable else "Partly"
    return f"{word}: it removes {removed:.0%} of the avoidable error of random mixing {errors}.{better}"


def prediction_sentences(prediction: Prediction) -> Iterator[tuple[str, str]]:
    """Headings with their sentences; the first says what was done."""
    known = "sizes alone" if prediction.given == "sizes" else "shares of all contacts"
    moved = f" {prediction.distance:.1%} of all contacts change group from the fitted population."
    yield (
        "Survey",
        f"{describe(prediction.target)}, predicted from its {known}.{moved * (prediction.distance > 1e-6)}",
    )
    yield from (("Not scored", f"{name}: {cause}.") for name, cause in prediction.missing.items())


def scenario_sentences(scenarios: Scenarios) -> Iterator[tuple[str, str]]:
    own, table = scenarios.runs[FIT], scenarios.outcomes()
    yield "Model", f"{own.model}, t from 0 to {own.t[-1]:g}. {own.notes[0]}."
    yield from (("Not run", f"{name}: {cause}.") for name, cause in scenarios.missing.items())
    if _calibrated(table):
        yield "R0", "is the model's target, so each row has its own beta. Give beta to compare R0."
    yield "Choice of phi", _choice(scenarios, table)
    runs = len(scenarios.runs) + len(scenarios.others)
    if not scenarios.violations:
        yield "Validity", f"p is valid at all {len(own.t)} output times of {runs} runs."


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
