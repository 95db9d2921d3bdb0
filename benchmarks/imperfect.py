"""How much is lost when ages come as ranges, or a survey is small? python -m benchmarks.imperfect DATA_FOLDER

Lower is better. benchmarks/diaries.py has the score.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import FIVE_YEARS, Place, Scorer, parsed, read_places, reciprocal, show

STUDIES = ("polymod", "zimbabwe")
RANGED = ("Germany", "Italy", "United Kingdom", "Finland")
SMALL = ("United Kingdom", "Germany", "Italy", "Zimbabwe")
# CoMix's two sets of ranges, and the chance of the wide one.
WIDE, NARROW, WIDE_CHANCE = (0, 18, 65), (0, 12, 18, 25, 35, 45, 55, 65), 0.35
RESPONDENTS = 150


def places(data: Path, names: Sequence[str]) -> list[Place]:
    known = {place.name: place for study in STUDIES for place in read_places(data, study)}
    return [known[name] for name in names]


def as_ranges(ages: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def ends(limits: Sequence[int]) -> np.ndarray:
        band = np.searchsorted(limits, ages, "right") - 1
        return np.array([np.array(limits)[band], np.array([*limits[1:], 101])[band] - 1])

    low, high = np.where(rng.random(len(ages)) < WIDE_CHANCE, ends(WIDE), ends(NARROW))
    return {"cnt_age_est_min": low, "cnt_age_est_max": high}


def ranges(data: Path, names: Sequence[str] = RANGED) -> pd.DataFrame:
    """Each contact of exact age is reported again as a range, and the fit is scored on the exact ages."""
    table = {}
    for place in places(data, names):
        exact = replace(
            place, contacts=place.contacts.dropna(subset="cnt_age_exact")[["part_id", "cnt_age_exact"]]
        )
        again = as_ranges(exact.contacts.cnt_age_exact.to_numpy(), np.random.default_rng(0))
        ranged = replace(exact, contacts=exact.contacts[["part_id"]].assign(**again))
        fits = {
            "--ages bands, exact ages": phifit.fit(exact.survey(FIVE_YEARS), ages="bands"),
            "defaults, exact ages": phifit.fit(exact.survey(FIVE_YEARS)),
            "--ages bands, ranges": phifit.fit(ranged.survey(FIVE_YEARS), ages="bands"),
            "--age-ranges spread, method exact": phifit.fit(
                ranged.survey(FIVE_YEARS, age_ranges="spread", fill_empty_rows=True), method="exact"
            ),
            "defaults, ranges": phifit.fit(ranged.survey(FIVE_YEARS)),
        }
        scorer = Scorer(exact, FIVE_YEARS)
        table[place.name] = {name: scorer.nats(fit.p) for name, fit in fits.items()}
    found = pd.DataFrame(table)
    return found.assign(mean=found.mean(axis=1))


def small(
    data: Path, draws: int, names: Sequence[str] = SMALL, prior: Callable[[str], phifit.Fit] | None = None
) -> pd.DataFrame:
    """A few respondents are fitted, and the others scored. `prior` gives one for a place's name."""
    table = {}
    for place in places(data, names):
        rows = []
        for draw in range(draws):
            order = np.random.default_rng(draw).permutation(len(place.participants))
            survey = place.of(order[:RESPONDENTS]).survey(FIVE_YEARS, fill_empty_rows=True)
            rates = survey.observed.to_numpy() * np.asarray(survey.activity)[:, None]
            shares = {
                "symmetrised table": reciprocal(rates, np.asarray(survey.size)),
                "--ages bands": phifit.fit(survey, ages="bands").p,
                "defaults": phifit.fit(survey).p,
            }
            if prior:
                shares["with a prior"] = phifit.fit(survey, prior=prior(place.name)).p
            scorer = Scorer(place.of(order[RESPONDENTS:]), FIVE_YEARS)
            rows.append({name: scorer.nats(p) for name, p in shares.items()})
        table[place.name] = pd.DataFrame(rows).mean()
    found = pd.DataFrame(table)
    return found.assign(**{"against bands": found.sum(axis=1) / found.loc["--ages bands"].sum()})


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10, help="small surveys for each country")
    options = parsed(parser, STUDIES, arguments)
    show("Ages in ranges", ranges(options.data))
    show(f"{RESPONDENTS} respondents", small(options.data, options.draws))


if __name__ == "__main__":
    main()
