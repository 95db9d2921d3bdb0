"""compare: fair holding out, honest rankings, and failures that show."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.estimation import comparing
from phifit.estimation.comparing_folds import Fold, Holdout, Target, hold_out, split_counts
from phifit.estimation.preparing import prepare
from phifit.model.problem import Choices

FAST = ["likelihood", "exact", "paper"]


def holdout_of(survey, folds=5):
    return hold_out(prepare(survey, Choices(), None)[0], folds)


def records(rng, heads=(40, 40, 1)):
    ages = np.repeat([10, 30, 70], heads)
    owners = np.repeat(np.arange(len(ages)), 1 + rng.poisson(6, len(ages)))
    met = np.where(rng.random(len(owners)) < 0.4, ages[owners], rng.choice([10, 30, 70], len(owners)))
    return phifit.tabulate(
        pd.DataFrame({"part_id": np.arange(len(ages)), "part_age": ages, "w": rng.uniform(1, 2, len(ages))}),
        pd.DataFrame({"part_id": owners, "cnt_age_exact": met}),
        pd.DataFrame({"lower_age": [0, 20, 60], "population": [1000, 1000, 700]}),
        age_limits=[0, 20, 60],
        weights="w",
    )


def waves(phi, shares):
    return [phifit.Survey(phifit.mixing(phi, np.array(pbar)), share=pbar) for pbar in shares]


def test_parts_of_overdispersed_counts_are_independent_where_binomial_parts_are_not():
    rng, means = np.random.default_rng(0), np.full(20000, 40.0)
    counts = rng.negative_binomial(means / 3, 1 / 4).astype(float)
    fair, plain = (split_counts(counts, means, np.full_like(means, excess), 2, rng) for excess in (3, 0))
    assert_allclose(fair.sum(axis=0), counts)
    assert abs(np.corrcoef(fair)[0, 1]) < 0.03
    assert np.corrcoef(plain)[0, 1] == pytest.approx(0.6, abs=0.03)


def test_weighted_counts_are_shared_out_whole():
    counts = np.array([[0.4, 7.25], [0, 1e9]])
    parts = split_counts(counts, counts, np.ones((2, 2)), 10, np.random.default_rng(0))
    assert parts.min() >= 0
    assert_allclose(parts.sum(axis=0), counts)


def test_a_pair_listed_twice_is_held_out_twice():
    table = np.array([[80, 30, 9], [30, 61, 12], [9, 12, 40]])
    parts = np.array([fold.targets[0].counts for fold in holdout_of(phifit.Survey(table)).folds])
    assert_allclose(parts, parts.transpose(0, 2, 1))
    assert_allclose(parts.sum(axis=0), table)


def test_each_respondent_is_held_out_once_but_never_the_last_of_a_group():
    tabulation = records(np.random.default_rng(1))
    holdout = holdout_of(tabulation)
    held = sum(fold.targets[0].counts for fold in holdout.folds)
    assert_allclose(held[:2], tabulation.counts.to_numpy()[:2])
    assert not held[2].any()
    assert [list(fold.kept[0].participants) for fold in holdout.folds] == [[32, 32, 1]] * 5
    with pytest.warns(phifit.PhifitWarning, match="only one respondent in 60"):
        assert phifit.compare(tabulation, method="exact", folds=3).held_out == "respondents"


def test_the_score_is_in_nats_a_contact_and_finite_for_a_fitted_zero():
    survey = phifit.Survey([[30, 10], [10, 30]]).observation
    target = Target(survey, survey.counts)
    assert target.error(np.full((2, 2), 0.5)) == pytest.approx(0.75 * np.log(1.5) + 0.25 * np.log(0.5))
    assert 1 < target.error(np.eye(2)) < 2


def test_the_standard_error_is_the_usual_one_for_equal_weights():
    values = pd.Series([1.0, 4, 2, 8])
    holdout = Holdout("surveys", "", (Fold((), (None,) * 4),))
    assert holdout.mean(values.to_numpy()) == pytest.approx((values.mean(), values.sem()))


def test_a_real_survey_is_ranked_and_the_advice_can_be_fitted():
    survey = phifit.load_dataset("uk8")
    ranking = phifit.compare(survey, method=FAST, folds=4)
    table = ranking.table
    assert (ranking.held_out, ranking.measure) == ("counts", "nats per contact")
    assert table["error"].is_monotonic_increasing
    assert table.index[-1] == "paper at lambda_c"
    assert table.loc["paper at lambda_c", "clearly_worse"]
    assert phifit.fit(survey, **ranking.recommended).s1 == pytest.approx(table["s1"].iloc[0])
    assert ranking.to_dict() == phifit.compare(survey, method=FAST, folds=4).to_dict()


@pytest.mark.slow
def test_copying_overdispersed_noise_is_not_rewarded():
    rng, groups = np.random.default_rng(2), 10
    counts = rng.negative_binomial(60 / 7, 1 / 8, (groups, groups))
    survey = phifit.Survey(counts, size=np.full(groups, 1e4), participants=np.full(groups, 60))
    table = phifit.compare(survey, method=["exact", "likelihood"], folds=5).table
    assert table.loc["exact", "s1"] < table.loc["likelihood", "s1"]
    assert table.loc["exact", "clearly_worse"]


def test_tie_breaks_share_a_rank():
    ranking = phifit.compare(
        phifit.load_dataset("uk8"), method=["exact", "bounded"], penalty=["data", "constant"]
    )
    assert list(ranking.table["rank"].iloc[:3]) == [1, 1, 3]
    assert 'same predictions come from "exact, penalty constant"' in ranking.reason


def test_a_failure_keeps_its_cause():
    table = phifit.compare(phifit.load_dataset("table5"), method="paper", penalty=["constant", "data"]).table
    assert table.index[-1] == "paper, penalty constant"
    assert "lambda_c" in table["failure"].iloc[-1]
    assert np.isnan(table["s1"].iloc[-1])


def test_a_failure_in_one_fold_is_not_averaged_away(monkeypatch):
    refits = comparing.refits

    def second_fails(whole, problems):
        found = refits(whole, problems)
        if whole.method == "exact":
            found[1] = phifit.ConvergenceError("it stalled")
        return found

    monkeypatch.setattr(comparing, "refits", second_fails)
    ranking = phifit.compare(phifit.load_dataset("amen"), method=["exact", "paper"], folds=3)
    assert ranking.table.loc["exact", "failure"] == "without fold 2, it stalled"
    assert ranking.recommended["method"] == "paper"


def test_one_table_of_shares_is_not_ranked():
    with pytest.warns(phifit.PhifitWarning, match="not ranked"):
        ranking = phifit.compare(phifit.load_dataset("table5"), method=["paper", "exact", "likelihood"])
    table = ranking.table
    assert ranking.held_out is None
    assert list(table.index) == ["paper", "exact", "likelihood"]
    assert table[["rank", "error"]].isna().all(axis=None)
    assert "needs counts" in table.loc["likelihood", "failure"]
    assert ranking.recommended["method"] == "exact"
    assert "not a ranking" in ranking.summary()
    assert phifit.compare(phifit.load_dataset("table5"), method="bounded").recommended is None


def test_too_few_counts_are_not_ranked():
    ranking = phifit.compare(phifit.Survey([[2, 1], [1, 2]], kind="counts"), method="exact")
    assert ranking.held_out is None
    assert "too few counts" in ranking.warnings[-1]


@pytest.mark.parametrize("method", ["likelihood", pytest.param("exact", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_survey_left_out_is_predicted_from_the_other_alone(method):
    tables = [[90, 20, 5], [25, 60, 12], [4, 15, 30]], [[30, 12, 9], [10, 40, 30], [7, 33, 120]]
    surveys = [phifit.Survey(table) for table in tables]
    ranking = phifit.compare(surveys, method=method, rule="rescaled")
    errors = []
    for source, target in (surveys, surveys[::-1]):
        p = phifit.fit(source, method=method).project(share=target.pbar, rule="rescaled").p
        errors.append(
            np.average(np.log(target.observed / (0.999 * p + 0.001 * target.pbar)), weights=target.table)
        )
    assert ranking.table["error"].iloc[0] == pytest.approx(np.mean(errors), rel=1e-6)
    assert (ranking.held_out, ranking.recommended["rule"]) == ("surveys", "rescaled")


def test_activities_give_way_to_the_links_in_every_fold():
    links = np.kron([[0, 1], [1, 0]], np.ones((2, 2)))
    table = [[0, 0, 600, 200], [0, 0, 150, 500], [300, 90, 0, 0], [110, 260, 0, 0]]
    survey = phifit.Survey(table, size=[1000] * 4, participants=[100] * 4, links=links)
    with pytest.raises(phifit.NoAnswerError):
        phifit.compare(survey, method="exact")
    assert np.isfinite(
        phifit.compare(survey, method="exact", adjust_activity=True, folds=3).table["error"]
    ).all()


def test_many_surveys_leave_in_runs():
    holdout = holdout_of(waves(np.eye(2), [[k / 10, 1 - k / 10] for k in range(1, 8)]), folds=3)
    assert [(len(fold.kept), len(fold.targets)) for fold in holdout.folds] == [(4, 3), (5, 2), (5, 2)]


@pytest.mark.slow
def test_the_true_family_wins_over_several_surveys():
    surveys = waves(np.diag([0.9, 0.5, 0.7]), [[0.5, 0.3, 0.2], [0.2, 0.2, 0.6], [0.1, 0.6, 0.3]])
    ranking = phifit.compare(surveys, family=["proportionate", "preferred", "diagonal"])
    assert ranking.recommended["family"] == "diagonal"
    assert ranking.table["error"].iloc[0] < 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"method": "auto"}, "unknown method"),
        ({"family": ["full", "distanse"]}, "Did you mean distance"),
        ({"penalty": "ridge"}, "unknown penalty"),
        ({"penalty": "closeness"}, "needs a phi"),
        ({"close_to": np.eye(2)}, "closeness penalty alone"),
        ({"start": [1]}, "given as a function"),
        ({"rule": "constant"}, "several surveys"),
        ({"penalty": [lambda phi: phi.sum(), lambda phi: phi.mean()]}, "same name"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(phifit.InputError, match=message):
        phifit.compare(phifit.load_dataset("table3"), **options)


def test_no_answer_when_every_candidate_fails():
    with pytest.raises(phifit.NoAnswerError, match=r"every candidate failed .*needs counts"):
        phifit.compare(phifit.load_dataset("table3"), method="likelihood")
