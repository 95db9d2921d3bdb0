"""What the figures hold, read back from their axes."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.report.figures.rendering import render
from phifit.report.showing import page_of


def cells(ax, panel=0):
    return np.ma.filled(ax.images[panel].get_array(), np.nan)


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.fixture(scope="module")
def sweep():
    return phifit.sweep(phifit.load_dataset("table5"))


def test_heat_maps_hold_the_fits_own_numbers_with_reporters_as_rows(uk8, drawn):
    expected = {"fitted": uk8.p, "observed": uk8.observed, "phi": uk8.phi, "ratio": uk8.p / uk8.pbar}
    expected |= {
        "residuals": uk8.resid,
        "pearson": uk8.resid_pearson / np.sqrt(uk8.scale),
        "intervals": uk8.p_upper - uk8.p_lower,
    }
    for kind, table in expected.items():
        ax = drawn(uk8, kind)
        assert_allclose(cells(ax), table, atol=1e-12, err_msg=kind)
        assert (ax.get_ylabel(), ticks(ax.yaxis)) == ("Group that reports", uk8.groups)


def test_contact_rates_sum_to_what_each_group_reported(uk8, drawn):
    survey = phifit.load_dataset("uk8").observation
    assert_allclose(cells(drawn(uk8, "rates")).sum(axis=1), survey.counts.sum(axis=1) / survey.participants)


def test_scales_are_shared_or_centred_on_the_neutral_value(uk8, drawn):
    assert drawn(uk8, "fitted").images[0].get_clim() == drawn(uk8, "observed").images[0].get_clim()
    for kind, neutral in (("ratio", 1), ("residuals", 0), ("pearson", 0)):
        assert drawn(uk8, kind).images[0].norm(neutral) == pytest.approx(0.5)


def test_ages_sorted_as_text_are_drawn_in_order_with_their_numbers(drawn):
    labels = ["0-4", "10+", "5-9"]
    table = pd.DataFrame([[5, 1, 2], [1, 6, 3], [2, 4, 7]], labels, labels)
    fit, order = phifit.fit(phifit.Survey(table, size=[10, 12, 9])), ["0-4", "5-9", "10+"]
    ax = drawn(fit, "observed")
    assert ticks(ax.xaxis) == ticks(ax.yaxis) == order
    assert not ax.yaxis_inverted()
    assert_allclose(cells(ax), fit.observed.loc[order, order])
    assert_allclose(drawn(fit, "own_group").lines[0].get_ydata(), np.diag(fit.p.loc[order, order]))


def test_a_missing_link_is_blank_but_a_share_of_zero_is_not(drawn):
    links = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    survey = phifit.Survey([[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]], share=[1 / 3] * 3, links=links)
    ratios = cells(drawn(phifit.fit(survey, method="exact"), "ratio"))
    assert np.array_equal(np.isfinite(ratios), links)
    assert ratios[1, 1] < 0.5


def test_each_sex_has_its_own_maps(drawn):
    fit = phifit.fit(phifit.Survey([[50, 9, 3], [7, 40, 20]], two_sex=True))
    assert_allclose(cells(drawn(fit, "fitted")), fit.p)
    ax = drawn(fit, "column_fitted")
    assert_allclose(cells(ax), fit.column_p)
    assert ax.get_ylabel() == "Own group (the columns' sex)"


def test_several_surveys_have_a_panel_each(drawn):
    tables = [[[50, 9], [7, 40]], [[30, 20], [25, 60]], [[10, 9], [7, 40]]]
    fit = phifit.fit([phifit.Survey(table, size=[1, 1], participants=[10, 10]) for table in tables])
    ax = drawn(fit, "observed")
    assert_allclose([cells(ax, panel) for panel in range(3)], fit.observed)
    assert len({text.get_text() for text in ax.texts}) == 3
    assert_allclose(drawn(fit, "surveys").lines[0].get_ydata(), fit.by_survey["s1"])


def test_bounds_and_methods(drawn):
    fit = phifit.fit(phifit.load_dataset("table3"))
    ends = np.array(drawn(fit, "bounds").collections[0].get_segments())[:, :, 0]
    upper = np.triu_indices(2)
    assert_allclose(ends.T, [fit.phi_lower.to_numpy()[upper], fit.phi_upper.to_numpy()[upper]])
    ax = drawn(fit, "methods")
    assert_allclose([bar.get_width() for bar in ax.patches], list(fit.s1_by_method.values()))
    assert ticks(ax.yaxis)[1] == "paper (this fit)"


def test_reciprocity_sets_each_pair_of_reports_against_each_other(drawn):
    fit = phifit.fit(phifit.Survey([[0.8, 0.2], [0.1, 0.9]], share=[0.25, 0.75]))
    assert_allclose(drawn(fit, "reciprocity").lines[1].get_xydata() ** 2, [[0.05, 0.075]])


def test_sweep_curves_are_on_a_log_axis_with_lambda_c_marked(sweep, drawn):
    for kind in ("s", "s1", "s2"):
        ax = drawn(sweep, kind)
        assert ax.get_xscale() == "log"
        assert_allclose(ax.lines[0].get_xydata(), sweep.table[["lambda", kind]])
        assert ax.lines[1].get_xdata()[0] == sweep.lambda_c


def test_the_paths_show_every_cell_and_the_one_that_binds(sweep, drawn):
    ax = drawn(sweep, "paths")
    assert sum(len(paths.get_segments()) for paths in ax.collections) == 21
    assert "binds: g3 with g5" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert dict(ax.lines[0].get_xydata())[sweep.lambda_c] == pytest.approx(0, abs=2e-6)


def test_penalties_are_overlaid(drawn):
    survey = phifit.load_dataset("table3")
    sweep = phifit.sweep(survey, penalty=["data", "closeness"], close_to=np.eye(2) / 2, lambdas=[1, 0.1])
    lines = [line.get_ydata() for line in drawn(sweep, "s").lines if line.get_marker() != "None"]
    assert_allclose(np.ravel(lines), sweep.table["s"])
    assert "closeness" in drawn(sweep, "paths_closeness").get_title("left")


def test_a_projection_is_drawn_against_the_surveyed_population(uk8, drawn):
    moved = uk8.project(size=np.arange(8, 0, -1))
    assert_allclose(cells(drawn(moved, "rates")), moved.rates)
    assert_allclose(cells(drawn(moved, "change")), moved.p - uk8.p, atol=1e-9)


def test_a_simulation_and_its_validation_draw_the_same_run(uk8, drawn):
    model = {"model": "sir", "t_end": 400, "parameters": {"r0": 2, "recovery": 0.3}}
    model["initial"] = {"infected_fraction": 0.001}
    run, check = uk8.simulate(model), phifit.validate(uk8, model=model, equally_good=0)
    assert_allclose([line.get_ydata() for line in drawn(run, "prevalence").lines], run.prevalence.T)
    for result in (run, check):
        assert_allclose(drawn(result, "outcome").lines[0].get_ydata(), run.final_size)


def test_plot_makes_axes_when_given_none_and_refuses_what_it_cannot_use(uk8):
    from matplotlib import pyplot

    ax = uk8.plot()
    assert ax.get_title("left") == "Fitted mixing"
    assert uk8.plot("methods", ax) is ax
    pyplot.close(ax.figure)
    with pytest.raises(phifit.InputError, match="Did you mean ratio"):
        uk8.plot("ratios")
    with pytest.raises(phifit.InputError, match="one matplotlib Axes"):
        uk8.plot("phi", [ax])


def test_the_users_settings_neither_change_a_figure_nor_are_changed(uk8):
    chart = page_of(uk8).charts["methods"]
    usual = render(chart, ("svg", "png"))
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "savefig.bbox": "tight"}):
        before = matplotlib.rcParams.copy()
        assert render(chart, ("svg", "png")) == usual
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_a_notebook_gets_a_fragment_with_sentences_and_two_figures(hostile_folder, parse):
    fit = phifit.load(hostile_folder / "fit")
    cell = parse(fit._repr_html_())
    assert len(cell.all("img")) == 2
    assert {tag for tag, _ in cell.tags} == {"div", "h4", "p", "b", "img"}
    assert all(warning in cell.text for warning in fit.warnings)
