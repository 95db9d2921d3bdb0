import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.estimation.comparing_folds import hold_out
from phifit.estimation.methods import estimate
from phifit.model.problem import Problem


@pytest.fixture(scope="module")
def uk():
    return phifit.sweep(phifit.load_dataset("uk8"))


def test_the_held_out_error_is_that_of_separate_fits(uk):
    problem = uk.curves[0].problem.choosing(lam=0.01)
    holdout, errors = hold_out(problem, 10), []
    for fold in holdout.folds:
        p = estimate(Problem(fold.kept, problem.choices)).solution.psi * fold.kept[0].pbar
        errors.append(fold.targets[0].error(p))
    own = uk.table.set_index("lambda").held_out_error[0.01]
    assert own == pytest.approx(np.average(errors, weights=holdout.weights), rel=1e-5)


def test_cv_fits_at_the_lambda_that_the_sweep_marks(uk, run):
    table = uk.table.set_index("lambda")
    assert uk.lambda_cv == table.held_out_error[table.valid].idxmin() < uk.lambda_c / 10
    found = run(
        "fit", "datasets/uk8.csv", "--groups", "datasets/uk8_groups.csv", "--lambda", "cv", "--json"
    ).json
    assert (found["method"], found["lambda"]) == ("paper", uk.lambda_cv)
    assert_allclose(found["phi"], uk.phi(uk.lambda_cv), atol=1e-4)


def test_the_summary_says_what_the_papers_rule_costs(uk):
    errors, text = uk.table.set_index("lambda").held_out_error, " ".join(uk.summary().split())
    assert f"a cost of {errors[uk.lambda_c] - errors[uk.lambda_cv]:.2g} (" in text
    assert "--lambda cv" in text
    assert "--method exact" not in text


def test_a_large_lambda_predicts_best_where_there_is_only_noise():
    counts = np.random.default_rng(0).poisson(6, (8, 8))
    survey = phifit.Survey(counts, size=np.ones(8), participants=np.full(8, 20))
    errors = phifit.sweep(survey, lambdas=[1, 1e-5]).table.held_out_error
    assert errors[0] < errors[1]


def test_table_5_shows_where_p_is_not_valid():
    survey = phifit.load_dataset("table5")
    sweep = phifit.sweep(survey)
    negative = [phifit.mixing(sweep.phi(lam), survey.pbar).min() < -1e-6 for lam in sweep.table["lambda"]]
    assert (~sweep.table.valid).tolist() == negative
    assert "at 12 of 20 lambdas" in sweep.summary()
    assert sweep.lambda_cv is None
    with pytest.raises(phifit.InputError, match="needs data to hold out"):
        phifit.fit(survey, lam="cv")


def test_several_surveys_are_left_out_in_turn():
    rng = np.random.default_rng(1)
    surveys = [
        phifit.Survey(rng.poisson(40 + 60 * np.eye(3)), size=[1, 1, 1], participants=[30] * 3)
        for _ in range(3)
    ]
    sweep = phifit.sweep(surveys, lambdas=[10, 1e-3])
    assert sweep.lambda_cv == 1e-3
    assert sweep.table.held_out_error.notna().all()


def test_compare_measures_how_the_penalties_differ():
    survey = phifit.load_dataset("table4")
    ranking = phifit.compare(survey, method="exact", penalty=["data", "constant"])
    fits = [phifit.fit(survey, method="exact", penalty=name) for name in ("data", "constant")]
    share = survey.pbar * np.geomspace(2, 1, 3)
    first, second = (fit.project(share=share, rule="constant").p for fit in fits)
    gaps = ranking.differences.loc["exact, penalty constant"]
    assert gaps.phi == pytest.approx((fits[0].phi - fits[1].phi).abs().max(axis=None), abs=1e-5)
    assert gaps.projection_phi_held == pytest.approx((first - second).abs().max(axis=None), abs=1e-5)
    assert gaps.p < 1e-5 < gaps.epidemic_phi_held
    assert "gives the same p" in " ".join(ranking.summary().split())


def test_every_valid_lambda_has_a_score():
    table = phifit.sweep(phifit.load_dataset("amen")).table
    assert table.held_out_error[table.valid].notna().all()


def test_the_edge_of_the_lambdas_is_not_called_best():
    sweep = phifit.sweep(phifit.load_dataset("uk8"), lambdas=[10, 1])
    assert "the best lambda is not known" in sweep.warnings[-1]
    assert "no smaller lambda was tried" in " ".join(sweep.summary().split())
    assert "predicts" not in sweep.summary()


def test_nor_is_the_edge_of_those_with_a_valid_p():
    table5 = phifit.load_dataset("table5")
    counts = np.round(2000 * table5.observed.to_numpy())
    survey = phifit.Survey(counts, size=1e6 * table5.pbar.to_numpy(), participants=np.full(6, 500))
    assert "--lambda cv --method exact" in " ".join(phifit.sweep(survey).summary().split())
    with pytest.warns(phifit.PhifitWarning, match="less error still, but negative shares"):
        assert "predicted held-out data best" not in phifit.fit(survey, lam="cv").to_dict()["reason"]


def test_a_crossing_that_only_the_allowance_gives_is_no_lambda_c():
    survey, ridge = phifit.load_dataset("amen"), {"penalty": "closeness", "close_to": np.zeros((4, 4))}
    sweep = phifit.sweep(survey, **ridge)
    assert sweep.lambda_c is None
    assert all(sweep.phi(lam).min(axis=None) < 0 for lam in (10, 1))
    with pytest.warns(phifit.PhifitWarning, match="lambda_c does not exist.*is not an estimate"):
        assert phifit.fit(survey, method="paper", **ridge).lambda_c is None
    ranking = phifit.compare(
        survey, method="paper", penalty=["data", "closeness"], close_to=ridge["close_to"]
    )
    row = ranking.table.loc["paper, penalty closeness"]
    assert (row["lambda"], row["clearly_worse"]) == (sweep.lambda_cv, False)
    assert phifit.fit(survey, **ranking.recommended).s1 == pytest.approx(ranking.table["s1"].iloc[0])
