"""Projected numbers against the formulas, worked out here in plain numpy."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from phifit.theory import check_axioms, rescaled_mixing

YOUNG = np.array([30, 24, 17, 12, 8, 5, 3, 1]) * 1e5


def formula(phi, pbar):
    rest = 1 - phi @ pbar
    return pbar * (np.outer(rest, rest) / (pbar @ rest) + phi)


def rake(table, rows, columns):
    """Row shares of the table with these margins and the same odds ratios."""
    table = np.array(table, float)
    for _ in range(3000):
        table *= columns / table.sum(axis=0)
        table *= (rows / table.sum(axis=1))[:, None]
    return table / rows[:, None]


def shares(values):
    return np.asarray(values, float) / np.sum(values)


def test_the_surveyed_population_gives_the_fit_back(uk):
    for rule in ("auto", "constant", "rescaled", "tempered"):
        projection = uk.project(rule=rule)
        assert_allclose(projection.p, uk.p, atol=1e-9)
        assert projection.distance == pytest.approx(0, abs=1e-12)
    assert_allclose(uk.project().p_lower, uk.p_lower, atol=1e-8)
    assert_allclose(uk.project().p_upper, uk.p_upper, atol=1e-8)


def test_rescaled_is_raking_with_activities_held(uk):
    activity = phifit.load_dataset("uk8").activity.to_numpy()
    projection, pbar = uk.project(size=YOUNG), shares(YOUNG * activity)
    assert projection.rule == "rescaled"
    assert_allclose(projection.pbar, pbar)
    assert_allclose(projection.p, rake(uk.p, pbar, pbar), atol=1e-10)
    assert_allclose(projection.rates.sum(axis=1), activity)
    flows = YOUNG[:, None] * projection.rates.to_numpy()
    assert_allclose(flows, flows.T)
    assert_allclose(rescaled_mixing(uk.project().psi, pbar), projection.p, atol=1e-10)


def test_tempered_is_raking_of_a_power(uk):
    projection = uk.project(size=YOUNG, rule="tempered")
    pbar = projection.pbar.to_numpy()
    distance = np.abs(pbar - uk.pbar.to_numpy()).sum() / 2
    assert projection.distance == pytest.approx(distance)
    assert_allclose(projection.p, rake(uk.p ** (1 - distance), pbar, pbar), atol=1e-10)


def test_only_a_distant_rescaled_projection_mentions_tempered(uk):
    def mentions(**options):
        return any("--rule tempered" in warning for warning in uk.project(**options).warnings)

    with pytest.warns(phifit.PhifitWarning, match="far from the surveyed"):
        assert mentions(size=YOUNG)
    assert not mentions(size=YOUNG, rule="tempered")
    assert not mentions(size=np.ones(8))


def test_constant_is_the_papers_formula_with_new_activities(paper):
    projection = paper.project(size={"g2": 300, "g1": 700}, activity=[2, 5])
    assert projection.rule == "constant"
    expected = formula(paper.phi.to_numpy(), shares([1400, 1500]))
    assert_allclose(projection.p, expected, atol=1e-6)
    assert_allclose(projection.rates, [[2], [5]] * expected, atol=1e-5)


def test_constant_refuses_negative_cells_and_names_the_other_rule(uk):
    size = np.array([1, 1000, 1, 1, 1, 1, 1, 1])
    pbar = shares(size * phifit.load_dataset("uk8").activity)
    assert formula(uk.phi.to_numpy(), pbar).min() < 0
    with pytest.raises(phifit.NoAnswerError, match=r"negative shares.* with .*--rule rescaled"):
        uk.project(size=size, rule="constant")


def test_the_spread_lies_within_and_nearly_fills_the_true_range(paper):
    projection = paper.project(size=[1000, 10])
    psi, pbar = (paper.p / paper.pbar).to_numpy(), projection.pbar.to_numpy()
    grid = np.linspace(1e-6, 1.5, 500)
    u = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    phis = psi - u[:, :, None] * u[:, None, :]
    cells = [formula(phi, pbar)[1, 0] for phi in phis[(np.abs(phis - 0.5) <= 0.5).all(axis=(1, 2))]]
    assert np.ptp(cells) > 0.05
    assert projection.p_least.iloc[1, 0] == pytest.approx(min(cells), abs=0.1 * np.ptp(cells))
    assert projection.p_greatest.iloc[1, 0] == pytest.approx(max(cells), abs=0.1 * np.ptp(cells))
    assert "may be wider" in " ".join(projection.summary().split())
    assert any("equally well" in warning for warning in projection.warnings)
    assert paper.project(size=[1000, 1000], rule="rescaled").p_least is None


@pytest.mark.parametrize("activity", [None, 10])
def test_intervals_carry_each_replicate_with_its_own_activities(uk, activity):
    projection, rates = uk.project(size=YOUNG, activity=activity), []
    for draw in uk.draws:
        own = draw.activity if activity is None else np.full(8, activity)
        rates.append(own[:, None] * rescaled_mixing(draw.psi, shares(YOUNG * own)))
    expected = np.quantile(rates, [0.025, 0.975], axis=0, method="weibull")
    assert_allclose([projection.rates_lower, projection.rates_upper], expected, atol=1e-8)


def test_replicates_with_no_valid_mixing_are_counted(uk):
    old = phifit.load_dataset("uk8").size.to_numpy()
    for step in np.linspace(0, 1, 30):
        projection = uk.project(size=old * (YOUNG / old) ** (3 * step), rule="constant")
        pbar = [shares(projection.size.to_numpy() * draw.activity) for draw in uk.draws]
        failed = sum(formula(draw.phi, own).min() < -1e-9 for draw, own in zip(uk.draws, pbar, strict=True))
        if failed:
            break
    assert any(warning.startswith(f"{failed} of 100 bootstrap") for warning in projection.warnings)
    assert projection.to_dict()["replicates"] == 100 - failed


def test_a_series_is_its_populations_one_by_one(uk):
    sizes = {2050: np.ones(8), 2025: YOUNG}
    groups = pd.concat(
        pd.DataFrame({"year": year, "group": uk.groups, "size": size}) for year, size in sizes.items()
    )
    series = uk.project(groups, split="year")
    assert series.populations == ["2025", "2050"]
    for year, size in sizes.items():
        alone = uk.project(size=size)
        assert_allclose(series.rates_upper.loc[str(year)], alone.rates_upper)
        assert_allclose(series[year].p, alone.p)
        assert series.distance[str(year)] == alone.distance
    assert np.shape(series.to_dict()["p"]) == (2, 8, 8)
    assert series.warnings[0].startswith("year 2025: this population is far")
    with pytest.raises(phifit.InputError, match="2025, 2050"):
        series[2030]


def test_merging_adds_up_people_and_contacts(uk):
    fine, coarse = uk.project(size=YOUNG), uk.project(size=YOUNG, merge=[0, 20, 60])
    flows = YOUNG[:, None] * fine.rates.to_numpy()
    added = np.add.reduceat(np.add.reduceat(flows, [0, 2, 6], 0), [0, 2, 6], 1)
    assert coarse.groups == ["[0,20)", "[20,60)", "60+"]
    assert_allclose(coarse.rates, added / np.add.reduceat(YOUNG, [0, 2, 6])[:, None])
    assert not check_axioms(coarse.p, coarse.pbar)
    assert (coarse.p_lower < coarse.p).all(axis=None) and (coarse.p < coarse.p_upper).all(axis=None)
    named = uk.project(size=YOUNG, merge={"0-9": "young", "[10,20)": "young"})
    assert named.groups[:2] == ["young", "[20,30)"]
    assert named.rates.loc["young", "young"] == pytest.approx(coarse.rates.iloc[0, 0])


def test_a_fit_without_activities_invents_no_rates():
    table = phifit.load_dataset("table4")
    fit = phifit.fit(table, method="exact")
    by_share, by_size = fit.project(share=[20, 30, 50]), fit.project(size=[2, 3, 5])
    assert_allclose(by_size.p, by_share.p)
    assert (by_share.rates, by_size.rates) == (None, None)
    assert any("equally active" in warning for warning in by_size.warnings)
    assert not any("equally active" in warning for warning in by_share.warnings)
    assert_allclose(fit.project(size=[2, 3, 5], activity=[1, 2, 4]).rates.sum(axis=1), [1, 2, 4])
    sized = phifit.fit(phifit.Survey(table.table, share=table.pbar, size=[10, 10, 10]), method="exact")
    assert_allclose(sized.project(size=[10, 20, 60]).pbar, np.ones(3) / 3)


def test_an_empty_group_has_a_zero_row_and_column(lopsided):
    projection = lopsided.project(size=[5, 0, 3, 2])
    assert not check_axioms(projection.p, projection.pbar)
    assert projection.rates["20-39"].sum() == projection.rates.loc["20-39"].sum() == 0
    assert any("20-39 has no people" in warning for warning in projection.warnings)


def test_a_projection_cannot_be_changed(lopsided):
    projection = lopsided.project()
    for table in (projection.p, projection.size, *projection.export("epidemics").values()):
        table.iloc[0] = -1
    assert projection.p.min(axis=None) > 0 and projection.size.min() > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        projection.rule = "constant"


@pytest.mark.parametrize(("balance", "total"), [(None, 200), (1, 400), (0, 100)])
def test_two_sexes_are_balanced_then_raked(two_sexes, balance, total):
    asked = {"size": [100, 100, 200], "activity": 1, "column_size": [30, 20], "column_activity": 2}
    projection = two_sexes.project(**asked, balance=balance, rule="rescaled")
    pairs = total * shares([1, 1, 2])[:, None] * rake(two_sexes.p, shares([1, 1, 2]), shares([3, 2]))
    assert projection.imbalance == pytest.approx(4)
    assert_allclose(projection.rates.mul(projection.size, axis=0), pairs)
    assert_allclose(projection.column_rates.mul(projection.column_size, axis=0), pairs.T)


def test_female_choice_lets_women_meet_their_targets(two_sexes):
    projection = two_sexes.project(size=[50, 50, 50], column_size=[30, 20], female_choice=1, rule="rescaled")
    assert_allclose(projection.column_activity, [1.5, 3])
    assert_allclose(shares(projection.activity), shares(two_sexes.phi @ [30, 20]))
    assert projection.activity @ projection.size == pytest.approx(105)
    assert any("female choice depends on phi" in warning for warning in projection.warnings)


def test_couples_move_by_their_margins_and_merge_within_each_sex():
    fit = phifit.fit(phifit.load_dataset("amen"))
    men, women = shares([1, 2, 3, 4]), shares([4, 2, 2, 1])
    projection = fit.project(share=men, column_share=women, rule="rescaled")
    assert_allclose(projection.p, rake(fit.p, men, women), atol=1e-9)
    merge = dict.fromkeys(fit.groups[1:], "rest")
    merged = fit.project(share=men, column_share=women, rule="rescaled", merge=merge)
    assert merged.p.shape == merged.column_p.shape == (2, 2)
    assert merged.p.iloc[0, 0] == pytest.approx(projection.p.iloc[0, 0])
    assert not check_axioms(merged.p, merged.pbar, column_p=merged.column_p, column_pbar=merged.column_pbar)


@pytest.mark.parametrize("rule", ["constant", "rescaled", "tempered"])
def test_links_are_kept_and_activities_give_way_only_if_asked(rule):
    flows, links = np.array([[0, 2, 0], [2, 3, 1], [0, 1, 4]]), [[0, 1, 0], [1, 1, 1], [0, 1, 1]]
    survey = phifit.Survey(flows / 10, size=[10, 10, 10], links=links, labels="abc")
    fit = phifit.fit(survey, method="bounded" if rule == "constant" else "exact")
    projection = fit.project(size=[12, 10, 9], rule=rule)
    assert not check_axioms(projection.p, projection.pbar, links=links)
    with pytest.raises(phifit.NoAnswerError, match=r"a want 4 times.*\(b\).*--adjust-activity"):
        fit.project(size=[120, 10, 10], rule=rule)
    if rule != "constant":
        adjusted = fit.project(size=[120, 10, 10], rule=rule, adjust_activity=True)
        assert_allclose(adjusted.rates, [[0, 0.1, 0], [1.2, 0, 0], [0, 0, 0.5]], atol=1e-8)
        assert any("a (times 0.5), b (times 2)" in warning for warning in adjusted.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": [1, 2]}, "4 groups"),
        ({"size": [1, -2, 1, 1]}, "20-39 is negative"),
        ({"size": [1, np.nan, 1, 1]}, "missing"),
        ({"size": [0, 0, 0, 0]}, "every group is 0"),
        ({"size": [1, 0, 0, 0], "activity": [0, 1, 1, 1]}, "both people and activity"),
        ({"size": [1, 0, 1, 1], "share": [0.25] * 4}, "no people"),
        ({"activity": 1, "share": [0.25] * 4}, "without sizes"),
        ({"size": {"young": 1, "old": 2}}, "do not match"),
        ({"groups": {"size": [1] * 4}, "size": [1] * 4}, "one place"),
        ({"groups": {"participants": [1] * 4}}, "no size, activity or share"),
        ({"split": "year"}, "without a groups file"),
        ({"rule": "rescale"}, "Did you mean rescaled"),
        ({"column_size": [1] * 4}, "one sex"),
        ({"balance": 0.5}, "one sex"),
        ({"merge": [0, 30]}, "choose among 0,20,40,60"),
        ({"merge": [20, 60]}, "Start at 0"),
        ({"merge": {"young": "all"}}, "no group young"),
    ],
)
def test_bad_requests(lopsided, options, message):
    with pytest.raises(phifit.InputError, match=message):
        lopsided.project(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": [1, 1, 1]}, "Two sexes need both"),
        ({"balance": 2}, "from 0 to 1"),
        ({"balance": 1, "female_choice": 1}, "one of them"),
        ({"share": [1, 1, 1], "column_share": [1, 1], "balance": 1}, "needs sizes and activities"),
    ],
)
def test_bad_requests_for_two_sexes(two_sexes, options, message):
    with pytest.raises(phifit.InputError, match=message):
        two_sexes.project(**options)
