"""The figures in docs/projection.md. The baselines' were also worked out by a separate program."""

import pytest
from numpy.testing import assert_allclose

from benchmarks import couples, prediction

BASELINES = {
    "proportionate": [0.3704, 0.3706, 0.2046],
    "the paper's rule": [0.2944, 0.3451, 0.1482],
    "matrix unchanged (M0)": [0.1012, 0.4403, 0.2027],
    "reciprocity (M1)": [0.0769, 0.4102, 0.1374],
    "density correction (M2)": [0.0768, 0.5916, 0.1650],
    "raking": [0.0752, 0.4945, 0.1393],
}


@pytest.mark.slow
def test_predicting_another_population(data_folder):
    table = prediction.headline(data_folder)
    assert_allclose(table.loc[list(BASELINES)].iloc[:, :3], list(BASELINES.values()), atol=5e-5)
    assert table.loc["density correction (M2)", "Europe, pooled"] == pytest.approx(0.0505, abs=5e-5)
    assert (table.loc["fit, defaults"] <= [0.070, 0.50, 0.140, 0.0505]).all()
    assert_allclose(table.loc["fit, defaults"], [0.0668, 0.4758, 0.1287, 0.0502], atol=5e-4)
    assert_allclose(table.loc["fit, rule tempered"], [0.0678, 0.3609, 0.0831, 0.0518], atol=5e-4)


@pytest.mark.slow
def test_tempering_helps_out_of_europe_and_hurts_into_it(data_folder):
    table = prediction.checks(data_folder)
    gain = table["fit, defaults"] - table["fit, rule tempered"]
    assert (gain[list(prediction.OTHER_LIMITS)].drop("Europe", level=1) > 0.01).all()
    assert (gain.xs("to Europe", level=1)[["from Zimbabwe", "from Peru"]] < -0.02).all()


@pytest.mark.slow
def test_us_couples_by_schooling(data_folder):
    years = couples.read_years(data_folder)
    fitted, predicted = couples.fits(years), couples.predictions(years)
    assert (fitted["alone"] < 1e-8).all()
    assert_allclose(fitted["joint"], [0.0026, 0.0033, 0.0033, 0.0021, 0.0018, 0.0036], atol=1e-4)
    assert_allclose(predicted.loc["fit, defaults"], predicted.loc["raking"], atol=1e-7)
    means = predicted["mean"][["raking", "fit, rule tempered", "the paper's rule", "random matching"]]
    assert_allclose(means, [0.0027, 0.0079, 0.1389, 0.2376], atol=1e-4)


@pytest.mark.parametrize("benchmark", [prediction, couples])
def test_a_folder_without_the_data_is_named(benchmark, tmp_path, capsys):
    with pytest.raises(SystemExit):
        benchmark.main([str(tmp_path)])
    assert "does not hold" in capsys.readouterr().err
