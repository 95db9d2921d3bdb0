"""The fits that releases are frozen on, and what is asked of each. Only the public interface is used here."""

from pathlib import Path

import numpy as np
import pandas as pd

import phifit

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
PARTS = ("participants", "contacts", "population")
LIMITS, SETTINGS = [0, 20, 40, 60], ["home", "school", "work"]
AGES = ["0-19", "20-39", "40-59", "60+"]
# Made up. Each wave is (counts, sizes).
WAVES = [
    ([[520, 190, 160, 40], [170, 450, 230, 70], [120, 240, 380, 110], [50, 90, 150, 210]], [24, 27, 28, 21]),
    ([[640, 180, 90, 20], [260, 470, 170, 40], [190, 270, 280, 60], [70, 110, 120, 130]], [38, 30, 21, 11]),
    ([[390, 170, 190, 70], [110, 380, 260, 130], [90, 170, 430, 170], [30, 60, 160, 300]], [16, 21, 31, 32]),
]
LINKS = [[1, 1, 1, 0], [1, 1, 1, 1], [1, 1, 1, 1], [0, 1, 1, 1]]


def counts(wave=0, keep=1, **options):
    table, size = WAVES[wave]
    given = {"size": 1000 * np.array(size), "participants": [60, 70, 65, 55], "name": f"wave {wave}"}
    return phifit.Survey(np.array(table) * keep, labels=AGES, **given | options)


def waves():
    return [counts(wave) for wave in range(3)]


def empty_group():
    present = np.array([1, 1, 0, 1])
    table = np.array(WAVES[0][0]) * np.outer(present, present)
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    return phifit.Survey(shares, labels=AGES, share=[0.4, 0.4, 0, 0.2], kind="shares")


def silent_group(**options):
    return counts(keep=np.array([[1], [1], [0], [1]]), participants=[60, 70, 0, 55], **options)


def records():
    return phifit.tabulate(*(EXAMPLES / f"{name}.csv" for name in PARTS), age_limits=LIMITS).survey


def diaries(folder="diaries", **options):
    files = (EXAMPLES / folder / f"{name}.csv" for name in PARTS)
    return lambda: phifit.tabulate(*files, age_limits=LIMITS, **options)


def diary_tables():
    return [pd.read_csv(EXAMPLES / "diaries" / f"{name}.csv") for name in PARTS]


def with_sexes(**options):
    """The example's diaries, with made-up sexes. For two sexes, every contact is with the other."""
    people, contacts, population = diary_tables()
    sexes = np.array(["M", "F"])
    across = 1 if options.get("two_sex") else contacts.index % 3 == 0
    people["part_gender"] = sexes[people.part_id % 2]
    contacts["cnt_gender"] = sexes[(contacts.part_id + across) % 2]
    population = pd.concat([population.assign(gender=sex) for sex in sexes])
    return phifit.tabulate(people, contacts, population, age_limits=LIMITS, **options)


def place_tables():
    """The example's diaries, dealt out to three made-up countries of different mean ages."""
    people, contacts, population = diary_tables()
    tilts = {"Youngland": 0.88, "Midland": 0.95, "Oldland": 1.02}
    people["country"] = np.array(list(tilts))[people.part_id % 3]
    tilted = [
        population.assign(country=name, population=(population.population * tilt**population.index).round())
        for name, tilt in tilts.items()
    ]
    return people, contacts, pd.concat(tilted)


def places():
    return phifit.tabulate(*place_tables(), age_limits=LIMITS, settings=SETTINGS, split="country")


def write_studies(folder):
    """Those countries, as `phifit reference` reads them."""
    (study := folder / "made_up").mkdir(parents=True)
    for name, table in zip(PARTS, place_tables(), strict=True):
        table.to_csv(study / f"{name}.csv", index=False)
    return folder


def timed_counts():
    return [counts(wave, time=time) for wave, time in enumerate((1990, 1995, 2005))]


def timed_couples():
    tables = {1980: 9, 1990: 6, 2000: 4}
    return [phifit.Survey(20 + 10 * own * np.eye(4), two_sex=True, time=year) for year, own in tables.items()]


def blank_cells():
    asked = np.ones((4, 4))
    asked[0, 3] = asked[2, 1] = np.nan
    return counts(keep=asked)


def dataset(name):
    return lambda: phifit.load_dataset(name)


def toward_a_third(phi):
    return ((phi - 1 / 3) ** 2).mean()


def decaying(parameters):
    return parameters["height"] * parameters["decay"] ** np.abs(np.arange(4)[:, None] - np.arange(4))


