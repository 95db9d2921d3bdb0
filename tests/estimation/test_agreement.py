"""`sweep`, `compare` and `fit(lam="cv")` on every real table of pairs and every bundled one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.data.datasets import DATASETS

HAUSER = {"columns": "Father,Son,Freq", "ordered": True}
ERIKSON = {"columns": "origin,destination,Freq", "split": "country", "ordered": True}
REAL = {
    "hauser": ("hauser79.csv", HAUSER),
    "hauser, two sexes": ("hauser79.csv", HAUSER | {"two_sex": True}),
    "amen, long": ("amen_race_long.csv", {"columns": "male,female,n", "two_sex": True}),
    "friends": ("friend_occupation.csv", {}),
    "erikson": ("erikson.csv", ERIKSON),
    "couples": (
        "us_education_1940_2000_percent.csv",
        {"columns": "wife,husband,percent", "split": "year", "ordered": True, "two_sex": True},
    ),
}
pytestmark = pytest.mark.slow


@pytest.fixture
def read(request):
    def survey_of(name):
        if name in DATASETS:
            return phifit.load_dataset(name)
        file, options = REAL[name]
        reader = phifit.read_surveys if "split" in options else phifit.read_survey
        return reader(request.getfixturevalue("data_folder") / "pairs" / file, **options)

    return survey_of


def test_every_real_table_is_tried(data_folder):
    assert {file for file, _ in REAL.values()} == {
        path.name for path in (data_folder / "pairs").glob("*.csv")
    }


@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        *((name, "data") for name in (*REAL, "uk8", "amen")),
        *((name, "lasso") for name in ("hauser", "uk8", "amen")),
    ],
)
def test_all_three_choose_one_lambda(name, penalty, read):
    survey = read(name)
    sweep = phifit.sweep(survey, penalty=penalty)
    table = sweep.table.set_index("lambda")
    errors = table["held_out_error"][table["valid"]]
    assert errors.notna().all()
    assert errors[sweep.lambda_cv] == pytest.approx(errors.min(), rel=1e-6)
    row = phifit.compare(survey, method="paper", penalty=penalty).table.iloc[0]
    assert (row["lambda"], row["error"], row["lambda_c"]) == (
        sweep.lambda_cv,
        errors[sweep.lambda_cv],
        sweep.lambda_c,
    )
    fit = phifit.fit(survey, penalty=penalty, lam="cv")
    assert fit.lam == sweep.lambda_cv
    assert fit.s1 == pytest.approx(row["s1"], rel=1e-6, abs=1e-12)
    assert_allclose(fit.phi, sweep.phi(fit.lam), atol=1e-3)
    unknown = [any("best lambda is not known" in text for text in item.warnings) for item in (sweep, fit)]
    inside = fit.lam == 0 or errors.index.min() < fit.lam < errors.index.max()
    assert unknown[0] == unknown[1]
    assert inside or unknown[0] or table["held_out_error"][table.index < fit.lam].iloc[0] > errors.min()


@pytest.mark.parametrize("name", ["table3", "table4", "table5"])
def test_with_nothing_to_hold_out_none_of_them_chooses(name, read):
    survey = read(name)
    sweep, ranking = phifit.sweep(survey), phifit.compare(survey, method="paper")
    assert (sweep.lambda_cv, ranking.held_out) == (None, None)
    assert ranking.table.loc["paper", "lambda"] == sweep.lambda_c
    with pytest.raises(phifit.InputError, match="needs data to hold out"):
        phifit.fit(survey, lam="cv")


def test_hausers_error_falls_all_the_way_to_that_of_exact(read):
    sweep, ranking = phifit.sweep(read("hauser")), phifit.compare(read("hauser"), method="exact")
    assert sweep.lambda_cv == 0
    assert sweep.table["held_out_error"].iloc[-1] == pytest.approx(ranking.table["error"].iloc[0], rel=1e-6)


@pytest.mark.parametrize(
    ("family", "model"), [("proportionate", "independence"), ("diagonal", "quasi-independence")]
)
def test_two_sexes_have_statsmodels_degrees_of_freedom(family, model, read):
    survey = read("hauser, two sexes")
    fit = phifit.fit(survey, family=family)
    theirs = fit.loglinear().loc[model]
    assert (fit.df_resid, fit.aic) == pytest.approx((theirs["df_resid"], theirs["aic"]), rel=1e-6)
    assert phifit.compare(survey, family=family).table["aic"].iloc[0] == fit.aic


def test_compare_does_not_speak_of_a_column_that_it_lacks(read):
    ranking = phifit.compare(read("hauser, two sexes"), method="likelihood", penalty=["data", "constant"])
    assert np.isnan(ranking.differences["projection_phi_held"]).all()
    text = " ".join(ranking.summary(verbose=True).split())
    assert "With phi held constant, there is no valid mixing in the test population with any of them" in text
