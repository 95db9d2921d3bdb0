"""Does each fit stay with its survey's own table? python -m benchmarks.own_table DATA_FOLDER

The table and its errors are worked out here, with numpy and a bootstrap of the respondents. With --simulated,
it counts how often phifit's own check warns in surveys that follow the model.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import phifit
from benchmarks.diaries import AGES, Place, member, parsed, read_places, reciprocal, show
from benchmarks.simulated_diaries import Truth
from phifit.arrays import Floats
from phifit.progress import track

STUDIES = ("polymod", "zimbabwe", "peru", "mozambique", "india")
LIMITS, SETTINGS = (0, 5, 20, 40, 60), ("home", "school", "work")
PRECISE, WANTED, REPLICATES = 0.05, 0.07, 400


def figures(layers: Floats) -> dict[str, float]:
    """From each setting's rates."""

    def radius(rates: Floats) -> float:
        return float(np.abs(np.linalg.eigvals(rates)).max())

    whole = layers.sum(axis=0)
    found = {"R0": radius(whole)}
    if len(layers) > 1:
        found |= {
            f"R0 of {name}": radius(own) for name, own in zip((*SETTINGS, "other"), layers, strict=True)
        }
        found["R0 without school"] = radius(whole - layers[1]) / found["R0"]
    return found | {
        f"activity from {age}": value for age, value in zip(LIMITS, whole.sum(axis=1), strict=True)
    }


def tallies(place: Place, by_setting: bool) -> tuple[Floats, Floats]:
    """Each respondent's group, and their contacts by setting and group. A range is put at its middle."""
    groups, people = member(LIMITS), place.participants.set_index("part_id")
    ends = [people.get(f"part_age_est_{end}", np.nan) for end in ("min", "max")]
    ages = people.get("part_age", pd.Series(np.nan, people.index)).fillna((ends[0] + ends[1]) // 2).dropna()
    ticks = place.contacts[[f"cnt_{name}" for name in SETTINGS]].eq(1).assign(other=True)
    numbered = place.contacts.assign(part_id=range(len(ticks)))
    owners = people.reindex(place.contacts["part_id"]).assign(part_id=range(len(ticks)))
    reports = Place("", owners, numbered, place.population).reports()
    owner = ages.index.get_indexer(pd.Index(place.contacts["part_id"].iloc[reports.index]))
    setting = ticks.to_numpy().argmax(axis=1)[reports.index] * by_setting
    tally = np.zeros((len(ages), 4 if by_setting else 1, len(LIMITS)))
    np.add.at(tally, (owner, setting), groups[(reports["low"] + reports["high"]) // 2])
    return groups[ages.clip(upper=AGES[-1]).astype(int)], tally


def beside_table(place: Place, by_setting: bool) -> pd.DataFrame:
    group, tally = tallies(place, by_setting)
    size, rng = place.by_year @ member(LIMITS), np.random.default_rng(24)

    def of_table(times: Floats) -> dict[str, float]:
        rates = np.einsum("p,pi,psj->sij", times, group, tally, optimize=True) / (times @ group)[:, None]
        return figures(np.array([reciprocal(own, size) for own in rates]))

    drawn = rng.multinomial(len(group), np.full(len(group), 1 / len(group)), REPLICATES)
    table = pd.Series(of_table(np.ones(len(group))))
    fit = phifit.fit(place.survey(LIMITS, settings=SETTINGS if by_setting else None))
    fitted = pd.Series(figures(np.array(list((fit.setting_rates or {"": fit.rates}).values()))))
    error = pd.DataFrame(map(of_table, drawn.astype(float))).std() / table
    return pd.DataFrame({"fit": fitted, "table": table, "error": error, "gap": fitted / table - 1}).assign(
        named=table.index.isin(list(_named(fit))), survey=place.name, settings=by_setting
    )


def _named(fit: phifit.Fit) -> Iterator[str]:
    """The figures that some warning speaks of."""
    text = " ".join(fit.warnings)
    phrases = {"R0": r"[:;] R0 is", "R0 without school": "removing school contacts"}
    phrases |= {f"R0 of {name}": f"the R0 of {name} contacts" for name in (*SETTINGS, "other")}
    for age, group in zip(LIMITS, fit.groups, strict=True):
        phrases[f"activity from {age}"] = f"the contacts per person of {re.escape(group)} are"
    return (name for name, phrase in phrases.items() if re.search(phrase, text))


def real(data: Path) -> pd.DataFrame:
    places = [place for study in STUDIES for place in read_places(data, study)]
    cases = [(place, by_setting) for by_setting in (True, False) for place in places]
    return pd.concat(beside_table(*case) for case in track(cases, len(cases), "Fitting"))


def misses(rows: pd.DataFrame) -> pd.DataFrame:
    """Precise figures that the fit is far from."""
    return rows[(rows["error"] < PRECISE) & (rows["gap"].abs() > WANTED)]


def false_alarms(surveys: int) -> pd.DataFrame:
    """The percentage of simulated surveys in which the check warns."""
    rows = []
    for seed in track(range(surveys), surveys, "Simulating"):
        rng = np.random.default_rng([24, seed])
        truth, count = Truth.drawn(rng), (200, 800, 2500)[seed % 3]
        limits = (LIMITS, tuple(range(0, 75, 5)))[seed // 3 % 2]
        records = truth.diaries(count, rng, banded=seed // 6 % 2 == 1)
        fit = phifit.fit(phifit.tabulate(*records, truth.population, age_limits=limits, settings=SETTINGS))
        rows.append(
            {"respondents": count, "groups": len(limits), "% warned": 100.0 * bool(len(fit.departures))}
        )
    return pd.DataFrame(rows).pivot_table("% warned", "respondents", "groups", margins=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", type=int, default=0, metavar="SURVEYS")
    options = parsed(parser, STUDIES, None)
    rows = real(options.data)
    for by_setting, own in rows.groupby("settings"):
        gaps = own.reset_index().pivot_table("gap", "index", "survey", sort=False)
        show(f"Fit over table, with{'out' * (not by_setting)} settings", 1 + gaps, 2)
    precise = rows[rows["error"] < PRECISE]
    print(f"The table gives {len(precise)} of the {len(rows)} figures with an error under {PRECISE:.0%}.")
    show(f"Of those, the fit is over {WANTED:.0%} from these. A warning must name each:", misses(rows), 3)
    if options.simulated:
        show("Wanted: at most 5%", false_alarms(options.simulated), 1)


if __name__ == "__main__":
    main()
