"""I hold one survey and the age structure of another place: what is the mixing there?

python -m benchmarks.prediction DATA_FOLDER

Every method knows the target's sizes alone. Lower is better. benchmarks/diaries.py has the score.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import FIVE_YEARS, GLOBALMIX, Place, Scorer, parsed, read_places, reciprocal, show
from phifit.arrays import Floats

STUDIES = ("polymod", "zimbabwe", "peru", "mozambique", "india")
FEW_GROUPS = {"5 groups": (0, 5, 20, 40, 65), "3 groups": (0, 20, 60)}
DEFAULTS, M1 = "phifit, defaults", "reciprocity (M1)"
Limits = tuple[int, ...]
Moves = list[tuple[Place, Place]]
Method = Callable[[Place, Place, Limits], Any]

scorer = cache(Scorer)


@cache
def survey_of(place: Place, limits: Limits, settings: str | None = None) -> phifit.Survey:
    return place.survey(limits, settings=settings)


@cache
def fit_of(place: Place, limits: Limits, ages: str, settings: str | None) -> phifit.Fit:
    return phifit.fit(survey_of(place, limits, settings), ages=ages)


def projected(ages: str = "auto", rule: str = "auto", settings: str | None = None) -> Method:
    def method(source: Place, target: Place, limits: Limits) -> Any:
        # A fit by years is made once, and restated.
        fit = fit_of(source, FIVE_YEARS if ages == "auto" else limits, ages, settings)
        return fit.project(target.population, age_limits=limits, rule=rule).rates

    return method


def tabled(move: Callable[[Floats, Floats, Floats], Floats]) -> Method:
    """From the source's mean contacts, its sizes and the target's."""

    def method(source: Place, target: Place, limits: Limits) -> Floats:
        survey = survey_of(source, limits)
        rates = survey.observed.to_numpy() * np.asarray(survey.activity)[:, None]
        return move(rates, np.asarray(survey.size), scorer(target, limits).size)

    return method


METHODS: dict[str, Method] = {
    "proportionate": tabled(lambda rates, old, new: np.outer(own := rates.sum(axis=1), own * new)),
    M1: tabled(lambda rates, old, new: reciprocal(rates, new)),
    "density correction (M2)": tabled(lambda rates, old, new: reciprocal(rates, old) * new / old),
    "phifit, --ages bands": projected("bands"),
    "phifit, --ages bands --rule tempered": projected("bands", "tempered"),
    "phifit, --ages bands --rule reciprocal": projected("bands", "reciprocal"),
    DEFAULTS: projected(),
    "phifit, with settings": projected(settings="home,school,work"),
}


def moves(data: Path) -> dict[str, Moves]:
    europe, (zimbabwe,), (peru,) = (read_places(data, study) for study in STUDIES[:3])
    return {
        "Europe": [(source, target) for source in europe for target in europe if source is not target],
        "to Zimbabwe": [(source, zimbabwe) for source in europe],
        "to Peru": [(source, peru) for source in europe],
        "back": [(source, target) for source in (zimbabwe, peru) for target in europe],
    }


def mean_errors(
    columns: dict[str, Moves], limits: Limits, methods: Sequence[str], measure: str = "nats"
) -> pd.DataFrame:
    def mean(method: Method, pairs: Moves) -> float:
        errors = [getattr(scorer(to, limits), measure)(method(source, to, limits)) for source, to in pairs]
        return float(np.mean(errors))

    return pd.DataFrame(
        {title: {name: mean(METHODS[name], pairs) for name in methods} for title, pairs in columns.items()}
    )


def globalmix(data: Path) -> pd.DataFrame:
    europe, columns = read_places(data, "polymod"), {}
    for (place,) in (read_places(data, study) for study in STUDIES[3:]):
        columns[f"to {place.name}"] = [(source, place) for source in europe]
        columns[f"from {place.name}"] = [(place, target) for target in europe]
    return mean_errors(columns, GLOBALMIX, list(METHODS))


def main(arguments: list[str] | None = None) -> None:
    data = parsed(argparse.ArgumentParser(description=__doc__), STUDIES, arguments).data
    columns = moves(data)
    show("Nats a contact, in 15 groups", mean_errors(columns, FIVE_YEARS, list(METHODS)))
    for title, limits in FEW_GROUPS.items():
        show(f"In {title}", mean_errors(columns, limits, [M1, "phifit, --ages bands", DEFAULTS]))
    attack = mean_errors(columns, FIVE_YEARS, list(METHODS), "attack_error")
    show("Points of error in each group's attack rate, for SIR with R0 = 2", attack, 1)
    show("Nats a contact, in the 7 groups of Mozambique and India", globalmix(data))


if __name__ == "__main__":
    main()
