import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phifit
from benchmarks import penalties, penalty_report
from benchmarks import penalty_beliefs as beliefs
from benchmarks.penalty_cases import R0, attack_rates, real, simulated
from phifit import theory


def test_the_final_size_equation_matches_the_forward_model():
    (case,) = (item for item in simulated([3], [50], 1) if item.kind == "distance")
    beta = R0 * (case.size @ case.activity) / (case.size @ case.activity**2)
    rates = {"beta": beta, "recovery": 1}
    model = {"model": "sir", "t_end": 200, "parameters": rates, "initial": {"infected_fraction": 1e-8}}
    run = phifit.simulate(case.phi, model, size=case.size, activity=case.activity)
    assert_allclose(attack_rates(case.p, case.size, case.activity), run.final_size, atol=1e-6)


def test_a_huge_survey_and_the_true_phi_as_the_guess_leave_no_error():
    (case,) = (item for item in simulated([4], [10**9], 1) if item.kind == "random")
    found = penalties.measure(case, "exact", {"penalty": "closeness", "close_to": case.phi})
    assert max(found[name] for name in penalties.ERRORS) < 0.01


def test_differences_use_only_the_cases_where_both_penalties_answer():
    rows = pd.DataFrame({"case": [0, 0, 1, 1, 2, 2], "method": "exact", "penalty": ["data", "mine"] * 3})
    rows = rows.assign(**dict.fromkeys(penalties.ERRORS, np.array([1, 2, 5, 8, 100, np.nan])))
    row = penalties.against_data(rows).loc["exact", "mine"]
    assert (row["phi"], row["cases"]) == ("2.000 (1.000)", 2)


def test_a_missing_function_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        penalties.main(["--penalty", f"{tmp_path / 'none.py'}:ridge"])
    assert "there is no file" in capsys.readouterr().err


@pytest.mark.slow
def test_a_real_case_has_a_valid_target(data_folder):
    (case,) = real(data_folder, 1)
    totals = case.size * case.activity
    assert not theory.check_axioms(case.p, totals / totals.sum())


@pytest.mark.slow
def test_the_quick_mode_runs_with_a_penalty_of_ones_own(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def ridge(phi):\n    return (phi**2).mean()\n")
    penalties.main(["--quick", "--penalty", f"{tmp_path / 'mine.py'}:ridge"])
    lines = capsys.readouterr().out.splitlines()
    by_kind = lines[lines.index("Error in phi under method likelihood, by kind:") :]
    # It is the penalty closeness with a target of 0, reached by another solver.
    mine, ours = (
        next(line for line in by_kind if line.startswith(name)) for name in ("own: ridge", "close to 0")
    )
    assert_allclose(*(np.array(line.split()[-5:], float) for line in (mine, ours)), atol=0.002)


@pytest.mark.slow
def test_lasso_meets_its_targets_and_the_report_is_written(tmp_path):
    rows = beliefs.run(12, (beliefs.NO_NOISE, beliefs.EXACT, beliefs.LIKELIHOOD), beliefs.PENALTIES)
    table = beliefs.errors(rows, "phi").query("truth in ['diagonal', 'banded']")
    assert (table.loc[beliefs.NO_NOISE, "lasso"] < 0.001).all()
    assert (table["lasso"] < 0.65 * table["data"]).all()
    penalty_report.write(rows, tmp_path)
    assert "lasso where phi is diagonal or banded" in (tmp_path / "report.html").read_text("utf-8")
