"""The fits that releases are frozen on, and what is asked of each. Only the public interface is used here."""

from pathlib import Path

import numpy as np

import phifit

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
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
    files = (EXAMPLES / f"{name}.csv" for name in ("participants", "contacts", "population"))
    return phifit.tabulate(*files, age_limits=[0, 20, 40, 60]).survey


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
CASES = {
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


def fit_again(name, **more):
    survey, options = CASES[name]
    return phifit.fit(survey(), **options, **more)


def elsewhere(fit):
    """Another population, in which a group that the survey found empty stays so."""
    present = np.atleast_2d(np.array(fit.pbar))[0] > 0
    rank = np.arange(len(present))
    population = {"size": 5000 * 0.85**rank * present, "activity": 2.0 + 3 * (rank % 3)}
    if fit.column_p is not None:
        population |= {"column_size": 4000 * 0.95**rank, "column_activity": 6.0 - 3 * (rank % 2)}
    return population


def projections(fit):
    """By rule; None where it gives no valid mixing."""
    found = {}
    for rule in ("auto", "constant", "rescaled", "tempered"):
        try:
            keys = fit.project(rule=rule, **elsewhere(fit)).to_dict()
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