METHODS = ["paper", "bounded", "exact", "likelihood"]
FAMILIES = [
    "distance",
    "exponential",
    "gaussian",
    "diagonal",
    "preferred",
    "preferred-by-group",
    "proportionate",
]
# name: (a function that gives the survey, the options of `phifit.fit`)
FIRST_CASES = {
    **{f"method_{name}": (counts, {"method": name}) for name in METHODS},
    **{f"rule_{name}": (counts, {"rule": name}) for name in ("constant", "rescaled", "tempered")},
    **{f"family_{name}": (counts, {"family": name}) for name in FAMILIES},
    "family_generational": (dataset("uk8"), {"family": "generational"}),
    "family_low-rank": (counts, {"family": "low-rank", "rank": 1, "method": "exact"}),
    "family_function": (counts, {"family": decaying, "start": {"height": 1.0, "decay": 0.5}}),
    **{
        f"penalty_{name}": (counts, {"penalty": name, "method": "paper", "lam": 0.1})
        for name in ("constant", "roughness")
    },
    "penalty_closeness": (counts, {"penalty": "closeness", "close_to": np.eye(4) / 2, "method": "paper"}),
    "penalty_function": (counts, {"penalty": toward_a_third, "method": "paper", "lam": 0.1}),
    "shares": (dataset("table4"), {}),
    "five_starts": (dataset("table3"), {"five_starts": True}),
    "smoothing": (counts, {"smoothing": 2}),
    "records": (records, {"bootstrap": 6, "seed": 3}),
    "bootstrap_preferred": (counts, {"family": "preferred", "bootstrap": 6}),
    "empty_group": (empty_group, {}),
    "silent_group": (silent_group, {}),
    "filled_row": (lambda: silent_group(fill_empty_rows=True), {"method": "exact"}),
    "links": (
        lambda: counts(keep=np.array(LINKS), links=LINKS),
        {"method": "exact", "adjust_activity": True},
    ),
    "two_sexes": (dataset("amen"), {}),
    "two_sexes_bounded": (dataset("amen"), {"method": "bounded"}),
    "joint_constant": (waves, {"rule": "constant", "method": "bounded"}),
    "joint_rescaled": (waves, {"rule": "rescaled"}),
    "joint_preferred": (waves, {"family": "preferred-by-group", "method": "exact"}),
}
PRIOR = pd.DataFrame(np.array(WAVES[1][0]) / 60, AGES, AGES)
SECOND_CASES = {
    "years": (diaries(), {}),
    "years_settings": (diaries(settings=SETTINGS), {}),
    "years_bootstrap": (diaries(settings=SETTINGS), {"bootstrap": 6, "seed": 3}),
    "years_prior": (diaries(settings=SETTINGS), {"prior": "reference"}),
    "years_by_gender": (lambda: with_sexes(by="gender"), {}),
    "years_two_sexes": (lambda: with_sexes(two_sex=True), {}),
    "years_joint": (places, {}),
    "years_over_time": (
        diaries("waves", settings=SETTINGS, time="date", person="person"),
        {"fatigue": True, "bootstrap": 4},
    ),
    "own_reference": (places, {"credits": ["three made-up countries"]}),
    "bands_settings": (diaries(settings=SETTINGS), {"ages": "bands", "bootstrap": 6}),
    "bands_joint": (diaries("waves", split="date", person="person"), {"ages": "bands"}),
    "bands_over_time": (timed_counts, {"baseline": 1995, "bootstrap": 4}),
    "bands_prior": (counts, {"prior": PRIOR}),
    "least_squares_over_time": (timed_counts, {"method": "exact"}),
    "least_squares_prior": (counts, {"prior": PRIOR, "method": "exact", "lam": 0.1}),
    "family_over_time": (timed_couples, {"family": "preferred", "method": "exact"}),
    "rule_reciprocal": (counts, {"rule": "reciprocal"}),
    "lambda_cv": (counts, {"lam": "cv"}),
    "blank_cells": (blank_cells, {}),
}
# A release is frozen on its own cases and on all earlier ones.
CASES_BY_RELEASE = {"0.1.0": FIRST_CASES, "0.2.0": FIRST_CASES | SECOND_CASES}
*_, CASES = CASES_BY_RELEASE.values()


def fit_again(name, **more):
    survey, options = CASES[name]
    return (phifit.reference if name == "own_reference" else phifit.fit)(survey(), **options | more)


def elsewhere(fit):
    """Another population, in which a group that the survey found empty stays so."""
    present = np.atleast_2d(np.array(fit.pbar))[0] > 0
    rank = np.arange(len(present))
    population = {"size": 5000 * 0.85**rank * present, "activity": 2.0 + 3 * (rank % 3)}
    if fit.column_p is not None:
        population |= {"column_size": 4000 * 0.95**rank, "column_activity": 6.0 - 3 * (rank % 2)}
    return population


