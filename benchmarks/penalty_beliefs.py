"""Each penalty stands for a belief about phi. This fits four kinds of true phi with each of them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks.penalty_cases import CHANGE, attack_rates, distance, symmetric
from phifit.arrays import Floats, row_shares
from phifit.progress import track

GROUPS, CONTACTS = 8, 20_000
NO_NOISE, EXACT, LIKELIHOOD = "no noise", "20,000 contacts, exact", "20,000 contacts, likelihood"
# Not a penalty: of the others, the one whose phi best predicts a second survey of another population.
CHOSEN = "chosen by a second survey"
PENALTIES: dict[str, dict[str, Any]] = {
    "data": {"penalty": "data"},
    "ridge": {"penalty": "closeness", "close_to": np.zeros((GROUPS, GROUPS))},
    "lasso": {"penalty": "lasso"},
    "roughness": {"penalty": "roughness"},
}


def _diagonal(rng: np.random.Generator) -> Floats:
    return np.diag(rng.uniform(0.3, 0.9, GROUPS))


def _banded(rng: np.random.Generator) -> Floats:
    return _diagonal(rng) + rng.uniform(0.1, 0.4) * (np.eye(GROUPS, k=1) + np.eye(GROUPS, k=-1))


def _blocks(rng: np.random.Generator) -> Floats:
    values = np.where(np.eye(3), rng.uniform(0.5, 0.9, 3), symmetric(rng.uniform(0.05, 0.2, (3, 3))))
    block = 3 * np.arange(GROUPS) // GROUPS
    return values[np.ix_(block, block)]


TRUTHS: dict[str, Callable[[np.random.Generator], Floats]] = {
    "diagonal": _diagonal,
    "banded": _banded,
    "blocks": _blocks,
    "dense": lambda rng: symmetric(rng.uniform(0.05, 0.85, (GROUPS, GROUPS))),
}


def _shares(size: Floats, activity: Floats) -> Floats:
    return size * activity / (size @ activity)


def _survey(
    phi: Floats, size: Floats, activity: Floats, noisy: bool, rng: np.random.Generator
) -> phifit.Survey:
    p = phifit.mixing(phi, pbar := _shares(size, activity))
    if not noisy:
        return phifit.Survey(p, share=pbar, kind="shares", ordered=True)
    people = np.round(CONTACTS * size / (size @ activity))
    counts = rng.poisson((people * activity)[:, None] * p)
    return phifit.Survey(counts, size=size, participants=people, ordered=True)


def one_problem(
    truth: str, number: int, noise: str, penalties: Mapping[str, dict[str, Any]]
) -> list[dict[str, Any]]:
    """A row for each penalty that has an answer. The other population's p and attack rates are in points."""
    rng = np.random.default_rng([22, list(TRUTHS).index(truth), number])
    phi, size, activity = (
        TRUTHS[truth](rng),
        1e5 * rng.lognormal(0, 0.4, GROUPS),
        rng.lognormal(2.3, 0.4, GROUPS),
    )
    moved, elsewhere = size * rng.lognormal(0, CHANGE, (2, GROUPS))
    survey, second = (_survey(phi, own, activity, noise != NO_NOISE, rng) for own in (size, elsewhere))
    pbar = _shares(moved, activity)
    rows: list[dict[str, Any]] = []
    right = phifit.mixing(phi, pbar)
    for name, options in penalties.items():
        with suppress(phifit.NoAnswerError):
            fit = phifit.fit(survey, method="likelihood" if noise == LIKELIHOOD else "exact", **options)
            found = fit.phi.to_numpy()
            # A phi outside [0, 1] may give negative shares, which no epidemic can take.
            held = row_shares(np.maximum(phifit.mixing(found, pbar), 0))
            row = {
                "truth": truth,
                "problem": number,
                "noise": noise,
                "penalty": name,
                "phi": distance(found, phi),
            }
            for rule, p in (
                ("phi held", held),
                ("rescaled", fit.project(share=pbar, rule="rescaled").p.to_numpy()),
            ):
                row[f"p, {rule}"] = 100 * distance(p, right)
                row[f"attack rates, {rule}"] = 100 * distance(
                    *(attack_rates(own, moved, activity) for own in (p, right))
                )
            row["second survey"] = distance(
                phifit.mixing(found, np.asarray(second.pbar)), np.asarray(second.observed)
            )
            rows.append(row | {"true phi": phi, "fitted phi": found})
    return [*rows, min(rows, key=lambda row: row["second survey"]) | {"penalty": CHOSEN}]


def run(problems: int, noises: tuple[str, ...], penalties: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    cases = list(product(TRUTHS, range(problems), noises))
    return pd.DataFrame(
        [row for case in track(cases, len(cases), "Fitting") for row in one_problem(*case, penalties)]
    )


def errors(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """The root mean square over the problems, by noise and truth, with a column for each penalty."""
    squares = rows.assign(square=rows[figure] ** 2)
    table = squares.pivot_table("square", ["noise", "truth"], "penalty", sort=False) ** 0.5
    return table.loc[list(product(rows["noise"].unique(), rows["truth"].unique()))]


def targets(rows: pd.DataFrame) -> list[str]:
    table, lines = errors(rows, "phi"), []
    for noise, truth in product(rows["noise"].unique(), ("diagonal", "banded")):
        row = table.loc[noise].loc[truth]
        if noise == NO_NOISE:
            lines.append(f"{truth}, {noise}: lasso errs by {row['lasso']:.1e} (wanted: 0.001)")
        else:
            lines.append(
                f"{truth}, {noise}: lasso has {row['lasso'] / row['data']:.2f} of data's error (wanted: 0.65)"
            )
    excess = (table[CHOSEN] + 1e-6) / (table.drop(columns=CHOSEN).min(axis=1) + 1e-6) - 1
    return [
        *lines,
        f"The choice by a second survey is at most {excess.max():.0%} behind the best (aim: 20%).",
    ]
