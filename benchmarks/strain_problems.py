"""Seeded, deliberately awkward problems for the strain campaign."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import phifit
from phifit.arrays import Floats, row_shares
from phifit.model.families import FAMILIES

PATTERNS = (
    "random",
    "sparse",
    "diagonal",
    "block",
    "anti-diagonal",
    "proportionate",
    "reproducible",
    "twins",
)
# Each new shape is compiled afresh, so the tables keep to a few sizes, and families mostly to small ones.
COMPILED_SIZES = (1, 2, 2, 5, 5, 5, 5, 5, 12, 12, 12, 40)
LASSO_SHARE = 0.2


@dataclass(frozen=True)
class Case:
    seed: int
    pattern: str
    surveys: list[phifit.Survey]
    options: dict[str, Any]

    def __str__(self) -> str:
        return f"case {self.seed}: {self.pattern}, {len(self.surveys)} x {self.surveys[0]!r}, {self.options}"


def make_case(seed: int, quick: bool = False) -> Case:
    """`quick` keeps to the problems that need little compiling."""
    rng = np.random.default_rng([8, seed])
    pattern, two_sex, counts = str(rng.choice(PATTERNS)), rng.random() < 0.25, rng.random() < 0.4
    methods = ["auto", "paper", "bounded", "exact", *["likelihood"] * (2 * counts)]
    options: dict[str, Any] = {"method": str(rng.choice(methods))}
    variety, surveys, linked = rng.random() if not quick else rng.uniform(0.18, 1), 1, False
    rows = int(rng.integers(1, 5) if quick or rng.random() < 0.5 else rng.choice([5, 8, 13, 21, 30, 40]))
    if variety < 0.15:
        options["family"], rows = str(rng.choice(list(FAMILIES)[1:])), int(rng.choice(COMPILED_SIZES))
    elif variety < 0.165:
        surveys, rows = 3, int(rng.choice([2, 5]))
    elif variety < 0.24:
        options["penalty"] = "constant"
    elif variety < 0.32 and options["method"] != "likelihood":
        options["lam"] = float(10 ** rng.uniform(-6, 2))
    elif variety < 0.42:
        linked, two_sex = True, False
    # From a generator of its own, so that every other case stays as it was.
    if not quick and "penalty" not in options and np.random.default_rng([9, seed]).random() < LASSO_SHARE:
        options["penalty"] = "lasso"
    columns = rows + (two_sex and "family" not in options and surveys == 1) * int(rng.choice([0, 2]))
    weights = _pattern(pattern, rows, columns, two_sex, rng)
    made = [_survey(pattern, weights, two_sex, counts, linked, rng) for _ in range(surveys)]
    return Case(seed, pattern, made, options)


def _pattern(name: str, rows: int, columns: int, two_sex: bool, rng: np.random.Generator) -> Floats:
    i, j = np.indices((rows, columns))
    noise, own = rng.random((rows, columns)), i == np.minimum(j, rows - 1)
    if name in ("reproducible", "twins") and not two_sex:
        noise = (noise + noise.T) / 2
    if name == "twins":
        noise = noise[i // 2, j // 2]
    return {
        "sparse": noise * (own | (rng.random((rows, columns)) < 0.25)),
        "diagonal": own * 1.0,
        "anti-diagonal": own[::-1] * 1.0,
        "block": noise * ((2 * i >= rows) == (2 * np.minimum(j, rows - 1) >= rows)),
        "proportionate": np.ones((rows, columns)),
    }.get(name, noise)


def _shares(pattern: str, count: int, rng: np.random.Generator) -> Floats:
    shares = 10 ** rng.uniform(-rng.choice([0, 1, 1, 3, 9]), 0, count)
    shares = shares[np.arange(count) // 2] if pattern == "twins" else shares
    return shares / shares.sum()


def _survey(
    pattern: str, weights: Floats, two_sex: bool, counts: bool, linked: bool, rng: np.random.Generator
) -> phifit.Survey:
    pbar = _shares(pattern, len(weights), rng)
    other = _shares(pattern, weights.shape[1], rng) if two_sex else pbar
    table = row_shares(weights * other if pattern == "proportionate" else weights)
    if pattern == "reproducible":
        rest, other_rest = 1 - weights @ other, 1 - pbar @ weights
        table = (weights + np.outer(rest, other_rest) / (pbar @ rest)) * other
    links = None
    if linked:
        links = np.triu(rng.random(table.shape) < 0.6) | (
            table.argmax(axis=1)[:, None] == np.arange(len(pbar))
        )
        links = links | links.T
        table = row_shares(table * links)
    shared: dict[str, Any] = {"two_sex": two_sex, "links": links, "ordered": bool(rng.random() < 0.5)}
    if not counts:
        if two_sex:
            return phifit.Survey(pbar[:, None] * table, kind="shares", **shared)
        return phifit.Survey(table, share=pbar, kind="shares", **shared)
    total = 10 ** rng.choice([0, 1, 2, 3, 4, 6, 9, 12])
    drawn = rng.poisson(total * table * (pbar[:, None] if two_sex else 1)).astype(float)
    drawn.flat[table.argmax()] += 1
    if two_sex:
        return phifit.Survey(drawn, kind="counts", **shared)
    people = np.full(len(pbar), np.ceil(total / 10))
    return phifit.Survey(drawn, size=pbar * 1e10, participants=people, kind="counts", **shared)