def project(fit, **options):
    if fit.ages == "years" and fit.column_p is not None and "size" in options:
        # 0.2.0 refuses size= for two sexes by years, and takes the same figures as tables.
        for side in ("", "column_"):
            given = {
                name: options.pop(side + name) for name in ("size", "activity") if side + name in options
            }
            options[f"{side}groups"] = pd.DataFrame({"group": getattr(fit, f"{side}groups"), **given})
    return fit.project(**options)


def projections(fit):
    """By rule; None where it gives no valid mixing."""
    found = {}
    for rule in ("auto", "constant", "rescaled", "tempered"):
        # A reference, which alone has credits and no prior, has no one phi to hold.
        if rule == "constant" and fit.ages == "years" and fit.to_dict()["credits"] and not fit.prior:
            continue
        try:
            keys = project(fit, rule=rule, **elsewhere(fit)).to_dict()
        except phifit.NoAnswerError:
            found[rule] = None
        else:
            found[rule] = {key: keys[key] for key in ("rule", "p", "rates", "p_lower", "p_upper")}
    return found


def epidemic(fit):
    """Deaths shrink the groups unequally, so the mixing moves all the way. None if it stops being valid."""
    model = {
        "model": "hiv",
        "t_end": 12,
        "points": 4,
        "parameters": {"beta": 0.1, "mu": 0.03, "alpha": 0.1, "m": 0.5},
        "initial": {"infected_fraction": 0.01},
    }
    try:
        keys = fit.simulate(model, **elsewhere(fit)).to_dict()
    except phifit.NoAnswerError:
        return None
    return {key: keys[key] for key in ("rule", "r0", "peak", "states")} | {"last_p": keys["p"][-1]}


def other_sizes(fit, groups):
    sizes = {"size": 5000 * 0.8 ** np.arange(groups)}
    return sizes if fit.column_p is None else sizes | {"column_size": 4000 * 0.9 ** np.arange(groups)}


def questions(fit):
    """The options of `project` and `simulate` that came with format 2, as far as this fit takes them."""
    sizes = other_sizes(fit, len(fit.groups))
    # Shares of couples hold no activities.
    asked = {"surveyed": {}, "other sizes": elsewhere(fit) if fit.rates is None else sizes}
    if fit.rates is not None:
        asked["reciprocal"] = sizes | {"rule": "reciprocal"}
    if fit.ages == "years":
        asked["other ages"] = {"age_limits": [0, 3, 17, 45, 70]}
    if fit.setting_rates:
        asked["closure"] = sizes | {"scale": {"school": 0, "work": 0.5}}
    if fit.times:
        first, second = fit.times[:2]
        asked["first time"] = {"at": first}
        asked["between times"] = {"at": "2031-02-10" if "-" in str(first) else float(second) - 1}
    return asked


PROJECTED = [
    *("groups", "rule", "size", "setting_rates", "leans_on"),
    *(name + end for name in ("p", "rates", "relative_r0") for end in ("", "_lower", "_upper")),
]


def scenarios(fit):
    """The projection for each of the `questions`, and its R0."""
    found = {}
    for name, options in questions(fit).items():
        projection = project(fit, **options)
        keys = projection.to_dict()
        found[name] = {key: keys[key] for key in PROJECTED}
        if keys["rates"] is not None:
            r0 = projection.r0(0.05, 4, immunity=0.2, interval=keys["rates_lower"] is not None)
            found[name]["r0"] = np.array(r0).tolist()
    return found


def outbreaks(fit):
    """An outbreak for each of the `questions`, and others in which contacts change on the way."""
    model = {
        "model": "sir",
        "t_end": 60,
        "points": 4,
        "parameters": {"beta": 0.04, "recovery": 0.25, "delta": 0.02},
        "initial": {"infected_fraction": 0.001},
    }
    runs = {name: (model, options) for name, options in questions(fit).items()}
    if fit.setting_rates:
        runs["closure on the way"] = (model | {"schedule": [{"t": 10, "scale": {"school": 0}}]}, {})
    if fit.times and fit.rates is not None:
        runs["following the times"] = (model, {"follow_times": True})
    found = {}
    for name, (own, options) in runs.items():
        # Surveys of different populations leave a fit without sizes of its own.
        groups = len(options.get("age_limits", fit.groups))
        population = other_sizes(fit, groups) if fit.project().size is None else {}
        population |= elsewhere(fit) if fit.rates is None else {}
        keys = fit.simulate(own, **population | options).to_dict()
        found[name] = {key: keys[key] for key in ("rule", "r0", "relative_r0", "intervals", "peak", "states")}
    return found
