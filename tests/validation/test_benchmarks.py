"""The figures in docs/benchmarks.md. The baselines' were also worked out by a separate program."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks import couples, diaries, imperfect, prediction

# Worked out by a separate program, to the digits given.
BASELINES = {
    "proportionate": [0.3704, 0.3706, 0.2046],
    "the paper's rule": [0.2944, 0.3451, 0.1482],
    "matrix unchanged (M0)": [0.1012, 0.4403, 0.2027],
    "reciprocity (M1)": [0.0769, 0.4102, 0.1374],
    "density correction (M2)": [0.0768, 0.5916, 0.1650],
    "raking": [0.0752, 0.4945, 0.1393],
}
PUBLISHED = {
    "reciprocity (M1)": [0.0750, 0.159, 0.138],
    "density correction (M2)": [0.0747, 0.309, 0.165],
    "phifit, --ages bands": [0.0659, 0.216, 0.129],
}


@pytest.mark.slow
def test_predicting_another_population(data_folder):
    moves = prediction.moves(data_folder)
    table = prediction.mean_errors(moves, prediction.FIVE_YEARS, [*PUBLISHED, prediction.DEFAULTS])
    assert_allclose(table.loc[list(PUBLISHED)].iloc[:, :3], list(PUBLISHED.values()), rtol=5e-3)
    assert (table.loc[prediction.DEFAULTS] <= [0.063, 0.145, 0.120, 0.175]).all()
    for limits in prediction.FEW_GROUPS.values():
        table = prediction.mean_errors(moves, limits, [prediction.M1, prediction.DEFAULTS])
        assert (table.loc[prediction.DEFAULTS] < table.loc[prediction.M1]).all()


@pytest.mark.slow
def test_validate_on_tables_with_ranges_at_their_middles(data_folder):
    europe, (zimbabwe,), (peru,) = (
        [
            place.survey(diaries.FIVE_YEARS, age_ranges="middle")
            for place in diaries.read_places(data_folder, study)
        ]
        for study in prediction.STUDIES[:3]
    )
    fits, found = {source: phifit.fit(source) for source in europe}, []
    for targets in (europe, [zimbabwe], [peru]):
        moves = [
            couples.scores(fit, to) for source, fit in fits.items() for to in targets if to is not source
        ]
        found.append(pd.DataFrame(moves).mean())
    table = pd.concat(found, axis=1)
    assert_allclose(table.loc[list(BASELINES)], list(BASELINES.values()), atol=5e-5)
    assert_allclose(table.loc["fit, defaults"], [0.0668, 0.4758, 0.1287], atol=5e-4)
    assert_allclose(table.loc["fit, rule tempered"], [0.0678, 0.3609, 0.0831], atol=5e-4)
    pooled = pd.DataFrame(
        [couples.scores(phifit.fit([s for s in europe if s is not to]), to) for to in europe]
    ).mean()
    assert pooled["density correction (M2)"] == pytest.approx(0.0505, abs=5e-5)
    assert pooled["fit, defaults"] <= 0.0505
    assert_allclose(pooled[["fit, defaults", "fit, rule tempered"]], [0.0502, 0.0518], atol=5e-4)


@pytest.mark.slow
def test_tempering_helps_out_of_europe_and_hurts_into_it(data_folder):
    methods = ["phifit, --ages bands", "phifit, --ages bands --rule tempered"]
    gain = (
        -prediction.mean_errors(prediction.moves(data_folder), prediction.FIVE_YEARS, methods).diff().iloc[1]
    )
    assert (gain[["to Zimbabwe", "to Peru"]] > 0.01).all()
    assert gain["back"] < -0.02


@pytest.mark.slow
def test_ages_in_ranges_and_small_surveys(data_folder):
    assert imperfect.ranges(data_folder).loc["defaults, ranges", "mean"] <= 0.045
    assert imperfect.small(data_folder, draws=2).loc["defaults", "against bands"] <= 0.72


@pytest.mark.slow
@pytest.mark.parametrize("study", ["mozambique", "india", "comix_belgium"])
def test_surveys_in_bands_fit_as_they_are_and_without_stripes(data_folder, study):
    files = [next((data_folder / study).glob(f"{part}.csv*")) for part in diaries.PARTS]
    fit = phifit.fit(phifit.tabulate(*files, age_limits=(0, 20, 60)))
    activity = fit.project(age_limits=range(81)).activity.to_numpy()
    assert np.abs(np.diff(np.log(activity[20:80:5]), 2)).max() < 0.5


@pytest.mark.slow
def test_us_couples_by_schooling(data_folder):
    years = couples.read_years(data_folder)
    fitted, predicted = couples.fits(years), couples.predictions(years)
    assert (fitted["alone"] < 1e-8).all()
    assert_allclose(fitted["joint"], [0.0026, 0.0033, 0.0033, 0.0021, 0.0018, 0.0036], atol=1e-4)
    assert_allclose(predicted.loc["fit, defaults"], predicted.loc["raking"], atol=1e-7)
    means = predicted["mean"][["raking", "fit, rule tempered", "the paper's rule", "random matching"]]
    assert_allclose(means, [0.0027, 0.0079, 0.1389, 0.2376], atol=1e-4)


@pytest.mark.parametrize("benchmark", [prediction, imperfect, couples])
def test_a_folder_without_the_data_is_named(benchmark, tmp_path, capsys):
    with pytest.raises(SystemExit):
        benchmark.main([str(tmp_path)])
    assert "does not hold" in capsys.readouterr().err
