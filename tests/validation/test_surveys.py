"""Scores and baselines against their formulas, written out cell by cell."""

from math import log

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit

LABELS = ["young", "middle", "old"]
COUNTS = np.array([[420, 160, 20], [190, 380, 70], [30, 110, 90]])
SIZE, PARTICIPANTS = np.array([300, 500, 200]), np.array([50, 60, 40])
LATER = np.array([[150, 100, 0], [80, 300, 90], [35, 140, 200]])
LATER_SIZE = np.array([200, 450, 400])


@pytest.fixture(scope="module")
def fit():
    return phifit.fit(phifit.Survey(COUNTS, size=SIZE, participants=PARTICIPANTS, labels=LABELS))


@pytest.fixture(scope="module")
def later():
    return phifit.Survey(LATER, size=LATER_SIZE, participants=[25, 45, 50], labels=LABELS)


def nats(matrix):
    p = np.asarray(matrix) / np.sum(np.asarray(matrix), axis=1, keepdims=True)
    cells = [(count, count / LATER[i].sum(), p[i, j]) for (i, j), count in np.ndenumerate(LATER) if count]
    return sum(count * log(seen / max(guess, 1e-4)) for count, seen, guess in cells) / LATER.sum()


def by_cell(formula):
    return [[formula(i, j) for j in range(3)] for i in range(3)]


def test_every_score_follows_its_formula(fit, later):
    c, old, new = COUNTS / PARTICIPANTS[:, None], SIZE, LATER_SIZE
    paper = phifit.fit(phifit.Survey(c, size=SIZE), method="paper")
    expected = {
        "fit": fit.project(size=new).p,
        "fit, rule tempered": fit.project(size=new, rule="tempered").p,
        "the paper's rule": paper.project(size=new).p,
        "proportionate": by_cell(lambda i, j: c[j].sum() * new[j]),
        "matrix unchanged (M0)": c,
        "reciprocity (M1)": by_cell(lambda i, j: (c[i, j] * new[i] + c[j, i] * new[j]) / (2 * new[i])),
        "density correction (M2)": by_cell(
            lambda i, j: (c[i, j] * old[i] + c[j, i] * old[j]) / (2 * old[i]) * new[j] / old[j]
        ),
    }
    validation = phifit.validate(fit, later)
    assert_allclose(validation.scores["nats"][list(expected)], list(map(nats, expected.values())), rtol=1e-6)
    wrong = np.abs(LATER - LATER.sum(axis=1, keepdims=True) * validation.predicted.to_numpy()).sum() / 2
    assert validation.scores.loc["fit", "misplaced"] == pytest.approx(wrong / LATER.sum())
    assert (validation.outcomes, validation.axioms_hold) == (None, None)


def test_predictions_see_the_surveys_activities_only_if_asked(fit, later):
    busier = phifit.Survey(LATER, size=LATER_SIZE, participants=[10, 45, 90], labels=LABELS)
    assert_allclose(phifit.validate(fit, busier).predicted, phifit.validate(fit, later).predicted)
    told = phifit.validate(fit, busier, use_activity=True)
    assert_allclose(told.predicted, fit.project(size=LATER_SIZE, activity=busier.activity).p)
    assert told.to_dict()["given"] == "shares"


def test_groups_are_matched_by_label(fit, later):
    order = ["old", "young", "middle"]
    shuffled = phifit.Survey(later.table.loc[order, order], size=later.size, participants=later.participants)
    pd.testing.assert_frame_equal(phifit.validate(fit, shuffled).scores, phifit.validate(fit, later).scores)


def test_an_easier_test_is_called_one(fit, later):
    own = phifit.Survey(COUNTS, size=SIZE, participants=PARTICIPANTS, labels=LABELS)
    with pytest.warns(phifit.PhifitWarning, match="one that was fitted"):
        phifit.validate(fit, own)
    with pytest.warns(phifit.PhifitWarning, match="the survey has no sizes"):
        phifit.validate(fit, phifit.Survey(later.observed, share=later.pbar))


def test_a_row_that_nobody_reported_is_not_scored(fit, later):
    counts = LATER * [[0], [1], [1]]
    options = {"size": LATER_SIZE, "participants": [0, 45, 50], "labels": LABELS}
    plain, filled = (phifit.Survey(counts, **options, fill_empty_rows=fill) for fill in (False, True))
    validation = phifit.validate(fit, plain)
    assert validation.observed.loc["young"].isna().all()
    assert validation.scores["nats"]["fit"] == phifit.validate(fit, filled).scores["nats"]["fit"]
    reverse = phifit.validate(phifit.fit(plain), later)
    assert "no reports from young" in reverse.to_dict()["not_scored"]["matrix unchanged (M0)"]


def test_couples_with_the_same_odds_ratios_are_predicted_exactly(run, tmp_path):
    before = pd.DataFrame([[50, 10], [20, 40], [5, 25]], ["a", "b", "c"], ["x", "y"])
    after = before * np.outer([1, 2, 4], [3, 1])
    phifit.fit(phifit.Survey(before, two_sex=True), method="exact", rule="rescaled").save(
        tmp_path / "fit.json"
    )
    after.to_csv(tmp_path / "after.csv")
    scores = run("validate", tmp_path / "fit.json", tmp_path / "after.csv", "--json").json["scores"]
    joint = after.to_numpy() / after.sum(axis=None)
    information = (joint * np.log(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)))).sum()
    assert scores["fit"]["nats"] == pytest.approx(0, abs=1e-9)
    assert scores["proportionate"]["nats"] == pytest.approx(information)


def test_the_command_agrees_with_python(fit, later, run, tmp_path):
    fit.save(tmp_path / "fit.json")
    later.table.to_csv(tmp_path / "table.csv")
    pd.concat([later.size, later.participants], axis=1).to_csv(tmp_path / "groups.csv")
    arguments = "validate", tmp_path / "fit.json", tmp_path / "table.csv", "--groups", tmp_path / "groups.csv"
    outcome = run(*arguments, "--out", tmp_path / "out")
    expected = phifit.validate(fit, later)
    assert outcome.stdout.strip() == expected.summary()
    assert_allclose(pd.read_csv(tmp_path / "out/scores.csv", index_col=0), expected.scores, rtol=1e-6)
    assert "nothing to validate" in run("validate", tmp_path / "fit.json", status=2).stderr


def test_bad_requests(fit, later):
    for arguments, options, message in [
        ((later, later), {}, "not a fit"),
        ((fit, [later, later]), {}, "one at a time"),
        ((fit, phifit.load_dataset("table4")), {}, "do not match"),
        ((fit, later), {"size": SIZE}, "applies to a model"),
        ((fit, later), {"sizes": SIZE}, "unknown option"),
        ((fit, later), {"equally_good": -1}, "negative"),
    ]:
        with pytest.raises(phifit.InputError, match=message):
            phifit.validate(*arguments, **options)
