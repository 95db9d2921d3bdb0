"""Does following CoMix Belgium over time predict people it has not seen? python -m benchmarks.waves
DATA_FOLDER

Waves 9 to 43, with the first 50 contacts of known age in each diary. The people with even numbers are fitted
and the others scored, and then the other way round. The loss is Poisson's, so it judges the rates too. Last
comes the level of the test of one phi, with the waves' labels shuffled within age groups.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import AGES, Place, member, parsed, read_places, reciprocal, show
from phifit.data.observation import Respondents
from phifit.estimation.by_years import spread_alike
from phifit.inference.changes import changes
from phifit.model.problem import Problem
from phifit.progress import track

STUDY, LIMITS, MOST_CONTACTS = "comix_belgium", (0, 18, 30, 40, 50, 60, 70), 50
TIMED = {"split": "wave", "time": "sday_id", "person": "person"}
ALONE, DEFAULTS = "each wave symmetrised alone", "--time"
LEAST_RATE = 1e-3


def read_panel(data: Path) -> Place:
    (whole,) = read_places(data, STUDY)
    people = whole.participants[whole.participants.wave.between(9, 43)].dropna(subset="part_age_est_min")
    contacts = whole.contacts.dropna(subset=["cnt_age_est_min", "cnt_age_est_max"]).astype({"part_id": str})
    contacts = (
        contacts[contacts.part_id.isin(people.part_id.astype(str))].groupby("part_id").head(MOST_CONTACTS)
    )
    people, contacts = (rows.astype({"part_id": int}) for rows in (people, contacts))
    return replace(whole, participants=people.assign(person=people.part_id // 100), contacts=contacts)


def tabulated(place: Place, **options: Any) -> phifit.Tabulation:
    return phifit.tabulate(*place.files, age_limits=LIMITS, split_bands=True, **options)


def loss(place: Place, rates: Sequence[Any]) -> tuple[float, int]:
    """Its sum, and the number of contacts. `rates` has a table for each wave."""
    groups, people, reports = member(LIMITS), place.participants.set_index("part_id"), place.reports()
    tables, wave = np.maximum(np.array(rates), LEAST_RATE), (people.wave - people.wave.min()).astype(int)
    middles = ((people.part_age_est_min + people.part_age_est_max.clip(upper=100)) // 2).astype(int)
    inside = (reports[["low"]].to_numpy() <= AGES) & (reports[["high"]].to_numpy() >= AGES)
    shares = (inside * place.by_year) @ groups / (place.by_year @ groups)
    chances = (tables[wave[reports.index], groups.argmax(axis=1)[reports.own]] * shares).sum(axis=1)
    return float(tables[wave, groups.argmax(axis=1)[middles]].sum() - np.log(chances).sum()), len(reports)


def methods(place: Place, others: bool) -> dict[str, list[Any]]:
    waves, timed = tabulated(place, split="wave").surveys, tabulated(place, **TIMED)
    found = {
        ALONE: [
            reciprocal(wave.table.to_numpy() / np.asarray(wave.participants)[:, None], np.asarray(wave.size))
            for wave in waves
        ],
        DEFAULTS: phifit.fit(timed).rates,
    }
    if others:
        found["--split wave --ages bands"] = phifit.fit(waves, ages="bands").rates
        found["--time --ages bands"] = phifit.fit(timed, ages="bands").rates
        found["each wave alone, by years"] = [phifit.fit(wave).rates for wave in waves]
        found["--split wave"] = phifit.fit(waves).rates
    return found


def gains(panel: Place, others: bool = True) -> pd.Series:
    halves, sums, contacts = (
        [panel.of((panel.participants.person % 2 == k).to_numpy()) for k in (0, 1)],
        [],
        0,
    )
    for fitted, scored in (halves, halves[::-1]):
        losses = {name: loss(scored, rates) for name, rates in methods(fitted, others).items()}
        sums.append({name: total for name, (total, _) in losses.items()})
        contacts += losses[ALONE][1]
    means = pd.DataFrame(sums).sum() / contacts
    return (means[ALONE] - means).drop(ALONE).sort_values()


def shuffled_p_values(fit: phifit.Fit, count: int) -> pd.DataFrame:
    """The test is run on the fit's own respondents, since a whole fit for each shuffle would take an hour."""
    found, rows = fit.analysis.estimate, []
    assert found.years is not None
    problem = spread_alike(found.problem, found.years)
    each = [item.respondents for item in problem.observations if item.respondents is not None]
    whole = Respondents(
        *(np.concatenate([getattr(item, name) for item in each]) for name in ("group", "tally", "weight"))
    )
    wave = np.repeat(np.arange(len(each)), [len(item.group) for item in each])
    for seed in track(range(count), count, "Shuffles"):
        rng, dealt = np.random.default_rng(seed), wave.copy()
        for group in range(len(LIMITS)):
            dealt[whole.group == group] = rng.permutation(wave[whole.group == group])
        surveys = [
            replace(item, respondents=whole.taken(dealt == k)) for k, item in enumerate(problem.observations)
        ]
        if tested := changes(Problem(tuple(surveys), replace(problem.choices, seed=seed))):
            rows.append(
                {"one phi": tested.phi.overall.p_value, "one activity": tested.activity.overall.p_value}
            )
    return pd.DataFrame(rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shuffles", type=int, default=200)
    options = parsed(parser, [STUDY], arguments)
    panel = read_panel(options.data)
    show(f"Gain over {ALONE}, in nats a contact", gains(panel).to_frame("gain"))
    fit = phifit.fit(tabulated(panel, **TIMED))
    table = 100 * (shuffled_p_values(fit, options.shuffles) < 0.05).mean().to_frame(
        "% of shuffles rejected at 5%"
    )
    table["p on the real labels"] = [
        f"{fit.tests[name]['p_value']:.1g}" for name in ("one_phi", "one_activity")
    ]
    show("The tests", table, 1)


if __name__ == "__main__":
    main()
